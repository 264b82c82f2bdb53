"""`embed`: a circuit and a device in, a runtime-ready circuit with GraphDD out."""

from __future__ import annotations

import gc
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, overload

from qiskit.circuit import QuantumCircuit

from graphdd_pulse.compiler.device_model import DeviceModel
from graphdd_pulse.compiler.options import PerQubit, check_options
from graphdd_pulse.compiler.placer import Placer
from graphdd_pulse.compiler.report import build_report
from graphdd_pulse.compiler.result import Result
from graphdd_pulse.devices.calibrations import load_calibration
from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.schedule.already_decoupled import is_embedded
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.reading import Program, keep_delays_bare, read_program
from graphdd_pulse.schedule.rewriting import Rewriter

if TYPE_CHECKING:
    from qiskit.providers import BackendV2
    from qiskit.transpiler import Target

    from calibration_store import Calibration
    from calibration_store.times import When
    from graphdd_pulse.devices.calibrations import StoreLike


@overload
def embed(
    circuit: list[QuantumCircuit] | tuple[QuantumCircuit, ...],
    backend: BackendV2 | Target,
    **options: Any,
) -> list[Result]: ...
@overload
def embed(circuit: QuantumCircuit, backend: BackendV2 | Target, **options: Any) -> Result: ...
def embed(  # type: ignore[misc]
    circuit: QuantumCircuit | Iterable[QuantumCircuit],
    backend: BackendV2 | Target,
    *,
    method: str = "calibrated",
    sequence: str | Iterable[float] = "XX",
    store: StoreLike | None = None,
    t2_fraction: PerQubit = None,
    max_idle: PerQubit = None,
    qubits: Iterable[int] | None = None,
    exclude_qubits: Iterable[int] | None = None,
    bare_delays: Iterable[tuple[int, int]] = (),
    protect_feed_forward: bool = False,
    detuning_hz: PerQubit = None,
    zz_hz: float | None = None,
    as_of: When | None = None,
    t2_quantile: float | None = None,
) -> Result | list[Result]:
    """Put π pulses in the idles of an ISA circuit, or of each in a list. The input is not changed.

    Args:
        method: "calibrated" minimises the predicted error; "exact" is the paper's algorithm.
        sequence: "XX", "XpXm", "XY4", "CPMG-n", "KDD", or a list of phases in radians.
        store: a CalibrationStore, a path or an SQLAlchemy URL; None: the backend's own figures.
        t2_fraction: split idles longer than this fraction of their qubit's T2.
        max_idle: split idles longer than this many seconds; math.inf: never.
        qubits: pulse only these physical qubits.
        exclude_qubits: leave these physical qubits alone.
        bare_delays: pairs (qubit, n): keep that qubit's nth delay, from 0, free of pulses.
        protect_feed_forward: pulse waiting qubits through control flow, with `stretch` delays.
        detuning_hz: the rms static detuning to assume, in place of tuned values and 10 kHz.
        zz_hz: the ZZ rate to assume for couplings that have none.
        as_of: use the store as it stood at this time.
        t2_quantile: use this quantile of the store's recent T2 values.

    `t2_fraction`, `max_idle` and `detuning_hz` take one value, a list with one for each of the
    device's qubits, or a mapping {qubit: value}.
    """
    device = Device(backend)
    options = check_options(
        device.num_qubits,
        method=method,
        sequence=sequence,
        t2_fraction=t2_fraction,
        max_idle=max_idle,
        qubits=qubits,
        exclude_qubits=exclude_qubits,
        bare_delays=bare_delays,
        protect_feed_forward=protect_feed_forward,
        detuning_hz=detuning_hz,
        zz_hz=zz_hz,
    )
    calibration = load_calibration(backend, store, as_of=as_of, t2_quantile=t2_quantile)
    model = DeviceModel(device, calibration, options)
    if isinstance(circuit, QuantumCircuit):
        return embed_in(model, circuit)
    if isinstance(circuit, str | bytes) or not isinstance(circuit, Iterable):
        raise GraphDDError(f"expected a QuantumCircuit or a list of them, got {circuit!r:.80}")
    return [embed_in(model, one) for one in circuit]


def make_model(
    backend: BackendV2 | Target, calibration: Calibration, **options: Any
) -> DeviceModel:
    """For callers that hold a calibration already. `options` are `embed`'s, less the store's."""
    device = Device(backend)
    return DeviceModel(device, calibration, check_options(device.num_qubits, **options))


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Our many small objects form no cycles, yet would set off scans of all that Qiskit holds."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def embed_in(model: DeviceModel, circuit: QuantumCircuit) -> Result:
    device, options = model.device, model.options
    program = read_program(circuit, device)
    keep_delays_bare(program, options.bare_delays)
    embedded = is_embedded(program, device)
    placer = Placer(model, add_nothing=embedded)
    protect = options.protect_feed_forward and not embedded
    rewriter = Rewriter(device, placer, placer.wait_phases if protect else None)
    writer = rewriter.write(program)
    writer.mark()

    if embedded:
        warnings = ["it is already embedded, so nothing was added"]
    else:
        warnings = _warnings(program, model, placer, rewriter)
    for message in warnings:
        warn(f"circuit {circuit.name!r}: {message}")
    report = build_report(circuit.name, writer.clock_dt, model, placer, rewriter, warnings)
    out = writer.finish(timed=not program.is_dynamic)
    return Result(out, report, model, placer, writer, rewriter.cuts_dt)


def _warnings(
    program: Program, model: DeviceModel, placer: Placer, rewriter: Rewriter
) -> list[str]:
    device, warnings = model.device, []
    if rewriter.moved or any(part.rounded_delays for part in program.walk()):
        warnings.append(
            f"delays were rounded up to put every gate on the {device.pulse_alignment_dt} dt grid "
            f"and every measurement on the {device.acquire_alignment_dt} dt grid "
            f"(dt = {device.dt_s * 1e9:.4g} ns), so gates may have moved"
        )
    if placer.trains_found:
        warnings.append(
            f"{placer.trains_found} idles are already decoupled, and were kept as they are"
        )
    if rewriter.stretch_regions:
        warnings.append("what stands between the barriers round a stretch was kept as written")
    left_alone = model.options.left_alone
    for reason, qubits in sorted(placer.skipped.items()):
        if unable := sorted({q for q in qubits if placer.reasons[q] == reason} - left_alone):
            warnings.append(f"qubits {unable} got no pulses: {reason}")
    if raised := [
        q for q in sorted(placer.reasons) if model.raised_to_floor[q] and model.binding[q]
    ]:
        warnings.append(
            f"the thresholds of qubits {raised} would fill idles with pulses, and were raised"
        )
    return warnings
