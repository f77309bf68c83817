"""IFC building models, read with IfcOpenShell: each storey is cut through at chest height."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import ifcopenshell
import ifcopenshell.geom
import numpy as np
import shapely
from ifcopenshell.util.placement import get_local_placement
from ifcopenshell.util.unit import calculate_unit_scale

from fpbp_gateway.errors import UserError
from fpbp_gateway.plan.stylizing.drawing import Drawing, Shape
from fpbp_gateway.plan.stylizing.frame import Points
from fpbp_gateway.plan.stylizing.roles import Role

_CUT_M, _BELOW_M = 1.201, 0.4  # not a round height, at which edges would lie in the cut
_ROLES = {
    "IfcWall": Role.WALL,
    "IfcCurtainWall": Role.WALL,
    "IfcPlate": Role.WALL,
    "IfcWindow": Role.WALL,
    "IfcColumn": Role.SOLID,
    "IfcDoor": Role.DOOR,
    "IfcStair": Role.STAIRS,
    "IfcStairFlight": Role.STAIRS,
    "IfcTransportElement": Role.LIFT,
    "IfcSpace": Role.ROOM,
}


class _Body(NamedTuple):
    kind: str
    name: str
    triangles: Points
    """Shape (n, 3 corners, 3), in metres."""


def parse_ifc(data: bytes, path: Path) -> list[Drawing]:
    """The storeys that have a door, which foundations and roofs have not; or all with walls, if none has."""
    if b"END-ISO-10303-21" not in data[-2000:]:
        raise UserError(f"{path}: the IFC file is cut short")
    try:
        model = ifcopenshell.file.from_string(data.decode(errors="replace"))
        bodies, unit_m = list(_bodies(model)), calculate_unit_scale(model)
        storeys = sorted(
            (_height(one) * unit_m, one.Name or str(one.id())) for one in model.by_type("IfcBuildingStorey")
        )
        north_deg = _north_deg(model)
    except (ifcopenshell.Error, RuntimeError, OSError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise UserError(f"{path}: the IFC file is damaged, or of a schema that is not known: {error}") from error
    cuts = [(height_m, name, tuple(_shapes(bodies, height_m))) for height_m, name in storeys]
    having = ([cut for cut in cuts if any(one.role is role for one in cut[2])] for role in (Role.DOOR, Role.WALL))
    if not (kept := next(filter(None, having), None)):
        raise UserError(f"{path}: no storey has walls; export the architectural model")
    skipped = ", ".join(name for height_m, name, _ in cuts if all(height_m != cut[0] for cut in kept))
    notes = (f"Storeys with no door, left out: {skipped}.",) * bool(skipped)
    ground = min(range(len(kept)), key=lambda number: abs(kept[number][0]))
    return [
        Drawing(
            f"{path.name}, {name}",
            shapes,
            False,
            1.0,
            name,
            notes,
            n - ground,
            round(z - kept[ground][0], 2),
            north_deg,
        )
        for n, (z, name, shapes) in enumerate(kept)
    ]


def _height(storey: Any) -> float:
    return float(get_local_placement(storey.ObjectPlacement)[2, 3] if storey.ObjectPlacement else storey.Elevation or 0)


def _north_deg(model: Any) -> float | None:
    contexts = model.by_type("IfcGeometricRepresentationContext", include_subtypes=False)
    north = next((context.TrueNorth.DirectionRatios for context in contexts if context.TrueNorth), None)
    return round(math.degrees(math.atan2(north[0], north[1])), 2) if north else None


def _bodies(model: Any) -> Iterator[_Body]:
    kinds = {one.id(): kind for kind in _ROLES for one in model.by_type(kind)}
    settings: Any = ifcopenshell.geom.settings()
    settings.set("use-world-coords", True)
    meshes: Any = ifcopenshell.geom.iterate(settings, model, include=[*map(model.by_id, kinds)]) if kinds else ()
    for mesh in meshes:
        corners = np.reshape(mesh.geometry.verts, (-1, 3))[np.reshape(mesh.geometry.faces, (-1, 3)).astype(int)]
        if len(corners):
            yield _Body(kinds[mesh.id], mesh.name or "", corners)


def _shapes(bodies: list[_Body], floor_m: float) -> Iterator[Shape]:
    for kind, name, triangles in bodies:
        role, heights_m = _ROLES[kind], triangles[..., 2] - floor_m
        if role in (Role.STAIRS, Role.LIFT):  # also on the floor that they arrive at
            on_floor = heights_m.min() < _CUT_M and heights_m.max() > -_BELOW_M
            shadows = shapely.buffer(shapely.convex_hull(shapely.multipoints(triangles[..., :2])), 0.05, quad_segs=1)
            geometry = shapely.union_all(shadows) if on_floor else shapely.Polygon()
        elif len(edges := _cut(triangles, floor_m + _CUT_M)):
            strokes = shapely.union_all(shapely.linestrings(edges), grid_size=1e-3)
            boxed = kind in ("IfcDoor", "IfcWindow")
            geometry = strokes.oriented_envelope if boxed else shapely.build_area(strokes) or strokes
        else:
            continue
        if not geometry.is_empty:
            yield Shape(geometry, kind, aliases=(name,), role=role)


def _cut(triangles: Points, height_m: float) -> Points:
    """The edges, shape (n, 2 ends, 2), along which a level plane cuts the triangles."""
    start, end = triangles, np.roll(triangles, 1, axis=1)
    crossing = (start[..., 2] < height_m) != (end[..., 2] < height_m)
    start, end = start[crossing], end[crossing]
    return (start + (end - start) * (height_m - start[:, 2:]) / (end[:, 2:] - start[:, 2:]))[:, :2].reshape(-1, 2, 2)
