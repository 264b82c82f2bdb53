"""Run orders in processes of this machine.

A hang in Rust or numba code ends only when its process is killed. Each worker is started as a
separate program, since a Dask worker is not allowed to have `multiprocessing` children. `worker.py`
is that program, and describes the messages.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, cast

from graphdd_pulse.nightly.workers.messages import Built, Failure, Order

LONGEST_START_S = 900
_MOST_FAILED_STARTS = 3
_ONE_CORE = {
    f"{library}_NUM_THREADS": "1" for library in ("RAYON", "OMP", "OPENBLAS", "MKL", "NUMBA")
} | {"VECLIB_MAXIMUM_THREADS": "1", "QISKIT_PARALLEL": "FALSE", "QISKIT_NUM_PROCS": "1"}
_PIPE_ERRORS = (OSError, EOFError, pickle.UnpicklingError)


class _Worker:
    """One worker process, and the pipes to it.

    On Linux the process is killed when the thread that started it ends. So start it from a thread
    that lasts, such as one of a pool.
    """

    def __init__(self) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed in `end`)
        self.is_overdue = False
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "graphdd_pulse.nightly.workers.worker", str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env=os.environ | _ONE_CORE | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,  # Ctrl-C is for the parent
        )
        self._orders = cast(IO[bytes], self.process.stdin)
        self._replies = cast(IO[bytes], self.process.stdout)

    def begin(self, order: Order) -> bool:
        """Send an order, wait for the process to start, and say whether it took the order."""
        with self._killed_after(LONGEST_START_S), suppress(*_PIPE_ERRORS):
            pickle.dump(order, self._orders)
            self._orders.flush()
            return bool(pickle.load(self._replies))
        return False

    def outcome(self, timeout_s: float) -> Built | Failure | None:
        """Wait for the order's outcome. None means that the process died, or ran out of time."""
        reply: Any = None
        with self._killed_after(timeout_s), suppress(*_PIPE_ERRORS):
            reply = pickle.load(self._replies)
        # A float is a new time limit, which the worker sends before and after numba compiles.
        return self.outcome(reply) if isinstance(reply, float) else reply

    def end(self) -> str:
        """Kill the process. Return its exit status or signal, and its last line of errors."""
        self.process.kill()
        status = self.process.wait()
        with self._errors, self._replies, suppress(OSError), self._orders:
            self._errors.seek(max(self._errors.seek(0, os.SEEK_END) - 300, 0))
            last_line = self._errors.read().decode(errors="replace").strip().rpartition("\n")[2]
        cause = f"signal {-status}" if status < 0 else f"exit status {status}"
        return f"{cause}: {last_line}" if last_line else cause

    @contextmanager
    def _killed_after(self, seconds: float) -> Iterator[None]:
        def expire() -> None:
            self.is_overdue = True
            self.process.kill()

        timer = threading.Timer(seconds, expire)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()


class Processes:
    """A `Runner` with a worker for each order under way, started when first needed."""

    def __init__(self, workers: int | None = None) -> None:
        self._workers = workers
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._failed_starts: list[str] = []
        self._is_closed = False

    def start(self) -> int:
        if self._workers:
            return self._workers
        return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1

    def run(self, order: Order) -> Built | Failure:
        while len(self._failed_starts) < _MOST_FAILED_STARTS:
            with self._lock:
                if self._is_closed:
                    return Failure("the run was stopped")
                is_new = not self._idle
                worker = _Worker() if is_new else self._idle.pop()
                self._busy.add(worker)
            if worker.begin(order):
                self._failed_starts.clear()
                return self._finish(worker, order)
            cause = self._dismiss(worker)  # not this order's fault, so it goes to another
            if is_new:
                self._failed_starts.append(cause)
        return Failure(f"cannot start a worker process ({'; '.join(set(self._failed_starts))})")

    def release(self) -> None:
        """End the idle workers, and forget failures to start."""
        with self._lock:
            idle, self._idle = self._idle, []
            self._failed_starts.clear()
        for worker in idle:
            worker.end()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self._busy:
                worker.process.kill()
        self.release()

    def _finish(self, worker: _Worker, order: Order) -> Built | Failure:
        """Wait for a worker's outcome. Keep the worker for another order if it is still sound."""
        outcome = worker.outcome(order.timeout_s)
        with self._lock:
            if outcome is not None and not (worker.is_overdue or self._is_closed):
                self._busy.remove(worker)
                self._idle.append(worker)
                return outcome
        cause = self._dismiss(worker)
        if worker.is_overdue:
            return outcome or Failure(
                f"timed out after {order.timeout_s:g} s: raise timeout_s, or simplify the circuit"
            )
        return outcome or Failure(f"its worker process died ({cause}). It may have lacked memory.")

    def _dismiss(self, worker: _Worker) -> str:
        with self._lock:
            self._busy.remove(worker)
        return worker.end()
