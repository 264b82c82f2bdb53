"""Write and read the JSON export: one device's snapshots and tuned values, in SI units."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from calibration_store.errors import CalibrationStoreError
from calibration_store.times import format_time
from calibration_store.values import QUBIT_FIGURES, QubitCalibration, Slot, Snapshot, TunedValue

FORMAT = "graphdd-calibration"
VERSION = 3  # 2 added noise, and 3 the latency of feed-forward among it


@dataclass(frozen=True)
class DeviceRecords:
    """What one file holds: at least one snapshot, oldest first."""

    snapshots: Sequence[Snapshot]
    thresholds_s: Mapping[int, TunedValue] = field(default_factory=dict)
    detunings_hz: Mapping[int, TunedValue] = field(default_factory=dict)
    noise: Mapping[Slot, TunedValue] = field(default_factory=dict)


def format_export(records: DeviceRecords) -> str:
    """Write JSON in the oldest version that holds the records, so older releases can read it."""
    kinds = {slot.kind for slot in records.noise}
    document = {
        "format": FORMAT,
        "version": 3 if "latency_s" in kinds else 2 if kinds else 1,
        "device": records.snapshots[0].device,
        "snapshots": [
            {
                "taken_at": format_time(snapshot.taken_at),
                "source": snapshot.source,
                "num_qubits": snapshot.num_qubits,
                "qubits": [{"qubit": q, **asdict(entry)} for q, entry in snapshot.qubits.items()],
                "zz": [{"qubits": edge, "zz_hz": hz} for edge, hz in snapshot.zz_hz.items()],
            }
            for snapshot in records.snapshots
        ],
        "thresholds_s": _format_tuned(records.thresholds_s),
        "detunings_hz": _format_tuned(records.detunings_hz),
        "noise": [slot._asdict() | _format_value(tuned) for slot, tuned in records.noise.items()],
    }
    return json.dumps(document, allow_nan=False) + "\n"


def parse_export(document: Mapping[str, Any]) -> DeviceRecords:
    if not 1 <= (version := int(document["version"])) <= VERSION:
        raise CalibrationStoreError(
            f"this export has version {document['version']!r:.20} and this release reads "
            f"1 to {VERSION}: upgrade graphdd-pulse"
        )
    snapshots = [
        Snapshot(
            document["device"],
            entry["taken_at"],
            entry["source"],
            {
                qubit: QubitCalibration(*(row[name] for name in QUBIT_FIGURES))
                for qubit, row in _by_qubit(entry["qubits"]).items()
            },
            {_edge(*row["qubits"]): row["zz_hz"] for row in entry["zz"]},
            entry["num_qubits"],
        )
        for entry in document["snapshots"]
    ]
    if not snapshots:
        raise CalibrationStoreError("this export has no snapshot")
    thresholds_s, detunings_hz = (
        {qubit: _parse_value(row) for qubit, row in _by_qubit(document[name]).items()}
        for name in ("thresholds_s", "detunings_hz")
    )
    rows = document["noise"] if version > 1 else []
    noise = {Slot(row["kind"], tuple(sorted(row["qubits"]))): _parse_value(row) for row in rows}
    if len(noise) < len(rows):
        raise CalibrationStoreError("this export lists a value of noise twice: export it again")
    return DeviceRecords(snapshots, thresholds_s, detunings_hz, noise)


def _edge(low: int, high: int) -> tuple[int, int]:
    return low, high


def _by_qubit(rows: Sequence[Mapping[str, Any]]) -> dict[int, Mapping[str, Any]]:
    by_qubit = {row["qubit"]: row for row in rows}
    if len(by_qubit) < len(rows):
        raise CalibrationStoreError("this export lists a qubit twice: export it again")
    return by_qubit


def _format_tuned(values: Mapping[int, TunedValue]) -> list[dict[str, Any]]:
    return [{"qubit": qubit, **_format_value(tuned)} for qubit, tuned in values.items()]


def _format_value(tuned: TunedValue) -> dict[str, Any]:
    """A tuned value as JSON. Its snapshot id is left out, as it means nothing in another store.

    JSON has no number for infinity, so that is written as "inf".
    """
    return {
        "value": "inf" if tuned.value == math.inf else tuned.value,
        "origin": tuned.origin,
        "tuned_at": format_time(tuned.tuned_at),
        "t2_s": tuned.t2_s,
        "uncertainty": "inf" if tuned.uncertainty == math.inf else tuned.uncertainty,
    }


def _parse_value(row: Mapping[str, Any]) -> TunedValue:
    return TunedValue(
        float(row["value"]),
        row["origin"],
        row["tuned_at"],
        t2_s=row["t2_s"],
        uncertainty=None if row["uncertainty"] is None else float(row["uncertainty"]),
    )
