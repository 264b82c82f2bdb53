"""Ways to put a logical circuit on a device, each embedded. Qiskit lays out and routes them.

Candidate n does not depend on how many there are, so that more never give a worse result.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import rustworkx as rx
from qiskit.circuit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target

from graphdd_pulse.compiler.better_qubits import on_better_qubits
from graphdd_pulse.compiler.broken_gates import broken_in_use, healthy_target, whole_target
from graphdd_pulse.compiler.device_model import DeviceModel
from graphdd_pulse.compiler.embed import embed_quietly
from graphdd_pulse.compiler.result import Result
from graphdd_pulse.compiler.transpiling import Hints, transpiled
from graphdd_pulse.schedule.commuting import with_commuting_gates_packed

_WORTH_MOVING = 1.15  # times the least error of any candidate so far, as Qiskit placed it


class Candidate(NamedTuple):
    isa: QuantumCircuit
    result: Result
    uses_broken: bool


class Search:
    def __init__(self, model: DeviceModel, circuit: QuantumCircuit, seed: int) -> None:
        self._model, self._circuit, self._seed = model, circuit, seed
        self._whole = whole_target(model.device.target)
        self._least_error = np.inf

    def candidates(self, numbers: Iterable[int]) -> Iterator[Candidate]:
        """The best form of each. They end early if the first needs no routing."""
        for number in numbers:
            # The router does far worse on a device with holes, so it meets them only if it must.
            best = self._best_form(self._whole, number)
            if best is None:
                return
            if best.uses_broken:
                best = min(best, self._best_form(self._healthy, number) or best, key=rank)
            yield best
            permutation = best.isa.layout.routing_permutation()
            if number == 0 and not best.uses_broken and permutation == sorted(permutation):
                return

    @cached_property
    def _healthy(self) -> Target:
        return healthy_target(self._model.device.target, self._model.broken_qubits)

    def _best_form(self, target: Target, number: int) -> Candidate | None:
        """Candidate 0 is what Qiskit's level 3 gives. None if the circuit cannot be transpiled."""
        seed, hints = self._seed, Hints()
        if number:
            seed = int(np.random.default_rng([self._seed, number]).integers(2**31))
            line = _random_line(target, self._circuit.num_qubits, seed)
            hints = Hints(unroll_stars=number % 4 == 1, line=line)
        try:
            best = self._embedded(transpiled(self._circuit, target, seed, level=3, hints=hints))
        except QiskitError:
            return None
        if packed := with_commuting_gates_packed(best.isa, self._model.device):
            best = min(best, self._embedded(packed), key=rank)
        error = best.result.report.whole_error
        self._least_error = min(self._least_error, error)
        if best.uses_broken or error <= _WORTH_MOVING * self._least_error:
            moved = on_better_qubits(best.isa, best.result._decouplings, self._model, self._healthy)
            best = min(best, self._embedded(moved), key=rank) if moved else best
        return best

    def _embedded(self, isa: QuantumCircuit) -> Candidate:
        broken = broken_in_use(isa, self._model.device.target, self._model.broken_qubits)
        return Candidate(isa, embed_quietly(self._model, isa), bool(broken))


def rank(candidate: Candidate) -> tuple[bool, float]:
    return candidate.uses_broken, candidate.result.report.whole_error


def _random_line(target: Target, length: int, seed: int) -> list[int]:
    """A chain of coupled qubits; empty if none is found soon."""
    order = np.random.default_rng(seed).permutation(target.num_qubits).tolist()
    graph = rx.PyGraph(multigraph=False)
    nodes = dict(zip(order, graph.add_nodes_from(order), strict=True))
    pairs = sorted(at for at in target.qargs or () if at and len(at) == 2)
    graph.add_edges_from_no_data([(nodes[a], nodes[b]) for a, b in pairs])
    chain = rx.generators.path_graph(length)
    matches = rx.vf2_mapping(graph, chain, subgraph=True, induced=False, call_limit=100_000)
    found: Mapping[int, int] = next(matches, {})
    return [order[node] for node, _ in sorted(found.items(), key=lambda match: match[1])]
