"""Which transmons and which idles of a circuit to simulate."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from itertools import accumulate
from numbers import Integral

import networkx as nx

from graphdd_pulse.compiler.result import Result
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.time.timeline import Idle, Timeline

MAX_TRANSMONS = 5
DEFAULT_TRANSMONS = 4
WINDOW_S = 20e-6  # or the longest idle, if that is longer


def choose_transmons(result: Result) -> list[int]:
    """Grow a group from the pair that idles together longest, by the neighbour that adds most."""
    nodes = result.graph.nodes
    shared_dt: Counter[frozenset[int]] = Counter()
    for a, b, edge in result.graph.edges(data=True):
        if not (nodes[a]["quiet"] or nodes[b]["quiet"]):
            shared_dt[frozenset((nodes[a]["qubit"], nodes[b]["qubit"]))] += edge["overlap_dt"]
    if not shared_dt:
        live = [idle for idle in result.timeline.idles if not idle.quiet]
        if not live:
            raise GraphDDError(
                f"circuit {result.report.circuit!r} has no idle between two gates, so there is "
                "nothing to simulate: add a delay, or choose a deeper circuit"
            )
        return [max(live, key=lambda idle: idle.end_dt - idle.start_dt).qubit]
    group = set(shared_dt.most_common(1)[0][0])
    while len(group) < DEFAULT_TRANSMONS:
        gains_dt: Counter[int] = Counter()
        for pair, overlap_dt in shared_dt.items():
            if len(pair - group) == 1:
                gains_dt[min(pair - group)] += overlap_dt
        if not gains_dt:
            break
        group.add(gains_dt.most_common(1)[0][0])
    return sorted(group)


def check_transmons(given: Iterable[int], timeline: Timeline) -> list[int]:
    """The user's choice of qubits, sorted. They must all idle, and form one coupled group."""
    qubits = list(given)
    if not all(isinstance(qubit, Integral) for qubit in qubits):
        raise GraphDDError(f"transmons are physical qubit numbers, got {qubits!r:.80}")
    qubits = sorted({int(qubit) for qubit in qubits})
    if not 1 <= len(qubits) <= MAX_TRANSMONS:
        raise GraphDDError(
            f"pulse-level simulation takes 1 to {MAX_TRANSMONS} transmons, got {len(qubits)}"
        )
    idling = {idle.qubit for idle in timeline.idles if not idle.quiet}
    if missing := sorted(set(qubits) - idling):
        raise GraphDDError(
            f"qubits {missing} have no idle between two gates in the compiled circuit: "
            f"choose from the physical qubits {sorted(idling)}"
        )
    coupled = nx.Graph(pair for pair in timeline.couplings if set(pair).issubset(qubits))
    coupled.add_nodes_from(qubits)
    if not nx.is_connected(coupled):
        pairs = [f"{a},{b}" for a, b in timeline.couplings if idling.issuperset((a, b))]
        raise GraphDDError(
            f"qubits {qubits} are not one coupled group: join pairs such as "
            f"{'; '.join(pairs[:8]) or 'none, as this circuit has no coupled idles'}"
        )
    return qubits


def choose_idles(timeline: Timeline, qubits: list[int]) -> list[Idle]:
    """Find the window with the most active idle time, and return the idles wholly inside it.

    Part of an idle would not do, since its pulses refocus the noise only at its end.
    """
    idles = [idle for idle in timeline.idles if idle.qubit in qubits and not idle.quiet]
    width_dt = max(WINDOW_S / timeline.dt_s, *(idle.end_dt - idle.start_dt for idle in idles))
    held_dt = dict.fromkeys(sorted(idle.start_dt for idle in idles), 0)  # by the window's start
    for qubit in qubits:
        lane = [idle for idle in idles if idle.qubit == qubit]
        starts_dt, ends_dt = [idle.start_dt for idle in lane], [idle.end_dt for idle in lane]
        totals_dt = [0, *accumulate(idle.end_dt - idle.start_dt for idle in lane)]
        for start_dt in held_dt:
            first = bisect_right(starts_dt, start_dt - 1)
            stop = max(first, bisect_right(ends_dt, start_dt + width_dt))
            held_dt[start_dt] += totals_dt[stop] - totals_dt[first]
    start_dt = max(held_dt, key=held_dt.__getitem__)
    return [i for i in idles if start_dt <= i.start_dt and i.end_dt <= start_dt + width_dt]
