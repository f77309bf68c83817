"""The online phase of FP-BP as published (paper, IV)."""

import math
from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

from fpbp_gateway.plan.floor_plan import Point
from fpbp_gateway.tracking.estimation import ppc
from fpbp_gateway.tracking.estimation.engine import Fix
from fpbp_gateway.tracking.estimation.floors import FloorLogic, FloorVotes
from fpbp_gateway.tracking.estimation.paper.ble_positioning import BlePositioning
from fpbp_gateway.tracking.estimation.paper.fusion import Fusion
from fpbp_gateway.tracking.motion.dead_reckoning import Move
from fpbp_gateway.tracking.samples import Heard
from fpbp_gateway.tracking.site_maps import SiteMaps

_ASTRAY_S = 3.0  # for so long the ungated fix must be far off; a single one often is
_DISAGREEMENT_SHARE = 0.05  # of each update, in the running mean that is published as `accuracy`
_FIRST_ACCURACY_M, _BEST_ACCURACY_M = 3.0, 1.0  # usual for a BLE fix; and what its disagreement cannot vouch beyond
_MEAN_TO_RADIUS = 1.2  # from the mean of a round normal error to the radius that holds 68%
_RECENT_STEPS = 32  # more than the longest `ble_delay_s` holds


class PaperEngine:
    def __init__(self, site: SiteMaps, floors: FloorLogic, counts: Counter[str], use_plan: bool = True) -> None:
        """Without `use_plan` this is the paper's BP: no post-position correction."""
        self._floors = floors
        self._counts = counts
        self._use_plan = use_plan
        self._random = np.random.default_rng(0)
        self.switch_site(site)
        self._first_fixes: list[tuple[float, float, float]] = []
        self._fusion: Fusion | None = None
        self._floor = -1
        self._position = (math.nan, math.nan)
        self._blocked = 0
        self._near_t = self._t = math.nan
        self._disagreement_m = _FIRST_ACCURACY_M
        self._recent_steps: deque[tuple[float, float, float]] = deque(maxlen=_RECENT_STEPS)

    def update(self, move: Move, heard: Sequence[Heard]) -> Fix | None:
        evidence = self._votes.count(move.t, heard)
        if (
            move.t - self._t > self._site.parameters.pause_s
        ):  # the paper knows no pause: floor and place are chosen anew
            self._floor = self._floors.floor = -1
        self._t = move.t
        if self._floor < 0 and not heard:
            return None
        paused = self._floor < 0 and bool(self._fusion or self._first_fixes)
        tracking = self._fusion is not None
        in_fta = tracking and not paused and self._site.near_fta(self._floor, *self._position)
        floor = self._floors.decide(move.t, evidence, in_fta)
        new_floor, self._floor = floor != self._floor, floor
        if new_floor:
            self._ble.forget_fixes()
            self._first_fixes.clear()
        self._ble.advance(move.t, heard, floor, self._position if tracking and not new_floor else None)
        restart = None
        if self._fusion is None and not paused:
            if not self._initialise(move.t):
                return None
        elif new_floor or self._fusion is None:
            place = self._ble.fix or self._ble.raw_fix(floor, None) or self._position
            if math.isnan(place[0]):
                return None
            self._restart(move.t, place)
            restart = "pause" if paused else None
        else:
            restart = self._continue(move, self._fusion)
        heading = move.heading if move.north_known else math.nan
        return Fix(
            floor,
            *self._position,
            max(_BEST_ACCURACY_M, self._disagreement_m),
            heading,
            restart,
            climbing=self._floors.in_transit,
        )

    def switch_site(self, site: SiteMaps) -> None:
        self._site, self._ble = site, BlePositioning(site)
        self._votes = FloorVotes(site.beacon_floors, len(site.plans))

    def _initialise(self, t: float) -> bool:
        if self._ble.fix:
            self._first_fixes.append((t, *self._ble.fix))
        if not self._first_fixes or t - self._first_fixes[0][0] < self._site.parameters.initialise_s:
            return False
        _, x, y = np.mean(self._first_fixes, axis=0).tolist()
        self._restart(t, (x, y))
        return True

    def _restart(self, t: float, position: Point) -> None:
        plan = self._site.plans[self._floor]
        self._position = ppc.settle(plan.cells, plan.scale, *position)
        self._fusion = Fusion(self._position, self._site.parameters, self._random)
        self._blocked, self._near_t = 0, t

    def _continue(self, move: Move, fusion: Fusion) -> str | None:
        """Fuse and correct one move. Returns the reason if the track had to be reset instead."""
        parameters, plan, ble = self._site.parameters, self._site.plans[self._floor], self._ble.fix
        if ungated := self._gone_astray(move.t):
            self._ble.forget_fixes()
            self._restart(move.t, ungated)
            return "recovery"
        if move.length_m == 0:
            return None
        if move.length_m > 0 and move.north_known and not math.isnan(move.heading):
            bearing = move.heading + math.radians(plan.floor.north_deg)
            ble = self._caught_up(ble, move.t, move.length_m * math.sin(bearing), move.length_m * math.cos(bearing))
            estimate = fusion.step(move.length_m, bearing, ble)
        else:
            estimate = ble or self._position
        case = ppc.UNCORRECTED
        if self._use_plan:
            estimate, case = ppc.correct(plan, self._position, estimate, ble or estimate, parameters)
            ppc.count_case(self._counts, case)
        self._position = estimate
        fusion.shift_to(estimate)
        self._blocked = self._blocked + 1 if case == ppc.BLOCKED else 0
        if self._ble.fix and self._blocked >= parameters.ppc_blocked_limit:
            self._restart(move.t, self._ble.fix)
            return "blocked"
        return None

    def _caught_up(self, ble: Point | None, t: float, dx: float, dy: float) -> Point | None:
        """The RSSI filter makes x_B tell where the device was `ble_delay_s` ago, so the steps since are added to it."""
        self._recent_steps.append((t, dx, dy))
        if ble is None:
            return None
        since = [step for step in self._recent_steps if step[0] > t - self._site.parameters.ble_delay_s]
        return ble[0] + sum(step[1] for step in since), ble[1] + sum(step[2] for step in since)

    def _gone_astray(self, t: float) -> Point | None:
        """The gate d_0 would lock a wrong position in, so a fix without it keeps watch."""
        ungated = self._ble.raw_fix(self._floor, None)
        if ungated is None:
            self._near_t = t
            return None
        distance_m = math.dist(ungated, self._position)
        self._disagreement_m += _DISAGREEMENT_SHARE * (_MEAN_TO_RADIUS * distance_m - self._disagreement_m)
        if distance_m < self._site.parameters.gml_lost_m:
            self._near_t = t
        return ungated if t - self._near_t >= _ASTRAY_S else None
