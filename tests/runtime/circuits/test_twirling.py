"""`submit` twirls first, and embeds what IBM's client makes of the circuit."""

import math

import pytest
from qiskit_ibm_runtime import SamplerOptions
from qiskit_ibm_runtime.executor_sampler.prepare import prepare as ibm_prepare

from graphdd_pulse import GraphDDError, embed, ensure_isa, load_backend, verify
from graphdd_pulse.runtime import prepare, submit
from graphdd_pulse.runtime.planning import plan as planning
from tests.runtime.planning.test_dynamic_limits import branching
from tests.runtime.samples import ANSWER, entangling, star, turning
from tests.support import backend, waiting


def twirling(gates=True, **more):
    return {"twirling": {"enable_gates": gates, "enable_measure": True, **more}}


@pytest.mark.parametrize("gates", [True, False])
def test_what_is_sent_is_ibms_template_with_pulses(ibm, gates):
    device, options = load_backend("ibm_manila"), twirling(gates, num_randomizations=4)
    isa = ensure_isa(entangling(), device)
    prepared = prepare(isa, device, shots=10, options=options)
    (result,) = prepared.send().result()
    (item,) = ibm.jobs[0].program.items
    (ibms,) = ibm_prepare([isa], SamplerOptions(**options), 10)[0].items
    angles = range(1, ibms.circuit.num_parameters + 1)
    before, after = (sent.circuit.assign_parameters(list(angles)) for sent in (ibms, item))
    pulses = verify(before, after, device, strict=False).pulses
    assert pulses == prepared.summary["circuits"][0]["pulses"] > 0
    assert result.data.c.get_counts() == {ANSWER: 12}
    assert (prepared.summary["executions"], result.metadata["num_randomizations"]) == (12, 4)


def test_a_twirled_sweep_is_split_between_randomizations(ibm, monkeypatch):
    monkeypatch.setattr(planning, "MAX_EXECUTIONS", 13)
    pub = turning(), [[0, math.pi], [math.pi, 0]]
    sent = submit(
        pub, load_backend("ibm_manila"), shots=20, options=twirling(shots_per_randomization=4)
    )
    assert [(j.program.shots, *j.program.items[0].shape) for j in ibm.jobs] == [
        (4, randomizations, 1) for randomizations in (3, 3, 2, 2)
    ]
    assert [entry["counts"] for entry in sent.counts()] == [{"10 0": 20}, {"00 1": 20}]
    assert sent.result()[0].metadata["num_randomizations"] == 5


def test_each_randomization_counts_towards_the_instructions(monkeypatch):
    def summary(count):
        options = twirling(num_randomizations=count)
        return prepare(waiting([0], 1600), backend("fake_manila"), options=options).summary

    monkeypatch.setattr(planning, "MAX_INSTRUCTIONS", 4 * summary(1)["instructions_per_qubit"])
    assert [summary(count)["jobs"] for count in (4, 5)] == [1, 2]


def test_the_flag_on_a_fake_backend(command, source):
    run = command(
        "submit", source, "-b", "fake_manila", "--twirl", "--shots", 128, "--wait", "--json"
    )
    (entry,) = run.json["results"]
    assert entry["counts"][ANSWER] > 64
    assert entry["metadata"]["num_randomizations"] == 2


def test_every_circuit_of_a_comparison_is_twirled(ibm):
    keywords = {"compare": True, "candidates": 1, "measure_early": True, "shots": 4}
    options = twirling(num_randomizations=2)
    results = submit(star(), load_backend("ibm_manila"), options=options, **keywords).counts()
    assert [item.shape for item in ibm.jobs[0].program.items] == [(2,)] * 5
    assert [entry["success_probability"] for entry in results] == [1] * 5


@pytest.mark.filterwarnings("ignore:.*already decoupled was kept")
def test_a_compiled_circuit_takes_measurement_twirling_only():
    device = load_backend("ibm_manila")
    compiled = embed(ensure_isa(entangling(), device), device).circuit
    with pytest.raises(GraphDDError, match="already has DD pulses, and gate twirling"):
        submit(compiled, device, options=twirling())
    sent = submit(compiled, device, shots=64, options=twirling(gates=False))
    assert sent.counts()[0]["counts"] == {ANSWER: 64}


def test_what_cannot_be_twirled_is_refused():
    with pytest.raises(GraphDDError, match="control flow"):
        prepare(branching(), backend("fake_manila"), options=twirling())
