"""A Sampler with the noise that DD acts on."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import (
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveJob,
    PrimitiveResult,
    SamplerPubResult,
)
from qiskit.primitives.containers.sampler_pub import SamplerPub, SamplerPubLike
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from calibration_store import Calibration
from graphdd_pulse.compiler.model.noise_figures import latency_of
from graphdd_pulse.compiler.options import PerQubit, check_options
from graphdd_pulse.devices.snapshots import check_fit, snapshot_from_backend
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.private.qiskit import start_job
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.simulation.experiment import Simulation
from graphdd_pulse.simulation.noise.device_noise import DeviceNoise
from graphdd_pulse.support.symbolic import bound_circuits

MOST_SHOTS = 10_000_000  # of one PUB, over all its parameter values; IBM's limit for a job


class NoisySampler(BaseSamplerV2):  # type: ignore[misc]
    """A Qiskit Sampler that simulates ISA circuits with the noise that DD acts on.

    The noise is ZZ, detuning, white and 1/f dephasing, T1, and the errors of pulses, gates and
    readout. Each shot has its own draw of it, so shots are independent and binomial errors hold.
    The sampler adds no pulses: give it the `circuit` of a result to see what they gain.

    `detuning_hz`, `drift_share`, `angle_error_rad` and `axis_error_rad` each take one number, a
    list for all the device's qubits, or `{qubit: value}`. Where a noise argument is None, the
    value is the one that `embed` would assume.

    Args:
        backend: The device, as a `BackendV2` or a `Target`.
        calibration: The true T1, T2, X errors and ZZ rates, in place of the backend's. Each value
            in its `detunings_hz` is a fixed, signed detuning δ, which acts as rz(−2π·δ·t).
        detuning_hz: The rms of a further detuning, which is drawn anew for each shot. The default
            is 18 kHz, or zero on a qubit that has a fixed detuning.
        zz_hz: The ZZ rate of the couplings that report none.
        drift_share: The share of pure dephasing that is 1/f noise, in an echo of length T2. The
            rest is white noise.
        angle_error_rad: The over-rotation of every `x` gate.
        axis_error_rad: The rotation that every `x` gate adds at right angles to its axis.
        feed_forward_latency: The device's true feed-forward latency, in seconds.
        seed: Samplers with the same seed give the same results for the same series of runs.
        default_shots: The shots of a PUB for which neither it nor `run` gives any.

    Raises:
        GraphDDError: If an argument is not valid, or the calibration does not fit the backend.

    Example:
        >>> from graphdd_pulse import embed, ensure_isa, load_backend
        >>> from graphdd_pulse.example_circuits import bernstein_vazirani
        >>> backend = load_backend("fake_manila")
        >>> circuit, answer = bernstein_vazirani(3)
        >>> embedded = embed(ensure_isa(circuit, backend), backend).circuit
        >>> (result,) = NoisySampler(backend, seed=0).run([embedded], shots=100).result()
        >>> counts = result.data.c.get_counts()
        >>> max(counts, key=counts.get) == answer
        True
    """

    def __init__(
        self,
        backend: BackendV2 | Target,
        *,
        calibration: Calibration | None = None,
        detuning_hz: PerQubit = None,
        zz_hz: float | None = None,
        drift_share: PerQubit = None,
        angle_error_rad: PerQubit = None,
        axis_error_rad: PerQubit = None,
        feed_forward_latency: float | None = None,
        seed: int | None = None,
        default_shots: int = 1024,
    ) -> None:
        device = Device(backend)
        if calibration is None:
            calibration = Calibration(snapshot_from_backend(backend))
        elif not isinstance(calibration, Calibration):
            raise GraphDDError(f"calibration must be a Calibration, got {calibration!r:.80}")
        check_fit(calibration.snapshot, backend)
        if seed is not None and not (isinstance(seed, Integral) and seed >= 0):
            raise GraphDDError(f"seed must be None or a whole number from 0, got {seed!r:.60}")
        options = check_options(
            device.num_qubits,
            detuning_hz=detuning_hz,
            zz_hz=zz_hz,
            drift_share=drift_share,
            angle_error_rad=angle_error_rad,
            axis_error_rad=axis_error_rad,
            feed_forward_latency=feed_forward_latency,
        )
        device = Device(device, latency_of(calibration, options)[0])
        self._noise = DeviceNoise(device, calibration, options)
        self._rng = np.random.default_rng(seed)
        self._default_shots = checked_shots(default_shots)

    @property
    def default_shots(self) -> int:
        """The shots of a PUB for which neither it nor `run` gives any."""
        return self._default_shots

    def run(self, pubs: Iterable[SamplerPubLike], *, shots: int | None = None) -> PrimitiveJob:
        """Start to simulate some PUBs.

        Args:
            pubs: A list of Sampler PUBs. Each is an ISA circuit, or a tuple of one with its
                parameter values and, if you wish, its shots.
            shots: The shots of each PUB that gives none. None means `default_shots`.

        Returns:
            A job, whose `result()` has a `SamplerPubResult` for each PUB.

        Raises:
            GraphDDError: If a circuit is not ISA, is too large to simulate or has an instruction
                that cannot be simulated, or if a PUB has over 10 million shots in all. This is
                raised here, before any shot is run.
        """
        if isinstance(pubs, QuantumCircuit):
            raise GraphDDError("run takes a list of PUBs: write run([circuit])")
        shots = self._default_shots if shots is None else checked_shots(shots)
        try:
            coerced = [SamplerPub.coerce(pub, shots) for pub in pubs]
        except (AttributeError, TypeError, ValueError) as error:
            raise GraphDDError(f"not a Sampler PUB: {error}") from error
        work = []
        for pub, rng in zip(coerced, self._rng.spawn(len(coerced)), strict=True):
            checked_shots(pub.shots * max(pub.size, 1))
            _check_registers(pub.circuit)
            circuits = bound_circuits(pub.circuit, pub.parameter_values).flat
            work.append((pub, [Simulation(circuit, self._noise) for circuit in circuits], rng))
        job = PrimitiveJob(lambda: PrimitiveResult([_run_pub(*w) for w in work], {"version": 2}))
        start_job(job)
        return job


def checked_shots(shots: Any) -> int:
    if isinstance(shots, bool) or not (
        isinstance(shots, Integral) and 0 < int(shots) <= MOST_SHOTS
    ):
        raise GraphDDError(f"shots must be from 1 to {MOST_SHOTS:,} a PUB, got {shots!r:.60}")
    return int(shots)


def _check_registers(circuit: QuantumCircuit) -> None:
    """Refuse a register that is empty, or is named like an attribute of `DataBin`."""
    for register in circuit.cregs:
        if not register.size or hasattr(DataBin(), register.name):
            raise GraphDDError(
                f"a Sampler's result cannot hold the register {register.name!r} of circuit "
                f"{circuit.name!r}: " + ("rename it" if register.size else "remove it")
            )


def _run_pub(
    pub: SamplerPub, experiments: list[Simulation], rng: np.random.Generator
) -> SamplerPubResult:
    circuit = pub.circuit
    samples = np.array([experiment.sample(pub.shots, rng) for experiment in experiments], np.bool_)
    samples = samples.reshape(*pub.shape, pub.shots, circuit.num_clbits)
    registers = {
        register.name: BitArray.from_bool_array(
            samples[..., [circuit.find_bit(bit).index for bit in register]], order="little"
        )
        for register in circuit.cregs
    }
    metadata = {"shots": pub.shots, "circuit_metadata": circuit.metadata}
    return SamplerPubResult(DataBin(**registers, shape=pub.shape), metadata)
