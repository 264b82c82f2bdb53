"""Our Sampler and Estimator send IBM's own programs with pulses added, and nothing else changed."""

from collections import Counter
from contextlib import nullcontext

import numpy as np
import pytest
import qiskit_ibm_runtime as runtime
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Delay, Parameter
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import PauliLindbladMap, SparsePauliOp
from qiskit.transpiler import InstructionProperties, PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from samplomatic import build
from samplomatic.transpiler import generate_boxing_pass_manager

from graphdd_pulse import GraphDDError, GraphDDWarning, VerificationError, embed
from graphdd_pulse.runtime import Estimator, Sampler, embed_program
from graphdd_pulse.runtime.circuits import programs
from graphdd_pulse.schedule.time.replay import replay
from tests.runtime.samples import gate

MANILA = FakeManilaV2()
NOISELESS = AerSimulator.from_backend(MANILA, noise_model=None)
GATES, MEASURE = {"twirling": {"enable_gates": True}}, {"twirling": {"enable_measure": True}}
ACCUMULATING = {"strategy": "active-accum"}
FOLDING = {"resilience_level": 0, "resilience": {"zne_mitigation": True}}
PEA = {"resilience": {"zne_mitigation": True, "zne": {"amplifier": "pea"}}}
PEC = {"resilience": {"pec_mitigation": True}, "twirling": {"strategy": "active"}}


def waiting(*, measured=True, delay_dt=8000):
    """Qubit 0 waits in a Bell state for gates that undo each other, and ends as 1.

    Qubit 2 turns by the angle a.
    """
    circuit = QuantumCircuit(3, name="waiting", metadata={"mine": 1})
    circuit.h(0)
    circuit.cx(0, 1)
    if delay_dt:
        circuit.delay(delay_dt, [0, 1])
    for _ in range(4):
        circuit.cx(1, 2)
    circuit.cx(0, 1)
    circuit.h(0)
    circuit.x(0)
    circuit.ry(Parameter("a"), 2)
    if measured:
        circuit.measure_all()
    return transpile(circuit, MANILA, initial_layout=range(3), optimization_level=0)


SAMPLED, ESTIMATED = waiting(), waiting(measured=False)
OBSERVABLES = [SparsePauliOp(pauli) for pauli in ("IIIIZ", "IIZII", "IIXII")]


def start(kind, mode, options=None, circuit=None, precision=0.04, **embed_options):
    primitive = kind(mode, options, **embed_options)
    if issubclass(kind, runtime.Sampler):
        return primitive, primitive.run([(circuit or SAMPLED, [[0], [np.pi]])], shots=256)
    if primitive.options.resilience.pec_mitigation:  # IBM's PEC fails on a circuit with a delay
        circuit = waiting(measured=False, delay_dt=0)
    pubs = [(circuit or ESTIMATED, OBSERVABLES, [np.pi / 3])]
    if primitive.options.resilience.pec_mitigation or "pea" in str(options):
        layers = primitive.find_unique_layers(pubs)
        primitive.options.resilience.layer_noise_model = [
            (layer, PauliLindbladMap.from_list([("X" * len(layer.qubits), 1e-9)]))
            for layer in layers
        ]
    return primitive, primitive.run(pubs, precision=precision)


@pytest.fixture
def backend():
    return runtime.QiskitRuntimeService().backend("ibm_manila")


def timed_gates(circuit):
    return Counter(
        (op.name, op.qubits, op.clbits, tuple(map(str, op.params)), op.start_dt)
        for op in replay(circuit, MANILA)
        if op.name not in ("delay", "barrier")
    )


def added_pulses(theirs, ours):
    """Check by Qiskit's scheduler, and not by our verifier, that every gate is where it was."""
    passes = [ALAPScheduleAnalysis(target=MANILA.target), PadDelay(target=MANILA.target)]
    before, after = timed_gates(PassManager(passes).run(theirs)), timed_gates(ours)
    assert not before - after
    added = Counter(name for name, *_ in (after - before).elements())
    assert set(added) <= {"x", "rz"}
    assert [p.name for p in ours.parameters] == [p.name for p in theirs.parameters]
    return added["x"]


