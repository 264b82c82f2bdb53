"""Moving to better qubits, and `measure_2`, each at the point where it starts to gain."""

import io
import math

import pytest
from qiskit import QuantumCircuit, qpy, transpile
from qiskit.circuit import Instruction
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties

from graphdd_pulse.compiler.search.candidates import judged
from graphdd_pulse.compiler.search.refining import refined
from graphdd_pulse.compiler.search.refining.fast_measure import with_fast_measurements
from graphdd_pulse.schedule.read.physical import mark_as_physical, qubits_in_use
from tests.compiler.search.circuits import cz_device, setting_for
from tests.devices import line, make_target


def candidate_on(isa, setting, *, may_move=True):
    mark_as_physical(isa)
    return judged("mine", isa, setting.model, may_move=may_move)


@pytest.mark.parametrize(
    ("error", "options", "may_move", "qubits"),
    [
        (0.0099, {}, True, {2, 3}),
        (0.00999, {}, True, {0, 1}),  # the gain is within the error of the estimate
        (0.001, {}, False, {0, 1}),
        (0.001, {"initial_layout": [0, 1]}, True, {0, 1}),
        (0.02, {"avoid_qubits": [0]}, True, {2, 3}),
    ],
)
def test_a_candidate_moves_for_a_clear_gain_if_it_may(error, options, may_move, qubits):
    setting, isa = (
        setting_for(cz_device(line(4), [0.01, 0.05, error]), **options),
        QuantumCircuit(2),
    )
    isa.cz(0, 1)
    best = refined(candidate_on(isa, setting, may_move=may_move), setting)
    assert qubits_in_use(best.result.original) == qubits


def test_a_users_circuit_for_the_first_few_qubits_moves_to_later_ones():
    circuit = QuantumCircuit(3, global_phase=0.2)
    circuit.ry(0.3, [0, 1, 2])
    circuit.cx([0, 1, 2], [1, 2, 0])
    theirs = transpile(circuit, target=cz_device(line(3)), seed_transpiler=0)
    setting = setting_for(cz_device(line(5), [0.05, 0.05, 0.001, 0.001]))
    out = refined(judged("yours", theirs, setting.model), setting).result.original
    assert qubits_in_use(out) == {2, 3, 4}
    assert Operator.from_circuit(out) == Operator(QuantumCircuit(5).compose(circuit, range(3)))
    qpy.dump(out, file := io.BytesIO())
    assert qpy.load(io.BytesIO(file.getvalue()))[0].layout == out.layout


def test_a_candidate_does_not_move_against_a_gates_direction():
    target, isa = make_target([(0, 1), (2, 1)]), QuantumCircuit(2)
    isa.ecr(0, 1)
    isa.ecr(0, 1)
    target["ecr"][0, 1].error, target["ecr"][2, 1].error = 0.1, 0.01
    setting = setting_for(target)
    (step, _) = (out := refined(candidate_on(isa, setting), setting).result.original).data
    assert [out.find_bit(bit).index for bit in step.qubits] == [2, 1]


def with_measure_2(errors, width=4):
    """It takes 300 dt where `measure` takes 800 and never errs. `errors` are by qubit."""
    target = cz_device(line(width))
    fast = {(qubit,): InstructionProperties(300e-9, error) for qubit, error in errors.items()}
    target.add_instruction(Instruction("measure_2", 1, 1, []), fast)
    return target


def measuring(measured, *, final=(), feeds_forward=False):
    """Qubit 3 waits in superposition while others are measured. Qubit 2 is not in use."""
    isa = QuantumCircuit(4, 2)
    isa.sx([*measured, *final, 3])
    isa.barrier()
    isa.measure([*measured, *final], [*measured, *final])
    if feeds_forward:
        with isa.if_test((0, 1)):
            isa.x(3)
    else:
        isa.barrier()
        isa.sx(measured)
    isa.barrier()
    isa.sx(3)
    isa.measure(3, 1)
    return isa


def names_in(isa):
    return [step.name for step in isa or () if step.name.startswith("measure")]


@pytest.mark.parametrize(
    ("measured", "feeds_forward"), [([0], False), ([0, 1], False), ([0], True)]
)
@pytest.mark.parametrize("share", [0.95, 1.05])
def test_measure_2_is_used_if_the_shorter_wait_outweighs_its_error(share, measured, feeds_forward):
    noise = setting_for(with_measure_2({0: 0.0})).model.noise.qubits[3]
    spared = 500 * (noise["decay"] / 2 + noise["white"]) / 2
    error = -math.expm1(-share * spared / len(measured))
    setting = setting_for(with_measure_2({0: error, 1: error}))
    result = candidate_on(measuring(measured, feeds_forward=feeds_forward), setting).result
    wanted = [*["measure_2"] * len(measured), "measure"] if share < 1 else []
    assert names_in(with_fast_measurements(result)) == wanted
    assert names_in(with_fast_measurements(result, everywhere=True))[0] == "measure_2"


def test_a_group_waits_for_the_latency_if_any_of_its_measurements_is_fed_forward():
    isa, setting = QuantumCircuit(4, 3), setting_for(with_measure_2({0: 1e-6, 1: 1e-6}))
    isa.sx(range(4))
    isa.barrier()
    isa.measure(range(3), range(3))  # the first is fed forward, and the last is a final readout
    with isa.if_test((0, 1)):
        isa.x(3)
    isa.barrier()
    isa.sx([1, 3])
    isa.measure(3, 1)
    fast = with_fast_measurements(candidate_on(isa, setting).result)
    assert names_in(fast) == ["measure_2", "measure_2", "measure", "measure"]


def test_a_group_keeps_measure_if_a_final_readout_or_a_qubit_without_measure_2_holds_it_up():
    setting = setting_for(with_measure_2({0: 1e-6}))
    for isa in (measuring([0], final=[1]), measuring([0, 1])):
        assert with_fast_measurements(candidate_on(isa, setting).result) is None
    # With feed-forward, the group waits for the latency, which outlasts the final readout.
    isa = measuring([0], final=[1], feeds_forward=True)
    assert "measure_2" in names_in(with_fast_measurements(candidate_on(isa, setting).result))


@pytest.mark.parametrize(("good", "may_move", "fast"), [(4, True, 1), (4, False, 0), (0, False, 1)])
def test_a_candidate_gets_measure_2_where_it_is_good_or_moves_there(good, may_move, fast):
    target = with_measure_2(dict.fromkeys(range(5), 0.1) | {good: 0.0}, width=5)
    setting = setting_for(target, fast_measure=True)
    best = refined(candidate_on(measuring([0]), setting, may_move=may_move), setting)
    assert names_in(best.result.original).count("measure_2") == fast
