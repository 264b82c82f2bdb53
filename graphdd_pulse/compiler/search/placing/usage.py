"""How much a circuit uses each qubit and coupler: enough to estimate its error anywhere.

A *usage* counts the gates, measurements and idle time of each wire. Its error on given qubits is
the sum of each count times the error of one such use there, which `Placer` works out.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import Clbit, Delay

from graphdd_pulse.compiler.report.whole_error import read_by_an_estimator
from graphdd_pulse.compiler.result import Result, workings_of
from graphdd_pulse.compiler.search.pieces.kinds import Kept, Piece, Terms, Turn, pair_of
from graphdd_pulse.compiler.search.routing import Routing
from graphdd_pulse.embedding.problem import BUSY, GROUND, lengths_dt
from graphdd_pulse.schedule.read.delays import delay_length_dt
from graphdd_pulse.schedule.read.roles import PLAYED

# Besides the device's instructions, a usage counts these.
PAIR = "pair"  # a native two-qubit gate, in whichever direction the coupler has
TERM = "term"  # two of those or, where fractional gates are used and it is better, one `rzz`
DECAY, WHITE = "decay", "white"  # a dt of idling, open to T1 and to white dephasing

Usage = Counter[tuple[str, tuple[int, ...]]]
"""How often each kind of use occurs on each wire, or pair of wires."""

_NO_PAIR = -1, -1


class Lengths(NamedTuple):
    """A device's typical durations."""

    single_dt: float
    pair_dt: float
    readout_dt: float
    latency_dt: float
    dt_s: float
    term_gates: int = 2  # the native gates of a term: 1 where `rzz` is counted on


def usage_of_embedded(result: Result) -> Usage:
    """The exact usage of a circuit with its pulses, by physical qubit.

    As in the whole error, each body of control flow counts once, and a circuit that measures
    nothing counts the readout of an Estimator.
    """
    _, schedule, decouplings = workings_of(result)
    usage = Usage(("measure", (qubit,)) for qubit in read_by_an_estimator(schedule.program))
    for part in schedule.program.walk():
        usage.update((step.name, step.qubits) for step in part.steps if step.role in PLAYED)
    for decoupling in decouplings:
        usage.update(("x", (qubit,)) for qubit in decoupling.pulses.qubits.tolist())
        idles = decoupling.problem.idles
        idles = idles[~np.isin(idles["kind"], (BUSY, GROUND))]
        for name, weight in ((DECAY, "to_decay"), (WHITE, "to_phase")):
            times_dt = np.bincount(idles["qubit"], idles[weight] * lengths_dt(idles)).tolist()
            usage.update({(name, (q,)): round(dt) for q, dt in enumerate(times_dt) if dt})
    return usage


def usage_of_routing(
    routing: Routing, num_logical: int, lengths: Lengths, *, measure_early: bool
) -> Usage:
    """A rough usage by wire, from pieces that are not yet the device's gates.

    The circuit is timed from its end, since gates run as late as they can, and a qubit idles only
    from its first gate on. The bodies of control flow count for their gates, and take no time.
    """
    tally = _Tally(len(routing.starts), lengths, measure_early=measure_early)
    for piece in reversed(routing.pieces):
        if len(piece.qubits) == 1 and not isinstance(piece, Kept):
            tally.add_single(piece)
        elif isinstance(piece, Kept) and (piece.classical or not piece.links):
            tally.add_kept(piece)
        else:
            tally.add_pair(piece)
    return tally.total(read_later=routing.ends[:num_logical])


