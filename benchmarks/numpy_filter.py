"""The tight filter's step in vectorised NumPy: the yardstick for the compiled one, and a second opinion in tests.

It keeps float32, the same tables and the same shortcuts: only the particles near a wall are traced.
"""

import math

import numpy as np

from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.tracking.tight.hearing import Hearing
from fpbp_gateway.tracking.tight.particles import (
    ANGLE,
    COMPASS,
    EXPECTED,
    FLOOR,
    LOG_WEIGHT,
    MODE,
    NO_COMPASS,
    OFFSET_DB,
    STRIDE,
    Cloud,
    Floats,
    X,
    Y,
)
from fpbp_gateway.tracking.tight.radio_map import DB_PER_CODE, LOG_RATE_PER_CODE, RadioMap
from fpbp_gateway.tracking.tight.terrain import CLEARANCE, Terrain, entry_of

_entry_of = entry_of.py_func


def stride_out(cloud: Cloud, length_m: float, heading: float, p: Parameters, random: np.random.Generator) -> Floats:
    count = cloud.shape[1]
    doubting = np.flatnonzero((random.random(count, np.float32) < 0.003) & (cloud[MODE] == COMPASS))
    cloud[MODE, doubting] = NO_COMPASS
    cloud[ANGLE, doubting] += heading
    free = np.flatnonzero(cloud[MODE] == NO_COMPASS)
    cloud[ANGLE, free] += np.where(random.random(len(free)) < 0.08, 6.28, 0.16) * random.standard_normal(len(free))
    cloud[LOG_WEIGHT, free] -= 0.36
    noise = random.standard_normal((4, count), np.float32)
    keep_bias, keep_stride = math.exp(-1 / p.heading_bias_steps), math.exp(-1 / 100)
    np.multiply(cloud[ANGLE], keep_bias, out=cloud[ANGLE], where=cloud[MODE] == COMPASS)
    cloud[ANGLE] += math.radians(p.heading_bias_deg) * math.sqrt(1 - keep_bias**2) * noise[0]
    cloud[STRIDE] = 1 + (cloud[STRIDE] - 1) * keep_stride + p.stride_sigma * math.sqrt(1 - keep_stride**2) * noise[1]
    bearing = cloud[ANGLE] + heading + math.radians(p.heading_jitter_deg) * noise[2]
    bearing[free] -= heading
    return length_m * (cloud[STRIDE] + p.stride_jitter * noise[3]) * np.array([np.sin(bearing), np.cos(bearing)])


def travel(
    cloud: Cloud, moves: Floats, affinity: float, terrain: Terrain, p: Parameters, random: np.random.Generator
) -> None:
    floors = cloud[FLOOR].astype(np.intp)
    first, width, height = terrain.layout[:, :3].take(floors, axis=0).T
    scale, north = terrain.frames.take(floors, axis=0).T

    def clearance(which: np.ndarray | slice, x: Floats, y: Floats) -> np.ndarray:
        u, v = (x * scale[which]).astype(np.intp), (y * scale[which]).astype(np.intp)
        inside = (x >= 0) & (y >= 0) & (u < width[which]) & (v < height[which])
        return (terrain.pixels.take(_entry_of(first[which], width[which], u, v), mode="clip") & CLEARANCE) * inside

    def clear(which: np.ndarray, move: Floats) -> np.ndarray:
        along = np.linspace(0.125, 1, 8, dtype=np.float32)[:, None]
        return clearance(which, cloud[X, which] + along * move[0], cloud[Y, which] + along * move[1]).all(axis=0)

    def turned(move: Floats, angle: Floats) -> Floats:
        sine, cosine = np.sin(angle), np.cos(angle)
        return np.array([cosine * move[0] + sine * move[1], cosine * move[1] - sine * move[0]])

    moves = turned(moves, north)
    room = clearance(slice(None), cloud[X], cloud[Y])
    cloud[LOG_WEIGHT] += affinity / (1 + (room / scale / 2.2) ** 2)
    near = np.flatnonzero(np.abs(moves).max(axis=0) * scale >= room - 1.0)
    hit = near[~clear(near, moves[:, near])]
    through = (random.random(len(hit)) < 0.03) & (clearance(hit, *(cloud[[X, Y]][:, hit] + moves[:, hit])) > 0)
    cloud[LOG_WEIGHT, hit[through]] -= 2 * p.wall_penalty
    hit = hit[~through]
    turn = np.where(random.random(len(hit)) < 0.5, np.float32(0.52), np.float32(-0.52))
    for _ in range(2):
        glance = turned(moves[:, hit], turn)
        free = clear(hit, glance)
        moves[:, hit[free]] = glance[:, free]
        cloud[LOG_WEIGHT, hit[free]] -= p.wall_penalty / 3
        hit, turn = hit[~free], -turn[~free]
    moves[:, hit] = 0
    cloud[LOG_WEIGHT, hit] -= p.wall_penalty
    cloud[X : Y + 1] += moves


