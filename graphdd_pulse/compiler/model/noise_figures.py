"""A device's noise figures with every hole filled, and a record of what was assumed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from statistics import median
from typing import Any

import numpy as np

from calibration_store import Calibration, QubitCalibration, Snapshot
from graphdd_pulse.compiler.model.measured_noise import measured_figures
from graphdd_pulse.compiler.options import Options
from graphdd_pulse.embedding.device_figures import Figures
from graphdd_pulse.embedding.problem import Floats
from graphdd_pulse.schedule.device import Device

_ASSUMED = {"t1_s": 200e-6, "t2_s": 150e-6, "x_error": 3e-4}
# IBM reports none of these. docs/error-model.md gives the evidence for each.
ASSUMED_DETUNING_HZ = 18e3
ASSUMED_DRIFT_SHARE = 0.2
ASSUMED_COHERENT_ERROR_RAD = 0.01
# The medians of the snapshots that report ZZ, rounded.
ASSUMED_ZZ_HZ = {"fixed couplers": 60e3, "tunable couplers": 5e3, "a square lattice": 10e3}


@dataclass(frozen=True)
class Assumption:
    """A figure that the calibration lacks, and what stood in for it."""

    figure: str  # t1_s, t2_s, x_error, or the name of the option that gives it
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


def fill_figures(
    device: Device, calibration: Calibration, options: Options
) -> tuple[Figures, tuple[Assumption, ...]]:
    """Options override what was measured, and that the snapshot; `zz_hz` only fills holes."""
    snapshot, count = calibration.snapshot, device.num_qubits
    rates = {edge: abs(snapshot.zz_hz.get(edge, 0.0)) or None for edge in device.couplings}
    kind = _kind_of(device)
    typical_zz = _typical(rates.values(), ASSUMED_ZZ_HZ[kind], f"default for {kind}")

    def by_default(figure: str, value: float) -> tuple[Floats, Assumption]:
        return _filled(figure, dict.fromkeys(range(count)), value, "default")

    filled = [
        *(qubit_figure(snapshot, count, figure) for figure in _ASSUMED),
        by_default("detuning_hz", ASSUMED_DETUNING_HZ),
        _filled(
            "zz_hz", rates, *(typical_zz if options.zz_hz is None else (options.zz_hz, "given"))
        ),
        by_default("drift_share", ASSUMED_DRIFT_SHARE),
        by_default("angle_error_rad", ASSUMED_COHERENT_ERROR_RAD),
        by_default("axis_error_rad", ASSUMED_COHERENT_ERROR_RAD),
    ]
    figures = Figures(*(values for values, _ in filled))
    known = measured_figures(figures, calibration, device.couplings)
    for name in ("detunings_hz", "drift_shares", "angle_errors_rad", "axis_errors_rad"):
        known[name] |= getattr(options, name)

    assumptions = []
    for name, (values, assumption) in zip(Figures._fields, filled, strict=True):
        own = known[name]
        values[list(own)] = list(own.values())
        edges = {device.couplings[row] for row in own} if assumption.edges else set()
        assumptions.append(
            replace(
                assumption,
                qubits=tuple(qubit for qubit in assumption.qubits if qubit not in own),
                edges=tuple(edge for edge in assumption.edges if edge not in edges),
            )
        )
    return figures, tuple(own for own in assumptions if own.qubits or own.edges)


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
