"""Reduce a snapshot to a few medians, so that a history shows how a device drifts."""

from statistics import median

from calibration_store.merging import figures_by_kind
from calibration_store.values import QUBIT_FIGURES, Snapshot


def typical_figures(snapshot: Snapshot, qubit: int | None = None) -> dict[str, float | None]:
    """Median `t1_s`, `t2_s`, `x_error` and `zz_hz`, of the device or of one qubit and its edges."""
    typical: dict[str, float | None] = dict.fromkeys((*QUBIT_FIGURES, "zz_hz"))
    for kind, values in figures_by_kind(snapshot).items():
        chosen = [
            value
            for key, value in values.items()
            if qubit is None or qubit in (key if kind == "zz_hz" else (key,))
        ]
        typical[kind] = median(chosen) if chosen else None
    return typical
