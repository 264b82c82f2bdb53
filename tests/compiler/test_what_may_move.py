"""When `compile_circuit` chooses a circuit's qubits, and when it must leave them as they are."""

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import CZGate, RXGate, RZZGate
from qiskit.transpiler import InstructionProperties

from graphdd_pulse import GraphDDError, compile_circuit, embed
from graphdd_pulse.compiler.compile_circuit import choose_circuit, compile_verified
from graphdd_pulse.compiler.model.device_model import load_model
from graphdd_pulse.compiler.result import workings_of
from graphdd_pulse.compiler.search.options import SearchOptions
from graphdd_pulse.schedule.read.physical import qubits_in_use
from tests.devices import line, make_target
from tests.formats.programs import read

pytestmark = pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
TARGET = make_target(line(4), entangler=CZGate, x_error=[1e-2, 1e-2, 1e-4, 1e-4])
for gate, places in ((RZZGate, line(4)), (RXGate, [(qubit,) for qubit in range(4)])):
    TARGET.add_instruction(
        gate(Parameter("a")), {at: InstructionProperties(32e-9) for at in places}
    )
ISA = "qubit[2] q; sx q; cz q[0], q[1];"
SCHEDULED = "qubit[2] q; sx q; cz q[0], q[1]; delay[160dt] q;"


@pytest.mark.parametrize(
    ("program", "options", "qubits", "is_searched"),
    [
        (ISA, {}, {0, 1}, False),
        (ISA, {"avoid_qubits": [3]}, {0, 1}, False),
        (ISA, {"avoid_qubits": [0]}, {2, 3}, True),
        (ISA, {"initial_layout": [1, 2]}, {1, 2}, True),
        ("qubit[2] q; sx q; h q[0]; cz q[0], q[1];", {}, {2, 3}, True),
        ("qubit[3] q; rzz(0.3) q[0], q[1];", {}, {0, 1}, False),
        ("qubit[2] q; rzz(0.3) q[0], q[1];", {}, None, True),
        ("h $0; cz $0, $1;", {"avoid_qubits": [3]}, {0, 1}, False),
        (SCHEDULED, {"initial_layout": [1, 2]}, {1, 2}, False),
    ],
)
def test_a_circuit_moves_only_if_it_is_not_isa_or_is_asked_to(
    program, options, qubits, is_searched
):
    result = compile_circuit(read(program), TARGET, candidates=1, **options)
    assert (result.report.route != "as given") == is_searched
    assert qubits is None or qubits_in_use(result.original) == qubits


@pytest.mark.parametrize(
    ("options", "message"),
    [({"avoid_qubits": [1, 3]}, r"off qubits \[1\]"), ({"initial_layout": [1, 2]}, "already on")],
)
def test_a_placed_circuit_cannot_be_asked_to_move(options, message):
    with pytest.raises(GraphDDError, match=message):
        compile_circuit(read("cz $0, $1;"), TARGET, **options)


@pytest.mark.parametrize("steering", [{}, {"avoid_qubits": frozenset({0})}])
def test_a_commands_bare_delay_may_name_a_logical_or_a_physical_qubit(steering):
    circuit = read("qubit q; bit c; h q; delay[4us] q; h q; c = measure q;")
    search = SearchOptions(candidates=1, **steering)
    plain = compile_verified(circuit, load_model(TARGET), search)
    assert plain.report.pulses and plain.report.route == "level 3"
    (physical,) = qubits_in_use(choose_circuit(circuit, load_model(TARGET), search)[1])
    for qubit in (0, physical):
        model = load_model(TARGET, bare_delays=[(qubit, 0)])
        if steering and qubit:
            with pytest.raises(GraphDDError):
                compile_verified(circuit, model, search)
        else:
            assert compile_verified(circuit, model, search).report.pulses == 0


def test_a_list_is_checked_before_any_work_and_only_a_result_has_workings(monkeypatch):
    monkeypatch.setattr("graphdd_pulse.compiler.embed.embed_in", None)
    for given, shown in (
        ([QuantumCircuit(1), 5], "got 5"),
        ("a.qasm", "got 'a.qasm'"),
        (5, "got 5"),
    ):
        with pytest.raises(GraphDDError, match=shown):
            embed(given, TARGET)
    with pytest.raises(GraphDDError, match="what compile_circuit or embed returns"):
        workings_of(QuantumCircuit(1))
