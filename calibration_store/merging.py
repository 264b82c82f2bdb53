"""Merge several snapshots of a device into one set of figures.

A snapshot is *whole* if it covers the whole device, and so has `num_qubits`. Otherwise it is
*partial*. Each kind of figure (T1, T2, X error, ZZ) comes from the newest whole snapshot that has
any of that kind. Newer partial snapshots override it on the qubits that they list.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

from calibration_store.times import UNDATED
from calibration_store.values import QUBIT_FIGURES, QubitCalibration, Snapshot


def figures_by_kind(snapshot: Snapshot) -> dict[str, dict[Any, float]]:
    """The values that a snapshot gives, by qubit or edge. A kind with none is left out."""
    kinds: dict[str, dict[Any, float]] = {
        name: {
            qubit: value
            for qubit, figures in snapshot.qubits.items()
            if (value := getattr(figures, name)) is not None
        }
        for name in QUBIT_FIGURES
    }
    kinds["zz_hz"] = dict(snapshot.zz_hz)
    return {kind: values for kind, values in kinds.items() if values}


def merge(newest_first: Sequence[Snapshot]) -> Snapshot:
    """The figures in force, under the id, time and source of the newest snapshot."""
    newest = newest_first[0]
    if len(newest_first) == 1:
        return newest
    merged: dict[str, dict[Any, float]] = {kind: {} for kind in (*QUBIT_FIGURES, "zz_hz")}
    listed: set[int] = set()
    num_qubits = None
    for snapshot in reversed(newest_first):
        if snapshot.num_qubits:
            num_qubits, listed = snapshot.num_qubits, set()
        listed.update(snapshot.qubits)
        for kind, values in figures_by_kind(snapshot).items():
            merged[kind] = values if snapshot.num_qubits else merged[kind] | values
    qubits = {
        qubit: QubitCalibration(*(merged[name].get(qubit) for name in QUBIT_FIGURES))
        for qubit in listed.union(*(merged[name] for name in QUBIT_FIGURES))
    }
    return replace(newest, qubits=qubits, zz_hz=merged["zz_hz"], num_qubits=num_qubits)


def is_contradicted(snapshot: Snapshot, newer: Sequence[Snapshot]) -> bool:
    """Whether `newer` (newest first) replaces or drops any of the snapshot's figures."""
    in_force = figures_by_kind(merge([*newer, snapshot]))
    return any(
        not values.items() <= in_force[kind].items()
        for kind, values in figures_by_kind(snapshot).items()
    )


def with_t2_quantile(snapshot: Snapshot, recent: Iterable[Snapshot], quantile: float) -> Snapshot:
    """Replace each T2 by a quantile of its values in `recent`, which lists the newest first."""
    series: dict[int, dict[object, float]] = {}
    for earlier in recent:
        # Of two values for one time, keep the one added later, which corrects the other.
        moment = earlier.id if earlier.taken_at == UNDATED else earlier.taken_at
        for qubit, figures in earlier.qubits.items():
            if figures.t2_s is not None:
                series.setdefault(qubit, {}).setdefault(moment, figures.t2_s)
    qubits = dict(snapshot.qubits)
    for qubit, figures in qubits.items():
        if figures.t2_s is not None and qubit in series:
            # Hourly snapshots repeat a daily measurement, which should count once.
            values = sorted(value for value, _ in groupby(series[qubit].values()))
            index, share = divmod(quantile * (len(values) - 1), 1)
            below, above = values[int(index)], values[min(int(index) + 1, len(values) - 1)]
            qubits[qubit] = replace(figures, t2_s=below + share * (above - below))
    return replace(snapshot, qubits=qubits)
