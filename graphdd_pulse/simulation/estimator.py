"""An Estimator with the noise that DD acts on.

The Paulis of the observables are put into groups that can be measured together. `NoisySampler` runs
the circuit once for each group, with the gates that turn its Paulis into Z.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import ClassicalRegister, QuantumCircuit
from qiskit.primitives import BaseEstimatorV2, DataBin, PrimitiveJob, PrimitiveResult, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.providers import BackendV2
from qiskit.quantum_info import PauliList, SparsePauliOp
from qiskit.transpiler import Target

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.private.qiskit import start_job
from graphdd_pulse.simulation.sampler import NoisySampler
from graphdd_pulse.support.symbolic import bound_circuits

Outcomes = dict[str, NDArray[np.int64]]  # by Pauli label: its eigenvalue in each shot


class NoisyEstimator(BaseEstimatorV2):  # type: ignore[misc]
    """A Qiskit Estimator that takes its expectation values from the shots of a `NoisySampler`.

    No error is mitigated. Each group of Paulis that can be measured together gets 1/precision²
    shots.

    Args:
        backend: The device, as a `BackendV2` or a `Target`.
        default_precision: The precision of a PUB for which neither it nor `run` gives one. The
            default means 1,024 shots.
        **noise: The keywords of `NoisySampler`, such as `detuning_hz` and `seed`.

    Raises:
        GraphDDError: If `NoisySampler` refuses the backend or the value of a keyword.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from graphdd_pulse import load_backend
        >>> circuit = QuantumCircuit(5)
        >>> _ = circuit.x(0)
        >>> estimator = NoisyEstimator(load_backend("fake_manila"), seed=0)
        >>> (result,) = estimator.run([(circuit, "IIIIZ")]).result()
        >>> bool(-1 < result.data.evs < -0.8)
        True
    """

    def __init__(
        self, backend: BackendV2 | Target, *, default_precision: float = 1 / 32, **noise: Any
    ) -> None:
        self._sampler, self.default_precision = NoisySampler(backend, **noise), default_precision

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> PrimitiveJob:
        """Simulate some PUBs, and wait until that is done.

        Args:
            pubs: A list of Estimator PUBs. Each is a tuple of an ISA circuit, its observables on
                the physical qubits and, if you wish, parameter values and a precision.
            precision: The precision of each PUB that gives none, which must be 0.001 or more.
                None means `default_precision`.

        Returns:
            A job, whose `result()` has for each PUB the expectation values `data.evs` and their
            standard errors `data.stds`.

        Raises:
            GraphDDError: If a PUB is not valid, or `NoisySampler` cannot run its circuit.
        """
        precision = self.default_precision if precision is None else precision
        try:
            coerced = [EstimatorPub.coerce(pub, precision) for pub in pubs]
        except (AttributeError, TypeError, ValueError) as error:
            raise GraphDDError(
                f"not an Estimator PUB ({error}): give (circuit, observables), with "
                "observable.apply_layout(circuit.layout)"
            ) from error
        result = PrimitiveResult([self._run_pub(pub) for pub in coerced], {"version": 2})
        job = PrimitiveJob(lambda: result)
        start_job(job)
        return job

    def _run_pub(self, pub: EstimatorPub) -> PubResult:
        if not pub.precision >= 1e-3:
            raise GraphDDError(f"precision must be 0.001 or more, got {pub.precision}")
        shots = math.ceil(pub.precision**-2)
        circuits = bound_circuits(pub.circuit, pub.parameter_values)
        numbers = np.broadcast_to(np.arange(circuits.size).reshape(circuits.shape), pub.shape)
        observables = np.broadcast_to(pub.observables.sparse_observables_array(), pub.shape)
        evs, stds = np.zeros(pub.shape), np.zeros(pub.shape)
        for number, circuit in enumerate(circuits.flat):
            terms = {
                place: SparsePauliOp.from_sparse_observable(observables[place]).to_list()
                for place in np.ndindex(pub.shape)
                if numbers[place] == number
            }
            labels = sorted({label for paulis in terms.values() for label, _ in paulis})
            for outcomes in self._measure(circuit, labels, shots):
                for place, paulis in terms.items():
                    by_shot = sum(c.real * outcomes[p] for p, c in paulis if p in outcomes)
                    evs[place] += np.mean(by_shot)
                    stds[place] = math.hypot(stds[place], np.std(by_shot) / math.sqrt(shots))
        metadata = {"shots": shots, "circuit_metadata": pub.circuit.metadata}
        return PubResult(DataBin(evs=evs, stds=stds, shape=pub.shape), metadata)

    def _measure(
        self, circuit: QuantumCircuit, labels: list[str], shots: int
    ) -> Iterator[Outcomes]:
        """Run the circuit for each group of Paulis that can be measured together."""
        for group in PauliList(labels).group_qubit_wise_commuting():
            acts = group.x | group.z
            qubits = np.flatnonzero(acts.any(axis=0)).tolist()
            bits = np.zeros((shots, 0), np.int64)
            if qubits:
                measured = _measured(circuit, qubits, group.x.any(axis=0), group.z.any(axis=0))
                (result,) = self._sampler.run([measured], shots=shots).result()
                bits = result.data.paulis.to_bool_array(order="little").astype(np.int64)
            signs = 1 - 2 * (acts[:, qubits] @ bits.T % 2)
            yield dict(zip(group.to_labels(), signs, strict=True))


def _measured(
    circuit: QuantumCircuit, qubits: list[int], x: NDArray[np.bool_], z: NDArray[np.bool_]
) -> QuantumCircuit:
    """Turn each qubit's Pauli, given by its x and z parts, into Z, and measure it."""
    measured = circuit.copy()
    if any(register.name == "paulis" for register in measured.cregs):
        raise GraphDDError(f"rename the register 'paulis' of circuit {circuit.name!r}")
    measured.add_register(bits := ClassicalRegister(len(qubits), "paulis"))
    measured.barrier()
    for qubit in qubits:
        if x[qubit]:
            measured.rz(0 if z[qubit] else math.pi / 2, qubit)
            measured.sx(qubit)
    measured.measure(qubits, bits)
    return measured
