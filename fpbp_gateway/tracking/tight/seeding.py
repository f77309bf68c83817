"""New particles from what was heard: the first cloud, and challengers in case the track is lost."""

import math

import numpy as np

from fpbp_gateway.compiled import compiled, lean
from fpbp_gateway.tracking.tight.hearing import Hearing
from fpbp_gateway.tracking.tight.likelihood import add_recent_fit, entry_at
from fpbp_gateway.tracking.tight.particles import (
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
    f32,
    normal,
    quick_exp,
    quick_log,
    random_bits,
    resample,
    uniform,
)
from fpbp_gateway.tracking.tight.radio_map import RATES_HZ, SEEDS, RadioMap
from fpbp_gateway.tracking.tight.settings import Settings
from fpbp_gateway.tracking.tight.terrain import Terrain, pixel_at

UNDECIDED = 5
"""The mode of a particle that has not moved yet."""
_SOURCES = 3  # the strongest beacons that places are drawn around
_NOWHERE = -1e4
_ODD_PHONES, _ODD_OFFSET_DB = 0.25, 8.0  # share of the particles that try a phone which reads far higher or lower
_ODD_PHONE_PENALTY = 1.5  # they are rarer than that, but need enough particles to be found
_TRACK_SAMPLE, _BUILDING_SAMPLE = 12, 72


@compiled
def sow(
    count: int,
    offset_db: float,
    hearings: Hearing,
    listened_s: float,
    radio: RadioMap,
    terrain: Terrain,
    settings: Settings,
    random: RandomState,
) -> Cloud:
    """Particles around the strongest beacons. Their weights integrate the likelihood of the recent readings.

    There are none if no beacon that was heard reaches a walkable place.
    """
    sources = _strongest(hearings, radio)
    cloud = np.zeros((FIELDS, count if len(sources) else 0), np.float32)
    _scatter(cloud, sources, offset_db, settings[0]["radio_cell_m"], radio, terrain, random)
    add_recent_fit(cloud, hearings, listened_s, radio, terrain.frames, settings)
    return cloud


@lean
def _scatter(
    cloud: Cloud,
    sources: np.ndarray,
    offset_db: float,
    cell_m: float,
    radio: RadioMap,
    terrain: Terrain,
    random: RandomState,
) -> None:
    """Each particle weighs the area that it stands for. Seeds are taken in order, which keeps floors together."""
    count = cloud.shape[1]
    for i in range(count):
        bits = random_bits(random)
        source = i * len(sources) // count
        seed = radio.seeds[
            sources[source], int(((i + uniform(bits, 2)) * len(sources) / count - source) * SEEDS) % SEEDS
        ]
        floor, column, row = int(seed[0]), int(seed[1]), int(seed[2])
        first, width, height = terrain.layout[floor, 0], terrain.layout[floor, 1], terrain.layout[floor, 2]
        scale, odd = terrain.frames[floor, 0], uniform(bits, 0) < _ODD_PHONES
        cloud[FLOOR, i], cloud[MODE, i], cloud[LOG_WEIGHT, i] = floor, UNDECIDED, _NOWHERE
        cloud[OFFSET_DB, i] = offset_db + odd * _ODD_OFFSET_DB * normal(bits, 1)
        for _ in range(6):
            bits = random_bits(random)
            x, y = (column + uniform(bits, 0)) * cell_m, (row + uniform(bits, 1)) * cell_m
            cloud[X, i], cloud[Y, i] = x, y
            if pixel_at(terrain.pixels, first, width, height, x * scale, y * scale):
                density = 0.0
                for beacon in sources:
                    code = radio.codes[entry_at(radio.windows, beacon, floor, column, row), 1]
                    density += RATES_HZ[code] / radio.coverage[beacon]
                cloud[LOG_WEIGHT, i] = -quick_log(f32(density / len(sources) * count)) - odd * _ODD_PHONE_PENALTY
                break


@compiled
def _strongest(hearings: Hearing, radio: RadioMap) -> np.ndarray:
    sources, found, ceiling = np.empty(_SOURCES, np.int64), 0, math.inf
    while found < _SOURCES:
        best = -math.inf
        for slot in hearings[0]["slots"]:
            if slot["recent"] > 0 and radio.coverage[slot["beacon"]] > 0:
                strength = slot["recent_dbm"] + 4 * math.log(slot["recent"]) + 1e-6 * slot["beacon"]
                if best < strength < ceiling:
                    best, sources[found] = strength, slot["beacon"]
        if best == -math.inf:
            break
        found, ceiling = found + 1, best
    return sources[:found]


@compiled
def log_total(log_weights: Floats) -> float:
    """The log of the sum of the weights; -inf if there are none."""
    highest, total = -math.inf, 0.0
    for log_weight in log_weights:
        highest = max(highest, log_weight)
    for log_weight in log_weights:
        total += quick_exp(f32(log_weight - highest))
    return highest + math.log(total)


@compiled
def challenger_odds(
    cloud: Cloud,
    weights: Floats,
    hearings: Hearing,
    listened_s: float,
    radio: RadioMap,
    terrain: Terrain,
    settings: Settings,
    random: RandomState,
) -> tuple[float, float]:
    """From small samples: the logs of the recent readings' likelihood in the cloud, and integrated elsewhere."""
    sample = resample(cloud, weights, _TRACK_SAMPLE, random)
    add_recent_fit(sample, hearings, listened_s, radio, terrain.frames, settings)
    elsewhere = sow(
        _BUILDING_SAMPLE,
        float(sample[OFFSET_DB, _TRACK_SAMPLE // 2]),
        hearings,
        listened_s,
        radio,
        terrain,
        settings,
        random,
    )
    return log_total(sample[LOG_WEIGHT]) - math.log(_TRACK_SAMPLE), log_total(elsewhere[LOG_WEIGHT])
