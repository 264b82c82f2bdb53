"""What is kept of each submission, in the folder `jobs` of the user's data folder.

A *record* describes the work and lists its jobs. It lets any process fetch and label the results,
and lets a retry find the jobs that were already paid for. A submission is *open* until its results
have been collected.

NAME.json        the record, rewritten before and after each request that could cost money
ids/DIGEST       the NAME of a job id's record
bits/DIGEST.npz  that job's measured bits, once fetched
open/KEY         the NAME of the open submission of the work that has this fingerprint
"""

import hashlib
import json
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from filelock import FileLock
from pydantic import AwareDatetime, BaseModel, Field, PositiveInt, model_validator

from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.runtime.planning.plan import Piece
from graphdd_pulse.runtime.planning.readout import ReadoutMap
from graphdd_pulse.support.paths import data_folder, write_atomically

_HEX = "^[0-9a-f]{16,64}$"
_Hex = Annotated[str, Field(pattern=_HEX)]


def new_name() -> str:
    return secrets.token_hex(12)


class PubRecord(BaseModel):
    """What is needed to give a PUB's results their shape, names and scores."""

    circuit: str
    shape: tuple[PositiveInt, ...]
    parameters: tuple[str, ...]
    values: list[list[float]]
    registers: dict[str, PositiveInt]  # their widths, in the circuit's order
    metadata: dict[str, Any]
    method: str | None = None  # in a comparison
    # In a comparison, each parameter set's right answer or, if it has none, ideal distribution.
    expected: list[str | dict[str, float]] | None = None


class JobRecord(BaseModel):
    """One job: which rows of which PUBs it runs, and how far sending it has got."""

    shots: PositiveInt
    pieces: list[Piece]
    tag: _Hex  # finds the job at IBM if its id never arrived
    posted_at: AwareDatetime | None  # if set while `job_id` is None, the job may exist at IBM
    job_id: str | None
    # With mitigation. Each job has one, as a retry may send the missing jobs on other qubits.
    readout: ReadoutMap | None = None

    @classmethod
    def unsent(cls, shots: int, pieces: list[Piece]) -> Self:
        """A record for a job that is yet to be sent.

        `posted_at` and `job_id` have no defaults, so a file that lacks them is refused as damaged.
        Reading it as unsent could pay for the job twice.
        """
        return cls(shots=shots, pieces=pieces, tag=new_name(), posted_at=None, job_id=None)


class Record(BaseModel):
    """One submission, as it is stored in NAME.json."""

    version: Literal[1, 2] = 1  # 2 adds mitigation and distributions, and is written only for them
    name: _Hex
    key: _Hex  # the fingerprint of the work asked for
    created_at: AwareDatetime
    backend: str
    is_local: bool
    pubs: list[PubRecord]
    jobs: list[JobRecord] = Field(min_length=1)

    @model_validator(mode="after")
    def _check_pieces(self) -> Self:
        for pub, first_row, stop_row in (piece for job in self.jobs for piece in job.pieces):
            rows = len(self.pubs[pub].values) if 0 <= pub < len(self.pubs) else 0
            if not 0 <= first_row < stop_row <= rows:
                raise ValueError("a job names a PUB that the record lacks")
        for readout in filter(None, (job.readout for job in self.jobs)):
            if list(map(len, readout.by_pub)) != [sum(pub.registers.values()) for pub in self.pubs]:
                raise ValueError("a job's readouts are not those of the record's bits")
        return self

    @property
    def job_ids(self) -> list[str]:
        return [job.job_id for job in self.jobs if job.job_id is not None]

    @property
    def is_sent(self) -> bool:
        return len(self.job_ids) == len(self.jobs)

    def describe(self) -> dict[str, Any]:
        """This submission's entry in the list that `graphdd-pulse results` prints."""
        if self.is_sent:
            state = "fetched" if all(bits_path(one).exists() for one in self.job_ids) else "sent"
        elif any(job.posted_at and not job.job_id for job in self.jobs):
            state = "no reply"
        else:
            state = "partly sent" if self.job_ids else "not sent"
        return {
            "job_ids": self.job_ids,
            "state": state,
            "created_at": self.created_at.isoformat(timespec="seconds"),
            "backend": self.backend,
            "circuits": list(dict.fromkeys(pub.circuit for pub in self.pubs)),
        }

    def save(self) -> None:
        """Write the record, after the files that lead to it from its job ids."""
        for job_id in self.job_ids:
            if _name_at(pointer := _by_job_id("ids", job_id)) != self.name:
                write_atomically(pointer, self.name.encode())
        answers = (answer for pub in self.pubs for answer in pub.expected or ())
        if any(job.readout for job in self.jobs) or any(isinstance(a, dict) for a in answers):
            self.version = 2
        document = self.model_dump(mode="json")
        write_atomically(jobs_folder() / f"{self.name}.json", json.dumps(document).encode())

    def open(self) -> None:
        """Make later requests for the same work reuse this submission. Hold `locked(key)`."""
        write_atomically(_open_pointer(self.key), self.name.encode())

    def close(self) -> None:
        """Mark this submission as collected, so that a repeated request runs anew."""
        if _name_at(_open_pointer(self.key)) == self.name:
            with locked(self.key):
                if _name_at(_open_pointer(self.key)) == self.name:
                    _open_pointer(self.key).unlink()


