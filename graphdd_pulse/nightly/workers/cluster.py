"""Run orders on a Dask cluster.

Dask cannot stop a thread that hangs, so each Dask thread hands its order to a process of ours that
it can kill.
"""

import logging
import time
from contextlib import suppress
from importlib.util import find_spec
from typing import Any, cast

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.nightly.job import MAX_WORKERS
from graphdd_pulse.nightly.workers.messages import Built, Failure, Order
from graphdd_pulse.nightly.workers.processes import Processes

_ANSWER_TIMEOUT_S = 30
_LONGEST_WITHOUT_WORKERS_S = 300
_POLL_S = 2
_FEWEST_UNDER_WAY = 16  # an adaptive cluster grows only while tasks wait

_PROCESSES = Processes()  # used on Dask's workers


def _run_here(order: Order) -> Built | Failure:
    return _PROCESSES.run(order)


def _release_here() -> None:
    _PROCESSES.release()


class Cluster:
    """A `Runner`. Once the cluster is lost, every further order fails at once."""

    def __init__(self, address: str, under_way: int | None = None) -> None:
        if not find_spec("distributed"):
            raise GraphDDError("a scheduler needs Dask: install graphdd-pulse[cluster]")
        self._address, self._under_way = address, under_way
        self._client: Any = None
        self._loss: Failure | None = None

    def start(self) -> int:
        from distributed import Client

        try:
            self._client = Client(self._address, timeout=_ANSWER_TIMEOUT_S, set_as_default=False)
            return self._under_way or min(max(2 * self._threads(), _FEWEST_UNDER_WAY), MAX_WORKERS)
        except Exception as error:  # Dask's errors have no common base
            self._lose(f"cannot be reached ({error})")
            return 1

    def run(self, order: Order) -> Built | Failure:
        from distributed import KilledWorker

        try:
            return self._loss or self._await(self._client.submit(_run_here, order, pure=False))
        except KilledWorker:
            return Failure("each Dask worker that took it died. It may have lacked memory.")
        except Exception as error:
            if self._client.status != "running":
                return self._lose("was lost")
            return Failure(
                f"the Dask cluster could not run it ({error!r:.300}). Its scheduler and workers "
                "need the same graphdd-pulse and Python as this machine."
            )

    def close(self) -> None:
        if self._client is None:
            return
        was_lost, self._loss = self._loss, Failure("the run was stopped")
        if not was_lost:
            with suppress(Exception):  # idle processes also end by themselves
                self._client.run(_release_here, callback_timeout=_ANSWER_TIMEOUT_S)
        # A client that is closed while it tries to reconnect logs a traceback.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        with suppress(Exception):  # the manifest must still be written
            self._client.close(timeout=_ANSWER_TIMEOUT_S)
        log.disabled = was_disabled

    def _await(self, future: Any) -> Built | Failure:
        """Wait for an order's outcome, but give up if the scheduler or all its workers are gone."""
        staffed_at_s = time.monotonic()
        while not self._loss:
            with suppress(TimeoutError):
                return cast(Built | Failure, future.result(timeout=_POLL_S))
            if future.status == "error":
                raise future.exception()
            try:
                if self._threads():
                    staffed_at_s = time.monotonic()
            except OSError:
                return self._lose("stopped answering")
            if time.monotonic() - staffed_at_s > _LONGEST_WITHOUT_WORKERS_S:
                return self._lose(f"has had no workers for {_LONGEST_WITHOUT_WORKERS_S} s")
        return self._loss

    def _threads(self) -> int:
        return sum(self._client.nthreads(callback_timeout=_ANSWER_TIMEOUT_S).values())

    def _lose(self, how: str) -> Failure:
        """Mark the cluster as lost, and return the failure that every remaining order gets."""
        self._loss = self._loss or Failure(
            f"the Dask scheduler at {self._address} {how}: check the cluster, and run again"
        )
        return self._loss
