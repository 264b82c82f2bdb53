"""A slow and plain model of the clock, which shares no code with the package, and random input.

Each instruction is compared with every other, and time is searched one dt at a time.
"""

import math
import random
from dataclasses import dataclass, field

from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate, ECRGate

from tests.devices import DT_S, line, make_target

WIDTH = 4


@dataclass
class Plain:
    """An instruction. A branch has only the qubits that it acts on, with their gates' names."""

    name: str
    qubits: tuple[int, ...]
    length_dt: int
    writes: frozenset[int] = frozenset()
    reads: frozenset[int] = frozenset()
    gates: dict[int, set[str]] = field(default_factory=dict)

    @property
    def is_delay(self):
        return self.name in ("delay", "id")


def plain_instructions(circuit, target, latency_dt=0, qubits=range(WIDTH)):
    grid_dt = math.lcm(target.pulse_alignment, target.acquire_alignment)
    found = []
    for item in circuit.data:
        on = tuple(qubits[circuit.find_bit(bit).index] for bit in item.qubits)
        if item.name == "if_else":
            bodies = [plain_instructions(body, target, 0, on) for body in item.operation.blocks]
            longest_dt = max(end_of(body, soonest(body)) for body in bodies)
            length_dt = up_to(longest_dt, grid_dt)
            length_dt += sum(round(dt / grid_dt) * grid_dt for dt in (32, 40))
            gates = {}
            for inner in (inner for body in bodies for inner in body):
                for qubit in inner.qubits:
                    gates.setdefault(qubit, set()).add(inner.name)
            reads = frozenset({circuit.find_bit(item.operation.condition[0]).index})
            found.append(Plain(item.name, tuple(gates), length_dt, reads=reads, gates=gates))
        elif item.name in ("delay", "barrier"):
            found.append(Plain(item.name, on, sum(item.params)))
        else:
            writes = frozenset(circuit.find_bit(bit).index for bit in item.clbits)
            found.append(Plain(item.name, on, round(target[item.name][on].duration / DT_S), writes))
    for place, plain in enumerate(found):
        users = (
            later for later in found[place + 1 :] if plain.writes & (later.reads | later.writes)
        )
        if next(users, plain).reads & plain.writes:
            plain.length_dt += round(latency_dt / grid_dt) * grid_dt
    return found


def up_to(time_dt, grid_dt):
    return math.ceil(time_dt / grid_dt) * grid_dt


def conflict(one, other):
    """Whether the order of two instructions matters."""
    bits = one.writes & (other.reads | other.writes) or one.reads & other.writes
    return bool(bits or set(one.qubits) & set(other.qubits))


def free_at(plain, earlier, starts_dt):
    pairs = zip(earlier, starts_dt, strict=False)
    return max((dt + other.length_dt for other, dt in pairs if conflict(plain, other)), default=0)


def soonest(instructions):
    starts_dt = []
    for plain in instructions:
        starts_dt.append(free_at(plain, instructions, starts_dt))
    return starts_dt


def latest(instructions, *, measure_early=False):
    starts_dt = soonest(instructions)
    end_dt = end_of(instructions, starts_dt)
    for place, plain in reversed(list(enumerate(instructions))):
        if not (measure_early and plain.name == "measure"):
            later = zip(instructions[place + 1 :], starts_dt[place + 1 :], strict=True)
            needed_dt = min((dt for other, dt in later if conflict(plain, other)), default=end_dt)
            starts_dt[place] = needed_dt - plain.length_dt
    return starts_dt


def end_of(instructions, starts_dt):
    pairs = zip(instructions, starts_dt, strict=True)
    return max((dt + plain.length_dt for plain, dt in pairs), default=0)


def grid_of(plain, target):
    if plain.name in ("measure", "reset"):
        return target.acquire_alignment
    return target.pulse_alignment if plain.name in ("x", "sx", "cz", "ecr") else 1


def random_pair(seed, *, branches=False, awkward=False, size=24):
    """A line of four qubits and a circuit for it. If `awkward`, lengths may be off the grid."""
    rng = random.Random(seed)
    alignment, entangler = rng.choice([1, 8, 16]), rng.choice([CZGate, ECRGate])
    target = make_target(
        line(WIDTH),
        x_dt=[rng.choice([9, 32, 33] if awkward else [16, 32, 48]) for _ in range(WIDTH)],
        alignment=alignment,
        acquire_alignment=rng.choice([alignment, 16, 4]),
        min_length=rng.choice([1, 16, 40]) if awkward else 1,
        x_error=[rng.choice([1.0, None, 2e-4, 2e-4]) for _ in range(WIDTH)],
        entangler=entangler,
    )
    circuit, unit_dt = QuantumCircuit(WIDTH, 3), rng.choice([1, 16]) if awkward else 16

    def add(names):
        name, qubit = rng.choice(names), rng.randrange(WIDTH)
        if name == "pair":
            circuit.append(entangler(), rng.choice(line(WIDTH)))
        elif name == "delay":
            circuit.delay(unit_dt * rng.choice([0, 1, 5, 37, 150]), qubit)
        elif name == "pause":
            circuit.delay(unit_dt * rng.choice([1, 5, 37]), qubit)
        elif name == "rz":
            circuit.rz(rng.choice([math.pi, rng.random()]), qubit)
        elif name == "barrier":
            circuit.barrier(rng.sample(range(WIDTH), rng.randint(1, WIDTH)))
        elif name == "measure":
            circuit.measure(qubit, rng.randrange(3))
        elif name == "if":
            with circuit.if_test((rng.randrange(3), True)) as otherwise:
                add_body()
            if rng.random() < 0.5:
                with otherwise:
                    add_body()
        else:
            getattr(circuit, name)(qubit)

    def add_body():
        for _ in range(rng.randint(1, 3)):
            add(["x", "x", "x", "rz", "rz", "sx", "pair", "pause"])

    names = ["pair", "delay", "sx", "x", "measure"] * 2 + ["sx", "rz", "barrier", "id", "reset"]
    for _ in range(rng.choice([4, size, size])):
        add(names + ["if"] * 4 * branches)
    return target, circuit