def jobs_folder() -> Path:
    return data_folder() / "jobs"


def bits_path(job_id: str) -> Path:
    return _by_job_id("bits", job_id).with_suffix(".npz")


def record_of_job(job_id: str) -> Record | None:
    return _follow(_by_job_id("ids", job_id), "Delete it to ask IBM for the job's counts.")


def open_record(key: str) -> Record | None:
    """The uncollected submission of the work with this fingerprint, if there is one."""
    return _follow(
        _open_pointer(key), "If IBM's list of workloads lacks this work, submit with --again."
    )


def recent_records(count: int) -> list[Record]:
    """The records that changed last, newest first. A damaged one is left out, with a warning."""
    records = []
    for path in sorted(jobs_folder().glob("*.json"), key=lambda p: -p.stat().st_mtime_ns)[:count]:
        try:
            records.append(_read(path, "It is left out."))
        except GraphDDError as error:
            warn(str(error))
    return records


@contextmanager
def locked(key: str) -> Iterator[None]:
    """Lock a fingerprint, so that only one process at a time sends that work."""
    lock = FileLock(jobs_folder() / "locks" / key[:2])  # so that there are at most 256 such files
    try:
        lock.acquire()
    except OSError as error:
        raise GraphDDError(
            f"cannot keep job records in {jobs_folder()}: {error.strerror}. "
            "Set GRAPHDD_DATA_DIR to a folder you can write to."
        ) from error
    try:
        yield
    finally:
        lock.release()


def _by_job_id(folder: str, job_id: str) -> Path:
    """The file for a job id. The id is hashed, since it may be any text that a user types."""
    digest = hashlib.sha256(job_id.encode(errors="backslashreplace")).hexdigest()
    return jobs_folder() / folder / digest


def _open_pointer(key: str) -> Path:
    return jobs_folder() / "open" / key


def _name_at(pointer: Path) -> str | None:
    try:
        return pointer.read_text("latin-1").strip()
    except (FileNotFoundError, NotADirectoryError):
        return None


def _follow(pointer: Path, remedy: str) -> Record | None:
    """The record that a file in `ids` or `open` names. `remedy` ends any error message."""
    if (name := _name_at(pointer)) is None:
        return None
    if not re.match(_HEX, name):
        raise GraphDDError(f"the job record {pointer} is damaged. {remedy}")
    path = jobs_folder() / f"{name}.json"
    return _read(path, remedy) if path.exists() else None


def _read(path: Path, remedy: str) -> Record:
    try:
        document = json.loads(path.read_bytes())
        if document["version"] > 2:
            raise GraphDDError(f"the job record {path} is of a newer graphdd-pulse: upgrade it")
        return Record.model_validate(document)
    except (OSError, ValueError, TypeError, KeyError, RecursionError) as error:
        raise GraphDDError(f"the job record {path} is damaged. {remedy}") from error
