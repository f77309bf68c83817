"""Whether a device was moving or resting. Positions that were stored earlier do not say."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("positions", sa.Column("state", sa.Text, nullable=True))
