"""Use the device's `rzz` and `rx` wherever they have less error than `cz` and `sx`.

Candidates are made without them, and this then rewrites them gate by gate. So offering them can do
no harm, and a coupler whose `rzz` is dead keeps its `cz`. The device takes `rzz` only with an angle
in (0, π/2], so a term whose angle is unbound keeps its two `cz` as well.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import RXGate, RZGate, RZZGate
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import Optimize1qGatesDecomposition

from graphdd_pulse.compiler.report.whole_error import read_by_an_estimator
from graphdd_pulse.compiler.result import workings_of
from graphdd_pulse.compiler.search.candidates import Candidate, Setting
from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.pieces.cliffords import QUARTER_TURNS, quarter_turns, signed
from graphdd_pulse.compiler.search.pieces.kinds import Piece, Terms
from graphdd_pulse.compiler.search.pieces.writing import TURNS_BEFORE_SX, Writer
from graphdd_pulse.compiler.search.placing.usage import PAIR, usage_of_routing
from graphdd_pulse.compiler.search.refining.better_qubits import moved_for
from graphdd_pulse.compiler.search.routing import Routing
from graphdd_pulse.private.qiskit import set_layout
from graphdd_pulse.support.symbolic import Angle
from graphdd_pulse.verification.rewriting import check_rewrite


def with_fractional_gates(candidate: Candidate, setting: Setting) -> Iterator[Candidate]:
    """The candidate rewritten where it lies, and on the qubits that are best once `rzz` counts."""
    if not (candidate.may_move and (fractional := setting.with_fractional_gates)):
        return
    isa = candidate.result.original
    yield candidate.with_circuit(in_fractional_gates(isa, fractional))
    read_last = read_by_an_estimator(workings_of(candidate.result).schedule.program)
    routing = Routing(Form.of(isa).as_given, list(range(isa.num_qubits)), read_last)
    is_early = setting.model.options.measure_early
    usage = usage_of_routing(
        routing, len(read_last), fractional.placer.lengths, measure_early=is_early
    )
    if moved := moved_for(usage, isa, fractional):
        yield candidate.with_circuit(in_fractional_gates(moved, fractional))


def in_fractional_gates(isa: QuantumCircuit, setting: Setting) -> QuantumCircuit:
    """An ISA circuit on the same qubits with `rzz` and `rx` where they gain, checked against it."""
    form, written = Form.of(isa), isa.copy_empty_like()
    written.global_phase = 0
    _FractionalWriter(written, form.as_given, setting).write(form.as_given)
    check_rewrite(isa, written)
    merge = Optimize1qGatesDecomposition(target=setting.model.device.target)
    merged = PassManager([merge]).run(written)
    merged.global_phase += form.phase
    set_layout(merged, isa.layout)
    return merged


class _FractionalWriter(Writer):
    """A writer that may use `rzz` and `rx`.

    A turn about another axis than the physical Z is held back, until the qubit's next gate shows
    whether `rx` gains.
    """

    def __init__(self, circuit: QuantumCircuit, pieces: Iterable[Piece], setting: Setting) -> None:
        super().__init__(circuit, pieces)
        self._placer, self._target = setting.placer, setting.model.device.target
        self._held: dict[int, tuple[str, Angle]] = {}  # about a physical axis

    def _error(self, name: str, *qubits: int) -> float:
        """The error of a gate on these qubits; infinite where it is missing or broken."""
        return self._placer.errors(name).get(self._way_round(name, qubits), math.inf)

    def _way_round(self, name: str, qubits: tuple[int, ...]) -> tuple[int, ...]:
        """A Target may list a symmetric gate in one direction only."""
        return qubits if self._target.instruction_supported(name, qubits) else qubits[::-1]

    def _terms(self, piece: Terms) -> None:
        qubits, is_bound = piece.qubits, all(isinstance(angle, float) for _, angle in piece.terms)
        # With a single term, `rzz` also spares the turns before, between and after the two gates.
        spared = 3 * min(self._error("sx", qubit) for qubit in qubits) * (len(piece.terms) == 1)
        as_cz = piece.native_gates * self._error(PAIR, *qubits) + spared
        if piece.swaps or not is_bound or as_cz < len(piece.terms) * self._error("rzz", *qubits):
            super()._terms(piece)
            return
        for axes, angle in piece.terms:
            self._rzz(piece.qubits, axes, angle)

    def _rzz(self, qubits: tuple[int, ...], axes: str, angle_rad: float) -> None:
        """Write a term as one `rzz` with an angle in (0, π/2].

        Each half turn of the term is a Pauli gate on both qubits, so those are taken off first. If
        what is left is negative, one qubit is flipped, which reverses it.
        """
        halves = round(angle_rad / math.pi)
        angle_rad -= halves * math.pi
        for qubit, axis in zip(qubits, axes, strict=True):
            self._frames.apply(qubit, QUARTER_TURNS[axis][2 * halves % 8])
        self._frames.phase_rad += halves * math.pi / 2
        # A qubit that needs an `sx` anyway gets either sign for free, so it comes second. If
        # neither does, the colours decide, so that a qubit once flipped serves all its terms.
        (first, first_axis), (second, second_axis) = sorted(
            zip(qubits, axes, strict=True),
            key=lambda side: (self._axis(side[0]) != side[1], self._colours[side[0]]),
        )
        wanted = self._bring_to_z(first, first_axis) * (1 if angle_rad > 0 else -1)
        if self._bring_to_z(second, second_axis, wanted) != wanted:
            self._pay(second, 0, 2, 0)
        self._gate(RZZGate, self._way_round("rzz", qubits), abs(angle_rad))

    def _cz(self, qubits: tuple[int, ...]) -> None:
        """Write `cz`, or `rzz(π/2)` and a quarter turn back of each qubit if that is better."""
        if self._error("cz", *qubits) <= self._error("rzz", *qubits):
            super()._cz(self._way_round("cz", qubits))
            return
        self._gate(RZZGate, self._way_round("rzz", qubits), math.pi / 2)
        for qubit in qubits:
            self._frames.owe(qubit, QUARTER_TURNS["Z"][-1])
        self._frames.phase_rad -= math.pi / 4

    def _turn(self, qubit: int, axis: str, angle: Angle) -> None:
        if quarter_turns(angle) is None and self._error("rx", qubit) < 2 * self._error("sx", qubit):
            self._release(qubit, axis)
            seen, sign = self._frames.seen(qubit, axis)
            if seen != "Z":
                self._held[qubit] = seen, signed(angle, sign)
                return
        super()._turn(qubit, axis, angle)

    def _bring_to_z(self, qubit: int, axis: str, sign: int = 1) -> int:
        self._release(qubit, axis)
        return super()._bring_to_z(qubit, axis, sign)

    def _settle(self, qubits: Sequence[int]) -> None:
        for qubit in qubits:
            self._release(qubit, "Z")
        super()._settle(qubits)

    def _release(self, qubit: int, next_axis: str) -> None:
        """Write the turn that is held. `rx` spares the two `sx` that would lead there and back."""
        if qubit not in self._held:
            return
        axis, angle = self._held.pop(qubit)
        if self._frames.seen(qubit, next_axis)[0] == "Z":
            self._pay(qubit, 3 if axis == "Y" else 0, 0, 0)
            self._gate(RXGate, (qubit,), angle)
        else:
            self._pay(qubit, TURNS_BEFORE_SX[axis, 1], 1, 0)
            self._gate(RZGate, (qubit,), angle)
