"""Code that was written for IBM's primitives runs on ours with only the import changed."""

from datetime import UTC, datetime

import numpy as np
import pytest
import qiskit_ibm_runtime as runtime
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Parameter
from qiskit.quantum_info import PauliLindbladMap
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator

from graphdd_pulse import GraphDDError, GraphDDWarning, compile_circuit, embed
from graphdd_pulse.devices.refreshing import refresh
from graphdd_pulse.runtime import EstimatorV2, SamplerV2, prepare, submit
from graphdd_pulse.runtime.circuits import remembering
from graphdd_pulse.runtime.inputs import client
from graphdd_pulse.runtime.inputs.ibm_decoupling import take_over
from tests.runtime.samples import gate, turning
from tests.runtime.test_primitives import (
    ESTIMATED,
    GATES,
    MANILA,
    NOISELESS,
    OBSERVABLES,
    PEA,
    PEC,
    SAMPLED,
    start,
)
from tests.runtime.test_primitives import backend as backend
from tests.support import waiting


def optimising(mode):
    estimator = EstimatorV2(mode=mode)
    estimator.options.default_shots = 100
    estimator.options.dynamical_decoupling.enable = True
    estimator.options.dynamical_decoupling.sequence_type = "XY4"
    estimator.options.twirling.enable_gates = True
    estimator.options.twirling.num_randomizations = "auto"
    return estimator, "XY4"


def sampling_the_optimum(mode):
    sampler = SamplerV2(mode=mode)
    sampler.options.default_shots = 128
    sampler.options.dynamical_decoupling.enable = True
    sampler.options.dynamical_decoupling.sequence_type = "XpXm"
    sampler.options.twirling.enable_gates = True
    sampler.options.environment.job_tags = ["optimum"]
    return sampler, "XpXm"


def combining_mitigation(mode):
    estimator = EstimatorV2(mode)
    estimator.options.resilience_level = 0
    estimator.options.dynamical_decoupling.enable = True
    estimator.options.resilience.measure_mitigation = True
    estimator.options.twirling.enable_gates = True
    estimator.options.resilience.zne_mitigation = True
    estimator.options.resilience.zne.noise_factors = (1, 3, 5)
    estimator.options.resilience.zne.extrapolator = ("exponential", "linear")
    return estimator, "robust"


def kicked_ising(mode):
    options = runtime.EstimatorOptions()
    options.resilience_level = 1
    options.twirling.num_randomizations = 4
    options.twirling.shots_per_randomization = 16
    options.dynamical_decoupling.enable = True
    options.dynamical_decoupling.sequence_type = "XY4"
    options.dynamical_decoupling.scheduling_method = "alap"
    return EstimatorV2(mode, options=options), "XY4"


def sampling_a_subspace(mode):
    decoupling = {"enable": True, "sequence_type": "XX", "extra_slack_distribution": "middle"}
    twirling = {"enable_measure": True, "enable_gates": False}
    return SamplerV2(mode, {"dynamical_decoupling": decoupling, "twirling": twirling}), "XX"


@pytest.mark.parametrize(
    "tutorial",
    [optimising, sampling_the_optimum, combining_mitigation, kicked_ising, sampling_a_subspace],
)
def test_the_options_of_a_tutorial(ibm, backend, tutorial):
    primitive, sequence = tutorial(backend)
    before = primitive.options.model_copy(deep=True)
    if isinstance(primitive, SamplerV2):
        result = primitive.run([(SAMPLED, [np.pi])], shots=64).result()
        assert result[0].data.meas.get_counts() == {"101": 64}
    else:
        result = primitive.run([(ESTIMATED, "IIIIZ", [1])], precision=0.1).result()
        assert result[0].data.evs == pytest.approx(-1, abs=0.01)
    ran, pulses = result.metadata["options"], [report.pulses for report in primitive.reports]
    expected = {"enable": True, "sequence_type": sequence, "pulses": pulses}
    assert expected.items() <= ran["dynamical_decoupling"].items()
    assert ibm.jobs[0].program.items[0].circuit.count_ops()["x"] == pulses[0] > 0
    is_active = ran["twirling"]["enable_gates"]
    assert (ran["twirling"]["strategy"] == "active") == is_active
    assert ("strategy active" in str(primitive.reports[0])) == is_active
    assert primitive.options == before


