"""Post-position correction (paper, IV-D): keeps a track out of walls and lets it through doors.

Every point returned is walkable, lies on the centimetre grid on which positions are published, and is in
plain sight of the previous one, doors aside.
"""

import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.plan.floor_plan import FloorPlan, Point
from fpbp_gateway.plan.raycast import DOOR, FREE, WALL, Cells, feature_at, nearest_walkable, raycast, wall_normal

UNCORRECTED, TURNED, BLOCKED, THROUGH_DOOR = 0, 1, 2, 3  # the paper's Cases 1 to 3
_DOOR_DEPTH_M = 1.5  # a door may be drawn as deep as a thick wall, or as its swing
_CLEAR_OF_WALL_M = 0.2  # about half a body's width
_BEFORE_HIT_PX = 0.01  # just enough to be in the free pixel
_TRIAL_TURN_RAD = 0.01  # just enough to tell to which side the incidence grows
_STRETCHES = 1.0, 1.25, 0.75, 0.5  # of a move, tried in turn, since it may end in a door or be rounded into a wall
_DETOUR_DEG, _DETOURS = 10, 9  # to either side, up to a right angle; any more would lead away
_SHORT_DETOUR_SHARE = 0.5  # of the move, for a passage too narrow for the whole
_SHORTEST_M = 0.01  # the grid of positions; keeps from dividing by zero


def count_case(counts: Counter[str], case: int) -> None:
    if case:
        counts[f"ppc_case_{case}"] += 1


@compiled
def snap(value_m: float) -> float:
    """Rounding comes before the checks, since a rounded position could lie in a wall."""
    return round(value_m * 100) / 100


@compiled
def settle(cells: Cells, scale: float, x: float, y: float) -> Point:
    """The nearest walkable point, for a position that need not continue the previous one."""
    x, y = nearest_walkable(cells, scale, snap(x), snap(y))
    return (snap(x), snap(y)) if feature_at(cells, scale, snap(x), snap(y)) < DOOR else (x, y)


def correct(plan: FloorPlan, previous: Point, estimate: Point, ble: Point, parameters: Parameters) -> tuple[Point, int]:
    """Algorithm 2: the corrected position, and which case applied."""
    cells, scale = plan.cells, plan.scale
    estimate = snap(estimate[0]), snap(estimate[1])
    feature, share = raycast(cells, scale, *previous, *estimate, DOOR)
    if feature == FREE:
        return estimate, UNCORRECTED
    step = estimate[0] - previous[0], estimate[1] - previous[1]
    side = 0
    if feature == DOOR:
        before = max(0.0, share - _BEFORE_HIT_PX / (scale * math.hypot(*step)))
        normal = wall_normal(cells, scale, previous[0] + before * step[0], previous[1] + before * step[1])
        if incidence(normal, step) <= math.radians(parameters.ppc_door_angle_deg):
            room = plan.room_at(*previous)
            if plan.room_at(*plan.nearest_walkable(*ble)) != room or _same_room_beyond(plan, previous, step, share):
                x, y = _beyond_door(cells, plan.rooms, scale, room, previous, step, share, parameters.ppc_epsilon)
                if not math.isnan(x):
                    return (x, y), THROUGH_DOOR
            return _back_off(cells, scale, previous, step, share, parameters.ppc_epsilon), BLOCKED
        left, right = _turn(step, _TRIAL_TURN_RAD), _turn(step, -_TRIAL_TURN_RAD)
        side = 1 if incidence(normal, left) > incidence(normal, right) else -1
    unit = math.radians(parameters.ppc_angle_deg)
    x, y = _turned_step(cells, scale, previous, step, unit, parameters.ppc_angles, side, parameters.ppc_scale)
    if math.isnan(x):
        return _back_off(cells, scale, previous, step, share, parameters.ppc_epsilon), BLOCKED
    return (x, y), TURNED


def incidence(normal: Point, step: Point) -> float:
    """alpha: the angle between an obstacle's normal and the reversed step."""
    return math.acos(max(-1.0, min(1.0, -(normal[0] * step[0] + normal[1] * step[1]) / math.hypot(*step))))


def _same_room_beyond(plan: FloorPlan, previous: Point, step: Point, share: float) -> bool:
    """A door across a ring corridor has one room on both sides, so the BLE fix can't tell and must not block it."""
    x, y = _through(plan.cells, plan.scale, previous, step, share)
    return not math.isnan(x) and plan.room_at(x, y) == plan.room_at(*previous)


@compiled
def _turn(step: Point, angle: float) -> Point:
    sine, cosine = math.sin(angle), math.cos(angle)
    return cosine * step[0] - sine * step[1], sine * step[0] + cosine * step[1]


@compiled
def _reachable(cells: Cells, scale: float, start: Point, x: float, y: float, stop_at: int) -> bool:
    return feature_at(cells, scale, x, y) < DOOR and raycast(cells, scale, start[0], start[1], x, y, stop_at)[0] == FREE


