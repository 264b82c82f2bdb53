"""The measured noise of qubits and edges."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "noise_slots",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("device", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("qubit", sa.Integer, nullable=False),
        sa.Column("last_qubit", sa.Integer, nullable=False),
        sa.UniqueConstraint("device", "kind", "qubit", "last_qubit", name="one_noise_slot"),
    )
    op.create_table(
        "noise_values",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("slot_id", sa.Integer, sa.ForeignKey("noise_slots.id"), nullable=False),
        sa.Column("value", sa.Double),
        sa.Column("origin", sa.Text),
        sa.Column("tuned_at_us", sa.BigInteger, nullable=False),
        sa.Column("stored_at_us", sa.BigInteger, nullable=False),
        sa.Column("snapshot_id", sa.Integer, sa.ForeignKey("snapshots.id")),
        sa.Column("t2_s", sa.Double),
        sa.Column("uncertainty", sa.Double),
        sa.Column("checksum", sa.BigInteger, nullable=False),
    )
    op.create_index("noise_values_by_slot", "noise_values", ["slot_id", "id"])
    if op.get_bind().dialect.name == "postgresql":
        _copy_grants("tuned_slots", "noise_slots")
        _copy_grants("tuned_values", "noise_values")


def _copy_grants(old: str, new: str) -> None:
    """Those who share the store could otherwise no longer read it."""
    grants = sa.text(
        "SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END "
        "FROM pg_class, aclexplode(coalesce(relacl, acldefault("
        "CASE relkind WHEN 'S' THEN 's' ELSE 'r' END::\"char\", relowner))) "
        "WHERE oid = to_regclass(:name)"
    )
    for suffix in ("", "_id_seq"):
        for privilege, role in op.get_bind().execute(grants, {"name": old + suffix}).all():
            # PostgreSQL has quoted the role's name.
            statement = f"GRANT {privilege} ON {new}{suffix} TO {role}"
            op.execute(statement.replace(":", r"\:"))
