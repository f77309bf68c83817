"""From a device's inertial streams to a sequence of moves (paper, IV-B)."""

import math
from collections import deque
from typing import NamedTuple

from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.tracking.motion.course import Carry, CourseFinder
from fpbp_gateway.tracking.motion.orientation import Orientation
from fpbp_gateway.tracking.motion.rhythm import Rhythm
from fpbp_gateway.tracking.motion.steps import StepDetector
from fpbp_gateway.tracking.motion.stillness import Stillness
from fpbp_gateway.tracking.samples import Batch

_LAG_S = 2.5  # a stream that is further behind has stopped, and is not waited for
_OWN_STEPS_LAG_S = 1.0  # within which a device that detects its own steps must send each
_OWN_STEPS_MEMORY_S = 60.0  # for so long after its last one, no step means standing
_SLOWEST_ACCEL_S = 0.13  # steps don't show in fewer samples than this gives
_HALF_STEP_S = 0.25  # a step's heading is the mean over so much to either side
_LONGEST_STEP_M, _QUICKEST_STEP_S = 3.0, 0.1  # beyond a sprinter's
_TICK_S = 0.002  # keeps two moves apart once their times are rounded for publishing
_MOST_BEHIND = 3  # intervals; a longer time without data is a gap, and is crossed in one move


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
    """Of `length_m`, what the steps' timing vouches for; see `Rhythm.worth`. The paper does without it."""
    carry: Carry | None = None
    """None if the sensors don't tell how the phone is carried, so that `heading` is all there is."""
    at_rest: bool = False
    """The phone lies so still that nobody can be holding or wheeling it."""
    lift_speed: float = math.nan
    """Upwards in m/s, from the jolt with which a lift started; 0 outside one, and NaN with no accelerometer."""

    @property
    def walked_m(self) -> float:
        """0 unless it is a step that counts."""
        return self.share * self.length_m if self.length_m > 0 else 0.0

    def turned(self, angle: float) -> "Move":
        carry = self.carry and Carry(self.carry[0] + angle, *self.carry[1:])
        return Move(self.t, self.length_m, self.heading + angle, *self[3:6], carry, *self[7:])


class DeadReckoning:
    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self.forget_sensors()
        self._rhythm = Rhythm()
        self._slowest_stride_s = 2 * parameters.slowest_step_s
        self._steps_t: deque[float] = deque([-math.inf] * 3, maxlen=3)
        self._waiting: deque[tuple[float, float, float | None]] = deque()  # t, length, heading if the device gave it
        self._own_step_t = -math.inf
        self._own_heading = math.nan
        self._move_t = -math.inf
        self._now = -math.inf
        self._latest: Move | None = None

    def forget_sensors(self) -> None:
        """Start on the raw sensors afresh, as when their unit has changed."""
        self._detector = StepDetector(self._parameters)
        self._orientation = Orientation(self._parameters)
        self._courses = CourseFinder(self._detector, self._orientation, self._parameters)
        self._stillness = Stillness(self._detector, self._parameters)

    @property
    def by_devices_north(self) -> bool:
        """Whether headings are the device's own. Those made of its magnetometer are always magnetic."""
        return self._counts_own_steps() or not self._orientation.from_raw_sensors

    def feed(self, batch: Batch) -> None:
        self._now = max(self._now, batch.last_t)
        self._orientation.feed(batch)
        for t, length_m, heading_deg in batch.steps.tolist() if len(batch.steps) else ():
            if t > self._own_step_t + _QUICKEST_STEP_S and 0 <= length_m <= _LONGEST_STEP_M:
                self._own_step_t, self._own_heading = t, math.radians(heading_deg)
                self._waiting.append((t, length_m, self._own_heading))
        if len(batch.accel):
            for t, length_m in self._detector.feed(batch.accel):
                if not self._counts_own_steps():
                    self._waiting.append((t, length_m, None))

    def next_move(self, interval_s: float) -> Move | None:
        """The next step, or a move without one every `interval_s`; None until the data reach far enough."""
        move = self._next_step() if self._waiting else self._next_pause(interval_s)
        self._latest = move or self._latest
        return move

    def move_for(self, heard_t: float) -> Move | None:
        """One out of turn, for readings that are not to wait. Where `accel` sets the pace, only for late ones."""
        if (own_steps := self._counts_own_steps()) or not self._senses_steps():
            return self._pause(max(self._now, self._move_t + _TICK_S), 0.0 if own_steps else math.nan, 0.0)
        if self._latest is None or heard_t > self._move_t:
            return None
        self._move_t += _TICK_S
        carry = self._latest.carry and self._latest.carry._replace(changed=False)
        return self._latest._replace(t=self._move_t, length_m=0.0, carry=carry)

    def _next_step(self) -> Move | None:
        t, length_m, heading = self._waiting[0]
        if heading is None and self._now - _LAG_S < self._orientation.latest_t < t + _HALF_STEP_S:
            return None
        self._waiting.popleft()
        self._move_t = max(t, self._move_t + _TICK_S)  # a late step still counts, but time never runs backwards
        if heading is not None:
            return Move(self._move_t, length_m, heading)
        self._stillness.notice_step()
        self._steps_t.append(t)
        heading, stride_s = self._orientation.heading(t - _HALF_STEP_S, t + _HALF_STEP_S), t - self._steps_t[0]
        carry = self._carry(heading, t + _HALF_STEP_S, stride_s if stride_s < self._slowest_stride_s else None)
        north_known, in_hand = self._orientation.absolute, self._detector.face_up
        share = self._rhythm.worth(t, heading, self._detector.steady)
        return Move(self._move_t, length_m, heading, north_known, in_hand, share, carry, False, 0.0)

    def _next_pause(self, interval_s: float) -> Move | None:
        if self._counts_own_steps():
            until, length_m = self._now - _OWN_STEPS_LAG_S, 0.0
        elif self._senses_steps():
            until, length_m = self._detector.complete_until, 0.0
        else:
            until, length_m = self._now, math.nan
        if until < self._move_t + interval_s:
            return None
        behind = until >= self._move_t + _MOST_BEHIND * interval_s
        return self._pause(until if behind else self._move_t + interval_s, length_m, interval_s)

    def _pause(self, t: float, length_m: float, interval_s: float) -> Move:
        self._move_t = t
        if self._counts_own_steps():
            return Move(t, length_m, self._own_heading)
        heading, north_known = self._orientation.heading(t - _HALF_STEP_S, t), self._orientation.absolute
        at_rest, lift_speed = self._stillness.measure(t - interval_s, t) if length_m == 0 else (False, math.nan)
        return Move(t, length_m, heading, north_known, True, 1.0, self._carry(heading, t, None), at_rest, lift_speed)

    def _carry(self, heading: float, end_t: float, stride_s: float | None) -> Carry | None:
        if math.isnan(heading):
            return None
        return self._courses.carry(end_t, stride_s or 2 * _HALF_STEP_S, stride_s is not None)

    def _senses_steps(self) -> bool:
        return self._now - self._detector.latest_t < _LAG_S and self._detector.interval_s < _SLOWEST_ACCEL_S

    def _counts_own_steps(self) -> bool:
        return self._now - self._own_step_t < _OWN_STEPS_MEMORY_S
