"""From door symbols to doorways. A drawing shows a door standing open; the plan needs it where it closes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry, LineString, Point, STRtree

from fpbp_gateway.plan.stylizing.frame import Points
from fpbp_gateway.plan.stylizing.outlines import lines, segments
from fpbp_gateway.plan.stylizing.roles import Part, names_windows

_LEAF_M = (0.4, 1.6)
_SWEEP_DEG, _AJAR_DEG = (60, 120), 12
_NARROWEST_M = 0.45
_USUAL_WIDTH_M = 0.9
_WIDEST_UNNAMED_M = 3.0
_FAR_M = 0.4


@dataclass(frozen=True)
class Doorway:
    start: Points
    end: Points
    depth_m: float = 0.0
    doubtful: bool = False
    """It may be a window, and is a door only if there is a room on both sides."""

    @property
    def line(self) -> LineString:
        return LineString([self.start, self.end])

    @property
    def direction(self) -> Points:
        return (self.end - self.start) / math.dist(self.start, self.end)

    @property
    def normal(self) -> Points:
        return self.direction[::-1] * (-1, 1)


@dataclass(frozen=True)
class Swing:
    hinge: Points
    tips: Points
    """The two ends of the arc."""
    wide: bool = True
    """False for a door that is drawn ajar."""

    @property
    def area(self) -> Geometry:
        return shapely.multipoints(
            [self.hinge, *self.tips, self.tips.sum(axis=0) - self.hinge][: 3 + self.wide]
        ).convex_hull


def find_swings(geometry: Geometry, ajar: bool = False) -> Iterator[Swing]:
    """Arcs with the radius and the angle of a door's swing, however the file stores them."""
    for line in lines([geometry]):
        if len(line.coords) < 5 or line.length < _LEAF_M[0] / 4:
            continue
        points = shapely.get_coordinates(shapely.remove_repeated_points(line))
        steps = np.diff(points, axis=0) @ np.array([1, 1j])
        corners = np.flatnonzero(np.abs(np.angle(steps[1:] * steps[:-1].conj())) > math.radians(35)) + 1
        for first, last in zip([0, *corners], [*corners, len(steps)], strict=True):
            if last - first >= 4 and (swing := _as_swing(points[first : last + 1])) and (ajar or swing.wide):
                yield swing


def _as_swing(arc: Points) -> Swing | None:
    local = arc - arc[0]
    fit = np.linalg.lstsq(np.column_stack([2 * local, np.ones(len(arc))]), (local**2).sum(axis=1))[0]
    spokes = (local - fit[:2]) @ np.array([1, 1j])
    radius_m, sweep_deg = np.abs(spokes).mean(), abs(math.degrees(np.angle(spokes[-1] * spokes[0].conj())))
    is_round = np.ptp(np.abs(spokes)) < 0.05 * radius_m
    if is_round and _LEAF_M[0] <= radius_m <= _LEAF_M[1] and _AJAR_DEG <= sweep_deg <= _SWEEP_DEG[1]:
        return Swing(arc[0] + fit[:2], arc[[0, -1]], sweep_deg >= _SWEEP_DEG[0])
    return None


def has_leaf(swing: Swing, edges: STRtree) -> bool:
    """Whether a line runs from the hinge to an end of the arc. Any rounded thing has short arcs."""
    along = (swing.hinge + share * (swing.tips - swing.hinge) for share in (0.1, 0.5, 0.9))
    return bool(np.all([[_distance_m(edges, point) < 0.03 for point in points] for points in along], axis=0).any())


def find_doorways(doors: Sequence[Part], swings: Sequence[Swing], walls: Sequence[Geometry]) -> list[Doorway]:
    edges = segments(walls)
    wall_tree = STRtree(shapely.linestrings(edges))
    leaves = STRtree(shapely.linestrings(segments(door.geometry for door in doors)))
    jambs = STRtree(shapely.points(edges.reshape(-1, 2)))
    hinges, tips = np.array([swing.hinge for swing in swings]), np.array([swing.tips for swing in swings])
    doorways = []
    for swing in swings:
        wings = tips[np.hypot(*(hinges - swing.hinge).T) > 2 * _LEAF_M[0]].reshape(-1, 2)
        doorways.append(_closed(swing, wings, wall_tree, jambs, leaves))

    swept = shapely.union_all([swing.area.buffer(0.3) for swing in swings])
    shapely.prepare(swept)
    for door in doors:
        if swept.covers(door.geometry) or any(find_swings(door.geometry, ajar=True)):  # a leaf, frame or handle
            continue
        if isinstance(door.geometry, Point):
            doorway = _at_point(door.geometry, wall_tree)
        else:
            doorway = _along(
                door.geometry, wall_tree, doubtful=(bool(swings) or names_windows(door.label)) and not door.certain
            )
        if doorway:
            doorways.append(doorway)
    return doorways


def is_too_wide(doorway: Doorway) -> bool:
    return doorway.doubtful and doorway.line.length > _WIDEST_UNNAMED_M


def _distance_m(tree: STRtree, point: Points) -> float:
    return float(tree.query_nearest(Point(point), max_distance=_FAR_M, return_distance=True)[1].min(initial=_FAR_M))


def _closed(swing: Swing, wings: Points, walls: STRtree, jambs: STRtree, leaves: STRtree) -> Doorway:
    """Of the arc's two ends, the closed one meets a jamb or the other wing, and has no leaf drawn to it."""

    def openness(tip: Points) -> float:
        to_wing_m = np.hypot(*(wings - tip).T).min(initial=_FAR_M)
        gap_m = min(_distance_m(walls, tip), to_wing_m) + min(_distance_m(jambs, tip), to_wing_m)
        return gap_m + (_FAR_M if _distance_m(leaves, (swing.hinge + tip) / 2) < 0.06 else 0)

    return Doorway(swing.hinge, min(swing.tips, key=openness))


def _at_point(point: Point, walls: STRtree) -> Doorway | None:
    nearest = walls.query_nearest(point, max_distance=1.0)
    if not len(nearest):
        return None
    wall = max(walls.geometries[nearest], key=lambda line: line.length)
    start, end = np.array(wall.coords)
    middle = np.array(wall.interpolate(wall.project(point)).coords[0])
    half = (end - start) / wall.length * _USUAL_WIDTH_M / 2
    return Doorway(middle - half, middle + half)


def _along(geometry: Geometry, walls: STRtree, doubtful: bool) -> Doorway | None:
    """The middle line of a door that is drawn shut, as a line or a box."""
    box = shapely.get_coordinates(shapely.oriented_envelope(geometry))
    if len(box) < 4:
        options = [Doorway(box[0], box[-1], 0.0, doubtful)]
    else:
        middles = (box[:4] + box[1:5]) / 2
        options = [
            Doorway(middles[i], middles[i + 2], math.dist(middles[1 - i], middles[3 - i]), doubtful) for i in (0, 1)
        ]
    options = [door for door in options if door.line.length >= max(_NARROWEST_M, door.depth_m / 1.5)]
    # In a thick wall the box is nearly square: the door runs from jamb to jamb.
    return min(options, key=lambda door: _distance_m(walls, door.start) + _distance_m(walls, door.end), default=None)
