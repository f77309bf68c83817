"""What may be wrong with a floor's plan."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.add_column("floors", sa.Column("doubts", sa.JSON, nullable=True))
