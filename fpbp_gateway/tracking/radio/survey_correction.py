"""Bends the inventory's prediction towards what a survey heard. Far from every surveyed spot nothing changes.

Each spot speaks for its surroundings through a wide and then a narrow kernel, both weakened by walls. A kernel's
sums are kept on a lattice about half as fine as the kernel is wide, and interpolated from there.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.tracking.radio.propagation import Grid, wall_between
from fpbp_gateway.tracking.samples import Rows

CUT_OFF = 2.3  # standard deviations; the bell has fallen to 7% there, and the work grows with the square
_POINTS_PER_SIGMA = 2  # of the lattice; enough to interpolate a bell
WALL_DEPTH_M = 3.0  # of wall, behind which a spot's say has fallen to 37%: the next corridor sounds otherwise
_WIDE_TIMES = 2.5  # the wide kernel finds the trend, so it reaches so much further
_WIDE_PRIORS, _NARROW_PRIORS = (1.0, 3.0), (14.0, 9.0)  # it yields to a few packets, and the narrow one only to many
_LEAST_WEIGHT, _LEAST_PACKETS = 0.01, 0.01  # less changes next to nothing, and is skipped to save time


class Scale(NamedTuple):
    reach_m: float
    prior_packets: float
    """How many packets the predicted rate is worth."""
    level_packets: float
    """And the predicted level."""
    plain_share: float
    """A ratio can't raise a rate of next to nothing, so this much of the result is the rate that was heard nearby."""
    correlation: float
    """The packets at one spot share its multipath."""
    moment_s: float


def scales(p: Parameters) -> tuple[Scale, Scale]:
    return (
        Scale(p.survey_reach_m, *_WIDE_PRIORS, p.survey_plain_share, p.rssi_correlation, p.moment_s),
        Scale(p.survey_reach_m / _WIDE_TIMES, *_NARROW_PRIORS, 0.0, p.rssi_correlation, p.moment_s),
    )


class Kernel(NamedTuple):
    """The lattice points that each spot of one floor speaks for."""

    pitch: int
    """Cells between lattice points."""
    starts: NDArray[np.int64]
    """Where each spot's entries begin, and the last one's end."""
    points: NDArray[np.int16]
    """Shape (entries, 2): column and row on the lattice."""
    weights: Grid


@compiled
def build_kernel(spots: Rows, shares: Grid, sigma: float, wall_depth: float) -> Kernel:
    """`spots` has shape (n, 3): column, row, seconds. All lengths are in cells."""
    pitch = max(1, round(sigma / _POINTS_PER_SIGMA))
    reach = int(CUT_OFF * sigma / pitch) + 1
    most = len(spots) * (2 * reach + 1) ** 2
    points, weights = np.empty((most, 2), np.int16), np.empty(most, np.float32)
    starts = np.zeros(len(spots) + 1, np.int64)
    count = 0
    for s in range(len(spots)):
        u, v = spots[s, 0], spots[s, 1]
        for j in range(int(v / pitch) - reach, int(v / pitch) + reach + 1):
            for i in range(int(u / pitch) - reach, int(u / pitch) + reach + 1):
                to_u, to_v = i * pitch + 0.5, j * pitch + 0.5
                squared = ((to_u - u) ** 2 + (to_v - v) ** 2) / sigma**2
                bell = math.exp(-squared / 2) - math.exp(-(CUT_OFF**2) / 2)
                if bell > 0:
                    weights[count] = bell * math.exp(-wall_between(shares, u, v, to_u, to_v) / wall_depth)
                    points[count, 0], points[count, 1] = i, j
                    count += weights[count] > _LEAST_WEIGHT
        starts[s + 1] = count
    return Kernel(pitch, starts, points[:count].copy(), weights[:count].copy())


@compiled
def correct_window(
    spots: Rows,
    heard: Rows,
    kernel: Kernel,
    scale: Scale,
    corner: tuple[int, int],
    usable: NDArray[np.bool_],
    least_hz: float,
    rssi_dbm: Grid,
    rate_hz: Grid,
) -> None:
    """`heard` has shape (spots, 2): packets of this beacon and their mean RSSI."""
    height, width = rssi_dbm.shape
    pitch, left, bottom = kernel.pitch, corner[0] // kernel.pitch, corner[1] // kernel.pitch
    sums = np.zeros((height // pitch + 3, width // pitch + 3, 5), np.float32)  # the five `parts` below
    for s in range(len(spots)):
        i, j = int(spots[s, 0]) - corner[0], int(spots[s, 1]) - corner[1]
        if not (0 <= i < width and 0 <= j < height):
            continue
        packets, expected = heard[s, 0], (rate_hz[j, i] + least_hz) * spots[s, 2]
        if packets == 0 and expected < _LEAST_PACKETS:
            continue
        trust = packets / (1 + scale.correlation * packets)
        parts = (
            np.float32(packets),
            np.float32(expected),
            np.float32(trust * (heard[s, 1] - rssi_dbm[j, i])),
            np.float32(trust),
            np.float32(spots[s, 2]),
        )
        for entry in range(kernel.starts[s], kernel.starts[s + 1]):
            u, v = np.uint64(kernel.points[entry, 0] - left), np.uint64(kernel.points[entry, 1] - bottom)
            if u < np.uint64(sums.shape[1]) and v < np.uint64(sums.shape[0]):
                for part in range(5):
                    sums[v, u, part] += kernel.weights[entry] * parts[part]
    for j in range(height):
        up, above = (corner[1] + j) // pitch - bottom, (corner[1] + j) % pitch / pitch
        for i in range(width):
            if not usable[corner[1] + j, corner[0] + i]:
                continue
            across, beyond = (corner[0] + i) // pitch - left, (corner[0] + i) % pitch / pitch
            packets = expected = misfit = trust = seconds = 0.0
            for dj, di in ((0, 0), (0, 1), (1, 0), (1, 1)):
                share = (above if dj else 1 - above) * (beyond if di else 1 - beyond)
                packets += share * sums[up + dj, across + di, 0]
                expected += share * sums[up + dj, across + di, 1]
                misfit += share * sums[up + dj, across + di, 2]
                trust += share * sums[up + dj, across + di, 3]
                seconds += share * sums[up + dj, across + di, 4]
            if expected > 0:
                prior, plain = scale.prior_packets, scale.plain_share * seconds / (seconds + scale.moment_s)
                scaled_hz = (rate_hz[j, i] + least_hz) * (packets + prior) / (expected + prior)
                rate_hz[j, i] = max(0.0, (1 - plain) * scaled_hz + plain * packets / seconds - least_hz)
                rssi_dbm[j, i] += misfit / (trust + scale.level_packets)
