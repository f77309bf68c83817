"""Ways through a building: paths on a floor, and the stairs and lifts between floors."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from fpbp_gateway.errors import UserError
from fpbp_gateway.model.building import Feature
from fpbp_gateway.plan.floor_plan import FloorPlan, Point
from fpbp_gateway.simulation.noise import Array, SmoothNoise

_GRID_M = 0.3
_SHOULDER_M = 0.25
_LARGEST_LIFT_M2 = 12.0


class Shaft(NamedTuple):
    """An FTA. A small one is taken for a lift."""

    centre: Point
    ends: tuple[Point, Point]
    """Of its longer axis."""
    is_lift: bool


class FloorNavigation:
    def __init__(self, plan: FloorPlan) -> None:
        self._plan = plan
        self._clearance_m = (
            ndimage.distance_transform_edt(np.pad(plan.cells != Feature.WALL, 1))[1:-1, 1:-1] / plan.scale
        )
        features = plan.sample(_GRID_M)
        grid = (np.moveaxis(np.indices(features.shape)[::-1], 0, -1) + 0.5) * _GRID_M
        clearance_m = self._clearance_at(grid.reshape(-1, 2)).reshape(features.shape)
        parts, count = ndimage.label(clearance_m > _SHOULDER_M)
        if not count:
            raise UserError(f"floor {plan.floor.id} has no space wide enough to walk in")
        free = parts == np.bincount(parts[parts > 0]).argmax()
        self._points: Array = grid[free]
        self._graph = _grid_graph(free, 1 + 0.6 / np.minimum(clearance_m[free], 1.2) ** 2)
        open_floor = (clearance_m[free] > min(1.0, clearance_m[free].max() / 2)) & (features[free] == Feature.FREE)
        self._destinations = self._points[open_floor] if open_floor.any() else self._points
        areas, count = ndimage.label(features == Feature.FTA)
        self.shafts = [_shaft(grid[areas == k]) for k in range(1, count + 1) if (free & (areas == k)).any()]

    def random_place(self, random: np.random.Generator) -> Point:
        x, y = self._destinations[random.integers(len(self._destinations))].tolist()
        return x, y

    def path(self, stops: list[Point], random: np.random.Generator) -> Array:
        """Shape (n, 2), about 0.3 m apart. People round corners, and don't keep to the middle of a corridor."""
        nodes = [int(np.argmin(((self._points - stop) ** 2).sum(axis=1))) for stop in stops]
        chain = nodes[:1]
        for goal in nodes[1:]:
            towards_goal = csgraph.dijkstra(self._graph, directed=False, indices=goal, return_predecessors=True)[1]
            while chain[-1] != goal:
                chain.append(towards_goal[chain[-1]])
        raw = np.vstack([stops[0], self._points[chain]])
        along_m = np.arange(len(raw), dtype=np.float64) * _GRID_M
        drift = np.column_stack([SmoothNoise(random, 8.0)(along_m) for _ in "xy"]).clip(-1.5, 1.5)
        room_m = ndimage.minimum_filter1d((self._clearance_at(raw) - 0.5).clip(0, 1.0), 9) * 0.45
        room_m[:3] = room_m[-3:] = 0
        for smoothing in (2.5, 1.2, 0.6):
            path = ndimage.gaussian_filter1d(raw + drift * room_m[:, None], smoothing, axis=0, mode="nearest")
            path[0] = raw[0]
            if not any(self._plan.crosses_wall(a, b) for a, b in pairwise(path)):
                return path
        return raw

    def _clearance_at(self, points: Array) -> Array:
        pixels = np.minimum((points * self._plan.scale).astype(int)[:, ::-1], np.array(self._clearance_m.shape) - 1)
        return self._clearance_m[pixels[:, 0], pixels[:, 1]]


def _grid_graph(free: np.ndarray, cost: Array) -> sparse.csr_array:
    numbers = np.pad(np.where(free, np.cumsum(free).reshape(free.shape) - 1, -1), 1, constant_values=-1)
    edges = []
    for down, across in ((0, 1), (1, 0), (1, 1), (1, -1)):
        neighbours = np.roll(numbers, (-down, -across), axis=(0, 1))
        linked = (numbers >= 0) & (neighbours >= 0)
        a, b = numbers[linked], neighbours[linked]
        edges.append((np.hypot(down, across) * (cost[a] + cost[b]), a, b))
    lengths, a, b = map(np.concatenate, zip(*edges, strict=True))
    return sparse.csr_array((lengths, (a, b)), shape=(len(cost), len(cost)))


def _shaft(points: Array) -> Shaft:
    centre = points.mean(axis=0)
    axis = np.linalg.svd(points - centre, full_matrices=False)[2][0]
    reach = axis * max(0.0, np.abs((points - centre) @ axis).max() - 0.8)
    ends = tuple((centre - reach).tolist()), tuple((centre + reach).tolist())
    return Shaft(tuple(centre.tolist()), ends, len(points) * _GRID_M**2 < _LARGEST_LIFT_M2)
