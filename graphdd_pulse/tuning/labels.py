"""Describe each tuning circuit in its metadata, so that a result can be read without the plan.

A job may be finished days later, on another machine, after the device has been recalibrated.
"""

from collections import defaultdict
from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel, PositiveFloat
from qiskit.primitives import PrimitiveResult

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.tuning.fitting import Point
from graphdd_pulse.tuning.plan import Plan, Probe

_KEY = "graphdd_tuning"


class Label(BaseModel):
    """What one circuit's metadata say about it and about its experiment.

    Attributes:
        planned_at: When the experiment was built. All its circuits share this time.
        number: This circuit's place in the experiment, from 0.
        circuits: How many circuits the experiment has.
        probes: The probe that each classical bit reads.
        skipped: The qubits that were left out, each with the reason.
    """

    version: Literal[1, 2] = 2  # 1 had no probes of coherent errors or of ZZ
    device: str
    dt_s: PositiveFloat
    planned_at: AwareDatetime
    number: int
    circuits: int
    probes: list[Probe]
    skipped: dict[int, str]


def metadata_for(plan: Plan, device: Device) -> list[dict[str, Any]]:
    """The metadata of each circuit in the plan."""
    now = datetime.now(UTC)
    labels = (
        Label(
            device=device.name,
            dt_s=device.dt_s,
            planned_at=now,
            number=number,
            circuits=len(plan.probes),
            probes=list(probes),
            skipped=dict(plan.skipped),
        )
        for number, probes in enumerate(plan.probes)
    )
    return [{_KEY: label.model_dump_json()} for label in labels]


def read_result(result: PrimitiveResult) -> tuple[Label, dict[int, list[Point]]]:
    """The label of the first circuit, and each qubit's counts."""
    try:
        entries = [
            (Label.model_validate_json(entry.metadata["circuit_metadata"][_KEY]), entry.join_data())
            for entry in result
        ]
        entries.sort(key=lambda entry: entry[0].number)
        first = entries[0][0]
    except (LookupError, TypeError, ValueError, AttributeError):
        raise GraphDDError(
            "these are not the results of a tuning experiment that this release can read: give "
            "the job of `graphdd-pulse tune --measure`, or what Experiment.run returned"
        ) from None
    found = [(label.planned_at, label.number, bits.num_bits) for label, bits in entries]
    wanted = [(first.planned_at, n, len(label.probes)) for n, (label, _) in enumerate(entries)]
    if found != wanted or len(entries) != first.circuits:
        raise GraphDDError(
            f"the tuning experiment has {first.circuits} circuits, and these {len(entries)} "
            "results are not one for each: give all the results of one experiment"
        )
    points: dict[int, list[Point]] = defaultdict(list)
    for label, bits in entries:
        shots = bits.to_bool_array(order="little").reshape(-1, bits.num_bits)
        for probe, ones in zip(label.probes, shots.sum(axis=0).tolist(), strict=True):
            points[probe.qubit].append(Point(probe, ones, len(shots)))
    return first, points
