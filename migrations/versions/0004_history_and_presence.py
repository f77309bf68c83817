"""What running gateways write: positions, live devices and beacon health; and requests to forget a device."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "positions",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), nullable=False),
        sa.Column("building", sa.Text, nullable=False),
        sa.Column("device", sa.Text, nullable=False),
        sa.Column("t", sa.Double, nullable=False),
        sa.Column("floor", sa.Text, nullable=False),
        sa.Column("x", sa.Double, nullable=False),
        sa.Column("y", sa.Double, nullable=False),
        sa.Column("accuracy", sa.Double, nullable=False),
        sa.Column("heading", sa.Double),
        sa.Column("zone", sa.Text),
        sa.Column("jump", sa.Boolean, nullable=False),
        sa.Column("lat", sa.Double),
        sa.Column("lon", sa.Double),
        sa.Column("expires_at", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_positions"),
        sa.ForeignKeyConstraint(["building"], ["buildings.id"], name="fk_positions_buildings", ondelete="CASCADE"),
    )
    op.create_index("ix_positions_device_t", "positions", ["device", "t"])
    op.create_index("ix_positions_expires_at", "positions", ["expires_at"])
    op.create_table(
        "gateways",
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("reported_at", sa.Double, nullable=False),
        sa.Column("presence", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_gateways"),
    )
    op.create_table(
        "beacon_health",
        sa.Column("building_id", sa.Text, nullable=False),
        sa.Column("beacon_id", sa.Text, nullable=False),
        sa.Column("last_heard", sa.Double),
        sa.Column("passed_s", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("building_id", "beacon_id", name="pk_beacon_health"),
        sa.ForeignKeyConstraint(
            ["building_id"], ["buildings.id"], name="fk_beacon_health_buildings", ondelete="CASCADE"
        ),
    )
    op.create_table(
        "forget_requests",
        sa.Column("salt", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("made_at", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("salt", name="pk_forget_requests"),
    )
