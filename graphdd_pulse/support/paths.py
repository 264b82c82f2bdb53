"""Where files go when the user names no place, and how they are written safely.

A file is replaced in one step, so that a crash never leaves half of it. An `OutputGuard` refuses an
output path at which something valuable lies.
"""

import errno
import os
import re
import secrets
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import platformdirs

from graphdd_pulse.errors import GraphDDError, require

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SQLITE_COMPANION = re.compile(r"-(journal|wal|shm)$")
_JOB_RECORD = re.compile(rb'{"version": \d+, "name": "[0-9a-f]+", "key": ')


def data_folder() -> Path:
    """The folder of the default store and of the job records."""
    return Path(os.environ.get("GRAPHDD_DATA_DIR") or platformdirs.user_data_dir("graphdd-pulse"))


def default_store() -> Path:
    """Give the path of the calibration store that the commands use by default.

    Tuning uses it too. `embed` and `compile_circuit` read it only if you pass it as `store`.

    Returns:
        The path of `calibrations.db`, which need not exist yet. It is in the folder that the
        environment variable `GRAPHDD_DATA_DIR` names, or else in your user data folder.

    Example:
        >>> default_store().name
        'calibrations.db'
    """
    return data_folder() / "calibrations.db"


def names_a_folder(text: str) -> bool:
    """Whether a path is an existing folder, or is written as one, such as `new/`.

    It takes the text as it was typed, because `Path` drops the final slash.
    """
    return os.path.basename(text) in ("", ".", "..") or os.path.isdir(text)  # noqa: PTH112, PTH119


def as_text(name: str) -> str:
    """Make a file's name valid Unicode, by reading any bytes that were not text as Latin-1."""
    return re.sub(r"[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), name)


def printable(name: str) -> str:
    """Escape any line ends, terminal codes and bytes that are not text in a file's name."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in name)


def is_standard_output(path: Path) -> bool:
    """Whether it is /dev/stdout, or the file to which that is redirected."""
    with suppress(OSError):
        return os.path.samestat(path.stat(), os.fstat(1))
    return False


def write_atomically(path: Path, content: bytes | Iterable[bytes]) -> None:
    """Leave `path` with all of `content` or as it was, even if the process is killed.

    A link stays a link, and a file keeps its permissions. A pipe or a device is simply written to.
    """
    chunks = [content] if isinstance(content, bytes) else content
    try:
        mode = None
        with suppress(FileNotFoundError):
            mode = path.stat().st_mode
        if is_standard_output(path):  # opening it again would truncate a file given with >>
            with open(1, "wb", closefd=False) as stream:
                stream.writelines(chunks)
        elif mode is None or stat.S_ISREG(mode):
            _replace(Path(os.path.realpath(path)), chunks, mode)
        else:
            with path.open("wb") as stream:
                stream.writelines(chunks)
    except OSError as error:
        remedy = (
            "Make room there, or choose another place."
            if error.errno in NO_ROOM
            else "Choose a file in a folder you can write to."
        )
        raise GraphDDError(f"cannot write {path}: {error.strerror}. {remedy}") from error


def _replace(path: Path, chunks: Iterable[bytes], mode: int | None) -> None:
    """Write a hidden draft beside `path`, and then rename it to `path`."""
    draft = path.parent / f".{secrets.token_hex(8)}.partial"
    path.parent.mkdir(parents=True, exist_ok=True)
    file = draft.open("xb")
    try:
        with file:
            if mode is not None:
                with suppress(OSError):  # some shares have no permissions
                    draft.chmod(mode & 0o777)
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class OutputGuard:
    """Refuses to overwrite one of the given inputs, an SQLite database or a job record.

    Files are recognised by identity or by content, so a link or another spelling does not fool it.
    """

    def __init__(self, inputs: Iterable[Path] = ()) -> None:
        self._inputs = {identity: path for path in inputs if (identity := _identity(path))}

    def check(self, path: Path) -> None:
        if victim := self.victim(path):
            raise GraphDDError(f"the output {path} would overwrite {victim}: choose another")

    def write(self, path: Path, content: bytes | Iterable[bytes]) -> None:
        self.check(path)  # again, since the command may have made a store there in the meantime
        write_atomically(path, content)

    def victim(self, path: Path) -> str | None:
        """Describe the protected file that a write to `path` would destroy, if there is one."""
        real = Path(os.path.realpath(path))
        if source := self._inputs.get(_identity(real) or (0, 0)):
            return f"the input {source}"
        database = Path(_SQLITE_COMPANION.sub("", str(real)))
        if str(database) == os.path.realpath(default_store()) or any(
            _start_of(file).startswith(b"SQLite format 3\0") for file in {real, database}
        ):
            return "a calibration store or another database"
        jobs = os.path.realpath(data_folder() / "jobs")
        if real.is_relative_to(jobs) or _JOB_RECORD.match(_start_of(real)):
            return "the records of submitted jobs"
        return None


def _identity(path: Path) -> tuple[int, int] | None:
    """The device and inode of a regular file, which all its names share; otherwise None."""
    with suppress(OSError):
        if stat.S_ISREG((status := path.stat()).st_mode):
            return status.st_dev, status.st_ino
    return None


def _start_of(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():  # reading a pipe would wait, and take what is meant for another
            with path.open("rb") as file:
                return file.read(200)
    return b""


def as_path(path: str | os.PathLike[str], name: str = "path") -> Path:
    require(isinstance(path, str | os.PathLike), name, "the path of a file", path)
    return Path(path)
