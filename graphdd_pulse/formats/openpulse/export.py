"""A scheduled circuit as OpenQASM 3 with OpenPulse: a `cal` block, and a `defcal` for each gate."""

import math
import re
from pathlib import Path

from qiskit.circuit import Parameter, QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.formats.openpulse.pulse_schedule import Channel, FrameChange, Play, drive, lower
from graphdd_pulse.formats.openpulse.waveforms import Given, Waveforms, read_waveforms
from graphdd_pulse.formats.writing import serialise
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.program import Step
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.schedule.read.roles import OPERATIONS, Role
from graphdd_pulse.schedule.time.timeline import TimedOperation

_ANGLE = Parameter("theta")
_EDGE_FRACTION = 0.1  # of a flat-top's length, for each of its two edges
_EXTERNS = (
    "extern drag(complex[float[64]], duration, duration, float[64]) -> waveform;",
    "extern gaussian_square(complex[float[64]], duration, duration, duration) -> waveform;",
    "extern capture_v2(frame, duration) -> bit;",
)
_FUNCTIONS = {"drag", "gaussian_square", "capture_v2", "newframe", "play", "shift_phase"}
_TYPES = {"port", "frame", "waveform"}


def to_openpulse(
    circuit: QuantumCircuit, backend: BackendV2 | Target, *, waveforms: str | Path | None = None
) -> str:
    """Write a compiled circuit as OpenQASM 3 with OpenPulse definitions of its gates.

    The times and the lengths of gates are the device's. IBM publishes no waveforms, so each
    amplitude, shape or frequency that neither `waveforms` nor the backend gives is a placeholder,
    and a `GraphDDWarning` names it. IBM does not accept this format.

    Args:
        circuit: An ISA circuit, such as the `circuit` of a result of `embed`.
        backend: The device, as a `BackendV2` or a `Target`.
        waveforms: The path of a TOML file with your own waveform parameters.

    Returns:
        The text of the program.

    Raises:
        GraphDDError: If the circuit is not ISA, has a gate whose pulses are not known, such as
            `rzz`, or uses a name that the definitions need; or if the TOML file is not valid.
    """
    device = Device(backend)
    return write_openpulse(circuit, device, read_waveforms(waveforms, device))


def write_openpulse(circuit: QuantumCircuit, device: Device, given: Given) -> str:
    gates = {
        (step.name, step.qubits): step
        for part in read_program(circuit, device).walk()
        for step in part.steps
        if step.role in OPERATIONS
    }
    waveforms = Waveforms(device, given)
    calibrations = _Calibrations([gates[key] for key in sorted(gates)], waveforms)
    definitions = calibrations.lines()
    # Reuse the OpenQASM 3 export for the body, as it already handles expressions and branches.
    version, _, body = serialise([circuit], "qasm3").decode().partition("\n")
    if taken := sorted(calibrations.names().intersection(re.findall(r"\w+", body))):
        raise GraphDDError(
            f"circuit {circuit.name!r} uses the name {taken[0]!r}, which the OpenPulse "
            "definitions need: rename that register or parameter"
        )
    notes = [f"One dt is {device.dt_s * 1e9:.10g} ns. IBM does not accept this format."]
    if assumed := ", ".join(sorted(waveforms.assumed)):
        notes.append(f"Assumed, not calibrated: {assumed}.")
        warn(
            f"the OpenPulse waveforms rest on assumptions ({assumed}): give calibrated values in "
            "a waveform file before you play them. IBM does not accept this format."
        )
    head = [version, *(f"// {note}" for note in notes), 'defcalgrammar "openpulse";']
    return "\n".join([*head, *definitions, body])


def _frame(channel: Channel) -> str:
    return "_".join([channel.kind, *map(str, channel.qubits)])


def _block(head: str, statements: list[str]) -> list[str]:
    return [f"{head} {{", *(f"  {statement}" for statement in statements), "}"]


