"""Read what the user gives as PUBs, and refuse what would be paid for and then fail."""

from __future__ import annotations

import json
from collections.abc import Iterable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import ParameterExpression, QuantumCircuit
from qiskit.primitives.containers import DataBin
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import BackendV2
from qiskit_ibm_runtime import Session
from samplomatic.samplex import Samplex

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.private.runtime import session_backend
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.physical import every_instruction
from graphdd_pulse.schedule.read.program import Program, read_program
from graphdd_pulse.schedule.time.control_flow import find_sections
from graphdd_pulse.schedule.time.timing import (
    Timing,
    alignment_dt,
    as_soon_as_possible,
    first_off_grid,
)

DEFAULT_SHOTS = 4096  # the Sampler's own


class Twirled(NamedTuple):
    template: QuantumCircuit  # with its pulses. The service draws its angles from the samplex.
    samplex: Samplex
    shots: int  # of each randomization


class Pub(NamedTuple):
    circuit: QuantumCircuit
    shots: int
    shape: tuple[int, ...]  # of the sweep; () for one set of values, or none
    parameters: tuple[str, ...]  # as given: the transpiler may drop one that has no effect
    values: NDArray[np.float64]  # a row for each set, a column for each parameter
    twirled: Twirled | None = None  # if set, it was made from `circuit`

    @property
    def as_run(self) -> QuantumCircuit:
        return self.twirled.template if self.twirled else self.circuit

    def circuit_values(self) -> NDArray[np.float64]:
        """The columns of `values` for the parameters that the circuit still has, in its order."""
        columns = {name: column for column, name in enumerate(self.parameters)}
        return self.values[:, [columns[parameter.name] for parameter in self.circuit.parameters]]


def backend_of(mode: BackendV2 | Session) -> BackendV2:
    backend = session_backend(mode) if isinstance(mode, Session) else mode
    if not isinstance(backend, BackendV2):
        raise GraphDDError(f"mode must be a backend, a Batch or a Session, got {mode!r:.80}")
    return backend


def read_pubs(pubs: Any, shots: int | None) -> list[Pub]:
    """Read one circuit or PUB, or a list of them. A PUB's own shots override `shots`."""
    shots = DEFAULT_SHOTS if shots is None else shots
    if isinstance(shots, bool) or not isinstance(shots, Integral) or int(shots) < 1:
        raise GraphDDError(f"shots must be a whole number from 1, got {shots!r:.60}")
    if isinstance(pubs, QuantumCircuit | SamplerPub) or _is_one_tuple(pubs):
        pubs = [pubs]
    if isinstance(pubs, str | bytes) or not isinstance(pubs, Iterable):
        raise GraphDDError(f"expected circuits or PUBs, got {pubs!r:.80}")
    if read := [_read_pub(number, pub, int(shots)) for number, pub in enumerate(pubs)]:
        return read
    raise GraphDDError("there is no circuit to submit")


def _is_one_tuple(pubs: Any) -> bool:
    return (
        isinstance(pubs, tuple)
        and len(pubs) > 1
        and isinstance(pubs[0], QuantumCircuit)
        and not isinstance(pubs[1], QuantumCircuit | SamplerPub)
        and not (isinstance(pubs[1], tuple) and any(isinstance(x, QuantumCircuit) for x in pubs[1]))
    )


def _read_pub(number: int, given: Any, shots: int) -> Pub:
    if isinstance(given, QuantumCircuit) and given.num_parameters:
        raise GraphDDError(
            f"circuit {given.name!r} has parameters ({given.parameters[0].name}, ...) and no "
            "values: give it as (circuit, values)"
        )
    try:
        pub = SamplerPub.coerce(given, shots)
        parameters = list(pub.circuit.parameters)
        values = np.asarray(pub.parameter_values.as_array(parameters), np.float64)
    except (TypeError, ValueError, AttributeError, KeyError) as error:
        raise GraphDDError(
            f"PUB {number} is no circuit, (circuit, values) or (circuit, values, shots): {error}"
        ) from error
    if not pub.size or not np.isfinite(values).all():
        raise GraphDDError(
            f"the parameter values of circuit {pub.circuit.name!r} must be one or more sets of "
            "finite numbers"
        )
    names = tuple(parameter.name for parameter in parameters)
    return Pub(pub.circuit, int(pub.shots), pub.shape, names, values.reshape(pub.size, len(names)))


