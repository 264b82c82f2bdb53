"""One failed candidate need not end the search. The user is told, as the result may be worse."""

import logging
from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

from graphdd_pulse.errors import GraphDDError, VerificationError, warn

Found = TypeVar("Found")
Arguments = TypeVarTuple("Arguments")


class Failures:
    """Runs the steps that may fail, and keeps the names of the candidates that did, by cause."""

    def __init__(self) -> None:
        self._names: dict[str, dict[str, None]] = {}

    def attempt(
        self, name: str, step: Callable[[*Arguments], Found], *arguments: *Arguments
    ) -> Found | None:
        """The step's result, or None if it fails. That is noted against the candidate `name`."""
        try:
            return step(*arguments)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in Qiskit's Rust code is no Exception
            logging.getLogger(__name__).debug("a candidate failed", exc_info=True)
            self._names.setdefault(_cause(error), {})[name] = None
            return None

    def warn(self, circuit_name: str) -> None:
        """Give one warning for each cause."""
        for cause, names in self._names.items():
            warn(
                f"circuit {circuit_name!r}: the search left out candidates ({', '.join(names)}), "
                f"so the result may have more error than it need. The cause: {cause}"
            )


def _cause(error: BaseException) -> str:
    if isinstance(error, VerificationError):
        return f"they failed the check against the circuit, since {error}"
    kind = "" if isinstance(error, GraphDDError) else f"{type(error).__name__}: "
    return f"{kind}{error!s:.300}"
