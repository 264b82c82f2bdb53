"""Find the header of a CSV table, and work out what each column holds.

A column's *role* is what we read from it, such as `qubit` or `t2_s`. Headings vary between IBM's
downloads and between labs, so each is simplified and then matched against a pattern for each role.
The header is the first row that has enough roles; any title rows above it are skipped.
"""

import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from itertools import compress, islice

from calibration_store.errors import CalibrationStoreError
from calibration_store.files.cells import QUBIT_LABEL, readings

_DELIMITERS = ",;\t|"
_MAX_TITLE_ROWS = 200
_LAST_LINE = "# end of the file"
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")  # Not a spreadsheet's #N/A or #DIV/0!.

DOWNLOAD_ROLES = frozenset({"t1_s", "t2_s", "readout"})
"""With an X or a √X error, these columns mark a table as one of IBM's downloads."""

# Matched against the heading in lower case, with nothing but its letters, digits and * % ?.
_ROLES = {
    "qubit": r"(?:physical)?(?:q|qubits?)(?:index|id|number|no|nr)?",
    "t1_s": r"t1(?:time)?(?:in)?(?P<unit>.*)",
    "t2_s": r"(?:hahn)?(?:echo)?t2(?:hahn)?(?:echo|e(?!rr))?(?:time)?(?:in)?(?P<unit>.*)",
    "x_error": r"(?:singlequbit)?(?:pauli)?x(?:gate)?error(?P<unit>%?)",
    "sx_error": r"(?:.*sx|(?:singlequbit)?u2)error(?:rate)?(?P<unit>%?)",
    "operational": r"(?:is)?operational\??",
    "readout": r"readout(?:assignment)?error",
    "zz_hz": r"zzbyneighbourhz",
    "device": r"device",
    "taken_at": r"takenat",
    "num_qubits": r"devicequbits",
}
_PAIR_ERROR = re.compile(r"(?:cnot|cx|ecr|cz|rzz)error(?:rate)?")
_USUAL_AT_IBM = re.compile(
    r"(?:frequency|anharmonicity)ghz|probmeas[01]prep[01]|date"
    r"|(?:readout|(?:singlequbit)?gate)(?:length|time)ns"
    rf"|(?:id|rx|(?:zaxisrotation)?rz|measure\d?)error|{_PAIR_ERROR.pattern}"
)
_OTHER_QUANTITY = re.compile(r"\*|star|ramsey|err|std|sd|sigma|unc|date|ratio|t1|t2")
_UNIT_EXPONENTS = {
    r"s|secs?|seconds?": 0,
    r"ms|msec|milliseconds?": -3,
    # Of the prefixes only µ is outside ASCII, so whatever a code page made of it still means µ.
    r"us|usec|microseconds?|(?:[^\0-\x7f]|\?){1,4}s(?:ec)?": -6,
    r"ns|nsec|nanoseconds?": -9,
}


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    exponent: int = 0
    """Cells are in units of ten to this power."""

    def error(self, row_number: int, problem: str) -> CalibrationStoreError:
        """An error that names this column's cell in a row."""
        return CalibrationStoreError(
            f"row {row_number}, column {self.index + 1} ({self.heading!r:.40}): {problem}"
        )


@dataclass(frozen=True)
class Table:
    """A table split into cells, with its `columns` by their role."""

    columns: dict[str, Column]
    rows: dict[int, list[str]]
    """The rows of data by their number in a spreadsheet, with cells trimmed."""
    header: list[str]
    delimiter: str

    def unknown_columns(self) -> list[str]:
        """Name the columns that hold something, but are neither read nor usual at IBM."""
        filled = {index for row in self.rows.values() for index, cell in enumerate(row) if cell}
        unread = filled - {column.index for column in self.columns.values()}
        return [
            f"{heading!r:.40}" if heading else f"number {index + 1}"
            for index, heading in enumerate(self.header)
            if index in unread and not _USUAL_AT_IBM.fullmatch(_simplified(heading))
        ]

    def highest_neighbour(self) -> int:
        """The highest qubit in IBM's cells for pairs, such as `3_4:0.01` or `4:0.01`."""
        of_pairs = [bool(_PAIR_ERROR.fullmatch(_simplified(heading))) for heading in self.header]
        cells = (cell for row in self.rows.values() for cell in compress(row, of_pairs))
        return max(map(int, re.findall(r"(?<![\d.:])(\d{1,6}):", " ".join(cells))), default=0)


