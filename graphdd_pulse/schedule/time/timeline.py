"""A scheduled circuit as plain values on the dt clock."""

from dataclasses import dataclass
from typing import Any, NamedTuple


class TimedOperation(NamedTuple):
    """One instruction. A measurement includes its feed-forward; loops and stretches count as 0."""

    name: str
    qubits: tuple[int, ...]
    clbits: tuple[int, ...]
    params: tuple[Any, ...]
    start_dt: int
    duration_dt: int

    @property
    def end_dt(self) -> int:
        return self.start_dt + self.duration_dt


class Idle(NamedTuple):
    """The time between two of the input's gates on one qubit, with the π pulses in it."""

    qubit: int
    start_dt: int
    end_dt: int
    quiet: bool  # the qubit is in a Z eigenstate: not yet used, just reset or just measured
    pulse_starts_dt: tuple[int, ...]
    pulse_length_dt: int

    @property
    def flips_dt(self) -> tuple[float, ...]:
        """When the sign of Z flips: at the centre of each pulse."""
        return tuple(start + self.pulse_length_dt / 2 for start in self.pulse_starts_dt)


@dataclass(frozen=True)
class Timeline:
    """Every instruction of a circuit in circuit order, and its idles by qubit and then by time."""

    dt_s: float
    num_qubits: int
    duration_dt: int
    operations: tuple[TimedOperation, ...]
    idles: tuple[Idle, ...]
    couplings: tuple[tuple[int, int], ...]  # the device's, lower qubit first
    cuts_dt: tuple[int, ...] = ()  # where a wait of unknown length falls
