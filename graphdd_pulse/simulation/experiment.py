"""One circuit, split into independent groups of qubits and made ready to sample.

Qubits that no gate, ZZ coupling or classical bit joins cannot affect each other, so each *group* is
simulated apart, with a far smaller state. A group that is never measured is not simulated at all.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Clbit, QuantumCircuit

from graphdd_pulse.schedule.read.roles import Role
from graphdd_pulse.simulation.aer_runs import AerRun
from graphdd_pulse.simulation.few_qubits import MOST_QUBITS, run_few_qubits
from graphdd_pulse.simulation.noise.clock import Block, TimedStep, time_circuit
from graphdd_pulse.simulation.noise.device_noise import DeviceNoise
from graphdd_pulse.simulation.noise.realisations import realise
from graphdd_pulse.simulation.noise.tracing import is_idle, trace

# These bound the memory of a batch, as its shots times its events. Aer copies the circuit for each
# shot, at nearly a kilobyte an instruction, so its bound is lower than that of `run_few_qubits`.
_AER_EVENTS_A_BATCH = 400_000
_FEW_EVENTS_A_BATCH = 2_000_000
_MOST_SHOTS_A_BATCH = 8192
_CLASSICAL = (Role.BRANCH, Role.CONTROL)


class Simulation:
    """A bound ISA circuit with its noise, from which shots can be drawn.

    A circuit that cannot be simulated is refused when this is made, before any shot is run.
    """

    def __init__(self, circuit: QuantumCircuit, noise: DeviceNoise) -> None:
        self.circuit = circuit
        whole = time_circuit(circuit, noise.device)
        self.groups = [
            _Group(block, qubits, noise)
            for qubits, block in _independent_groups(whole, noise)
            if any(entry.step.role is Role.MEASURE for entry in block.walk())
        ]

    def sample(
        self,
        shots: int,
        rng: np.random.Generator,
        advance: Callable[[float], None] = lambda _: None,
    ) -> NDArray[np.bool_]:
        """Run the shots, and return their results with a row a shot and a column a clbit.

        After each batch, `advance` is told the fraction of the work that is done.
        """
        bits = np.zeros((shots, self.circuit.num_clbits), np.bool_)
        for done, group in enumerate(self.groups):
            for first in range(0, shots, group.batch_shots):
                size = min(group.batch_shots, shots - first)
                events = realise(group.events, group.qubits, group.noise, size, rng)
                for clbit, values in group.run(events, size, rng).items():
                    bits[first : first + size, self.circuit.find_bit(clbit).index] |= values
                advance((done + (first + size) / shots) / len(self.groups))
        return bits


class _Group:
    """One group's events, the function that runs them, and the number of shots in a batch."""

    def __init__(self, block: Block, qubits: list[int], noise: DeviceNoise) -> None:
        self.qubits, self.noise = qubits, noise
        self.events = trace(block, qubits, noise)
        self.run: Callable[..., dict[Clbit, NDArray[np.bool_]]]
        self.run, budget = partial(run_few_qubits, qubits), _FEW_EVENTS_A_BATCH
        if len(qubits) > MOST_QUBITS or _is_dynamic(block):
            one_shot = realise(self.events, qubits, noise, 1, np.random.default_rng(0))
            self.run, budget = AerRun(block.circuit, qubits, one_shot).run, _AER_EVENTS_A_BATCH
        self.batch_shots = min(budget // len(self.events) + 1, _MOST_SHOTS_A_BATCH)


def _is_dynamic(block: Block) -> bool:
    return any(entry.step.role in _CLASSICAL for entry in block.entries)


def _independent_groups(whole: Block, noise: DeviceNoise) -> Iterator[tuple[list[int], Block]]:
    """Yield the qubits and the instructions of each group.

    Qubits belong together if a gate or ZZ joins them, or if they write the same clbit. A dynamic
    circuit is one group, since feed-forward may join any of its qubits.
    """
    active = [e for e in whole.walk() if not is_idle(e) and e.step.role not in _CLASSICAL]
    graph: nx.Graph[int] = nx.Graph()
    graph.add_nodes_from(sorted({qubit for entry in active for qubit in entry.step.qubits}))
    graph.add_edges_from([edge for edge in noise.zz_hz if edge[0] in graph and edge[1] in graph])
    writers: dict[int, int] = {}
    for entry in active:
        qubits = entry.step.qubits
        graph.add_edges_from(pairwise(qubits))
        for wire in entry.step.writes:
            graph.add_edge(qubits[0], writers.setdefault(wire, qubits[0]))
    groups = [_along_a_line(graph.subgraph(part)) for part in nx.connected_components(graph)]
    if _is_dynamic(whole):
        yield [qubit for group in groups for qubit in group], whole
        return
    entries: list[list[TimedStep]] = [[] for _ in groups]
    entries_of = {
        qubit: steps for steps, group in zip(entries, groups, strict=True) for qubit in group
    }
    for entry in active:
        entries_of[entry.step.qubits[0]].append(entry)
    for group, steps in zip(groups, entries, strict=True):
        yield group, whole._replace(entries=steps)


def _along_a_line(graph: nx.Graph[int]) -> list[int]:
    """Order the qubits so that neighbours stay close, which suits a matrix-product state.

    The order is depth first from one end of the graph, and takes short side branches first.
    """
    end = min(graph)
    for _ in range(2):
        distances = nx.single_source_shortest_path_length(graph, end)
        end = max(sorted(graph), key=distances.__getitem__)

    def farthest_first(qubits: Iterable[int]) -> list[int]:
        return sorted(qubits, key=lambda qubit: (-distances[qubit], qubit))

    return list(nx.dfs_preorder_nodes(graph, end, sort_neighbors=farthest_first))
