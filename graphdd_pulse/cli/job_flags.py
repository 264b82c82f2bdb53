"""What `submit` and `tune --measure` share: the Sampler's options, and asking before paying."""

import json
import sys
from typing import Annotated, Any

import typer

from graphdd_pulse.errors import GraphDDError


def job_flag(help_text: str, *names: str, **more: Any) -> Any:
    """A flag that the help lists under "Job"."""
    return typer.Option(*names, help=help_text, rich_help_panel="Job", **more)


MaxQpuSeconds = Annotated[
    int | None, job_flag("The most QPU time that the jobs may use together, in seconds.", min=1)
]
RepetitionDelay = Annotated[float | None, job_flag("The wait between shots, in µs.")]
SamplerOption = Annotated[
    list[str] | None,
    job_flag(
        "Set any option of IBM's Sampler by its dotted name, such as "
        "environment.log_level=INFO. May be repeated.",
        metavar="NAME=VALUE",
    ),
]


def sampler_options(
    assignments: list[str] | None,
    max_qpu_seconds: int | None,
    rep_delay_us: float | None,
    *,
    twirl: bool = False,
) -> dict[str, Any]:
    """Turn the job flags and each `--option a.b=VALUE` into the Sampler's nested options."""
    flags = {
        "max_execution_time": max_qpu_seconds,
        "execution.rep_delay": None if rep_delay_us is None else rep_delay_us / 1e6,
        "twirling.enable_gates": twirl or None,
        "twirling.enable_measure": twirl or None,
    }
    given = [(name, value) for name, value in flags.items() if value is not None]
    options: dict[str, Any] = {}
    for name, value in (*given, *map(_parse, assignments or ())):
        *path, last = name.split(".")
        group = options
        for part in path:
            group = group.setdefault(part, {}) if isinstance(group, dict) else group
        if not isinstance(group, dict) or last in group:
            raise GraphDDError(f"the Sampler's option {name!r:.80} is set twice: give it once")
        group[last] = value
    return options


def _parse(assignment: str) -> tuple[str, Any]:
    """Split NAME=VALUE. The value is read as JSON if it can be, and otherwise stays text."""
    name, equals, text = assignment.partition("=")
    if not (name and equals):
        raise GraphDDError(
            f"--option takes NAME=VALUE, such as twirling.strategy=active, got {assignment!r:.80}"
        )
    try:
        return name, json.loads(text)
    except (ValueError, RecursionError):
        return name, text


def ask_to_spend(*, yes: bool) -> None:
    """Return only if the user agrees to spend QPU time, with `--yes` or on the terminal."""
    if not yes and not (sys.stdin and sys.stdin.isatty()):
        raise GraphDDError("nothing was sent, as there is no terminal to ask on: add --yes")
    if not yes and not typer.confirm("Spend it?", err=True):
        raise GraphDDError("nothing was sent")
