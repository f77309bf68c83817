"""Named rooms and areas."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "zones",
        sa.Column("building_id", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("ordinal", sa.Integer, nullable=False),
        sa.Column("floor_id", sa.Text, nullable=False),
        sa.Column("point", sa.JSON),
        sa.Column("polygon", sa.JSON),
        sa.PrimaryKeyConstraint("building_id", "name", name="pk_zones"),
        sa.ForeignKeyConstraint(
            ["building_id", "floor_id"], ["floors.building_id", "floors.id"], name="fk_zones_floors", ondelete="CASCADE"
        ),
    )
