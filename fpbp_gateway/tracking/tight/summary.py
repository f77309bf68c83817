"""From a cloud to one floor, one point and a radius."""

import math

import numpy as np

from fpbp_gateway.compiled import compiled
from fpbp_gateway.tracking.tight.particles import (
    ANGLE,
    FLOOR,
    MODE,
    NO_COMPASS,
    WANDERING,
    Cloud,
    Floats,
    X,
    Y,
    direction,
    f32,
)

_BINS = 64
_SOFT_M = 1.0


@compiled
def floor_shares(cloud: Cloud, weights: Floats, floors: int) -> np.ndarray:
    shares = np.zeros(floors)
    floor, run = 0, 0.0
    for i in range(len(weights)):
        if cloud[FLOOR, i] != floor:
            shares[floor] += run
            floor, run = int(cloud[FLOOR, i]), 0.0
        run += weights[i]
    shares[floor] += run
    return shares


@compiled
def centre(cloud: Cloud, weights: Floats, floor: int) -> tuple[float, float, float]:
    """Near the geometric median of one floor's particles, and their mean distance from it.

    Unlike the mean, it stays with the larger group when the cloud has split.
    """
    x = y = spread_m = f32(0)
    for iteration in range(4):
        sum_x = sum_y = total = mass = spread_m = f32(0)
        for i in range(len(weights)):
            dx, dy = cloud[X, i] - x, cloud[Y, i] - y
            distance_m = math.sqrt(dx * dx + dy * dy + f32(_SOFT_M**2))
            weight = weights[i] if cloud[FLOOR, i] == floor else f32(0)
            pull = weight / distance_m if iteration else weight
            sum_x += pull * dx
            sum_y += pull * dy
            total += pull
            mass += weight
            spread_m += weight * distance_m
        x, y, spread_m = x + sum_x / total, y + sum_y / total, spread_m / mass
    return x, y, spread_m


@compiled
def radius_m(cloud: Cloud, weights: Floats, x: float, y: float, share: float) -> float:
    """The radius around (x, y) that holds this share of the weight, on whichever floor."""
    rings = np.zeros(_BINS + 1, np.float32)  # ring k reaches out to (k / 6)² metres
    for i in range(len(weights)):
        squared = (cloud[X, i] - f32(x)) ** 2 + (cloud[Y, i] - f32(y)) ** 2
        rings[np.uint32(min(f32(_BINS), f32(6) * math.sqrt(math.sqrt(squared))))] += weights[i]
    for k in range(_BINS + 1):
        if rings[k] >= share:
            return ((k + share / rings[k]) / 6) ** 2
        share -= rings[k]
    return (_BINS / 6) ** 2


@compiled
def travel_heading(cloud: Cloud, weights: Floats, compass: float) -> float:
    """The direction of travel that the particles agree on, from every fourth one; NaN if they don't."""
    east = north = total = 0.0
    for i in range(0, len(weights), 4):
        total += weights[i]
        mode = cloud[MODE, i]
        if mode <= WANDERING and (mode >= NO_COMPASS or not math.isnan(compass)):
            sine, cosine = direction(cloud[ANGLE, i] + (compass if mode < NO_COMPASS else 0.0))
            east += weights[i] * sine
            north += weights[i] * cosine
    return math.atan2(east, north) if math.hypot(east, north) > 0.6 * total else math.nan
