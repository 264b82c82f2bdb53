"""Estimate a circuit's error on given qubits, and find the qubits on which it is least.

Qiskit's VF2 search knows nothing of idles, and on a chain of 50 qubits it gets nowhere near the
best placement in the time that we have. This is a beam search: it places one wire after another,
next to one that is placed already, and keeps only the cheapest partial placements.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from statistics import median

import networkx as nx
import numpy as np
import rustworkx as rx
from qiskit.circuit import QuantumCircuit
from qiskit.converters import circuit_to_dag
from qiskit.transpiler.passes import VF2Layout
from scipy.optimize import linear_sum_assignment

from graphdd_pulse.compiler.model.device_model import DeviceModel
from graphdd_pulse.compiler.report.whole_error import gate_error, readout_error
from graphdd_pulse.compiler.search.placing.regions import graph_of
from graphdd_pulse.compiler.search.placing.usage import (
    DECAY,
    PAIR,
    TERM,
    WHITE,
    Lengths,
    Usage,
)
from graphdd_pulse.compiler.transpiling.broken_gates import (
    healthy_target,
    whole_target,
)
from graphdd_pulse.compiler.transpiling.fractional_gates import without_fractional_gates
from graphdd_pulse.devices.broken import broken_qubits_of
from graphdd_pulse.embedding.problem import Floats, Ints

_UNUSABLE = 1.0  # the error of a gate that is broken, or on a qubit that is barred
WORTH_CHANGING = 0.995  # times the error; a smaller gain is within the error of the estimate
_BEAM_WIDTH = 150
_FRACTIONAL_BEAM_WIDTH = 3000  # `rzz` is poor on many couplers, so a good start often ends badly
_FITTING_STEPS = 1_000_000  # of VF2, after which a circuit is taken not to fit


class Placer:
    """Estimates errors on a device, and keeps off its broken parts and the `avoided` qubits.

    If `fractional`, it counts on `rzz` being used wherever that is better.

    Attributes:
        allowed: All the qubits but those avoided.
        plain: The device's Target without fractional gates.
        whole: That Target with only the couplers of the allowed qubits, broken ones included.
        errors: For the name of an instruction or another kind of use (see `usage`), its error by
            qubits. Qubits where it is broken or barred are left out.
    """

    def __init__(self, model: DeviceModel, avoided: frozenset[int], *, fractional: bool) -> None:
        self._model, self._width, target = model, model.device.num_qubits, model.device.target
        self.allowed = [qubit for qubit in range(self._width) if qubit not in avoided]
        self.plain = without_fractional_gates(target)
        self.whole = whole_target(self.plain, without=avoided)
        self._barred = avoided | model.broken_qubits | broken_qubits_of(target)
        self._healthy = healthy_target(target, self._barred)
        self._entanglers = [name for name in ("cx", "cz", "ecr") if name in self._healthy]
        self.errors = cache(self._errors)
        self._typical = cache(lambda name: median(self.errors(name).values() or [0.0]))
        self._table = cache(self._as_array)
        self._as_rzz = self.errors("rzz") if fractional else {}
        self._beam_width = _FRACTIONAL_BEAM_WIDTH if fractional else _BEAM_WIDTH

    @cached_property
    def lengths(self) -> Lengths:
        """The median durations of the device's working instructions."""
        device = self._model.device

        def typical_dt(names: Sequence[str]) -> float:
            places = [(name, at) for name in names for at in self._healthy.get(name, ()) if at]
            return median([device.duration_dt(*place) or 0 for place in places] or [0])

        pair_dt = typical_dt(self._entanglers)
        single_dt, readout_dt = typical_dt(["sx"]), typical_dt(["measure"])
        return Lengths(
            single_dt, pair_dt, readout_dt, device.latency_dt, device.dt_s, 1 if self._as_rzz else 2
        )

    def error_on(self, places: Sequence[int], usage: Usage) -> float:
        """The estimate with wire n on the physical qubit `places[n]`."""
        return sum(
            count * self.errors(name).get(tuple([places[wire] for wire in wires]), _UNUSABLE)
            for (name, wires), count in usage.items()
        )

    def typical_error(self, usage: Usage) -> float:
        """The estimate if every qubit and coupler were the device's median one."""
        return sum(count * self._typical(name) for (name, _), count in usage.items())

    def places_that_fit(self, usage: Usage, num_wires: int) -> list[int] | None:
        """Any working qubits whose couplers join all the pairs in use; None if none are found."""
        pairs = [wires for _, wires in usage if len(wires) == 2]
        circuit = QuantumCircuit(num_wires)
        for pair in pairs:
            circuit.cz(*pair)
        search = VF2Layout(
            target=healthy_target(self.whole, self._barred), seed=-1, call_limit=(_FITTING_STEPS, 1)
        )
        search.run(circuit_to_dag(circuit))
        if (layout := search.property_set["layout"]) is None:
            return None
        chosen = {wire: layout[circuit.qubits[wire]] for pair in pairs for wire in pair}
        return self._completed(chosen, self._costs(usage, num_wires)[0])

    def best_places(
        self, usage: Usage, num_wires: int, rng: np.random.Generator
    ) -> list[int] | None:
        """A physical qubit for each wire, with the least error found; None if none fit."""
        on_qubit, on_coupler = self._costs(usage, num_wires)
        graph = graph_of(num_wires, [(a, b) for a in on_coupler for b in on_coupler[a]])
        hops = rx.distance_matrix(graph, null_value=math.inf)
        order, (neighbours, device_hops) = _placing_order(graph, rng), self._lattice
        has_rings = bool(rx.cycle_basis(graph))
        degrees, columns = (neighbours >= 0).sum(axis=1), dict[int, int]()
        # A row of the beam is a partial placement. `columns` says which wire each column is for.
        beam, totals = np.zeros((1, 0), np.int64), np.zeros(1)
        is_free = np.ones((1, self._width + 1), np.bool_)
        is_free[:, -1] = False  # stands for the -1 that pads `neighbours`
        for wire in order:
            beside = [other for other in on_coupler[wire] if other in columns]
            everywhere = np.broadcast_to(np.arange(self._width), (len(beam), self._width))
            options = neighbours[beam[:, columns[beside[0]]]] if beside else everywhere
            rows, picks = np.nonzero(np.take_along_axis(is_free, options, axis=1))
            qubits = options[rows, picks]
            fits = degrees[qubits] >= len(on_coupler[wire])
            for other in _awaited(wire, columns, on_coupler, hops) if has_rings else ():
                fits &= device_hops[beam[rows, columns[other]], qubits] <= hops[wire, other]
            rows, qubits = rows[fits], qubits[fits]
            if not len(rows):
                return None
            grown = totals[rows] + on_qubit[wire, qubits]
            for other in beside:
                grown += on_coupler[wire][other][qubits, beam[rows, columns[other]]]
            kept = np.argsort(grown, kind="stable")[: self._beam_width]
            rows, qubits, totals = rows[kept], qubits[kept], grown[kept]
            beam, is_free = np.column_stack((beam[rows], qubits)), is_free[rows]
            is_free[np.arange(len(rows)), qubits] = False
            columns[wire] = len(columns)
        return self._completed(dict(zip(order, beam[0].tolist(), strict=True)), on_qubit)

    def _completed(self, chosen: Mapping[int, int], on_qubit: Floats) -> list[int]:
        """The `chosen` places, and the best of the qubits left for the wires that meet no other."""
        wires = [wire for wire in range(len(on_qubit)) if wire not in chosen]
        left = sorted(set(range(self._width)).difference(chosen.values()))
        _, picks = linear_sum_assignment(on_qubit[np.ix_(wires, left)])
        places = {**chosen, **{wire: left[pick] for wire, pick in zip(wires, picks, strict=True)}}
        return [places[wire] for wire in range(len(on_qubit))]

    def _costs(self, usage: Usage, num_wires: int) -> tuple[Floats, dict[int, dict[int, Floats]]]:
        """The error of each wire on each qubit, and of each two wires that meet on each two qubits.

        They are indexed as `on_qubit[wire, qubit]` and `on_coupler[a][b][qubit of a, qubit of b]`.
        """
        on_qubit = np.zeros((num_wires, self._width))
        on_qubit[:, sorted(self._barred)] = _UNUSABLE
        on_coupler: dict[int, dict[int, Floats]] = defaultdict(dict)
        for (name, (a, *others)), count in usage.items():
            errors = count * self._table(name, 1 + len(others))
            if not others:
                on_qubit[a] += errors
                continue
            (b,) = others
            on_coupler[a][b] = errors + on_coupler[a][b] if b in on_coupler[a] else errors
            on_coupler[b][a] = on_coupler[a][b].T
        return on_qubit, on_coupler

    @cached_property
    def _lattice(self) -> tuple[Ints, Floats]:
        """Each qubit's neighbours through working couplers, padded with -1, and all distances."""
        graph = graph_of(self._width, list(self.errors(PAIR)))
        lists = [sorted(graph.neighbors(qubit)) for qubit in range(self._width)]
        most = max(map(len, lists))
        padded = np.array([row + [-1] * (most - len(row)) for row in lists], np.int64)
        return padded, rx.distance_matrix(graph, null_value=math.inf)

    def _errors(self, name: str) -> dict[tuple[int, ...], float]:
        """Wherever it may run, the error of an instruction or of one of the other kinds of use."""
        if name == PAIR:
            either = {at: e for gate in self._entanglers for at, e in self.errors(gate).items()}
            either = {at[::-1]: error for at, error in either.items()} | either
            return {at: min(error, self._as_rzz.get(at, math.inf)) for at, error in either.items()}
        if name == TERM:
            pairs = self.errors(PAIR).items()
            return {at: min(2 * error, self._as_rzz.get(at, math.inf)) for at, error in pairs}
        if name in (DECAY, WHITE):
            rates = self._model.noise.qubits[name].tolist()
            found: dict[tuple[int, ...], float] = {(q,): rate / 2 for q, rate in enumerate(rates)}
        else:
            error_of = readout_error if name.startswith(("measure", "reset")) else gate_error
            places = sorted(at for at in self._healthy.get(name, ()) if at)
            everywhere = [(qubit,) for qubit in range(self._width)]
            found = {at: error_of(name, at, self._model) for at in places or everywhere}
        return {at: error for at, error in found.items() if self._barred.isdisjoint(at)}

    def _as_array(self, name: str, num_operands: int) -> Floats:
        """`errors(name)` as an array indexed by qubits, with `_UNUSABLE` where it may not run."""
        table = np.full((self._width,) * num_operands, _UNUSABLE)
        for at, error in self.errors(name).items():
            table[at] = error
        return table


