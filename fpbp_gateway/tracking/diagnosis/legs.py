"""Holds the way that the steps describe against the way along the loudest beacons. The track has no part in it."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from fpbp_gateway.tracking.radio.beacons import BeaconModel

_MARK_M = 4.0  # a few steps, in which several packets are heard
_FEWEST_MARKS, _MOST_MARKS = 5, 10  # well beyond the marks' scatter, and short enough for steps not to drift
_FEWEST_BEACONS = 3  # two lie on a line, whatever the way was
_DB_PER_TENFOLD = 5  # a packet weighs as its power squared, so that the nearest beacon sets the mark
_LEAST_CORRELATION = 0.85  # with less, the two ways do not have one shape
_MOST_LOG_STRETCH = math.log(4)  # still lets feet for metres through
_FEW_BEACONS_LOG_STRETCH = math.log(1.25)  # with more, the fewest beacons lie beyond both ends of the leg
_SCATTER_M = 2.0  # no mark is better than this
_MOST_ERROR_RAD = math.radians(10)  # of a leg's direction; half of the least error of north that is reported
_TINY_M2 = 1e-9  # keeps from dividing by zero


class Leg(NamedTuple):
    """Of the last 20 to 40 m. The fields are those of `FloorEvidence`, but with north up on the way walked."""

    floor: str
    turn: complex
    mirror: complex
    stretch: float


class _Mark(NamedTuple):
    walked: complex
    heard: complex
    beacon: BeaconModel


@dataclass(slots=True)
class _Sums:
    """Sums over the metres that make the next mark, weighted by loudness."""

    metres: float = 0.0
    weight: float = 0.0
    walked: complex = 0j
    heard: complex = 0j
    heaviest: float = 0.0
    loudest: BeaconModel | None = None


class Legs:
    def __init__(self) -> None:
        self._marks: deque[_Mark] = deque(maxlen=_MOST_MARKS)
        self._place = 0j
        self._next = _Sums()

    def interrupt(self) -> None:
        """The device has moved in an unknown direction."""
        if self._marks or self._next.metres:
            self._marks.clear()
            self._next = _Sums()

    def hear(self, beacon: BeaconModel, rssi_dbm: float) -> None:
        sums, weight = self._next, 10 ** ((rssi_dbm - beacon.rssi_1m_dbm) / _DB_PER_TENFOLD)
        sums.weight += weight
        sums.walked += weight * self._place
        sums.heard += weight * complex(beacon.x, beacon.y)
        if weight > sums.heaviest:
            sums.heaviest, sums.loudest = weight, beacon

    def step(self, length_m: float, heading: float) -> Leg | None:
        """Every few metres a leg, if the beacons tell its direction."""
        sums = self._next
        self._place += complex(length_m * math.sin(heading), length_m * math.cos(heading))
        sums.metres += length_m
        if sums.metres < _MARK_M:
            return None
        self._next = _Sums()
        if sums.loudest is None:
            return None
        self._marks.append(_Mark(sums.walked / sums.weight, sums.heard / sums.weight, sums.loudest))
        return _compare([mark for mark in self._marks if mark.beacon.floor == sums.loudest.floor])


def _compare(marks: list[_Mark]) -> Leg | None:
    count = len(marks)
    beacons = len({mark.beacon.id for mark in marks})
    if count < _FEWEST_MARKS or beacons < _FEWEST_BEACONS:
        return None
    walked_mean, heard_mean = sum(mark.walked for mark in marks) / count, sum(mark.heard for mark in marks) / count
    turn = mirror = 0j
    walked_m2 = heard_m2 = _TINY_M2
    for mark in marks:
        walked, heard = mark.walked - walked_mean, mark.heard - heard_mean
        turn, mirror = turn + heard * walked.conjugate(), mirror + heard * walked
        walked_m2, heard_m2 = walked_m2 + abs(walked) ** 2, heard_m2 + abs(heard) ** 2
    size, stretch = math.sqrt(walked_m2 * heard_m2), math.log(heard_m2 / walked_m2) / 2
    fit = max(abs(turn), abs(mirror)) / size
    if fit < _LEAST_CORRELATION or abs(stretch) > _MOST_LOG_STRETCH:
        return None
    if beacons == _FEWEST_BEACONS and stretch > _FEW_BEACONS_LOG_STRETCH:
        return None
    unexplained_m2 = max(heard_m2 * (1 - fit**2), count * _SCATTER_M**2)
    if math.sqrt(unexplained_m2 / (2 * (count - 2) * heard_m2)) / fit > _MOST_ERROR_RAD:
        return None
    return Leg(marks[-1].beacon.floor, turn / size, mirror / size, stretch)