class _Tally:
    """Takes the pieces of a routing, the last one first. Times count back from the end.

    This keeps a clock of its own, apart from `as_soon_as_possible` in `schedule`. That one times a
    device's instructions exactly, on known qubits. Here there are neither yet: a piece's length is
    a guess, which depends on the pieces that it will merge with. And this runs on hundreds of
    routings for each that is scheduled, so it counts and times them in one pass.
    """

    def __init__(self, width: int, lengths: Lengths, *, measure_early: bool) -> None:
        self._lengths, self._measure_early, self._usage = lengths, measure_early, Usage()
        self._clock_dt, self._busy_dt = [0.0] * width, [0.0] * width
        # By wire, the start of its first gate, and the end of the last that it must wait for.
        self._first_dt, self._last_dt = dict[int, float](), dict[int, float]()
        self._needed_dt: dict[Clbit, float] = {}  # when its measurement must end for a condition
        self._singles, self._axes = [0] * width, [""] * width  # all `sx` so far, and the last axis
        self._runs = [(_NO_PAIR, 0)] * width  # a pair, and the native gates in a row on it

    def add_single(self, piece: Piece) -> None:
        """Count an `sx` for a one-qubit piece, unless its neighbour in time has the same axis."""
        (wire,) = piece.qubits
        self._singles[wire] += not piece.axes or piece.axes != self._axes[wire]
        self._axes[wire] = piece.axes
        if isinstance(piece, Turn) and not isinstance(piece.angle, float):
            self._runs[wire] = _NO_PAIR, 0

    def add_pair(self, piece: Any) -> None:
        """Count and time the native gates of a two-qubit piece, each with an `sx` on both wires.

        Qiskit will merge gates in a row on one pair into at most three, unless an angle is unbound.
        """
        pair, count = pair_of(piece), piece.native_gates
        runs, (first, second) = self._runs, pair
        if isinstance(piece, Terms) and not all(isinstance(a, float) for _, a in piece.terms):
            runs[first] = runs[second] = _NO_PAIR, 0
        else:
            before = runs[first][1] if runs[first][0] == pair == runs[second][0] else 0
            count = min(count, 3 - before)
            runs[first] = runs[second] = pair, before + count
        is_bound = runs[first][0] == pair
        is_term = count == 2 and isinstance(piece, Terms) and len(piece.terms) == 1 and is_bound
        self._usage[TERM if is_term else PAIR, pair] += 1 if is_term else count
        if is_term and self._lengths.term_gates == 1:
            self._run(pair, self._lengths.pair_dt)
            return
        singles = count * (2 if isinstance(piece, Kept) else 1)
        for wire in pair:
            self._singles[wire] += singles
            self._axes[wire] = ""
        self._run(pair, count * self._lengths.pair_dt + singles * self._lengths.single_dt)

    def add_kept(self, piece: Kept) -> None:
        """Time a measurement, reset, delay, barrier or control flow. Its wires all wait for it."""
        wires, instruction, lengths = piece.qubits, piece.instruction, self._lengths
        for first, second, count in piece.links:
            self._usage[PAIR, tuple(sorted((wires[first], wires[second])))] += count
        start_dt = max([self._clock_dt[wire] for wire in wires], default=0.0)
        if instruction.is_control_flow():
            self._needed_dt |= dict.fromkeys(instruction.clbits, start_dt + lengths.latency_dt)
        elif instruction.clbits:
            start_dt = max(start_dt, self._needed_dt.pop(instruction.clbits[0], 0.0))
        if instruction.name == "delay":
            start_dt += _delay_dt(instruction.operation, lengths)
        for wire in wires:
            self._clock_dt[wire], self._runs[wire] = start_dt, (_NO_PAIR, 0)
        if instruction.name.startswith(("measure", "reset")):
            self._usage["measure", wires] += 1
            is_free = self._measure_early and instruction.name == "measure"
            self._run(wires, lengths.readout_dt, is_awaited=not is_free)

    def _run(self, wires: tuple[int, ...], length_dt: float, is_awaited: bool = True) -> None:
        """Put an operation of this length before all that is on its wires so far.

        A last measurement that may be made early is not awaited: its qubit does not idle for it.
        """
        start_dt = max([self._clock_dt[wire] for wire in wires])
        for wire in wires:
            self._clock_dt[wire] = start_dt + length_dt
            if is_awaited or wire in self._last_dt:
                self._last_dt.setdefault(wire, start_dt)
                self._first_dt[wire] = start_dt + length_dt
                self._busy_dt[wire] += length_dt

    def total(self, read_later: list[int]) -> Usage:
        """`read_later` are the wires that an Estimator will measure, if the circuit does not."""
        usage, last_dt = self._usage, self._last_dt
        if not any(name == "measure" for name, _ in usage):
            usage.update(("measure", (wire,)) for wire in read_later)
            last_dt = {}
        usage.update({("sx", (wire,)): count for wire, count in enumerate(self._singles) if count})
        for wire, first_dt in self._first_dt.items():
            idle_dt = round(first_dt - last_dt.get(wire, 0.0) - self._busy_dt[wire])
            usage[DECAY, (wire,)] = usage[WHITE, (wire,)] = idle_dt
        return usage


def _delay_dt(delay: Delay, lengths: Lengths) -> float:
    return 0.0 if delay.is_parameterized() else delay_length_dt(delay, lengths.dt_s) or 0.0
