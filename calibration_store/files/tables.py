"""Read a CSV table as a snapshot, and write a snapshot as one.

There are three kinds of table. IBM's *downloads*, in each layout since 2021, cover a whole device.
The store's *exports* have columns for the device, its size, the time and ZZ. Any other table is a
lab's, and counts as covering only the qubits that it lists.
"""

import csv
import io
import math
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

from calibration_store.checks import MAX_QUBITS
from calibration_store.errors import CalibrationStoreError
from calibration_store.files.cells import QUBIT_LABEL, decimal_mark, is_missing, readings, yes_or_no
from calibration_store.files.columns import DOWNLOAD_ROLES, Table, find_table
from calibration_store.times import UNDATED, format_time, parse_time
from calibration_store.values import DEAD_GATE_ERROR, QUBIT_FIGURES, QubitCalibration, Snapshot

# No transmon lies outside this range, so a value that does has the wrong unit.
_SHORTEST_LIFETIME_S, _LONGEST_LIFETIME_S = 1e-9, 0.02
# In a table with decimal commas, 12.345 µs reads as 12,345 µs. A time above this limit that has
# such a smaller reading more likely has a stray decimal point, so it is refused as ambiguous.
_LONGEST_USUAL_LIFETIME_S = 2e-3
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def parse_table(text: str, warn: Callable[[str], None] = lambda _: None) -> Snapshot:
    """Read a table. The device is "" and the time `UNDATED`, unless it has columns for them."""
    table = find_table(text)
    reader = _Reader(table)
    snapshot = reader.snapshot()
    if unknown := table.unknown_columns():
        more = f" and {len(unknown) - 20} more" if len(unknown) > 20 else ""
        warn(
            f"has columns that are not understood, and were left out: {', '.join(unknown[:20])}"
            f"{more}. Those read are Qubit, T1 (us), T2 (us), X error and Operational."
        )
    count = snapshot.num_qubits
    if count and len(snapshot.qubits) < count:
        warn(f"lists {len(snapshot.qubits)} of the device's {count} qubits. Was it cut off?")
    if reader.is_download and count and (neighbour := table.highest_neighbour()) >= count:
        warn(
            f"ends at qubit {count - 1} but names qubit {neighbour} as a neighbour, so it is "
            "taken as part of the device. If it was cut off, download and import it again."
        )
        return replace(snapshot, num_qubits=None)
    return snapshot


def format_table(snapshot: Snapshot) -> str:
    """Write CSV that `parse_table` reads back exactly."""
    zz_cells: dict[int, list[str]] = {}
    for (low, high), rate_hz in snapshot.zz_hz.items():
        zz_cells.setdefault(low, []).append(f"q{high}:{rate_hz!r}")
    # The apostrophe keeps a spreadsheet from running the name as a formula.
    device = "'" * snapshot.device.startswith(_FORMULA_STARTS) + snapshot.device
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    figure_headings = ("T1 (us)", "T2 (us)", "X error", "ZZ by neighbour (Hz)")
    writer.writerow(("Qubit", *figure_headings, "Device", "Device qubits", "Taken at"))
    for qubit in sorted({*snapshot.qubits, *zz_cells}):
        figures = snapshot.qubits.get(qubit, QubitCalibration())
        lifetimes_us = [
            seconds and f"{Decimal(repr(seconds)).scaleb(6):f}"
            for seconds in (figures.t1_s, figures.t2_s)
        ]
        zz_cell = " ".join(zz_cells.get(qubit, ()))
        origin = (device, snapshot.num_qubits, format_time(snapshot.taken_at))
        writer.writerow((qubit, *lifetimes_us, figures.x_error, zz_cell, *origin))
    return output.getvalue()


