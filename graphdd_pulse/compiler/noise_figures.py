"""A device's noise figures with every hole filled, and a record of what was assumed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np

from calibration_store import Calibration, QubitCalibration, Snapshot
from graphdd_pulse.embedding.problem import Floats
from graphdd_pulse.schedule.device import Device

_ASSUMED = {"t1_s": 200e-6, "t2_s": 150e-6, "x_error": 3e-4}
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
    snapshot, count = calibration.snapshot, device.num_qubits
    known_hz = {qubit: abs(tuned.value) for qubit, tuned in calibration.detunings_hz.items()}
    known_hz.update(detunings_hz or {})
    detunings = {qubit: known_hz.get(qubit) for qubit in range(count)}
    rates = {edge: abs(snapshot.zz_hz.get(edge, 0.0)) or None for edge in device.couplings}
    kind = _kind_of(device)
    typical_zz = _typical(rates.values(), ASSUMED_ZZ_HZ[kind], f"default for {kind}")
    filled = [
        *(qubit_figure(snapshot, count, figure) for figure in _ASSUMED),
        _filled("detuning_hz", detunings, ASSUMED_DETUNING_HZ, "default"),
        _filled("zz_hz", rates, *(typical_zz if zz_hz is None else (zz_hz, "given"))),
    ]
    t1_s, t2_s, x_errors, sizes_hz, rates_hz = (values for values, _ in filled)
    assumptions = tuple(own for _, own in filled if own.qubits or own.edges)
    return Figures(t1_s, t2_s, x_errors, sizes_hz, rates_hz, assumptions)


def qubit_figure(snapshot: Snapshot, num_qubits: int, figure: str) -> tuple[Floats, Assumption]:
    """T1, T2 or the X error of each qubit, with the device's median where it is missing."""
    values = {
        qubit: getattr(snapshot.qubits.get(qubit, _UNMEASURED), figure) or None
        for qubit in range(num_qubits)
    }
    working = [value for value in values.values() if figure != "x_error" or value != 1]
    return _filled(figure, values, *_typical(working, _ASSUMED[figure], "default"))


def _filled(
    figure: str, values: Mapping[Any, float | None], value: float, basis: str
) -> tuple[Floats, Assumption]:
    missing = tuple(key for key, own in values.items() if own is None)
    assumption = Assumption(
        figure, value, basis, **{"edges" if figure == "zz_hz" else "qubits": missing}
    )
    return np.array(
        [value if own is None else own for own in values.values()], np.float64
    ), assumption


_UNMEASURED = QubitCalibration()


def _typical(values: Iterable[float | None], default: float, basis: str) -> tuple[float, str]:
    known = [value for value in values if value is not None]
    return (median(known), "the device's median") if known else (default, basis)


def _kind_of(device: Device) -> str:
    if "cz" not in device.target:
        return "fixed couplers"
    degrees = Counter(qubit for edge in device.couplings for qubit in edge)
    return "a square lattice" if max(degrees.values(), default=0) > 3 else "tunable couplers"
