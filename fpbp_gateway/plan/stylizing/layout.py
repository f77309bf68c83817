"""A floor as geometry in plan metres: what the parts of a drawing amount to."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import shapely
from shapely import Geometry, Polygon, STRtree

from fpbp_gateway.plan.stylizing.doors import Doorway, find_doorways, find_swings, has_leaf, is_too_wide
from fpbp_gateway.plan.stylizing.outlines import areas, lines, narrower_than, pieces, segments
from fpbp_gateway.plan.stylizing.roles import Part, Role, guess_role
from fpbp_gateway.plan.stylizing.symbols import covered_area, find_flights, find_lift_cars, find_partitions

_THICKEST_WALL_M = 1.2
_SMALLEST_VOID_M2 = 4.0


@dataclass(frozen=True)
class Layout:
    walls: list[Geometry]
    """Lines, and areas that nobody can enter."""
    doorways: list[Doorway]
    stairs: list[Polygon]
    flights_only: bool
    """Whether `stairs` come from treads, and so lack their landings."""
    lifts: list[Polygon]
    ground: list[Polygon]
    """Areas that are known to be indoors."""
    outlined: bool
    """Whether `ground` is the whole floor. If not, whatever the walls enclose is indoors too."""
    rooms: Sequence[Polygon] = ()
    """Those that are certainly rooms."""


def lay_out(parts: Sequence[Part], notes: list[str]) -> Layout:
    """`parts` are in plan metres. What was guessed on the way is added to `notes`."""
    if not any(part.role is Role.DOOR for part in parts):
        parts = _swings_as_doors(parts, notes)
    of: dict[Role, list[Geometry]] = defaultdict(list)
    for part in parts:
        of[part.role].append(part.geometry)
    doors = [part for part in parts if part.role is Role.DOOR]

    stairs, lifts = covered_area(of[Role.STAIRS]), covered_area(of[Role.LIFT])
    if not stairs and (stairs := find_flights(of[Role.UNKNOWN])):
        notes.append(f"Rows of parallel lines taken for flights of stairs: {len(stairs)}.")
    if not lifts and (lifts := find_lift_cars(of[Role.UNKNOWN])):
        notes.append(f"Crossed boxes taken for lifts: {len(lifts)}.")

    walls = [*of[Role.WALL], *(area for area in areas(of[Role.WALL]) if narrower_than(area, _THICKEST_WALL_M))]
    walls += [*of[Role.SOLID], *areas(of[Role.SOLID])]
    if doors and not of[Role.WALL] and (of[Role.ROOM] or stairs or lifts):
        entered = shapely.union_all([door.geometry.buffer(0.2) for door in doors])
        walls += lines([*of[Role.ROOM], *(area for area in stairs + lifts if area.intersects(entered))])
        notes.append("No walls are drawn, so the borders of rooms are taken for walls.")

    swings = [swing for door in doors for swing in find_swings(door.geometry, ajar=True)]
    jambs = shapely.MultiPoint([point for swing in swings for point in (swing.hinge, *swing.tips)])
    if partitions := find_partitions(of[Role.UNKNOWN], jambs):
        walls += partitions
        notes.append(f"Double lines that hold a door taken for partitions: {len(partitions)}.")

    doorways = find_doorways(doors, swings, [*walls, *lines(of[Role.FLOOR])] if not of[Role.WALL] else walls)
    walls += [doorway.line for doorway in doorways if is_too_wide(doorway)]
    doorways = [doorway for doorway in doorways if not is_too_wide(doorway)]
    if voids := _voids(of[Role.FLOOR], [*of[Role.ROOM], *stairs, *lifts], doorways):
        notes.append(f"Holes in the floor taken for voids: {len(voids)}.")

    ground = [*areas([*of[Role.FLOOR], *of[Role.ROOM]]), *stairs, *lifts]
    flights_only = not any(geometry.area for geometry in of[Role.STAIRS])
    rooms = areas(part.geometry for part in parts if part.role is Role.ROOM and part.certain)
    return Layout([*walls, *voids], doorways, stairs, flights_only, lifts, ground, _holds(ground, walls), rooms)


def _swings_as_doors(parts: Sequence[Part], notes: list[str]) -> list[Part]:
    edges = STRtree(shapely.linestrings(segments(part.geometry for part in parts)))

    def is_door(part: Part) -> bool:
        if part.certain or guess_role(part.label) is not Role.UNKNOWN or part.geometry.envelope.length > 12:
            return False
        return any(swing.wide or has_leaf(swing, edges) for swing in find_swings(part.geometry, ajar=True))

    found = [replace(part, role=Role.DOOR) if is_door(part) else part for part in parts]
    swings = [swing for part in found if part.role is Role.DOOR for swing in find_swings(part.geometry, ajar=True)]
    ajar = shapely.union_all([swing.area.buffer(0.02) for swing in swings if not swing.wide])
    found = [replace(part, role=Role.DOOR) if ajar.covers(part.geometry) else part for part in found]  # their leaves
    if count := len(swings):
        notes.append(f"Quarter circles taken for doors: {count}.")
    return found


def _voids(floors: Sequence[Geometry], rooms: Sequence[Geometry], doorways: Sequence[Doorway]) -> list[Polygon]:
    """Holes in the floor that nothing else fills and no door leads into: atriums and courtyards."""
    filled = [piece for piece in pieces(floors) if isinstance(piece, Polygon)]
    others = shapely.union_all([*filled, *areas(rooms)])
    holes = [Polygon(ring) for floor in filled for ring in floor.interiors]
    return [
        hole
        for hole in holes
        if hole.difference(others).area >= max(_SMALLEST_VOID_M2, hole.area / 2)
        and not any(hole.dwithin(doorway.line, 0.3) for doorway in doorways)
    ]


def _holds(ground: Sequence[Polygon], walls: Sequence[Geometry]) -> bool:
    """Whether `ground` is an outline with the walls on it, and not merely the finish of some rooms."""
    if not ground or not walls:
        return bool(ground)
    corners = shapely.get_coordinates(shapely.segmentize(walls, 1.0))
    return bool(shapely.contains_xy(shapely.union_all(ground).buffer(0.3), corners).mean() > 0.98)
