"""Read the cells of a table: numbers, qubit labels, and yes or no.

A spreadsheet writes these in its user's language. The *decimal mark* may be a point or a comma, and
the other may mark thousands, so `1,234` has two *readings*. The rest of the table decides between
them.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from functools import cache
from itertools import product

QUBIT_LABEL = re.compile(r"'?(?:q|qubit)?[ _\[]?(\d{1,9})(?:[.,]0{1,2})?\]?", re.IGNORECASE)
_MISSING = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "none", "null", "undefined"}
# A spreadsheet saves IBM's true and false in its own language.
_YES = """yes y 1 true ja oui sí si sì sim tak ano igen evet kyllä да так ναι 是 はい 예 wahr vrai
verdadero verdadeiro vero waar sant sann sand tosi prawda pravda igaz doğru adevărat cert egia tõene
tiesa patiess istina točno benar đúng истина істина вярно αληθές αληθής 真 참 จริง"""
_NO = """no n 0 false nein non nee nej nei ei não nie ne nem hayır нет ні όχι 否 いいえ 아니요
falsch faux falso onwaar falskt falsk usann epätosi fałsz nepravda hamis yanlış fals gezurra
faltsua väär netiesa aplams laž netočno salah sai ложь хибність невярно ψευδές
ψευδής 假 偽 거짓 เท็จ"""
_CODE_PAGES = (1250, 1251, 1253, 1254, 1257, 1258, 874, 932, 936, 949, 950)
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
    """Read a word for yes or no, in any of many languages.

    Any other word gives None. So does one that means yes in one code page and no in another.
    """
    word = re.sub(r"^'|[.,]0+$", "", cell)
    is_yes, is_no = (not _as_read(words).isdisjoint((word, word.upper())) for words in (_YES, _NO))
    return None if is_yes == is_no else is_yes


@cache
def _as_read(words: str) -> frozenset[str]:
    """Every spelling in which these words may reach us.

    That includes capitals, and the garbled text that `decode_text` makes of a word that was saved
    in a code page other than Windows-1252.
    """
    greek_capitals = str.maketrans("ΈΉΌ", "ΕΗΟ")  # which drop their accents
    spellings = {word.upper().translate(greek_capitals) for word in words.split()}
    read = spellings | set(words.upper().split())
    for spelling, page in product({*read, *words.split(), *words.title().split()}, _CODE_PAGES):
        with suppress(UnicodeEncodeError):
            read.add(spelling.encode(f"cp{page}").decode("cp1252", errors="replace").strip())
    return frozenset(read)


def readings(cell: str) -> dict[str, Decimal]:
    """The cell's value under each decimal mark that fits it. `1,234` has two, and a word none."""
    if len(cell) > _MAX_LENGTH:
        return {}
    text = re.sub(r"\s", " ", cell).lower().replace("−", "-").removeprefix("'")
    return {
        mark: Decimal(re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", "."))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The table's decimal mark, or None if its cells leave that open.

    Cells with only one reading decide, if they agree. With no such cell, the mark is a comma for a
    table that is separated by semicolons, and otherwise a point, unless a cell holds the other one.
    """
    cells = list(cells)
    plain = {cell: next(iter(found)) for cell in cells if len(found := readings(cell)) == 1}
    # A spreadsheet with decimal commas leaves 2.478e-4 as it is, taking it for text. So where both
    # marks occur, cells with an exponent get no say.
    is_mixed = all(any(mark in cell for cell in cells) for mark in ".,")
    marks = {mark for cell, mark in plain.items() if not (is_mixed and "e" in cell.lower())}
    if marks:
        return marks.pop() if len(marks) == 1 else None
    usual, other = ",." if delimiter == ";" else ".,"
    return None if any(other in cell for cell in cells) else usual
