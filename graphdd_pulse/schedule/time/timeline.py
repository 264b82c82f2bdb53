"""A scheduled circuit as plain values. Times are in dt, the tick of the device's clock."""

from dataclasses import dataclass
from typing import Any, NamedTuple


class TimedOperation(NamedTuple):
    """One instruction of a circuit, with the time at which it runs.

    Attributes:
        name: The instruction's name, such as `"sx"` or `"delay"`.
        qubits: Its physical qubits. An `if` or a `switch` of plain gates lists only those that its
            bodies act on.
        clbits: The indices of its classical bits in the circuit.
        params: Its parameters, such as an angle. Control flow has none here.
        start_dt: When it starts, in dt from the start of the circuit.
        duration_dt: How long it lasts, in dt. A measurement whose bit a condition reads includes
            the feed-forward latency. Loops and other waits of unknown length count as 0.
    """

    name: str
    qubits: tuple[int, ...]
    clbits: tuple[int, ...]
    params: tuple[Any, ...]
    start_dt: int
    duration_dt: int

    @property
    def end_dt(self) -> int:
        """When it ends, in dt from the start of the circuit."""
        return self.start_dt + self.duration_dt


class Idle(NamedTuple):
    """The time between two of the input's gates on one qubit, with the π pulses in it.

    An idle runs on through the circuit's own `x` gates, as those are π pulses too.

    Attributes:
        qubit: The physical qubit.
        start_dt: When the idle starts, in dt from the start of the circuit.
        end_dt: When it ends.
        quiet: Whether the qubit is in |0> or |1>, and so has no phase to lose: it is not yet used,
            just reset or just measured.
        pulse_starts_dt: When each of its pulses starts, the circuit's own `x` gates included.
        pulse_length_dt: How long an `x` gate lasts on this qubit, in dt.
    """

    qubit: int
    start_dt: int
    end_dt: int
    quiet: bool
    pulse_starts_dt: tuple[int, ...]
    pulse_length_dt: int

    @property
    def flips_dt(self) -> tuple[float, ...]:
        """When the sign of Z flips, in dt: at the centre of each pulse."""
        return tuple(start + self.pulse_length_dt / 2 for start in self.pulse_starts_dt)


@dataclass(frozen=True)
class Timeline:
    """When everything in a circuit happens. `Result.timeline` gives one.

    The bodies of control flow are left out.

    Attributes:
        dt_s: The length of one dt, in seconds.
        num_qubits: The number of qubits in the circuit.
        duration_dt: The circuit's length, in dt. Waits of unknown length count as 0.
        operations: A `TimedOperation` for each instruction, in the circuit's order.
        idles: Each `Idle`, by qubit and then by time.
        couplings: The device's coupled pairs of qubits, each with the lower qubit first.
        cuts_dt: The times at which a loop, or another wait of unknown length, falls.
    """

    dt_s: float
    num_qubits: int
    duration_dt: int
    operations: tuple[TimedOperation, ...]
    idles: tuple[Idle, ...]
    couplings: tuple[tuple[int, int], ...]
    cuts_dt: tuple[int, ...] = ()
