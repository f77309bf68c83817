"""Enrolled devices and their tags; inventory rows that are receivers, and the gains that are learnt of them."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    registry = op.create_table(
        "registry",
        sa.Column("id", sa.Integer, nullable=False, autoincrement=False),
        sa.Column("revision", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_registry"),
    )
    op.bulk_insert(registry, [{"id": 1, "revision": ""}])
    op.create_table(
        "devices",
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("group_name", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_devices"),
    )
    op.create_table(
        "tags",
        sa.Column("tag", sa.Text, nullable=False),
        sa.Column("device_id", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("tag", name="pk_tags"),
        sa.ForeignKeyConstraint(["device_id"], ["devices.id"], name="fk_tags_devices", ondelete="CASCADE"),
    )
    op.create_index("ix_tags_device_id", "tags", ["device_id"])
    op.add_column("beacons", sa.Column("kind", sa.Text, nullable=False, server_default="beacon"))
    op.add_column("beacon_health", sa.Column("gain_db", sa.Double, nullable=False, server_default="0"))
    op.add_column("beacon_health", sa.Column("gain_places", sa.Integer, nullable=False, server_default="0"))