def plain_metadata(circuit: QuantumCircuit) -> dict[str, Any]:
    """The metadata as the Sampler can carry them: JSON values under string keys."""
    try:
        text = json.dumps(circuit.metadata, default=lambda x: getattr(x, "tolist", x.__str__)())
    except (TypeError, ValueError, RecursionError) as error:
        raise GraphDDError(
            f"the metadata of circuit {circuit.name!r} cannot be sent ({error}): "
            "keep to JSON values under string keys"
        ) from error
    return dict(json.loads(text))


def check_runnable(pub: Pub, device: Device) -> Program:
    """Refuse a PUB that cannot run. The Sampler does not check ISA, faulty qubits or alignment."""
    circuit = pub.circuit
    program = read_program(pub.as_run, device)
    names = {step.name for part in program.walk() for step in part.steps}
    if "box" in names:
        raise GraphDDError(
            f"circuit {circuit.name!r} has a box, which the Sampler rejects: "
            "put its instructions between barriers instead"
        )
    if not (circuit.cregs and any(name.startswith("measure") for name in names)):
        raise GraphDDError(
            f"circuit {circuit.name!r} measures nothing into a classical register, so it would "
            "give no counts: add measurements"
        )
    for register in circuit.cregs:
        if not register.size or hasattr(DataBin(), register.name):
            raise GraphDDError(
                f"the Sampler cannot return the register {register.name!r} of circuit "
                f"{circuit.name!r}: it is empty or its name is reserved. Remove or rename it."
            )
    plain_metadata(circuit)
    check_alignment(program, device)
    _check_angles(pub, device)
    return program


def section_timings(program: Program) -> list[Timing]:
    """The hardware's schedule of each part whose length is known, outside control flow."""
    sections = (section for section in find_sections(program) if section.timed)
    return [as_soon_as_possible(section.steps, program.num_wires) for section in sections]


def check_alignment(program: Program, device: Device) -> None:
    parts = (part for part in program.walk() if not part.has_stretch)  # IBM times those itself
    for timing in (timing for part in parts for timing in section_timings(part)):
        if (place := first_off_grid(timing, device)) is not None:
            step = timing.steps[place]
            raise GraphDDError(
                f"in circuit {program.circuit.name!r}, {step.name} on qubits {step.qubits} starts "
                f"at {timing.starts_dt[place]} dt, off the {alignment_dt(step, device)} dt grid "
                f"of {device.name}"
            )


def _check_angles(pub: Pub, device: Device) -> None:
    """Refuse parameter values that put a fractional gate's angle outside the device's bounds."""
    target, circuit = device.target, pub.circuit
    bounded = {name for name in target.operation_names if target.gate_has_angle_bounds(name)}
    gates = {
        (instruction.name, *instruction.params)
        for instruction, _ in every_instruction(circuit)
        if instruction.name in bounded and instruction.is_parameterized()
    }
    for row in pub.circuit_values() if gates else ():
        values = dict(zip(circuit.parameters, row, strict=True))
        for name, *angles in gates:
            bound = [
                x.bind_all(values) if isinstance(x, ParameterExpression) else x for x in angles
            ]
            if not target.supported_angle_bound(name, bound):
                raise GraphDDError(
                    f"in circuit {circuit.name!r}, the parameter values give {name} the angle "
                    f"{bound}, out of the bounds of {device.name}: bind them before submitting"
                )
