"""How often a circuit gave its right answer, and how far that answer stands out.

An *answer* is written as Qiskit writes counts: the last register first, and the highest bit of each
first. Spaces are ignored, and an `x` stands for a bit that may take either value.

If the user gives no answer, we find it by running the circuit without noise. A circuit with no
single answer, such as GHZ, is scored by the fidelity of its counts to the noiseless distribution.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from statistics import fmean
from typing import Any, Literal, NamedTuple

import numpy as np
from qiskit import transpile
from qiskit.circuit import ControlFlowOp, Measure, QuantumCircuit, Reset
from qiskit.exceptions import QiskitError

from graphdd_pulse.errors import GraphDDError, require
from graphdd_pulse.private.qiskit import append_unchecked

_IDEAL_SHOTS = 400  # to find a single answer
_DISTRIBUTION_SHOTS, _DYNAMIC_SHOTS = 200_000, 10_000  # a dynamic circuit is run shot by shot
# The share of shots whose outcome came only once estimates the weight of the outcomes never seen.
_MOST_SEEN_ONCE = 0.05
_IDEAL_SHARE = 0.9  # of the noiseless shots, for a bitstring to count as the answer
_REMEDY = "give the answer with --expect BITS, with x for a bit that may take either value"


@dataclass(frozen=True)
class Score:
    """How well the counts of a circuit match its right answer.

    Attributes:
        shots: The number of shots that were scored.
        success_probability: The share of the shots that gave the right answer.
        success_probability_error: Its standard error.
        selectivity: log2 of the count of the right answer over the count of the commonest wrong
            one. It is positive if the right answer is the commonest. A count of zero is taken as
            one, which keeps the selectivity finite and makes it a bound.
        selectivity_error: Its standard error.
        selectivity_bound: `"upper"` if the right answer was never seen, `"lower"` if no wrong
            answer was seen, and otherwise None.
    """

    shots: int
    success_probability: float
    success_probability_error: float
    selectivity: float
    selectivity_error: float
    selectivity_bound: Literal["lower", "upper"] | None

    def cells(self) -> tuple[str, str]:
        """Write the two figures as text, for a table.

        Returns:
            The success probability and the selectivity, each with its error. A selectivity that is
            only a bound has `<` or `>` before it, and no error.
        """
        success = f"{self.success_probability:.4f} ± {self.success_probability_error:.4f}"
        if self.selectivity_bound:
            sign = ">" if self.selectivity_bound == "lower" else "<"
            return success, f"{sign} {self.selectivity:.2f}"
        return success, f"{self.selectivity:.2f} ± {self.selectivity_error:.2f}"


def score(counts: Mapping[str, int], answer: str) -> Score:
    """Score the counts of a circuit that has one right answer.

    The errors assume that the shots are independent.

    Args:
        counts: The number of shots of each bitstring, as `get_counts()` returns them.
        answer: The right bitstring, written as the keys of `counts` are. Spaces are ignored, and
            an `x` stands for a bit that may take either value.

    Returns:
        The success probability and the selectivity, with their standard errors.

    Raises:
        GraphDDError: If `answer` is not a bitstring as long as the keys, or there are no shots.

    Example:
        >>> result = score({"11": 80, "01": 10, "00": 10}, "11")
        >>> result.success_probability, result.selectivity
        (0.8, 3.0)
        >>> score({"11": 80, "01": 10, "00": 10}, "x1").success_probability
        0.9
    """
    require(isinstance(counts, Mapping), "counts", "what get_counts() returns", counts)
    right, wrong = _right_and_commonest_wrong(counts, answer)
    shots = int(sum(counts.values()))
    if shots < 1:
        raise GraphDDError("there are no shots to score")
    share = (right + 1) / (shots + 2)  # Laplace's rule: the error is not zero at 0% or at 100%
    return Score(
        shots=shots,
        success_probability=right / shots,
        success_probability_error=math.sqrt(share * (1 - share) / shots),
        selectivity=math.log2((right or 1) / (wrong or 1)),
        selectivity_error=math.sqrt(1 / (right or 1) + 1 / (wrong or 1)) / math.log(2),
        selectivity_bound="upper" if not right else None if wrong else "lower",
    )


def _right_and_commonest_wrong(counts: Mapping[str, float], answer: str) -> tuple[float, float]:
    """The weights of the answer and of its strongest rival, with the `x` bits summed over."""
    pattern = _pattern(answer)
    places = [place for place, bit in enumerate(pattern) if bit != "x"]
    seen = defaultdict[str, float](float)
    for key, count in counts.items():
        bits = key.replace(" ", "")
        if len(bits) != len(pattern):
            raise GraphDDError(
                f"the answer {answer!r:.80} has {len(pattern)} bits and the counts have {len(bits)}"
            )
        seen["".join(bits[place] for place in places)] += float(count)
    return seen.pop(pattern.replace("x", ""), 0), max(seen.values(), default=0)


def mitigated_score(
    counts: Mapping[str, int], mitigated: Mapping[str, float], answer: str
) -> Score:
    """Score the probabilities that readout mitigation made of `counts`.

    In the selectivity, a probability below 1/shots is taken as 1/shots, just as `score` takes a
    count of zero as one.
    """
    raw = score(counts, answer)
    right, wrong = _right_and_commonest_wrong(mitigated, answer)
    one_shot = 1 / raw.shots
    return replace(
        raw,
        success_probability=right,
        success_probability_error=_mitigated_error(
            right, raw.success_probability, raw.success_probability_error, raw.shots
        ),
        selectivity=math.log2(max(right, one_shot) / max(wrong, one_shot)),
        selectivity_bound="upper" if right < one_shot else "lower" if wrong < one_shot else None,
    )


def _mitigated_error(value: float, raw: float, raw_error: float, shots: int) -> float:
    """Estimate the standard error of a figure that mitigation has raised from `raw` to `value`.

    It has two parts. The raw error grows by the factor value/raw. The factor is itself uncertain:
    its logarithm is about the number of misread bits in a shot, which the calibration estimates
    from the same number of shots, with a Poisson error.
    """
    factor = max(value / raw, 1) if raw else 1
    return math.hypot(raw_error * factor, value * math.sqrt(math.log(factor) / shots))


class Fidelity(NamedTuple):
    """The Hellinger fidelity (Σ √(p·q))² of counts to a distribution, and its standard error."""

    fidelity: float
    fidelity_error: float


def fidelity(counts: Mapping[str, float], ideal: Mapping[str, float]) -> Fidelity:
    """Compare counts with `ideal`, the probability of each bitstring, written with no spaces."""
    shots = sum(counts.values())
    seen = [(count, ideal.get(key.replace(" ", ""), 0)) for key, count in counts.items() if count]
    overlap = sum(math.sqrt(chance * count / shots) for count, chance in seen)
    spread = max(sum(chance for _, chance in seen) - overlap**2, 1 / shots)
    return Fidelity(overlap**2, overlap * math.sqrt(spread / shots))


def best_fidelity(ideal: Mapping[str, float], shots: int) -> float:
    """The mean fidelity that a noiseless device would score. With finite shots it is under 1."""
    draws = np.random.default_rng(0).multinomial(shots, list(ideal.values()), size=20).tolist()
    return fmean(fidelity(dict(zip(ideal, draw, strict=True)), ideal).fidelity for draw in draws)


def scores(
    counts: Mapping[str, int],
    expected: str | Mapping[str, float],
    mitigated: Mapping[str, float] | None = None,
) -> dict[str, Any]:
    """The fields of a `Score` if `expected` is an answer, or of a `Fidelity` if a distribution.

    If `mitigated` is given, it is scored in place of `counts`, which then only set the errors.
    """
    if isinstance(expected, str) and mitigated is not None:
        return asdict(mitigated_score(counts, mitigated, expected))
    if isinstance(expected, str):
        return asdict(score(counts, expected))
    raw = fidelity(counts, expected)
    if mitigated is None:
        return raw._asdict()
    value = fidelity(mitigated, expected).fidelity
    return Fidelity(value, _mitigated_error(value, *raw, sum(counts.values())))._asdict()


def expected_outcome(circuit: QuantumCircuit, given: str | None) -> str | dict[str, float]:
    """The answer, as `expected_answer` finds it. If there is none, the noiseless distribution."""
    try:
        return expected_answer(circuit, given)
    except _NoSingleAnswerError:
        seen = _ideal_counts(circuit, _DYNAMIC_SHOTS if _branches(circuit) else _DISTRIBUTION_SHOTS)
    shots = seen.total()
    if sum(count == 1 for count in seen.values()) > _MOST_SEEN_ONCE * shots:
        raise GraphDDError(
            f"circuit {circuit.name!r} has no single answer, and too many outcomes for their "
            f"distribution to be found. Measure fewer qubits, or {_REMEDY}"
        )
    return {key: count / shots for key, count in seen.items()}


class _NoSingleAnswerError(GraphDDError):
    pass


def expected_answer(circuit: QuantumCircuit, given: str | None = None) -> str:
    """Check the `given` answer against the circuit or, if it is None, find it by simulation."""
    width = sum(register.size for register in circuit.cregs)
    if not (width and _measures(circuit)):
        raise GraphDDError(
            f"circuit {circuit.name!r} measures nothing into a classical register, "
            "so it has no answer: add a register and measurements"
        )
    if given is None:
        return _ideal_answer(circuit)
    pattern = _pattern(given)
    if len(pattern) != width:
        raise GraphDDError(
            f"the answer {given!r:.80} has {len(pattern)} bits and circuit {circuit.name!r} "
            f"has {width}: give one for each, the highest first"
        )
    return pattern


def _pattern(answer: str) -> str:
    """The answer, checked, in lower case and with no spaces."""
    pattern = answer.replace(" ", "").lower() if isinstance(answer, str) else ""
    if set(pattern) - set("01x") or not pattern.strip("x"):
        raise GraphDDError(
            f"an answer is a bitstring such as 0110, with x for a bit that may take either value "
            f"and at least one 0 or 1, got {answer!r:.80}"
        )
    return pattern


def _measures(circuit: QuantumCircuit) -> bool:
    """Whether the circuit has a measurement, in a block of control flow or outside."""
    return any(
        any(map(_measures, step.operation.blocks))
        if step.is_control_flow()
        else step.name.startswith("measure")
        for step in circuit.data
    )


def _branches(circuit: QuantumCircuit) -> bool:
    """Whether it measures or resets in mid-circuit, so that Aer must run each shot apart."""
    rest = circuit.remove_final_measurements(inplace=False)
    return any(name.startswith(("measure", "reset")) for name in rest.count_ops()) or _measures(
        rest
    )


def _ideal_counts(circuit: QuantumCircuit, shots: int) -> Counter[str]:
    """Run the circuit without noise. The keys cover its registers, and have no spaces."""
    from graphdd_pulse.support.aer_methods import MOST_STATEVECTOR_QUBITS, simulator_for

    def refusal(reason: str) -> GraphDDError:
        return GraphDDError(
            f"cannot find the ideal answer of circuit {circuit.name!r}, as {reason}: {_REMEDY}"
        )

    if circuit.num_parameters:
        raise GraphDDError(f"circuit {circuit.name!r} has unbound parameters: assign them first")
    try:
        plain = transpile(_without_timing(circuit), basis_gates=["u", "cx"], optimization_level=0)
        if (simulator := simulator_for(plain)) is None:
            raise refusal(f"it entangles over {MOST_STATEVECTOR_QUBITS} qubits")
        result = simulator.run(plain, shots=shots, seed_simulator=0).result()
        counts = result.data(0)["counts"]
    except QiskitError as error:
        raise refusal(f"Aer cannot run it ({error.message:.200})") from error
    places = [circuit.find_bit(bit).index for register in circuit.cregs for bit in register][::-1]
    seen: Counter[str] = Counter()
    for key, count in counts.items():
        seen["".join(str(int(key, 16) >> place & 1) for place in places)] += count
    return seen


def _ideal_answer(circuit: QuantumCircuit) -> str:
    ((answer, count),) = _ideal_counts(circuit, _IDEAL_SHOTS).most_common(1)
    if count < _IDEAL_SHARE * _IDEAL_SHOTS:
        raise _NoSingleAnswerError(
            f"circuit {circuit.name!r} has no single answer: without noise its commonest, "
            f"{answer:.80}, comes in {count / _IDEAL_SHOTS:.0%} of shots. To score it, {_REMEDY}"
        )
    return answer


def _without_timing(circuit: QuantumCircuit) -> QuantumCircuit:
    """A copy with no delays or barriers, and with plain measurements and resets, for Aer.

    Aer leaves out the qubits that a circuit does not use, but a delay would count as a use.
    """
    if circuit.num_vars:
        raise QiskitError("it has classical variables")
    plain = circuit.copy_empty_like()
    for step in circuit.data:
        operation = step.operation
        if isinstance(operation, ControlFlowOp):
            operation = operation.replace_blocks(map(_without_timing, operation.blocks))
        elif step.name.startswith(("measure", "reset")):
            operation = Measure() if step.clbits else Reset()
        if step.name not in ("delay", "barrier"):
            append_unchecked(plain, step.replace(operation=operation))
        if step.name.startswith("measure_reset"):
            plain.reset(step.qubits)
    return plain
