"""The two ways in which Qiskit's users decouple a dynamic circuit."""

from qiskit.circuit.library import XGate
from qiskit.transpiler import PassManager
from qiskit_ibm_runtime.transpiler.passes import scheduling

from graphdd_pulse.compiler.report.stretched_dd import with_stretched_xx
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.schedule.time.measurement_groups import slots_of


def with_the_runtimes_pass(isa, device):
    passes = [
        scheduling.ALAPScheduleAnalysis(target=device.target),
        scheduling.PadDynamicalDecoupling(dd_sequences=[XGate(), XGate()], target=device.target),
    ]
    return PassManager(passes).run(isa)


def as_in_the_tutorials(isa, device, *, fast=False):
    """With the stretched XX. With `fast`, the measurements of its rounds are `measure_2`."""
    if fast:
        steps, isa = read_program(isa, device).steps, isa.copy()
        slots = slots_of(steps)
        rounds = {slot for slot, step in zip(slots, steps, strict=True) if step.is_broadcast}
        for place, slot in enumerate(slots):
            if slot in rounds:
                measure_2 = device.target.operation_from_name("measure_2")
                isa.data[place] = isa.data[place].replace(operation=measure_2)
    return with_stretched_xx(isa, device)