def weigh(cloud: Cloud, hearings: Hearing, elapsed_s: float, radio: RadioMap, p: Parameters) -> None:
    hearing = hearings[0]
    floors, (columns, rows) = cloud[FLOOR].astype(np.intp), (cloud[X : Y + 1] / p.radio_cell_m).astype(np.intp)
    scarcity = float(hearing["scarcity"])
    offset_variance = min(float(hearing["offset_variance"]) + 0.02 * elapsed_s, p.offset_sigma_db**2)
    for beacon, packets, level_dbm, weight, *_ in hearing["slots"][hearing["slots"]["new"] > 0].tolist():
        first, left, bottom, width, height = radio.windows[beacon].take(floors, axis=0).T
        i, j = columns - left, rows - bottom
        entries = (first + j * width + i) * ((i >= 0) & (i < width) & (j >= 0) & (j < height))
        rssi_code, rate_code = radio.codes.take(entries, axis=0).T.astype(np.float32)
        variance = p.rssi_sigma_db**2 + weight * offset_variance
        misfit_db = level_dbm - DB_PER_CODE * rssi_code - cloud[OFFSET_DB]
        cloud[LOG_WEIGHT] -= (
            3 * weight * np.log1p((misfit_db + p.obstruction_db * (1 - scarcity)) ** 2 / (5 * variance))
        )
        cloud[LOG_WEIGHT] += p.hearing_weight * scarcity * packets * LOG_RATE_PER_CODE * rate_code
        gain = weight * offset_variance / variance
        cloud[OFFSET_DB] += gain * misfit_db.clip(-2 * math.sqrt(variance), 2 * math.sqrt(variance))
        offset_variance *= 1 - gain
    first, width, height = radio.layout.take(floors, axis=0).T
    total_hz = radio.totals.take(first + rows.clip(0, height - 1) * width + columns.clip(0, width - 1))
    fading, packets = math.exp(-elapsed_s / 20), float(hearing["new_packets"])
    before, earlier = 4 + fading * float(hearing["gain_packets"]), 4 + fading * cloud[EXPECTED]
    later = earlier + total_hz * elapsed_s
    count_fit = packets * np.log(total_hz) + before * np.log(earlier) - (before + packets) * np.log(later)
    cloud[LOG_WEIGHT] += scarcity * (p.silence_weight * count_fit - p.hearing_weight * packets * np.log(total_hz))
    cloud[EXPECTED] = later - 4
    hearing["offset_variance"], hearing["gain_packets"] = offset_variance, before + packets - 4


def normalise(cloud: Cloud) -> tuple[Floats, float]:
    cloud[LOG_WEIGHT] -= cloud[LOG_WEIGHT].max()
    weights = np.exp(np.maximum(cloud[LOG_WEIGHT], -30))
    weights /= weights.sum()
    return weights, 1 / float(weights @ weights)


def resample(cloud: Cloud, weights: Floats, count: int, random: np.random.Generator) -> Cloud:
    result = cloud.take(np.searchsorted(np.cumsum(weights[:-1]), (random.random() + np.arange(count)) / count), axis=1)
    result[LOG_WEIGHT] = 0
    return result
