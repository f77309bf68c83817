"""A stack of calibrations for each building."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "calibrations",
        sa.Column("building_id", sa.Text, nullable=False),
        sa.Column("number", sa.Integer, nullable=False, autoincrement=False),
        sa.Column("created", sa.DateTime(timezone=True), nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("building_id", "number", name="pk_calibrations"),
        sa.ForeignKeyConstraint(
            ["building_id"], ["buildings.id"], name="fk_calibrations_buildings", ondelete="CASCADE"
        ),
    )
