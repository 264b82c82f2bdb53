"""Made-up devices and random circuits for them."""

import math
import random

from qiskit import QuantumCircuit
from qiskit.circuit import (
    Delay,
    ForLoopOp,
    IfElseOp,
    Measure,
    Parameter,
    Reset,
    SwitchCaseOp,
    WhileLoopOp,
)
from qiskit.circuit.library import CZGate, ECRGate, IGate, RZGate, SXGate, XGate
from qiskit.transpiler import CouplingMap, InstructionProperties, QubitProperties, Target

DT_S = 1e-9


def _edges(coupling_map):
    return sorted({tuple(sorted(edge)) for edge in coupling_map.get_edges()})


LATTICES = {
    "line": _edges(CouplingMap.from_line(7)),
    "heavy-hex": _edges(CouplingMap.from_heavy_hex(3)),
    "square": _edges(CouplingMap.from_grid(3, 4)),
}


def line(length):
    return [(qubit, qubit + 1) for qubit in range(length - 1)]


def make_target(
    edges,
    *,
    x_dt=32,
    alignment=1,
    acquire_alignment=None,
    min_length=1,
    t2_s=100e-6,
    x_error=2e-4,
    entangler=ECRGate,
):
    """`x_dt`, `t2_s` and `x_error` are one value, or a list with one for each qubit."""
    width = max(max(edge) for edge in edges) + 1

    def each(value):
        return value if isinstance(value, list) else [value] * width

    def on_all(lengths_dt, errors=None):
        pairs = enumerate(zip(each(lengths_dt), each(errors), strict=True))
        return {(q,): InstructionProperties(dt * DT_S, error) for q, (dt, error) in pairs}

    target = Target(
        num_qubits=width,
        dt=DT_S,
        pulse_alignment=alignment,
        acquire_alignment=acquire_alignment or alignment,
        min_length=min_length,
        qubit_properties=[QubitProperties(t1=200e-6, t2=t2) for t2 in each(t2_s)],
    )
    target.add_instruction(XGate(), on_all(x_dt, x_error))
    target.add_instruction(SXGate(), on_all(32))
    target.add_instruction(IGate(), on_all(32))
    target.add_instruction(RZGate(Parameter("angle")), on_all(0))
    target.add_instruction(Measure(), on_all(800))
    target.add_instruction(Reset(), on_all(960))
    target.add_instruction(Delay(Parameter("length")), {(q,): None for q in range(width)})
    target.add_instruction(entangler(), {e: InstructionProperties(320 * DT_S) for e in edges})
    target.add_instruction(IfElseOp, name="if_else")
    target.add_instruction(SwitchCaseOp, name="switch_case")
    target.add_instruction(ForLoopOp, name="for_loop")
    target.add_instruction(WhileLoopOp, name="while_loop")
    return target


def idling(*intervals_dt):
    """Qubit q idles in superposition over intervals_dt[q], given in units of 32 dt.

    It is busy at all other times.
    """
    circuit = QuantumCircuit(len(intervals_dt))
    total = max(end for _, end in intervals_dt) + 1
    for qubit, (start, end) in enumerate(intervals_dt):
        for _ in range(start + 1):
            circuit.sx(qubit)
        circuit.delay((end - start) * 32, qubit)
        for _ in range(total - end):
            circuit.sx(qubit)
    return circuit


def random_timeline(rng, edges, *, steps=40, unit_dt=16):
    """Gates and waits at random, on the grid."""
    width = max(max(edge) for edge in edges) + 1
    circuit = QuantumCircuit(width, width)
    circuit.sx(range(width))
    for _ in range(steps):
        qubit = rng.randrange(width)
        if rng.random() < 0.5:
            circuit.ecr(*rng.choice(edges))
        else:
            circuit.delay(unit_dt * rng.randrange(1, 200), qubit)
            circuit.sx(qubit)
    circuit.measure(range(width), range(width))
    return circuit


