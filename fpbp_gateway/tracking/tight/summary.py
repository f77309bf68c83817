"""From a cloud to one floor, one point and a radius."""

import math
from typing import Any

import numpy as np

from fpbp_gateway.compiled import compiled, vectorised
from fpbp_gateway.tracking.samples import Rows
from fpbp_gateway.tracking.tight.hearing import Hearing
from fpbp_gateway.tracking.tight.particles import (
    ANGLE,
    COMPASS,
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

_SOFT_M = 3.0
_AGREEMENT = 0.6
_PER_SPREAD, _PER_REACH = 1.1, 1.5  # chosen on survey data
_NEAR_M = 1.3  # with beacons this close all round, the errors of the map cancel out


@vectorised
def floor_shares(cloud: Cloud, weights: Floats, floors: int) -> Rows:
    shares, particle_floors = np.zeros(floors), cloud[FLOOR]
    for floor in range(floors):
        share = f32(0)
        for i in range(len(weights)):
            share += weights[i] * f32(particle_floors[i] == f32(floor))
        shares[floor] = share
    return shares


@vectorised
def centre(cloud: Cloud, weights: Floats, floor: int) -> tuple[float, float]:
    """Near the geometric median of one floor's particles. Unlike the mean, it stays with the larger group."""
    xs, ys, floors = cloud[X], cloud[Y], cloud[FLOOR]
    x = y = f32(0)
    for iteration in range(4):
        sum_x = sum_y = total = f32(0)
        closeness = f32(iteration > 0)  # the first round gives the mean
        for i in range(len(weights)):
            dx, dy = xs[i] - x, ys[i] - y
            pull = (
                weights[i] * f32(floors[i] == f32(floor)) / math.sqrt(closeness * (dx * dx + dy * dy) + f32(_SOFT_M**2))
            )
            sum_x += pull * dx
            sum_y += pull * dy
            total += pull
        x, y = x + sum_x / total, y + sum_y / total
    return x, y


@vectorised
def spread_m(cloud: Cloud, weights: Floats, x: float, y: float) -> float:
    """The particles' mean distance from (x, y), on whichever floor."""
    xs, ys, total = cloud[X], cloud[Y], f32(0)
    for i in range(len(weights)):
        dx, dy = xs[i] - f32(x), ys[i] - f32(y)
        total += weights[i] * math.sqrt(dx * dx + dy * dy)
    return total


@vectorised
def travel_heading(cloud: Cloud, weights: Floats, compass: float) -> tuple[float, float]:
    """The direction of travel (NaN unless the particles agree), and the share that has not given the compass up."""
    modes, angles = cloud[MODE], cloud[ANGLE]
    known, turn = f32(not math.isnan(compass)), f32(0 if math.isnan(compass) else compass)
    east = north = doubters = f32(0)
    for i in range(len(weights)):
        by_compass = f32(modes[i] < f32(NO_COMPASS))
        sine, cosine = direction(angles[i] + by_compass * turn)
        weight = weights[i] * f32(modes[i] <= f32(WANDERING)) * (f32(1) - by_compass * (f32(1) - known))
        east += weight * sine
        north += weight * cosine
        doubters += weights[i] * f32((modes[i] > f32(COMPASS)) & (modes[i] <= f32(NO_COMPASS)))
    return math.atan2(east, north) if math.hypot(east, north) > _AGREEMENT else math.nan, 1 - doubters


@compiled
def beacon_reach_m(hearings: Hearing, beacons: Rows, x: float, y: float) -> float:
    """One distance for all the beacons heard lately: short if many are near, long if few are and far away.

    An error of the radio map moves a position in proportion to it, and all particles share that error.
    """
    slots: Any = hearings[0]["slots"]
    nearness = 1 / 30.0**2
    for slot in slots:
        if slot["recent"] > 0:
            squared = (beacons[slot["beacon"], 0] - x) ** 2 + (beacons[slot["beacon"], 1] - y) ** 2
            nearness += slot["recent"] / (slot["recent"] + 4) / (squared + 4)
    return nearness**-0.5


@compiled
def describe(
    cloud: Cloud, weights: Floats, x: float, y: float, compass: float, hearings: Hearing, beacons: Rows
) -> tuple[float, float, float, float]:
    """The spread around (x, y), the radius that holds the truth 68% of the time, and `travel_heading`."""
    spread, reach = spread_m(cloud, weights, x, y), max(0.0, beacon_reach_m(hearings, beacons, x, y) - _NEAR_M)
    heading, believers = travel_heading(cloud, weights, compass)
    return spread, max(0.3, math.hypot(_PER_SPREAD * spread, _PER_REACH * reach)), heading, believers
