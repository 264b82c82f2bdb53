"""How the commands print.

Data go to stdout. Warnings and progress go to stderr, and progress bars only to a terminal.
"""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, TextIO

from graphdd_pulse.support.paths import is_standard_output, printable

_SHOWN_UNITS = {"s": ("us", 1e6), "hz": ("khz", 1e-3)}


def print_json(document: Any) -> None:
    """Print one strict JSON document. Infinities and NaN, which JSON lacks, become null."""
    print(json.dumps(_finite(document), indent=2))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def in_display_units(figures: Mapping[str, Any]) -> dict[str, Any]:
    """Convert seconds to µs and Hz to kHz, and rename the keys to match: `t2_s` becomes `t2_us`.

    Values are rounded to 15 digits, which hides the rounding error of the conversion.
    """
    shown = {}
    for name, value in figures.items():
        stem, _, unit = name.rpartition("_")
        if unit in _SHOWN_UNITS:
            shown_unit, factor = _SHOWN_UNITS[unit]
            name, value = f"{stem}_{shown_unit}", value and float(f"{value * factor:.15g}")
        shown[name] = value
    return shown


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table whose cells are plain text, never Rich markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for column, header in enumerate(headers):
        table.add_column(
            Text(printable(header)), justify="right" if column else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    show(title)
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def out_of_the_way_of(*outputs: Path) -> AbstractContextManager[object]:
    """Print to stderr in this block, if one of the output files is stdout itself."""
    return redirect_stdout(sys.stderr if any(map(is_standard_output, outputs)) else sys.stdout)


def show(text: object = "", file: TextIO | None = None) -> None:
    """Print lines with their control characters spelt out, since a name may hold any."""
    print(*map(printable, str(text).split("\n")), sep="\n", file=file)


def tell(message: str) -> None:
    """Print a message for the user on stderr."""
    show(message, sys.stderr)


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total) that moves a bar."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    hidden = not sys.stderr.isatty()
    with Progress(console=Console(stderr=True), disable=hidden, transient=True) as bar:
        task = bar.add_task(escape(description), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
