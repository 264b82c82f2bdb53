"""Feed orders to a runner, fast enough to keep it busy.

Orders hold whole circuit files, so at most twice as many as can run at once are kept in memory.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import chain
from typing import TypeVar

from graphdd_pulse.nightly.workers.messages import Built, Failure, Order, Runner, failure_from

Label = TypeVar("Label")


def dispatch(
    orders: Iterable[tuple[Label, Order]],
    runner: Runner,
    settle: Callable[[Label, Built | Failure], None],
) -> None:
    """Run every order, and call `settle` in this thread with its label and its outcome.

    With no orders, the runner is not even started.
    """
    orders = iter(orders)
    if (first := next(orders, None)) is None:
        return
    pending: dict[Future[Built | Failure], Label] = {}

    def collect(*, wait_s: float | None = None) -> None:
        for future in wait(pending, wait_s, FIRST_COMPLETED).done:
            error = future.exception()
            settle(pending.pop(future), failure_from(error) if error else future.result())

    width = runner.start()
    with ThreadPoolExecutor(width) as threads:
        try:
            for label, order in chain([first], orders):
                pending[threads.submit(runner.run, order)] = label
                collect(wait_s=0 if len(pending) < 2 * width else None)
            while pending:
                collect()
        finally:
            runner.close()
