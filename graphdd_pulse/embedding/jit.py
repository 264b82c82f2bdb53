"""Run the inner loops as plain Python, and compile them with numba once the work would repay it.

A small script thus never waits for the compiler, and a large job runs at full speed. Mark a loop
that Python calls with `compiled`, and whatever it calls with one of the other decorators.

Both ways must give the same bits. So these loops write x·x for a square, and call `math` and not
numpy on single numbers, as Python and numba may round the others differently.
"""

import os
import sys
import time
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache, wraps
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numpy as np
import platformdirs

from graphdd_pulse.errors import warn

Function = TypeVar("Function", bound=Callable[..., Any])

# How long a process runs plain loops before it turns to numba. Loading a loop from disk takes half
# a second. Compiling takes ten, but only once on a machine, so later runs repay it too.
PLAIN_S_BEFORE_LOADING, PLAIN_S_BEFORE_COMPILING = 0.1, 2.0
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_inner_functions: list[tuple[Callable[..., Any], dict[str, Any]]] = []
_plain_s = 0.0  # spent in plain loops so far
_loaded: dict[Callable[..., Any], Any] = {}  # by plain loop, the compiled one
# A context round the first call of each compiled loop, which may have to load or compile it.
first_call: Callable[[], AbstractContextManager[object]] = nullcontext


def compiled(plain_s_each: float, *, makes_arrays: bool = False) -> Callable[[Function], Function]:
    """Decorate a loop that Python calls.

    `plain_s_each` is about how many seconds it takes in plain Python for each item of its first
    argument. `makes_arrays` must be set if it makes an array or returns one. Otherwise it is
    compiled without reference counting, which is quicker.
    """

    def decorate(loop: Function) -> Function:
        @wraps(loop)
        def run(items: Any, *others: Any) -> Any:
            global _plain_s
            limit_s = PLAIN_S_BEFORE_LOADING if _is_on_disk(loop) else PLAIN_S_BEFORE_COMPILING
            if _plain_s + plain_s_each * len(items) >= limit_s:
                _plain_s = max(_plain_s, limit_s)
                if loop in _loaded:
                    return _loaded[loop](items, *others)
                with first_call():
                    return _load_and_call(loop, makes_arrays, items, *others)
            began_s = time.perf_counter()
            with np.errstate(all="ignore"):
                result = loop(items, *others)
            _plain_s += time.perf_counter() - began_s
            return result

        return cast(Function, run)

    return decorate


def inner(function: Function, **options: Any) -> Function:
    """Decorate a function that a `compiled` loop calls. From Python, it stays a plain function."""
    _inner_functions.append((function, options or _OPTIONS))
    return function


def inner_in_place(function: Function) -> Function:
    """Like `inner`, without reference counting: it must neither make an array nor return one."""
    return inner(function, _nrt=False, **_OPTIONS)


def innermost(function: Function) -> Function:
    """Like `inner_in_place`, for a function that is called so often that the call itself counts.

    LLVM pastes it into each caller. That lengthens compiling, so keep it for the few hottest.
    """
    return inner(function, _nrt=False, forceinline=True, **_OPTIONS)


def inlined(function: Function) -> Function:
    """Like `inner`, for a function that returns a view of an array. It joins its caller's code."""
    return inner(function, inline="always")


def _load_and_call(loop: Callable[..., Any], makes_arrays: bool, *arguments: Any) -> Any:
    """Make a loop's first call, in which numba reads and writes its cache before the loop runs."""
    _loaded[loop] = _with_numba(loop, makes_arrays, cached=True)
    try:
        return _loaded[loop](*arguments)
    except (OSError, EOFError, UnpicklingError) as error:
        warn(
            f"the cache of compiled code in {_cache_folder()} is full or damaged ({error}), so "
            "each run compiles anew: make room there or delete it, or set NUMBA_CACHE_DIR"
        )
    if not _loaded[loop].signatures:  # else it is compiled, and only the saving failed
        _loaded[loop] = _with_numba(loop, makes_arrays, cached=False)
    return _loaded[loop](*arguments)


def _with_numba(loop: Callable[..., Any], makes_arrays: bool, *, cached: bool) -> Any:
    """The loop as a numba function, which is compiled or loaded at its first call."""
    import numba  # which alone takes a third of a second
    from numba.extending import register_jitable

    while _inner_functions:
        function, options = _inner_functions.pop()
        register_jitable(**options)(function)
    config: Any = numba.config
    jit: Any = numba.njit
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = str(_cache_folder())
    if not _is_on_disk(loop) and sys.stderr and sys.stderr.isatty():
        print("graphdd-pulse: compiling an inner loop, the first time only...", file=sys.stderr)
    try:
        return jit(cache=cached, _nrt=makes_arrays, **_OPTIONS)(loop)
    except RuntimeError:  # no folder is writable: compile in each process
        return jit(_nrt=makes_arrays, **_OPTIONS)(loop)
    finally:
        config.CACHE_DIR = users_folder


@cache
def _is_on_disk(loop: Callable[..., Any]) -> bool:
    """Whether an earlier run has left compiled code for this loop's file."""
    return any(_cache_folder().glob(f"*/{Path(loop.__code__.co_filename).stem}.*.nbi"))


@cache
def _cache_folder() -> Path:
    # numba notices a change in a function's own file, but not in a function that it calls.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    top = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("graphdd-pulse")
    return Path(top, f"numba-{zlib.crc32(sources):08x}")
