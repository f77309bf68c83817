"""The radio's two likelihoods: how strong each beacon's packets are, and how many of them arrive."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, inlined, vectorised
from fpbp_gateway.tracking.tight.controls import Control
from fpbp_gateway.tracking.tight.hearing import BEACON, LEVEL_DBM, PACKETS, TEMPERING, Evidence
from fpbp_gateway.tracking.tight.numerics import Floats, RandomState, f32, quick_log, random_bits, uniform
from fpbp_gateway.tracking.tight.particles import EXPECTED, FLOOR, LOG_WEIGHT, OFFSET_DB, SEALED, Cloud, X, Y
from fpbp_gateway.tracking.tight.radio_map import DB_PER_CODE, LOG_RATE_PER_CODE, RadioMap

DEGREES_OF_FREEDOM = 5.0  # of Student's t: a moved beacon or a body in the way must not drag the track
Places = NDArray[np.uint32]
"""Shape (3, particles): floor, column and row in the radio map."""


@compiled
def weigh(
    cloud: Cloud, evidence: Evidence, offset_variance: float, packets: float, radio: RadioMap, p: Any
) -> tuple[float, float]:
    """Add the log-likelihoods to the weights. Takes and returns the offsets' variance and the packets heard so far."""
    places, expected = _places(cloud, p["radio_cell_m"]), np.empty((2, cloud.shape[1]), np.float32)
    new_packets = 0.0
    for heard in evidence.beacons:
        _look_up(radio, int(heard[BEACON]), places, expected)
        _seal_floors(cloud, expected, int(heard[BEACON]), radio, p)
        offset_variance = _weigh_level(cloud, expected[0], heard[LEVEL_DBM], heard[TEMPERING], offset_variance, p)
        _weigh_arrivals(cloud, expected[1], evidence.count_tempering * heard[PACKETS])
        new_packets += heard[PACKETS]
    return offset_variance, _weigh_total(cloud, places, packets, new_packets, evidence, radio, p)


@inlined
def entry_at(windows: NDArray[np.int64], beacon: int, floor: int, column: int, row: int) -> int:
    i, j = np.uint64(column - windows[beacon, floor, 1]), np.uint64(row - windows[beacon, floor, 2])
    width = np.uint64(windows[beacon, floor, 3])
    inside = (i < width) & (j < np.uint64(windows[beacon, floor, 4]))
    return np.uint64(windows[beacon, floor, 0]) + j * width + i if inside else np.uint64(0)  # type: ignore[return-value]


@vectorised
def _places(cloud: Cloud, cell_m: float) -> Places:
    places, per_metre = np.empty((3, cloud.shape[1]), np.uint32), f32(1) / cell_m
    for i in range(cloud.shape[1]):
        places[0, i] = np.int32(cloud[FLOOR, i])
        places[1, i], places[2, i] = np.int32(cloud[X, i] * per_metre), np.int32(cloud[Y, i] * per_metre)
    return places


@inlined
def _look_up(radio: RadioMap, beacon: int, places: Places, expected: Floats) -> None:
    """The codes of level and rate. Looking up is a loop of its own, so that the reckoning runs in SIMD lanes."""
    codes, windows = radio.codes, radio.windows
    for i in range(places.shape[1]):
        entry = entry_at(windows, beacon, places[0, i], places[1, i], places[2, i])
        expected[0, i], expected[1, i] = codes[entry, 0], codes[entry, 1]


