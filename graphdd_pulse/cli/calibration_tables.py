"""Snapshots and tuned values as the `calibration` commands print them."""

from collections.abc import Mapping, Sequence
from typing import Any

from calibration_store import Calibration, QubitCalibration, Snapshot, TunedValue
from calibration_store.times import UNDATED, format_time
from graphdd_pulse.cli.output import (
    in_display_units,
    print_json,
    print_table,
    show,
)
from graphdd_pulse.support.words import counted

FIGURE_COLUMNS = {"t1_us": "T1 (µs)", "t2_us": "T2 (µs)", "x_error": "X error"}


def qubit_rows(calibration: Calibration, qubits: Sequence[int]) -> list[dict[str, Any]]:
    """A row for each qubit of `calibration show`, with the keys and units of its JSON."""
    from graphdd_pulse.compiler.model.thresholds import effective_thresholds

    thresholds = effective_thresholds(calibration, qubit_count(calibration.snapshot))
    drifted = set(calibration.drifted_qubits())
    rows = []
    for qubit in qubits:
        figures = calibration.snapshot.qubits.get(qubit, QubitCalibration())
        detuning = calibration.detunings_hz.get(qubit)
        tuned = {
            "threshold_s": thresholds[qubit].seconds,
            "detuning_hz": detuning and detuning.value,
        }
        rows.append(
            {
                "qubit": qubit,
                **in_display_units(vars(figures) | tuned),
                "threshold_source": thresholds[qubit].source,
                "threshold_tuning": _provenance(calibration.thresholds_s.get(qubit)),
                "detuning_tuning": _provenance(detuning),
                "threshold_binds": thresholds[qubit].binds,
                "detuning_weight": detuning and calibration.detuning_weights.get(qubit, 1.0),
                "drifted": qubit in drifted,
            }
        )
    return rows


def _provenance(tuned: TunedValue | None) -> dict[str, Any] | None:
    """How and when a value was tuned, for JSON."""
    if tuned is None:
        return None
    return {
        "origin": tuned.origin,
        "tuned_at": format_time(tuned.tuned_at),
        "snapshot_id": tuned.snapshot_id,
        **in_display_units({"t2_s": tuned.t2_s}),
    }


def tuning_note(row: Mapping[str, Any]) -> str:
    """The "tuned" cell of a row, such as "measured 2026-01-31, detuning fading"."""
    entries = filter(None, (row["threshold_tuning"], row["detuning_tuning"]))
    notes = dict.fromkeys(f"{entry['origin']} {entry['tuned_at'][:10]}" for entry in entries)
    fading = {None: [], 1: [], 0: ["detuning faded"]}.get(
        row["detuning_weight"], ["detuning fading"]
    )
    return ", ".join([*notes, *fading, *["T2 drifted"] * row["drifted"]])


def heading(snapshot: Snapshot) -> dict[str, Any]:
    """The JSON keys that identify a snapshot."""
    return {
        "device": snapshot.device,
        "snapshot_id": snapshot.id,
        "taken_at": None if snapshot.taken_at == UNDATED else format_time(snapshot.taken_at),
        "source": snapshot.source,
        "num_qubits": snapshot.num_qubits,
    }


def title(snapshot: Snapshot) -> str:
    name = "not stored" if snapshot.id is None else f"snapshot {snapshot.id}"
    time = "undated" if snapshot.taken_at == UNDATED else f"{snapshot.taken_at:%Y-%m-%d %H:%M} UTC"
    return f"{snapshot.device}, {name} ({time}, from {snapshot.source})"


def print_rows(title: str, columns: Mapping[str, str], rows: Sequence[Mapping[str, Any]]) -> None:
    """Print rows as a table. `columns` maps each key to show to its heading."""

    def cell(key: str, value: Any) -> Any:
        if isinstance(value, float):
            return f"{value:.1e}" if key == "x_error" else f"{value:.2f}"
        return "-" if value is None else value

    print_table(title, [*columns.values()], ([cell(k, row[k]) for k in columns] for row in rows))


def print_recorded(recorded: Sequence[tuple[Snapshot, bool]], as_json: bool, **more: int) -> None:
    """Say of each snapshot whether a sync or an import added it. `more` goes into the JSON."""
    lines = [
        f"{'Added' if is_new else 'Already stored:'} {title(snapshot)}, "
        f"{counted(len(snapshot.qubits), 'qubit')}"
        for snapshot, is_new in recorded
    ]
    entries = [{**heading(snapshot), "added": is_new} for snapshot, is_new in recorded]
    added = sum(is_new for _, is_new in recorded)
    print_outcome("\n".join(lines), {"added": added, **more, "snapshots": entries}, as_json)


def qubit_count(snapshot: Snapshot) -> int:
    """The device's size or, if that is unknown, enough to hold the snapshot's highest qubit."""
    return snapshot.num_qubits or max(snapshot.qubits, default=0) + 1


def print_outcome(text: str, document: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(document)
    else:
        show(text)
