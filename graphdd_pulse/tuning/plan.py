"""Plan a tuning experiment: which circuits it runs, and what each does to each qubit.

A *probe* is what one circuit does to one qubit before measuring it. These are the kinds:

    zero, one       nothing, or x                    what the readout makes of |0> and |1>
    cos, sin        sx ─────────────────────── sx    Ramsey: a short bare idle, along two axes
    sweep           sx ─ x ─── x ─── x ─── x ─ sx    four idles, with 1 to 1024 pulses
    angle, axis          x x x x x x x x       sx    XX adds up one coherent error, XpXm the other
    zz_cos, zz_sin  sx ─── x ─────── x ─────── sx    pulses on both ends of an edge keep its ZZ,
    partner         ────── x ─────── x ──────────    and cancel all else

Except for the two ends of a ZZ probe, the qubits of one circuit are never neighbours.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import networkx as nx

from graphdd_pulse.compiler.model.device_model import DeviceModel
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.device import Device

# The pulse counts to try, by the idle's length as a multiple of T2. 1/f noise shows only in the
# difference between one pulse and many, so the single pulse is measured twice. The shortest idle
# is for a qubit that is far worse than its snapshot says.
_SWEEPS = {0.15: (1, 16), 0.55: (1, 1, 16), 1.2: (1, 1, 2, 16, 32)}
_DENSE_COUNTS = (32, 128, 512, 1024)  # packed closely, they show the pulses' incoherent error
_ALWAYS_FITTED = 32  # an idle is lengthened if that is needed to hold up to this many pulses
_COHERENT_COUNTS = (8, 36)  # pulses in the angle and axis probes
# Each phase is unwrapped with the frequency found at the previous delay. No two delays are in a
# simple ratio, so a detuning that is too large for the first (over about 1 MHz) makes them
# disagree, and is not mistaken for a small one.
_RAMSEY_TIMES_S = (0.4e-6, 1.75e-6, 7.3e-6, 19.1e-6)
_ZZ_TIMES_S = (1.9e-6, 17.7e-6)  # the first tells rates apart up to 500 kHz
_LONGEST_IDLE_S = 500e-6


class Probe(NamedTuple):
    """What one circuit does to one qubit.

    Attributes:
        kind: One of the names in the module's table.
        idle_dt: The length of the idle, with its pulses.
        pulses: How many X pulses the idle holds.
        partner: For a probe that reads ZZ, the qubit at the other end of the edge.
    """

    kind: str
    qubit: int
    idle_dt: int = 0
    pulses: int = 0
    partner: int | None = None


class Plan(NamedTuple):
    probes: tuple[tuple[Probe, ...], ...]  # by circuit, then by classical bit
    skipped: Mapping[int, str]  # with the reason


def plan_probes(model: DeviceModel, qubits: Sequence[int]) -> Plan:
    """Plan the circuits that measure these qubits, and the ZZ of each edge among them.

    Qubits that are not neighbours share circuits, and so do edges that neither touch nor are
    coupled to each other. The number of circuits therefore hardly grows with the device.
    """
    skipped = {qubit: reason for qubit in qubits if (reason := _why_unusable(model, qubit))}
    graph: nx.Graph[int] = nx.Graph()
    graph.add_nodes_from(qubit for qubit in qubits if qubit not in skipped)
    if not graph:
        reasons = "; ".join(f"qubit {qubit}: {why}" for qubit, why in [*skipped.items()][:3])
        raise GraphDDError(f"no qubit to measure ({reasons or 'none given'}): choose other qubits")
    # A coupler that is switched off leaves the Target, but its ZZ stays.
    edges = {*model.device.couplings, *model.calibration.snapshot.zz_hz}
    graph.add_edges_from((a, b) for a, b in sorted(edges) if a in graph and b in graph)
    probes: list[tuple[Probe, ...]] = []
    for group in _groups_apart(graph):
        probes += zip(*(_probes_of(model, qubit) for qubit in group), strict=True)
    for group in _groups_apart(nx.power(nx.line_graph(graph), 2)):
        ends = (end for edge in group for end in _probes_of_edge(model, edge))
        probes += zip(*ends, strict=True)
    return Plan(tuple(probes), skipped)


def _groups_apart(graph: nx.Graph[Any]) -> list[list[Any]]:
    """Split the nodes into a few groups, with no two neighbours in one group."""
    colours = nx.greedy_color(graph, "saturation_largest_first")
    return [
        [node for node in sorted(graph) if colours[node] == colour]
        for colour in sorted({*colours.values()})
    ]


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
    """All the probes of a single qubit. Every qubit gets the same kinds in the same order."""
    device = model.device
    step_dt, sx_dt = device.common_alignment_dt, sx_length_dt(device, qubit)
    probes = [Probe("zero", qubit), Probe("one", qubit)]
    for time_s in _RAMSEY_TIMES_S:  # from the middle of one sx to that of the other
        time_dt = round_up(max(time_s / device.dt_s, sx_dt + device.min_length_dt), step_dt)
        probes += Probe("cos", qubit, time_dt - sx_dt), Probe("sin", qubit, time_dt - sx_dt)
    for kind in ("angle", "axis"):
        probes += (Probe(kind, qubit, n * _closest_dt(model, qubit), n) for n in _COHERENT_COUNTS)
    return [*probes, *_sweep(model, qubit)]


def _sweep(model: DeviceModel, qubit: int) -> Iterator[Probe]:
    """The probes that vary the idle's length and its number of pulses, scaled to the qubit's T2."""
    device, closest_dt = model.device, _closest_dt(model, qubit)
    t1_dt, t2_dt = model.figures.t1_s[qubit] / device.dt_s, model.figures.t2_s[qubit] / device.dt_s
    t2_dt = min(t2_dt, 2 * t1_dt, _LONGEST_IDLE_S / device.dt_s / max(_SWEEPS))
    idles = [(counts, share * t2_dt) for share, counts in _SWEEPS.items()]
    idles.append((_DENSE_COUNTS, min(_DENSE_COUNTS[-1] * closest_dt, t2_dt)))
    for counts, wanted_dt in idles:
        most = max(n for n in counts if n <= _ALWAYS_FITTED or n * closest_dt <= wanted_dt)
        idle_dt = most * round_up(max(wanted_dt / most, closest_dt), device.common_alignment_dt)
        yield from (Probe("sweep", qubit, idle_dt, min(count, most)) for count in counts)


def _probes_of_edge(model: DeviceModel, edge: tuple[int, int]) -> tuple[list[Probe], list[Probe]]:
    """The ZZ probes for an edge's longer-T2 qubit, which reads the phase, and for its partner."""
    partner, qubit = sorted(edge, key=lambda end: model.figures.t2_s[end])
    step_dt = 2 * model.device.common_alignment_dt
    shortest_dt = 2 * max(_closest_dt(model, end) for end in edge)
    reading = [
        Probe(
            kind, qubit, round_up(max(time_s / model.device.dt_s, shortest_dt), step_dt), 2, partner
        )
        for time_s in _ZZ_TIMES_S
        for kind in ("zz_cos", "zz_sin")
    ]
    return reading, [Probe("partner", partner, probe.idle_dt, 2) for probe in reading]


def _closest_dt(model: DeviceModel, qubit: int) -> int:
    """The least spacing of pulses at which half a gap is still a delay that the device takes."""
    device, step_dt = model.device, model.device.common_alignment_dt
    return round_up(model.pulse_lengths_dt[qubit] + 2 * (device.min_length_dt + step_dt), step_dt)


def sx_length_dt(device: Device, qubit: int) -> int:
    return device.duration_dt("sx", (qubit,)) or 0


def round_up(length_dt: float, step_dt: int) -> int:
    return math.ceil(length_dt / step_dt) * step_dt
