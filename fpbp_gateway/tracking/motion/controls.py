"""What the motion sensors and the barometer measure in one update: the filter's control input, u."""

import math
from typing import NamedTuple

from fpbp_gateway.compiled import inlined
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.tracking.motion.barometer import SPEED_SECONDS, Barometer
from fpbp_gateway.tracking.motion.dead_reckoning import Move

LIFT_PACE = 2
"""Times `stair_speed_m_s`: nobody on foot rises faster."""

LONGEST_UPDATE_S = 2.0  # moves come every second, so a longer one has spanned a gap in the data
_SETTLING_MOMENTS = 2  # for so long the readings of a device that lies still average out; after that they only repeat
_DISTURBANCE = 3.0  # a second in which it is bumped undoes so many seconds of that


class Control(NamedTuple):
    elapsed_s: float
    step_m: float
    """0 if there was no step."""
    mobility: float
    """m: how free the device is to move without steps. 0 at rest, little for one who has just walked, at most 1."""
    heading: float
    """psi: where the phone points; NaN if no direction is measured."""
    course: float
    """gamma: the way that the gait suggests; NaN if north or the gait is unknown."""
    pointed: float
    """The probability that the phone points the way that the person goes."""
    carry_changed: bool
    rise_m: float
    """Since the last update; NaN if nothing measures it."""
    vertical_speed: float
    """Over the last few seconds; 0 if nothing measures it."""
    climb_evidence: float
    """log Lambda: how much better a climb explains the sensors than staying level does."""
    level: float
    """From 0 while the barometer rises or falls at the pace of stairs, to 1 while it is steady or absent."""
    gap_s: float = 0.0
    """Before `elapsed_s`, there were no data for so long; infinite at the start."""
    settled: bool = False
    """It has lain still and listened for so long that its readings tell nothing new."""


def unknown_motion(elapsed_s: float) -> Control:
    return Control(elapsed_s, 0.0, 1.0, math.nan, math.nan, 0.0, False, math.nan, 0.0, 0.0, 1.0)


@inlined
def freedom(control: Control) -> float:
    """How free the device is to move in this update: fully at a step, and else by its mobility."""
    return 1.0 if control.step_m else control.mobility


class Controls:
    def __init__(self, barometer: Barometer, parameters: Parameters) -> None:
        self._barometer, self._parameters = barometer, parameters
        self._t, self._height_m = -math.inf, math.nan
        self._directions = math.nan, math.nan
        self._recent_steps = self._turning = self._turns = self._listened_s = 0.0

    def read(self, move: Move, heard: bool = False) -> Control:
        elapsed_s, gap_s = move.t - self._t, 0.0
        if elapsed_s > LONGEST_UPDATE_S:
            elapsed_s, gap_s = 1.0, elapsed_s - 1.0
            self._recent_steps *= math.exp(-gap_s / self._parameters.leg_s)
            self._height_m = self._height_m if gap_s < self._parameters.pause_s else math.nan
        self._t = move.t
        step_m, vertical = move.walked_m, self._vertical(move, elapsed_s)
        riding = abs(vertical[1]) > LIFT_PACE * self._parameters.stair_speed_m_s  # slower, it is the air that changes
        settled = self._settles(move.at_rest and not riding, heard, elapsed_s, gap_s)
        return Control(
            elapsed_s, step_m, self._mobility(move, elapsed_s), *self._direction(move), *vertical, gap_s, settled
        )

    def listen_anew(self) -> None:
        self._listened_s = 0.0

    def _settles(self, still: bool, heard: bool, elapsed_s: float, gap_s: float) -> bool:
        """The count starts with the first reading at rest."""
        needed_s = _SETTLING_MOMENTS * self._parameters.moment_s
        self._listened_s = max(0.0, self._listened_s - _DISTURBANCE * (gap_s + elapsed_s * (not still)))
        if still and (heard or self._listened_s):
            self._listened_s = min(self._listened_s + elapsed_s, needed_s)
        return still and self._listened_s == needed_s

    def _mobility(self, move: Move, elapsed_s: float) -> float:
        if math.isnan(move.length_m) or (move.carry and move.carry.changed and move.length_m == 0):
            self._recent_steps = 0.0  # nothing tells of steps any more, or the phone was put down, maybe on a trolley
        self._recent_steps *= math.exp(-elapsed_s / self._parameters.leg_s)
        self._recent_steps += move.share * (move.length_m > 0)
        return 0.0 if move.at_rest else 1 / (1 + self._recent_steps)

    def _direction(self, move: Move) -> tuple[float, float, float, bool]:
        """A phone tells no direction while both its heading and its course keep turning more than any walker does."""
        p = self._parameters
        course, face_up, changed = move.carry or (move.heading, True, False)
        erratic, before = math.radians(p.erratic_turn_deg), self._directions
        self._directions = move.heading, course
        if not math.isnan(course - before[1]):
            turns = (
                abs(math.remainder(move.heading - before[0], math.tau)),
                abs(math.remainder(course - before[1], math.tau)),
            )
            self._turns += 1
            self._turning += (min(*turns, 2 * erratic) - self._turning) / min(self._turns + 2, p.course_steps / 2)
        if math.isnan(course) or self._turning > erratic:
            return math.nan, math.nan, 0.0, False
        if not move.north_known:
            return course, math.nan, 0.0, changed
        return move.heading, course, p.pointed_share if face_up else 1 - p.pointed_share, changed

    def _vertical(self, move: Move, elapsed_s: float) -> tuple[float, float, float, float]:
        before_m, self._height_m = self._height_m, self._barometer.height_m(move.t)
        if math.isnan(self._height_m) and not move.lift_speed:  # nothing measures a climb
            return math.nan, 0.0, 0.0, 1.0
        rise_m = self._height_m - before_m
        speed = (self._height_m - self._barometer.height_m(move.t - SPEED_SECONDS)) / SPEED_SECONDS
        evidence = elapsed_s * climb_evidence(speed, move.lift_speed, move.length_m > 0, self._parameters)
        if math.isnan(rise_m) and abs(move.lift_speed) > 0:
            return move.lift_speed * elapsed_s, move.lift_speed, evidence, 1.0
        speed = 0.0 if math.isnan(speed) else speed
        return rise_m, speed, evidence, _level(speed, self._parameters)


def _level(vertical_speed: float, parameters: Parameters) -> float:
    return 1 / (1 + (2 * vertical_speed / parameters.stair_speed_m_s) ** 4)


def climb_evidence(air_speed: float, lift_speed: float, stepping: bool, parameters: Parameters) -> float:
    """log Lambda per second, from the vertical speeds by barometer and accelerometer. Either may be NaN."""
    p, riding = parameters, abs(lift_speed) > 0
    if math.isnan(air_speed):
        return p.climb_evidence_hz * riding
    moving = 1 - _level(air_speed, p)
    pace = abs(air_speed) / p.stair_speed_m_s
    worth = float(pace < LIFT_PACE or not stepping)  # too fast on foot is a fan
    if riding and air_speed * lift_speed > 0:
        worth = max(1.0, pace)  # a metre in a lift proves as much as a metre of stairs
    return p.climb_evidence_hz * moving * worth - (1 - moving) / p.moment_s
