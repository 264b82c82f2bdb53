import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate

from graphdd_pulse import VerificationError, embed, verify
from graphdd_pulse.verification import verifier
from tests.devices import line, make_target, random_case

TARGET = make_target(line(4), entangler=CZGate)


def staircase():
    circuit = QuantumCircuit(4)
    circuit.sx(range(4))
    circuit.cz(range(3), range(1, 4))
    circuit.sx(range(4))
    return circuit


def starts(result, name):
    operations = result.timeline.operations
    return [
        min(op.start_dt for op in operations if (op.name, op.qubits) == (name, (q,)))
        for q in range(4)
    ]


def test_each_qubit_starts_late_and_is_measured_at_once():
    circuit = staircase().measure_all(inplace=False)
    late, early = (embed(circuit, TARGET, measure_early=flag) for flag in (False, True))
    assert starts(late, "measure") == [1024] * 4
    assert starts(early, "measure") == [384, 704, 1024, 1024]
    assert starts(early, "sx") == [0, 0, 320, 640]
    assert late.report.moved is None
    assert early.report.moved == {
        "barrier_removed": True,
        "gates": 2,
        "measurements": [{"qubit": 0, "earlier_dt": 640}, {"qubit": 1, "earlier_dt": 320}],
    }
    assert early.report.whole_error_by_cause["t1"] == 0 < late.report.whole_error_by_cause["t1"]
    assert verify(circuit, early.circuit, TARGET).measured_early
    assert not verify(circuit, late.circuit, TARGET).measured_early
    with pytest.raises(VerificationError):
        verify(circuit, early.circuit, TARGET, measure_early=False)


@pytest.mark.parametrize("kind", ["second", "labelled", "gate after", "partial"])
def test_no_other_barrier_is_passed(kind):
    circuit = staircase()
    circuit.barrier(
        *([0, 3] if kind == "partial" else []), label="mine" if kind == "labelled" else None
    )
    if kind == "gate after":
        circuit.sx(1)
    circuit.measure_all()
    if kind != "second":
        del circuit.data[-5]
    assert starts(embed(circuit, TARGET, measure_early=True), "measure")[0] == 1024


def test_a_delay_is_not_passed():
    circuit = staircase()
    circuit.delay(500, 0)
    circuit.measure_all()
    assert starts(embed(circuit, TARGET, measure_early=True), "measure")[0] == 384 + 500


def test_the_verifier_does_not_trust_the_choice_of_barrier(monkeypatch):
    def careless(program):
        kept = [at for at, step in enumerate(program.steps) if step.name != "barrier"]
        instructions, steps = ([column[at] for at in kept] for column in program[2:4])
        return program._replace(instructions=instructions, steps=steps, measure_early=True)

    circuit = staircase()
    circuit.barrier()
    circuit.sx(0)
    monkeypatch.setattr("graphdd_pulse.compiler.embed.measured_early", careless)
    monkeypatch.setattr(verifier, "measured_early", careless)
    with pytest.raises(VerificationError, match=r"barrier on qubits .* was lost"):
        verify(
            circuit, embed(circuit, TARGET, measure_early=True).circuit, TARGET, measure_early=True
        )


@pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
@pytest.mark.parametrize("dynamic", [False, True])
def test_random_circuits_keep_every_wires_order(dynamic):
    def wires(circuit):
        gates = [
            gate for gate in circuit.data if gate.name not in ("delay", "barrier", "id", "x", "rz")
        ]
        bits = (*circuit.qubits, *circuit.clbits)
        return [
            [gate.name for gate in gates if bit in (*gate.qubits, *gate.clbits)] for bit in bits
        ]

    for seed in range(60):
        target, circuit, options = random_case(seed, dynamic=dynamic)
        circuit.measure_all()
        out = embed(circuit, target, measure_early=True, **options).circuit
        verify(circuit, out, target, measure_early=True)
        assert wires(out) == wires(circuit)


def test_each_early_measurement_is_tied_to_a_qubit_that_is_still_at_work():
    result = embed(staircase().measure_all(inplace=False), TARGET, measure_early=True)
    barriers = [op for op in result.timeline.operations if op.name == "barrier"]
    assert [(op.qubits[0], op.start_dt) for op in barriers] == [(0, 384)]
    assert barriers[0].qubits[1] == 3  # qubit 1 has none, as all others are in a gate just then
