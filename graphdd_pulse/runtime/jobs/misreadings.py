"""How often each bit of a result is misread, from the calibration circuits of its jobs.

A bit's *confusion matrix* has the chance of reading 0 and 1 when its qubit is in 0 and in 1.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from graphdd_pulse.embedding.problem import Floats
from graphdd_pulse.errors import warn
from graphdd_pulse.mitigation.calibration import Readout
from graphdd_pulse.mitigation.correction import confusions, is_readable
from graphdd_pulse.runtime.jobs.bits import Bits
from graphdd_pulse.runtime.jobs.records import Record
from graphdd_pulse.runtime.planning.readout import ReadoutMap

# By PUB and parameter set, the confusion matrix of each bit, or None for a bit that is left alone.
Misreadings = dict[tuple[int, int], list[Floats | None]]


def misreadings_of(record: Record, bits_by_job: Sequence[Bits]) -> Misreadings:
    """The confusion matrices of every parameter set; empty if there is no mitigation.

    If its shots were split among jobs, a set gets the mean of their matrices, weighted by shots.
    """
    shares = defaultdict(list)
    for job, bits in zip(record.jobs, bits_by_job, strict=True):
        if job.readout is not None:
            by_readout = _calibrated(job.readout, bits)
            for pub, first_row, stop_row in job.pieces:
                by_bit = [each and by_readout.get(each) for each in job.readout.by_pub[pub]]
                for row in range(first_row, stop_row):
                    shares[pub, row].append((job.shots, by_bit))
    return {key: _mean(*zip(*of_row, strict=True)) for key, of_row in shares.items()}


def _calibrated(readout_map: ReadoutMap, bits: Bits) -> dict[Readout, Floats]:
    """The confusion matrix of each readout that can tell 0 from 1, from one job's calibrations."""
    arrays = iter(bits.arrays[len(bits.arrays) - 2 * len(readout_map.groups) :])
    found: dict[Readout, Floats] = {}
    for group in readout_map.groups:
        in_zeros, in_ones = (
            np.unpackbits(next(arrays)[0], axis=1)[:, ::-1][:, : len(group)].astype(bool)
            for _ in range(2)
        )
        found.update(zip(group, confusions(in_zeros, in_ones), strict=True))
    if unreadable := [each.qubit for each, matrix in found.items() if not is_readable(matrix)]:
        warn(
            f"qubits {unreadable} read nearly the same in 0 and in 1, so their bits are noise and "
            "are not mitigated: leave them out with --avoid-qubits"
        )
    return {readout: matrix for readout, matrix in found.items() if is_readable(matrix)}


def _mean(shots: Sequence[int], by_job: Sequence[list[Floats | None]]) -> list[Floats | None]:
    """Each bit's mean matrix over the jobs, or None if any of them has none for it."""
    return [
        None if any(m is None for m in matrices) else np.average(matrices, axis=0, weights=shots)
        for matrices in zip(*by_job, strict=True)
    ]
