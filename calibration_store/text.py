"""Decode text files in whichever encoding an editor or a spreadsheet saved them."""

import codecs
import io
from collections.abc import Callable

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(data: bytes, on_guess: Callable[[str], None] = lambda line: None) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or a code page, with no byte-order mark and `\\n` line ends.

    It never fails. A code page cannot be told from the bytes, so a line that is not UTF-8 is read
    as Windows-1252 and given to `on_guess`: ASCII is right in any case, other letters may not be.
    """
    if encoding := _wide_encoding(data):
        text = data.decode(encoding, errors="replace")
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = "".join(_decoded(line, on_guess) for line in io.BytesIO(data))
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _decoded(line: bytes, on_guess: Callable[[str], None]) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        on_guess(text := line.decode("cp1252", errors="replace"))
        return text


def _wide_encoding(data: bytes) -> str | None:
    """The form of UTF-16 or UTF-32 that the data are in, or None if they are in neither."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero byte of each ASCII character.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > min(even, odd) * 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
