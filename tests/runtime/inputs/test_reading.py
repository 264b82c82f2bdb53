"""PUBs, parameter values and options, as they are read before any circuit is compiled."""

from types import SimpleNamespace

import numpy as np
import pytest
import qiskit_ibm_runtime as runtime
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.primitives.containers.sampler_pub import SamplerPub

from graphdd_pulse import GraphDDError, GraphDDWarning, embed
from graphdd_pulse.runtime.inputs.ibm_decoupling import from_metadata, take_over
from graphdd_pulse.runtime.inputs.job_options import (
    part_of_the_work,
    read_options,
    repetition_delay_s,
)
from graphdd_pulse.runtime.inputs.pubs import plain_metadata, read_pubs, without_results
from graphdd_pulse.runtime.inputs.sweeps import with_values
from graphdd_pulse.runtime.inputs.swept_delays import without_swept_delays
from tests.runtime.samples import turning
from tests.support import backend, waiting

PLAIN = waiting([0], 16_000)


@pytest.mark.parametrize("shots", [0, -1, True, 2.0, "2"])
def test_shots_are_a_whole_number_from_one(shots):
    with pytest.raises(GraphDDError, match="shots must be"):
        read_pubs(PLAIN, shots)


@pytest.mark.parametrize(
    ("pubs", "message"),
    [(3, "expected circuits"), ((), "no circuit"), ((turning(), np.zeros((0, 2))), "one or more")],
)
def test_what_holds_no_work_is_refused(pubs, message):
    with pytest.raises(GraphDDError, match=message):
        read_pubs(pubs, 1)


def test_a_tuple_is_one_pub_unless_it_holds_another():
    pub = PLAIN, None, 7
    for pubs, shots in (
        (pub, [7]),
        ((PLAIN,), [4096]),
        ((PLAIN, PLAIN), [4096, 4096]),
        ((PLAIN, PLAIN, pub), [4096, 4096, 7]),
        ((PLAIN, pub), [4096, 7]),
        ((SamplerPub.coerce(pub),), [7]),
    ):
        assert [read.shots for read in read_pubs(pubs, None)] == shots


@pytest.mark.parametrize("with_pulses", [False, True])
def test_a_result_stands_for_its_circuit_or_its_original(with_pulses):
    result = embed(PLAIN, backend("fake_manila"))
    circuit = result.circuit if with_pulses else result.original
    found = without_results(iter([result, (result, None, 3)]), with_pulses=with_pulses)
    assert found == [circuit, (circuit, None, 3)]


def test_metadata_become_json_or_are_refused():
    assert plain_metadata(QuantumCircuit(metadata={2: 1j})) == {"2": "1j"}
    with pytest.raises(GraphDDError, match="cannot be sent"):
        plain_metadata(QuantumCircuit(metadata={(1, 2): 0}))


def test_a_vector_is_spread_beside_other_parameters():
    circuit = QuantumCircuit(1)
    for angle in (*ParameterVector("v", 2), Parameter("w")):
        circuit.rz(angle, 0)
    (_, values), plain = with_values([circuit, PLAIN], ["v=1,2,3,4", " w =5"])
    assert (values.tolist(), plain) == ([[1, 2, 5], [3, 4, 5]], PLAIN)
    for given in (["v=1,2,3"], ["v=1,2", "v[0]=1"]):
        with pytest.raises(GraphDDError, match="vector of 2"):
            with_values([circuit], given)


def test_only_swept_delays_are_left_out_also_in_a_branch():
    def circuit_with(*lengths):
        circuit = QuantumCircuit(1, 1)
        circuit.rz(angle, 0)
        with circuit.if_test((0, 1)):
            for length in lengths:
                circuit.delay(length, 0)
        return circuit

    angle = Parameter("a")
    assert without_swept_delays(fixed := circuit_with(16)) is fixed
    (block,) = without_swept_delays(circuit_with(16, Parameter("t"))).data[1].operation.blocks
    assert [step.params for step in block.data] == [[16]]


def configured(**entries):
    return SimpleNamespace(name="made up", configuration=lambda: SimpleNamespace(**entries))


def test_the_repetition_delay_follows_the_backends_configuration():
    def delay_s(given_s, device):
        options = read_options({"execution": {"rep_delay": given_s}}, device)
        return repetition_delay_s(options, device)

    ranged = configured(default_rep_delay=2e-4, rep_delay_range=(1e-4, 3e-4))
    assert [delay_s(s, ranged) for s in (None, 1e-4, 3e-4)] == [2e-4, 1e-4, 3e-4]
    assert [delay_s(s, configured()) for s in (None, 0.9)] == [250e-6, 0.9]
    for given_s, device in ((0.0, ranged), (2e-4, configured(dynamic_reprate_enabled=False))):
        with pytest.raises(GraphDDError, match="repetition delay of made up"):
            delay_s(given_s, device)


def test_the_work_is_told_by_the_options_that_differ_from_the_defaults():
    def work(**options):
        return part_of_the_work(read_options(options, configured()))

    assert work(experimental={"a": {"b": 1}}) == [("experimental.a.b", 1)]
    assert work(twirling={"strategy": "all"}, max_execution_time=5) == []
    assert ("twirling.strategy", "all") in work(twirling={"strategy": "all", "enable_gates": True})


def test_only_our_own_entries_are_taken_out_of_a_results_options():
    ibms = {"dynamical_decoupling": {"sequence_type": "XY4"}}
    assert from_metadata(ibms, {"qubits": [0]}) == (ibms, {"qubits": [0]})
    ours = {"dynamical_decoupling": {"compiler": "graphdd-pulse", "sequence_type": "XY4"}}
    assert from_metadata(ours, {}) == ({}, {"sequence": "XY4"})
    assert from_metadata(ours, {"sequence": "KDD"}) == ({}, {"sequence": "KDD"})


@pytest.mark.parametrize(
    ("options", "strategy_is_ours", "warning"),
    [
        ({}, True, None),
        ({"dynamical_decoupling": {"enable": True, "sequence_type": "XX"}}, True, None),
        ({"dynamical_decoupling": {"sequence_type": "XY4"}}, True, "not sequence_type 'XY4'"),
        ({"twirling": {"enable_gates": False}}, False, None),
        ({"twirling": {"enable_gates": True, "strategy": "all"}}, False, None),
        ({"resilience": {"zne_mitigation": True}}, True, None),
        ({"resilience": {"zne": {"amplifier": "pea"}}}, True, None),
        ({"resilience": {"zne_mitigation": True, "zne": {"amplifier": "pea"}}}, False, "learned"),
        ({"resilience": {"pec_mitigation": True}}, False, "learned"),
    ],
)
def test_what_is_made_of_an_estimators_options(options, strategy_is_ours, warning, recwarn):
    given = runtime.EstimatorOptions(**{"twirling": {"enable_gates": True}, **options})
    taken = take_over(given, {"sequence": "xx"})
    assert (taken.options.twirling.strategy == "active") == strategy_is_ours == bool(taken.notes)
    said = [str(each.message) for each in recwarn if each.category is GraphDDWarning]
    assert [warning in text for text in said] == [True] * bool(warning)
