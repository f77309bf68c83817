"""Zones as outlines, for drawing them."""

import numpy as np
import shapely

from fpbp_gateway.model.building import Zone
from fpbp_gateway.plan.floor_plan import FloorPlan


def zone_shape(plan: FloorPlan, zone: Zone) -> shapely.Geometry:
    """In metres. Empty if the zone's point lies in no room."""
    if zone.polygon:
        return shapely.Polygon(zone.polygon).buffer(0)
    room = plan.room_at(*zone.point) if zone.point else 0
    rows, columns = np.nonzero(np.diff(plan.rooms == (room or -1), axis=1, prepend=False, append=False))
    runs = shapely.box(columns[::2], rows[::2], columns[1::2], rows[::2] + 1)
    return shapely.transform(shapely.union_all(runs).simplify(1.0), lambda pixels: pixels / plan.scale)


def zone_rings(shape: shapely.Geometry) -> list[list[list[float]]]:
    """The corners of all borders, to be filled by the even-odd rule."""
    return [shapely.get_coordinates(ring).round(2).tolist() for ring in shapely.get_rings(shapely.get_parts(shape))]


def label_point(shape: shapely.Geometry) -> tuple[float, float]:
    point = shape.centroid if shape.contains(shape.centroid) else shape.point_on_surface()
    return round(point.x, 2), round(point.y, 2)
