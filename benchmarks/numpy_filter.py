"""The tight filter's step in vectorised NumPy: the yardstick for the compiled one, and a second opinion in tests.

It keeps float32, the same tables and the same shortcuts: only the particles near a wall are traced.
"""

import math

import numpy as np

from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.tracking.estimation.tight.particles import (
    ANGLE,
    EXPECTED,
    FLOOR,
    LOG_WEIGHT,
    OFFSET_DB,
    POINTED,
    SEALED,
    STRIDE,
    Cloud,
    X,
    Y,
)
from fpbp_gateway.tracking.estimation.tight.tempering import Evidence
from fpbp_gateway.tracking.estimation.tight.terrain import CLEARANCE, Terrain, entry_of
from fpbp_gateway.tracking.motion.controls import Control
from fpbp_gateway.tracking.numerics import Floats
from fpbp_gateway.tracking.radio.radio_map import DB_PER_CODE, LOG_RATE_PER_CODE, RadioMap

_entry_of = entry_of.py_func


def propose_moves(cloud: Cloud, control: Control, p: Parameters, random: np.random.Generator) -> Floats:
    """For a step with a measured direction, and no change of carry."""
    noise, keep = random.standard_normal((4, cloud.shape[1]), np.float32), math.exp(-control.elapsed_s / p.habit_s)
    cloud[STRIDE] = keep * cloud[STRIDE] + p.stride_sigma * math.sqrt(1 - keep**2) * noise[0]
    lengths = control.step_m * np.exp(cloud[STRIDE])
    share = np.minimum(lengths / p.straight_m, 1)
    drift = math.radians(p.heading_bias_deg) * np.sqrt(2 * share) * noise[1]
    cloud[ANGLE] += drift - share * cloud[POINTED] * cloud[ANGLE]
    bearings = cloud[ANGLE] + np.where(cloud[POINTED], np.float32(control.heading), np.float32(control.course))
    sigmas = p.scatter_m * np.sqrt(lengths + control.elapsed_s / p.moment_s)
    return lengths * np.array([np.sin(bearings), np.cos(bearings)]) + sigmas * noise[2:]


def travel(
    cloud: Cloud, moves: Floats, control: Control, terrain: Terrain, p: Parameters, random: np.random.Generator
) -> None:
    floors = cloud[FLOOR].astype(np.intp)
    first, width, height = terrain.layout[:, :3].take(floors, axis=0).T
    scale, north = terrain.frames[:, :2].take(floors, axis=0).T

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
    cloud[LOG_WEIGHT] += (
        p.wall_affinity * control.step_m * (1 + 0.4 * cloud[STRIDE]) / (1 + (room / scale / p.nearby_m) ** 2)
    )
    near = np.flatnonzero(np.abs(moves).max(axis=0) * scale >= room - 1.0)
    hit = near[~clear(near, moves[:, near])]
    metres, angle = np.hypot(*moves), np.float32(math.radians(2 * p.heading_bias_deg))
    beyond = clearance(hit, *(cloud[[X, Y]][:, hit] + moves[:, hit])) > 0
    through = beyond & (random.random(len(hit)) < p.plan_doubt * metres[hit])
    cloud[LOG_WEIGHT, hit[through]] -= p.wall_penalty * metres[hit[through]]
    hit = hit[~through]
    turn = np.where(random.random(len(hit)) < 0.5, angle, -angle)
    for _ in range(2):
        glance = turned(moves[:, hit], turn)
        free = clear(hit, glance)
        moves[:, hit[free]] = glance[:, free]
        cloud[LOG_WEIGHT, hit[free]] -= p.wall_penalty * (2 - 2 * math.cos(angle)) * metres[hit[free]]
        hit, turn = hit[~free], -turn[~free]
    moves[:, hit] = 0
    cloud[LOG_WEIGHT, hit] -= p.wall_penalty * metres[hit]
    cloud[X : Y + 1] += moves


def weigh(
    cloud: Cloud, evidence: Evidence, offset_variance: float, earlier_packets: float, radio: RadioMap, p: Parameters
) -> tuple[float, float]:
    floors, (columns, rows) = cloud[FLOOR].astype(np.intp), (cloud[X : Y + 1] / p.radio_cell_m).astype(np.intp)
    for beacon, packets, level_dbm, tempering in evidence.beacons.tolist():
        first, left, bottom, width, height = radio.windows[int(beacon)].take(floors, axis=0).T
        i, j = columns - left, rows - bottom
        entries = (first + j * width + i) * ((i >= 0) & (i < width) & (j >= 0) & (j < height))
        rssi_code, rate_code = radio.codes.take(entries, axis=0).T.astype(np.float32)
        storeys = cloud[SEALED] * np.abs(cloud[FLOOR] - radio.homes[int(beacon)]) * (radio.sealing > 0)
        expected_dbm = np.maximum(DB_PER_CODE * rssi_code - p.sealed_loss_db * storeys, DB_PER_CODE * radio.codes[0, 0])
        variance = p.rssi_sigma_db**2 + tempering * offset_variance
        misfit_db = level_dbm - expected_dbm - cloud[OFFSET_DB]
        cloud[LOG_WEIGHT] -= 3 * tempering * np.log1p((misfit_db + p.obstruction_db) ** 2 / (5 * variance))
        log_rates = np.maximum(
            LOG_RATE_PER_CODE * rate_code - radio.sealing * storeys, LOG_RATE_PER_CODE * radio.codes[0, 1]
        )
        cloud[LOG_WEIGHT] += evidence.count_tempering * packets * log_rates
        gain = tempering * offset_variance / variance
        cloud[OFFSET_DB] += gain * misfit_db.clip(-2 * math.sqrt(variance), 2 * math.sqrt(variance))
        offset_variance *= 1 - gain
    first, width, height = radio.layout.take(floors, axis=0).T
    cells = first + rows.clip(0, height - 1) * width + columns.clip(0, width - 1)
    fading, prior = math.exp(-evidence.listened_s / p.leg_s), p.telling_packets
    before, earlier = prior + fading * earlier_packets, prior + fading * cloud[EXPECTED]
    after = before + float(evidence.beacons[:, 1].sum())
    later = earlier + radio.totals[cells, cloud[SEALED].astype(np.intp)] * evidence.listened_s
    cloud[LOG_WEIGHT] += evidence.count_tempering * (before * np.log(earlier) - after * np.log(later))
    cloud[EXPECTED] = later - prior
    return offset_variance, after - prior


def normalise(cloud: Cloud) -> tuple[Floats, float]:
    cloud[LOG_WEIGHT] -= cloud[LOG_WEIGHT].max()
    weights = np.exp(np.maximum(cloud[LOG_WEIGHT], -30))
    weights /= weights.sum()
    return weights, 1 / float(weights @ weights)


def resample(cloud: Cloud, weights: Floats, count: int, random: np.random.Generator) -> Cloud:
    result = cloud.take(np.searchsorted(np.cumsum(weights[:-1]), (random.random() + np.arange(count)) / count), axis=1)
    result[LOG_WEIGHT] = 0
    return result
