"""The tables that describe buildings. A change here needs a migration in migrations/versions."""

from datetime import datetime
from typing import Any

from sqlalchemy import JSON, DateTime, Double, ForeignKey, ForeignKeyConstraint, LargeBinary, MetaData, Text, false
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from fpbp_gateway.model.building import BeaconKind


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(referred_table_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        }
    )
    type_annotation_map = {str: Text, float: Double, bytes: LargeBinary}  # noqa: RUF012


def _on_a_floor() -> ForeignKeyConstraint:
    return ForeignKeyConstraint(["building_id", "floor_id"], ["floors.building_id", "floors.id"], ondelete="CASCADE")


class BuildingRow(Base):
    __tablename__ = "buildings"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    parameters: Mapped[dict[str, Any]] = mapped_column(JSON)
    revision: Mapped[str]
    """Random, and new after every change to the building or its parts. Gateways poll it."""


class FloorRow(Base):
    __tablename__ = "floors"

    building_id: Mapped[str] = mapped_column(ForeignKey("buildings.id", ondelete="CASCADE"), primary_key=True)
    id: Mapped[str] = mapped_column(primary_key=True)
    level: Mapped[int]
    pixels_per_metre: Mapped[float]
    north_deg: Mapped[float]
    elevation_m: Mapped[float | None]
    origin_lat: Mapped[float | None]
    origin_lon: Mapped[float | None]
    image_name: Mapped[str]
    image: Mapped[bytes]
    width_px: Mapped[int]
    height_px: Mapped[int]
    wall_mask: Mapped[bytes]
    """Like the other masks: one bit a pixel, top row first, compressed with zlib."""
    door_mask: Mapped[bytes]
    fta_mask: Mapped[bytes]
    original: Mapped[bytes | None]
    doubts: Mapped[list[list[Any]] | None] = mapped_column(JSON(none_as_null=True))


class BeaconRow(Base):
    __tablename__ = "beacons"
    __table_args__ = (_on_a_floor(),)

    building_id: Mapped[str] = mapped_column(primary_key=True)
    id: Mapped[str] = mapped_column(primary_key=True)
    ordinal: Mapped[int]
    """Keeps the operator's order."""
    floor_id: Mapped[str]
    x: Mapped[float]
    y: Mapped[float]
    height_m: Mapped[float | None]
    rssi_1m_dbm: Mapped[float | None]
    path_loss: Mapped[float | None]
    name: Mapped[str]
    muted: Mapped[bool] = mapped_column(server_default=false())
    kind: Mapped[BeaconKind] = mapped_column(Text, server_default="beacon")


class ZoneRow(Base):
    __tablename__ = "zones"
    __table_args__ = (_on_a_floor(),)

    building_id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    ordinal: Mapped[int]
    floor_id: Mapped[str]
    point: Mapped[list[float] | None] = mapped_column(JSON(none_as_null=True))
    polygon: Mapped[list[list[float]] | None] = mapped_column(JSON(none_as_null=True))


class CalibrationRow(Base):
    """A building's calibrations form a stack. The one with the highest number is active."""

    __tablename__ = "calibrations"

    building_id: Mapped[str] = mapped_column(ForeignKey("buildings.id", ondelete="CASCADE"), primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    created: Mapped[datetime] = mapped_column(DateTime(timezone=True))
    data: Mapped[bytes]
