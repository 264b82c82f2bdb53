"""The candidates of the search, each an embedded circuit.

Candidate 0 is Qiskit's level 3. Each later one is the best of a batch of routings by a quick
estimate, and is embedded only if that estimate is the best so far. A candidate does not depend on
how many follow it, so that more never give a worse result.
"""

import logging
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target

from graphdd_pulse.compiler.embed import embed_quietly
from graphdd_pulse.compiler.model.device_model import DeviceModel
from graphdd_pulse.compiler.report.whole_error import read_by_an_estimator
from graphdd_pulse.compiler.result import Result, workings_of
from graphdd_pulse.compiler.search.better_qubits import Placer
from graphdd_pulse.compiler.search.explorer import Explorer
from graphdd_pulse.compiler.search.fast_measure import with_fast_measurements
from graphdd_pulse.compiler.search.forms import Form, expanded
from graphdd_pulse.compiler.search.options import SearchOptions
from graphdd_pulse.compiler.search.routing import placed
from graphdd_pulse.compiler.search.usage import Usage, usage_of_embedded
from graphdd_pulse.compiler.transpiling.broken_gates import (
    broken_among,
    broken_qubits_of,
    healthy_target,
    whole_target,
)
from graphdd_pulse.compiler.transpiling.to_isa import in_place_optimiser, loops_unrolled, transpiled
from graphdd_pulse.schedule.read.physical import moved_to, qubits_in_use

Found = TypeVar("Found")

DEFAULT_CANDIDATES, _FEWEST_CANDIDATES = 12, 3
_INSTRUCTIONS_IN_ALL = 100_000  # by default, a large circuit gets as many candidates as hold this


class Candidate(NamedTuple):
    uses_broken: bool
    whole_error: float
    result: Result


def rank(candidate: Candidate) -> tuple[bool, float]:
    return candidate[:2]


def attempt(step: Callable[[], Found]) -> Found | None:
    """None if the step fails in any way, as one failed candidate need not end the search."""
    try:
        return step()
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in Qiskit's Rust code is no Exception
        logging.getLogger(__name__).debug("a candidate was skipped", exc_info=True)
        return None