@compiled
def _turned_step(
    cells: Cells, scale: float, start: Point, step: Point, unit: float, count: int, side: int, reach: float
) -> Point:
    """Case 1: the step turned by the least angle that leaves `reach` times its length free; NaN if none does."""
    for multiple in range(1, count + 1):
        for sign in (1, -1):
            if side != -sign:
                dx, dy = _turn(step, sign * multiple * unit)
                x, y = snap(start[0] + dx), snap(start[1] + dy)
                far_x, far_y = start[0] + reach * dx, start[1] + reach * dy
                if _reachable(cells, scale, start, far_x, far_y, DOOR) and _reachable(cells, scale, start, x, y, DOOR):
                    return x, y
    return math.nan, math.nan


@compiled
def _back_off(cells: Cells, scale: float, start: Point, step: Point, share: float, epsilon: float) -> Point:
    """Case 2: a little short of the hit point."""
    share = max(0.0, share - epsilon)
    x, y = snap(start[0] + share * step[0]), snap(start[1] + share * step[1])
    return (x, y) if _reachable(cells, scale, start, x, y, DOOR) else start


@compiled
def _through(cells: Cells, scale: float, start: Point, step: Point, share: float) -> Point:
    """Where the step's line comes out of the door that it hit; NaN if it meets a wall first."""
    per_pixel = 1 / (scale * math.hypot(step[0], step[1]))
    for pixels in range(1, int(_DOOR_DEPTH_M * scale) + 2):
        x, y = start[0] + (share + pixels * per_pixel) * step[0], start[1] + (share + pixels * per_pixel) * step[1]
        if _reachable(cells, scale, start, x, y, WALL):
            return x, y
    return math.nan, math.nan


@compiled
def _beyond_door(
    cells: Cells,
    rooms: NDArray[np.int32],
    scale: float,
    room: int,
    start: Point,
    step: Point,
    share: float,
    epsilon: float,
) -> Point:
    """Case 3: a little past x_c, the point nearest the hit that belongs to the room beyond; NaN if none is in sight."""
    hit_x, hit_y = start[0] + share * step[0], start[1] + share * step[1]
    reach = int(_DOOR_DEPTH_M * scale) + 1
    column, row = int(hit_x * scale), int(hit_y * scale)
    nearest, (x, y) = math.inf, _through(cells, scale, start, step, share)
    for j in range(max(0, row - reach), min(rooms.shape[0], row + reach + 1)):
        for i in range(max(0, column - reach), min(rooms.shape[1], column + reach + 1)):
            to_x, to_y = snap((i + 0.5) / scale), snap((j + 0.5) / scale)
            distance = math.hypot(to_x - hit_x, to_y - hit_y)
            if rooms[j, i] != room and distance < nearest and _reachable(cells, scale, start, to_x, to_y, WALL):
                nearest, x, y = distance, to_x, to_y
    if not math.isnan(x):
        for further in (epsilon, 0.0):
            to_x, to_y = snap(x + further * step[0]), snap(y + further * step[1])
            if _reachable(cells, scale, start, to_x, to_y, WALL):
                return to_x, to_y
    return math.nan, math.nan


@compiled
def approach(cells: Cells, scale: float, start: Point, target: Point, longest_m: float) -> tuple[float, float, int]:
    """Move towards `target`, which the particles reached through doors and round walls; returns x, y and the case.

    With a wall in between, turn to a point from which the target is in sight (Case 1), or else stop short (Case 2).
    """
    step = (target[0] - start[0], target[1] - start[1])
    distance = math.hypot(step[0], step[1])
    share = min(1.0, longest_m / distance) if distance else 1.0
    met, free_share = raycast(cells, scale, start[0], start[1], target[0], target[1], WALL)
    if met == FREE:
        for stretch in _STRETCHES:
            x, y = snap(start[0] + stretch * share * step[0]), snap(start[1] + stretch * share * step[1])
            if _reachable(cells, scale, start, x, y, WALL):
                through_door = raycast(cells, scale, start[0], start[1], x, y, DOOR)[0] == DOOR
                return x, y, THROUGH_DOOR if through_door else UNCORRECTED
    for multiple in range(1, _DETOURS + 1):
        for sign in (1, -1):
            dx, dy = _turn(step, sign * multiple * math.radians(_DETOUR_DEG))
            for stretch in (share, _SHORT_DETOUR_SHARE * share):
                x, y = snap(start[0] + stretch * dx), snap(start[1] + stretch * dy)
                if _reachable(cells, scale, start, x, y, WALL) and _reachable(cells, scale, target, x, y, WALL):
                    return x, y, TURNED
    x, y = _back_off(cells, scale, start, step, min(share, free_share), _CLEAR_OF_WALL_M / max(distance, _SHORTEST_M))
    return x, y, BLOCKED
