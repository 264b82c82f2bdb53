"""Let every router try every form, round by round, and drop those that fall behind.

A *contender* is one router at work on one form. In each round it offers one more routing. It is a
*finalist* of that round if its best routing is new, and is estimated to be about as good as any.
Only finalists are made into candidates, which takes far longer than an estimate.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from graphdd_pulse.compiler.search.failures import Failures
from graphdd_pulse.compiler.search.forms import FORMS
from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.placing.ground import Estimate, Ground
from graphdd_pulse.compiler.search.placing.placer import WORTH_CHANGING
from graphdd_pulse.compiler.search.routers import ROUTERS, Router
from graphdd_pulse.compiler.search.routers.no_swaps import places_without_swaps, without_swaps

# After n rounds, a contender is dropped if its error is over 1 + this / n times the least.
_TOO_FAR_BEHIND = 0.3
_LONGEST_REST = 2  # rounds
_TOO_CLOSE_TO_CALL = 1.03  # times the least estimate: it cannot rank routers more finely than this


@dataclass(eq=False)
class Contender:
    """One router at work on one form.

    Attributes:
        rounds: The router's generator, which yields one estimate or None for each round.
        best: Its routing with the least error so far.
        least_typical_error: The least error of any of its routings on the device's median qubits.
        error_judged: The estimate of its last routing that was made a candidate.
        fruitless_tries: How many routings in a row have been no real gain on `best`.
        rounds_of_rest: How many rounds it sits out before its next try.
    """

    route: str
    form: Form
    rounds: Iterator[Estimate | None]
    best: Estimate | None = None
    least_typical_error: float = math.inf
    error_judged: float = math.inf
    fruitless_tries: int = 0
    rounds_of_rest: int = 0

    @property
    def error(self) -> float:
        return self.best.error if self.best else math.inf

    def play_a_round(self) -> bool:
        """Take the next routing, or rest after fruitless tries. False if the router has no more."""
        if self.rounds_of_rest:
            self.rounds_of_rest -= 1
            return True
        for found in self.rounds:
            if found:
                is_gain = found.error < WORTH_CHANGING * self.error
                self.fruitless_tries = 0 if is_gain else self.fruitless_tries + 1
                self.rounds_of_rest = min(self.fruitless_tries // 2, _LONGEST_REST)
                self.best = found if found.error < self.error else self.best
                self.least_typical_error = min(self.least_typical_error, found.typical_error)
            return True
        return False


def explore(
    given: Form, ground: Ground, seed: int, failures: Failures, *, without: set[str]
) -> Iterator[list[Contender]]:
    """For each round, the contenders whose best routing is new, and good enough to be judged.

    A round does not depend on how many follow it, so more rounds never give a worse result. The
    routes named in `without` do not take part.
    """
    entered = [c for c in _contenders(given, ground, seed, failures) if c.route not in without]
    running, rounds = entered, 0
    while running := [c for c in running if failures.attempt(c.route, c.play_a_round)]:
        least, rounds = min(contender.error for contender in entered), rounds + 1
        finalists = [
            contender
            for contender in running
            if contender.error < _TOO_CLOSE_TO_CALL * least
            and contender.error < WORTH_CHANGING * contender.error_judged
        ]
        for contender in finalists:
            contender.error_judged = contender.error
        yield finalists
        margin = 1 + _TOO_FAR_BEHIND / rounds
        running = [
            contender
            for contender in running
            if contender.least_typical_error <= margin * ground.least_typical_error
            or contender.error <= margin * least
        ]


def _contenders(given: Form, ground: Ground, seed: int, failures: Failures) -> Iterator[Contender]:
    """A contender is named after its form or, for the form that was given, after its router."""
    forms = {name: failures.attempt(name, make_form, given) for name, make_form in FORMS.items()}
    for form_name, form in {"": given, **forms}.items():
        if form is None:
            continue
        places = failures.attempt(form_name or "no swaps", places_without_swaps, form, ground)
        routers: dict[str, Router] = (
            {"no swaps": partial(without_swaps, places)} if places else ROUTERS
        )
        for router_name, router in routers.items():
            rng = np.random.default_rng([seed, *f"{form_name} {router_name}".encode()])
            yield Contender(form_name or router_name, form, router(form, ground, rng))
