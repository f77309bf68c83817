"""From a device's inertial streams to a sequence of moves (paper, IV-B)."""

import math
from collections import deque
from typing import NamedTuple

from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.tracking.orientation import Orientation
from fpbp_gateway.tracking.rhythm import Rhythm
from fpbp_gateway.tracking.samples import Batch
from fpbp_gateway.tracking.steps import StepDetector

_LAG_S = 2.5  # a stream that is further behind has stopped, and is not waited for
_OWN_STEPS_LAG_S = 1.0
_OWN_STEPS_MEMORY_S = 60.0
_SLOWEST_ACCEL_S = 0.13  # steps don't show in fewer samples than this gives
_HALF_STEP_S = 0.25
_LONGEST_STEP_M, _QUICKEST_STEP_S = 3.0, 0.1


class Move(NamedTuple):
    """What the device did up to time `t`."""

    t: float
    length_m: float
    """Of a step. 0 when standing, NaN when nothing tells."""
    heading: float
    """Radians clockwise from north; NaN when unknown."""
    north_known: bool = True
    """False when there is a gyroscope but no compass: turns are right, the direction is not."""
    in_hand: bool = True
    """False when the phone is not face up, so that it may well point elsewhere than the person walks."""
    share: float = 1.0
    """Of `length_m`, what the step's timing vouches for. The paper does without it."""


class DeadReckoning:
    def __init__(self, parameters: Parameters) -> None:
        self._detector = StepDetector(parameters)
        self._orientation = Orientation(parameters)
        self._rhythm = Rhythm()
        self._waiting: deque[tuple[float, float, float | None]] = deque()  # t, length, heading if the device gave it
        self._own_step_t = -math.inf
        self._own_heading = math.nan
        self._move_t = -math.inf
        self._now = -math.inf

    def feed(self, batch: Batch) -> None:
        self._now = max(self._now, batch.last_t)
        self._orientation.feed(batch)
        for t, length_m, heading_deg in batch.steps.tolist():
            if t > self._own_step_t + _QUICKEST_STEP_S and 0 <= length_m <= _LONGEST_STEP_M:
                self._own_step_t, self._own_heading = t, math.radians(heading_deg)
                self._waiting.append((t, length_m, self._own_heading))
        if len(batch.accel):
            steps = self._detector.feed(batch.accel)
            if not self._counts_own_steps():
                self._waiting.extend((t, length_m, None) for t, length_m in steps)

    def next_move(self, interval_s: float) -> Move | None:
        """The next step, or a move without one every `interval_s`; None until the data reach far enough."""
        if self._waiting:
            t, length_m, heading = self._waiting[0]
            if heading is None and self._now - _LAG_S < self._orientation.latest_t < t + _HALF_STEP_S:
                return None
            self._waiting.popleft()
            self._move_t = max(t, self._move_t + 0.002)  # a late step still counts, but time never runs backwards
            if heading is not None:
                return Move(self._move_t, length_m, heading)
            heading = self._orientation.heading(t - _HALF_STEP_S, t + _HALF_STEP_S)
            north_known, in_hand = self._orientation.absolute, self._detector.face_up
            return Move(self._move_t, length_m, heading, north_known, in_hand, self._rhythm.share(t))
        if self._counts_own_steps():
            until, length_m = self._now - _OWN_STEPS_LAG_S, 0.0
        elif self._now - self._detector.latest_t < _LAG_S and self._detector.interval_s < _SLOWEST_ACCEL_S:
            until, length_m = self._detector.complete_until, 0.0
        else:
            until, length_m = self._now, math.nan
        if until < self._move_t + interval_s:
            return None
        self._move_t = self._move_t + interval_s if until < self._move_t + 3 * interval_s else until
        if self._counts_own_steps():
            return Move(self._move_t, length_m, self._own_heading)
        heading = self._orientation.heading(self._move_t - _HALF_STEP_S, self._move_t)
        return Move(self._move_t, length_m, heading, self._orientation.absolute)

    def _counts_own_steps(self) -> bool:
        return self._now - self._own_step_t < _OWN_STEPS_MEMORY_S
