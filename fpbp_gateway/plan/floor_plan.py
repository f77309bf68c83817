"""One floor as a map (paper, IV-A): features, rooms, the walkable grid, and lines of sight."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.model.building import Feature, Floor
from fpbp_gateway.plan.raycast import DOOR, FREE, WALL, feature_at, nearest_walkable, raycast

Point = tuple[float, float]


class FloorPlan:
    """Built once per floor and shared, read-only, by all its trackers. Arrays have the bottom row first."""

    def __init__(self, floor: Floor) -> None:
        self.floor = floor
        self.scale = float(floor.pixels_per_metre)
        self.cells: NDArray[np.uint8] = np.require(floor.features[::-1], requirements=["C", "W"])

    @cached_property
    def rooms(self) -> NDArray[np.int32]:
        """The room of each pixel, from 1; 0 on walls and doors. An FTA is part of the room around it."""
        from scipy import ndimage  # slow to import, and the default tracker starts without it

        return ndimage.label(self.cells < DOOR)[0]

    def feature_at(self, x: float, y: float) -> Feature:
        return Feature(feature_at(self.cells, self.scale, float(x), float(y)))

    def room_at(self, x: float, y: float) -> int:
        column, row = math.floor(x * self.scale), math.floor(y * self.scale)
        height, width = self.cells.shape
        return int(self.rooms[row, column]) if 0 <= row < height and 0 <= column < width else 0

    def crosses_wall(self, start: Point, end: Point) -> bool:
        """Whether the straight line touches a wall. Doors let it through."""
        (x0, y0), (x1, y1) = start, end
        return raycast(self.cells, self.scale, float(x0), float(y0), float(x1), float(y1), WALL)[0] != FREE

    def nearest_walkable(self, x: float, y: float) -> Point:
        return nearest_walkable(self.cells, self.scale, float(x), float(y))

    def sample(self, interval_m: float) -> NDArray[np.uint8]:
        """The feature at each grid point: element [j, i] is at ((i + 0.5) * interval, (j + 0.5) * interval)."""
        height, width = self.cells.shape
        pitch = interval_m * self.scale
        rows, columns = (np.arange(pitch / 2, size, pitch).astype(np.intp) for size in (height, width))
        return self.cells[np.ix_(np.minimum(rows, height - 1), np.minimum(columns, width - 1))]

    def walkable_grid(self, interval_m: float) -> NDArray[np.bool_]:
        """Which grid points (see `sample`) are free or FTA (paper, IV-A4)."""
        return self.sample(interval_m) < DOOR