def without_circuits(request):
    program = dict(request["params"]["quantum_program"])
    del program["circuits"]
    # Samplexes number their parts by a global counter, so two builds of one never read the same.
    program["items"] = [
        {key: value for key, value in item.items() if not key.startswith("samplex")}
        for item in program["items"]
    ]
    # Ours says which pulses ran.
    program["passthrough_data"]["post_processor"]["options"].pop("dynamical_decoupling")
    return {**request, "params": {**request["params"], "quantum_program": program}}


@pytest.mark.parametrize(
    ("kind", "options", "pulsed"),
    [
        (Sampler, {"max_execution_time": 60, "execution": {"rep_delay": 1e-4}}, [True]),
        (Sampler, MEASURE, [True]),
        (Sampler, {"twirling": {"enable_gates": True, **ACCUMULATING}}, [True]),
        (Sampler, {"twirling": {"enable_gates": True, "strategy": "active"}}, [True]),
        (Estimator, {"resilience_level": 0}, [True]),
        (Estimator, {"resilience_level": 1}, [True, False]),
        (Estimator, {"resilience_level": 2, "twirling": ACCUMULATING}, [True, True, True, False]),
        (Estimator, FOLDING, [True, True, True]),
        (Estimator, PEA, [True, False]),
        (Estimator, PEC, [True, False]),
    ],
)
def test_what_is_sent_is_ibms_own_with_pulses_added(ibm, backend, kind, options, pulsed):
    start(getattr(runtime, kind.__name__), backend, options)
    primitive, job = start(kind, backend, options)
    theirs, ours = ibm.jobs
    assert isinstance(job, runtime.RuntimeJobV2)
    assert without_circuits(ours.request) == without_circuits(theirs.request)
    pairs = zip(theirs.program.items, ours.program.items, strict=True)
    pulses = [added_pulses(a.circuit, b.circuit) for a, b in pairs]
    assert pulses == [report.pulses for report in primitive.reports]
    assert [count > 0 for count in pulses] == pulsed
    assert [report.circuit == "waiting" for report in primitive.reports] == pulsed


@pytest.mark.parametrize("options", [None, MEASURE, GATES])
def test_counts_on_a_fake_backend(options):
    options = {**(options or {}), "simulator": {"seed_simulator": 1}}
    (result,) = start(Sampler, MANILA, options)[1].result()
    assert result.metadata["circuit_metadata"] == {"mine": 1}
    for row, answer in enumerate(("001", "101")):
        assert result.data.meas.get_counts(row)[answer] > 0.7 * 256


@pytest.mark.filterwarnings("ignore:No noise found for tag", "ignore:No positive, finite standard")
@pytest.mark.parametrize("options", [{"resilience_level": 1}, {"resilience_level": 2}, PEA, PEC])
def test_expectation_values_without_noise(options):
    twirling = {**options.get("twirling", {}), "num_randomizations": 8}
    options = {**options, "twirling": twirling, "simulator": {"seed_simulator": 1}}
    estimator, job = start(Estimator, NOISELESS, options, precision=0.005)
    assert estimator.reports[0].pulses
    assert job.result()[0].data.evs == pytest.approx([-1, 0.5, np.sqrt(3) / 2], abs=0.025)


@pytest.mark.parametrize("kind", [runtime.Session, runtime.Batch])
def test_a_session_is_used_whether_given_or_open(ibm, backend, kind):
    with kind(backend) as session:
        assert start(Sampler, None)[0].mode is session
        (result,) = start(Sampler, session)[1].result()
    assert [job.request["session_id"] for job in ibm.jobs] == ["session1"] * 2
    assert result.data.meas.get_counts(1) == {"101": 256}


