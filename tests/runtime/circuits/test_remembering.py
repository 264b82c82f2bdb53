"""A primitive that has run before sends what a new one would, and embeds only what has changed."""

from datetime import UTC, datetime

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Parameter
from qiskit_ibm_runtime import SamplerOptions

from calibration_store import CalibrationStore, TunedValue
from graphdd_pulse import load_backend, snapshot_from_backend
from graphdd_pulse.runtime import Sampler
from graphdd_pulse.runtime.circuits import remembering
from tests.support import waiting

pytestmark = pytest.mark.filterwarnings("ignore:.*(is stale|was edited)")


@pytest.fixture
def embeddings(monkeypatch):
    """A list that grows whenever a circuit is really embedded."""
    calls, embed_item = [], remembering.embed_item
    monkeypatch.setattr(remembering, "embed_item", lambda *a: calls.append(1) or embed_item(*a))
    return calls


def test_a_cached_run_sends_what_a_fresh_one_does(ibm, embeddings, tmp_path):
    device, circuit = load_backend("ibm_manila"), waiting([0, 1], 64_000, width=5)

    def sent(sampler):
        sampler.run([circuit], shots=1)
        report = sampler.reports[0].to_dict() | {"warnings": None}  # a refresh gives some
        return ibm.jobs[-1].program.items[0].circuit, report

    def tune():
        threshold = TunedValue(1e-6, "measured", datetime.now(UTC))
        store.set_tuned(device.name, thresholds_s={0: threshold})

    def lengthen_x():
        device.target["x"][1,].duration *= 2

    def keep_a_delay_bare():
        (delay := Delay(64_000)).label = "bare"
        circuit.data[1] = circuit.data[1].replace(delay)

    def rename():
        circuit.name = "another"

    with CalibrationStore(tmp_path / "lab.db") as store:
        store.record(snapshot_from_backend(device))
        cached = Sampler(device, store=store)
        before = sent(cached)
        for change in (tune, lengthen_x, keep_a_delay_bare, rename):
            change()
            after = sent(cached)
            assert before != after == sent(Sampler(device, store=store)), change.__name__
            embeddings.clear()
            assert (sent(cached), embeddings) == (after, [])
            before = after


def test_the_last_eight_runs_are_remembered(embeddings):
    device, memory = load_backend("fake_manila"), remembering.Memory()

    def is_embedded_anew(turns):
        circuit = QuantumCircuit(1, name="turning")
        circuit.rz(turns, 0)
        embeddings.clear()
        memory.embed_item(circuit, circuit, memory.start_run(device, {}))
        return bool(embeddings)

    assert all(is_embedded_anew(turns) for turns in range(8))
    assert [is_embedded_anew(turns) for turns in (1, 0, 1)] == [False, True, False]


def test_a_cost_is_not_reused_for_other_options():
    device, memory = load_backend("fake_manila"), remembering.Memory()
    memory.start_run(device, {})
    circuit, executions = waiting([0], 160), ({}, {"rep_delay": 1e-4}, {"init_qubits": False}, {})
    costs = [memory.cost(circuit, device, SamplerOptions(execution=how)) for how in executions]
    assert len({cost.shot_s for cost in costs}) == 3
    assert costs[0] is costs[-1]


def test_only_a_circuit_whose_angles_can_be_compared_is_copied(monkeypatch):
    circuit = QuantumCircuit(1)
    for name in ("short", "long"):
        circuit.rz(Parameter(name), 0)
    assert remembering._copy_and_digest(circuit)[0] == circuit
    monkeypatch.setattr(remembering, "is_long", lambda angle: angle.name == "long")
    assert remembering._copy_and_digest(circuit)[0] is None
