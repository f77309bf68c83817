"""What a second of motion sensors says of their units and order, given that gravity is known and points down."""

import math
from typing import NamedTuple

import numpy as np

from fpbp_gateway.compiled import compiled, inlined
from fpbp_gateway.tracking.motion.orientation import Quaternion, rotate
from fpbp_gateway.tracking.samples import Rows

GRAVITY = 9.80665
ACCEL_UNITS = {"g": GRAVITY, "ft/s²": 0.3048, "cm/s² or milli-g": 0.01, "mm/s²": 0.001}
"""What each is in m/s². Milli-g are 2% off, which nothing here notices."""
GYRO_UNITS = {"degrees a second": math.pi / 180, "rpm": math.tau / 60, "mrad/s": 1e-3, "millidegrees": math.pi / 18e4}
ORDERS = {"as sent": ((1, 2, 3, 4), 1.0), "w first": ((2, 3, 4, 1), 1.0), "inverse": ((1, 2, 3, 4), -1.0)}
"""Where x, y, z and w are, and the sign of the former three."""
_SAMPLES = 16  # of a window; enough for a mean direction
_WHIRL_RAD = math.radians(60)  # within half a second; a swinging arm turns less
_SPAN_S = 0.25  # over which a turn is small, and yet more than noise
_MOST_SPANS = 40  # bounds the work for a window with a gap in it
_TINY = 1e-9  # keeps a row of zeros from dividing by zero

_USUAL_G = 0.65, 2  # the mean size of a carried phone's acceleration; ft/s², the nearest other unit, would give 3.3
_LEAST_GRAVITY = 0.8  # in any unit: it is 1 in g, the largest
_STEADY_SHARE, _UNSTEADY_SHARE = 0.8, 0.5  # of that size, left in the mean vector: gravity stays, shaking cancels

# Stricter than the limits of the full check, which they spare most messages
_PLAIN_G, _PLAIN_RAD_S = (0.8, 1.3), 2.0
_PLAIN_TILT_TAN, _PLAIN_SOUTH_TAN = 0.2, 0.5  # 11° from up; and a field at most 27° south of east or west


class Fit(NamedTuple):
    tilt_deg: float
    """Between the mean acceleration and up."""
    northness: float
    """The cosine between the magnetic field and north; 0 with no magnetometer."""


