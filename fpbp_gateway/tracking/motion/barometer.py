"""How far a device has climbed, from air pressure (paper, IV-E)."""

import math
from collections import deque
from statistics import median

from fpbp_gateway.tracking.samples import Rows

SPEED_SECONDS = 4
"""Over so many a vertical speed is measured."""

_PLAUSIBLE_HPA = (300.0, 1100.0)  # the range of a phone's barometer
_MOST_READINGS = 200  # in one second; bounds the memory if `t` stands still
_SUDDEN_M_S = 1.0  # no lift is this much faster for one second than in those around it
_NEIGHBOURS = 2  # seconds on either side; the median of five ignores a jump and its return
_STAIRS_M_S = 0.12, 0.55  # from about half to twice the usual pace
_STAIRS_SPAN_S, _STAIRS_SPANS = 3, 3  # each long enough to rise above the noise; a door does not keep it up for all
_LEVEL_SECONDS, _LEVEL_WITHIN_M = 8, 0.6  # the slowest pace on stairs rises more
_LEAST_RISE_SHARE = 0.25  # of the way to a new floor; the radio may name it before the climb is over
_FOLLOW_SHARE = 0.1  # per second; absorbs the weather
_STALE_S = 5.0  # over a longer gap, a rise can't be told from a sudden change
_AHEAD_S = 0.5  # heights come once a second, and the nearest one serves


def altitude_m(pressure_hpa: float) -> float:
    """In the standard atmosphere. Only differences mean anything."""
    return 44330.8 * (1 - (pressure_hpa / 1013.25) ** 0.190263)


class Barometer:
    """Works on one value a second, and leaves out the sudden changes: doors, fans, and stale first readings."""

    def __init__(self) -> None:
        self._second = -math.inf
        self._readings_hpa: list[float] = []
        self._latest = -math.inf, math.nan  # second, altitude
        self._rises = deque([(0.0, 1.0)] * 2 * _NEIGHBOURS, maxlen=2 * _NEIGHBOURS + 1)  # m/s, for so many seconds
        self._settled_m = 0.0
        self._heights: deque[tuple[float, float]] = deque(maxlen=_LEVEL_SECONDS + SPEED_SECONDS)  # known at, metres
        self._floor_m = 0.0
        self.on_floor = True
        """Set to False in an FTA, where a pause on a landing must not pass for the floor's height."""

    def feed(self, pressure: Rows) -> None:
        for t, pressure_hpa in pressure.tolist():
            second = math.floor(t)
            if not _PLAUSIBLE_HPA[0] < pressure_hpa < _PLAUSIBLE_HPA[1] or second < self._second:
                continue
            if second > self._second and self._readings_hpa:
                self._close_second(t)
            self._second = second
            if len(self._readings_hpa) < _MOST_READINGS:
                self._readings_hpa.append(pressure_hpa)

    def height_m(self, t: float) -> float:
        """Above the start, as known at time `t`; NaN if the barometer does not tell."""
        for known_t, height_m in reversed(self._heights):
            if known_t <= t + _AHEAD_S:
                return height_m if t - known_t < _STALE_S else math.nan
        return math.nan

    def on_stairs(self, t: float) -> bool:
        """Whether it has kept the pace of stairs for nine seconds. Fans are quicker, and the weather is slower."""
        ends_t = [t - span * _STAIRS_SPAN_S for span in range(_STAIRS_SPANS)]
        speeds = [(self.height_m(end_t) - self.height_m(end_t - _STAIRS_SPAN_S)) / _STAIRS_SPAN_S for end_t in ends_t]
        return any(all(_STAIRS_M_S[0] < way * speed < _STAIRS_M_S[1] for speed in speeds) for way in (1, -1))

    def climb_m(self, t: float) -> float:
        """Height above the floor at time `t`; NaN if the barometer does not tell."""
        return self.height_m(t) - self._floor_m

    def change_floor(self, rise_m: float) -> None:
        """The floor is now taken to be `rise_m` higher. If the air disagrees, the old floor was a mistake instead."""
        if self._heights:
            climb_m = self._heights[-1][1] - self._floor_m
            if climb_m * rise_m > 0 and abs(climb_m) > abs(rise_m) * _LEAST_RISE_SHARE:
                self._floor_m += rise_m

    def _close_second(self, t: float) -> None:
        before, self._latest = self._latest, (self._second, altitude_m(median(self._readings_hpa)))
        self._readings_hpa.clear()
        seconds = self._latest[0] - before[0]
        if seconds > _STALE_S:
            return
        self._rises.append(((self._latest[1] - before[1]) / seconds, seconds))
        # Hampel's filter. The middle rise is final; the newer ones are judged again when their neighbours are in.
        usual = median([speed for speed, _ in self._rises])
        rises_m = [span_s * (usual if abs(speed - usual) > _SUDDEN_M_S else speed) for speed, span_s in self._rises]
        self._settled_m += rises_m[_NEIGHBOURS]
        height_m = self._settled_m + sum(rises_m[_NEIGHBOURS + 1 :])
        self._heights.append((t, height_m))
        recent_m = [height_m for _, height_m in self._heights][-_LEVEL_SECONDS:]
        if self.on_floor and max(recent_m) - min(recent_m) < _LEVEL_WITHIN_M:
            self._floor_m += _FOLLOW_SHARE * (height_m - self._floor_m)
