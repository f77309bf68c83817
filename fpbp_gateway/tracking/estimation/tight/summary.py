"""From a cloud to one floor, one point, a radius and the chances of each zone."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, inlined, vectorised
from fpbp_gateway.tracking.estimation.tight.motion import measured_direction
from fpbp_gateway.tracking.estimation.tight.particles import ANGLE, CLIMB, FLOOR, HEIGHT, POINTED, SPEED, Cloud, X, Y
from fpbp_gateway.tracking.motion.controls import LIFT_PACE, Control
from fpbp_gateway.tracking.numerics import Floats, direction, dot, f32, f64, floats
from fpbp_gateway.tracking.settings import Settings

_AGREEMENT = 0.6  # of the particles' directions, for a heading to be published


@compiled
def summarise(
    cloud: Cloud, weights: Floats, floor: int, controls: tuple, frames: Floats, settings: Settings
) -> tuple[int, float, float, float, float, float]:
    """The floor, given the one published so far or -1; x and y; the accuracy; the heading; the share that moves."""
    p, control = settings[0], Control(*controls)
    floor = choose_floor(cloud, weights, floor, len(frames), control, p)
    x, y = centre(cloud, weights, floor, f64(p["nearby_m"]))
    spread = dot(weights, _distances(cloud, x, y, 0.0))
    heading, moving, east_m, north_m = way_of_travel(cloud, weights, control)
    sine, cosine = direction(frames[floor, 1])
    x, y = x + cosine * east_m + sine * north_m, y + cosine * north_m - sine * east_m
    return floor, x, y, p["accuracy_m"] * spread ** p["accuracy_growth"], heading, moving


@compiled
def choose_floor(cloud: Cloud, weights: Floats, floor: int, floors: int, control: Control, p: Any) -> int:
    """Another floor takes over once those who have arrived on it outweigh those on the old one and on its stairs.

    One that a lift passes does not.
    """
    staying = floats(len(weights))
    for i in range(len(weights)):
        other_end = cloud[FLOOR, i] + (f32(1) if cloud[HEIGHT, i] > 0 else f32(-1))
        staying[i] = (cloud[FLOOR, i] == f32(floor)) | (_on_stairs(cloud, i, p) & (other_end == f32(floor)))
    stayed = dot(weights, staying) * (floor >= 0)
    if floor >= 0 and (stayed > 0.5 or abs(control.vertical_speed) > LIFT_PACE * p["stair_speed_m_s"]):
        return floor
    arrived, best = np.zeros(floors), 0
    for i in range(len(weights)):
        arrived[int(cloud[FLOOR, i])] += weights[i] * (not _on_stairs(cloud, i, p))
    for other in range(floors):  # with `argmax`, every worker would import SciPy
        best = other if arrived[other] > arrived[best] else best
    return best if floor < 0 or arrived[best] > p["floor_confidence"] * (arrived[best] + stayed) else floor


@inlined
def _on_stairs(cloud: Cloud, i: int, p: Any) -> bool:
    return (cloud[CLIMB, i] != 0) & (abs(cloud[HEIGHT, i]) > f32(2) * p["arrival_m"])


@vectorised
def centre(cloud: Cloud, weights: Floats, floor: int, soft_m: float) -> tuple[float, float]:
    """Near the geometric median of that floor's particles and those between floors. It stays with the larger group."""
    counted = floats(len(weights))
    for i in range(len(weights)):
        counted[i] = weights[i] * (f32(1) if (cloud[FLOOR, i] == f32(floor)) | (cloud[CLIMB, i] != 0) else f32(1e-3))
    pulls = floats(len(weights))
    for i in range(len(pulls)):
        pulls[i] = 1
    x = y = 0.0
    for iteration in range(4):
        if iteration:
            pulls = _distances(cloud, x, y, soft_m)
        for i in range(len(pulls)):
            pulls[i] = f32(1) / pulls[i]
        total = dot(pulls, counted)
        for i in range(len(pulls)):
            pulls[i] *= counted[i]
        x, y = dot(pulls, cloud[X]) / total, dot(pulls, cloud[Y]) / total
    return x, y


@compiled
def spread_m(cloud: Cloud, weights: Floats) -> float:
    """The particles' mean distance from their mean, on whichever floor."""
    return dot(weights, _distances(cloud, f64(dot(weights, cloud[X])), f64(dot(weights, cloud[Y])), 0.0))


@compiled
def weigh_zones(
    cloud: Cloud, weights: Floats, floor: int, labels: NDArray[np.uint16], pixels_per_metre: float, count: int
) -> Floats:
    """The weight on each of a floor's `count` labels. What is on other floors is missing from their sum."""
    sums, (height, width) = np.zeros(count, np.float32), labels.shape
    for i in range(len(weights)):
        column, row = int(cloud[X, i] * pixels_per_metre), int(cloud[Y, i] * pixels_per_metre)
        if cloud[FLOOR, i] == floor and 0 <= column < width and 0 <= row < height:
            sums[labels[row, column]] += weights[i]
    return sums


@vectorised
def _distances(cloud: Cloud, x: float, y: float, soft_m: float) -> Floats:
    xs, ys, distances = cloud[X], cloud[Y], floats(cloud.shape[1])
    for i in range(len(distances)):
        dx, dy = xs[i] - f32(x), ys[i] - f32(y)
        distances[i] = math.sqrt(dx * dx + dy * dy + f32(soft_m * soft_m))
    return distances


@vectorised
def way_of_travel(cloud: Cloud, weights: Floats, control: Control) -> tuple[float, float, float, float]:
    """The direction of travel, NaN unless the particles agree; the share that moves; and a lead, east and north.

    Without steps, the readings are half an update old and the position will stand for another. The lead makes that up.
    """
    parts = floats(5 * len(weights)).reshape(5, len(weights))
    angles, pointed, speeds = cloud[ANGLE], cloud[POINTED], cloud[SPEED]
    heading, course = measured_direction(1.0, control), measured_direction(0.0, control)
    for i in range(len(weights)):
        parts[0, i], parts[1, i] = direction(angles[i] + (heading if pointed[i] else course))
        parts[2, i], parts[3, i], parts[4, i] = speeds[i] > 0, speeds[i] * parts[0, i], speeds[i] * parts[1, i]
    east, north = dot(weights, parts[0]), dot(weights, parts[1])
    moving = 1.0 if control.step_m else dot(weights, parts[2])
    heading = math.atan2(east, north) if math.hypot(east, north) > _AGREEMENT else math.nan
    return heading, moving, control.elapsed_s * dot(weights, parts[3]), control.elapsed_s * dot(weights, parts[4])