class _Reader:
    """Turns a table's cells into a snapshot. `number` is always a row's number, from 1."""

    def __init__(self, table: Table) -> None:
        self.rows = table.rows
        self.columns = columns = dict(table.columns)
        # The oldest layout has only √X, for which IBM gives the same error as for X.
        if "x_error" not in columns and "sx_error" in columns:
            columns["x_error"] = columns["sx_error"]
        self.is_download = {*DOWNLOAD_ROLES, "x_error"} <= columns.keys()
        self.is_export = "num_qubits" in columns
        width = len(table.header)
        for number, row in self.rows.items():
            if any(row[width:]) or (self.is_download and len(row) < width):
                raise CalibrationStoreError(
                    f"row {number} has {len(row)} columns and the header has {width}. "
                    "Check that the file is whole, and that decimal commas are quoted."
                )
        # A download that is cut off just before its very last cell still has all its columns.
        *others, last = [self._cell(number, "operational") for number in self.rows] or [""]
        if self.is_download and others and all(others) and not last:
            raise columns["operational"].error(max(self.rows), "is empty. Is the file cut off?")
        figures = (self._cell(number, role) for number in self.rows for role in QUBIT_FIGURES)
        self.mark = decimal_mark(figures, table.delimiter)

    def snapshot(self) -> Snapshot:
        row_of = self._rows_by_qubit()
        qubits = {qubit: self._figures(number) for qubit, number in row_of.items()}
        zz_hz = {
            (qubit, neighbour): rate_hz
            for qubit, number in row_of.items()
            for neighbour, rate_hz in self._zz_rates(number)
        }
        if not qubits or (not self.is_export and set(qubits.values()) == {QubitCalibration()}):
            raise CalibrationStoreError("there are no values below the header")
        if count := self._constant("num_qubits"):
            num_qubits = self._index(next(iter(self.rows)), "num_qubits", count)
        else:
            num_qubits = len(qubits) if self.is_download and max(qubits) < len(qubits) else 0
        device = self._constant("device").removeprefix("'") if self.is_export else ""
        time = self._constant("taken_at") if self.is_export else ""
        taken_at = parse_time(time) if time else UNDATED
        return Snapshot(device, taken_at, "", qubits, zz_hz, num_qubits or None)

    def _cell(self, number: int, role: str) -> str:
        """The text of a cell, or "" if the table or the row lacks that column."""
        row, column = self.rows[number], self.columns.get(role)
        return row[column.index] if column and column.index < len(row) else ""

    def _constant(self, role: str) -> str:
        """The text of a column that must be the same in every row, such as the device's name."""
        cells = {number: self._cell(number, role) for number in self.rows}
        first = next(iter(cells.values()), "")
        for number, cell in cells.items():
            if cell != first:
                raise self.columns[role].error(
                    number, f"{cell!r:.40} differs from the first row. A table is one snapshot."
                )
        return first

    def _index(self, number: int, role: str, label: str) -> int:
        """The number in a label such as `5` or `Q5`."""
        if (match := QUBIT_LABEL.fullmatch(label)) and int(match[1]) <= MAX_QUBITS:
            return int(match[1])
        raise self.columns[role].error(number, f"{label!r:.40} is not a qubit such as 5 or Q5")

    def _rows_by_qubit(self) -> dict[int, int]:
        if "qubit" not in self.columns:
            if not self.is_download or len(self.rows) > 1:  # IBM left it out for a single qubit.
                raise CalibrationStoreError("the header has no qubit column: add one, headed Qubit")
            return dict(enumerate(self.rows))
        row_of: dict[int, int] = {}
        for number in self.rows:
            # The downloads of 2021 leave the label of qubit 0 empty.
            label = self._cell(number, "qubit") or ("0" if self.is_download else "")
            qubit = self._index(number, "qubit", label)
            if row_of.setdefault(qubit, number) != number:
                raise self.columns["qubit"].error(
                    number, f"qubit {qubit} is in row {row_of[qubit]} already. Keep one of them."
                )
        return row_of

    def _figures(self, number: int) -> QubitCalibration:
        figures = QubitCalibration(*(self._figure(number, role) for role in QUBIT_FIGURES))
        cell = self._cell(number, "operational")
        works = is_missing(cell) or yes_or_no(cell)
        if works is None:
            raise self.columns["operational"].error(number, f"{cell!r:.40} is neither Yes nor No.")
        return figures if works else replace(figures, x_error=DEAD_GATE_ERROR)

    def _figure(self, number: int, role: str) -> float | None:
        """A T1 or T2 in seconds, or an X error. None means that it was not measured.

        If the table's decimal mark does not settle the cell's value, the reading that is physically
        possible is taken. A cell that is still ambiguous is refused.
        """
        cell = self._cell(number, role)
        if is_missing(cell):
            return None
        column = self.columns[role]
        digits, exponent = cell, column.exponent
        if role == "x_error":
            lowest, highest, expected = 0.0, 1.0, "an error from 0 to 1"
            if cell.endswith("%"):
                digits, exponent = cell[:-1].strip(), -2
        elif self.is_export:
            lowest, highest, expected = math.ulp(0), 1e300, "a time above 0"
        else:
            lowest, highest = _SHORTEST_LIFETIME_S, _LONGEST_LIFETIME_S
            expected = "a time from 1 ns to 20 ms. Check it, and the unit in the heading"
        found = {mark: float(value.scaleb(exponent)) for mark, value in readings(digits).items()}
        if not found:
            raise column.error(number, f"{cell!r:.40} is not a number. Mend or empty the cell.")
        values = {found[self.mark]} if self.mark in found else set(found.values())
        if values == {0} and self.is_download and role != "x_error":
            return None  # IBM's mark for a failed measurement.
        possible = [value for value in values if lowest <= value <= highest]
        is_doubtful = max(possible, default=0) > max(_LONGEST_USUAL_LIFETIME_S, min(found.values()))
        if len(possible) > 1 or is_doubtful:
            raise column.error(
                number, f"{cell!r} is ambiguous: a decimal mark or thousands? Write it without one."
            )
        if not possible:
            raise column.error(number, f"{cell!r} is not {expected}.")
        return possible[0]

    def _zz_rates(self, number: int) -> list[tuple[int, float]]:
        """The neighbours and ZZ rates in Hz in an export's cell, such as `q5:4200.0 q7:3900.0`."""
        rates = []
        for entry in self._cell(number, "zz_hz").split():
            label, _, rate = entry.partition(":")
            if not (found := readings(rate)):
                raise self.columns["zz_hz"].error(number, f"{entry!r:.40} is not like q5:4200.0")
            rate_hz = found.get(self.mark or ".", next(iter(found.values())))
            rates.append((self._index(number, "zz_hz", label), float(rate_hz)))
        return rates