def find_table(text: str) -> Table:
    """Split the text by whichever delimiter shows a header, and drop what is not data."""
    for delimiter in _DELIMITERS:
        lines = io.StringIO(f"{text}\n{_LAST_LINE}")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = enumerate(([cell.strip() for cell in row] for row in reader), start=1)
        try:
            for number, header in islice(rows, _MAX_TITLE_ROWS):
                roles = {role for heading in header if (role := _role(heading)[0])}
                has_figures = roles & {"t1_s", "t2_s", "x_error", "operational"}
                if ("qubit" in roles and has_figures) or roles > DOWNLOAD_ROLES:
                    data = _data(dict([(number, header), *rows]), header)
                    width = max(index for index, heading in enumerate(header, 1) if heading)
                    columns = _columns(number, header)
                    _check_quotes(text, delimiter, columns.get("qubit"))
                    return Table(columns, data, header[:width], delimiter)
        except csv.Error as error:
            raise CalibrationStoreError(f"line {reader.line_num} is not CSV ({error})") from None
    raise CalibrationStoreError(
        "found no header with a qubit column and T1, T2 (echo, not T2*) or X error. "
        "A table starts like this: Qubit,T2 (us)"
    )


def _data(rows: dict[int, list[str]], header: list[str]) -> dict[int, list[str]]:
    """The rows of data, without empty rows, comments and repeats of the header.

    `find_table` ends the text with `_LAST_LINE`. If that is not a row by itself, a quoted cell was
    never closed.
    """
    if rows[max(rows)] != [_LAST_LINE]:  # The open cell has swallowed every row below it.
        raise CalibrationStoreError(
            f"row {max(rows)} opens a quotation mark and never closes it. "
            "Check that the file is whole."
        )
    return {
        number: row
        for number, row in rows.items()
        if any(row) and row != header and not _COMMENT.match(row[0])
    }


def _check_quotes(text: str, delimiter: str, qubit_column: Column | None) -> None:
    """Refuse a table in which stray quotation marks, such as ditto marks, have joined cells.

    CSV reads everything between two such marks as one cell, so values would be lost unnoticed.
    """

    def is_row(line: str) -> bool:
        """Whether a line, read by itself, has a qubit's label and a number."""
        cells = [cell.strip(' "') for cell in line.split(delimiter)]
        label = cells.pop(place) if place < len(cells) else ""
        return bool(QUBIT_LABEL.fullmatch(label)) and any(map(readings, cells))

    lines, first, place = text.split("\n"), 0, qubit_column.index if qubit_column else 0
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for number, row in enumerate(reader, start=1):
        spanned, first = lines[first : reader.line_num], reader.line_num
        edges = (cell.strip(" ").replace("\n", delimiter) for cell in row)
        joins_cells = any(cell.startswith(delimiter) and cell.endswith(delimiter) for cell in edges)
        joins_rows = len(spanned) > 1 and sum(map(is_row, spanned)) > 1
        if joins_rows or (joins_cells and is_row(spanned[0])):
            raise CalibrationStoreError(
                f"row {number} has a lone quotation mark, which swallows everything up to the "
                "next one. Remove both; in place of a ditto mark, write the value out."
            )


def _simplified(heading: str) -> str:
    """A heading in lower case, without spaces or punctuation, to match against `_ROLES`."""
    text = unicodedata.normalize("NFKC", heading[:200].replace("Â", "")).casefold()
    return re.sub(r"[^a-z0-9*%?\x80-\U0010ffff]|[\u200b\ufeff]", "", text.replace("±", "err"))


def _role(heading: str) -> tuple[str | None, str]:
    """The column's role, if it has one, and its unit."""
    text = _simplified(heading)
    for role, pattern in _ROLES.items():
        if match := re.fullmatch(pattern, text):
            unit = match.groupdict().get("unit", "")
            return (None, "") if _OTHER_QUANTITY.search(unit) else (role, unit)
    return None, ""


def _columns(row_number: int, header: list[str]) -> dict[str, Column]:
    """The header's columns by their role. A repeated role or an unclear T1 or T2 is refused."""
    columns: dict[str, Column] = {}
    for index, heading in enumerate(header):
        role, unit = _role(heading)
        if role is None:
            continue
        column = Column(index, heading, -2 if unit == "%" else 0)
        if role in ("t1_s", "t2_s"):
            exponents = [n for units, n in _UNIT_EXPONENTS.items() if re.fullmatch(units, unit)]
            if not exponents:
                raise column.error(
                    row_number,
                    "the unit is missing or ambiguous. "
                    f"Name s, ms, us or ns in the heading, as in '{role[:2].upper()} (us)'.",
                )
            column = Column(index, heading, exponents[0])
        if role in columns:
            raise column.error(row_number, f"repeats column {columns[role].index + 1}. Keep one.")
        columns[role] = column
    for index, heading in enumerate(header):
        if "t2_s" not in columns and "t2" in heading.casefold():
            raise Column(index, heading).error(
                row_number, "not known to be the echo T2. Head it 'T2 (us)' if it is, or remove it."
            )
    return columns
