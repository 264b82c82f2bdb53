"""Finding a table's header, and what each column holds."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from itertools import islice

from calibration_store.errors import CalibrationStoreError

_DELIMITERS = ",;\t|"
_MAX_TITLE_ROWS = 200

# Matched against the heading in lower case, with nothing but its letters, digits and * % ?.
_ROLES = {
    "qubit": r"(?:physical)?(?:q|qubits?)(?:index|id|number|no|nr)?",
    "t1_s": r"t1(?:time)?(?:in)?(?P<unit>.*)",
    "t2_s": r"(?:hahn)?(?:echo)?t2(?:hahn)?(?:echo|e(?!rr))?(?:time)?(?:in)?(?P<unit>.*)",
    "x_error": r"(?:singlequbit)?(?:pauli)?x(?:gate)?error(?P<unit>%?)",
    "sx_error": r".*sxerror(?P<unit>%?)",
    "readout": r"readout(?:assignment)?error",
    "zz_hz": r"zzbyneighbourhz",
    "device": r"device",
    "taken_at": r"takenat",
    "num_qubits": r"devicequbits",
}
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
        return CalibrationStoreError(
            f"row {row_number}, column {self.index + 1} ({self.heading!r:.40}): {problem}"
        )


@dataclass(frozen=True)
class Table:
    columns: dict[str, Column]
    rows: dict[int, list[str]]
    """The rows of data by their number in a spreadsheet, with cells trimmed."""
    width: int
    delimiter: str


def find_table(text: str) -> Table:
    """Split the text by whichever delimiter shows a header, and drop what is not data."""
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = enumerate(([cell.strip() for cell in row] for row in reader), start=1)
        try:
            for number, header in islice(rows, _MAX_TITLE_ROWS):
                roles = {role for heading in header if (role := _role(heading)[0])}
                if "qubit" in roles and roles & {"t1_s", "t2_s", "x_error"}:
                    data = {n: row for n, row in rows if _is_data(row) and row != header}
                    width = max(index for index, heading in enumerate(header, 1) if heading)
                    return Table(_columns(number, header), data, width, delimiter)
        except csv.Error as error:
            raise CalibrationStoreError(f"line {reader.line_num} is not CSV ({error})") from None
    raise CalibrationStoreError(
        "found no header with a qubit column and T1, T2 (echo, not T2*) or X error. "
        "A table starts like this: Qubit,T2 (us)"
    )


def _is_data(row: list[str]) -> bool:
    return any(row) and not row[0].startswith("#")


def _role(heading: str) -> tuple[str | None, str]:
    """The column's role, if it has one, and its unit."""
    text = unicodedata.normalize("NFKC", heading[:200].replace("Â", "")).casefold()
    text = re.sub(r"[^a-z0-9*%?\x80-\U0010ffff]|[\u200b\ufeff]", "", text.replace("±", "err"))
    for role, pattern in _ROLES.items():
        if match := re.fullmatch(pattern, text):
            unit = match.groupdict().get("unit", "")
            return (None, "") if _OTHER_QUANTITY.search(unit) else (role, unit)
    return None, ""


def _columns(row_number: int, header: list[str]) -> dict[str, Column]:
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
