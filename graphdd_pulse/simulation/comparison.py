"""Simulate one ISA circuit under each way to decouple it, all in the same noise.

This is the work of the `simulate` command. The ways are no DD, Qiskit's two passes, and our two
methods.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from graphdd_pulse.compiler.embed import embed_in
from graphdd_pulse.compiler.model.device_model import DeviceModel
from graphdd_pulse.compiler.report.baselines import BASELINES
from graphdd_pulse.compiler.report.prediction import headline
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.idles.already_decoupled import is_embedded
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.scoring import Score, fidelity, score
from graphdd_pulse.simulation.experiment import Simulation
from graphdd_pulse.simulation.noise.device_noise import DeviceNoise
from graphdd_pulse.simulation.sampler import checked_shots

METHODS = (*BASELINES, "exact", "calibrated")


@dataclass(frozen=True)
class Outcome:
    """A method's simulated score and predicted errors, or why it is `unavailable` here."""

    score: Score | None = None
    pulses: int | None = None
    predicted_error: float | None = None
    whole_error: float | None = None
    unavailable: str | None = None
    fidelity: float | None = None  # in place of a score, if there is no single answer
    fidelity_error: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The fields as one flat dictionary. The score's are None if there is no score."""
        flat = asdict(self)
        return (flat.pop("score") or dict.fromkeys(field.name for field in fields(Score))) | flat


def noise_of(model: DeviceModel) -> DeviceNoise:
    """Take the figures that the model compiles for as the device's true noise.

    A tuned detuning is fixed in every shot, unless the options give that qubit another detuning.
    """
    calibration, options = model.calibration, model.options
    tuned = {q: hz for q, hz in calibration.detunings_hz.items() if q not in options.detunings_hz}
    calibration = replace(calibration, detunings_hz=tuned)
    return DeviceNoise(model.device, calibration, options)


def decouple(isa: QuantumCircuit, model: DeviceModel, method: str) -> QuantumCircuit:
    if method in BASELINES:
        return BASELINES[method](isa, model.device)
    return embed_in(model.with_options(method=method), isa).circuit


def simulated_counts(
    experiment: Simulation,
    shots: int,
    rng: np.random.Generator,
    advance: Callable[[float], None] = lambda _: None,
) -> Counter[str]:
    """Sample the circuit. The keys are in Qiskit's order of bits, with no spaces."""
    circuit = experiment.circuit
    columns = [circuit.find_bit(bit).index for register in circuit.cregs for bit in register]
    digits = experiment.sample(shots, rng, advance)[:, columns[::-1]] + np.uint8(ord("0"))
    return Counter(row.tobytes().decode() for row in digits)


def compare_methods(
    isa: QuantumCircuit,
    model: DeviceModel,
    answer: str | dict[str, float],
    *,
    shots: int,
    seed: int,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> dict[str, Outcome]:
    """Simulate each of `METHODS`, and score it against an answer or a distribution.

    `model` gives the noise, and the options of our two methods. `progress` is told the shots that
    are done and their total.
    """
    checked_shots(shots)
    if is_embedded(read_program(isa, model.device), model.device):
        raise GraphDDError(
            f"circuit {isa.name!r} is already embedded, so there is nothing to compare: "
            "give the circuit as it was before compiling"
        )
    noise, outcomes, experiments = noise_of(model), {}, {}
    for method in METHODS:
        try:
            circuit = decouple(isa, model, method)
            figures = headline(model, isa, circuit)
        except GraphDDError as error:
            if method == "none" or method not in BASELINES:
                raise
            outcomes[method] = Outcome(unavailable=str(error))
            continue
        outcomes[method] = Outcome(
            None, int(figures["pulses"]), figures["predicted_error"], figures["whole_error"]
        )
        experiments[method] = Simulation(circuit, noise)

    for done, (method, experiment) in enumerate(experiments.items()):

        def advance(fraction: float, done: int = done) -> None:
            progress(round((done + fraction) * shots), len(experiments) * shots)

        rng = np.random.default_rng([seed, METHODS.index(method)])
        counts = simulated_counts(experiment, shots, rng, advance)
        if isinstance(answer, str):
            outcomes[method] = replace(outcomes[method], score=score(counts, answer))
        else:
            outcomes[method] = replace(outcomes[method], **fidelity(counts, answer)._asdict())
    return outcomes
