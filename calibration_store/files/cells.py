"""Numbers as spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from decimal import Decimal

_MISSING = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "none", "null", "undefined"}
_MAX_LENGTH = 60
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[+-]?\d{1,3})?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def readings(cell: str) -> dict[str, Decimal]:
    """The cell's value for each decimal mark that could spell it: 1,234 has two, a word none."""
    if len(cell) > _MAX_LENGTH:
        return {}
    text = re.sub(r"\s", " ", cell).lower().replace("−", "-").removeprefix("'")
    return {
        mark: Decimal(re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", "."))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The mark that the plain cases among `cells` agree on, or else the delimiter's usual one."""
    cells = list(cells)
    marks = {next(iter(found)) for cell in cells if len(found := readings(cell)) == 1}
    if marks:
        return marks.pop() if len(marks) == 1 else None
    usual, other = ",." if delimiter == ";" else ".,"
    return None if any(other in cell for cell in cells) else usual