@pytest.mark.parametrize("kind", [Sampler, Estimator])
def test_a_misspelt_keyword_is_refused(backend, kind):
    with pytest.raises(GraphDDError, match="did you mean sequence"):
        kind(backend, sequense="XX")


@pytest.mark.parametrize(
    ("kind", "options", "early", "reason"),
    [
        (Sampler, GATES, False, "gate twirling"),
        (Estimator, {"resilience_level": 2}, False, "gate twirling"),
        (Estimator, FOLDING, False, "gate folding"),
        (Sampler, MEASURE, True, "moving of measure on qubits"),
    ],
)
def test_what_would_wreck_an_embedded_circuit_is_refused(
    ibm, backend, kind, options, early, reason
):
    given = SAMPLED if kind is Sampler else ESTIMATED
    with pytest.raises(GraphDDError, match=f"'waiting' already has DD pulses.*{reason}"):
        start(kind, backend, options, embed(given, backend, measure_early=early).circuit)
    assert not ibm.jobs


@pytest.mark.filterwarnings("ignore:.*already (embedded|decoupled)")
@pytest.mark.parametrize(("kind", "options"), [(Sampler, {}), (Sampler, MEASURE), (Estimator, {})])
def test_an_embedded_circuit_keeps_its_pulses_where_the_times_are_kept(ibm, backend, kind, options):
    embedded = embed(SAMPLED if kind is Sampler else ESTIMATED, backend).circuit
    start(kind, backend, options, embedded)
    last_dt = max(key[-1] for key in timed_gates(embedded) if key[0] == "cx")
    kept = {key for key in timed_gates(embedded) if key[0] in ("cx", "x") and key[-1] <= last_dt}
    assert sum(key[0] == "x" for key in kept) >= 2
    assert kept <= set(timed_gates(ibm.jobs[0].program.items[0].circuit))


def test_gate_twirling_of_a_padded_circuit_gives_a_warning(backend):
    padded = transpile(SAMPLED, MANILA, optimization_level=0, scheduling_method="alap")
    with pytest.warns(GraphDDWarning, match="without a scheduling_method"):
        start(Sampler, backend, GATES, padded)


def test_measure_early_moves_measurements_on_request(backend):
    sampler, job = start(Sampler, backend, measure_early=True)
    assert sampler.reports[0].moved["measurements"]
    assert job.result()[0].data.meas.get_counts(1) == {"101": 256}


def test_bare_delays_survive_twirling_and_the_calibration_needs_none(ibm, backend):
    start(Estimator, backend, {"resilience_level": 2}, bare_delays=[(1, 0)])
    for item in ibm.jobs[0].program.items[:3]:
        delays = [op for op in replay(item.circuit, MANILA) if op.name == "delay"]
        assert [op.qubits for op in delays if op.duration_dt == 8000] == [(1,)]


def test_an_unbound_angle_and_an_estimators_qubit_count_as_sensitive():
    circuit = QuantumCircuit(5)
    circuit.sx(0)
    circuit.delay(40000, 0)
    measured = circuit.measure_active(inplace=False)
    sampler, estimator = Sampler(MANILA), Estimator(MANILA, {"resilience_level": 0})
    sampler.run([measured], shots=1)
    estimator.run([(circuit, "IIIIY")], precision=1)
    assert sampler.reports[0].pulses == 0 < estimator.reports[0].pulses


