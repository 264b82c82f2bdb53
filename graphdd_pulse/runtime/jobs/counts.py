"""A Sampler result as plain counts: one entry for each circuit and each set of its parameters."""

from collections import Counter
from typing import Any

import numpy as np
from qiskit.primitives import BitArray, PrimitiveResult

from graphdd_pulse.mitigation.correction import mitigated
from graphdd_pulse.runtime.jobs.misreadings import Misreadings
from graphdd_pulse.runtime.jobs.records import PubRecord, Record
from graphdd_pulse.scoring import best_fidelity, scores


def count_entries(
    result: PrimitiveResult, misreadings: Misreadings, record: Record | None
) -> list[dict[str, Any]]:
    """What `Submission.counts` returns. Without a record, the circuits are only numbered."""
    entries = []
    for number, pub_result in enumerate(result):
        for row, index in enumerate(np.ndindex(pub_result.data.shape)):
            registers = {name: bits[index] for name, bits in pub_result.data.items()}
            counts = _joint_counts(list(registers.values()))
            entry = {
                "circuit": f"PUB {number}",
                "shots": sum(counts.values()),
                "registers": list(registers)[::-1],
                "counts": counts,
                "metadata": pub_result.metadata,
            }
            if (number, row) in misreadings:
                entry["mitigated"] = mitigated(counts, misreadings[number, row])
            entries.append(
                entry | (_from_record(record.pubs[number], row, entry) if record else {})
            )
    return entries


def _joint_counts(registers: list[BitArray]) -> dict[str, int]:
    """Count outcomes, commonest first. Keys are Qiskit's: last register first, space-separated."""
    counts: Counter[str] = Counter()
    shots = np.concatenate([bits.array for bits in registers], axis=-1)
    outcomes = np.unique(shots, axis=0, return_index=True, return_counts=True)
    for _, shot, count in zip(*outcomes, strict=True):
        counts[" ".join(_bitstring(bits, shot) for bits in reversed(registers))] += int(count)
    return dict(counts.most_common())


def _bitstring(bits: BitArray, shot: int) -> str:
    return f"{int.from_bytes(bits.array[shot].tobytes()):0{bits.num_bits}b}"[-bits.num_bits :]


def _from_record(pub: PubRecord, row: int, entry: dict[str, Any]) -> dict[str, Any]:
    """What the record adds to an entry: the circuit's name, its parameters and its scores."""
    fields: dict[str, Any] = {"circuit": pub.circuit}
    if pub.parameters:
        fields["parameters"] = dict(zip(pub.parameters, pub.values[row], strict=True))
    if pub.expected:
        expected, counts = pub.expected[row], entry["counts"]
        fields |= {"method": pub.method, "expected": expected, **scores(counts, expected)}
        if not isinstance(expected, str):
            fields |= {"expected": None, "best_fidelity": best_fidelity(expected, entry["shots"])}
        if "mitigated" in entry:
            fields["mitigated_scores"] = scores(counts, expected, entry["mitigated"])
    return fields
