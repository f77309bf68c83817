"""What the inventory alone predicts: how strong a beacon is at a place, and how often it is heard there.

On real data, walls and floors mostly take packets away and leave the strength of the rest: those come
round by corridors and atriums. So they lower the rate here, and the RSSI only a little.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, inlined, lean
from fpbp_gateway.plan.raycast import WALL, Cells
from fpbp_gateway.tracking.samples import Rows
from fpbp_gateway.tracking.settings import Settings

Grid = NDArray[np.float32]
_WALL_M = 0.3  # so thick a wall takes half of `wall_loss_db`
_MOST_SAMPLES = 12  # along a line; bounds the time to build a map, and far away a rough sum will do
_WEAKEST_SLOPES = 2  # below `half_heard_dbm`, only one packet in eight is heard: the lucky ones
_BEND_SLOPES = 2  # the level flattens out about as gradually as packets are lost


class Source(NamedTuple):
    """A beacon as seen from one floor."""

    x: float
    y: float
    rise_m: float
    """Its height above the phone."""
    rssi_1m_dbm: float
    path_loss: float
    rate_hz: float
    range_m: float


@compiled
def wall_shares(cells: Cells, pixels_per_cell: float) -> Grid:
    """The share of wall in each cell of the radio map."""
    height, width = cells.shape
    shares = np.empty((math.ceil(height / pixels_per_cell), math.ceil(width / pixels_per_cell)), np.float32)
    for j in range(shares.shape[0]):
        bottom = min(int(j * pixels_per_cell), height - 1)
        top = min(max(bottom + 1, int((j + 1) * pixels_per_cell)), height)
        for i in range(shares.shape[1]):
            left = min(int(i * pixels_per_cell), width - 1)
            right = min(max(left + 1, int((i + 1) * pixels_per_cell)), width)
            walls = 0
            for row in range(bottom, top):
                for column in range(left, right):
                    walls += cells[row, column] == WALL
            shares[j, i] = walls / ((top - bottom) * (right - left))
    return shares


@inlined
def wall_between(shares: Grid, u0: float, v0: float, u1: float, v1: float) -> float:
    """How much wall lies between two points, all in cells. It is sampled."""
    length = math.sqrt((u1 - u0) ** 2 + (v1 - v0) ** 2)
    samples = min(_MOST_SAMPLES, int(length) + 1)
    total = 0.0
    for k in range(samples):
        i, j = int(u0 + (u1 - u0) * (k + 0.5) / samples), int(v0 + (v1 - v0) * (k + 0.5) / samples)
        total += shares[j, i] if 0 <= i < shares.shape[1] and 0 <= j < shares.shape[0] else 1.0
    return total * length / samples


@inlined
def weakest_dbm(p: Any) -> float:
    """The mean RSSI of the lucky packets that are heard from far away."""
    return p["half_heard_dbm"] - _WEAKEST_SLOPES * p["hearing_slope_db"]


@inlined
def predict(
    distance_m: float, rise_m: float, wall_m: float, storeys: int, rssi_1m_dbm: float, path_loss: float, p: Any
) -> tuple[float, float]:
    """The mean RSSI of the packets that are heard, and the share of packets that are."""
    squared = distance_m**2 + rise_m**2 + p["radio_cell_m"] ** 2 / 2
    level_dbm = rssi_1m_dbm - 5 / math.log(10) * path_loss * math.log(squared)
    level_dbm -= p["floor_loss_db"] * storeys + p["wall_loss_db"] * wall_m / (wall_m + _WALL_M)
    share = math.exp(-wall_m / p["wall_depth_m"]) * p["floor_share"] ** storeys
    share /= 1 + math.exp((p["half_heard_dbm"] - level_dbm) / p["hearing_slope_db"])
    above_db = level_dbm - weakest_dbm(p)
    bend_db = _BEND_SLOPES * p["hearing_slope_db"]
    return weakest_dbm(p) + (above_db + math.sqrt(above_db**2 + bend_db**2)) / 2, share


@lean
def predict_window(
    shares: Grid,
    usable: NDArray[np.bool_],
    corner: tuple[int, int],
    source: Source,
    storeys: int,
    settings: Settings,
    rssi_dbm: Grid,
    rate_hz: Grid,
) -> None:
    """Fill the usable cells of a window."""
    p = settings[0]
    x, y, rise_m, rssi_1m_dbm, path_loss, top_rate_hz, range_m = source
    cell_m = p["radio_cell_m"]
    for j in range(rssi_dbm.shape[0]):
        for i in range(rssi_dbm.shape[1]):
            column, row = corner[0] + i, corner[1] + j
            distance_m = math.sqrt(((column + 0.5) * cell_m - x) ** 2 + ((row + 0.5) * cell_m - y) ** 2)
            rssi_dbm[j, i], rate_hz[j, i] = weakest_dbm(p), 0.0
            if usable[row, column] and distance_m < range_m:
                wall_m = cell_m * wall_between(shares, x / cell_m, y / cell_m, column + 0.5, row + 0.5)
                rssi_dbm[j, i], share = predict(distance_m, rise_m, wall_m, storeys, rssi_1m_dbm, path_loss, p)
                rate_hz[j, i] = share * top_rate_hz


@compiled
def walls_to(shares: Grid, cell_m: float, x: float, y: float, places: Rows) -> Rows:
    """Metres of wall from (x, y) to each of `places`, shape (n, 2)."""
    walls_m = np.empty(len(places))
    for i in range(len(places)):
        walls_m[i] = cell_m * wall_between(shares, x / cell_m, y / cell_m, places[i, 0] / cell_m, places[i, 1] / cell_m)
    return walls_m


@compiled
def predict_at(paths: Rows, rssi_1m_dbm: float, path_loss: float, settings: Settings) -> tuple[Rows, Rows]:
    """`predict` for rows of distance, rise, metres of wall and storeys."""
    rssi_dbm, share = np.empty(len(paths)), np.empty(len(paths))
    for i in range(len(paths)):
        distance_m, rise_m, wall_m, storeys = paths[i, 0], paths[i, 1], paths[i, 2], int(paths[i, 3])
        rssi_dbm[i], share[i] = predict(distance_m, rise_m, wall_m, storeys, rssi_1m_dbm, path_loss, settings[0])
    return rssi_dbm, share
