"""A job's measured bits: checked against its record, kept on disk, and joined across jobs."""

from __future__ import annotations

import io
import math
import zipfile
import zlib
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.paths import write_atomically
from graphdd_pulse.runtime.records import JobRecord, Record, bits_path

Bits = list[NDArray[np.uint8]]
"""For each piece of a job and each of its registers: bytes by parameter set and shot."""


def bits_of(result: PrimitiveResult, job: JobRecord, record: Record) -> Bits:
    try:
        return [
            result[place].data[name].array.reshape(shape)
            for place, name, shape in _layout(job, record)
        ]
    except (TypeError, ValueError, LookupError, AttributeError) as error:
        raise GraphDDError(
            f"the results of job {job.job_id} do not match the circuits and shots that were sent: "
            "look at them with QiskitRuntimeService().job(...).result()"
        ) from error


def save_bits(job_id: str, bits: Bits) -> None:
    content = io.BytesIO()
    np.savez_compressed(content, *bits)
    write_atomically(bits_path(job_id), content.getvalue())


def saved_bits(job_id: str, job: JobRecord, record: Record) -> Bits | None:
    """None if they are missing or damaged."""
    try:
        with bits_path(job_id).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return [
                arrays[f"arr_{number}"].reshape(shape)
                for number, (_, _, shape) in enumerate(_layout(job, record))
            ]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        return None


def joined(record: Record, bits_by_job: Sequence[Bits]) -> PrimitiveResult:
    """The result that one job without limits would have given."""
    shares: dict[tuple[int, str, int], list[NDArray[np.uint8]]] = {}
    for job, bits in zip(record.jobs, bits_by_job, strict=True):
        for (place, name, _), array in zip(_layout(job, record), bits, strict=True):
            piece = job.pieces[place]
            for row, shots in enumerate(array, piece.first_row):
                shares.setdefault((piece.pub, name, row), []).append(shots)
    results = []
    for number, pub in enumerate(record.pubs):
        registers = {}
        for name, width in pub.registers.items():
            rows = [np.concatenate(shares[number, name, row]) for row in range(len(pub.values))]
            registers[name] = BitArray(np.reshape(rows, (*pub.shape, *rows[0].shape)), width)
        metadata = {"circuit_metadata": pub.metadata, "shots": len(rows[0])}
        results.append(SamplerPubResult(DataBin(**registers, shape=pub.shape), metadata))
    return PrimitiveResult(results, {"job_ids": record.job_ids})


def _layout(job: JobRecord, record: Record) -> Iterator[tuple[int, str, tuple[int, int, int]]]:
    for place, piece in enumerate(job.pieces):
        for name, width in record.pubs[piece.pub].registers.items():
            yield place, name, (piece.stop_row - piece.first_row, job.shots, math.ceil(width / 8))
