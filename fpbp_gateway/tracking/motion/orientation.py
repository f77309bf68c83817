"""Which way the phone points (paper, IV-B): from its rotation vector, or by Madgwick's filter from raw sensors.

Quaternions are (x, y, z, w), from the device's axes to east-north-up. Headings are radians clockwise from north.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, inlined
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.tracking.samples import Batch, Rows

Quaternion = tuple[float, float, float, float]
Vector = tuple[float, float, float]

_HISTORY, _HISTORY_INTERVAL_S = 128, 0.035  # over four seconds at any rate: a stride, and the wait for its last step
_STALE_S = 2.0  # several messages without a sensor: it has stopped, and the phone may have turned
_SETTLING_S = 1.0  # in which `_COMPASS_GAIN` can turn the estimate by over a right angle
_GYRO_GAP_S = 0.3  # in a longer gap, a turn may have been missed
_UPRIGHT_SINE = 0.85  # 58°; any steeper, and the top edge's bearing is mostly wobble
_LEAST_SQUARED_NORM = 0.25  # a rotation's is 1; far less is a row of zeros from a sensor that is not ready
_FACE_DOWN_COSINE = -0.999999  # there, no turn to face up is the shortest
_ANY_FIELD = 0.0, 1.0, -0.5  # with no magnetometer north is unknown, so any field that is not vertical will do
_TINY = 1e-9  # a shorter vector has no direction
_COMPASS_GAIN = 1.0  # while settling, or with no gyroscope, follow gravity and the magnetic field quickly

_STATE = np.dtype(
    [
        ("t", "f8"),  # of the latest orientation
        ("q", "f8", 4),
        ("absolute", "?"),  # whether north is known
        ("settled_t", "f8"),
        ("accel", "f8", 4),  # the latest sample of each
        ("mag", "f8", 4),
        ("gyro_t", "f8"),
        ("recorded", "i8"),
        ("history", "f8", (_HISTORY, 3)),  # t, east, north
        ("attitudes", "f4", (_HISTORY, 4)),  # the quaternions at those times
    ]
)


class Orientation:
    def __init__(self, parameters: Parameters) -> None:
        self.state = np.zeros(1, _STATE)
        for clock in (self.state[name] for name in ("t", "gyro_t")):
            clock[:] = -math.inf
        self._gain = parameters.madgwick_gain
        self._prefer_madgwick = parameters.heading_source == "madgwick"
        self._rotation_t = self._madgwick_t = -math.inf
        self.latest_t = -math.inf
        self.absolute = self.from_raw_sensors = False

    def feed(self, batch: Batch) -> None:
        """With `heading_source = "madgwick"` the rotation vector only gives the filter its start, as in the paper."""
        if len(batch.rotation) and not (self._prefer_madgwick and batch.last_t - self._madgwick_t < _STALE_S):
            self.latest_t, self.absolute = _follow_rotation(self.state, batch.rotation)
            self._rotation_t = self.latest_t
        self.from_raw_sensors = self._prefer_madgwick or batch.last_t - self._rotation_t > _STALE_S
        if self.from_raw_sensors:
            self.latest_t, self.absolute = _madgwick(self.state, batch.accel, batch.gyro, batch.mag, self._gain)
            if len(batch.gyro):
                self._madgwick_t = batch.last_t

    def heading(self, start_t: float, end_t: float) -> float:
        """The mean heading over a span, or the latest before it; NaN if there is none."""
        return _mean_heading(self.state, start_t, end_t)


@compiled
def _mean_heading(states: NDArray[Any], start_t: float, end_t: float) -> float:
    history, recorded = states[0]["history"], states[0]["recorded"]
    east = north = 0.0
    for i in range(recorded - 1, max(0, recorded - _HISTORY) - 1, -1):
        t = history[i % _HISTORY, 0]
        if t < end_t - _STALE_S or (t < start_t and (east or north)):
            break
        if t <= end_t:
            east += history[i % _HISTORY, 1]
            north += history[i % _HISTORY, 2]
    return math.atan2(east, north) if east or north else math.nan


@inlined
def attitude_at(state: Any, t: float, entry: int) -> tuple[Quaternion, int]:
    """The recorded attitude nearest to `t`, searching back from `entry`; and the entry to go on from."""
    history, oldest = state["history"], max(0, state["recorded"] - _HISTORY)
    while entry > oldest and history[entry % _HISTORY, 0] + history[(entry - 1) % _HISTORY, 0] > 2 * t:
        entry -= 1
    q = state["attitudes"][entry % _HISTORY]
    return (np.float64(q[0]), np.float64(q[1]), np.float64(q[2]), np.float64(q[3])), entry


@compiled
def rotate(q: Quaternion, v: Vector) -> Vector:
    twice = _cross((2 * q[0], 2 * q[1], 2 * q[2]), v)
    more = _cross((q[0], q[1], q[2]), twice)
    return v[0] + q[3] * twice[0] + more[0], v[1] + q[3] * twice[1] + more[1], v[2] + q[3] * twice[2] + more[2]


@compiled
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled
def _unit(x: float, y: float, z: float) -> Vector:
    size = math.sqrt(x * x + y * y + z * z)
    return (x / size, y / size, z / size) if size > _TINY else (0.0, 0.0, 0.0)


@compiled
def _record(state: Any, t: float, x: float, y: float, z: float, w: float) -> None:
    size = math.sqrt(x * x + y * y + z * z + w * w)
    q = (x / size, y / size, z / size, w / size)
    state["t"] = t
    state["q"][0], state["q"][1], state["q"][2], state["q"][3] = q
    history, recorded = state["history"], state["recorded"]
    if recorded and t - history[(recorded - 1) % _HISTORY, 0] < _HISTORY_INTERVAL_S:
        return
    forward = rotate(q, (0.0, 1.0, 0.0))
    if abs(forward[2]) > _UPRIGHT_SINE:  # held upright, the top edge points at the ceiling and the camera ahead
        forward = rotate(q, (0.0, 0.0, -math.copysign(1.0, forward[2])))
    entry = history[recorded % _HISTORY]
    entry[0], entry[1], entry[2] = t, forward[0], forward[1]
    attitude = state["attitudes"][recorded % _HISTORY]
    attitude[0], attitude[1], attitude[2], attitude[3] = q
    state["recorded"] += 1


@compiled
def _follow_rotation(states: NDArray[Any], rotation: Rows) -> tuple[float, bool]:
    state = states[0]
    for i in range(len(rotation)):
        t, x, y, z, w = rotation[i, 0], rotation[i, 1], rotation[i, 2], rotation[i, 3], rotation[i, 4]
        if t > state["t"] and x * x + y * y + z * z + w * w > _LEAST_SQUARED_NORM:
            _record(state, t, x, y, z, w)
            state["absolute"] = True
    return state["t"], state["absolute"]


@compiled
def _take_until(latest: Rows, rows: Rows, cursor: int, t: float) -> int:
    while cursor < len(rows) and rows[cursor, 0] <= t:
        if rows[cursor, 0] > latest[0] and (rows[cursor, 1] or rows[cursor, 2] or rows[cursor, 3]):
            for column in range(4):
                latest[column] = rows[cursor, column]
        cursor += 1
    return cursor


@compiled
def _madgwick(states: NDArray[Any], accel: Rows, gyro: Rows, mag: Rows, gain: float) -> tuple[float, bool]:
    """Runs at the gyroscope's rate, or with no gyroscope at the magnetometer's."""
    state = states[0]
    has_gyro = len(gyro) > 0 or (len(mag) > 0 and mag[-1, 0] - state["gyro_t"] < _STALE_S)
    clock = gyro if has_gyro else mag
    accel_cursor = mag_cursor = 0
    for i in range(len(clock)):
        t = clock[i, 0]
        accel_cursor = _take_until(state["accel"], accel, accel_cursor, t)
        mag_cursor = _take_until(state["mag"], mag, mag_cursor, t)
        if t <= state["t"] or t - state["accel"][0] > _STALE_S:
            continue
        up = _unit(state["accel"][1], state["accel"][2], state["accel"][3])
        has_field = t - state["mag"][0] < _STALE_S
        field = _unit(state["mag"][1], state["mag"][2], state["mag"][3]) if has_field else (0.0, 0.0, 0.0)
        rate = (clock[i, 1], clock[i, 2], clock[i, 3]) if has_gyro else (0.0, 0.0, 0.0)
        if has_gyro:
            if t - state["gyro_t"] > _GYRO_GAP_S:
                state["settled_t"] = t + _SETTLING_S
            state["gyro_t"] = t
        if t - state["t"] > _STALE_S or (has_field and not state["absolute"]):
            state["absolute"], state["settled_t"] = has_field, t + _SETTLING_S
            q = _align(up, field if has_field else _ANY_FIELD)
        else:
            q = (state["q"][0], state["q"][1], state["q"][2], state["q"][3])
            strength = gain if has_gyro and t > state["settled_t"] else _COMPASS_GAIN
            q = _madgwick_step(q, rate, up, field, strength, t - state["t"])
        _record(state, t, q[0], q[1], q[2], q[3])
    _take_until(state["accel"], accel, accel_cursor, math.inf)
    _take_until(state["mag"], mag, mag_cursor, math.inf)
    return state["t"], state["absolute"]


@compiled
def _align(up: Vector, field: Vector) -> Quaternion:
    """The shortest turn that puts `up` upwards, then the turn about the vertical that puts `field` northwards."""
    x, y, w = _unit(up[1], -up[0], 1 + up[2]) if up[2] > _FACE_DOWN_COSINE else (0.0, 1.0, 0.0)
    east, north, _ = rotate((x, y, 0.0, w), field)
    half = math.atan2(east, north) / 2
    sine, cosine = math.sin(half), math.cos(half)
    return cosine * x - sine * y, cosine * y + sine * x, sine * w, cosine * w


@compiled
def _madgwick_step(q: Quaternion, rate: Vector, up: Vector, field: Vector, gain: float, elapsed_s: float) -> Quaternion:
    """Integrate the gyroscope, less `gain` times the unit gradient of the misfit to gravity and field.

    On the unit sphere that gradient is the sum of the cross products of measured and expected directions.
    """
    inverse = (-q[0], -q[1], -q[2], q[3])
    east, north, vertical = rotate(q, field)
    tilt = _cross(up, rotate(inverse, (0.0, 0.0, 1.0)))
    turn = _cross(field, rotate(inverse, (0.0, math.hypot(east, north), vertical)))
    descent = _unit(tilt[0] + turn[0], tilt[1] + turn[1], tilt[2] + turn[2])
    x = (rate[0] / 2 + gain * descent[0]) * elapsed_s
    y = (rate[1] / 2 + gain * descent[1]) * elapsed_s
    z = (rate[2] / 2 + gain * descent[2]) * elapsed_s
    return (
        q[0] + q[3] * x + q[1] * z - q[2] * y,
        q[1] + q[3] * y + q[2] * x - q[0] * z,
        q[2] + q[3] * z + q[0] * y - q[1] * x,
        q[3] - q[0] * x - q[1] * y - q[2] * z,
    )
