"""Compare methods and sequences on the idles of a few transmons, at pulse level.

The circuit is decoupled in each way, and each way is one *run*. A run is sent to the worker as a
*lane* for each transmon: its idles, and the pulses that are played in them.
"""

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
    """What `simulate_pulses` simulated, and how each method and sequence did.

    Every field holds plain JSON values.

    Attributes:
        circuit: The circuit's name.
        device: The device's name.
        transmons: For each transmon, its `qubit`, signed `detuning_hz` and `anharmonicity_hz`.
        couplings: For each coupled pair of them, its `qubits` and `zz_hz`.
        window_us: The start and the end of the simulated part of the circuit, in µs.
        idles: The number of idles that were simulated.
        amplitude_error: The fraction by which every pulse was too strong.
        pulse_error: The largest infidelity of a calibrated π pulse on a transmon alone, before
            `amplitude_error` and `drag_error` are applied.
        solver: The solver's name and version.
        assumed: Those of `detuning_hz`, `zz_hz` and `anharmonicity_hz` that had to be assumed.
        runs: For each way to decouple, its `method`, `sequence` and number of `pulses`, the
            process `fidelity` to perfect idles, and the probability of `leakage` to level 2.
        drag_error: The fraction by which the DRAG correction of every pulse was too strong.
    """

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
        """Give the fields as a dictionary.

        Returns:
            A copy of every field, by name, ready for `json.dumps`.
        """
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
    """Simulate a circuit's idles on three-level transmons, under each method and sequence.

    It compares no DD, standard DD, and both methods with the sequences XX, XpXm, XY4 and robust.
    Only the idles are simulated, not the gates, and only over the 20 µs with the most idle time, or
    the length of the longest idle if that is more. A circuit that is already decoupled is run as
    given.

    This needs the extra `dynamics`. The first call installs qiskit-dynamics in an environment of
    its own, which takes about 500 MB.

    Args:
        circuit: An ISA circuit with no control flow and no stretches.
        backend: The device, as a `BackendV2` or a `Target`.
        transmons: One to five physical qubits that form a coupled group. With None, up to four
            are chosen that idle together for a long time.
        amplitude_error: The fraction by which every pulse is too strong, from −0.5 to 0.5. Write
            0.02 for 2%.
        drag_error: The fraction by which the DRAG correction of every pulse is too strong, from −2
            to 2. It tilts the pulse's axis. With −1 there is no DRAG correction.
        seed: Chooses the sign of each transmon's detuning.
        **options: The options of `embed`. A `sequence` is run as well as the four above.

    Returns:
        The fidelity and the leakage of each run, and what was simulated.

    Raises:
        GraphDDError: If an argument is not valid, the circuit has no idle between two gates, a run
            would have over 5,000 pulses, or qiskit-dynamics cannot be set up.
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
    """`simulate_pulses`, for a caller that has already loaded the device's model."""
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
    assumed = [assumption.figure for assumption in model.assumptions if assumption.among(qubits)]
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
    gates = (gate for gate in operations if gate.qubits == (qubit,) and gate.name in ("x", "rz"))
    plays, phase = [], 0.0
    for pulse in lower(gates, device):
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
    """The backend's published value, or None if it has none."""
    properties = backend.properties() if hasattr(backend, "properties") else None
    figures = properties.qubit_property(qubit) if properties else {}
    return float(figures["anharmonicity"][0]) if "anharmonicity" in figures else None
