"""Read circuits and PUBs, in any form that the Sampler takes, into one checked form."""

import json
from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import QuantumCircuit
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import BackendV2
from qiskit_ibm_runtime import Session
from samplomatic.quantum_program import QuantumProgram, SamplexItem

from graphdd_pulse.compiler.result import Result
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.private.runtime import session_backend

DEFAULT_SHOTS = 4096  # the Sampler's own


class Pub(NamedTuple):
    """A circuit with its shots and its *sweep*: the sets of parameter values to run it with."""

    circuit: QuantumCircuit
    shots: int
    shape: tuple[int, ...]  # of the sweep; () for one set of values, or none
    parameters: tuple[str, ...]  # as given: the transpiler may drop one that has no effect
    values: NDArray[np.float64]  # a row for each set, a column for each parameter
    program: QuantumProgram | None = None  # what is sent: one item, made from `circuit`

    @property
    def as_run(self) -> QuantumCircuit:
        """The circuit itself or, if it is twirled, its template."""
        item = self.program and self.program.items[0]
        return item.circuit if isinstance(item, SamplexItem) else self.circuit

    def circuit_values(self) -> NDArray[np.float64]:
        """The columns of `values` for the parameters that the circuit still has, in its order."""
        columns = {name: column for column, name in enumerate(self.parameters)}
        return self.values[:, [columns[parameter.name] for parameter in self.circuit.parameters]]


def backend_of(mode: BackendV2 | Session) -> BackendV2:
    backend = session_backend(mode) if isinstance(mode, Session) else mode
    if not isinstance(backend, BackendV2):
        raise GraphDDError(f"mode must be a backend, a Batch or a Session, got {mode!r:.80}")
    return backend


def without_results(pubs: Any, *, with_pulses: bool) -> Any:
    """Replace each `Result` by its circuit: with pulses, or as it was before it got them."""
    if isinstance(pubs, Result):
        return pubs.circuit if with_pulses else pubs.original
    if _is_one_tuple(pubs):
        return (without_results(pubs[0], with_pulses=with_pulses), *pubs[1:])
    if isinstance(pubs, list | tuple | Iterator):
        return [without_results(pub, with_pulses=with_pulses) for pub in pubs]
    return pubs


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
    """Whether this is one PUB, such as (circuit, (0.1, 0.2)), and not a tuple of several."""
    if not (isinstance(pubs, tuple) and pubs and isinstance(pubs[0], QuantumCircuit | Result)):
        return False
    return not any(
        isinstance(part, QuantumCircuit | Result | SamplerPub) or _is_one_tuple(part)
        for part in pubs[1:]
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
