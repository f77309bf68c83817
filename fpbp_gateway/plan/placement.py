"""Where more beacons would help most: spread evenly over what can be walked, around those that are there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from fpbp_gateway.model.building import Building, Feature, Floor
from fpbp_gateway.plan.floor_plan import FloorPlan

_FINEST_M, _MOST_POINTS = 0.25, 20_000
_FLOORS_APART_M = 1000.0
_ROUNDS = 25
_TO_A_WALL_M = 2.5  # a wall is easier to mount on than a ceiling


class Suggestion(NamedTuple):
    floor: str
    x: float
    y: float


def suggest_places(building: Building, count: int) -> list[Suggestion]:
    """Each goes first where the nearest beacon is furthest, and then all move to the middles of what they serve."""
    numbers = {floor.id: number for number, floor in enumerate(building.floors)}
    grids = [_grid(floor, number) for number, floor in enumerate(building.floors)]
    if not grids or not len(points := np.concatenate([grid[0] for grid in grids])):
        return []
    by_a_wall = np.concatenate([grid[1] for grid in grids])
    fixed = np.array([(b.x, b.y, numbers[b.floor] * _FLOORS_APART_M) for b in building.beacons_in_use]).reshape(-1, 3)
    gaps_m = KDTree(fixed).query(points)[0] if len(fixed) else np.full(len(points), np.inf)
    new = np.empty((min(count, len(points)), 3))
    for number in range(len(new)):
        new[number] = points[gaps_m.argmax()]
        gaps_m = np.minimum(gaps_m, np.linalg.norm(points - new[number], axis=1))
    for _ in range(_ROUNDS):
        served_by = KDTree(np.concatenate([new, fixed])).query(points)[1]
        for number in np.unique(served_by[served_by < len(new)]):
            served = points[(served_by == number) & (points[:, 2] == new[number, 2])]
            new[number, :2] = served[:, :2].mean(axis=0) if len(served) else new[number, :2]
    to_wall_m, walls = KDTree(points[by_a_wall]).query(new)
    places = np.where(to_wall_m[:, None] < _TO_A_WALL_M, points[by_a_wall][walls], points[KDTree(points).query(new)[1]])
    found = sorted((round(z / _FLOORS_APART_M), round(x, 1), round(y, 1)) for x, y, z in places.tolist())
    return [Suggestion(building.floors[number].id, x, y) for number, x, y in found]


def _grid(floor: Floor, number: int) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The free places, as x, y and a height that keeps floors apart; and which of them are beside a wall."""
    pitch_m = max(_FINEST_M, (floor.width_m * floor.height_m / _MOST_POINTS) ** 0.5)
    plan = FloorPlan(floor)
    walls = ndimage.maximum_filter(
        plan.cells == Feature.WALL, round(2 * pitch_m * plan.scale) | 1, mode="constant", cval=1
    )
    rows, columns = np.nonzero(plan.sample(pitch_m) == Feature.FREE)
    x, y = (columns + 0.5) * pitch_m, (rows + 0.5) * pitch_m
    beside = walls[
        (y * plan.scale).astype(int).clip(max=len(walls) - 1), (x * plan.scale).astype(int).clip(max=walls.shape[1] - 1)
    ]
    return np.column_stack([x, y, np.full(len(x), number * _FLOORS_APART_M)]), beside
