"""The position to publish: it trails the estimate on foot where it can, and jumps where it must."""

import math
from collections import Counter

from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.plan.floor_plan import FloorPlan, Point
from fpbp_gateway.tracking.estimation import ppc
from fpbp_gateway.tracking.estimation.engine import Fix

_CATCH_UP_S = 2.0  # an estimate that it could not reach in so long is jumped to


class Follower:
    def __init__(self, parameters: Parameters, counts: Counter[str]) -> None:
        self._parameters, self._counts = parameters, counts
        self._blocked, self._since_pause_s = 0.0, math.inf

    def follow(self, plan: FloorPlan, before: Fix | None, fix: Fix, elapsed_s: float) -> tuple[Point, str | None]:
        """The position, and why it jumped. `before` is the one published last; None on a new floor."""
        p, target = self._parameters, ppc.settle(plan.cells, plan.scale, fix.x, fix.y)
        if before is None:
            return self._jump(target, None)
        start, paused = (before.x, before.y), p.pause_s < elapsed_s
        self._since_pause_s = 0.0 if paused else self._since_pause_s + elapsed_s
        distance_m = math.dist(start, target)
        if distance_m < (1 - fix.moving) * min(before.accuracy_m, fix.accuracy_m) * p.rest_radius:  # one who stands
            return start, None
        if distance_m > _CATCH_UP_S * p.catch_up_m_s:
            return self._jump(target, "pause" if self._since_pause_s < p.moment_s else "recovery")
        x, y, case = ppc.approach(plan.cells, plan.scale, start, target, p.catch_up_m_s * elapsed_s)
        ppc.count_case(self._counts, case)
        if paused and case in (ppc.TURNED, ppc.BLOCKED):  # the way round would take until the next scan
            return self._jump(target, "pause")
        self._blocked = self._blocked + max(1.0, elapsed_s) if case == ppc.BLOCKED else 0.0
        return self._jump(target, "blocked") if self._blocked >= p.ppc_blocked_limit else ((x, y), None)

    def _jump(self, target: Point, reason: str | None) -> tuple[Point, str | None]:
        self._blocked = 0.0
        return target, reason
