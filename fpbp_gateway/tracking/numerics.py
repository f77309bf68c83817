"""Random numbers and elementary functions that run in SIMD lanes, and round alike on every run."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, inlined, vectorised

Floats = NDArray[np.float32]
Ints = NDArray[np.int32]
RandomState = NDArray[np.uint64]

_GRAIN = 1024  # floats; one page of memory
_LOWEST_EXPONENT = -30  # any lower, and squares of `quick_exp` would be slow denormals
DRAW_BITS = 10  # six draws fit into one random number, and the table of normals into the fastest cache
DRAWS = 2**DRAW_BITS
NORMAL = np.array([NormalDist().inv_cdf((i + 0.5) / DRAWS) for i in range(DRAWS)], np.float32)
f32: Any = np.float32  # compiled code widens to 64 bits unless it is told not to
f64: Any = np.float64  # `float` leaves 32 bits as they are, and the callee would be compiled for both
i32: Any = np.int32
u32: Any = np.uint32


@compiled
def floats(count: int) -> Floats:
    """An empty array, cut from one of few sizes: among free blocks of every size, malloc is slow to choose."""
    return np.empty((count + _GRAIN - 1) & -_GRAIN, np.float32)[:count]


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
    result, start = floats(count), u32(random_bits(random))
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
    y = f32(1) + max(x, f32(_LOWEST_EXPONENT)) * f32(1 / 512)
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


@compiled
def dot(a: Floats, b: Floats) -> float:
    """In a fixed order. Four running sums keep the processor busy."""
    s0 = s1 = s2 = s3 = f32(0)
    whole = len(a) & -4
    for k in range(0, whole, 4):
        i = np.uint64(k)
        s0 += a[i] * b[i]
        s1 += a[i + np.uint64(1)] * b[i + np.uint64(1)]
        s2 += a[i + np.uint64(2)] * b[i + np.uint64(2)]
        s3 += a[i + np.uint64(3)] * b[i + np.uint64(3)]
    for k in range(whole, len(a)):
        s0 += a[k] * b[k]
    return (s0 + s1) + (s2 + s3)
