"""A candidate is an ISA circuit with its pulses in place, so that its whole error is known."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from qiskit.circuit import QuantumCircuit

from graphdd_pulse.compiler.embed import embed_quietly
from graphdd_pulse.compiler.model.device_model import DeviceModel
from graphdd_pulse.compiler.result import Result, workings_of
from graphdd_pulse.compiler.search.failures import Failures
from graphdd_pulse.compiler.search.options import SearchOptions
from graphdd_pulse.compiler.search.placing.placer import Placer
from graphdd_pulse.compiler.transpiling.to_isa import in_place_optimiser
from graphdd_pulse.schedule.read.physical import qubits_in_use


class Candidate(NamedTuple):
    """One way to run the circuit, with its pulses and its report.

    Attributes:
        route: The kind of candidate, in a word or two.
        result: What the user gets if this candidate wins.
        uses_broken: Whether it uses a gate or a qubit that is reported broken.
        may_move: False if it must stay on the physical qubits that it has.
    """

    route: str
    result: Result
    uses_broken: bool
    may_move: bool

    @property
    def rank(self) -> tuple[bool, float]:
        """Lower is better. A broken gate may do any harm, whatever the estimate says."""
        return self.uses_broken, self.result.report.whole_error

    def with_circuit(self, isa: QuantumCircuit) -> "Candidate":
        """The same kind of candidate, for the same device, from another circuit."""
        return judged(self.route, isa, workings_of(self.result).model, may_move=self.may_move)

    def with_standard_dd(self) -> dict[str, float]:
        """The headline figures of its circuit with Qiskit's standard DD and Qiskit's timing."""
        result = self.result
        if result.report.moved is not None:
            late = workings_of(result).model.with_options(measure_early=False)
            result = embed_quietly(late, result.original)
        return result.report.baselines["standard"]


@dataclass(frozen=True)
class Setting:
    """What all the candidates for one circuit share. If `fractional`, they use `rzz` and `rx`."""

    model: DeviceModel
    options: SearchOptions
    failures: Failures = field(default_factory=Failures)
    fractional: bool = False

    @cached_property
    def placer(self) -> Placer:
        """The estimator of errors for this device, with or without its fractional gates."""
        return Placer(self.model, self.options.avoid_qubits, fractional=self.fractional)

    @cached_property
    def with_fractional_gates(self) -> "Setting | None":
        """This setting with `fractional` on; None unless the device has those gates and `cz`."""
        if self.fractional:
            return self
        is_offered = self.placer.plain is not self.model.device.target
        return replace(self, fractional=True) if is_offered else None

    @cached_property
    def optimise(self) -> Callable[[QuantumCircuit], QuantumCircuit]:
        """Qiskit's level 3, for a circuit that is routed already."""
        return in_place_optimiser(self.placer.whole)

    def uses_avoided_qubits(self, candidate: Candidate) -> bool:
        avoided = self.options.avoid_qubits
        return bool(avoided and avoided & qubits_in_use(candidate.result.original))


def judged(
    route: str, isa: QuantumCircuit, model: DeviceModel, *, may_move: bool = True
) -> Candidate:
    """Make a candidate of an ISA circuit, by adding its pulses and finding its whole error."""
    result = embed_quietly(model, isa)
    broken = model.broken_in(workings_of(result).schedule.program)
    return Candidate(route, result, bool(broken), may_move)


def best_of(candidates: Iterable[Candidate], setting: Setting) -> Candidate:
    """The first with the lowest rank, of those that keep off the avoided qubits if any do."""
    return min(candidates, key=lambda found: (setting.uses_avoided_qubits(found), found.rank))
