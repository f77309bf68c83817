"""New particles from what was heard: the first cloud, and challengers in case the track is lost."""

import math
from typing import Any

import numpy as np

from fpbp_gateway.compiled import compiled
from fpbp_gateway.tracking.tight.hearing import RECENT_S, Hearing
from fpbp_gateway.tracking.tight.likelihood import cell_of, entry_at, recent_fit
from fpbp_gateway.tracking.tight.particles import (
    EXPECTED,
    FIELDS,
    FLOOR,
    LOG_WEIGHT,
    MODE,
    OFFSET_DB,
    Cloud,
    Floats,
    RandomState,
    X,
    Y,
    pick,
    random_bits,
    uniform,
)
from fpbp_gateway.tracking.tight.radio_map import LOG_RATE_PER_CODE, LOWEST_LOG_RATE, SEEDS, RadioMap
from fpbp_gateway.tracking.tight.settings import Settings
from fpbp_gateway.tracking.tight.terrain import Terrain, pixel_at

UNDECIDED = 5
"""The mode of a particle that has not moved yet."""
_SOURCES = 3  # the strongest beacons that places are drawn around
_NOWHERE = -1e4


@compiled
def sow(
    count: int,
    hearing: Hearing,
    listened_s: float,
    radio: RadioMap,
    terrain: Terrain,
    settings: Settings,
    random: RandomState,
) -> Cloud:
    """Particles around the strongest beacons, weighted so that the weights sum to the integral of `recent_fit`.

    There are none if no beacon that was heard reaches a walkable place.
    """
    p: Any = settings[0]
    sources = _strongest(hearing, radio)
    cloud = np.zeros((FIELDS, count if len(sources) else 0), np.float32)
    for i in range(cloud.shape[1]):
        seed = radio.seeds[sources[i % len(sources)], random_bits(random) % SEEDS]
        floor, column, row = np.int64(seed[0]), np.int64(seed[1]), np.int64(seed[2])
        first, width, height = terrain.layout[floor, 0], terrain.layout[floor, 1], terrain.layout[floor, 2]
        scale, north = terrain.frames[floor, 0], terrain.frames[floor, 1]
        cloud[FLOOR, i], cloud[MODE, i], cloud[LOG_WEIGHT, i] = floor, UNDECIDED, _NOWHERE
        for _ in range(6):
            bits = random_bits(random)
            x, y = (column + uniform(bits, 0)) * p["radio_cell_m"], (row + uniform(bits, 1)) * p["radio_cell_m"]
            cloud[X, i], cloud[Y, i] = x, y
            if pixel_at(terrain.pixels, first, width, height, x * scale, y * scale):
                density = 0.0
                for source in sources:
                    code = radio.codes[entry_at(radio.windows, source, floor, column, row), 1]
                    density += math.exp(LOWEST_LOG_RATE + LOG_RATE_PER_CODE * code) / radio.coverage[source]
                fit, cloud[OFFSET_DB, i] = recent_fit(
                    hearing, floor, x, y, north, 0.0, p["offset_sigma_db"] ** 2, radio, p
                )
                cloud[LOG_WEIGHT, i] = fit - math.log(density / len(sources) * count)
                cloud[EXPECTED, i] = radio.totals[cell_of(radio.layout, floor, column, row), 0] * min(
                    listened_s, RECENT_S
                )
                break
    return cloud


@compiled
def _strongest(hearing: Hearing, radio: RadioMap) -> np.ndarray:
    sources, found, ceiling = np.empty(_SOURCES, np.int64), 0, math.inf
    while found < _SOURCES:
        best = -math.inf
        for slot in hearing:
            if slot["recent"] > 0 and radio.coverage[slot["beacon"]] > 0:
                strength = slot["recent_dbm"] + 4 * math.log(slot["recent"]) + 1e-6 * slot["beacon"]
                if best < strength < ceiling:
                    best, sources[found] = strength, slot["beacon"]
        if best == -math.inf:
            break
        found, ceiling = found + 1, best
    return sources[:found]


@compiled
def log_total(cloud: Cloud) -> float:
    """The log of the sum of the weights."""
    highest = -math.inf
    for i in range(cloud.shape[1]):
        highest = max(highest, cloud[LOG_WEIGHT, i])
    total = 0.0
    for i in range(cloud.shape[1]):
        total += math.exp(cloud[LOG_WEIGHT, i] - highest)
    return highest + math.log(total)


@compiled
def log_fit(
    cloud: Cloud,
    weights: Floats,
    hearing: Hearing,
    radio: RadioMap,
    terrain: Terrain,
    settings: Settings,
    random: RandomState,
) -> float:
    """The log of the cloud's mean `recent_fit`, from a few of its particles."""
    p: Any = settings[0]
    chosen = pick(weights, 12, random)
    sample = np.empty((FIELDS, len(chosen)), np.float32)
    for k in range(len(chosen)):
        floor, x, y = int(cloud[FLOOR, chosen[k]]), cloud[X, chosen[k]], cloud[Y, chosen[k]]
        north = terrain.frames[floor, 1]
        sample[LOG_WEIGHT, k] = recent_fit(hearing, floor, x, y, north, 0.0, p["offset_sigma_db"] ** 2, radio, p)[0]
    return log_total(sample) - math.log(len(chosen))
