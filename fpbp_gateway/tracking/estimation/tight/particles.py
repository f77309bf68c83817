"""The state: particles, their weights, and resampling.

A cloud is one float32 array of shape (FIELDS, particles), with a row for each of the names below.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, inlined, vectorised
from fpbp_gateway.tracking.numerics import (
    Floats,
    RandomState,
    dot,
    f32,
    floats,
    quick_exp,
    quick_log,
    random_bits,
    uniform,
)

Cloud = NDArray[np.float32]

X, Y, FLOOR = 0, 1, 2
"""Metres on the plan of the nearest floor, and that floor's index."""
HEIGHT = 3
"""h: metres above that floor. On the level, the rise that was measured lately and may yet prove to be a climb."""
CLIMB = 4
"""c: 0 on the level. Between floors, the factor on a measured rise; its sign is the way to go if none is measured."""
POINTED = 5
"""q: 1 if the phone points the way that the person goes, or else 0."""
ANGLE = 6
"""theta: what to add to the measured direction; with none measured, the direction itself."""
STRIDE = 7
"""s: the log of the factor on a step's length."""
SPEED = 8
"""v: m/s when moving without steps, and 0 at a halt."""
OFFSET_DB = 9
"""b: how high the phone reads; the mean of a Kalman filter."""
EXPECTED = 10
"""E: the fading sum of the packets that the particle should have heard."""
SEALED = 11
"""k: 1 if the floors of this building stop most packets, and 0 if they only weaken them."""
LOG_WEIGHT = 12
FIELDS = 13

_LOWEST_LOG_WEIGHT = -200  # as good as nothing; any lower, and 32 bits would lose the small changes to it
_STEPS_PER_LOG = 16  # the largest log-weight is found as an integer, and need only be roughly right
_LOWEST_COUNTED_LOG = -1e6  # keeps that integer within 32 bits
_UNITS_PER_WEIGHT = 2**30  # weights of at most 1 are summed as integers, which must fit too


@inlined
def end_of_floor(floors: Floats, start: int) -> int:
    """Where the run of particles on one floor ends. They mostly lie together, so a loop over a run pays."""
    end = np.uint64(start + 1)
    while end < np.uint64(len(floors)) and floors[end] == floors[np.uint64(start)]:
        end += np.uint64(1)
    return np.int64(end)  # type: ignore[return-value]


@vectorised
def normalise(cloud: Cloud) -> Floats:
    """The weights, summing to 1. The log-weights are shifted to match."""
    log_weights = cloud[LOG_WEIGHT]
    total, weights = _exponentiate(log_weights)
    for i in range(len(weights)):
        log_weights[i] = max(log_weights[i] - f32(total), f32(_LOWEST_LOG_WEIGHT))
    return weights


@compiled
def log_total(log_weights: Floats) -> float:
    """The log of the sum of the weights; -inf if there are none."""
    return _exponentiate(log_weights)[0] if len(log_weights) else -math.inf


@vectorised
def _exponentiate(log_weights: Floats) -> tuple[float, Floats]:
    """The log of the total, and each one's share of it. Integers find the largest and the sum in SIMD lanes."""
    ceiling, units = np.int32(-(2**30)), np.int64(0)
    for i in range(len(log_weights)):
        ceiling = max(ceiling, np.int32(np.ceil(max(log_weights[i], f32(_LOWEST_COUNTED_LOG)) * f32(_STEPS_PER_LOG))))
    highest, weights = f32(ceiling) / f32(_STEPS_PER_LOG), floats(len(log_weights))
    for i in range(len(weights)):
        weights[i] = quick_exp(log_weights[i] - highest)
        units += np.int32(weights[i] * f32(_UNITS_PER_WEIGHT))
    total = f32(units / _UNITS_PER_WEIGHT)
    for i in range(len(weights)):
        weights[i] *= f32(1) / total
    return highest + math.log(total), weights


@compiled
def effective_size(weights: Floats) -> float:
    return 1 / dot(weights, weights)


@compiled
def pick(weights: Floats, count: int, random: RandomState) -> NDArray[np.uint32]:
    """Systematic resampling: `count` indices, each about as often as its weight says."""
    chosen = np.zeros(count + 1, np.uint32)
    reached = np.float64(uniform(random_bits(random), 0))
    for i in range(len(weights) - 1):  # branch-free: mark where each run of copies ends, then add up the marks
        reached += weights[i] * count
        chosen[min(int(reached), count)] += 1
    for k in range(1, count):
        chosen[k] += chosen[k - 1]
    return chosen[:count]


@compiled
def stratified(cloud: Cloud, weights: Floats, floors: int) -> Floats:
    """Chances of being resampled that give each floor particles by the root of its weight.

    Floors can sound alike for minutes. An unlikely one must still have particles when the evidence comes.
    """
    if floors == 1:
        return weights
    shares, chances = np.zeros(floors), floats(len(weights))
    floor, run = int(cloud[FLOOR, 0]), 0.0
    for i in range(len(weights)):  # a floor's particles mostly lie together
        if cloud[FLOOR, i] != floor:
            shares[floor] += run
            floor, run = int(cloud[FLOOR, i]), 0.0
        run += weights[i]
    shares[floor] += run
    total = 0.0
    for share in shares:
        total += math.sqrt(share)
    for floor in range(floors):
        shares[floor] = 1 / (total * math.sqrt(shares[floor])) if shares[floor] else 0.0
    for i in range(len(weights)):
        chances[i] = weights[i] * shares[np.uint32(cloud[FLOOR, i])]
    return chances


@compiled
def resample(cloud: Cloud, weights: Floats, chances: Floats, count: int, random: RandomState) -> Cloud:
    """The new weights make up for where `chances` differ from `weights`."""
    chosen = pick(chances, count, random)
    result = floats(FIELDS * count).reshape(FIELDS, count)
    for field in range(LOG_WEIGHT):
        for k in range(count):
            result[field, k] = cloud[field, chosen[k]]
    for k in range(count):
        result[LOG_WEIGHT, k] = quick_log(weights[chosen[k]] / (chances[chosen[k]] * f32(count)))
    return result
