"""The predicted error of a whole circuit: its gates and readout, beside what its idles add."""

import math
from typing import NamedTuple

import numpy as np

from graphdd_pulse.compiler.model.device_model import DeviceModel
from graphdd_pulse.embedding.error_budget import ErrorBudget
from graphdd_pulse.schedule.read.program import Program
from graphdd_pulse.schedule.read.steps import Role, distinct

_WORST_ERROR = 0.6  # an error of 1 means broken, and must still be a number


class FixedErrors(NamedTuple):
    """The errors of the circuit's own instructions. The body of control flow counts once."""

    gates: float
    readout: float  # and resets


def fixed_errors(program: Program, model: DeviceModel) -> FixedErrors:
    gates, readout = [], []
    for part in program.walk():
        steps, numbers = distinct(part.steps)
        for step, count in zip(steps, np.bincount(numbers).tolist(), strict=True):
            if step.role is Role.GATE:
                gates.append(count * gate_error(step.name, step.qubits, model))
            elif step.role <= Role.RESET:
                readout.append(count * readout_error(step.name, step.qubits, model))
    later = read_by_an_estimator(program)
    readout += [readout_error("measure", (qubit,), model) for qubit in later]
    return FixedErrors(math.fsum(gates), math.fsum(readout))  # the same in any order


def read_by_an_estimator(program: Program) -> list[int]:
    """The qubits that will be measured later, if the circuit has no measurement of its own."""
    if program.measures:
        return []
    layout = program.circuit.layout
    logical = layout.final_index_layout() if layout else []
    # A layout with no ancillas may only say that the circuit is on physical qubits.
    return logical if 0 < len(logical) < program.circuit.num_qubits else sorted(program.used)


def readout_error(name: str, qubits: tuple[int, ...], model: DeviceModel) -> float:
    reported = 1 if qubits[0] in model.broken_qubits else model.device.reported_error(name, qubits)
    return -math.log1p(-min(reported, _WORST_ERROR))


def gate_error(name: str, qubits: tuple[int, ...], model: DeviceModel) -> float:
    """A gate's error. Its chance of a fault is 1 + 1/dimension times IBM's average error."""
    average = model.device.reported_error(name, qubits)
    if name in ("x", "sx"):  # IBM gives both one value, which the store may correct
        average = model.figures.x_errors[qubits[0]]
    return -math.log1p(-(1 + 0.5 ** len(qubits)) * min(average, _WORST_ERROR))


def whole_error_by_cause(fixed: FixedErrors, budget: ErrorBudget) -> dict[str, float]:
    dephasing, pulses, relaxation = budget.qubit_errors.sum(axis=0).tolist()
    decay, white = budget.unavoidable.tolist()
    return {
        **fixed._asdict(),
        "t1": decay + relaxation,
        "dephasing": white + dephasing,
        "zz": float(budget.coupling_errors.sum()),
        "pulses": pulses,
    }


def headline_figures(
    idles: int, pulses: int, fixed: FixedErrors, budget: ErrorBudget
) -> dict[str, float]:
    """What a report gives for its own circuit and for each baseline."""
    whole = sum(whole_error_by_cause(fixed, budget).values())
    return {
        "idles": idles,
        "pulses": pulses,
        "z_left": budget.z_left,
        "zz_left": budget.zz_left,
        "predicted_error": budget.total,
        "whole_error": whole,
        "success_probability": math.exp(-whole),
    }
