"""Turn PUBs into a `QuantumProgram`, which is what every later step works on.

An untwirled circuit becomes a `CircuitItem`. A twirled one becomes a `SamplexItem`: a template, and
the *samplex* that draws its angles. Each draw is a *randomization*, which runs for the program's
number of shots.
"""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit_ibm_runtime import SamplerOptions
from qiskit_ibm_runtime.exceptions import IBMInputValueError
from samplomatic.quantum_program import (
    CircuitItem,
    QuantumProgram,
    QuantumProgramItem,
    SamplexItem,
)

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.private.runtime import prepared
from graphdd_pulse.runtime.inputs.job_options import twirls
from graphdd_pulse.runtime.inputs.pubs import Pub


def build_program(
    primitive: str,
    pubs: Sequence[Any],
    options: Any,
    amount: float | None,
    *,
    is_local: bool = False,
) -> tuple[QuantumProgram, Any]:
    """Have IBM's client twirl and fold, and return the program and the Executor's options.

    `amount` is the shots or the precision. The client's refusals of bad input are raised as they
    are, and its crashes become a `GraphDDError` with a remedy.
    """
    try:
        return prepared(primitive, pubs, options, amount, is_local=is_local)
    except IBMInputValueError:
        raise
    except Exception as error:  # samplomatic's and Qiskit's errors have no common base
        names = ", ".join(repr(pub.circuit.name) for pub in pubs[:5])
        raise GraphDDError(
            f"IBM's client cannot twirl or fold circuit {names} ({error!s:.300}). It fails on "
            "control flow and fractional gates, and with PEC on delays: take those out, or turn "
            "off the twirling and mitigation options (for an Estimator, resilience_level=0)."
        ) from error


def with_program(pub: Pub, options: SamplerOptions) -> Pub:
    """Give a PUB its program. With twirling, its shots are rounded up to whole randomizations."""
    circuit, values = pub.circuit, pub.circuit_values()
    if "box" in circuit.count_ops():
        raise GraphDDError(
            f"circuit {circuit.name!r} has a box, which the Sampler rejects: "
            "put its instructions between barriers instead"
        )
    if twirls(options) and circuit.has_control_flow_op():
        raise GraphDDError(
            f"circuit {circuit.name!r} has control flow, and cannot be twirled: "
            "submit it without twirling"
        )
    given = SamplerPub.coerce((circuit, values if circuit.num_parameters else None))
    try:
        program, _ = build_program("sampler", [given], options, pub.shots)
    except IBMInputValueError as error:
        raise GraphDDError(f"IBM's client refuses circuit {circuit.name!r}: {error}") from error
    (item,) = program.items
    item.circuit.name = circuit.name
    # A PUB keeps its parameter sets even if the transpiler has dropped every parameter.
    program.items = [resized(item, values, randomizations_of(item))]
    return pub._replace(program=program, shots=randomizations_of(item) * program.shots)


def randomizations_of(item: QuantumProgramItem) -> int:
    """How many random twirls of its circuit an item runs; 1 if it is not twirled."""
    return int(item.shape[0]) if isinstance(item, SamplexItem) and item.shape else 1


def resized(
    item: QuantumProgramItem, values: NDArray[np.float64], randomizations: int
) -> QuantumProgramItem:
    """A Sampler's item with other parameter sets and, if it is twirled, other randomizations."""
    if isinstance(item, CircuitItem):
        return CircuitItem(item.circuit, circuit_arguments=values)
    arguments = {"parameter_values": values} if values.size else {}
    shape = (randomizations, *values.shape[:-1])
    return SamplexItem(item.circuit, item.samplex, samplex_arguments=arguments, shape=shape)


def with_items(program: QuantumProgram, items: list[QuantumProgramItem]) -> QuantumProgram:
    """A copy of a program with other items, and with metadata that can be edited safely."""
    changed = copy.copy(program)
    changed.items, changed.passthrough_data = items, copy.deepcopy(program.passthrough_data)
    return changed