def test_the_checks_of_submit_come_before_sending(ibm, backend, monkeypatch):
    sampler, unrouted = Sampler(backend), QuantumCircuit(5)
    unrouted.cx(0, 4)
    unrouted.measure_all()
    with pytest.raises(GraphDDError, match="transpile it first"):
        sampler.run([unrouted])
    nested = QuantumCircuit(1, 1)
    nested.measure(0, 0)
    with nested.if_test((0, 1)), nested.if_test((0, 1)):
        nested.x(0)
    with pytest.raises(GraphDDError, match="IBM's hardware"):
        sampler.run([nested])
    with pytest.raises(GraphDDError, match="10,100,000 executions"):
        sampler.run([(SAMPLED, np.zeros((101, 1)))], shots=100_000)
    embedded = embed(SAMPLED, backend).circuit
    newer = ibm.recalibrate("ibm_manila", backend.properties().last_update_date.replace(year=2025))
    gate(newer, "x", [0])["gate_length"]["value"] *= 2
    with pytest.raises(VerificationError, match="does not fit ibm_manila as it is now"):
        Sampler(backend).run([(embedded, [0])])

    def losing_a_gate(model, circuit):
        result = embed(circuit, backend)
        del result.circuit.data[[step.name for step in result.circuit.data].index("cx")]
        return result

    monkeypatch.setattr(programs, "embed_in", losing_a_gate)
    with pytest.raises(VerificationError, match="do not run it"):
        sampler.run([(SAMPLED, [0])])
    assert not ibm.jobs


@pytest.mark.filterwarnings("ignore:Setting `max_execution_time` via")
@pytest.mark.parametrize("kind", [Sampler, Estimator])
@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"max_execution_time": 1}, "the cap is 1 s"),
        ({"environment": {"max_execution_time": 1}}, "the cap is 1 s"),
        ({"execution": {"rep_delay": 250}}, "seconds"),
    ],
)
def test_a_cap_or_a_repetition_delay_that_cannot_work_is_refused(backend, kind, options, reason):
    with pytest.raises(GraphDDError, match=reason):
        start(kind, backend, options)


def twirled_program(circuit):
    template, samplex = build(generate_boxing_pass_manager().run(circuit))
    program = runtime.QuantumProgram(shots=64)
    program.append_samplex_item(template, samplex, {"parameter_values": [np.pi]}, shape=(4,))
    return program


def test_one_call_embeds_a_program_and_leaves_it_as_it_was():
    program = twirled_program(SAMPLED)
    program.append_circuit_item(SAMPLED, [np.pi])
    before = [item.circuit.copy() for item in program.items]
    embedded, reports = embed_program(program, MANILA, sequence="XY4")
    assert [item.circuit for item in program.items] == before
    for circuit, item, report in zip(before, embedded.items, reports, strict=True):
        assert added_pulses(circuit, item.circuit) == report.pulses > 0
    twirled, _ = runtime.Executor(MANILA).run(embedded).result()
    bits = twirled["meas"] ^ twirled["measurement_flips.meas"]
    assert (bits == [1, 0, 1]).all(axis=-1).mean() > 0.6


def test_a_program_of_a_circuit_twirled_after_embedding_is_refused():
    with pytest.raises(GraphDDError, match="already has DD pulses, and gate twirling"):
        embed_program(twirled_program(embed(SAMPLED, MANILA).circuit), MANILA)
    with pytest.raises(GraphDDError, match="expected a QuantumProgram"):
        embed_program(SAMPLED, MANILA)


def test_an_option_given_as_an_iterator_holds_for_every_run():
    circuit = QuantumCircuit(1)
    circuit.sx(0)
    circuit.delay(200_000, 0)
    circuit.sx(0)
    circuit.measure_all()
    for excluded, has_pulses in (([1], True), ([0], False)):
        sampler = Sampler(MANILA, exclude_qubits=iter(excluded))
        for _ in range(2):
            sampler.run([circuit], shots=1).result()
            assert bool(sampler.reports[0].pulses) == has_pulses


def held(name, *, label=None, turn=0.0):
    """Qubit 0 waits in superposition and ends as 1, or as 0 if it is turned by π."""
    circuit, delay = QuantumCircuit(5, name=name), Delay(40_000)
    delay.label = label
    circuit.sx(0)
    circuit.append(delay, [0])
    circuit.rz(turn, 0)
    circuit.sx(0)
    circuit.cx(0, 1)
    return circuit


