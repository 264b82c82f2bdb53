"""The tables, as the last migration leaves them. Rows are only ever added.

Times are whole microseconds since 1970 in UTC, which compare alike in every database.

A snapshot's *layout* says which kinds of figure it has, and for which qubits. A *slot* is the place
of one tuned value, such as the threshold of qubit 3. Only the newest snapshot of each layout and
the last value in each slot can be in force. A device has few layouts and slots, so reading its
present state takes one index lookup for each, however long the history is.
"""

from typing import Any, NamedTuple

from sqlalchemy import (
    BigInteger,
    Column,
    ColumnElement,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    true,
)

REVISIONS = ("0001", "0002")
"""Oldest first. Listed here so that opening a current store need not import Alembic."""

metadata = MetaData()

layouts = Table(
    "layouts",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("device", Text, nullable=False),
    Column("digest", Text, nullable=False),
    Column("kinds", Text, nullable=False),
    Column("num_qubits", Integer),
    Column("stored_at_us", BigInteger, nullable=False),
    UniqueConstraint("device", "digest", name="one_layout"),
)

snapshots = Table(
    "snapshots",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("layout_id", ForeignKey("layouts.id"), nullable=False),
    Column("taken_at_us", BigInteger, nullable=False),
    Column("stored_at_us", BigInteger, nullable=False),
    Column("source", Text, nullable=False),
    Column("digest", Text, nullable=False),
    Index("snapshots_by_time", "layout_id", "taken_at_us", "id"),
)

qubit_figures = Table(
    "qubit_figures",
    metadata,
    Column("snapshot_id", ForeignKey("snapshots.id"), primary_key=True),
    Column("qubit", Integer, primary_key=True),
    Column("t1_s", Double),
    Column("t2_s", Double),
    Column("x_error", Double),
    sqlite_with_rowid=False,
)

zz_rates = Table(
    "zz_rates",
    metadata,
    Column("snapshot_id", ForeignKey("snapshots.id"), primary_key=True),
    Column("low_qubit", Integer, primary_key=True),
    Column("high_qubit", Integer, primary_key=True),
    Column("zz_hz", Double, nullable=False),
    sqlite_with_rowid=False,
)

tuned_slots = Table(
    "tuned_slots",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("device", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("qubit", Integer, nullable=False),
    UniqueConstraint("device", "kind", "qubit", name="one_slot"),
)

noise_slots = Table(
    "noise_slots",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("device", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("qubit", Integer, nullable=False),
    Column("last_qubit", Integer, nullable=False),  # An edge's higher qubit, else `qubit` again.
    UniqueConstraint("device", "kind", "qubit", "last_qubit", name="one_noise_slot"),
)


def _values_in(slots: Table, name: str) -> Table:
    """Declare the table that holds the successive values of these slots."""
    return Table(
        name,
        metadata,
        Column("id", Integer, primary_key=True),
        Column("slot_id", ForeignKey(slots.c.id), nullable=False),
        Column("value", Double),  # NULL clears the slot.
        Column("origin", Text),
        Column("tuned_at_us", BigInteger, nullable=False),
        Column("stored_at_us", BigInteger, nullable=False),
        Column("snapshot_id", ForeignKey("snapshots.id")),
        Column("t2_s", Double),
        Column("uncertainty", Double),
        Column("checksum", BigInteger, nullable=False),
        Index(f"{name}_by_slot", "slot_id", "id"),
    )


tuned_values = _values_in(tuned_slots, "tuned_values")
noise_values = _values_in(noise_slots, "noise_values")


def tables_of(revision: str) -> set[str]:
    """The names of the tables that a store with this version of the schema must have."""
    later = {noise_slots.name, noise_values.name} if revision == "0001" else set()
    return {*metadata.tables} - later


class Cutoff(NamedTuple):
    """Which rows a read sees.

    Attributes:
        time_us: Later rows are left out. With None, every row is seen.
        by_storage: Go by when a row was stored, and not by when it was measured or tuned.
    """

    time_us: int | None = None
    by_storage: bool = False

    def admits(self, dated: ColumnElement[Any], stored: ColumnElement[Any]) -> ColumnElement[bool]:
        """The SQL condition for a table that has its two times in these columns."""
        if self.time_us is None:
            return true()
        return (stored if self.by_storage else dated) <= self.time_us