def test_submit_takes_the_same_options(backend):
    options = {"dynamical_decoupling": {"enable": True, "sequence_type": "XY4"}, **GATES}
    prepared = prepare((SAMPLED, [0]), backend, shots=64, options=options)
    ran = prepared.send().result().metadata["options"]
    assert ran["dynamical_decoupling"]["sequence_type"] == "XY4"
    assert ran["twirling"]["strategy"] == prepared.summary["twirling"] == "active"


def test_an_explicit_no_is_announced_and_the_remedy_works(backend):
    options = {"dynamical_decoupling": {"enable": False}}
    with pytest.warns(GraphDDWarning, match=r"enable is False.*qubits=\[\]"):
        assert start(SamplerV2, backend, options)[0].reports[0].pulses
    result = start(SamplerV2, backend, qubits=[])[1].result()
    assert result.metadata["options"]["dynamical_decoupling"]["enable"] is False


@pytest.mark.parametrize("options", [PEA, PEC])
def test_learned_noise_gives_a_warning_and_keeps_its_layers(backend, options):
    with pytest.warns(GraphDDWarning, match="learned without the DD pulses"):
        assert not start(EstimatorV2, backend, options)[0].reports[0].notes


def test_a_simulator_with_no_timing_runs_with_no_pulses():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    estimator = EstimatorV2(AerSimulator(), {"dynamical_decoupling": {"enable": True}})
    with pytest.warns(GraphDDWarning, match="no DD pulses"):
        result = estimator.run([(circuit, "XX")]).result()
    assert result[0].data.evs == pytest.approx(1)
    assert result.metadata["options"]["dynamical_decoupling"]["enable"] is False


def echo(*others):
    circuit = QuantumCircuit(3)
    circuit.sx(0)
    for wait_dt in (1600, 3200):
        circuit.delay(wait_dt, [0, *others])
        circuit.x([0, *others])
    circuit.delay(1600, [0, *others])
    circuit.sx(0)
    circuit.cx(0, 1)
    circuit.measure_active()
    return transpile(circuit, MANILA, optimization_level=0)


@pytest.mark.filterwarnings("ignore:.*already decoupled was kept")
@pytest.mark.parametrize(("others", "options"), [((), None), ((), GATES), ((1,), None)])
def test_an_echo_of_the_users_own_is_kept(backend, others, options):
    (result,) = SamplerV2(backend, options).run([echo(*others)], shots=64).result()
    assert result.data.meas.get_counts() == {"11": 64}


def test_submit_takes_an_echo_and_a_result(backend):
    result = embed(SAMPLED, backend)
    first, second = submit([echo(), (result, [np.pi])], backend, shots=8).result()
    assert (first.data.meas.get_counts(), second.data.meas.get_counts()) == ({"11": 8}, {"101": 8})


@pytest.mark.filterwarnings("ignore:.*already (embedded|decoupled)")
@pytest.mark.parametrize("options", [None, GATES])
def test_a_result_stands_for_its_circuit(ibm, backend, options):
    result = compile_circuit(SAMPLED, backend)
    (sampled,) = SamplerV2(backend, options).run([(result, [np.pi])], shots=64).result()
    assert sampled.data.meas.get_counts() == {"101": 64}
    assert ibm.jobs[0].program.items[0].circuit.count_ops()["x"] >= 2


def test_an_edited_target_is_kept(backend):
    backend.target.update_instruction_properties("x", (0,), InstructionProperties(7.1e-8, 1))
    with pytest.warns(GraphDDWarning, match="was edited"):
        sampler, _ = start(SamplerV2, backend, qubits=[0])
    assert backend.target["x"][0,].error == 1
    assert not sampler.reports[0].pulses


