"""Exact line-of-sight on a plan (paper, Function 1).

`cells` is a `Feature` per pixel with the bottom row first, so that `cells[floor(y*r), floor(x*r)]`
lies under (x, y). Everything off the plan is wall.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, inlined
from fpbp_gateway.model.building import Feature

Cells = NDArray[np.uint8]
FREE, FTA, DOOR, WALL = (int(feature) for feature in Feature)
_CORNER = 1e-9


@inlined
def cell_at(cells: Cells, column: int, row: int) -> int:
    if 0 <= row < cells.shape[0] and 0 <= column < cells.shape[1]:
        return int(cells[row, column])
    return WALL


@compiled
def feature_at(cells: Cells, scale: float, x: float, y: float) -> int:
    return cell_at(cells, math.floor(x * scale), math.floor(y * scale))


@compiled
def raycast(cells: Cells, scale: float, x0: float, y0: float, x1: float, y1: float, stop_at: int) -> tuple[int, float]:
    """The first feature >= `stop_at` on a segment and the share of the segment before it, or (FREE, 1).

    It visits every pixel that the segment touches. The paper's fixed steps can slip between two
    diagonal wall pixels; here a ray through a corner meets both.
    """
    u, v, du, dv = x0 * scale, y0 * scale, (x1 - x0) * scale, (y1 - y0) * scale
    column, row = math.floor(u), math.floor(v)
    last_column, last_row = math.floor(x1 * scale), math.floor(y1 * scale)
    column_step, row_step = (1 if du > 0 else -1), (1 if dv > 0 else -1)
    per_column, per_row = (1 / abs(du) if du else math.inf), (1 / abs(dv) if dv else math.inf)
    next_column = (column + (du > 0) - u) / du if du else math.inf
    next_row = (row + (dv > 0) - v) / dv if dv else math.inf
    share = 0.0
    while True:
        feature = cell_at(cells, column, row)
        if feature >= stop_at:
            return feature, min(share, 1.0)
        if column == last_column and row == last_row:
            return FREE, 1.0
        if abs(next_column - next_row) < _CORNER and column != last_column and row != last_row:
            feature = max(cell_at(cells, column + column_step, row), cell_at(cells, column, row + row_step))
            if feature >= stop_at:
                return feature, min(next_column, 1.0)
        if row == last_row or (column != last_column and next_column < next_row):
            share, column, next_column = next_column, column + column_step, next_column + per_column
        else:
            share, row, next_row = next_row, row + row_step, next_row + per_row


@compiled
def nearest_walkable(cells: Cells, scale: float, x: float, y: float) -> tuple[float, float]:
    """(x, y) itself if it is free or FTA, or else the centre of the nearest such pixel. NaN if there is none."""
    if feature_at(cells, scale, x, y) < DOOR:
        return x, y
    height, width = cells.shape
    column, row = min(max(math.floor(x * scale), 0), width - 1), min(max(math.floor(y * scale), 0), height - 1)
    best, best_x, best_y = math.inf, math.nan, math.nan
    for ring in range(max(height, width)):
        if ring > best:
            break
        for down in range(-ring, ring + 1):
            for across in range(-ring, ring + 1, 1 if abs(down) == ring else 2 * ring):
                if cell_at(cells, column + across, row + down) < DOOR and math.hypot(across, down) < best:
                    best = math.hypot(across, down)
                    best_x, best_y = (column + across + 0.5) / scale, (row + down + 0.5) / scale
    return best_x, best_y


@compiled
def wall_normal(cells: Cells, scale: float, x: float, y: float) -> tuple[float, float]:
    """The unit vector out of the obstacle whose surface is at (x, y); (0, 0) where it has none.

    This is the gradient of the obstacle mask smoothed over about 30 cm, taken on the side where
    (x, y) lies. The raw image gradient of the paper vanishes on thin walls.
    """
    column, row = math.floor(x * scale), math.floor(y * scale)
    reach = max(2, round(0.3 * scale))
    normal_x = normal_y = 0.0
    for down in range(-reach, reach + 1):
        for across in range(-reach, reach + 1):
            if across * across + down * down > reach * reach:
                continue
            to_x, to_y = (column + across + 0.5) / scale, (row + down + 0.5) / scale
            if raycast(cells, scale, x, y, to_x, to_y, DOOR)[0] == FREE:
                normal_x += across
                normal_y += down
    length = math.hypot(normal_x, normal_y)
    return (normal_x / length, normal_y / length) if length > 0 else (0.0, 0.0)
