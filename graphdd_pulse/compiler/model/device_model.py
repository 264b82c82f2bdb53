"""A device, its calibration and the options, turned once into what every circuit needs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from calibration_store import Calibration
from graphdd_pulse.compiler.model.noise_figures import fill_figures, latency_of
from graphdd_pulse.compiler.model.thresholds import effective_thresholds
from graphdd_pulse.compiler.model.train_phases import Trains
from graphdd_pulse.compiler.options import Options, check_options, separate_store_options
from graphdd_pulse.devices.broken import broken_among
from graphdd_pulse.devices.calibrations import load_calibration, synced_calibration
from graphdd_pulse.embedding.error_model import build_noise
from graphdd_pulse.errors import recorded_warnings
from graphdd_pulse.schedule.device import Device

if TYPE_CHECKING:
    from qiskit.providers import BackendV2
    from qiskit.transpiler import Target

    from graphdd_pulse.devices.calibrations import StoreLike
    from graphdd_pulse.schedule.read.program import Program

# So that pulses cannot fill an idle, a threshold is at least this many times the length of the
# sequence, packed tightly. One that binds was chosen by the user, and so may be lower.
_FLOOR_IF_BINDING = 4
_FLOOR_BY_DEFAULT = 8


class DeviceModel:
    """All that embedding needs to know of a device, worked out once for any number of circuits.

    Attributes:
        figures: The noise of each qubit and coupling in SI units, with every missing value filled.
        assumptions: Which of those values were missing, and what stood in for them.
        noise: The figures in the error model's own units.
        thresholds: Each qubit's threshold as it was asked for, with its source.
        thresholds_dt: The thresholds in use: in dt, and raised to their floors.
        binding: For each qubit, whether the calibrated method must obey its threshold too.
        warnings: Those that were given while the calibration was read, kept for the reports.
    """

    def __init__(
        self,
        device: Device,
        calibration: Calibration,
        options: Options,
        warnings: Sequence[str] = (),
    ) -> None:
        latency_s, self.latency_source = latency_of(calibration, options)
        self.device = device = Device(device, latency_s)
        self.calibration, self.options, self.warnings = calibration, options, tuple(warnings)
        self.figures, self.assumptions = fill_figures(device, calibration, options)
        self.noise = build_noise(device.dt_s, self.figures)
        self.broken_qubits = frozenset(np.flatnonzero(self.figures.x_errors >= 1).tolist())
        self.couplings = np.array(device.couplings, np.int64).reshape(-1, 2)
        self.trains = Trains(options.sequence, self.noise, device)
        self.pulse_lengths_dt = device.pulse_lengths_or_zero_dt

        self.thresholds = effective_thresholds(calibration, device.num_qubits, options)
        self.binding = np.array([threshold.binds for threshold in self.thresholds], np.bool_)
        asked_s = np.array([threshold.seconds for threshold in self.thresholds])
        asked_dt = np.floor(asked_s / device.dt_s + 1e-6)  # float error must not cost a whole dt
        pitches_dt = np.maximum(self.pulse_lengths_dt, device.pulse_alignment_dt)
        trains_dt = self.trains.sizes[0] * (pitches_dt + device.min_length_dt)
        floors_dt = trains_dt * np.where(self.binding, _FLOOR_IF_BINDING, _FLOOR_BY_DEFAULT)
        self.thresholds_dt = np.maximum(asked_dt, floors_dt)
        self.raised_to_floor = asked_dt < floors_dt
        self._reasons: dict[int, str | None] = {}

    def with_options(self, **changes: Any) -> DeviceModel:
        """The same device and calibration, with these fields of the options changed."""
        options = replace(self.options, **changes)
        return DeviceModel(self.device, self.calibration, options, self.warnings)

    def broken_in(self, program: Program) -> list[str]:
        """The instructions of a program that the device or the store reports as broken."""
        steps = (step for part in program.walk() for step in part.distinct if not step.bodies)
        used = ((step.name, step.qubits) for step in steps)
        return broken_among(used, self.device.target, self.broken_qubits)

    def why_no_pulses(self, qubit: int) -> str | None:
        """The reason that a qubit takes no pulses, if there is one."""
        if qubit not in self._reasons:
            self._reasons[qubit] = self._why_no_pulses(qubit)
        return self._reasons[qubit]

    def _why_no_pulses(self, qubit: int) -> str | None:
        device = self.device
        if qubit in self.options.left_alone:
            return "left alone by request"
        if device.pulse_lengths_dt[qubit] is None:
            return "the qubit has no X gate"
        if device.x_is_broken(qubit) or qubit in self.broken_qubits:
            return "the qubit's X gate is reported broken"
        if any(self.options.sequence.trains[0]) and not device.has_frame_change(qubit):
            return "the sequence needs a zero-length rz, which the qubit lacks"
        return None


def make_model(
    backend: BackendV2 | Target, calibration: Calibration, **options: Any
) -> DeviceModel:
    """A model from a calibration at hand, and from `embed`'s options other than the store's."""
    return _model(backend, options, lambda: calibration)


def load_model(backend: BackendV2 | Target, **options: Any) -> DeviceModel:
    """A model from `embed`'s options. It may read the store, but never writes to it."""
    reading, others = separate_store_options(options)
    store = reading.pop("store", None)
    return _model(backend, others, lambda: load_calibration(backend, store, **reading))


def synced_model(backend: BackendV2, store: StoreLike | None, **options: Any) -> DeviceModel:
    """Sync the backend into the store (None: the default one) first, as the commands do."""
    reading, others = separate_store_options(options)
    return _model(backend, others, lambda: synced_calibration(backend, store, **reading))


def _model(
    backend: BackendV2 | Target,
    options: dict[str, Any],
    read_calibration: Callable[[], Calibration],
) -> DeviceModel:
    device = Device(backend)
    checked = check_options(device.num_qubits, **options)  # first, as reading may be slow
    with recorded_warnings() as warnings:
        calibration = read_calibration()
    return DeviceModel(device, calibration, checked, warnings)