def test_a_failed_refresh_does_not_fail_the_run(ibm, backend):
    assert backend.target
    ibm.fail("GET .*/configuration", 403)
    with pytest.warns(GraphDDWarning, match="fetched earlier"):
        start(SamplerV2, backend)
    assert len(ibm.jobs) == 1


def test_ibms_limits_do_not_bind_a_simulation():
    options = {"max_execution_time": 1, "execution": {"rep_delay": 0.1}}
    assert start(SamplerV2, MANILA, options)[1].result()[0].data.meas.num_shots == 256


def test_the_errors_of_samplomatic_and_aer_come_with_a_remedy():
    circuit = QuantumCircuit(2, 1)
    circuit.measure(0, 0)
    with circuit.while_loop((0, 1)):
        circuit.cx(0, 1)
        circuit.measure(0, 0)
    with pytest.raises(GraphDDError, match=r"cannot twirl.*turn off the twirling"):
        SamplerV2(MANILA, GATES).run([circuit])
    circuit.append(Gate("mystery", 1, []), [0])
    with (
        pytest.warns(GraphDDWarning),
        pytest.raises(GraphDDError, match="only gates that its method"),
    ):
        SamplerV2(AerSimulator()).run([circuit]).result()


def test_a_loop_embeds_once_for_each_calibration(ibm, backend, monkeypatch):
    embedded, embed_item, now_s = [], remembering.embed_item, [0]
    monkeypatch.setattr(remembering, "embed_item", lambda *a: embedded.append(1) or embed_item(*a))
    monkeypatch.setattr(remembering, "time", type("Clock", (), {"monotonic": lambda: now_s[0]}))
    estimator = EstimatorV2(backend, {"resilience_level": 0})

    def cosine(angle, circuit=ESTIMATED):
        return estimator.run([(circuit, OBSERVABLES[1], [angle])], precision=0.2).result()[0].data

    assert [cosine(0).evs, cosine(np.pi).evs] == pytest.approx([1, -1])
    newer = ibm.recalibrate("ibm_manila", backend.properties().last_update_date.replace(year=2025))
    gate(newer, "x", [0])["gate_length"]["value"] *= 2
    cosine(0)
    assert len(embedded) == 1
    now_s[0] = remembering.REFRESH_EVERY_S
    cosine(0)
    assert len(embedded) == 2
    edited = ESTIMATED.copy()
    edited.x(2)
    assert cosine(0, edited).evs == pytest.approx(-1)
    backend.target["x"][0,].error = 0.01
    cosine(0)
    assert len(embedded) == 4


def test_a_circuit_that_is_edited_in_place_is_embedded_again(backend):
    sampler, circuit = SamplerV2(backend), QuantumCircuit(1, 1)
    for answer in "010":
        circuit.measure(0, 0)
        assert sampler.run([circuit], shots=4).result()[0].data.c.get_counts() == {answer: 4}
        circuit.data.pop()
        circuit.x(0)


@pytest.mark.parametrize("found", ["0.50.0", "0.52.0", "0.53.0rc1", "1.0"])
def test_an_untested_client_is_refused_with_the_release_to_install(monkeypatch, found):
    monkeypatch.setattr(client, "version", lambda _: found)
    with pytest.raises(GraphDDError, match=r'pip install "qiskit-ibm-runtime>=0.52.1,<0.53"'):
        client.check_client()


def test_the_tested_ranges_are_those_of_the_extra(pytestconfig):
    project = (pytestconfig.rootpath / "pyproject.toml").read_text()
    for package, (first, too_new) in client.TESTED.items():
        assert f'"{package}>={first},<{too_new}"' in project


@pytest.mark.parametrize("seen_before", [False, True])
def test_renewed_properties_are_not_taken_for_an_edit(ibm, backend, seen_before):
    assert backend.target["x"][0,].duration < 5e-8
    if seen_before:
        refresh(backend)
    for day in range(1, 10 if seen_before else 4):
        newest = ibm.recalibrate("ibm_manila", datetime(2025, 1, day, tzinfo=UTC))
        gate(newest, "x", [0])["gate_length"]["value"] = 64 * (1 + day) / 9 * 5
    backend.properties(refresh=True)
    refresh(backend)
    length_ns = gate(newest, "x", [0])["gate_length"]["value"]
    assert backend.target["x"][0,].duration == pytest.approx(length_ns * 1e-9)


