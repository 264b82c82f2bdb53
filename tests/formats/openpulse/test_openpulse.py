import math
from pathlib import Path

import pytest
from openpulse import ast
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties
from qiskit_ibm_runtime.circuit import MeasureReset, MidCircuitMeasure

from graphdd_pulse import GraphDDError, GraphDDWarning, embed
from graphdd_pulse.example_circuits import one_hot_qft
from graphdd_pulse.formats.openpulse.export import to_openpulse
from graphdd_pulse.formats.openpulse.pulse_schedule import Play, lower
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.time.timeline import TimedOperation
from tests.devices import line, make_target
from tests.formats.openpulse.player import Player
from tests.support import backend, isa, waiting

pytestmark = pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
ONE_OF_EACH = {"cx": "fake_manila", "ecr": "fake_brisbane", "cz": "fake_pittsburgh"}


def export(circuit, name, waveforms=None, **options):
    result = embed(circuit, backend(name), **options)
    return result, to_openpulse(result.circuit, backend(name), waveforms=waveforms)


def qubits_of(played):
    return [int(number) for number in played.frame.split("_")[1:]]


@pytest.mark.parametrize("gate", ONE_OF_EACH)
def test_the_text_replays_to_the_timeline(gate):
    name = ONE_OF_EACH[gate]
    circuit = one_hot_qft(3)[0]
    circuit.reset(0)
    circuit.h(0)
    circuit.delay(4000, 0)
    circuit.measure(0, 0)
    result, text = export(isa(circuit, name), name, method="exact", sequence="XY4")
    player, timeline = Player(text), result.timeline
    played = player.play()

    assert gate in {name for name, _ in player.defcals}
    pulses = {(i.qubit, dt, i.pulse_length_dt) for i in timeline.idles for dt in i.pulse_starts_dt}
    drags = {(*qubits_of(p), p.start_dt, p.duration_dt) for p in played if p.shape == "drag"}
    assert len(pulses) == result.report.pulses > 0
    assert pulses <= drags
    schedule = lower(timeline.operations, Device(backend(name)))
    assert sorted(
        (qubits_of(p), p.start_dt, p.duration_dt, p.conditional) for p in played
    ) == sorted(
        (list(p.channel.qubits), p.start_dt, p.duration_dt, p.if_excited)
        for p in schedule
        if isinstance(p, Play)
    )
    assert max(player.qubit_clocks_dt.values()) == timeline.duration_dt
    assert all(p.start_dt % backend(name).target.pulse_alignment == 0 for p in played)


@pytest.mark.parametrize("gate", ONE_OF_EACH)
def test_ideal_pulses_in_their_frames_make_the_circuit(gate):
    name = ONE_OF_EACH[gate]
    logical = one_hot_qft(3)[0].remove_final_measurements(inplace=False)
    logical.delay(4000, 1)
    logical.h(1)
    original = isa(logical, name, initial_layout=[0, 1, 2])
    player = Player(export(original, name, method="exact", sequence="XY4")[1])

    made = QuantumCircuit(3)
    for played in sorted(player.play(), key=lambda played: played.start_dt):
        qubits = qubits_of(played)
        if played.frame.startswith("coupler"):
            made.cz(*qubits)
        elif played.frame.startswith("cross"):
            made.rz(-played.phase, qubits[1])
            made.rzx(math.copysign(math.pi / 4, played.amplitude), *qubits)
            made.rz(played.phase, qubits[1])
        else:
            made.r(math.pi * played.amplitude / 0.2, played.phase, *qubits)
    for qubit in range(3):
        made.rz(-player.phases[f"drive_{qubit}"], qubit)
    wanted = QuantumCircuit(3)
    for step in original.data:
        if step.name not in ("delay", "barrier"):
            wanted.append(step.operation, [original.find_bit(bit).index for bit in step.qubits])
    assert Operator(made).equiv(Operator(wanted))


def test_a_mid_circuit_measurement_gets_its_own_defcal():
    circuit = QuantumCircuit(1, 1)
    circuit.append(MidCircuitMeasure(), [0], [0])
    result, text = export(circuit, "fake_pittsburgh")
    (played,) = Player(text).play()
    assert (played.frame, played.duration_dt) == ("readout_0", result.timeline.duration_dt)


def export_measuring(instruction):
    target, circuit = make_target(line(2)), QuantumCircuit(1, 1)
    target.add_instruction(instruction, {(0,): InstructionProperties(900e-9)})
    circuit.append(instruction, [0], [0])
    return to_openpulse(circuit, target)


@pytest.mark.parametrize("name", ["measure_reset", "measure_reset_2"])
def test_measure_reset_flips_an_excited_qubit_and_gives_its_bit(name):
    text = export_measuring(MeasureReset(name))
    played = [(p.frame, p.start_dt, p.duration_dt, p.conditional) for p in Player(text).play()]
    assert played == [("readout_0", 0, 868, False), ("drive_0", 868, 32, True)]
    assert text.index("if (outcome)") < text.index("return outcome;")
    assert f"c[0] = {name} $0;" in text