def _placing_order(graph: rx.PyGraph[None, None], rng: np.random.Generator) -> list[int]:
    """The order in which to place the wires that meet others, each beside an earlier one.

    Wires on rings come first, smallest ring first, since few placements can close a ring.
    """
    urgency = dict.fromkeys(graph.node_indices(), math.inf)
    # rustworkx would choose other rings in each process.
    basis = nx.cycle_basis(nx.Graph(sorted(graph.edge_list())))
    rings = sorted(map(sorted, basis), key=lambda ring: (len(ring), ring))
    for number, ring in reversed(list(enumerate(rings))):
        urgency.update(dict.fromkeys(ring, number))
    left = [wire for wire in rng.permutation(len(graph)).tolist() if graph.degree(wire)]
    order: dict[int, None] = {}
    while left := [wire for wire in left if wire not in order]:
        reached = [min(left, key=lambda wire: (urgency[wire], graph.degree(wire) == 2))]
        while reached:
            wire = min(reversed(reached), key=urgency.__getitem__)
            order[wire] = None
            reached += sorted(graph.neighbors(wire))
            reached = [other for other in reached if other not in order]
    return list(order)


def _awaited(
    wire: int, placed: Mapping[int, int], coupled: Mapping[int, Mapping[int, Floats]], hops: Floats
) -> list[int]:
    """The placed wires that `wire` must stay near, as a chain of unplaced ones leads to them.

    If it strayed further than that chain is long, the ring could never be closed.
    """
    return [
        other
        for other in placed
        if any(via not in placed and hops[wire, via] < hops[wire, other] for via in coupled[other])
    ]
