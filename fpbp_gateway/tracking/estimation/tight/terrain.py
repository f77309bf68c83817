"""All floors' walls in one array, laid out so that most particles pass the wall check with two look-ups."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, inlined
from fpbp_gateway.plan.floor_plan import FloorPlan
from fpbp_gateway.plan.raycast import FTA, WALL, Cells
from fpbp_gateway.tracking.numerics import f32

CLEARANCE, IN_FTA = 127, 128  # masks: the low seven bits of a pixel's byte, and its top one
STRIP = 8  # rows; 8 × 8 pixels fill a cache line
ELEVATION, ELEVATION_KNOWN = 2, 3  # columns of `frames`
_ROUNDING_PX = 0.01  # keeps the last sample short of the move's end, whose pixel is known


class Terrain(NamedTuple):
    pixels: NDArray[np.uint8]
    """Per pixel: the chessboard distance to the nearest wall (0 in one, at most `CLEARANCE`), plus `IN_FTA`.

    See `entry_of` for their order.
    """
    layout: NDArray[np.int64]
    """Shape (floors, 6): first pixel, width and height; the same for `ftas`, with no width if the floor has none."""
    frames: NDArray[np.float32]
    """Shape (floors, 4): pixels per metre, north in radians, elevation, and 1 if that is known rather than assumed."""
    ftas: NDArray[np.float32]
    """Shape (n, 2). Per square metre of each floor: the nearest point in an FTA."""


def build_terrain(plans: Sequence[FloorPlan], elevations_m: Sequence[float]) -> Terrain:
    sizes = [math.ceil(len(plan.cells) / STRIP) * STRIP * plan.cells.shape[1] for plan in plans]
    pixels = np.empty(sum(sizes), np.uint8)
    layout, ftas, first, count = [], [], 0, 0
    for plan, size in zip(plans, sizes, strict=True):
        rows = np.zeros(size, np.uint8).reshape(-1, plan.cells.shape[1])
        _measure_clearance(plan.cells, rows)
        _lay_out(rows, pixels, first)
        nearest = _nearest_ftas(rows, plan.scale)
        layout.append((first, *plan.cells.shape[::-1], count, *nearest.shape[1::-1]))
        ftas.append(nearest.reshape(-1, 2))
        first, count = first + size, count + len(ftas[-1])
    known = all(plan.floor.elevation_m is not None for plan in plans)
    frames = [(p.scale, math.radians(p.floor.north_deg), z, known) for p, z in zip(plans, elevations_m, strict=True)]
    return Terrain(pixels, np.array(layout, np.int64), np.array(frames, np.float32), np.concatenate(ftas))


@compiled
def _nearest_ftas(pixels: Cells, scale: float) -> NDArray[np.float32]:
    """Shape (metres up, metres across, 2), or empty. Two sweeps pass the nearest point on from square to square."""
    height, width = int(pixels.shape[0] / scale) + 1, int(pixels.shape[1] / scale) + 1
    points, found = np.full((height, width, 2), np.inf, np.float32), False
    for row in range(pixels.shape[0]):
        for column in range(pixels.shape[1]):
            if pixels[row, column] & IN_FTA:
                _keep_nearer(points, int(row / scale), int(column / scale), (column + 0.5) / scale, (row + 0.5) / scale)
                found = True
    if not found:
        return np.empty((0, 0, 2), np.float32)
    for way in (1, -1):
        for j in range(height) if way > 0 else range(height - 1, -1, -1):
            for across in (1, -1):
                for i in range(width) if across > 0 else range(width - 1, -1, -1):
                    for v, u in ((j - way, i), (j, i - across)):
                        if 0 <= v < height and 0 <= u < width:
                            _keep_nearer(points, j, i, points[v, u, 0], points[v, u, 1])
    return points


@inlined
def _keep_nearer(points: NDArray[np.float32], j: int, i: int, x: float, y: float) -> None:
    if (x - i - 0.5) ** 2 + (y - j - 0.5) ** 2 < (points[j, i, 0] - i - 0.5) ** 2 + (points[j, i, 1] - j - 0.5) ** 2:
        points[j, i, 0], points[j, i, 1] = x, y


@inlined
def nearest_fta(terrain: Terrain, floor: int, x: float, y: float) -> tuple[float, float]:
    """To within a metre; NaN if the floor has none."""
    first, width, height = terrain.layout[floor, 3], terrain.layout[floor, 4], terrain.layout[floor, 5]
    if not width:
        return f32(math.nan), f32(math.nan)
    entry = first + min(max(int(y), 0), height - 1) * width + min(max(int(x), 0), width - 1)
    return terrain.ftas[entry, 0], terrain.ftas[entry, 1]


@compiled
def _measure_clearance(cells: Cells, result: Cells) -> None:
    height, width = cells.shape
    for row in range(height):
        for column in range(width):
            if cells[row, column] == WALL:
                result[row, column] = 0
            elif row == 0 or column == 0 or row == height - 1 or column == width - 1:
                result[row, column] = 1
            else:
                below = min(result[row - 1, column - 1], result[row - 1, column], result[row - 1, column + 1])
                result[row, column] = min(CLEARANCE, 1 + min(below, result[row, column - 1]))
    for row in range(height - 2, 0, -1):
        for column in range(width - 2, 0, -1):
            if result[row, column] > 1:
                above = min(result[row + 1, column - 1], result[row + 1, column], result[row + 1, column + 1])
                result[row, column] = min(result[row, column], 1 + min(above, result[row, column + 1]))
    for row in range(height):
        for column in range(width):
            result[row, column] += IN_FTA * (cells[row, column] == FTA)


@inlined
def entry_of(first: int, width: int, column: int, row: int) -> int:
    """Strips of rows, each column by column. A cache line then holds a square, and a cloud needs far fewer of them."""
    return first + (row & -STRIP) * width + column * STRIP + (row & (STRIP - 1))


@compiled
def _lay_out(rows: Cells, pixels: NDArray[np.uint8], first: int) -> None:
    for row in range(rows.shape[0]):
        for column in range(rows.shape[1]):
            pixels[np.uint64(entry_of(first, rows.shape[1], column, row))] = rows[row, column]


@inlined
def pixel_at(pixels: NDArray[np.uint8], first: int, width: int, height: int, u: float, v: float) -> int:
    """(u, v) is in pixels. Off the plan is wall."""
    column, row = int(u), int(v)
    inside = (u >= 0) & (v >= 0) & (column < width) & (row < height)
    return int(pixels[np.uint64(entry_of(first, width, column, row) * inside)]) * inside


@inlined
def is_clear(
    pixels: NDArray[np.uint8], first: int, width: int, height: int, u: float, v: float, du: float, dv: float
) -> bool:
    """Whether a move meets no wall. It may cut a pixel's corner.

    The clearances at its ends vouch for most of it, and the stretch between them is sampled pixel by pixel.
    """
    at_end = pixel_at(pixels, first, width, height, u + du, v + dv) & CLEARANCE
    at_start = pixel_at(pixels, first, width, height, u, v) & CLEARANCE
    if not (at_end and at_start):
        return False
    length = max(abs(du), abs(dv), f32(1))
    du, dv, lowest = du / length, dv / length, 1
    for k in range(at_start, int(length - f32(_ROUNDING_PX)) - at_end + 2):
        entry = entry_of(first, width, int(u + du * f32(k)), int(v + dv * f32(k)))
        lowest = min(lowest, int(pixels[np.uint64(entry)]))
    return lowest > 0
