"""Small geometric questions about a drawing's shapes."""

from collections.abc import Iterable, Iterator

import numpy as np
import shapely
from shapely import Geometry, LineString, Polygon

from fpbp_gateway.plan.stylizing.frame import Points


def pieces(geometries: Iterable[Geometry]) -> Iterator[Geometry]:
    """The single points, lines and polygons in `geometries`."""
    for geometry in geometries:
        if hasattr(geometry, "geoms"):
            yield from pieces(geometry.geoms)
        elif not geometry.is_empty:
            yield geometry


def lines(geometries: Iterable[Geometry]) -> Iterator[LineString]:
    """All lines, with the borders of polygons."""
    for piece in pieces(geometries):
        if isinstance(piece, Polygon):
            yield from shapely.get_rings(piece)
        elif isinstance(piece, LineString):
            yield piece


def areas(geometries: Iterable[Geometry]) -> list[Polygon]:
    """Polygons, and what closed lines surround."""
    found = []
    for piece in pieces(geometries):
        if isinstance(piece, LineString) and piece.is_closed and len(piece.coords) > 3:
            found.append(shapely.make_valid(Polygon(piece.coords)))
        else:
            found.append(piece)
    return [piece for piece in pieces(found) if isinstance(piece, Polygon)]


def segments(geometries: Iterable[Geometry]) -> Points:
    """Every straight stretch, shape (n, 2 ends, 2)."""
    points, line = shapely.get_coordinates(list(lines(geometries)), return_index=True)
    return np.stack([points[:-1], points[1:]], axis=1)[np.diff(line) == 0]


def narrower_than(area: Polygon, width_m: float) -> bool:
    return bool(area.buffer(-width_m / 2).is_empty)


def grown(geometry: Geometry, distance_m: float) -> Geometry:
    """A buffer that keeps corners sharp."""
    return geometry.buffer(distance_m, cap_style="square", join_style="mitre", mitre_limit=2)
