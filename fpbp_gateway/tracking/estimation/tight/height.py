"""The vertical transition: particles enter an FTA, climb, and arrive on a floor."""

import math
from typing import Any

from fpbp_gateway.compiled import compiled, inlined, lean
from fpbp_gateway.tracking.estimation.tight.particles import CLIMB, FLOOR, HEIGHT, LOG_WEIGHT, SPEED, Cloud, X, Y
from fpbp_gateway.tracking.estimation.tight.terrain import ELEVATION, ELEVATION_KNOWN, Terrain, nearest_fta
from fpbp_gateway.tracking.motion.controls import Control, freedom
from fpbp_gateway.tracking.numerics import RandomState, f32, normal, quick_exp, random_bits, uniform

_WORTH_SAMPLING = 0.05  # of the weight; any less, and resampling would soon drop those particles again
_HIGHEST_LOG_ODDS = 60.0  # as good as certain, and still fits into 32 bits
_LEAST_ODDS = 1e-3  # of one particle; a draw of ten bits hardly resolves less
_LEVEL_SHARE = 0.5  # of lambda: at under half the pace of stairs, a rise is taken for the weather
_OVERSHOOT_ARRIVALS = 2  # times `arrival_m` beyond the top or bottom floor may be the barometer's error
_KNOWN_STOREY_TIMES = 4  # a given elevation is taken to be so much more exact than an assumed one
_NO_HEIGHT_M = 1e-6  # a fading height becomes 0 here, before it is a slow denormal


@compiled
def change_height(cloud: Cloud, memory: Any, control: Control, terrain: Terrain, p: Any, random: RandomState) -> None:
    if len(terrain.layout) > 1:
        memory["risen_m"] *= math.exp(-control.elapsed_s / p["habit_s"])
        memory["risen_m"] += control.rise_m if control.level < _LEVEL_SHARE and not math.isnan(control.rise_m) else 0.0
        _climb(cloud, control, terrain, p, random)
        _consider_entering(cloud, memory, control, terrain, p, random)


@lean
def rule_out_floors(cloud: Cloud, risen_m: float, terrain: Terrain, p: Any) -> None:
    """For new particles: one who has just climbed can't have come from under the lowest floor or over the highest."""
    lowest_m, highest_m = terrain.frames[0, ELEVATION], terrain.frames[-1, ELEVATION]
    for i in range(cloud.shape[1]):
        start_m = terrain.frames[int(cloud[FLOOR, i]), ELEVATION] - risen_m
        beyond_m = max(lowest_m - start_m, start_m - highest_m, 0.0)
        cloud[LOG_WEIGHT, i] -= (beyond_m / (_OVERSHOOT_ARRIVALS * p["arrival_m"])) ** 2


@lean
def _climb(cloud: Cloud, control: Control, terrain: Terrain, p: Any, random: RandomState) -> None:
    """Particles between floors rise, are weighed by Lambda, and may step out where they are level with a floor.

    Level ones note a measured rise too, in case they join in later. Once the air is steady they forget it.
    """
    measured_m = f32(0 if math.isnan(control.rise_m) else control.rise_m)
    settling = f32(1 if control.climb_evidence > 0 else math.exp(-control.elapsed_s / p["moment_s"]))
    evidence = max(control.climb_evidence, -control.elapsed_s / p["leg_s"])  # people do pause on landings
    for i in range(cloud.shape[1]):
        if not cloud[CLIMB, i]:
            cloud[HEIGHT, i] = settling * cloud[HEIGHT, i] * (abs(cloud[HEIGHT, i]) > _NO_HEIGHT_M) + measured_m
            continue
        cloud[HEIGHT, i] += _rise_m(cloud, i, control, p)
        if _move_to_nearest_floor(cloud, i, terrain, p):
            cloud[LOG_WEIGHT, i] += evidence
        off_level = (cloud[HEIGHT, i] / p["arrival_m"]) ** 4
        if uniform(random_bits(random), 0) * (1 + off_level) < control.elapsed_s / p["moment_s"]:
            cloud[CLIMB, i] = 0


@inlined
def _rise_m(cloud: Cloud, i: int, control: Control, p: Any) -> float:
    """As measured; or else at the pace of stairs, or of a lift for one who stands."""
    if not math.isnan(control.rise_m):
        return abs(cloud[CLIMB, i]) * control.rise_m
    speed = p["stair_speed_m_s"] if control.step_m or cloud[SPEED, i] else p["usual_speed_m_s"]
    return cloud[CLIMB, i] * speed * control.elapsed_s * freedom(control)


