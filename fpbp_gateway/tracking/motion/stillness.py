"""What the accelerometer tells between steps: that the phone lies still, or that a lift carries it."""

import math
from collections import deque
from statistics import median
from typing import Any

from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.tracking.motion.steps import TICK_S, StepDetector, acceleration_at

_GRAVITY_SPANS = 9  # a lift accelerates during fewer than half of so many seconds
_JOLT_SHARE = 0.5  # of `lift_accel`: a span may hold only a part of the jolt
_STOPPED_SHARE = 0.5  # of the top speed: the jolts of starting and stopping never cancel exactly


class Stillness:
    def __init__(self, detector: StepDetector, parameters: Parameters) -> None:
        self._detector, self._parameters = detector, parameters
        self._gravities: deque[float] = deque(maxlen=_GRAVITY_SPANS)
        self._speed = self._top_speed = self._ride_s = 0.0

    def notice_step(self) -> None:
        self._speed = self._top_speed = self._ride_s = 0.0

    def measure(self, start_t: float, end_t: float) -> tuple[bool, float]:
        """Whether the phone lay still in a span without steps, and the upward speed of its lift in m/s, or 0."""
        mean, deviation = _magnitude(self._detector.state, start_t, end_t)
        self._gravities.append(mean)
        excess, least = mean - median(self._gravities), self._parameters.lift_accel
        if abs(excess) > least * _JOLT_SHARE and len(self._gravities) > _GRAVITY_SPANS / 2:
            self._speed += excess * (end_t - start_t)
            self._top_speed = max(self._top_speed, abs(self._speed))
        elif abs(self._speed) < max(least, self._top_speed * _STOPPED_SHARE):  # it has stopped, or a hand made the jolt
            self.notice_step()
        self._ride_s += end_t - start_t
        if deviation > self._parameters.step_threshold or self._ride_s > self._parameters.longest_ride_s:
            self.notice_step()
        riding = abs(self._speed) > max(least, self._top_speed * _STOPPED_SHARE)
        return deviation < self._parameters.rest_accel and not riding, self._speed * riding


@compiled
def _magnitude(detectors: NDArray[Any], start_t: float, end_t: float) -> tuple[float, float]:
    """The mean and the deviation of the acceleration's size."""
    count, total, squares = max(1, round((end_t - start_t) / TICK_S)), 0.0, 0.0
    for k in range(count):
        x, y, z = acceleration_at(detectors[0], end_t - k * TICK_S)
        total, squares = total + math.sqrt(x * x + y * y + z * z), squares + x * x + y * y + z * z
    return total / count, math.sqrt(max(0.0, squares / count - (total / count) ** 2))
