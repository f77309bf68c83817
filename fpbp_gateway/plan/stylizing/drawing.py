"""A vector drawing of one floor, whatever file it came from."""

from dataclasses import dataclass

from shapely import Geometry

METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}


@dataclass(frozen=True)
class Shape:
    geometry: Geometry
    """In the drawing's coordinates. Polygons are filled; a CAD outline is a closed line."""
    kind: str
    """Its layer or type. Empty if it has none."""
    blocks: tuple[str, ...] = ()
    """The CAD blocks that it is part of, outermost first."""
    placed_on: str = ""
    """The layer of the outermost block."""
    aliases: tuple[str, ...] = ()
    """Other names by which the operator may pick it."""
    role: str | None = None
    """A `Role`, if the format leaves nothing to guess."""


@dataclass(frozen=True)
class Drawing:
    name: str
    shapes: tuple[Shape, ...]
    geographic: bool = False
    """Whether coordinates are longitude and latitude."""
    metres_per_unit: float | None = None
    """None if the file does not say."""
    level: str | None = None
    """Set when the file holds several floors."""
    notes: tuple[str, ...] = ()
    ordinal: int | None = None
    """Its place among the floors, where `level` is a name. 0 is ground."""
    elevation_m: float | None = None
    north_deg: float | None = None
