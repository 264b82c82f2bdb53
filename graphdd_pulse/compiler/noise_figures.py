"""A device's noise figures with every hole filled, and a record of what was assumed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np

from calibration_store import Calibration, QubitCalibration
from graphdd_pulse.compiler.thresholds import ASSUMED_T2_S
from graphdd_pulse.embedding.problem import Floats
from graphdd_pulse.schedule.device import Device

ASSUMED_T1_S = 200e-6
ASSUMED_X_ERROR = 3e-4
ASSUMED_DETUNING_HZ = 10e3
# The medians of the snapshots that report ZZ, rounded.
ASSUMED_ZZ_HZ = {"fixed couplers": 60e3, "tunable couplers": 5e3, "a square lattice": 10e3}


@dataclass(frozen=True)
class Assumption:
    """A figure that the calibration lacks, and what stood in for it."""

    figure: str  # t1_s, t2_s, x_error, detuning_hz or zz_hz
    value: float
    basis: str
    qubits: tuple[int, ...] = ()
    edges: tuple[tuple[int, int], ...] = ()

    def among(self, used: Collection[int]) -> Assumption | None:
        """The same for a circuit on these qubits; None if it does not touch that circuit."""
        qubits = tuple(qubit for qubit in self.qubits if qubit in used)
        edges = tuple((a, b) for a, b in self.edges if a in used and b in used)
        return (
            Assumption(self.figure, self.value, self.basis, qubits, edges)
            if qubits or edges
            else None
        )


@dataclass(frozen=True)
class Figures:
    """Arrays by qubit, and `zz_hz` in the order of the device's couplings."""

    t1_s: Floats
    t2_s: Floats
    x_errors: Floats
    detunings_hz: Floats  # rms, or the size of a measured one
    zz_hz: Floats
    assumptions: tuple[Assumption, ...]


def fill_figures(
    device: Device,
    calibration: Calibration,
    *,
    detunings_hz: Mapping[int, float] | None = None,
    zz_hz: float | None = None,
) -> Figures:
    """`detunings_hz` overrides tuned ones; `zz_hz` stands in where no rate is known."""
    snapshot, qubits = calibration.snapshot, range(device.num_qubits)
    assumptions: list[Assumption] = []

    def filled(
        figure: str, keys: Sequence[Any], values: list[float | None], value: float, basis: str
    ) -> Floats:
        if missing := tuple(key for key, own in zip(keys, values, strict=True) if own is None):
            where = {"edges" if figure == "zz_hz" else "qubits": missing}
            assumptions.append(Assumption(figure, value, basis, **where))
        return np.array([value if own is None else own for own in values], np.float64)

    by_qubit = []
    for figure, default in (
        ("t1_s", ASSUMED_T1_S),
        ("t2_s", ASSUMED_T2_S),
        ("x_error", ASSUMED_X_ERROR),
    ):
        values = [getattr(snapshot.qubits.get(q, _UNMEASURED), figure) or None for q in qubits]
        working = [value for value in values if figure != "x_error" or value != 1]
        by_qubit.append(filled(figure, qubits, values, *_typical(working, default, "default")))

    known_hz = {qubit: abs(tuned.value) for qubit, tuned in calibration.detunings_hz.items()}
    known_hz.update(detunings_hz or {})
    values = [known_hz.get(qubit) for qubit in qubits]
    detunings = filled("detuning_hz", qubits, values, ASSUMED_DETUNING_HZ, "default")

    values = [abs(snapshot.zz_hz.get(edge, 0.0)) or None for edge in device.couplings]
    kind = _kind_of(device)
    typical = _typical(values, ASSUMED_ZZ_HZ[kind], f"default for {kind}")
    rates = filled(
        "zz_hz", device.couplings, values, *(typical if zz_hz is None else (zz_hz, "given"))
    )
    t1_s, t2_s, x_errors = by_qubit
    return Figures(t1_s, t2_s, x_errors, detunings, rates, tuple(assumptions))


_UNMEASURED = QubitCalibration()


def _typical(values: list[float | None], default: float, basis: str) -> tuple[float, str]:
    known = [value for value in values if value is not None]
    return (median(known), "the device's median") if known else (default, basis)


def _kind_of(device: Device) -> str:
    if "cz" not in device.target:
        return "fixed couplers"
    degrees = Counter(qubit for edge in device.couplings for qubit in edge)
    return "a square lattice" if max(degrees.values(), default=0) > 3 else "tunable couplers"