@lean
def _move_to_nearest_floor(cloud: Cloud, i: int, terrain: Terrain, p: Any) -> bool:
    """Past half way it belongs to the next floor's FTA. False if it has gone through the roof or the ground."""
    floor, way = int(cloud[FLOOR, i]), 1 if cloud[HEIGHT, i] > 0 else -1
    if not 0 <= floor + way < len(terrain.layout):
        if abs(cloud[HEIGHT, i]) > _OVERSHOOT_ARRIVALS * p["arrival_m"]:
            cloud[HEIGHT, i] = cloud[CLIMB, i] = 0
        return cloud[CLIMB, i] != 0
    gap_m = max(abs(terrain.frames[floor + way, ELEVATION] - terrain.frames[floor, ELEVATION]), p["arrival_m"])
    if abs(cloud[HEIGHT, i]) > gap_m / 2:
        cloud[FLOOR, i] += way
        cloud[HEIGHT, i] -= way * gap_m
        x, y = nearest_fta(terrain, floor + way, cloud[X, i], cloud[Y, i])
        if not math.isnan(x):
            cloud[LOG_WEIGHT, i] -= math.hypot(x - cloud[X, i], y - cloud[Y, i]) / p["nearby_m"]
            cloud[X, i], cloud[Y, i] = x, y
    return True


@lean
def _consider_entering(
    cloud: Cloud, memory: Any, control: Control, terrain: Terrain, p: Any, random: RandomState
) -> None:
    """The odds that a climb has begun are the same for all level particles, but for their distance from an FTA.

    So they are added up once, and sampled only when they matter: a cloud far from any FTA then still finds it.
    """
    measured = not math.isnan(control.rise_m)
    hazard = control.elapsed_s / p["leg_s"] * (1.0 if measured else freedom(control))
    odds = min((memory["climb_odds"] + hazard) * math.exp(control.climb_evidence), math.exp(_HIGHEST_LOG_ODDS))
    if measured and control.climb_evidence <= 0:
        memory["climb_odds"] = 0.0
        return
    share, way = 0.0, (control.vertical_speed > 0) - (control.vertical_speed < 0)
    for i in range(cloud.shape[1] * measured):
        share += quick_exp(cloud[LOG_WEIGHT, i]) * _nearness(cloud, i, way, terrain, p)
    memory["climb_odds"] = odds * (measured and odds * share < _WORTH_SAMPLING)
    for i in range(cloud.shape[1] * (odds > 0 and not memory["climb_odds"])):
        own_odds = odds * _nearness(cloud, i, way, terrain, p)
        if own_odds > _LEAST_ODDS:
            cloud[LOG_WEIGHT, i] += math.log1p(own_odds)
            bits = random_bits(random)
            if uniform(bits, 0) * (1 + own_odds) < own_odds:
                _enter(cloud, i, way, bits, terrain, p)


@inlined
def _nearness(cloud: Cloud, i: int, way: int, terrain: Terrain, p: Any) -> float:
    """1 in an FTA, falling with the distance. A floor with no FTA may have stairs anywhere, if a climb is measured."""
    floor = int(cloud[FLOOR, i])
    if cloud[CLIMB, i] or not 0 <= floor + way < len(terrain.layout):
        return 0.0
    x, y = nearest_fta(terrain, floor, cloud[X, i], cloud[Y, i])
    if math.isnan(x):
        return p["plan_doubt"] * abs(way)
    return quick_exp(-math.sqrt((x - cloud[X, i]) ** 2 + (y - cloud[Y, i]) ** 2) / p["nearby_m"])


@lean
def _enter(cloud: Cloud, i: int, way: int, bits: int, terrain: Terrain, p: Any) -> None:
    """`way` is 1 or -1 if the climb is measured, and else 0."""
    floor, reach_m = int(cloud[FLOOR, i]), p["nearby_m"]
    x, y = nearest_fta(terrain, floor, cloud[X, i], cloud[Y, i])
    if not math.isnan(x):
        cloud[X, i], cloud[Y, i] = nearest_fta(
            terrain, floor, x + reach_m * normal(bits, 1), y + reach_m * normal(bits, 2)
        )
    sigma = p["storey_sigma"] / (_KNOWN_STOREY_TIMES if way and terrain.frames[floor, ELEVATION_KNOWN] else 1)
    factor = math.exp(sigma * normal(bits, 3))
    up = floor == 0 or (floor < len(terrain.layout) - 1 and uniform(bits, 4) < 0.5)
    cloud[CLIMB, i] = factor if (way > 0 if way else up) else -factor
    cloud[HEIGHT, i] *= factor
