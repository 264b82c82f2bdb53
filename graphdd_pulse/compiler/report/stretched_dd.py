"""The DD that IBM's tutorials write for a dynamic circuit, as a rival to ours.

A *round* is a group of measurements whose bits are read, with the `if`s that follow them. A qubit
is *waiting* if a gate has acted on it since it was last measured.
"""

from itertools import count, groupby

from qiskit.circuit import QuantumCircuit
from qiskit.circuit.classical import expr

from graphdd_pulse.private.qiskit import append_unchecked
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.schedule.read.roles import Role
from graphdd_pulse.schedule.time.measurement_groups import slots_of


def with_stretched_xx(isa: QuantumCircuit, device: Device) -> QuantumCircuit:
    """Write each round as: barrier, measurements, an XX on each waiting qubit, `if`s, barrier.

    The XX stands at a quarter and three quarters of a `stretch`, which the device fits to the wait.
    """
    program, out = read_program(isa, device), isa.copy_empty_like()
    used = [isa.qubits[qubit] for qubit in sorted(program.used)]
    names = (name for number in count() if not isa.has_identifier(name := f"quarter{number}"))
    slots, waiting, in_round = slots_of(program.steps), set[int](), False
    for _, group in groupby(sorted(range(len(slots)), key=slots.__getitem__), slots.__getitem__):
        places = list(group)
        opens_round = any(program.steps[place].is_broadcast for place in places)
        if opens_round:
            out.barrier(used)
        for place in places:
            step = program.steps[place]
            if in_round and not opens_round and step.role is not Role.BRANCH:
                out.barrier(used)
                in_round = False
            if step.role is Role.MEASURE:
                waiting.difference_update(step.qubits)
            elif step.role in (Role.GATE, Role.FRAME):
                waiting.update(qubit for qubit in step.qubits if not device.x_is_broken(qubit))
            append_unchecked(out, program.instructions[place])
        for qubit in sorted(waiting) if opens_round else ():
            quarter = out.add_stretch(next(names))
            for length in (quarter, expr.mul(quarter, 2)):
                out.delay(length, qubit)
                out.x(qubit)
            out.delay(quarter, qubit)
        in_round |= opens_round
    return out