@vectorised
def _weigh_level(
    cloud: Cloud, codes: Floats, level_dbm: float, tempering: float, offset_variance: float, p: Any
) -> float:
    """Student's t about the map's level plus b. Each particle's b takes a Kalman update; they share one variance."""
    variance = p["rssi_sigma_db"] ** 2 + tempering * offset_variance
    gain, outlier_db = f32(tempering * offset_variance / variance), f32(2 * math.sqrt(variance))
    per_square, power = f32(1 / (DEGREES_OF_FREEDOM * variance)), f32(tempering * (DEGREES_OF_FREEDOM + 1) / 2)
    log_weights, offsets_db, lean = cloud[LOG_WEIGHT], cloud[OFFSET_DB], p["obstruction_db"]
    for i in range(len(codes)):
        misfit_db = level_dbm - f32(DB_PER_CODE) * codes[i] - offsets_db[i]
        log_weights[i] -= power * quick_log(f32(1) + (misfit_db + lean) * (misfit_db + lean) * per_square)
        offsets_db[i] += gain * min(max(misfit_db, -outlier_db), outlier_db)
    return offset_variance * (1 - gain)


@vectorised
def _seal_floors(cloud: Cloud, expected: Floats, beacon: int, radio: RadioMap, p: Any) -> None:
    """The tables are for open floors. Sealed ones take level and packets, down to those of a beacon out of range."""
    floors, sealed, home, levels, rates = cloud[FLOOR], cloud[SEALED], radio.homes[beacon], expected[0], expected[1]
    level_loss, rate_loss = f32(p["sealed_loss_db"] / -DB_PER_CODE), f32(radio.sealing / LOG_RATE_PER_CODE)
    weakest, stray = f32(radio.codes[0, 0]), f32(radio.codes[0, 1])
    for i in range(len(floors) * (radio.sealing > 0)):
        storeys = sealed[i] * abs(floors[i] - home)
        levels[i], rates[i] = min(levels[i] + level_loss * storeys, weakest), max(rates[i] - rate_loss * storeys, stray)


@vectorised
def _weigh_arrivals(cloud: Cloud, codes: Floats, power: float) -> None:
    """Each packet is as likely as its beacon's rate."""
    log_weights, per_code = cloud[LOG_WEIGHT], f32(power * LOG_RATE_PER_CODE)
    for i in range(len(codes)):
        log_weights[i] += per_code * codes[i]


@vectorised
def _weigh_total(
    cloud: Cloud, places: Places, packets: float, new_packets: float, evidence: Evidence, radio: RadioMap, p: Any
) -> float:
    """Silence is evidence too. Phones scan at any duty cycle, so the Poisson rate has a gain with a gamma prior."""
    totals, layout, rates_hz = radio.totals, radio.layout, np.empty(cloud.shape[1], np.float32)
    for i in range(len(rates_hz)):
        first, width, height = layout[places[0, i], 0], layout[places[0, i], 1], layout[places[0, i], 2]
        cell = first + min(places[2, i], height - 1) * width + min(places[1, i], width - 1)
        rates_hz[i] = totals[np.uint64(cell), np.uint64(cloud[SEALED, i] > 0)]
    listened_s, prior, power = f32(evidence.listened_s), p["telling_packets"], f32(evidence.count_tempering)
    fading, log_weights, expected = f32(math.exp(-listened_s / p["leg_s"])), cloud[LOG_WEIGHT], cloud[EXPECTED]
    new, after = f32(new_packets), f32(prior + fading * packets + new_packets)
    for i in range(len(rates_hz)):
        earlier = prior + expected[i] * fading
        later = earlier + rates_hz[i] * listened_s
        expected[i] = later - prior
        log_weights[i] -= power * (new * quick_log(earlier) + after * quick_log(later / earlier))
    return after - prior


@compiled
def drift_offsets(variance: float, control: Control, p: Any) -> float:
    """b drifts by a decibel in `habit_s`, and may be anything again once the phone is carried another way."""
    prior = float(p["offset_sigma_db"]) ** 2
    return prior if control.carry_changed else min(variance + control.elapsed_s / p["habit_s"], prior)


@compiled
def doubt_floors(cloud: Cloud, elapsed_s: float, p: Any, random: RandomState) -> None:
    """k is not the same throughout a building: there are atriums."""
    for _ in range(int(cloud.shape[1] * elapsed_s / p["habit_s"] + uniform(random_bits(random), 0))):
        i = random_bits(random) % cloud.shape[1]
        cloud[SEALED, i] = 1 - cloud[SEALED, i]
