"""A device's timing, in dt: how long its instructions last, and when they may start.

Gates start at multiples of the *pulse alignment*, and measurements and resets at multiples of the
*acquire alignment*. Together these are the *grid*. The *latency* is the time from the end of a
measurement until a condition can read its bit.
"""

import math
from collections.abc import Iterable
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from graphdd_pulse.errors import A_BACKEND, GraphDDError, require

# From IBM's published schedules of Heron devices. See "The clock" in docs/dynamic-circuits.md.
DEFAULT_LATENCY_S = 460e-9  # from the end of a measurement until a condition can read its bit
BEFORE_BRANCH_S, AFTER_BRANCH_S = 32e-9, 40e-9  # what an `if` takes besides its gates


def check_latency(latency_s: Any) -> float | None:
    """Check the option `feed_forward_latency`, which is in seconds, and return it as a float."""
    is_number = isinstance(latency_s, Real) and not isinstance(latency_s, bool)
    holds = latency_s is None or (is_number and 0 <= latency_s <= 1e-4)
    require(holds, "feed_forward_latency", "from 0 to 1e-4 seconds, such as 460e-9", latency_s)
    return None if latency_s is None else float(latency_s)


class Device:
    """The timing of a Target, cached. Make a new one for each call, as a Target can be edited."""

    def __init__(self, backend: BackendV2 | Target, latency_s: float | None = None) -> None:
        target = getattr(backend, "target", backend)
        require(isinstance(target, Target), "backend", A_BACKEND, backend)
        self.target = target
        self.name: str = getattr(backend, "name", None) or "the target"
        self.is_aer: bool = getattr(backend, "is_aer", False) or any(
            kind.__module__.startswith("qiskit_aer") for kind in type(backend).__mro__
        )
        if not (target.dt and 0 < target.dt < math.inf):
            raise GraphDDError(
                f"{self.name} has no dt, so pulses cannot be timed on it: "
                "use a backend with timing data, or set Target.dt"
            )
        self.dt_s: float = target.dt
        self.num_qubits: int = target.num_qubits or 0
        self.pulse_alignment_dt: int = target.pulse_alignment or 1
        self.acquire_alignment_dt: int = target.acquire_alignment or 1
        self.common_alignment_dt = math.lcm(self.pulse_alignment_dt, self.acquire_alignment_dt)
        self.min_length_dt: int = target.min_length or 1
        # A Device may stand in for its backend, and then hands its latency on.
        inherited_s = backend.latency_s if isinstance(backend, Device) else DEFAULT_LATENCY_S
        self.latency_s: float = inherited_s if latency_s is None else latency_s
        self.latency_dt = self._on_grid_dt(self.latency_s)
        self.before_branch_dt = self._on_grid_dt(BEFORE_BRANCH_S)

    def branch_dt(self, bodies_dt: Iterable[int] = ()) -> int:
        """The length of an `if` or a `switch` whose bodies have these lengths.

        The device waits for the longest body, whichever is taken. With none, this is the least
        that any control flow takes.
        """
        gates_dt = max(bodies_dt, default=0)
        gates_dt += -gates_dt % self.common_alignment_dt
        return self.before_branch_dt + gates_dt + self._on_grid_dt(AFTER_BRANCH_S)

    def _on_grid_dt(self, time_s: float) -> int:
        """The nearest time that is on both grids."""
        return round(time_s / self.dt_s / self.common_alignment_dt) * self.common_alignment_dt

    def supports(self, name: str, qubits: tuple[int, ...]) -> bool:
        return bool(self.target.instruction_supported(name, qubits))

    def duration_dt(self, name: str, qubits: tuple[int, ...]) -> int | None:
        """An instruction's length; None if the Target has none, except that `rz` then takes 0."""
        duration_s = getattr(self._properties(name, qubits), "duration", None)
        if duration_s is None:
            return 0 if name == "rz" else None
        return round(float(duration_s) / self.dt_s)

    @cached_property
    def pulse_lengths_dt(self) -> list[int | None]:
        """By qubit, the length of X; None where there is none."""
        return [self.duration_dt("x", (qubit,)) for qubit in range(self.num_qubits)]

    @cached_property
    def pulse_lengths_or_zero_dt(self) -> NDArray[np.int64]:
        """The same as an array, with 0 where there is no X."""
        return np.array([dt or 0 for dt in self.pulse_lengths_dt], np.int64)

    def has_frame_change(self, qubit: int) -> bool:
        """Whether the qubit has an `rz` that takes no time, as pulses other than X need."""
        return self.supports("rz", (qubit,)) and self.duration_dt("rz", (qubit,)) == 0

    def reported_error(self, name: str, qubits: tuple[int, ...]) -> float:
        """The Target's error for an instruction, or 0 if it gives none."""
        error = getattr(self._properties(name, qubits), "error", None)
        return float(error) if error and error > 0 else 0.0

    def _properties(self, name: str, qubits: tuple[int, ...]) -> object:
        by_qubits = self.target.get(name) or {}
        return by_qubits.get(qubits) or by_qubits.get(None)

    def x_is_broken(self, qubit: int) -> bool:
        """IBM reports an error of 1 for a gate whose calibration is stale or has failed."""
        return self.reported_error("x", (qubit,)) >= 1

    @cached_property
    def couplings(self) -> tuple[tuple[int, int], ...]:
        """The pairs that share an instruction, each once and with the lower qubit first."""
        pairs = (qubits for qubits in self.target.qargs or () if qubits and len(qubits) == 2)
        return tuple(sorted({(min(pair), max(pair)) for pair in pairs}))
