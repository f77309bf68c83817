"""Buildings, their floors and their beacons."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "buildings",
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("parameters", sa.JSON, nullable=False),
        sa.Column("revision", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_buildings"),
    )
    op.create_table(
        "floors",
        sa.Column("building_id", sa.Text, nullable=False),
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("level", sa.Integer, nullable=False),
        sa.Column("pixels_per_metre", sa.Double, nullable=False),
        sa.Column("north_deg", sa.Double, nullable=False),
        sa.Column("elevation_m", sa.Double),
        sa.Column("origin_lat", sa.Double),
        sa.Column("origin_lon", sa.Double),
        sa.Column("image_name", sa.Text, nullable=False),
        sa.Column("image", sa.LargeBinary, nullable=False),
        sa.Column("width_px", sa.Integer, nullable=False),
        sa.Column("height_px", sa.Integer, nullable=False),
        sa.Column("wall_mask", sa.LargeBinary, nullable=False),
        sa.Column("door_mask", sa.LargeBinary, nullable=False),
        sa.Column("fta_mask", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("building_id", "id", name="pk_floors"),
        sa.ForeignKeyConstraint(["building_id"], ["buildings.id"], name="fk_floors_buildings", ondelete="CASCADE"),
    )
    op.create_table(
        "beacons",
        sa.Column("building_id", sa.Text, nullable=False),
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("ordinal", sa.Integer, nullable=False),
        sa.Column("floor_id", sa.Text, nullable=False),
        sa.Column("x", sa.Double, nullable=False),
        sa.Column("y", sa.Double, nullable=False),
        sa.Column("height_m", sa.Double),
        sa.Column("rssi_1m_dbm", sa.Double),
        sa.Column("path_loss", sa.Double),
        sa.Column("name", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("building_id", "id", name="pk_beacons"),
        sa.ForeignKeyConstraint(
            ["building_id", "floor_id"],
            ["floors.building_id", "floors.id"],
            name="fk_beacons_floors",
            ondelete="CASCADE",
        ),
    )
