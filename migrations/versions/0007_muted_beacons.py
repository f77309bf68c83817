"""Beacons that are listed and out of use."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("beacons", sa.Column("muted", sa.Boolean, nullable=False, server_default=sa.false()))
