"""A job's bits and metadata: checked against its record, kept on disk, and joined across jobs.

The bits are packed into bytes as in Qiskit's `BitArray`. The record says which arrays a job has and
what their shapes are, so the file holds only the arrays, in order.
"""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import asdict, is_dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit_ibm_runtime.results.quantum_program import Metadata
from samplomatic.quantum_program import ChunkPart, ChunkSpan

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.mitigation.calibration import REGISTER
from graphdd_pulse.runtime.jobs.records import JobRecord, Record, bits_path
from graphdd_pulse.support.paths import write_atomically

# An array of a job's result: the place of its circuit in the job, its register, and its shape.
_Array = tuple[int, str, tuple[int, int, int]]


class Bits(NamedTuple):
    """What one job measured."""

    # Bytes by parameter set and shot: for each piece and register, then each readout calibration.
    arrays: list[NDArray[np.uint8]]
    metadata: list[dict[str, Any]]  # IBM's, as JSON values: the job's, then each piece's


def bits_of(result: PrimitiveResult, job: JobRecord, record: Record) -> Bits:
    """Take the bits from a job's result. Raise if they are not those of the work that was sent."""
    try:
        arrays = [
            result[place].data[name].array.reshape(shape)
            for place, name, shape in _layout(job, record)
        ]
    except (TypeError, ValueError, LookupError, AttributeError) as error:
        raise GraphDDError(
            f"the results of job {job.job_id} do not match the circuits and shots that were sent: "
            "look at them with QiskitRuntimeService().job(...).result()"
        ) from error
    metadata = [result.metadata, *(entry.metadata for entry in result)]
    if record.is_local:  # Aer's timings would make two runs with one seed differ
        metadata = [{key: part[key] for key in part if key != "executor"} for part in metadata]
    return Bits(arrays, json.loads(json.dumps(metadata, default=_plain, skipkeys=True)))


def _plain(value: Any) -> Any:
    """A stand-in for a value that JSON cannot hold."""
    if is_dataclass(type(value)):
        return asdict(value)
    return getattr(value, "tolist", value.__str__)()


def save_bits(job_id: str, bits: Bits) -> None:
    content = io.BytesIO()
    np.savez_compressed(content, *bits.arrays, metadata=json.dumps(bits.metadata).encode())
    write_atomically(bits_path(job_id), content.getvalue())


def saved_bits(job_id: str, job: JobRecord, record: Record) -> Bits | None:
    """Load a job's bits from disk. Return None if the file is missing or damaged."""
    try:
        with bits_path(job_id).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            bits = [
                arrays[f"arr_{number}"].reshape(shape)
                for number, (_, _, shape) in enumerate(_layout(job, record))
            ]
            if "metadata" not in arrays:  # release 0.1.0 kept none
                return Bits(bits, [{}] * (1 + len(job.pieces)))
            return Bits(bits, json.loads(arrays["metadata"].item()))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        return None


def joined(record: Record, bits_by_job: Sequence[Bits]) -> PrimitiveResult:
    """Join the bits of a submission's jobs into one result, as if it had not been split."""
    # By PUB, register and row, the shots that each job has of it.
    shares: dict[tuple[int, str, int], list[NDArray[np.uint8]]] = {}
    by_pub: dict[int, list[dict[str, Any]]] = {}  # the metadata from each job with its first row
    for job, bits in zip(record.jobs, bits_by_job, strict=True):
        for piece, metadata in zip(job.pieces, bits.metadata[1:], strict=False):
            by_pub.setdefault(piece.pub, []).extend([] if piece.first_row else [metadata])
        for (place, name, _), array in zip(_piece_layout(job, record), bits.arrays, strict=False):
            piece = job.pieces[place]
            for row, shots in enumerate(array, piece.first_row):
                shares.setdefault((piece.pub, name, row), []).append(shots)
    results = []
    for number, pub in enumerate(record.pubs):
        registers = {}
        for name, width in pub.registers.items():
            rows = [np.concatenate(shares[number, name, row]) for row in range(len(pub.values))]
            registers[name] = BitArray(np.reshape(rows, (*pub.shape, *rows[0].shape)), width)
        metadata = by_pub[number][0] | {"circuit_metadata": pub.metadata, "shots": len(rows[0])}
        if "num_randomizations" in metadata:
            metadata["num_randomizations"] = sum(
                share["num_randomizations"] for share in by_pub[number]
            )
        results.append(SamplerPubResult(DataBin(**registers, shape=pub.shape), metadata))
    jobs = [_as_ibm_gave(bits.metadata[0]) for bits in bits_by_job]
    return PrimitiveResult(results, jobs[0] | {"job_ids": record.job_ids, "jobs": jobs})


def _as_ibm_gave(metadata: dict[str, Any]) -> dict[str, Any]:
    """Turn the executor's timings from JSON values back into IBM's classes."""
    if "chunk_timing" not in (executor := metadata.get("executor") or {}):
        return metadata
    spans = [
        ChunkSpan(
            datetime.fromisoformat(span["start"]),
            datetime.fromisoformat(span["stop"]),
            [ChunkPart(**part) for part in span["parts"]],
        )
        for span in executor["chunk_timing"]
    ]
    return metadata | {"executor": Metadata(spans)}


def _layout(job: JobRecord, record: Record) -> Iterator[_Array]:
    """Yield each array of a job: those of its pieces, then those of its readout calibrations."""
    yield from _piece_layout(job, record)
    widths = [len(group) for group in (job.readout.groups if job.readout else ()) for _ in (0, 1)]
    for place, width in enumerate(widths, len(job.pieces)):
        yield place, REGISTER, (1, job.shots, math.ceil(width / 8))


def _piece_layout(job: JobRecord, record: Record) -> Iterator[_Array]:
    for place, piece in enumerate(job.pieces):
        for name, width in record.pubs[piece.pub].registers.items():
            yield place, name, (piece.stop_row - piece.first_row, job.shots, math.ceil(width / 8))
