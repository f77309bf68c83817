"""OpenStreetMap's Simple Indoor Tagging, in which tags say exactly what a shape is and on which levels."""

import re
from collections.abc import Iterator, Mapping, Sequence

import shapely

from fpbp_gateway.plan.stylizing.drawing import Shape
from fpbp_gateway.plan.stylizing.outlines import areas, lines, pieces
from fpbp_gateway.plan.stylizing.roles import Role

Tags = Mapping[str, str]

_INDOOR = {
    "room": Role.ROOM,
    "area": Role.FLOOR,
    "corridor": Role.FLOOR,
    "level": Role.FLOOR,
    "wall": Role.WALL,
    "column": Role.SOLID,
    "door": Role.DOOR,
}
_MOST_LEVELS = 200


def is_osm(features: Sequence[Tags]) -> bool:
    return any(tags.get("indoor") in _INDOOR for tags in features)


def osm_shapes(features: Sequence[tuple[shapely.Geometry, Tags]]) -> Iterator[tuple[Shape, tuple[str, ...]]]:
    """Each with its levels. Of the buildings in an extract, each counts on the levels that are mapped in it."""
    indoors = [
        (one.point_on_surface(), _levels(tags))
        for one, tags in features
        if "indoor" in tags and _role(tags, one)[0] in (Role.ROOM, Role.FLOOR, Role.WALL)
    ]
    for geometry, tags in features:
        (role, kind), levels = _role(tags, geometry), _levels(tags)
        closed = areas([geometry]) if role in (Role.ROOM, Role.FLOOR, Role.STAIRS, Role.LIFT) else []
        if kind.startswith("building"):
            held = [on for point, on in indoors if any(area.intersects(point) for area in closed)]
            role, kind = (role, kind) if held else (Role.IGNORE, "other buildings")
            levels = levels or tuple(dict.fromkeys(level for on in held for level in on))
        for piece in closed or pieces([geometry]):
            yield Shape(piece, kind, aliases=tuple(tags.values()), role=role), levels
        if tags.get("indoor") == "room":
            for border in lines([geometry]):
                yield Shape(border, "borders of rooms", role=Role.WALL), levels


def _role(tags: Tags, geometry: shapely.Geometry) -> tuple[Role, str]:
    def tagged(*keys: str) -> str:
        return next((f"{key}={tags[key]}" for key in keys if tags.get(key, "no") != "no"), "")

    uses = {tags.get(key) for key in ("room", "highway", "indoor", "building:part", "buildingpart:verticalpassage")}
    if "elevator" in uses or tagged("elevator"):
        return Role.LIFT, "elevator"
    if uses & {"stairs", "steps", "staircase", "stairway", "escalator"} or tagged("stairs"):
        return Role.STAIRS, "stairs"
    if (kind := tagged("door", "entrance")) and not areas([geometry]) and tags.get("indoor") != "wall":
        return Role.DOOR, kind
    if tags.get("indoor") in _INDOOR:
        return _INDOOR[tags["indoor"]], tagged("indoor")
    if tags.get("barrier") in ("wall", "fence", "handrail") and "level" in tags:
        return Role.WALL, tagged("barrier")
    if tagged("building") and tags["building"] != "roof":
        return Role.FLOOR, tagged("building")
    return Role.IGNORE, tagged("building:part", "building", "highway", "amenity", "shop") or "other"


def _levels(tags: Tags) -> tuple[str, ...]:
    levels: list[str] = []
    for part in re.split("[;,]", f"{tags.get('level', '')};{tags.get('repeat_on', '')}"):
        if span := re.fullmatch(r"\s*(-?\d{1,3})\s*-\s*(-?\d{1,3})\s*", part):
            low, high = sorted(map(int, span.groups()))
            levels += map(str, range(low, min(high, low + _MOST_LEVELS) + 1))
        elif part.strip():
            levels.append(part.strip().removesuffix(".0"))
    return tuple(dict.fromkeys(levels))
