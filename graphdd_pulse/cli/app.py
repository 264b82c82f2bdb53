"""The entry point of `graphdd-pulse`. It gathers the commands, and prints errors as one line."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import graphdd_pulse
from calibration_store import CalibrationStoreError
from graphdd_pulse.cli.commands import (
    calibration,
    compile,
    history,
    nightly,
    plot,
    simulate,
    submit,
    tune,
)
from graphdd_pulse.cli.output import tell
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.support.paths import NO_ROOM

_ABOUT = (
    "Compile quantum circuits for IBM devices, so that they run with less error.\n\n"
    "graphdd-pulse chooses the routing and the physical qubits, protects idle qubits with "
    "dynamical decoupling (DD) pulses, and checks the result. It can also simulate circuits with "
    "noise, submit them to IBM, or compile a whole collection every night."
)


class _PlainHelp(TyperGroup):
    """Keeps Python's types out of the help, where they would say that a switch takes a value."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        waiting: list[Any] = [self]
        for command in waiting:
            waiting += getattr(command, "commands", {}).values()
            # Only `get_params` lists --help too, so wrap it and not the command's `params`.
            typed = command.get_params
            command.get_params = lambda context, typed=typed: list(map(_untyped, typed(context)))


def _untyped(parameter: Any) -> Any:
    if getattr(parameter, "is_flag", True):  # an argument has no such attribute
        parameter.display_type_rich = lambda ctx: None
    return parameter


app = typer.Typer(
    cls=_PlainHelp, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
for _module in (compile, submit, simulate, plot, tune, nightly, history, calibration):
    app.add_typer(_module.app)


def _print_version(asked: bool) -> None:
    if asked:
        print(graphdd_pulse.__version__)
        raise typer.Exit


@app.callback(help=_ABOUT)
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Hold the flags that come before a command's name."""


def _explained(error: OSError) -> str:
    """A message for an error of the operating system, such as a full disk."""
    if error.errno in NO_ROOM:
        try:
            sys.stdout.flush()
        except OSError:
            sys.stdout = None  # or Python tries again as it exits, and complains in its own words
        place = error.filename or "standard output or a temporary file"
        return f"cannot write {place}: {error.strerror}. Make room there."
    return f"cannot use {error.filename}: {error.strerror}" if error.filename else str(error)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command. It always ends in SystemExit."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A file's name need not be text, and a full disk should show while it can be reported.
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
        try:
            app(arguments, prog_name="graphdd-pulse")
        except (GraphDDError, CalibrationStoreError) as error:
            tell(f"error: {error}")
        except OSError as error:
            tell(f"error: {_explained(error)}")
        except Exception as error:
            if os.environ.get("GRAPHDD_TRACEBACK"):
                raise
            tell(
                f"unexpected error: {error!r}. Set GRAPHDD_TRACEBACK=1 to see where, and report it."
            )
    sys.exit(1)
