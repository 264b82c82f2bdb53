"""A program written against a release keeps working."""

import json

import pytest

from tests.released import interface

LISTINGS = [
    json.loads(interface.FILES.with_name(f"{release}-interface.json").read_text())
    for release in interface.RELEASES
]
A_BETTER_CHOICE_OF_PULSES = {"graphdd_pulse.embed has the default sequence='XX'"}


@pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
@pytest.mark.parametrize("release", [interface.FILES.name])  # the files that surveys work on
@pytest.mark.parametrize("survey", LISTINGS[-1])
def test_all_that_any_release_offered_is_still_there(survey):
    offered = {fact for listing in LISTINGS for fact in listing.get(survey, ())}
    lost = sorted(offered.difference(getattr(interface, survey)(), A_BETTER_CHOICE_OF_PULSES))
    assert not lost, "no longer true:\n" + "\n".join(lost)


@pytest.mark.parametrize("release", [interface.FILES.name])
def test_the_survey_covers_every_name_in_the_reference():
    assert not interface.names_not_surveyed()
