"""The whole error of a circuit: that of its gates and readout, plus what its idles add.

The first part is *fixed*, as no pulse changes it. The second is the idles' `ErrorBudget`. An error
of probability p counts as −ln(1 − p), so the parts add, and exp(−total) is the chance of no error.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from graphdd_pulse.compiler.model.device_model import DeviceModel
from graphdd_pulse.embedding.error_budget import ErrorBudget
from graphdd_pulse.schedule.read.program import Program, distinct
from graphdd_pulse.schedule.read.roles import PLAYED, Role

_COSTLIEST_LISTED = 5
_WORST_ERROR = 0.6  # IBM gives a broken gate the error 1, whose logarithm would be infinite


class FixedErrors(NamedTuple):
    """The errors of the circuit's own instructions. The body of control flow counts once."""

    gates: float
    readout: float  # and resets
    by_qubits: dict[tuple[int, ...], float]  # the same errors, by their qubits in rising order


def fixed_errors(program: Program, model: DeviceModel) -> FixedErrors:
    """Add up the errors of a program's gates, measurements and resets."""
    gates, readout = [], []
    for part in program.walk():
        steps, numbers = distinct(part.steps)
        for step, count in zip(steps, np.bincount(numbers).tolist(), strict=True):
            if step.role is Role.GATE:
                gates.append((step.qubits, count * gate_error(step.name, step.qubits, model)))
            elif step.role in PLAYED:
                readout.append((step.qubits, count * readout_error(step.name, step.qubits, model)))
    for qubit in read_by_an_estimator(program):
        readout.append(((qubit,), readout_error("measure", (qubit,), model)))
    by_qubits = defaultdict[tuple[int, ...], float](float)
    for qubits, error in (*gates, *readout):
        by_qubits[tuple(sorted(qubits))] += error
    # `fsum` gives the same total in any order.
    totals = (math.fsum(error for _, error in errors) for errors in (gates, readout))
    return FixedErrors(next(totals), next(totals), by_qubits)


def read_by_an_estimator(program: Program) -> list[int]:
    """The qubits that will be measured later, if the circuit has no measurement of its own."""
    if program.measures:
        return []
    layout = program.circuit.layout
    logical = layout.final_index_layout() if layout else []
    # A layout with no ancillas may only say that the circuit is on physical qubits.
    return logical if 0 < len(logical) < program.circuit.num_qubits else sorted(program.used)


def readout_error(name: str, qubits: tuple[int, ...], model: DeviceModel) -> float:
    """The error of a measurement or a reset. On a broken qubit it is the worst there is."""
    reported = 1 if qubits[0] in model.broken_qubits else model.device.reported_error(name, qubits)
    return -math.log1p(-min(reported, _WORST_ERROR))


def gate_error(name: str, qubits: tuple[int, ...], model: DeviceModel) -> float:
    """A gate's error. Its chance of a fault is 1 + 1/dimension times IBM's average error."""
    average = model.device.reported_error(name, qubits)
    if name in ("x", "sx"):  # IBM gives both one value, which the store may correct
        average = model.figures.x_errors[qubits[0]]
    return -math.log1p(-(1 + 0.5 ** len(qubits)) * min(average, _WORST_ERROR))


def whole_error_by_cause(fixed: FixedErrors, budget: ErrorBudget) -> dict[str, float]:
    """The report's field of that name. Each cause has both what pulses can and cannot change."""
    dephasing, pulses, relaxation = budget.qubit_errors.sum(axis=0).tolist()
    decay, white = budget.unavoidable.sum(axis=0).tolist()
    return {
        "gates": fixed.gates,
        "readout": fixed.readout,
        "t1": decay + relaxation,
        "dephasing": white + dephasing,
        "zz": float(budget.coupling_errors.sum()),
        "pulses": pulses,
    }


def costliest(
    fixed: FixedErrors, budget: ErrorBudget, couplings: Sequence[tuple[int, int]]
) -> list[dict[str, Any]]:
    """The qubits and couplers that have the largest parts of the whole error, largest first."""
    errors = Counter(fixed.by_qubits)
    of_idles = budget.qubit_errors.sum(axis=1) + budget.unavoidable.sum(axis=1)
    errors.update({(qubit,): error for qubit, error in enumerate(of_idles.tolist())})
    errors.update(dict(zip(couplings, budget.coupling_errors.sum(axis=1).tolist(), strict=True)))
    largest = errors.most_common(_COSTLIEST_LISTED)
    return [{"qubits": list(qubits), "error": error} for qubits, error in largest if error]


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
