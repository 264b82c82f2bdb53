"""Measured noise, as `tune` and `calibration show` print it."""

from collections.abc import Mapping
from typing import Any

from calibration_store import Calibration, TunedValue
from calibration_store.times import format_time
from calibration_store.values import Slot
from graphdd_pulse.cli.output import print_table

# By kind: the heading, and the unit in which it is shown.
_OF_QUBITS = {
    "white_per_s": ("white (1/ms)", 1e3),
    "drift_per_s2": ("1/f (1/ms²)", 1e6),
    "x_error": ("X error (1e-4)", 1e-4),
    "angle_error_rad": ("angle (mrad)", 1e-3),
    "axis_error_rad": ("axis (mrad)", 1e-3),
    "latency_s": ("latency (ns)", 1e-9),
}
_OF_EDGES = {"zz_hz": ("ZZ (kHz)", 1e3)}


def noise_rows(
    noise: Mapping[Slot, TunedValue], calibration: Calibration | None = None
) -> list[dict[str, Any]]:
    """A JSON row for each measured value, in the unit that its kind names."""
    return [
        {
            **slot._asdict(),
            "value": tuned.value,
            "uncertainty": tuned.uncertainty,
            "measured_at": format_time(tuned.tuned_at),
            "drifted": bool(calibration and calibration.has_drifted(slot.qubits[0], tuned)),
        }
        for slot, tuned in noise.items()
    ]


def print_noise(noise: Mapping[Slot, TunedValue], calibration: Calibration | None = None) -> None:
    """Print one table for qubits and one for edges. With `calibration`, drifted rows are marked."""
    for subject, columns in (("qubit", _OF_QUBITS), ("edge", _OF_EDGES)):
        rows = []
        for qubits in sorted({slot.qubits for slot in noise if slot.kind in columns}):
            values = {kind: tuned for kind in columns if (tuned := noise.get(Slot(kind, qubits)))}
            oldest = min(values.values(), key=lambda tuned: tuned.tuned_at)
            when = f"{oldest.tuned_at:%Y-%m-%d}"
            if calibration and calibration.has_drifted(qubits[0], oldest):
                when += ", T2 drifted"
            cells = (
                with_uncertainty(tuned.value, tuned.uncertainty, unit)
                if (tuned := values.get(kind))
                else "-"
                for kind, (_, unit) in columns.items()
            )
            rows.append(["-".join(map(str, qubits)), *cells, when])
        if rows:
            headings = [subject, *(heading for heading, _ in columns.values()), "measured"]
            print_table(f"Measured noise of each {subject}", headings, rows)


def with_uncertainty(value: float | None, uncertainty: float | None, unit: float) -> str:
    """Text such as "1.25 ± 0.03", in multiples of `unit`."""
    if value is None:
        return "-"
    return f"{value / unit:z.2f}" + (f" ± {uncertainty / unit:.2f}" if uncertainty else "")
