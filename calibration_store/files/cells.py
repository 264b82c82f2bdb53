"""Numbers, and yes or no, as spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from decimal import Decimal

_MISSING = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "none", "null", "undefined"}
# A spreadsheet saves IBM's true and false in its own language.
_YES = "yes|y|1|true|ja|oui|sí|si|wahr|vrai|verdadero|verdadeiro|vero|waar|sant|prawda|истина"
_NO = "no|n|0|false|nein|non|falsch|faux|falso|onwaar|falskt|fałsz|ложь"
_MAX_LENGTH = 60
_SPELLINGS = {
    mark: re.compile(
        # Thousands are marked in one way throughout, and never in front of an exponent.
        rf"[+-]?(?:[1-9]\d{{0,2}}([{other} '’])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?"
        rf"|(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d{{1,3}})?)",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def yes_or_no(cell: str) -> bool | None:
    """None for any other word."""
    for answer, words in ((True, _YES), (False, _NO)):
        if re.fullmatch(rf"'?(?:{words})(?:[.,]0+)?", cell.casefold()):
            return answer
    return None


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
    plain = {cell: next(iter(found)) for cell in cells if len(found := readings(cell)) == 1}
    # A spreadsheet with decimal commas keeps 2.478e-4 as text, which says nothing of its 1,234.
    is_mixed = all(any(mark in cell for cell in cells) for mark in ".,")
    marks = {mark for cell, mark in plain.items() if not (is_mixed and "e" in cell.lower())}
    if marks:
        return marks.pop() if len(marks) == 1 else None
    usual, other = ",." if delimiter == ";" else ".,"
    return None if any(other in cell for cell in cells) else usual
