"""The circuits of measured tuning.

    sweep      sx ─ x ─── x ─── x ─── x ─ sx    three idles, with 2 to 1024 pulses
    cos, sin   sx ─────────────────────── sx    Ramsey: a short bare idle, read along two axes
    zero, one  nothing, or x                    what the readout makes of |0> and |1>

The qubits of one circuit are never neighbours, and their neighbours stay unused, so no ZZ varies.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import networkx as nx
from qiskit.circuit import CircuitInstruction, Delay, QuantumCircuit
from qiskit.circuit.library import XGate

from graphdd_pulse.compiler.device_model import DeviceModel
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.qiskit_private import append_unchecked
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.verification.verifier import verify

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

# The long idle shows the dephasing, the short one does on a qubit far worse than its snapshot,
# and the dense one shows the pulses' error.
_LONG_COUNTS = (2, 4, 8, 16, 32, 64, 128, 256)
_SHORT_COUNTS = (2, 4, 16)
_DENSE_COUNTS = (32, 128, 512, 1024)
_ALWAYS_FITTED = 32  # an idle is lengthened to hold so many pulses
# Each time counts the turns of the next. No two are in a simple ratio, so that a detuning too
# large for the first, over about 1 MHz, shows as a disagreement and not as a small one.
_RAMSEY_TIMES_S = (0.4e-6, 1.75e-6, 7.3e-6, 19.1e-6)
_LONGEST_IDLE_S = 500e-6


class Probe(NamedTuple):
    """What one circuit does to one qubit."""

    kind: str
    qubit: int
    idle_dt: int = 0
    pulses: int = 0


class Plan(NamedTuple):
    probes: tuple[tuple[Probe, ...], ...]  # by circuit, then by classical bit
    skipped: Mapping[int, str]  # with the reason


def plan_probes(model: DeviceModel, qubits: Sequence[int]) -> Plan:
    skipped = {qubit: reason for qubit in qubits if (reason := _why_unusable(model, qubit))}
    graph: nx.Graph[int] = nx.Graph()
    graph.add_nodes_from(qubit for qubit in qubits if qubit not in skipped)
    if not graph:
        reasons = "; ".join(f"qubit {qubit}: {why}" for qubit, why in [*skipped.items()][:3])
        raise GraphDDError(f"no qubit to measure ({reasons or 'none given'}): choose other qubits")
    # A coupler that is switched off leaves the Target, but its ZZ stays.
    edges = {*model.device.couplings, *model.calibration.snapshot.zz_hz}
    graph.add_edges_from((a, b) for a, b in sorted(edges) if a in graph and b in graph)
    colours = nx.greedy_color(graph, "saturation_largest_first")
    probes: list[tuple[Probe, ...]] = []
    for colour in sorted(set(colours.values())):
        group = [qubit for qubit in graph if colours[qubit] == colour]
        probes += zip(*(_probes_of(model, qubit) for qubit in group), strict=True)
    return Plan(tuple(probes), skipped)


def build_circuits(plan: Plan, backend: BackendV2) -> list[QuantumCircuit]:
    """Padded ISA circuits, each verified against the same circuit without its pulses."""
    device, circuits = Device(backend), []
    for number, probes in enumerate(plan.probes):
        circuit = _circuit(probes, device)
        circuit.name = f"tune-{number}-{probes[0].kind}"
        verify(_circuit([probe._replace(pulses=0) for probe in probes], device), circuit, backend)
        circuits.append(circuit)
    return circuits


def _why_unusable(model: DeviceModel, qubit: int) -> str | None:
    if reason := model.why_no_pulses(qubit):
        return reason
    device = model.device
    for name in ("sx", "rz", "delay", "measure"):
        if not device.supports(name, (qubit,)):
            return f"the qubit has no {name}"
        if (getattr(device.target[name].get((qubit,)), "error", None) or 0) >= 1:
            return f"the qubit's {name} is reported broken"
    return None


def _probes_of(model: DeviceModel, qubit: int) -> list[Probe]:
    device = model.device
    step_dt, sx_dt = device.common_alignment_dt, sx_length_dt(device, qubit)
    probes = [Probe("zero", qubit), Probe("one", qubit)]
    for time_s in _RAMSEY_TIMES_S:  # from the middle of one sx to that of the other
        time_dt = _round_up(max(time_s / device.dt_s, sx_dt + device.min_length_dt), step_dt)
        probes += Probe("cos", qubit, time_dt - sx_dt), Probe("sin", qubit, time_dt - sx_dt)
    return [*probes, *_sweep(model, qubit)]


def _sweep(model: DeviceModel, qubit: int) -> Iterator[Probe]:
    device, noise = model.device, model.noise.qubits[qubit]
    step_dt = device.common_alignment_dt
    closest_dt = int(model.pulse_lengths_dt[qubit]) + 2 * (device.min_length_dt + step_dt)
    longest_dt = min(1.5 / noise["decay"], _LONGEST_IDLE_S / device.dt_s)  # T1 leaves half
    long_dt = min(3 / math.sqrt(noise["drift"]), longest_dt)  # one pair leaves a sixth of that
    for counts, wanted_dt in (
        (_SHORT_COUNTS, long_dt / 8),
        (_LONG_COUNTS, long_dt),
        (_DENSE_COUNTS, min(_DENSE_COUNTS[-1] * closest_dt, longest_dt)),
    ):
        most = max(n for n in counts if n <= _ALWAYS_FITTED or n * closest_dt <= wanted_dt)
        idle_dt = most * _round_up(max(wanted_dt / most, closest_dt), step_dt)
        yield from (Probe("sweep", qubit, idle_dt, min(count, most)) for count in counts)


def _circuit(probes: Sequence[Probe], device: Device) -> QuantumCircuit:
    """The probes end together, so that no qubit's idle overlaps another's readout."""
    circuit = QuantumCircuit(device.num_qubits, len(probes))
    step_dt = device.common_alignment_dt
    margin_dt = _round_up(device.min_length_dt, step_dt)
    lengths_dt = [_length_dt(probe, device) for probe in probes]
    readout_dt = _round_up(max(lengths_dt) + margin_dt, step_dt) + margin_dt
    measures_dt = [device.duration_dt("measure", (probe.qubit,)) or 0 for probe in probes]
    end_dt = max(measures_dt) + (margin_dt if len(set(measures_dt)) > 1 else 0)
    for bit, (probe, length_dt) in enumerate(zip(probes, lengths_dt, strict=True)):
        start_dt = readout_dt - _round_up(length_dt + margin_dt, step_dt)
        circuit.delay(start_dt, probe.qubit)
        _append_probe(circuit, probe, device)
        circuit.delay(readout_dt - start_dt - length_dt, probe.qubit)
        circuit.measure(probe.qubit, bit)
        if end_dt > measures_dt[bit]:
            circuit.delay(end_dt - measures_dt[bit], probe.qubit)
    return circuit


def _length_dt(probe: Probe, device: Device) -> int:
    if probe.idle_dt:
        return probe.idle_dt + 2 * sx_length_dt(device, probe.qubit)
    return (device.pulse_lengths_dt[probe.qubit] or 0) if probe.kind == "one" else 0


def _append_probe(circuit: QuantumCircuit, probe: Probe, device: Device) -> None:
    qubit = probe.qubit
    if probe.kind == "one":
        circuit.x(qubit)
    if not probe.idle_dt:
        return
    circuit.sx(qubit)
    if probe.kind == "sweep":
        # Along the pulses' axis. Across it, a faulty angle would grow as the square of the count,
        # which a thousand pulses feel and the few of a real idle do not.
        circuit.rz(-math.pi / 2, qubit)
    for instruction in _idle(circuit, probe, device):
        append_unchecked(circuit, instruction)
    if probe.kind != "cos":
        circuit.rz(math.pi / 2, qubit)  # a detuning δ acts as rz(−2πδt), so this reads +sin
    circuit.sx(qubit)


def _idle(circuit: QuantumCircuit, probe: Probe, device: Device) -> Iterable[CircuitInstruction]:
    wire = (circuit.qubits[probe.qubit],)

    def wait(length_dt: int) -> CircuitInstruction:
        return CircuitInstruction(Delay(length_dt), wire)

    if not probe.pulses:
        return [wait(probe.idle_dt)]
    gap_dt = probe.idle_dt // probe.pulses - (device.pulse_lengths_dt[probe.qubit] or 0)
    first_dt = _round_up(gap_dt // 2, device.pulse_alignment_dt)
    pulse = CircuitInstruction(XGate(), wire)
    between = [wait(gap_dt), pulse] * (probe.pulses - 1)
    return [wait(first_dt), pulse, *between, wait(gap_dt - first_dt)]


def sx_length_dt(device: Device, qubit: int) -> int:
    return device.duration_dt("sx", (qubit,)) or 0


def _round_up(length_dt: float, step_dt: int) -> int:
    return math.ceil(length_dt / step_dt) * step_dt
