"""The command's entry point: the subcommands, and errors as one line with no traceback."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from calibration_store import CalibrationStoreError
from graphdd_pulse.cli.commands import calibration, compile, nightly, plot, simulate, submit, tune
from graphdd_pulse.cli.output import tell
from graphdd_pulse.errors import GraphDDError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _module in (compile, submit, simulate, plot, tune, nightly, calibration):
    app.add_typer(_module.app)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("graphdd-pulse"))
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Dynamical decoupling for IBM quantum devices."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command. It always ends in SystemExit."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
        try:
            app(arguments, prog_name="graphdd-pulse")
        except (GraphDDError, CalibrationStoreError, OSError) as error:
            tell(f"error: {error}")
        except Exception as error:
            if os.environ.get("GRAPHDD_TRACEBACK"):
                raise
            tell(
                f"unexpected error: {error!r}. Set GRAPHDD_TRACEBACK=1 to see where, and report it."
            )
    sys.exit(1)
