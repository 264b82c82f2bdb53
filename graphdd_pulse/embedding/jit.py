"""Compile the inner loops with numba, once for each version of their source."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

# Passing a literal 0 would have numba compile the function called a second time, for that value.
ZERO = cast(int, np.int64(0))


def _cache_folder() -> str:
    # numba notices a change in a function's own file, but not in a function that it calls.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return str(platformdirs.user_cache_path("graphdd-pulse") / f"numba-{zlib.crc32(sources):08x}")


_CACHE_FOLDER = _cache_folder()


def _compile(function: Function, **options: bool | str) -> Function:
    config: Any = numba.config
    jit: Any = numba.njit
    options = {"no_cfunc_wrapper": True, **options}
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = users_folder or _CACHE_FOLDER
    try:
        return cast(Function, jit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError:  # no folder is writable: compile in each process
        return cast(Function, jit(error_model="numpy", **options)(function))
    finally:
        config.CACHE_DIR = users_folder


def compiled(function: Function) -> Function:
    return _compile(function)


def compiled_in_place(function: Function) -> Function:
    """Without reference counting. The function must neither make an array nor return one."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """For a function that returns a view of an array: it counts references if its caller does."""
    return _compile(function, inline="always")
