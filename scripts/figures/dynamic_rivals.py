"""The two ways in which Qiskit's users decouple a dynamic circuit."""

from itertools import groupby

from qiskit.circuit.classical import expr
from qiskit.circuit.library import XGate
from qiskit.transpiler import PassManager
from qiskit_ibm_runtime.transpiler.passes import scheduling

from graphdd_pulse.schedule.read.program import read_program
from graphdd_pulse.schedule.time.measurement_groups import slots_of


def with_the_runtimes_pass(isa, device):
    passes = [
        scheduling.ALAPScheduleAnalysis(target=device.target),
        scheduling.PadDynamicalDecoupling(dd_sequences=[XGate(), XGate()], target=device.target),
    ]
    return PassManager(passes).run(isa)


def as_in_the_tutorials(isa, device, *, fast=False):
    """In each round: barrier, measurements, a stretched XX on each waiting qubit, `if`s, barrier.

    With `fast`, the measurements of those rounds are `measure_2`.
    """
    program, out, waiting = read_program(isa, device), isa.copy_empty_like(), {}
    used, is_open = [isa.qubits[qubit] for qubit in sorted(program.used)], False
    rows = sorted(zip(slots_of(program.steps), isa.data, program.steps, strict=True), key=slot_of)
    for _, group in groupby(rows, slot_of):
        _, instructions, steps = zip(*group, strict=True)
        opens = any(step.is_broadcast for step in steps)
        if opens:
            out.barrier(used)
        for own in instructions:
            if is_open and own.name != "if_else":
                out.barrier(used)
                is_open = False
            if own.name == "measure":
                waiting.pop(own.qubits[0], None)
            elif own.is_standard_gate():
                waiting.update(dict.fromkeys(own.qubits))
            operation = device.target.operation_from_name("measure_2") if opens and fast else None
            out.append(own.replace(operation=operation) if operation else own)
        for qubit in waiting if opens else ():
            quarter = out.add_stretch(f"quarter{out.num_stretches}")
            for length in (quarter, expr.mul(quarter, 2)):
                out.delay(length, qubit)
                out.x(qubit)
            out.delay(quarter, qubit)
        is_open |= opens
    return out


def slot_of(row):
    return row[0]
