"""A device's noise figures with every missing value filled, and a record of what was assumed.

A *figure* is one kind of noise value, such as T2 or the ZZ rate, with a number for each qubit or
coupling. IBM reports some figures only for some qubits, and others not at all.
"""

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
from graphdd_pulse.embedding.device_figures import Figures, dephasing_rates
from graphdd_pulse.embedding.problem import Floats
from graphdd_pulse.schedule.device import DEFAULT_LATENCY_S, Device

# For a device that reports the figure for none of its qubits.
_ASSUMED = {"t1_s": 200e-6, "t2_s": 150e-6, "x_error": 3e-4}
# IBM reports none of these. docs/error-model.md gives the evidence for each.
ASSUMED_DETUNING_HZ = 18e3
ASSUMED_DRIFT_SHARE = 0.2
ASSUMED_ANGLE_ERROR_RAD = 0.018
ASSUMED_AXIS_ERROR_RAD = 0.005
# The medians of the snapshots that report ZZ, rounded.
ASSUMED_ZZ_HZ = {"fixed couplers": 60e3, "tunable couplers": 5e3, "a square lattice": 10e3}


@dataclass(frozen=True)
class Assumption:
    """A figure that the calibration lacks, and what stood in for it."""

    figure: str  # t1_s, t2_s, x_error, or the name of the option that gives it
    value: float
    basis: str  # where the value came from, in words, such as "the device's median"
    qubits: tuple[int, ...] = ()
    edges: tuple[tuple[int, int], ...] = ()

    def among(self, used: Collection[int]) -> Assumption | None:
        """Narrowed to these qubits; None if it concerns none of them."""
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
    """Take each figure from the options, else a measurement, else the snapshot, else a default."""
    snapshot, count = calibration.snapshot, device.num_qubits
    rates = {edge: abs(snapshot.zz_hz.get(edge, 0.0)) or None for edge in device.couplings}
    kind = _kind_of(device)
    typical_zz = _typical(rates.values(), ASSUMED_ZZ_HZ[kind], f"default for {kind}")
    zz_and_basis = typical_zz if options.zz_hz is None else (options.zz_hz, "given")

    def by_default(figure: str, value: float) -> tuple[Floats, Assumption]:
        return _filled(figure, dict.fromkeys(range(count)), value, "default")

    filled = {
        "t1_s": qubit_figure(snapshot, count, "t1_s"),
        "t2_s": qubit_figure(snapshot, count, "t2_s"),
        "x_errors": qubit_figure(snapshot, count, "x_error"),
        "detunings_hz": by_default("detuning_hz", ASSUMED_DETUNING_HZ),
        "zz_hz": _filled("zz_hz", rates, *zz_and_basis),
        "drift_shares": by_default("drift_share", ASSUMED_DRIFT_SHARE),
        "angle_errors_rad": by_default("angle_error_rad", ASSUMED_ANGLE_ERROR_RAD),
        "axis_errors_rad": by_default("axis_error_rad", ASSUMED_AXIS_ERROR_RAD),
    }
    values = {name: array for name, (array, _) in filled.items()}
    shares, given = values.pop("drift_shares"), list(options.drift_shares)
    shares[given] = list(options.drift_shares.values())
    white, drift = dephasing_rates(values["t1_s"], values["t2_s"], shares)
    figures = Figures(**values, white_per_s=white, drift_per_s2=drift)
    known = measured_figures(figures, calibration, device.couplings)
    for name in ("detunings_hz", "angle_errors_rad", "axis_errors_rad"):
        known[name] |= getattr(options, name)
    for name, by_position in known.items():
        getattr(figures, name)[list(by_position)] = list(by_position.values())
    measured = known["white_per_s"] | known["drift_per_s2"]
    # A given `drift_share` keeps the measured total of dephasing at T2, and divides it anew.
    for qubit in measured.keys() & given:
        t2_s = figures.t2_s[qubit]
        rate_per_s = white[qubit] + drift[qubit] * t2_s
        white[qubit], drift[qubit] = (
            (1 - shares[qubit]) * rate_per_s,
            shares[qubit] * rate_per_s / t2_s,
        )
    known |= {"t2_s": measured, "drift_shares": {**measured, **options.drift_shares}}

    assumptions = []  # what was measured or given is no longer assumed
    for name, (_, assumption) in filled.items():
        edges = {device.couplings[row] for row in known[name]} if assumption.edges else set()
        assumptions.append(
            replace(
                assumption,
                qubits=tuple(qubit for qubit in assumption.qubits if qubit not in known[name]),
                edges=tuple(edge for edge in assumption.edges if edge not in edges),
            )
        )
    return figures, tuple(entry for entry in assumptions if entry.qubits or entry.edges)


def latency_of(calibration: Calibration, options: Options) -> tuple[float, str]:
    """The latency in seconds, and whether it was `given`, was `measured`, or is the `default`."""
    if options.latency_s is not None:
        return options.latency_s, "given"
    if calibration.latency_s is not None:
        return calibration.latency_s, "measured"
    return DEFAULT_LATENCY_S, "default"


def qubit_figure(snapshot: Snapshot, num_qubits: int, figure: str) -> tuple[Floats, Assumption]:
    """T1, T2 or the X error of each qubit, with the device's median where it is missing."""
    values = {
        qubit: getattr(snapshot.qubits.get(qubit, _UNMEASURED), figure) or None
        for qubit in range(num_qubits)
    }
    # An X error of 1 marks a broken qubit, and is kept out of the median.
    working = [value for value in values.values() if figure != "x_error" or value != 1]
    return _filled(figure, values, *_typical(working, _ASSUMED[figure], "default"))


def _filled(
    figure: str, values: Mapping[Any, float | None], value: float, basis: str
) -> tuple[Floats, Assumption]:
    """The values as an array with `value` in place of each None, and a record of those places."""
    missing = tuple(key for key, known in values.items() if known is None)
    assumption = Assumption(
        figure, value, basis, **{"edges" if figure == "zz_hz" else "qubits": missing}
    )
    filled = [value if known is None else known for known in values.values()]
    return np.array(filled, np.float64), assumption


_UNMEASURED = QubitCalibration()


def _typical(values: Iterable[float | None], default: float, basis: str) -> tuple[float, str]:
    """The median of the known values, or else `default`; and the basis of that choice."""
    known = [value for value in values if value is not None]
    return (median(known), "the device's median") if known else (default, basis)


def _kind_of(device: Device) -> str:
    """A key of `ASSUMED_ZZ_HZ`. Only tunable couplers have `cz`."""
    if "cz" not in device.target:
        return "fixed couplers"
    degrees = Counter(qubit for edge in device.couplings for qubit in edge)
    return "a square lattice" if max(degrees.values(), default=0) > 3 else "tunable couplers"
