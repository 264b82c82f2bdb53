"""Compare methods and sequences on the idles of a few transmons, at pulse level."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any

import numpy as np
from qiskit.circuit import ParameterExpression, QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from graphdd_pulse.compiler.embed import embed_in
from graphdd_pulse.compiler.model.device_model import DeviceModel, load_model
from graphdd_pulse.compiler.report.baselines import with_standard_dd, without_dd
from graphdd_pulse.compiler.report.skipped_idles import ALREADY_DECOUPLED
from graphdd_pulse.compiler.result import Result, workings_of
from graphdd_pulse.embedding.sequences import ROBUST, base_sequence
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.formats.openpulse.pulse_schedule import (
    DRAG_SIGMA_FRACTION,
    TYPICAL_ANHARMONICITY_HZ,
    FrameChange,
    lower,
)
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.time.replay import replay
from graphdd_pulse.schedule.time.timeline import Idle, TimedOperation
from graphdd_pulse.simulation.pulse.process import run_worker
from graphdd_pulse.simulation.pulse.selection import (
    check_transmons,
    choose_idles,
    choose_transmons,
)

SEQUENCES = ("XX", "XpXm", "XY4", ROBUST)
MAX_AMPLITUDE_ERROR = 0.5
MAX_DRAG_ERROR = 2
MAX_PULSES = 5_000  # in one run
MAX_PULSE_S = 1e-6


@dataclass(frozen=True)
class PulseComparison:
    """Every field holds plain JSON values. docs/pulse-level.md describes them."""

    circuit: str
    device: str
    transmons: list[dict[str, Any]]
    couplings: list[dict[str, Any]]
    window_us: list[float]
    idles: int
    amplitude_error: float
    pulse_error: float
    solver: str
    assumed: list[str]
    runs: list[dict[str, Any]]
    drag_error: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def simulate_pulses(
    circuit: QuantumCircuit,
    backend: BackendV2 | Target,
    *,
    transmons: Iterable[int] | None = None,
    amplitude_error: float = 0.0,
    drag_error: float = 0.0,
    seed: int = 0,
    **options: Any,
) -> PulseComparison:
    """Run the idles of an ISA circuit under each method and sequence, with qiskit-dynamics.

    Args:
        transmons: up to five coupled physical qubits; None: four that idle together most.
        amplitude_error: the fraction by which every pulse is too strong, such as 0.02.
        drag_error: the same for its DRAG correction, which tilts its axis; −1 is no DRAG.
        seed: chooses the sign of each transmon's detuning.
        options: `embed`'s. Its `sequence` is run beside XX, XpXm, XY4 and robust.
    """
    model = load_model(backend, **options)
    return compare_pulses(circuit, backend, model, transmons, amplitude_error, drag_error, seed)


def compare_pulses(
    circuit: QuantumCircuit,
    backend: BackendV2 | Target,
    model: DeviceModel,
    transmons: Iterable[int] | None,
    amplitude_error: float,
    drag_error: float,
    seed: int,
) -> PulseComparison:
    _check_fraction("amplitude", amplitude_error, MAX_AMPLITUDE_ERROR)
    _check_fraction("DRAG", drag_error, MAX_DRAG_ERROR)
    device, result = model.device, embed_in(model, circuit)
    timeline = result.timeline
    if workings_of(result).schedule.program.is_dynamic:
        raise GraphDDError(
            f"circuit {circuit.name!r} has control flow or stretches: "
            "pulse-level simulation needs a circuit without them"
        )
    qubits = choose_transmons(result) if transmons is None else check_transmons(transmons, timeline)
    idles = choose_idles(timeline, qubits)
    _check_size(sum(len(idle.pulse_starts_dt) for idle in idles))
    runs, pulses = {}, []
    for names, operations in _variants(circuit, result, model):
        runs[names] = [_lane(operations, qubit, idles, device) for qubit in qubits]
        pulses.append(sum(len(lane["plays"]) for lane in runs[names]))
        _check_size(pulses[-1])

    signs = np.random.default_rng(seed).choice([-1, 1], device.num_qubits)
    detunings_hz = (signs * model.figures.detunings_hz)[qubits].tolist()
    published_hz = [_anharmonicity_hz(backend, qubit) for qubit in qubits]
    anharmonicities_hz = [hz or TYPICAL_ANHARMONICITY_HZ for hz in published_hz]
    zz_hz = {
        pair: float(hz)
        for pair, hz in zip(device.couplings, model.figures.zz_hz, strict=True)
        if set(pair).issubset(qubits)
    }
    reply = run_worker(
        {
            "dt_s": device.dt_s,
            "detunings_hz": detunings_hz,
            "anharmonicities_hz": anharmonicities_hz,
            "zz_hz": [[qubits.index(a), qubits.index(b), hz] for (a, b), hz in zz_hz.items()],
            "amplitude_error": float(amplitude_error),
            "drag_error": float(drag_error),
            "sigma_fraction": DRAG_SIGMA_FRACTION,
            "runs": list(runs.values()),
        }
    )
    assumed = [own.figure for own in model.assumptions if own.among(qubits)]
    window_dt = min(idle.start_dt for idle in idles), max(idle.end_dt for idle in idles)
    return PulseComparison(
        circuit=circuit.name,
        device=device.name,
        transmons=[
            {"qubit": qubit, "detuning_hz": detuning_hz, "anharmonicity_hz": anharmonicity_hz}
            for qubit, detuning_hz, anharmonicity_hz in zip(
                qubits, detunings_hz, anharmonicities_hz, strict=True
            )
        ],
        couplings=[{"qubits": list(pair), "zz_hz": hz} for pair, hz in zz_hz.items()],
        window_us=[time_dt * device.dt_s * 1e6 for time_dt in window_dt],
        idles=len(idles),
        amplitude_error=float(amplitude_error),
        drag_error=float(drag_error),
        pulse_error=reply["pulse_error"],
        solver=reply["solver"],
        assumed=[
            *(figure for figure in assumed if figure in ("detuning_hz", "zz_hz")),
            *([] if all(published_hz) else ["anharmonicity_hz"]),
        ],
        runs=[
            {"method": method, "sequence": sequence, "pulses": count, **figures}
            for (method, sequence), count, figures in zip(runs, pulses, reply["runs"], strict=True)
        ],
    )


def _check_fraction(name: str, error: float, most: float) -> None:
    if not (isinstance(error, Real) and abs(error) <= most):
        raise GraphDDError(
            f"the {name} error is a fraction from -{most} to {most}, got {error!r}: "
            "write 0.02 for 2%"
        )


def _check_size(pulses: int) -> None:
    if pulses > MAX_PULSES:
        raise GraphDDError(
            f"these idles hold {pulses:,} pulses, over the limit of {MAX_PULSES:,}: "
            "shorten the delays or raise max_idle"
        )


def _variants(
    circuit: QuantumCircuit, result: Result, model: DeviceModel
) -> Iterable[tuple[tuple[str, str | None], Sequence[TimedOperation]]]:
    """Each method and sequence with its operations. They all share one schedule of gates."""
    device, report = model.device, result.report
    if not report.pulses and any(row["reason"] == ALREADY_DECOUPLED for row in report.skipped):
        yield ("as given", None), result.timeline.operations  # every method would leave it so
        return
    yield ("none", None), replay(without_dd(circuit, device.target), device.target)
    yield ("standard", "XX"), replay(with_standard_dd(circuit, device.target), device.target)
    sequences = dict.fromkeys([*map(base_sequence, SEQUENCES), model.options.sequence])
    for method in ("exact", "calibrated"):
        for sequence in sequences:
            embedded = embed_in(model.with_options(method=method, sequence=sequence), circuit)
            yield (method, sequence.name), embedded.timeline.operations


def _lane(
    operations: Sequence[TimedOperation], qubit: int, idles: list[Idle], device: Device
) -> dict[str, Any]:
    """One transmon's idles as [start, end], and its plays in them as [start, end, phase]."""
    spans_dt = [(idle.start_dt, idle.end_dt) for idle in idles if idle.qubit == qubit]
    own = (gate for gate in operations if gate.qubits == (qubit,) and gate.name in ("x", "rz"))
    plays, phase = [], 0.0
    for pulse in lower(own, device):
        if isinstance(pulse, FrameChange):
            # No pulse pair encloses the circuit's own rz, so an unbound one can count as zero.
            if not (isinstance(pulse.phase, ParameterExpression) and pulse.phase.parameters):
                phase += float(pulse.phase)
            continue
        place = bisect_right(spans_dt, (pulse.start_dt, math.inf)) - 1
        if place >= 0 and pulse.end_dt <= spans_dt[place][1]:
            if not 0 < pulse.duration_dt * device.dt_s <= MAX_PULSE_S:
                raise GraphDDError(
                    f"x on qubit {qubit} lasts {pulse.duration_dt} dt: pulse-level simulation "
                    f"needs a length above zero and up to {MAX_PULSE_S * 1e6:g} µs"
                )
            plays.append((pulse.start_dt, pulse.end_dt, phase))
    return {"idles": spans_dt, "plays": plays}


def _anharmonicity_hz(backend: BackendV2 | Target, qubit: int) -> float | None:
    properties = backend.properties() if hasattr(backend, "properties") else None
    figures = properties.qubit_property(qubit) if properties else {}
    return float(figures["anharmonicity"][0]) if "anharmonicity" in figures else None
