"""How much a circuit uses each qubit and coupler: enough to estimate its error anywhere."""

from collections import Counter
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit.library import CXGate
from qiskit.synthesis import TwoQubitBasisDecomposer

from graphdd_pulse.compiler.model.decoupling import Decoupling
from graphdd_pulse.compiler.search.forms import ROUTING_BARRIER
from graphdd_pulse.compiler.search.routing import Routed
from graphdd_pulse.embedding.problem import BUSY, GROUND, lengths_dt
from graphdd_pulse.schedule.read.delays import delay_length_dt
from graphdd_pulse.schedule.read.steps import Role

# Besides the device's instructions, a usage counts these.
PAIR = "pair"  # a native two-qubit gate, in whichever direction the coupler has
DECAY, WHITE = "decay", "white"  # a dt of idling, open to T1 and to white dephasing

Usage = Counter[tuple[str, tuple[int, ...]]]

_NATIVE_GATES = {"cx": 1, "cy": 1, "cz": 1, "ch": 1, "ecr": 1, "swap": 3}  # most others take two
# With each native gate these need about one sx on each qubit, and others two.
_PLAIN_PAIRS = {*_NATIVE_GATES, "rzz", "cp", "cu1", "crz"}


class Lengths(NamedTuple):
    """A device's typical durations."""

    single_dt: float
    pair_dt: float
    readout_dt: float
    latency_dt: float
    dt_s: float


def usage_of_embedded(decouplings: list[Decoupling], read_later: list[int]) -> Usage:
    """By physical qubit. `read_later` are those that an Estimator will measure."""
    usage = Usage(("measure", (qubit,)) for qubit in read_later)
    for own in decouplings:
        steps = own.idles.section.timing.steps
        usage.update((step.name, step.qubits) for step in steps if step.role <= Role.RESET)
        usage.update(("x", (qubit,)) for qubit in own.pulses.qubits.tolist())
        idles = own.problem.idles[~np.isin(own.problem.idles["kind"], (BUSY, GROUND))]
        for name, weight in ((DECAY, "to_decay"), (WHITE, "to_phase")):
            times_dt = np.bincount(idles["qubit"], idles[weight] * lengths_dt(idles)).tolist()
            usage.update({(name, (q,)): round(dt) for q, dt in enumerate(times_dt) if dt})
    return usage


def usage_of_routed(routed: Routed, lengths: Lengths, *, measure_early: bool) -> Usage:
    """By wire, and roughly, from a circuit that is not yet in the device's gates.

    Gates in a row on one pair will merge into at most three native ones. The circuit is timed from
    its end, since gates run as late as they can, and a qubit idles only from its first gate on.
    """
    wires = {bit: wire for wire, bit in enumerate(routed.dag.qubits)}
    usage = Usage()
    clock_dt, busy_dt = [0.0] * len(wires), [0.0] * len(wires)
    needed_dt: dict[Any, float] = {}  # by bit, when its measurement must end for a condition
    first_dt: dict[int, float] = {}
    last_dt: dict[int, float] = {}
    runs: list[tuple[tuple[int, ...], int]] = [((), 0)] * len(wires)  # a pair, and its gates so far
    for node in reversed(list(routed.dag.topological_op_nodes())):
        if node.label == ROUTING_BARRIER:
            continue
        name, on = node.name, tuple(sorted([wires[bit] for bit in node.qargs]))
        length_dt = 0.0
        if name.startswith(("measure", "reset")):
            usage["measure", on] += 1
            length_dt = lengths.readout_dt
        elif len(on) == 2 and name != "barrier" and not node.is_control_flow():
            before = runs[on[0]][1] if runs[on[0]][0] == on == runs[on[1]][0] else 0
            now = min(before + _native_gates(node), 3)
            runs[on[0]] = runs[on[1]] = on, now
            usage[PAIR, on] += now - before
            singles = (now - before) * (1 if name in _PLAIN_PAIRS else 2)
            usage["sx", on[:1]] += singles
            usage["sx", on[1:]] += singles
            length_dt = (now - before) * lengths.pair_dt + singles * lengths.single_dt
        elif len(on) == 1 and name not in ("barrier", "delay") and not node.is_control_flow():
            usage["sx", on] += 1
            continue
        else:
            for wire in on:
                runs[wire] = (), 0
        wait_dt = _delay_dt(node, lengths) if name == "delay" else 0.0
        start_dt = max([clock_dt[wire] for wire in on], default=0.0)
        if node.is_control_flow():
            needed_dt.update(dict.fromkeys(node.cargs, start_dt + lengths.latency_dt))
        elif node.cargs:
            start_dt = max(start_dt, needed_dt.pop(node.cargs[0], 0.0))
        for wire in on:
            clock_dt[wire] = start_dt + length_dt + wait_dt
            if length_dt:
                busy_dt[wire] += length_dt
                first_dt[wire] = clock_dt[wire]
                if name != "measure" or not measure_early:
                    last_dt.setdefault(wire, start_dt)
    if not any(name == "measure" for name, _ in usage):  # an Estimator will measure them all
        usage.update(("measure", (routed.ends[wire],)) for wire in routed.starts)
        last_dt = {}
    for wire, begun_dt in first_dt.items():
        idle_dt = round(max(begun_dt - last_dt.get(wire, 0.0) - busy_dt[wire], 0))
        usage[DECAY, (wire,)] = usage[WHITE, (wire,)] = idle_dt
    return usage


def _native_gates(node: Any) -> int:
    if node.name == "unitary":
        return _native_gates_of(np.asarray(node.op.to_matrix(), complex).tobytes())
    return _NATIVE_GATES.get(node.name, 2)


@lru_cache(maxsize=10_000)
def _native_gates_of(matrix: bytes) -> int:
    return int(_decomposer().num_basis_gates(np.frombuffer(matrix, complex).reshape(4, 4)))


@cache
def _decomposer() -> TwoQubitBasisDecomposer:
    return TwoQubitBasisDecomposer(CXGate())


def _delay_dt(node: Any, lengths: Lengths) -> float:
    delay = node.op
    return 0.0 if delay.is_parameterized() else delay_length_dt(delay, lengths.dt_s) or 0.0