@pytest.mark.parametrize("kind", [SamplerV2, EstimatorV2])
@pytest.mark.parametrize("options", [{}, {"sequence": "KDD"}])
def test_the_options_of_a_result_run_the_same_again(kind, options):
    first, job = start(kind, NOISELESS, precision=0.2, **options)
    again, _ = start(kind, NOISELESS, job.result().metadata["options"], precision=0.2)
    assert again.reports[0].sequence == first.reports[0].sequence
    assert again.reports[0].pulses == first.reports[0].pulses


def test_a_new_submission_does_not_inherit_the_tag_of_the_old(ibm, backend):
    tagged = {"environment": {"job_tags": ["mine"]}}
    options = submit(echo(), backend, shots=2, options=tagged).result().metadata["options"]
    submit(echo(), backend, shots=2, options=options)
    old, new = (set(job.request["tags"]) for job in ibm.jobs)
    assert (old & new, len(new)) == ({"mine", "graphdd-pulse"}, 3)


def test_values_may_be_a_tuple_in_any_kind_of_list():
    pub = turning(), (0.1, 0.2)
    for pubs, count in ((pub, 1), ([pub], 1), ((pub, pub), 2), ([(*pub, 10)], 1)):
        assert prepare(pubs, MANILA, shots=10, candidates=1).summary["executions"] == 10 * count


def test_a_layer_noise_model_keeps_the_strategy_that_its_layers_were_cut_by():
    estimator = EstimatorV2(NOISELESS, {"twirling": {"enable_gates": True}})
    layer = estimator.find_unique_layers([(ESTIMATED, OBSERVABLES, [0.1])])[0]
    noise = PauliLindbladMap.from_list([("X" * len(layer.qubits), 0.01)])
    estimator.options.resilience.layer_noise_model = [(layer, noise)]
    taken = take_over(estimator.finalize_options(), {})
    assert taken.options.twirling.strategy == estimator.finalize_options().twirling.strategy


def test_a_swept_delay_is_sent_as_it_is_beside_circuits_that_get_pulses(ibm, backend):
    swept = QuantumCircuit(5, 1)
    swept.x(0)
    swept.delay(Parameter("t"), 0)
    swept.measure(0, 0)
    sampler = SamplerV2(backend)
    with pytest.warns(GraphDDWarning, match="length of a delay is a parameter"):
        sampler.run([(swept, [[160], [320]]), (SAMPLED, [0])], shots=8)
    assert [step.name for step in ibm.jobs[0].program.items[0].circuit] == ["x", "delay", "measure"]
    assert [bool(report.pulses) for report in sampler.reports] == [False, True]


def test_work_over_a_doubtful_limit_is_sent_with_a_warning_that_the_report_keeps(ibm, backend):
    with pytest.warns(GraphDDWarning, match="may refuse .* executions"):
        estimator, _ = start(EstimatorV2, backend, {"resilience_level": 0}, precision=4e-4)
    assert "may refuse" in estimator.reports[0].warnings[-1]
    circuit = QuantumCircuit(5, 1)
    circuit.rz(Parameter("a"), 0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(0)
    with pytest.warns(GraphDDWarning, match="may refuse .* conditions"):
        SamplerV2(backend).run([(circuit, np.zeros((2401, 1)))], shots=1)
    assert len(ibm.jobs) == 2


def test_a_stabilizer_simulator_can_run_trains_of_any_length():
    stabilizer = AerSimulator.from_backend(MANILA, noise_model=None, method="stabilizer")
    circuits = [waiting([0], 8000 * pairs, width=5) for pairs in range(1, 8)]
    sampler = SamplerV2(stabilizer, max_idle=8000 * MANILA.dt)
    results = sampler.run(circuits, shots=8).result()
    assert [result.data.c.get_counts() for result in results] == [{"1": 8}] * 7
    assert {6, 10, 14} & {report.pulses for report in sampler.reports}
