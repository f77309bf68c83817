"""The particles, their weights, and the random numbers that move them.

A cloud is one float32 array of shape (FIELDS, particles), with a row for each of the names below.
"""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, inlined, vectorised

Cloud = NDArray[np.float32]
Floats = NDArray[np.float32]
RandomState = NDArray[np.uint64]

X, Y, FLOOR, MODE, ANGLE, STRIDE, OFFSET_DB, EXPECTED, LOG_WEIGHT = range(9)
"""ANGLE is the compass's error, or in the modes that ignore it the direction of travel. STRIDE scales a step,
and is a speed in m/s where there are none. OFFSET_DB is how high the phone reads. EXPECTED is the fading sum
of the packets that the particle should have heard."""
FIELDS = 9

COMPASS, TURNED_COMPASS, NO_COMPASS, WANDERING, RESTING = range(5)
"""The compass is about right; it is off by any fixed angle; it is useless. The last two have no steps to go by."""

DRAW_BITS = 10
DRAWS = 2**DRAW_BITS
NORMAL = np.array([NormalDist().inv_cdf((i + 0.5) / DRAWS) for i in range(DRAWS)], np.float32)
f32: Any = np.float32  # compiled code widens to 64 bits unless it is told not to
u32: Any = np.uint32


def new_random_state() -> RandomState:
    """Always the same, so that a walk gives the same positions whoever sends it and whenever."""
    return np.array([0x2545F4914F6CDD1D], np.uint64)


@inlined
def random_bits(state: RandomState) -> int:
    """60 bits from SplitMix64: six draws for the price of one."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = state[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(4))  # type: ignore[return-value]


@inlined
def uniform(bits: int, draw: int) -> float:
    return f32(((bits >> (DRAW_BITS * draw)) & (DRAWS - 1)) + 0.5) * f32(1 / DRAWS)


@inlined
def normal(bits: int, draw: int) -> float:
    return NORMAL[(bits >> (DRAW_BITS * draw)) & (DRAWS - 1)]


@vectorised
def normals(count: int, random: RandomState) -> Floats:
    """Nearly normal numbers in bulk: a hashed counter gives four bytes, and their sum is bell-shaped."""
    result, start = np.empty(count, np.float32), u32(random_bits(random))
    for i in range(count):
        z = u32(u32(start + u32(i)) * u32(0x9E3779B1))
        z = u32(u32(z ^ u32(z >> u32(16))) * u32(0x85EBCA6B))
        z = u32(u32(z ^ u32(z >> u32(13))) * u32(0xC2B2AE35))
        z = u32(z ^ u32(z >> u32(16)))
        pairs = u32(u32(z & u32(0x00FF00FF)) + u32(u32(z >> u32(8)) & u32(0x00FF00FF)))
        result[i] = (f32(np.int32(u32(pairs & u32(0xFFFF)) + u32(pairs >> u32(16)))) - f32(510)) * f32(1 / 147.8)
    return result


@inlined
def _sine_of_turns(turns: float) -> float:
    part = turns - np.floor(turns + f32(0.5))
    arch = f32(8) * part - f32(16) * part * abs(part)
    return arch * (f32(0.775) + f32(0.225) * abs(arch))


@inlined
def direction(bearing: float) -> tuple[float, float]:
    """Sine and cosine to within 0.0011, from two parabolas. It vectorises."""
    turns = f32(bearing) * f32(1 / (2 * math.pi))
    return _sine_of_turns(turns), _sine_of_turns(turns + f32(0.25))


@inlined
def quick_exp(x: float) -> float:
    """exp(x) for x <= 0, within 1% down to -3. It is all multiplications, so that a loop over it vectorises."""
    y = f32(1) + max(x, f32(-30)) * f32(1 / 512)  # any lower, and squares of the result would be slow denormals
    for _ in range(9):
        y *= y
    return y


@inlined
def quick_log(x: float) -> float:
    """log(x) for a positive float32, to within 1e-6, from its exponent bits and a short series. It vectorises."""
    bits = np.int32(f32(x).view(np.int32) - np.int32(0x3F3504F3))  # relative to the root of 1/2
    mantissa = np.int32((bits & np.int32(0x7FFFFF)) + np.int32(0x3F3504F3)).view(np.float32)
    z = (mantissa - f32(1)) / (mantissa + f32(1))
    series = z * (f32(2) + z * z * (f32(2 / 3) + z * z * f32(0.4139)))
    return f32(np.int32(bits >> np.int32(23))) * f32(math.log(2)) + series


@vectorised
def normalise(cloud: Cloud) -> tuple[Floats, float]:
    """The weights, summing to 1, and the effective sample size. Log-weights are shifted so that their largest is 0."""
    log_weights = cloud[LOG_WEIGHT]
    highest = log_weights[0]
    for i in range(len(log_weights)):
        highest = max(highest, log_weights[i])
    weights = np.empty(len(log_weights), np.float32)
    for i in range(len(weights)):
        log_weights[i] = max(log_weights[i] - highest, f32(-200))
        weights[i] = quick_exp(log_weights[i])
    total = squares = f32(0)
    for i in range(len(weights)):
        total += weights[i]
        squares += weights[i] * weights[i]
    for i in range(len(weights)):
        weights[i] *= f32(1 / total)
    return weights, total * total / squares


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
def resample(cloud: Cloud, weights: Floats, count: int, random: RandomState) -> Cloud:
    chosen = pick(weights, count, random)
    result = np.zeros((FIELDS, count), np.float32)
    for field in range(LOG_WEIGHT):
        for k in range(count):
            result[field, k] = cloud[field, chosen[k]]
    return result
