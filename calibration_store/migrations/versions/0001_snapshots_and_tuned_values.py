"""Snapshots and tuned values."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "layouts",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("device", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("kinds", sa.Text, nullable=False),
        sa.Column("num_qubits", sa.Integer),
        sa.Column("stored_at_us", sa.BigInteger, nullable=False),
        sa.UniqueConstraint("device", "digest", name="one_layout"),
    )
    op.create_table(
        "snapshots",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("layout_id", sa.Integer, sa.ForeignKey("layouts.id"), nullable=False),
        sa.Column("taken_at_us", sa.BigInteger, nullable=False),
        sa.Column("stored_at_us", sa.BigInteger, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
    )
    op.create_index("snapshots_by_time", "snapshots", ["layout_id", "taken_at_us", "id"])
    op.create_table(
        "qubit_figures",
        sa.Column("snapshot_id", sa.Integer, sa.ForeignKey("snapshots.id"), primary_key=True),
        sa.Column("qubit", sa.Integer, primary_key=True),
        sa.Column("t1_s", sa.Double),
        sa.Column("t2_s", sa.Double),
        sa.Column("x_error", sa.Double),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "zz_rates",
        sa.Column("snapshot_id", sa.Integer, sa.ForeignKey("snapshots.id"), primary_key=True),
        sa.Column("low_qubit", sa.Integer, primary_key=True),
        sa.Column("high_qubit", sa.Integer, primary_key=True),
        sa.Column("zz_hz", sa.Double, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "tuned_slots",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("device", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("qubit", sa.Integer, nullable=False),
        sa.UniqueConstraint("device", "kind", "qubit", name="one_slot"),
    )
    op.create_table(
        "tuned_values",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("slot_id", sa.Integer, sa.ForeignKey("tuned_slots.id"), nullable=False),
        sa.Column("value", sa.Double),
        sa.Column("origin", sa.Text),
        sa.Column("tuned_at_us", sa.BigInteger, nullable=False),
        sa.Column("stored_at_us", sa.BigInteger, nullable=False),
        sa.Column("snapshot_id", sa.Integer, sa.ForeignKey("snapshots.id")),
        sa.Column("t2_s", sa.Double),
        sa.Column("uncertainty", sa.Double),
        sa.Column("checksum", sa.BigInteger, nullable=False),
    )
    op.create_index("tuned_values_by_slot", "tuned_values", ["slot_id", "id"])