def test_a_measurement_of_an_unknown_kind_is_refused():
    with pytest.raises(GraphDDError, match="no pulses are known for measure_x"):
        export_measuring(MidCircuitMeasure("measure_x"))


def test_an_unbound_parameter_becomes_an_input():
    circuit = waiting([0], 4000)
    circuit.rz(2 * Parameter("theta"), 0)
    player = Player(export(circuit, "fake_manila")[1])
    assert [node.identifier.name for node in player.of_type(ast.IODeclaration)] == ["theta"]


def test_gates_inside_branches_are_defined_and_stretches_kept():
    circuit = QuantumCircuit(3, 1)
    circuit.sx([0, 2])
    circuit.barrier()
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.cx(0, 1)
    circuit.barrier()
    circuit.sx(2)
    _, text = export(circuit, "fake_manila", protect_feed_forward=True)
    player = Player(text)
    assert ("cx", ("$0", "$1")) in player.defcals
    assert len(player.of_type(ast.BranchingStatement)) == 1
    assert "stretch dd_" in text


def test_a_gate_without_pulses_is_refused():
    gate = TimedOperation("rzz", (0, 1), (), (0.3,), 0, 20)
    with pytest.raises(GraphDDError, match=r"no pulses are known for rzz on qubits \[0, 1\]"):
        lower([gate], Device(backend("fake_manila")))


@pytest.mark.parametrize("name", ["drive_0", "play", "frame"])
def test_a_register_named_like_a_definition_is_refused(name):
    circuit = waiting([0], 4000)
    circuit.add_register(ClassicalRegister(1, name))
    with pytest.raises(GraphDDError, match=f"uses the name '{name}'"):
        export(circuit, "fake_manila")


WAVEFORMS = """
[qubits.default]  # µ
x_amplitude = 0.31
drag_beta =\xa0-0.5
[qubits.1]
x_amplitude = 0.42
frequency_ghz = 4.25
[pairs.0-1]
pair_amplitude = 0.7
pair_phase_rad = 0.25
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_given_waveforms_are_used_and_the_rest_named_as_assumed(tmp_path, encoding):
    (path := tmp_path / "w.toml").write_bytes(WAVEFORMS.replace("\n", "\r\n").encode(encoding))
    circuit = QuantumCircuit(2)
    circuit.x([0, 1])
    circuit.cx(0, 1)
    with pytest.warns(GraphDDWarning, match=r"assumptions \(sigma_fraction, sx_amplitude\)"):
        _, text = export(circuit, "fake_manila", path)
    player = Player(text)
    played = player.play()
    assert [play.amplitude for play in played] == [0.31, 0.42, 0.31, 0.21, 0.7, 0.31, -0.7]
    assert played[4].phase == 0.25
    assert player.frequencies_hz == {
        "drive_0": pytest.approx(backend("fake_manila").qubit_properties(0).frequency),
        "drive_1": 4.25e9,
        "cross_0_1": 4.25e9,
    }
    assert "// Assumed, not calibrated: sigma_fraction, sx_amplitude." in text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no values"),
        ('{"x_amplitude": 0.2}', "not valid TOML"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ("#" * 2_000_001, "over the limit"),
        ("version = 2", "version 2 is unknown"),
        ("x_amplitude = 0.2", "is no table of waveforms"),
        ("[qubits]\nx_amplitude = 0.2", r"write \[qubits.default\]"),
        ("[qubits.5]\nx_amplitude = 0.2", "has qubits 0 to 4"),
        ("[pairs.0-2]\npair_amplitude = 0.2", "no gate from qubit 0 to 2"),
        ("[qubits.0]\namp = 0.2", "unknown key 'amp'"),
        ("[qubits.0]\nfrequency_ghz = 5e9", "from 0.001 to 1000, got 5000000000.0"),
        ("[qubits.0]\nx_amplitude = nan", "must be a number"),
        ("[qubits.0]\nx_amplitude = true", "must be a number"),
        ("[qubits.0]\nx_amplitude = '0.2); x $0;'", "must be a number"),
        ("[qubits.0]\ndrag_beta = 1\n[qubits.00]\ndrag_beta = 2", "a second time"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_waveform_file_is_refused(tmp_path, content, message):
    (path := tmp_path / "w.toml").write_text(content)
    with pytest.raises(GraphDDError, match=message) as refusal:
        to_openpulse(waiting([0], 4000), backend("fake_manila"), waveforms=path)
    assert "w.toml" in str(refusal.value)


def test_the_command_writes_openpulse_only_when_asked(command, tmp_path):
    (waveforms := tmp_path / "w.toml").write_text(WAVEFORMS, encoding="utf-8")
    output = tmp_path / "out.qasm"
    arguments = ["compile", EXAMPLES / "teleport.qasm", "-b", "fake_manila", "-o", output]
    refused = command(*arguments, "--waveforms", waveforms)
    assert refused.status == 1
    assert "add --format openpulse" in refused.stderr
    assert not output.exists()

    assert command(*arguments, "--waveforms", waveforms, "--format", "openpulse").status == 0
    assert Player(output.read_text()).frequencies_hz["drive_1"] == 4.25e9