@compiled
def is_plainly_sound(accel: Rows, rotation: Rows, gyro: Rows, mag: Rows) -> bool:
    """A quick look that clears most messages, with stricter limits than the judgement that it spares."""
    size = east = north = up = spin = 0.0
    for i in range(len(accel)):
        a = accel[i, 1], accel[i, 2], accel[i, 3]
        size += math.sqrt(a[0] ** 2 + a[1] ** 2 + a[2] ** 2) / len(accel)
        if len(rotation):
            x, y, z = rotate(_attitude(rotation, i * len(rotation) // len(accel)), a)
            east, north, up = east + x, north + y, up + z
    for i in range(len(gyro)):
        spin += (gyro[i, 1] ** 2 + gyro[i, 2] ** 2 + gyro[i, 3] ** 2) / len(gyro)
    field = 0.0, 1.0, 0.0
    if len(mag) and len(rotation):
        field = rotate(_attitude(rotation, 0), (mag[0, 1], mag[0, 2], mag[0, 3]))
    upright = _PLAIN_TILT_TAN * up >= math.sqrt(east**2 + north**2)
    northward = field[1] > -_PLAIN_SOUTH_TAN * abs(field[0])
    return _PLAIN_G[0] * GRAVITY < size < _PLAIN_G[1] * GRAVITY and spin < _PLAIN_RAD_S**2 and upright and northward


@inlined
def _attitude(rotation: Rows, row: int) -> Quaternion:
    x, y, z, w = rotation[row, 1], rotation[row, 2], rotation[row, 3], rotation[row, 4]
    size = math.sqrt(x * x + y * y + z * z + w * w)
    return x / size, y / size, z / size, w / size


def gravity_in(accel: Rows) -> float:
    """How large gravity is in these rows: 0 if they have none, and NaN if they are too wild to tell."""
    size = float(np.sqrt((accel[:, 1:] ** 2).sum(axis=1)).mean())
    steady = math.hypot(*accel[:, 1:].mean(axis=0))
    if _USUAL_G[0] * GRAVITY < size < _USUAL_G[1] * GRAVITY:
        return GRAVITY
    if steady > _STEADY_SHARE * size and size > _LEAST_GRAVITY:
        return steady
    return 0.0 if size < _LEAST_GRAVITY or (steady < _UNSTEADY_SHARE * size and size < GRAVITY) else math.nan


def is_whirled(rotation: Rows) -> bool:
    """As when a compass is calibrated. The acceleration is then far from gravity. It holds for any order."""
    units = rotation[:, 1:] / np.maximum(np.linalg.norm(rotation[:, 1:], axis=1, keepdims=True), _TINY)
    return bool(np.abs(units @ units[len(units) // 2]).min() < math.cos(_WHIRL_RAD / 2))


def reordered(rotation: Rows, order: str) -> Rows:
    columns, sign = ORDERS[order]
    return np.ascontiguousarray(rotation[:, (0, *columns)] * (1, sign, sign, sign, 1))


def fit_of(rotation: Rows, accel: Rows, mag: Rows) -> Fit:
    rotation = rotation[:: max(1, len(rotation) // _SAMPLES)]
    x, y, z = _to_world(rotation, nearest(accel, rotation[:, 0])).sum(axis=0)
    east, north, _ = _to_world(rotation, nearest(mag, rotation[:, 0])).sum(axis=0) if len(mag) else (1.0, 0.0, 0.0)
    return Fit(math.degrees(math.atan2(math.hypot(x, y), z)), north / (math.hypot(east, north) or 1.0))


def up_in_device(rotation: Rows) -> Rows:
    """Rows of t, x, y, z."""
    up = _to_world(rotation * (1, -1, -1, -1, 1), np.array([[0.0, 0.0, 1.0]]))
    return np.column_stack([rotation[:, 0], up])


def turning(gyro: Rows, direction: Rows) -> Rows:
    """Sums for a regression of how a fixed direction moved in the phone on how the gyroscope says that it did.

    They are: claimed squared, the product, seen squared, and the count.
    """
    edges = max(gyro[0, 0], direction[0, 0]) + _SPAN_S * np.arange(_MOST_SPANS)
    edges = edges[edges < min(gyro[-1, 0], direction[-1, 0])]
    if len(edges) < 2:
        return np.zeros(4)
    angles = np.column_stack([gyro[1:, 0], np.cumsum(gyro[1:, 1:] * np.diff(gyro[:, :1], axis=0), axis=0)])
    units = nearest(direction, edges)
    units = units / np.maximum(np.linalg.norm(units, axis=1, keepdims=True), _TINY)
    claimed = np.cross((units[1:] + units[:-1]) / 2, np.diff(nearest(angles, edges), axis=0))
    seen = np.diff(units, axis=0)
    return np.array([(claimed**2).sum(), (claimed * seen).sum(), (seen**2).sum(), 2 * len(seen)])


def nearest(rows: Rows, moments: Rows) -> Rows:
    """The values at those times, or soon after."""
    return rows[np.minimum(np.searchsorted(rows[:, 0], moments), len(rows) - 1), 1:]


def _to_world(rotation: Rows, vectors: Rows) -> Rows:
    x, y, z, w = rotation[:, 1:].T / np.maximum(np.sqrt((rotation[:, 1:] ** 2).sum(axis=1)), _TINY)
    a, b, c = vectors.T
    p, q, r = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return np.array([a + w * p + y * r - z * q, b + w * q + z * p - x * r, c + w * r + x * q - y * p]).T
