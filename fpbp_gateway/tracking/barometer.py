"""How far a device has climbed, from air pressure (paper, IV-E)."""

import math
from collections import deque
from statistics import median

from fpbp_gateway.tracking.samples import Rows

_PLAUSIBLE_HPA = (300.0, 1100.0)
_LEVEL_SECONDS = 8
_LEVEL_WITHIN_M = 0.6
_FOLLOW_SHARE = 0.1  # per second; absorbs weather and the pressure steps at a building's doors
_STALE_S = 5.0


def altitude_m(pressure_hpa: float) -> float:
    """In the standard atmosphere. Only differences mean anything."""
    return 44330.8 * (1 - (pressure_hpa / 1013.25) ** 0.190263)


class Barometer:
    """Works on one value a second. A median of three of those removes stale first readings and slammed doors."""

    def __init__(self) -> None:
        self._second = -math.inf
        self._readings_hpa: list[float] = []
        self._recent_m: deque[float] = deque(maxlen=3)
        self._heights_m: deque[float] = deque(maxlen=_LEVEL_SECONDS)
        self._climbs_m: deque[tuple[float, float]] = deque(maxlen=8)
        self._floor_m = math.nan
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
            if len(self._readings_hpa) < 200:
                self._readings_hpa.append(pressure_hpa)

    def climb_m(self, t: float) -> float:
        """Height above the floor at time `t`; NaN if the barometer does not tell."""
        for known_t, height_m in reversed(self._climbs_m):
            if known_t <= t + 0.5:
                return height_m - self._floor_m if t - known_t < _STALE_S else math.nan
        return math.nan

    def change_floor(self, rise_m: float) -> None:
        """The floor is now taken to be `rise_m` higher. If the air disagrees, the old floor was a mistake instead."""
        if self._heights_m:
            climb_m = self._heights_m[-1] - self._floor_m
            if climb_m * rise_m > 0 and abs(climb_m) > abs(rise_m) / 4:
                self._floor_m += rise_m

    def _close_second(self, t: float) -> None:
        self._recent_m.append(altitude_m(median(self._readings_hpa)))
        self._readings_hpa.clear()
        if len(self._recent_m) < 3:
            return
        height_m = median(self._recent_m)
        self._heights_m.append(height_m)
        if len(self._heights_m) <= 2:
            self._floor_m = height_m
        elif self.on_floor and max(self._heights_m) - min(self._heights_m) < _LEVEL_WITHIN_M:
            self._floor_m += _FOLLOW_SHARE * (height_m - self._floor_m)
        self._climbs_m.append((t, height_m))
