"""The position to publish: it trails the particles' estimate on foot where it can, and jumps where it must."""

import math
from collections import Counter

from fpbp_gateway.plan.floor_plan import FloorPlan, Point
from fpbp_gateway.tracking import ppc
from fpbp_gateway.tracking.dead_reckoning import Move
from fpbp_gateway.tracking.engine import Fix

_CATCH_UP_M = 2.5  # per update
_JUMP_M = 8.0
_RESTING_AFTER_S = 2.0
_DEAF_AFTER_S = 5.0  # with neither steps nor packets, nothing says where to
_CALM_RESTING, _CALM_UNKNOWN = 0.5, 0.2  # the latter with no inertial data
_TRAILING, _LEAD, _LONGEST_LEAD_M = 0.3, 0.35, 2.0


class Follower:
    def __init__(self, blocked_limit: int, counts: Counter[str]) -> None:
        self._blocked_limit = blocked_limit
        self._counts = counts
        self._blocked = 0
        self._moved_t = self._heard_t = -math.inf
        self._trailing: complex | None = None
        self._calm = 0.0
        """Within this share of its accuracy a position stays put, so that one who stands does not wander."""

    def notice(self, move: Move, heard: bool) -> None:
        if heard:
            self._heard_t = move.t
        if move.length_m != 0 or self._moved_t == -math.inf:
            self._moved_t = move.t
        if math.isnan(move.length_m):
            self._calm = _CALM_UNKNOWN if move.t - self._heard_t < _DEAF_AFTER_S else math.inf
        else:
            self._calm = _CALM_RESTING if move.t - self._moved_t > _RESTING_AFTER_S else 0.0
            self._trailing = None

    def lead(self, estimate: Point) -> Point:
        """With no steps the particles lag behind a walker. Go on a little in the way that they are heading."""
        here = complex(*estimate)
        self._trailing = here if self._trailing is None else self._trailing + _TRAILING * (here - self._trailing)
        ahead = _LEAD * (here - self._trailing)
        here += ahead / max(1.0, abs(ahead) / _LONGEST_LEAD_M)
        return here.real, here.imag

    def follow(self, plan: FloorPlan, before: Fix | None, estimate: Point) -> tuple[Point, str | None]:
        """The position, and why it jumped. `before` is None on a new floor."""
        target = ppc.settle(plan.cells, plan.scale, *estimate)
        if before is None:
            return self._jump(target, None)
        start = before.x, before.y
        distance_m = math.dist(start, target)
        if distance_m < self._calm * before.accuracy_m:
            return start, None
        if distance_m > _JUMP_M:
            return self._jump(target, "recovery")
        x, y, case = ppc.approach(plan.cells, plan.scale, start, target, _CATCH_UP_M)
        ppc.count_case(self._counts, case)
        self._blocked = self._blocked + 1 if case == ppc.BLOCKED else 0
        return self._jump(target, "blocked") if self._blocked >= self._blocked_limit else ((x, y), None)

    def _jump(self, target: Point, reason: str | None) -> tuple[Point, str | None]:
        self._blocked, self._trailing = 0, None
        return target, reason