class _Calibrations:
    """The `cal` block and the `defcal` definitions, for the gates that a circuit uses."""

    def __init__(self, gates: list[Step], waveforms: Waveforms) -> None:
        self._value = waveforms.value
        self._pulses = {
            gate: lower(
                [TimedOperation(gate.name, gate.qubits, (), (_ANGLE,), 0, gate.duration_dt)],
                waveforms.device,
            )
            for gate in gates
        }
        played = {
            p.channel for pulses in self._pulses.values() for p in pulses if isinstance(p, Play)
        }
        captures = (Channel("capture", qubits) for kind, qubits in played if kind == "readout")
        drives = (drive(qubit) for gate in gates for qubit in gate.qubits)
        self._channels = sorted(played.union(captures, drives))

    def names(self) -> set[str]:
        """The names that the definitions take, and that the circuit therefore may not use."""
        frames = {_frame(channel) for channel in self._channels}
        return {*frames, *(f"{frame}_port" for frame in frames), *_FUNCTIONS, *_TYPES}

    def lines(self) -> list[str]:
        ports = [f"port {_frame(channel)}_port;" for channel in self._channels]
        lines = _block("cal", [*_EXTERNS, *ports, *map(self._new_frame, self._channels)])
        for gate in self._pulses:
            head = f"defcal {gate.name}{f'(angle {_ANGLE})' if gate.name == 'rz' else ''} "
            head += ", ".join(f"${qubit}" for qubit in gate.qubits)
            returns = " -> bit" if gate.role is Role.MEASURE else ""
            lines += _block(head + returns, self._statements(gate))
        return lines

    def _new_frame(self, channel: Channel) -> str:
        kind, qubits = channel
        frequency_ghz = phase = 0.0
        if kind in ("drive", "cross"):  # cross resonance drives at the target's frequency
            frequency_ghz = self._value("frequency_ghz", qubits[-1:])
        elif kind != "coupler":
            frequency_ghz = self._value("readout_frequency_ghz", qubits)
        if kind == "cross":
            phase = self._value("pair_phase_rad", qubits)
        name = _frame(channel)
        return f"frame {name} = newframe({name}_port, {frequency_ghz * 1e9:.3f}, {phase!r});"

    def _statements(self, gate: Step) -> list[str]:
        """A `defcal` body. Delays pad each used frame and drive frame to the gate's length."""
        statements: list[str] = []
        clocks_dt = {drive(qubit): 0 for qubit in gate.qubits}

        def wait(channel: Channel, until_dt: int) -> None:
            if gap_dt := until_dt - clocks_dt.get(channel, 0):
                statements.append(f"delay[{gap_dt}dt] {_frame(channel)};")

        for pulse in self._pulses[gate]:
            if isinstance(pulse, FrameChange):
                statements += self._shifts(pulse)
                continue
            channel, length = pulse.channel, f"{pulse.duration_dt}dt"
            wait(channel, pulse.start_dt)
            clocks_dt[channel] = pulse.end_dt
            play = f"play({_frame(channel)}, {self._waveform(pulse)});"
            if pulse.if_excited:
                play = f"if (outcome) {{ {play} }} else {{ delay[{length}] {_frame(channel)}; }}"
            statements.append(play)
            if channel.kind == "readout":
                capture = Channel("capture", channel.qubits)
                statements.append(f"bit outcome = capture_v2({_frame(capture)}, {length});")
                clocks_dt[capture] = pulse.end_dt
        for channel in clocks_dt:
            wait(channel, gate.duration_dt)
        return [*statements, "return outcome;"] if gate.role is Role.MEASURE else statements

    def _shifts(self, change: FrameChange) -> list[str]:
        """Shift the phase of every frame that plays at this qubit's frequency."""
        return [
            f"shift_phase({_frame(channel)}, {change.phase});"
            for channel in self._channels
            if channel.kind in ("drive", "cross") and channel.qubits[-1] == change.qubit
        ]

    def _waveform(self, play: Play) -> str:
        (kind, qubits), length_dt = play.channel, play.duration_dt
        if kind == "drive":
            amplitude = self._value(f"{play.shape}_amplitude", qubits)
            sigma_dt = self._value("sigma_fraction", qubits) * length_dt
            beta = self._value("drag_beta", qubits)
            return f"drag({amplitude!r}, {length_dt}dt, {sigma_dt:.10g}dt, {beta!r})"
        amplitude = self._value(f"{'readout' if kind == 'readout' else 'pair'}_amplitude", qubits)
        amplitude *= -1 if play.shape == "minus_flat" else 1
        edge_dt = min(math.ceil(_EDGE_FRACTION * length_dt), length_dt // 2)
        flat_dt, sigma_dt = length_dt - 2 * edge_dt, max(edge_dt, 1) / 2
        return f"gaussian_square({amplitude!r}, {length_dt}dt, {flat_dt}dt, {sigma_dt:.10g}dt)"
