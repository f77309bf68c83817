"""Which way a person walks, however the phone is carried.

A walker is slowest where the body is highest, so the forward acceleration leads the upward one by a quarter of a step.
The part of the horizontal acceleration that does so points ahead. It is averaged in the phone's own axes, where it
stays put through turns until the phone is carried another way.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, inlined
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.tracking.motion.orientation import Orientation, Quaternion, attitude_at, rotate
from fpbp_gateway.tracking.motion.steps import StepDetector, acceleration_at
from fpbp_gateway.tracking.samples import Rows

_SAMPLES = 24  # of one stride; about as many as the attitudes that are recorded in it
_FACE_UP_COSINE = 0.5  # 60° from level: people tilt a screen less to read it
_SAME_POSE = math.sqrt(0.5)  # the cosine of a tilt that is half way from one side of the phone to the next
_AHEAD, _UP = range(2)


class Carry(NamedTuple):
    course: float
    """The way walked, in radians clockwise from north."""
    face_up: bool
    """It is held as for reading, within 60° of level, and then it most likely points ahead."""
    changed: bool
    """The phone has just tilted into another pose."""


class CourseFinder:
    def __init__(self, detector: StepDetector, orientation: Orientation, parameters: Parameters) -> None:
        self._sensors = detector.state, orientation.state
        self._fading = 1 / parameters.course_steps
        self._axes = np.zeros((2, 3))
        self._course = math.nan

    def carry(self, end_t: float, span_s: float, stride: bool) -> Carry:
        """Over the span up to `end_t`. It teaches the way ahead if it is a `stride`: two whole steps."""
        carry = Carry(*_follow(self._axes, *self._sensors, end_t, span_s, stride, self._course, self._fading))
        self._course = carry.course
        return carry


@compiled
def _follow(
    axes: Rows,
    detectors: NDArray[Any],
    orientations: NDArray[Any],
    end_t: float,
    span_s: float,
    stride: bool,
    course: float,
    fading: float,
) -> tuple[float, bool, bool]:
    frame, east, north = _survey_span(detectors[0], orientations[0], end_t, span_s)
    ahead, up = axes[_AHEAD], axes[_UP]
    changed = _dot(up, frame[2]) < _SAME_POSE * math.sqrt(_dot(up, up) * _dot(frame[2], frame[2]))
    if changed or math.isnan(course):
        up[:], ahead[:] = 0.0, 0.0
        if math.isnan(course):
            course = math.atan2(frame[0, 1], frame[1, 1])
        east, north, stride = math.sin(course), math.cos(course), True  # people walk on as they put a phone away
    size = math.hypot(east, north)
    for axis in range(3):
        up[axis] += frame[2, axis] - fading * up[axis]
        if stride and size > 0:
            ahead[axis] += (east * frame[0, axis] + north * frame[1, axis]) / size - fading * ahead[axis]
    course = math.atan2(_dot(frame[0], ahead), _dot(frame[1], ahead))
    return course, frame[2, 2] > _FACE_UP_COSINE and frame[2, 2] > abs(frame[2, 0]), changed


@compiled
def _survey_span(detector: Any, orientation: Any, end_t: float, span_s: float) -> tuple[Rows, float, float]:
    """East, north and up in the phone's axes, as rows, averaged over the span; and the way ahead, east and north.

    The latter compares Fourier coefficients at two cycles a span, to which a swinging limb and gravity add nothing.
    """
    frame, entry = np.zeros((3, 3)), orientation["recorded"] - 1
    east = north = up = 0j
    wave, turn = 1 + 0j, complex(math.cos(4 * math.pi / _SAMPLES), math.sin(4 * math.pi / _SAMPLES))
    for k in range(_SAMPLES):
        t = end_t - (k + 0.5) / _SAMPLES * span_s
        q, entry = attitude_at(orientation, t, entry)
        _add_axes(frame, q)
        x, y, z = acceleration_at(detector, t)
        x, y, z = rotate(q, (np.float64(x), np.float64(y), np.float64(z)))
        east, north, up, wave = east + wave * x, north + wave * y, up + wave * z, wave * turn
    return frame, (east * up.conjugate()).imag, (north * up.conjugate()).imag


@inlined
def _add_axes(frame: Rows, q: Quaternion) -> None:
    for axis in range(3):
        east, north, up = rotate(q, (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)))
        frame[0, axis] += east / _SAMPLES
        frame[1, axis] += north / _SAMPLES
        frame[2, axis] += up / _SAMPLES


@inlined
def _dot(a: Rows, b: Rows) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
