"""The picture that a floor's plan was made from."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("floors", sa.Column("original", sa.LargeBinary, nullable=True))