class Search:
    """`count` is how many candidates to ask for. It goes by size, so all machines do the same."""

    def __init__(self, model: DeviceModel, circuit: QuantumCircuit, options: SearchOptions) -> None:
        self._model, self._options, target = model, options, model.device.target
        self._circuit, self._starts = circuit, options.starts_of(circuit)
        self._whole = whole_target(target, without=options.avoid_qubits)
        barred = options.avoid_qubits | model.broken_qubits | broken_qubits_of(target)
        self._healthy = healthy_target(self._whole, barred)
        self._placer = Placer(model, self._healthy, barred)
        self._best_rank = True, math.inf

        # A copy of the Target breaks ties in another way, so it would not be what users get.
        as_given = [self._whole] if options.avoid_qubits else [target, self._whole]
        self.level_3 = attempt(lambda: self._by_qiskit(circuit, options.seed, *as_given))
        size = len(self.level_3.result.original) if self.level_3 else len(circuit)
        affordable = max(_INSTRUCTIONS_IN_ALL // max(size, 1), _FEWEST_CANDIDATES)
        self.count = options.candidates or min(affordable, DEFAULT_CANDIDATES)
        is_ours_to_place = self.count > 1 and self._starts is None
        self._explorer = attempt(self._new_explorer) if is_ours_to_place else None
        if self._explorer:
            self.count = int(min(self.count, 1 + self._explorer.useful_batches))

    def candidates(self, number: int) -> Iterator[Candidate]:
        """Candidate `number`, unless it fails or is not worth embedding, then variants."""
        found = attempt(lambda: self._later(number)) if number else self.level_3
        if found is None:
            return
        yield found
        if rank(found) < self._best_rank:
            self._best_rank = rank(found)
            yield from attempt(lambda: self._variants(found)) or ()

    def _variants(self, found: Candidate) -> list[Candidate]:
        """A candidate on better qubits, and with `measure_2` if that is asked for."""
        variants = [self._moved(found)]
        if self._options.fast_measure:
            # The best qubits for `measure_2` are others, so try it everywhere before moving.
            if circuit := with_fast_measurements(found.result, everywhere=True):
                variants += map(self._moved, filter(None, [self._embedded(circuit)]))
            chosen = filter(None, [with_fast_measurements(own.result) for own in variants])
            variants += filter(None, map(self._embedded, chosen))
        return variants

    def _later(self, number: int) -> Candidate | None:
        rng = np.random.default_rng([self._options.seed, number])
        if self._explorer:
            if (routed := self._explorer.batch(rng)) is None:
                return None
            width = self._whole.num_qubits
            return self._embedded(self._optimise(placed(routed, self._circuit, width)))
        # The user chose the layout, or no connected part of the device holds the whole circuit.
        circuit, seed = self._circuit, int(rng.integers(2**31))
        if number % 4:
            circuit = self._form.layered(rng if number > 1 else None).unpermuted()
        return self._by_qiskit(circuit, seed, self._healthy, self._whole)

    def _by_qiskit(self, circuit: QuantumCircuit, seed: int, *targets: Target) -> Candidate | None:
        """Level 3, for the first of the targets that it can be run for."""
        try:
            isa = transpiled(circuit, targets[0], seed, level=3, starts=self._starts)
        except QiskitError:
            if len(targets) == 1:
                raise
            return self._by_qiskit(circuit, seed, *targets[1:])
        avoided = self._options.avoid_qubits
        if avoided and (used := qubits_in_use(isa)) & avoided:
            # Those qubits have no couplers, so what Qiskit put there can go anywhere.
            spare = sorted(set(range(isa.num_qubits)) - used - avoided)
            moves = dict(zip(sorted(used & avoided), spare, strict=False))
            isa = moved_to(isa, {qubit: qubit for qubit in used - avoided} | moves)
        return self._embedded(isa)

    def _moved(self, candidate: Candidate) -> Candidate:
        """On better qubits, if there are any now that its real gates and idles are known."""
        if self._starts is not None:
            return candidate
        result = candidate.result
        qubits = sorted(qubits_in_use(result.original))
        wires = {qubit: wire for wire, qubit in enumerate(qubits)}
        _, schedule, decouplings = workings_of(result)
        found = usage_of_embedded(decouplings, read_by_an_estimator(schedule.program))
        usage = Usage({(name, tuple(wires[q] for q in at)): n for (name, at), n in found.items()})
        places = self._placer.better_places(qubits, usage, np.random.default_rng(0))
        if places is None:
            return candidate
        moved = self._embedded(moved_to(result.original, dict(zip(qubits, places, strict=True))))
        return min(candidate, moved or candidate, key=rank)

    def _embedded(self, isa: QuantumCircuit) -> Candidate | None:
        model = self._model
        if (avoided := self._options.avoid_qubits) and avoided & qubits_in_use(isa):
            return None
        result = embed_quietly(model, isa)
        parts = workings_of(result).schedule.program.walk()
        steps = ((own.name, own.qubits) for part in parts for own in part.distinct)
        broken = broken_among(steps, model.device.target, model.broken_qubits)
        return Candidate(bool(broken), result.report.whole_error, result)

    def _new_explorer(self) -> Explorer | None:
        forms = [self._form, *filter(None, [attempt(self._form.with_stars_unrolled)])]
        couplings = [at for at in self._whole.qargs or () if at and len(at) == 2]
        layout = self.level_3.result.original.layout if self.level_3 else None
        known = layout.initial_index_layout(filter_ancillas=True) if layout else []
        early = self._model.options.measure_early
        explorer = Explorer(forms, self._placer, couplings, known, measure_early=early)
        return explorer if explorer.useful_batches else None

    @cached_property
    def _form(self) -> Form:
        return expanded(loops_unrolled(self._circuit, self._whole), self._whole)

    @cached_property
    def _optimise(self) -> Callable[[QuantumCircuit], QuantumCircuit]:
        return in_place_optimiser(self._whole)
