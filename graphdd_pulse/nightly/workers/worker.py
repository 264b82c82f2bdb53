"""A program that carries out the orders on its input, one at a time, and can be killed."""

import ctypes
import faulthandler
import os
import pickle
import signal
import sys

_PR_SET_PDEATHSIG = 1
_LONGEST_IDLE_S = 300  # on a cluster, the job that started this process may have been killed
_GRACE_S = 10


def _die_with_parent(parent_id: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() != parent_id:
            sys.exit()


def _exit_after(seconds: float) -> None:
    """The watchdog is a C thread, so it works while native code holds the interpreter."""
    faulthandler.dump_traceback_later(seconds, exit=True)


def main() -> None:
    _die_with_parent(int(sys.argv[1]))
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get among the replies

    def reply(message: object) -> None:
        pickle.dump(message, replies)
        replies.flush()

    from graphdd_pulse.embedding.jit import before_compiling
    from graphdd_pulse.nightly.workers.compiling import carry_out
    from graphdd_pulse.nightly.workers.processes import LONGEST_START_S

    def ask_for_time() -> None:
        _exit_after(order.timeout_s + LONGEST_START_S + _GRACE_S)
        reply("compiling")

    before_compiling.append(ask_for_time)
    while True:
        _exit_after(_LONGEST_IDLE_S)
        try:
            order = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        _exit_after(order.timeout_s + _GRACE_S)
        reply("started")
        reply(carry_out(order))


if __name__ == "__main__":
    main()
