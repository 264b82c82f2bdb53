"""The worker program: it reads pickled orders from stdin, and carries them out one at a time.

For each order it replies "started", and then a `Built` or a `Failure`. In between it may reply with
a float, which is a new time limit in seconds. That keeps numba's compiling from counting against
the task's time.
"""

import ctypes
import faulthandler
import os
import pickle
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

_PR_SET_PDEATHSIG = 1
_LONGEST_IDLE_S = 300  # on a cluster, the job that started this process may have been killed
_GRACE_S = 10


def _die_with_parent(parent_id: int) -> None:
    """Have Linux kill this process when its parent ends, and exit if that has already happened."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() != parent_id:
            sys.exit()


def _exit_after(seconds: float) -> None:
    """Exit after this long, unless called again. It works even while native code hangs."""
    faulthandler.dump_traceback_later(seconds, exit=True)


def main() -> None:
    _die_with_parent(int(sys.argv[1]))
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get among the replies

    def reply(message: object) -> None:
        pickle.dump(message, replies)
        replies.flush()

    from graphdd_pulse.embedding import jit
    from graphdd_pulse.nightly.workers.compiling import carry_out
    from graphdd_pulse.nightly.workers.processes import LONGEST_START_S

    deadline_s = 0.0

    def allow(seconds: float) -> None:
        """Set a new time limit, both here and in the parent."""
        _exit_after(seconds + _GRACE_S)
        reply(float(seconds))

    @contextmanager
    def off_the_clock() -> Iterator[None]:
        """Pause the task's time limit, while numba loads or compiles a function."""
        nonlocal deadline_s
        left_s = max(deadline_s - time.monotonic(), 0)
        allow(LONGEST_START_S)
        try:
            yield
        finally:
            deadline_s = time.monotonic() + left_s
            allow(left_s)

    jit.first_call = off_the_clock
    while True:
        _exit_after(_LONGEST_IDLE_S)
        try:
            order = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        _exit_after(order.timeout_s + _GRACE_S)
        deadline_s = time.monotonic() + order.timeout_s
        reply("started")
        reply(carry_out(order))


if __name__ == "__main__":
    main()
