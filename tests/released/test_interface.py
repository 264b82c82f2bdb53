"""A program written against the release keeps working."""

import json

import pytest

from tests.released import interface

RELEASED = json.loads(interface.FILES.with_name("0.1.0-interface.json").read_text())
A_BETTER_CHOICE_OF_PULSES = {"graphdd_pulse.embed has the default sequence='XX'"}


@pytest.mark.parametrize("survey", RELEASED)
def test_all_that_the_release_offered_is_still_there(survey):
    lost = sorted(
        set(RELEASED[survey]).difference(getattr(interface, survey)(), A_BETTER_CHOICE_OF_PULSES)
    )
    assert not lost, "no longer true:\n" + "\n".join(lost)
