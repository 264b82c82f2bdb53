"""The noise figures that a simulation takes as true."""

import math
from collections.abc import Sequence

from calibration_store import Calibration
from graphdd_pulse.compiler.model.noise_figures import fill_figures
from graphdd_pulse.compiler.options import Options
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.simulation.noise.dephasing import drift_strength
from graphdd_pulse.simulation.noise.events import Turn


class DeviceNoise:
    """The noise of each qubit and coupling, with missing figures filled in as the compiler does.

    Attributes:
        drift_strengths: The rms of each 1/f process, in rad/s.
        white_variances_per_s: The variance of the phase that white noise adds, in rad² a second.
        kicks: The coherent error of an X gate, as a turn that comes before a perfect X.
        fixed_detunings_hz: The signed detuning that is the same in every shot.
        rms_detunings_hz: The rms of the further detuning that is drawn for each shot.
        zz_hz: The ZZ rate of each coupling that has any.
    """

    def __init__(self, device: Device, calibration: Calibration, options: Options) -> None:
        figures, _ = fill_figures(device, calibration, options)
        qubits, fixed = range(device.num_qubits), calibration.detunings_hz
        self.device = device
        self.t1_s: list[float] = figures.t1_s.tolist()
        self.x_errors: list[float] = figures.x_errors.tolist()
        self.drift_strengths = list(map(drift_strength, figures.drift_per_s2, figures.t2_s))
        self.white_variances_per_s = 2 * figures.white_per_s
        self.kicks = list(map(_kick, qubits, figures.angle_errors_rad, figures.axis_errors_rad))
        self.fixed_detunings_hz = [fixed[q].value if q in fixed else 0.0 for q in qubits]
        self.rms_detunings_hz = [
            options.detunings_hz.get(q, 0.0 if q in fixed else figures.detunings_hz[q])
            for q in qubits
        ]
        rates_hz = zip(device.couplings, figures.zz_hz.tolist(), strict=True)
        self.zz_hz: dict[tuple[int, int], float] = {edge: hz for edge, hz in rates_hz if hz}

    def gate_fault(self, name: str, qubits: Sequence[int], duration_s: float) -> float:
        """The probability of a Pauli error in a gate, from its reported error.

        That error includes the decay during the gate, so the result is never less than T1 implies.
        """
        size = 1 << len(qubits)
        reported = self.device.reported_error(name, tuple(qubits)) * (size + 1) / size
        return min(max(reported, self._relaxation_fault(qubits, duration_s)), 1 - 1 / (size * size))

    def pulse_fault(self, qubit: int, duration_s: float) -> float:
        """The same for an X gate, less the part due to T1, which is simulated through the pulse."""
        fault = 1.5 * self.x_errors[qubit] - self._relaxation_fault([qubit], duration_s)
        return min(max(fault, 0.0), 0.75)

    def _relaxation_fault(self, qubits: Sequence[int], duration_s: float) -> float:
        """The process infidelity that T1 alone causes on these qubits in this time."""
        amplitudes = ((1 + math.exp(-duration_s / (2 * self.t1_s[q]))) / 2 for q in qubits)
        return 1 - math.prod(amplitudes) ** 2


def _kick(qubit: int, angle_error_rad: float, axis_error_rad: float) -> Turn:
    """The turn that, followed by a perfect X, makes the qubit's real pulse.

    That pulse turns by π plus the angle error, about X tilted toward Z by half the axis error.
    """
    half, tilt = (math.pi + angle_error_rad) / 2, axis_error_rad / 2
    if not (angle_error_rad or tilt):
        return Turn(qubit, 1.0, 0.0)
    along_x, along_z = math.sin(half) * math.cos(tilt), math.sin(half) * math.sin(tilt)
    return Turn(qubit, math.cos(half) - 1j * along_z, -1j * along_x).then(Turn(qubit, 0.0, 1j))
