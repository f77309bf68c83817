"""New particles from what was heard: for the first cloud, and for recovery."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, lean
from fpbp_gateway.tracking.estimation.tight.likelihood import weigh
from fpbp_gateway.tracking.estimation.tight.motion import draw_carry, draw_speed
from fpbp_gateway.tracking.estimation.tight.particles import (
    EXPECTED,
    FIELDS,
    FLOOR,
    LOG_WEIGHT,
    OFFSET_DB,
    SEALED,
    SPEED,
    STRIDE,
    Cloud,
    X,
    Y,
)
from fpbp_gateway.tracking.estimation.tight.tempering import BEACON, LEVEL_DBM, PACKETS, Evidence
from fpbp_gateway.tracking.estimation.tight.terrain import Terrain, pixel_at
from fpbp_gateway.tracking.motion.controls import Control
from fpbp_gateway.tracking.numerics import RandomState, f32, f64, normal, quick_log, random_bits, uniform
from fpbp_gateway.tracking.radio.radio_map import RATES_HZ, SEEDS, RadioMap, entry_at

_SOURCES = 3  # the strongest beacons, around which places are drawn
_TIE_BREAK_DB = 1e-6  # times a beacon's index, so that no two are equally strong
PLACING_TRIES = 6  # to find a walkable point in a cell; one that is half wall then fails once in 64
NOWHERE = -1e4  # the log-weight of a particle that found none: nothing, but finite


@compiled
def propose_places(
    count: int, offset_db: float, evidence: Evidence, radio: RadioMap, terrain: Terrain, p: Any, random: RandomState
) -> Cloud:
    """Particles around the strongest beacons. Their weights add up to the likelihood's integral over the area.

    There are none if no beacon that was heard reaches a walkable place.
    """
    sources = _strongest(evidence, radio)
    cloud = np.zeros((FIELDS, count if len(sources) else 0), np.float32)
    _scatter(cloud, sources, radio, terrain, p, random)
    weigh_afresh(cloud, offset_db, evidence, radio, p)
    return cloud


@compiled
def weigh_afresh(cloud: Cloud, offset_db: float, evidence: Evidence, radio: RadioMap, p: Any) -> None:
    """`weigh`, with nothing known of the phone but a guess at its offset."""
    cloud[OFFSET_DB], cloud[EXPECTED] = offset_db, 0
    weigh(cloud, evidence, f64(p["offset_sigma_db"] ** 2), 0.0, radio, p)


@lean
def draw_motion(cloud: Cloud, stride: tuple[float, float], control: Control, p: Any, random: RandomState) -> None:
    """The prior of how new particles move. `stride` is the mean and the deviation of s."""
    odds = control.mobility * p["leg_s"] / p["moment_s"] * (not control.step_m)  # of moving without steps
    for i in range(cloud.shape[1]):
        bits = random_bits(random)
        cloud[STRIDE, i] = stride[0] + stride[1] * normal(bits, 0)
        cloud[SPEED, i] = draw_speed(bits, p) * (uniform(bits, 1) * (1 + odds) < odds)
        draw_carry(cloud, i, control, p, random)


@lean
def _scatter(
    cloud: Cloud, sources: NDArray[np.int64], radio: RadioMap, terrain: Terrain, p: Any, random: RandomState
) -> None:
    """Each particle weighs the area that it stands for. Seeds are taken in order, which keeps floors together."""
    count, cell_m = cloud.shape[1], p["radio_cell_m"]
    for i in range(count):
        source = i * len(sources) // count
        along = (i + uniform(random_bits(random), 0)) * len(sources) / count - source
        seed = radio.seeds[sources[source], int(along * SEEDS) % SEEDS]
        floor, column, row = int(seed[0]), int(seed[1]), int(seed[2])
        first, width, height = terrain.layout[floor, 0], terrain.layout[floor, 1], terrain.layout[floor, 2]
        scale = terrain.frames[floor, 0]
        cloud[FLOOR, i], cloud[SEALED, i], cloud[LOG_WEIGHT, i] = floor, i & 1, NOWHERE
        for _ in range(PLACING_TRIES):
            bits = random_bits(random)
            x, y = (column + uniform(bits, 0)) * cell_m, (row + uniform(bits, 1)) * cell_m
            cloud[X, i], cloud[Y, i] = x, y
            if pixel_at(terrain.pixels, first, width, height, x * scale, y * scale):
                density = 0.0
                for beacon in sources:
                    code = radio.codes[entry_at(radio.windows, beacon, floor, column, row), 1]
                    density += RATES_HZ[code] / radio.coverage[beacon]
                cloud[LOG_WEIGHT, i] = -quick_log(f32(density / len(sources) * count))
                break


@compiled
def _strongest(evidence: Evidence, radio: RadioMap) -> NDArray[np.int64]:
    """By the power received: the level, and the number of packets."""
    sources, found, ceiling = np.empty(_SOURCES, np.int64), 0, math.inf
    while found < _SOURCES:
        best = -math.inf
        for heard in evidence.beacons:
            beacon = int(heard[BEACON])
            strength = heard[LEVEL_DBM] + 10 * math.log10(heard[PACKETS]) + _TIE_BREAK_DB * beacon
            if radio.coverage[beacon] > 0 and best < strength < ceiling:
                best, sources[found] = strength, beacon
        if best == -math.inf:
            break
        found, ceiling = found + 1, best
    return sources[:found]
