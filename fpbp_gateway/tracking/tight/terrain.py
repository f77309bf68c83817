"""All floors' walls in one array, laid out so that most particles pass the wall check with two look-ups."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, inlined
from fpbp_gateway.plan.floor_plan import FloorPlan
from fpbp_gateway.plan.raycast import FTA, WALL, Cells
from fpbp_gateway.tracking.tight.particles import f32

CLEARANCE, IN_FTA = 127, 128
STRIP = 8  # rows
_LANDING_INTERVAL_M = 0.5


class Terrain(NamedTuple):
    pixels: NDArray[np.uint8]
    """Per pixel: the chessboard distance to the nearest wall (0 in one, at most `CLEARANCE`), plus `IN_FTA`.

    See `entry_of` for their order.
    """
    layout: NDArray[np.int64]
    """Shape (floors, 5): first pixel, width, height, first landing, end of landings."""
    frames: NDArray[np.float32]
    """Shape (floors, 2): pixels per metre, north in radians."""
    landings: NDArray[np.float32]
    """Shape (n, 2): points in FTAs, where a particle can arrive from another floor."""


def build_terrain(plans: Sequence[FloorPlan]) -> Terrain:
    sizes = [math.ceil(len(plan.cells) / STRIP) * STRIP * plan.cells.shape[1] for plan in plans]
    pixels = np.empty(sum(sizes), np.uint8)
    layout, landings, first, count = [], [np.empty((0, 2))], 0, 0
    for plan, size in zip(plans, sizes, strict=True):
        rows = np.zeros(size, np.uint8).reshape(-1, plan.cells.shape[1])
        _measure_clearance(plan.cells, rows)
        _lay_out(rows, pixels, first)
        landings.append((np.argwhere(plan.sample(_LANDING_INTERVAL_M) == FTA)[:, ::-1] + 0.5) * _LANDING_INTERVAL_M)
        layout.append((first, *plan.cells.shape[::-1], count, count + len(landings[-1])))
        first, count = first + size, count + len(landings[-1])
    frames = [(plan.scale, np.radians(plan.floor.north_deg)) for plan in plans]
    points = np.ascontiguousarray(np.concatenate(landings), np.float32)
    return Terrain(pixels, np.array(layout, np.int64), np.array(frames, np.float32), points)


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
    for k in range(at_start, int(length - f32(0.01)) - at_end + 2):
        entry = entry_of(first, width, int(u + du * f32(k)), int(v + dv * f32(k)))
        lowest = min(lowest, int(pixels[np.uint64(entry)]))
    return lowest > 0
