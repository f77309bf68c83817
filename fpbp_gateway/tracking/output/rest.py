"""Whether a device rests: by its accelerometer, or because its estimates keep to one place."""

import math

from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.tracking.estimation.engine import Fix
from fpbp_gateway.tracking.motion.dead_reckoning import Move
from fpbp_gateway.tracking.numerics import Floats

_WALKING_M = 3.5  # within a moment: more than a long gesture makes of steps
_STRICTER = 0.4  # on the radius, until it rests: one that creeps along must not pass for resting
_ONE_LOOK = 1.4  # on the radius after a pause, since one scan scatters more than a moment's estimates do


class Rest:
    """A stay lasts until the device walks, or the estimates of the last moment are further from it than `accuracy`."""

    def __init__(self, parameters: Parameters) -> None:
        self.resting = False
        self.zone_weights: Floats | None = None
        """Their mean over the stay."""
        self._parameters = parameters
        self._floor = -1
        self._lately = self._place = 0j
        self._stayed_s = self._still_s = self._walked_m = self._watched_s = 0.0

    def update(self, move: Move, elapsed_s: float, fix: Fix) -> Fix:
        """The fix to publish. That of a resting device is the mean over its stay, so it keeps its place and zone."""
        p, here, fading = self._parameters, complex(fix.x, fix.y), math.exp(-elapsed_s / self._parameters.moment_s)
        self._walked_m = fading * self._walked_m + move.walked_m
        self._still_s = self._still_s + elapsed_s if move.at_rest else 0.0
        self._lately = here + fading * (self._lately - here)
        leeway = _ONE_LOOK if elapsed_s > p.pause_s else 1.0 if self.resting else _STRICTER
        strayed = abs(self._lately - self._place) > leeway * p.rest_radius * fix.accuracy_m
        self._stayed_s += min(elapsed_s, p.rest_after_s / 2)  # so it takes two more scans of a dozing device
        if strayed or fix.floor != self._floor or self._walked_m > _WALKING_M:
            self._floor, self._stayed_s, self._watched_s = fix.floor, 0.0, 0.0
            self._lately = here
        weight_s = min(elapsed_s, p.moment_s) + 1e-3  # a scan after a silence is one look, however long that was
        self._watched_s = min(self._watched_s + weight_s, p.habit_s)
        share = 1.0 if move.at_rest else weight_s / self._watched_s
        self._place += (here - self._place) * share
        if share < 1 and self.zone_weights is not None and fix.zone_weights is not None:
            self.zone_weights = self.zone_weights + (fix.zone_weights - self.zone_weights) * share
        else:
            self.zone_weights = fix.zone_weights
        self.resting = self._still_s >= p.moment_s or self._stayed_s >= p.rest_after_s
        if not self.resting or math.isnan(fix.moving):
            return fix
        return fix._replace(x=self._place.real, y=self._place.imag, moving=0.0, zone_weights=self.zone_weights)
