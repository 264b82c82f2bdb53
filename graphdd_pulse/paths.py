"""Where files go when the user names no place, and how they are written."""

from __future__ import annotations

import os
import secrets
from pathlib import Path

import platformdirs

from graphdd_pulse.errors import GraphDDError


def data_folder() -> Path:
    return Path(os.environ.get("GRAPHDD_DATA_DIR") or platformdirs.user_data_dir("graphdd-pulse"))


def default_store_path() -> Path:
    return data_folder() / "calibrations.db"


def write_atomically(path: Path, content: bytes) -> None:
    """Leave `path` with all of `content` or as it was, even if the process is killed."""
    draft = path.parent / f".{secrets.token_hex(8)}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = draft.open("xb")
        try:
            with file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise GraphDDError(
            f"cannot write {path}: {error.strerror}. Choose a file in a folder you can write to."
        ) from error
