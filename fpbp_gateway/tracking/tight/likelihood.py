"""Weighs particles by the readings themselves: how strong each is, which beacons they come from, and how many."""

import math

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import inlined, lean, vectorised
from fpbp_gateway.tracking.tight.hearing import RECENT_S, Hearing
from fpbp_gateway.tracking.tight.particles import (
    EXPECTED,
    FLOOR,
    LOG_WEIGHT,
    OFFSET_DB,
    Cloud,
    Floats,
    X,
    Y,
    f32,
    quick_log,
)
from fpbp_gateway.tracking.tight.radio_map import DB_PER_CODE, LOG_RATE_PER_CODE, LOWEST_LOG_RATE, RadioMap
from fpbp_gateway.tracking.tight.settings import Settings

DEGREES_OF_FREEDOM = 5.0  # of Student's t: a moved beacon or a body in the way must not drag the track
_GAIN_MEMORY_S = 20.0
_GAIN_PRIOR_PACKETS = 4.0
_OFFSET_DRIFT_DB2_S = 0.02
_POOLING_S = 5.0
_FADED = 0.4  # a single packet, once it is seven seconds old


@inlined
def log_student(misfit: float) -> float:
    return f32(-(DEGREES_OF_FREEDOM + 1) / 2) * quick_log(f32(1) + misfit * misfit * f32(1 / DEGREES_OF_FREEDOM))


@inlined
def entry_at(windows: NDArray[np.int64], beacon: int, floor: int, column: int, row: int) -> int:
    i, j = np.uint64(column - windows[beacon, floor, 1]), np.uint64(row - windows[beacon, floor, 2])
    width = np.uint64(windows[beacon, floor, 3])
    inside = (i < width) & (j < np.uint64(windows[beacon, floor, 4]))
    return np.uint64(windows[beacon, floor, 0]) + j * width + i if inside else np.uint64(0)  # type: ignore[return-value]


@inlined
def cell_of(layout: NDArray[np.int64], floor: int, column: int, row: int) -> int:
    width, height = layout[floor, 1], layout[floor, 2]
    return layout[floor, 0] + min(max(row, 0), height - 1) * width + min(max(column, 0), width - 1)


@vectorised
def weigh(cloud: Cloud, hearings: Hearing, elapsed_s: float, radio: RadioMap, settings: Settings) -> None:
    """Add this update's log-likelihood to the weights, and let each particle learn the phone's offset.

    The offset is a Kalman filter per particle, with one variance for all of them.
    """
    p, hearing = settings[0], hearings[0]
    count = cloud.shape[1]
    places, looked_up = np.empty((3, count), np.uint32), np.empty((2, count), np.float32)
    per_metre = f32(1) / p["radio_cell_m"]
    for i in range(count):
        places[0, i] = np.int32(cloud[FLOOR, i])
        places[1, i], places[2, i] = np.int32(cloud[X, i] * per_metre), np.int32(cloud[Y, i] * per_metre)
    log_weights, offsets_db = cloud[LOG_WEIGHT], cloud[OFFSET_DB]
    hearing_weight = p["hearing_weight"] * hearing["scarcity"]
    offset_variance = hearing["offset_variance"] + _OFFSET_DRIFT_DB2_S * elapsed_s
    offset_variance = min(offset_variance, p["offset_sigma_db"] ** 2)
    # Unknown obstacles only ever weaken a signal. Without this lean, particles drift to where all beacons are far,
    # since the flat levels there excuse any pattern. Where packets are scarce, their number prevents that.
    lean_db = f32(p["obstruction_db"] * (1 - hearing["scarcity"]))
    codes, windows = radio.codes, radio.windows
    for slot in hearing["slots"]:
        if slot["new"] == 0:
            continue
        beacon, level_dbm, weight = slot["beacon"], slot["new_dbm"], slot["weight"]
        variance = p["rssi_sigma_db"] ** 2 + weight * offset_variance
        per_db, gain = f32(1 / math.sqrt(variance)), f32(weight * offset_variance / variance)
        outlier_db, per_code = f32(2 * math.sqrt(variance)), f32(hearing_weight * slot["new"] * LOG_RATE_PER_CODE)
        offset_variance *= 1 - gain
        for i in range(count):  # looking up and reckoning are two loops, so that the second runs in SIMD lanes
            entry = entry_at(windows, beacon, places[0, i], places[1, i], places[2, i])
            looked_up[0, i], looked_up[1, i] = codes[entry, 0], codes[entry, 1]
        for i in range(count):
            misfit_db = level_dbm - f32(DB_PER_CODE) * looked_up[0, i] - offsets_db[i]
            log_weights[i] += weight * log_student((misfit_db + lean_db) * per_db) + per_code * looked_up[1, i]
            offsets_db[i] += gain * min(max(misfit_db, -outlier_db), outlier_db)
    hearing["offset_variance"] = offset_variance

    # Turn the rates above into shares of all packets, and weigh the packets' number: silence is evidence too.
    # Phones scan at any duty cycle, so that number is negative binomial: a Poisson count with an unknown gain.
    totals, layout, expected = radio.totals, radio.layout, cloud[EXPECTED]
    for i in range(count):
        looked_up[0, i] = totals[np.uint64(cell_of(layout, places[0, i], places[1, i], places[2, i]))]
    silence_weight = f32(p["silence_weight"] * hearing["scarcity"])
    fading, prior = f32(math.exp(-elapsed_s / _GAIN_MEMORY_S)), f32(_GAIN_PRIOR_PACKETS)
    before = f32(prior + fading * hearing["gain_packets"])
    after = f32(before + hearing["new_packets"])
    hearing["gain_packets"] = after - prior
    per_log_total = f32(hearing["new_packets"] * (silence_weight - hearing_weight))
    for i in range(count):
        earlier = prior + expected[i] * fading
        later = earlier + looked_up[0, i] * f32(elapsed_s)
        expected[i] = later - prior
        gained = (before - after) * quick_log(earlier) - after * quick_log(later / earlier)
        log_weights[i] += per_log_total * quick_log(looked_up[0, i]) + silence_weight * gained


