"""The position to publish: it trails the particles' estimate on foot where it can, and jumps where it must."""

import math
from collections import Counter

from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.plan.floor_plan import FloorPlan, Point
from fpbp_gateway.tracking.estimation import ppc
from fpbp_gateway.tracking.estimation.engine import Fix

_MOST_UPDATES = 3  # in which it could catch up; any further, and it jumps


class Follower:
    def __init__(self, parameters: Parameters, counts: Counter[str]) -> None:
        self._parameters, self._counts = parameters, counts
        self._blocked = 0

    def follow(self, plan: FloorPlan, before: Fix | None, estimate: Point, moving: float) -> tuple[Point, str | None]:
        """The position, and why it jumped. `before` is None on a new floor; `moving` is the probability of that."""
        target = ppc.settle(plan.cells, plan.scale, *estimate)
        if before is None:
            return self._jump(target, None)
        start = before.x, before.y
        distance_m = math.dist(start, target)
        if distance_m < (1 - moving) * before.accuracy_m / 2:  # one who stands does not wander
            return start, None
        if distance_m > _MOST_UPDATES * self._parameters.nearby_m:
            return self._jump(target, "recovery")
        x, y, case = ppc.approach(plan.cells, plan.scale, start, target, self._parameters.nearby_m)
        ppc.count_case(self._counts, case)
        self._blocked = self._blocked + 1 if case == ppc.BLOCKED else 0
        return self._jump(target, "blocked") if self._blocked >= self._parameters.ppc_blocked_limit else ((x, y), None)

    def _jump(self, target: Point, reason: str | None) -> tuple[Point, str | None]:
        self._blocked = 0
        return target, reason
