"""The radio's two likelihoods: how strong each beacon's packets are, and how many of them arrive."""

import math
from typing import Any, NamedTuple

import numpy as np

from fpbp_gateway.compiled import compiled, lean, vectorised
from fpbp_gateway.tracking.estimation.tight.particles import (
    EXPECTED,
    FLOOR,
    LOG_WEIGHT,
    OFFSET_DB,
    SEALED,
    Cloud,
    X,
    Y,
    end_of_floor,
)
from fpbp_gateway.tracking.estimation.tight.tempering import BEACON, LEVEL_DBM, PACKETS, TEMPERING, Evidence
from fpbp_gateway.tracking.motion.controls import Control
from fpbp_gateway.tracking.numerics import (
    Floats,
    Ints,
    RandomState,
    f32,
    floats,
    i32,
    quick_log,
    random_bits,
    u32,
    uniform,
)
from fpbp_gateway.tracking.radio.radio_map import DB_PER_CODE, LOG_RATE_PER_CODE, RadioMap

DEGREES_OF_FREEDOM = 5.0  # of Student's t: a moved beacon or a body in the way must not drag the track
_OUTLIER_SIGMAS = 2  # nor the offset b, so a misfit is cut off here


class Places(NamedTuple):
    """Where the particles are in the radio map."""

    columns: Ints
    rows: Ints
    runs: Ints
    """Shape (n, 3): floor, first particle and end of each run of particles on one floor."""
    found: Ints
    """Room for what is looked up."""


@compiled
def weigh(
    cloud: Cloud, evidence: Evidence, offset_variance: float, packets: float, radio: RadioMap, p: Any
) -> tuple[float, float]:
    """Add the log-likelihoods to the weights. Takes and returns the offsets' variance and the packets heard so far."""
    places, expected = _places(cloud, p["radio_cell_m"]), floats(2 * cloud.shape[1]).reshape(2, cloud.shape[1])
    new_packets = 0.0
    for heard in evidence.beacons:
        _look_up(radio, int(heard[BEACON]), places, expected)
        _seal_floors(cloud, expected, int(heard[BEACON]), radio, p)
        offset_variance = _weigh_level(cloud, expected[0], heard[LEVEL_DBM], heard[TEMPERING], offset_variance, p)
        _weigh_arrivals(cloud, expected[1], evidence.count_tempering * heard[PACKETS])
        new_packets += heard[PACKETS]
    return offset_variance, _weigh_total(cloud, places, packets, new_packets, evidence, radio, p)


@vectorised
def _places(cloud: Cloud, cell_m: float) -> Places:
    count, per_metre = cloud.shape[1], f32(1) / cell_m
    work, xs, ys = floats(6 * count).view(np.int32), cloud[X], cloud[Y]
    columns, rows, runs = work[:count], work[count : 2 * count], work[3 * count :].reshape(count, 3)
    for i in range(count):
        columns[i], rows[i] = i32(xs[i] * per_metre), i32(ys[i] * per_metre)
    start = run = 0
    while start < count:
        end = end_of_floor(cloud[FLOOR], start)
        runs[run, 0], runs[run, 1], runs[run, 2] = i32(cloud[FLOOR, start]), start, end
        start, run = end, run + 1
    return Places(columns, rows, runs[:run], work[2 * count : 3 * count])


@lean
def _look_up(radio: RadioMap, beacon: int, places: Places, expected: Floats) -> None:
    """The codes of level and rate. Fetching them is a loop of its own, so that the others run in SIMD lanes."""
    codes, windows, levels, rates = radio.codes, radio.windows, expected[0], expected[1]
    for run in range(len(places.runs)):
        floor, start, end = places.runs[run, 0], places.runs[run, 1], places.runs[run, 2]
        columns, rows, found = places.columns[start:end], places.rows[start:end], places.found[start:end]
        first, left, bottom = windows[beacon, floor, 0], windows[beacon, floor, 1], windows[beacon, floor, 2]
        width, height = u32(windows[beacon, floor, 3]), u32(windows[beacon, floor, 4])
        for k in range(len(found)):
            i, j = u32(columns[k] - left), u32(rows[k] - bottom)
            found[k] = i32(first + j * width + i) if (i < width) & (j < height) else i32(0)
    found = places.found
    for k in range(len(found)):
        entry = np.uint32(found[k])
        found[k] = codes[entry, 0] | (codes[entry, 1] << 8)
    for k in range(len(found)):
        levels[k], rates[k] = f32(i32(found[k] & 255)), f32(i32(found[k] >> 8))


@vectorised
def _weigh_level(
    cloud: Cloud, codes: Floats, level_dbm: float, tempering: float, offset_variance: float, p: Any
) -> float:
    """Student's t about the map's level plus b. Each particle's b takes a Kalman update; they share one variance."""
    variance = p["rssi_sigma_db"] ** 2 + tempering * offset_variance
    gain, outlier_db = f32(tempering * offset_variance / variance), f32(_OUTLIER_SIGMAS * math.sqrt(variance))
    per_square, power = f32(1 / (DEGREES_OF_FREEDOM * variance)), f32(tempering * (DEGREES_OF_FREEDOM + 1) / 2)
    log_weights, offsets_db, lean_db = cloud[LOG_WEIGHT], cloud[OFFSET_DB], p["obstruction_db"]
    for i in range(len(codes)):
        misfit_db = level_dbm - f32(DB_PER_CODE) * codes[i] - offsets_db[i]
        log_weights[i] -= power * quick_log(f32(1) + (misfit_db + lean_db) * (misfit_db + lean_db) * per_square)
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
    totals, layout, rates_hz = radio.totals, radio.layout, floats(cloud.shape[1])
    for run in range(len(places.runs)):
        floor, start, end = places.runs[run, 0], places.runs[run, 1], places.runs[run, 2]
        columns, rows, found = places.columns[start:end], places.rows[start:end], places.found[start:end]
        first, width, right, top = (
            layout[floor, 0],
            layout[floor, 1],
            u32(layout[floor, 1] - 1),
            u32(layout[floor, 2] - 1),
        )
        for k in range(len(found)):
            found[k] = first + min(u32(rows[k]), top) * width + min(u32(columns[k]), right)
    cells, sealed = places.found, cloud[SEALED]
    for i in range(len(rates_hz)):
        rates_hz[i] = totals[np.uint32(cells[i]), np.uint32(sealed[i] > 0)]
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