@vectorised
def pool_offsets(cloud: Cloud, weights: Floats, elapsed_s: float) -> None:
    """Draw the particles' offsets together. Left alone, each would learn the one that excuses its wrong place."""
    offsets_db, mean_db = cloud[OFFSET_DB], f32(0)
    for i in range(len(weights)):
        mean_db += weights[i] * offsets_db[i]
    share = f32(1 - math.exp(-elapsed_s / _POOLING_S))
    for i in range(len(weights)):
        offsets_db[i] += share * (mean_db - offsets_db[i])


@lean
def add_recent_fit(
    cloud: Cloud, hearings: Hearing, listened_s: float, radio: RadioMap, frames: NDArray[np.float32], settings: Settings
) -> None:
    """Add the log-likelihood of all that was heard lately to the weights. Refines each one's offset on the way.

    Each beacon is judged where the particle would have been when it was heard, going back along the steps.
    """
    p, hearing = settings[0], hearings[0]
    hearing_weight, silence_weight = (
        p["hearing_weight"] * hearing["scarcity"],
        p["silence_weight"] * hearing["scarcity"],
    )
    codes, windows, totals, layout = radio.codes, radio.windows, radio.totals, radio.layout
    per_metre, packets, prior = 1 / p["radio_cell_m"], hearing["recent_packets"], _GAIN_PRIOR_PACKETS
    fits = cloud[LOG_WEIGHT]
    for i in range(len(fits)):
        total_hz = totals[
            cell_of(layout, int(cloud[FLOOR, i]), int(cloud[X, i] * per_metre), int(cloud[Y, i] * per_metre))
        ]
        cloud[EXPECTED, i] = total_hz * min(listened_s, RECENT_S)
        fits[i] += silence_weight * (
            packets * quick_log(total_hz) - (prior + packets) * quick_log(f32(prior + cloud[EXPECTED, i]))
        )
    offset_variance = p["offset_sigma_db"] ** 2
    for slot in hearing["slots"]:
        if slot["recent"] < _FADED:
            continue
        weight = hearing["say"] * slot["recent"] / (1 + p["rssi_correlation"] * max(0.0, slot["recent"] - 1))
        variance = p["rssi_sigma_db"] ** 2 + weight * offset_variance
        per_db, gain = 1 / math.sqrt(variance), weight * offset_variance / variance
        offset_variance *= 1 - gain
        north, back_u, back_v = math.nan, 0.0, 0.0
        for i in range(len(fits)):
            floor, u, v = int(cloud[FLOOR, i]), cloud[X, i] * per_metre, cloud[Y, i] * per_metre
            if frames[floor, 1] != north:
                north = frames[floor, 1]
                back_u = (math.cos(north) * slot["east_m"] + math.sin(north) * slot["north_m"]) * per_metre
                back_v = (math.cos(north) * slot["north_m"] - math.sin(north) * slot["east_m"]) * per_metre
            column, row = int(u - back_u), int(v - back_v)
            entry = entry_at(windows, slot["beacon"], floor, column, row)
            if codes[entry, 1] <= codes[0, 1]:  # the steps lead back into a wall
                column, row = int(u), int(v)
                entry = entry_at(windows, slot["beacon"], floor, column, row)
            misfit_db = slot["recent_dbm"] - DB_PER_CODE * codes[entry, 0] - cloud[OFFSET_DB, i]
            cloud[OFFSET_DB, i] += gain * misfit_db
            log_rate = LOWEST_LOG_RATE + LOG_RATE_PER_CODE * codes[entry, 1]
            log_share = log_rate - quick_log(totals[cell_of(layout, floor, column, row)])
            fits[i] += weight * log_student(f32(misfit_db * per_db)) + hearing_weight * slot["recent"] * log_share