def random_device(rng):
    """Odd pulse lengths, unequal grids, missing and tiny T2, broken gates, loose qubits."""
    edges = [edge for edge in rng.choice(list(LATTICES.values())) if rng.random() < 0.9]
    width = max(max(edge) for edge in edges) + 1
    alignment = rng.choice([1, 8, 16])
    target = make_target(
        edges,
        x_dt=rng.choice([32, 48, [rng.choice([9, 32, 33, 64]) for _ in range(width)]]),
        alignment=alignment,
        acquire_alignment=rng.choice([alignment, 16]),
        min_length=rng.choice([1, 2, 16, 64]),
        t2_s=[rng.choice([None, 2e-7, 20e-6, 100e-6, 300e-6]) for _ in range(width)],
        x_error=[rng.choice([None, 1.0, 1e-2, *[2e-4] * 6]) for _ in range(width)],
        entangler=rng.choice([ECRGate, CZGate]),
    )
    return target, edges


def random_circuit(rng, target, edges, *, dynamic):
    """Everything that may stand in an ISA circuit."""
    circuit = QuantumCircuit(target.num_qubits, 3, global_phase=rng.random())
    entangler = ECRGate() if "ecr" in target else CZGate()
    unit_dt = rng.choice([1, 16, 16])

    def add(count, depth):
        for _ in range(count):
            qubit, clbit = rng.randrange(circuit.num_qubits), rng.randrange(3)
            choice = rng.randrange(15 if dynamic and depth < 2 else 14)
            if choice < 3:
                circuit.append(entangler, rng.choice(edges))
            elif choice < 6:
                circuit.delay(unit_dt * rng.choice([0, 1, 5, 37, 150, 1201]), qubit)
            elif choice < 10:
                rng.choice([circuit.sx] * 4 + [circuit.x, circuit.id, circuit.reset])(qubit)
            elif choice == 10:
                name = f"angle{rng.getrandbits(40)}"
                circuit.rz(rng.choice([rng.random(), math.pi, Parameter(name)]), qubit)
            elif choice == 11:
                circuit.barrier(rng.sample(range(circuit.num_qubits), rng.choice([1, 2, 3])))
            elif choice == 12:
                circuit.measure(qubit, clbit)
            elif choice == 13:
                circuit.delay(
                    rng.choice([1.0, 0.25, 0.0333]) if unit_dt == 1 else 0.32, qubit, "us"
                )
            else:
                add_control_flow(clbit, depth + 1)

    def add_control_flow(clbit, depth):
        kind = rng.choice(["if", "if", "else", "for", "while", "switch", "box", "stretch"])
        if kind in ("if", "else"):
            with circuit.if_test((clbit, True)) as otherwise:
                add(rng.randrange(1, 6), depth)
            if kind == "else":
                with otherwise:
                    add(3, depth)
        elif kind == "switch":
            with circuit.switch(circuit.cregs[0]) as case:
                for value in (0, case.DEFAULT):
                    with case(value):
                        add(3, depth)
        elif kind == "stretch" and depth == 1:
            circuit.barrier()
            circuit.delay(circuit.add_stretch(f"s{len(circuit)}"), 0)
            add(3, depth)
            circuit.barrier()
        elif kind == "while":
            with circuit.while_loop((clbit, True)):
                add(4, depth)
        else:
            with circuit.for_loop(range(2)) if kind == "for" else circuit.box():
                add(5, depth)

    add(rng.choice([3, 30, 80]), 0)
    return circuit


def random_case(seed, *, dynamic):
    """A target, a circuit for it and options for `embed`."""
    rng = random.Random(seed)
    target, edges = random_device(rng)
    options = {
        "method": rng.choice(["exact", "calibrated"]),
        "sequence": rng.choice(["XX", "XX", "XpXm", "XY4", "CPMG-6", "KDD", [0.3, 1.0, 1.0, 0.3]]),
        "max_idle": rng.choice([None, None, math.inf, 2e-6]),
        "exclude_qubits": rng.choice([None, [1]]),
        "protect_feed_forward": rng.random() < 0.5,
    }
    circuit = random_circuit(rng, target, edges, dynamic=dynamic)
    return target, circuit, options | {"feed_forward_latency": rng.choice([None, 0, 1e-6])}
