"""Weighs particles by the readings themselves: how strong each is, which beacons they come from, and how many."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, inlined
from fpbp_gateway.tracking.tight.hearing import RECENT_S, Hearing
from fpbp_gateway.tracking.tight.particles import EXPECTED, FLOOR, LOG_WEIGHT, OFFSET_DB, Cloud, X, Y, f32
from fpbp_gateway.tracking.tight.radio_map import DB_PER_CODE, LOG_RATE_PER_CODE, LOWEST_LOG_RATE, RadioMap
from fpbp_gateway.tracking.tight.settings import Settings

DEGREES_OF_FREEDOM = 5.0  # of Student's t: a moved beacon or a body in the way must not drag the track
_PER_SIGMA = 32
_MISFITS = np.arange(12 * _PER_SIGMA) / _PER_SIGMA
_LOG_T = (-(DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(_MISFITS**2 / DEGREES_OF_FREEDOM)).astype(np.float32)
_OFFSET_DRIFT_DB2_S = 0.02
_CROWDED_HZ = 8.0  # with more packets than this, their strength says it all and their number adds little
GAIN_PRIOR = 2.0


@inlined
def log_student(misfit: float) -> float:
    return _LOG_T[np.uint32(min(abs(misfit) * f32(_PER_SIGMA) + f32(0.5), f32(len(_LOG_T) - 1)))]


@inlined
def entry_at(windows: NDArray[np.int64], beacon: int, floor: int, column: int, row: int) -> int:
    i, j = np.uint64(column - windows[beacon, floor, 1]), np.uint64(row - windows[beacon, floor, 2])
    width = np.uint64(windows[beacon, floor, 3])
    inside = i < width and j < np.uint64(windows[beacon, floor, 4])
    return np.uint64(windows[beacon, floor, 0]) + j * width + i if inside else np.uint64(0)  # type: ignore[return-value]


@inlined
def cell_of(layout: NDArray[np.int64], floor: int, column: int, row: int) -> int:
    width, height = layout[floor, 1], layout[floor, 2]
    return layout[floor, 0] + min(max(row, 0), height - 1) * width + min(max(column, 0), width - 1)


@inlined
def count_weight(recent_packets: float) -> float:
    return 1 / (1 + (recent_packets / RECENT_S / _CROWDED_HZ) ** 2)


@compiled
def weigh(
    cloud: Cloud,
    hearing: Hearing,
    recent_packets: float,
    elapsed_s: float,
    offset_variance: float,
    radio: RadioMap,
    settings: Settings,
) -> float:
    """Add this update's log-likelihood to the weights, and let each particle learn the phone's offset.

    The offset is a Kalman filter per particle; the variance, which they share, is passed in and returned.
    """
    p: Any = settings[0]
    count = cloud.shape[1]
    places = np.empty((3, count), np.int32)
    per_metre = f32(1) / p["radio_cell_m"]
    for i in range(count):
        places[0, i], places[1, i], places[2, i] = cloud[FLOOR, i], cloud[X, i] * per_metre, cloud[Y, i] * per_metre
    hearing_weight = p["hearing_weight"] * count_weight(recent_packets)
    offset_variance = min(offset_variance + _OFFSET_DRIFT_DB2_S * p["k10"] * elapsed_s, p["offset_sigma_db"] ** 2)
    codes, windows = radio.codes, radio.windows
    packets = 0.0
    for slot in hearing:
        if slot["new"] == 0:
            continue
        packets += slot["new"]
        beacon, level_dbm, weight = slot["beacon"], slot["new_dbm"], slot["weight"]
        variance = p["rssi_sigma_db"] ** 2 + weight * offset_variance
        per_db, gain = f32(1 / math.sqrt(variance)), f32(weight * offset_variance / variance)
        outlier_db, per_code = f32(2 * math.sqrt(variance)), f32(hearing_weight * slot["new"] * LOG_RATE_PER_CODE)
        offset_variance *= 1 - gain
        for i in range(count):
            entry = entry_at(windows, beacon, np.uint32(places[0, i]), places[1, i], places[2, i])
            misfit_db = level_dbm - f32(DB_PER_CODE) * f32(codes[entry, 0]) - cloud[OFFSET_DB, i]
            cloud[LOG_WEIGHT, i] += weight * log_student(misfit_db * per_db) + per_code * f32(codes[entry, 1])
            cloud[OFFSET_DB, i] += gain * min(max(misfit_db, -outlier_db), outlier_db)
    _weigh_count(cloud, places, packets, recent_packets, elapsed_s, hearing_weight, radio, settings)
    return offset_variance


@compiled
def _weigh_count(
    cloud: Cloud,
    places: NDArray[np.int32],
    packets: float,
    recent_packets: float,
    elapsed_s: float,
    hearing_weight: float,
    radio: RadioMap,
    settings: Settings,
) -> None:
    """Turn the rates above into shares of all packets, and weigh their number: silence is evidence too.

    Phones scan at any duty cycle, so that number is negative binomial: a Poisson count with an unknown gain.
    """
    silence_weight = f32(settings[0]["silence_weight"] * count_weight(recent_packets))
    fading, prior = f32(math.exp(-elapsed_s / RECENT_S)), f32(GAIN_PRIOR * settings[0]["k11"])
    before, after = f32(prior + max(0.0, recent_packets - packets)), f32(prior + recent_packets)
    per_log_total = f32(packets * (silence_weight - hearing_weight))
    totals, layout = radio.totals, radio.layout
    for i in range(cloud.shape[1]):
        cell = np.uint64(cell_of(layout, np.uint32(places[0, i]), places[1, i], places[2, i]))
        earlier = cloud[EXPECTED, i] * fading
        cloud[EXPECTED, i] = earlier + totals[cell, 0] * f32(elapsed_s)
        gained = before * math.log(prior + earlier) - after * math.log(prior + cloud[EXPECTED, i])
        cloud[LOG_WEIGHT, i] += per_log_total * totals[cell, 1] + silence_weight * gained


@inlined
def recent_fit(
    hearing: Hearing,
    floor: int,
    x: float,
    y: float,
    north: float,
    offset_db: float,
    offset_variance: float,
    radio: RadioMap,
    p: Any,
) -> tuple[float, float]:
    """The log-likelihood of all that was heard lately, if the device is now at (x, y); and the offset that fits best.

    Each beacon is judged where the device was when it heard it, going back along the steps.
    """
    sine, cosine = math.sin(north), math.cos(north)
    recent = 0.0
    for slot in hearing:
        recent += slot["recent"]
    hearing_weight, silence_weight = (
        p["hearing_weight"] * count_weight(recent),
        p["silence_weight"] * count_weight(recent),
    )
    here_column, here_row = int(x / p["radio_cell_m"]), int(y / p["radio_cell_m"])
    fit = 0.0
    for slot in hearing:
        if slot["recent"] == 0:
            continue
        column = int((x - cosine * slot["east_m"] - sine * slot["north_m"]) / p["radio_cell_m"])
        row = int((y - cosine * slot["north_m"] + sine * slot["east_m"]) / p["radio_cell_m"])
        entry = entry_at(radio.windows, slot["beacon"], floor, column, row)
        if radio.codes[entry, 1] <= radio.codes[0, 1]:  # the steps lead back into a wall
            column, row = here_column, here_row
            entry = entry_at(radio.windows, slot["beacon"], floor, column, row)
        weight = slot["recent"] / (1 + p["rssi_correlation"] * max(0.0, slot["recent"] - 1))
        variance = p["rssi_sigma_db"] ** 2 + weight * offset_variance
        misfit_db = slot["recent_dbm"] - DB_PER_CODE * radio.codes[entry, 0] - offset_db
        gain = weight * offset_variance / variance
        offset_db, offset_variance = offset_db + gain * misfit_db, offset_variance * (1 - gain)
        log_rate = LOWEST_LOG_RATE + LOG_RATE_PER_CODE * radio.codes[entry, 1]
        log_share = log_rate - radio.totals[cell_of(radio.layout, floor, column, row), 1]
        fit += weight * log_student(f32(misfit_db / math.sqrt(variance))) + hearing_weight * slot["recent"] * log_share
    return fit, offset_db
