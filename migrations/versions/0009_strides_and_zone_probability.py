"""Each device's learnt stride, and how probable a position's zone is. Positions that were stored earlier do not say."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.create_table(
        "strides",
        sa.Column("device", sa.Text, nullable=False),
        sa.Column("log_factor", sa.Double, nullable=False),
        sa.Column("steps", sa.Integer, nullable=False),
        sa.Column("saved_at", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("device", name="pk_strides"),
    )
    op.create_index("ix_strides_saved_at", "strides", ["saved_at"])
    op.add_column("positions", sa.Column("zone_probability", sa.Double, nullable=True))
