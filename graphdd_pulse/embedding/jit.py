"""Compile the inner loops with numba, once for each version of their source."""

from __future__ import annotations

import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function, **options: bool) -> Function:
    """For a loop that Python calls. It is compiled with all that it calls, and kept on disk."""
    config: Any = numba.config
    jit: Any = numba.njit
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = users_folder or _cache_folder()
    try:
        return cast(Function, jit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # no folder is writable: compile in each process
        return cast(Function, jit(**_OPTIONS, **options)(function))
    finally:
        config.CACHE_DIR = users_folder


def compiled_in_place(function: Function) -> Function:
    """The same without reference counting: it must neither make an array nor return one."""
    return compiled(function, _nrt=False)


def inner(function: Function) -> Function:
    """For what such a loop calls. Called from Python, it stays a plain function."""
    return register_jitable(**_OPTIONS)(function)


def inner_in_place(function: Function) -> Function:
    return register_jitable(_nrt=False, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """For a function that returns a view of an array: it counts references if its caller does."""
    return register_jitable(inline="always")(function)


@cache
def _cache_folder() -> str:
    # numba notices a change in a function's own file, but not in a function that it calls.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return str(platformdirs.user_cache_path("graphdd-pulse") / f"numba-{zlib.crc32(sources):08x}")


class _Notice(event.Listener):
    """Explain the wait, once, when something of ours is not found in the cache."""

    given = False

    def on_start(self, event: Any) -> None:
        ours = event.data["dispatcher"].py_func.__module__.startswith(__package__)
        if ours and not self.given and sys.stderr and sys.stderr.isatty():
            self.given = True
            print(
                "graphdd-pulse: compiling its inner loops, the first time only...", file=sys.stderr
            )

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _Notice())
