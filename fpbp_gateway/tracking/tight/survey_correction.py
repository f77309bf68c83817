"""Bends the inventory's prediction towards what a survey heard. Far from every surveyed spot nothing changes.

Each spot speaks for its surroundings through a wide and then a narrow kernel, both weakened by walls.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled
from fpbp_gateway.tracking.samples import Rows
from fpbp_gateway.tracking.tight.propagation import Grid, wall_between
from fpbp_gateway.tracking.tight.settings import Settings

WIDE = 2.5  # times `survey_reach_m`
CUT_OFF = 2.3  # standard deviations


class Footprints(NamedTuple):
    """The cells that each spot of one floor speaks for."""

    spots: Rows
    """Shape (spots, 3): column, row, seconds."""
    starts: NDArray[np.int64]
    """Shape (2, spots + 1): where each spot's wide and narrow entries begin."""
    cells: NDArray[np.int32]
    """Shape (entries, 2): column, row."""
    weights: Grid


@compiled
def footprints(spots: Rows, shares: Grid, usable: NDArray[np.bool_], settings: Settings) -> Footprints:
    p = settings[0]
    cell_m = p["radio_cell_m"]
    most = len(spots) * 2 * (2 * int(CUT_OFF * WIDE * p["survey_reach_m"] / cell_m) + 3) ** 2
    cells, weights = np.empty((most, 2), np.int32), np.empty(most, np.float32)
    starts = np.zeros((2, len(spots) + 1), np.int64)
    count = 0
    for scale in range(2):
        sigma = p["survey_reach_m"] / cell_m * (1.0 if scale else WIDE)
        reach = int(CUT_OFF * sigma) + 1
        starts[scale, 0] = count
        for s in range(len(spots)):
            u, v = spots[s, 0], spots[s, 1]
            for row in range(max(0, int(v) - reach), min(shares.shape[0], int(v) + reach + 1)):
                for column in range(max(0, int(u) - reach), min(shares.shape[1], int(u) + reach + 1)):
                    squared = ((column + 0.5 - u) ** 2 + (row + 0.5 - v) ** 2) / sigma**2
                    if usable[row, column] and squared < CUT_OFF**2:
                        wall_m = cell_m * wall_between(shares, u, v, column + 0.5, row + 0.5)
                        cells[count, 0], cells[count, 1] = column, row
                        weights[count] = (math.exp(-squared / 2) - 0.07) * math.exp(-wall_m / (6 * p["k0"]))
                        count += 1
            starts[scale, s + 1] = count
    return Footprints(spots, starts, cells[:count].copy(), weights[:count].copy())


@compiled
def correct_window(
    survey: Footprints,
    heard: Rows,
    corner: tuple[int, int],
    least_hz: float,
    settings: Settings,
    rssi_dbm: Grid,
    rate_hz: Grid,
) -> None:
    """`heard` has shape (spots, 2): packets of this beacon and their mean RSSI."""
    p = settings[0]
    height, width = rssi_dbm.shape
    for scale in range(2):
        sums = np.zeros((height, width, 4), np.float32)  # packets heard and expected; RSSI misfit and its weight
        for s in range(len(survey.spots)):
            i, j = int(survey.spots[s, 0]) - corner[0], int(survey.spots[s, 1]) - corner[1]
            if not (0 <= i < width and 0 <= j < height):
                continue
            packets, expected = heard[s, 0], (rate_hz[j, i] + least_hz) * survey.spots[s, 2]
            if packets == 0 and expected < 0.01:
                continue
            trust = packets / (1 + 0.2 * p["k1"] * packets)  # many packets at one spot share its multipath
            misfit = trust * (heard[s, 1] - rssi_dbm[j, i])
            for entry in range(survey.starts[scale, s], survey.starts[scale, s + 1]):
                i, j = survey.cells[entry, 0] - corner[0], survey.cells[entry, 1] - corner[1]
                if 0 <= i < width and 0 <= j < height:
                    weight = survey.weights[entry]
                    sums[j, i, 0] += weight * packets
                    sums[j, i, 1] += weight * expected
                    sums[j, i, 2] += weight * misfit
                    sums[j, i, 3] += weight * trust
        rate_doubt = 3 * p["k2"] if scale else 0.5 * p["k3"]
        rssi_doubt = 4 * p["k4"] if scale else 4 * p["k5"]
        for j in range(height):
            for i in range(width):
                if sums[j, i, 1] > 0:
                    ratio = (sums[j, i, 0] + rate_doubt) / (sums[j, i, 1] + rate_doubt)
                    # Where next to nothing was expected a ratio can't grow, so a surprise also counts outright.
                    surprise = (
                        max(0.0, sums[j, i, 0] - sums[j, i, 1])
                        * (1 - scale)
                        * 0.004
                        * p["k6"]
                        * rate_doubt
                        / (sums[j, i, 1] + rate_doubt)
                    )
                    rate_hz[j, i] = max(0.0, (rate_hz[j, i] + least_hz) * ratio - least_hz) + surprise
                    rssi_dbm[j, i] += sums[j, i, 2] / (sums[j, i, 3] + rssi_doubt)
