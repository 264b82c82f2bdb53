"""Read IBM's backend properties, as its API and `BackendProperties.to_dict()` give them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from calibration_store.errors import CalibrationStoreError
from calibration_store.times import UNDATED
from calibration_store.values import DEAD_GATE_ERROR, QubitCalibration, Snapshot

_UNITS_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "µs": 1e6, "μs": 1e6, "ns": 1e9}
_HZ_PER_UNIT = {"GHz": 1e9, "MHz": 1e6, "kHz": 1e3, "Hz": 1.0}


def parse_properties(document: Mapping[str, Any]) -> Snapshot:
    """Make a snapshot, with an empty source, from a document of properties.

    T1, T2 and the X error are those that a Target built from the document would have. A qubit or an
    X gate that is not operational gets an X error of 1.
    """
    gates, general = document.get("gates") or [], document.get("general") or []
    x_gates = {
        gate["qubits"][0]: _by_name(gate["parameters"]) for gate in gates if gate["gate"] == "x"
    }
    qubits = {}
    for qubit, entries in enumerate(map(_by_name, document["qubits"])):
        x_gate = x_gates.get(qubit, {})
        works = all(part.get("operational", {}).get("value", 1) for part in (entries, x_gate))
        qubits[qubit] = QubitCalibration(
            _seconds(qubit, entries.get("T1")),
            _seconds(qubit, entries.get("T2")),
            x_gate.get("gate_error", {}).get("value") if works else DEAD_GATE_ERROR,
        )
    edges = {(min(pair), max(pair)) for gate in gates if len(pair := gate["qubits"]) == 2}
    edges |= {edge for entry in general if (edge := _only_edge(entry["name"], len(qubits)))}
    return Snapshot(
        document.get("backend_name") or "",
        document.get("last_update_date") or UNDATED,
        "",
        qubits,
        zz_rates_hz(general, edges),
        len(qubits),
    )


def lifetime_or_none(seconds: float | None) -> float | None:
    """A T1 or T2 in seconds, or None for the 0 or NaN that marks a failed measurement."""
    return float(seconds) if seconds is not None and 0 < seconds < math.inf else None


def zz_rates_hz(
    general: Iterable[Mapping[str, Any]], edges: Iterable[tuple[int, int]]
) -> dict[tuple[int, int], float]:
    """The ZZ rates in the properties' `general` list. IBM gives 0 for one it does not report.

    Names are built from the edges, as `zz_1123` alone could be (1, 123) or (11, 23).
    """
    entries = _by_name(general)
    rates = {}
    for low, high in edges:
        entry = entries.get(f"zz_{low}{high}")
        if entry and entry["value"] and math.isfinite(entry["value"]):
            rates[low, high] = abs(entry["value"]) * _factor(entry, _HZ_PER_UNIT, entry["name"])
    return rates


def _by_name(entries: Iterable[Mapping[str, Any]]) -> dict[str, Mapping[str, Any]]:
    return {entry["name"]: entry for entry in entries}


def _factor(entry: Mapping[str, Any], factors: Mapping[str, float], subject: str) -> float:
    """The factor for an entry's unit. `subject` names the entry if that unit is unknown."""
    if (unit := entry.get("unit", "")) not in factors:
        raise CalibrationStoreError(
            f"{subject} has the unit {unit!r:.20}, where one of {', '.join(factors)} is needed"
        )
    return factors[unit]


def _seconds(qubit: int, entry: Mapping[str, Any] | None) -> float | None:
    if entry is None or (value := entry["value"]) is None:
        return None
    subject = f"{entry['name']} of qubit {qubit}"
    if not isinstance(value, int | float) or value < 0:
        raise CalibrationStoreError(f"{subject} must be a number above 0, got {value!r:.40}")
    return lifetime_or_none(value / _factor(entry, _UNITS_PER_SECOND, subject))


def _only_edge(name: str, num_qubits: int) -> tuple[int, int] | None:
    """The edge that a name such as `zz_1011` means, or None unless exactly one is possible.

    A coupler that is switched off still reports its ZZ, but has no gate that lists its qubits.
    """
    digits = name.removeprefix("zz_")
    if digits == name or not digits.isdecimal() or len(digits) > 12:
        return None
    splits = [(int(digits[:cut]), int(digits[cut:])) for cut in range(1, len(digits))]
    edges = [(a, b) for a, b in splits if a < b < num_qubits and f"{a}{b}" == digits]
    return edges[0] if len(edges) == 1 else None