def test_each_folding_of_two_pubs_has_the_name_and_the_bare_delay_of_its_own(backend):
    estimator = Estimator(backend, {"resilience_level": 2}, qubits=[0])
    estimator.run([(held("bare", label="bare"), "IIIIZ"), (held("pulsed"), "IIIIZ")])
    assert [(report.circuit, report.pulses > 0) for report in estimator.reports] == [
        *[("bare", False)] * 3,
        *[("pulsed", True)] * 3,
        ("calibration", False),
    ]


@pytest.mark.parametrize("options", [None, MEASURE, GATES])
@pytest.mark.parametrize("label", [None, "bare"])
def test_a_delay_labelled_bare_is_sent_whole(ibm, backend, options, label):
    Sampler(backend, options).run([held("held", label=label).measure_all(inplace=False)])
    sent = replay(ibm.jobs[0].program.items[0].circuit, MANILA)
    lengths_dt = [op.duration_dt for op in sent if (op.name, op.qubits) == ("delay", (0,))]
    assert (max(lengths_dt) >= 40_000) == (label == "bare")


def test_results_and_reports_follow_the_pubs_of_the_latest_run(backend):
    sampler = Sampler(backend)
    one, zero = held("one").measure_active(False), held("zero", turn=np.pi).measure_active(False)
    sampler.run([zero])
    results = sampler.run([one, zero], shots=8).result()
    assert [result.data.meas.get_counts() for result in results] == [{"11": 8}, {"00": 8}]
    assert [report.circuit for report in sampler.reports] == ["one", "zero"]


@pytest.mark.parametrize("kind", [Sampler, Estimator])
def test_a_dry_run_goes_to_the_mock_device_and_not_to_the_qpu(ibm, kind):
    ibm.add_device("mock_manila")
    pub = (SAMPLED, [0]) if kind is Sampler else (ESTIMATED, "IIIIZ", [0])
    kind(runtime.QiskitRuntimeService().backend("ibm_manila")).run([pub], dry_run=True)
    assert [job.request["backend"] for job in ibm.jobs] == ["mock_manila"]


def test_a_broken_coupler_gives_a_warning(ibm, backend):
    newer = ibm.recalibrate("ibm_manila", backend.properties().last_update_date.replace(year=2025))
    gate(newer, "cx", [0, 1])["gate_error"]["value"] = 1
    with pytest.warns(GraphDDWarning, match=r"'waiting': it uses cx on \[0, 1\]"):
        start(Sampler, backend)


@pytest.mark.filterwarnings("ignore:.*already (embedded|decoupled)")
def test_the_metadata_tell_pulses_that_were_added_from_those_that_came_with_the_circuit(backend):
    def ran(*circuits):
        job = Sampler(backend).run([circuit.measure_all(False) for circuit in circuits], shots=1)
        found = job.result().metadata["options"]["dynamical_decoupling"]
        return found["enable"], found["sequence_type"], [n and n > 0 for n in found["pulses"]]

    empty, source = QuantumCircuit(1), held("source", turn=1.0)
    echoed = QuantumCircuit(5)
    echoed.sx(0)
    for wait_dt in (1600, 3200):
        echoed.delay(wait_dt, 0)
        echoed.x(0)
    echoed.delay(1600, 0)
    assert ran(echoed) == (True, None, [None])
    assert ran(empty, echoed, echoed.compose(source)) == (True, "robust", [0, None, True])


@pytest.mark.filterwarnings("ignore:.*was edited")
@pytest.mark.parametrize("in_branch", [False, True])
def test_parameter_values_must_keep_a_fractional_gate_in_bounds(ibm, backend, in_branch):
    figures = {(0, 1): InstructionProperties(duration=320 * backend.dt)}
    backend.target.add_instruction(RZZGate(Parameter("t")), figures, angle_bounds=[(0, np.pi / 2)])
    circuit = QuantumCircuit(2, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)) if in_branch else nullcontext():
        circuit.rzz(Parameter("a"), 0, 1)
    with pytest.raises(GraphDDError, match=r"rzz the angle \[.*1.6"):
        Sampler(backend).run([(circuit, [[0.7], [1.6]])])
    assert not ibm.jobs
