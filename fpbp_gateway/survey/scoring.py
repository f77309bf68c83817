"""Positions held against truth."""

import math
import time
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fpbp_gateway.errors import UserError
from fpbp_gateway.model.building import Feature
from fpbp_gateway.model.parameters import TrackerName
from fpbp_gateway.survey.zone_scoring import Timeline, score_zones
from fpbp_gateway.tracking.estimation.stage import EngineFactory
from fpbp_gateway.tracking.hindsight import track_in_hindsight
from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.tracking.samples import TruthRow, Walk
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker

WARM_UP_S = 10.0


@dataclass(frozen=True)
class Track:
    """What a tracker made of one walk."""

    walk: Walk
    positions: list[Position]
    cpu_s: float

    def scored_truth(self) -> list[TruthRow]:
        return [row for row in self.walk.truth if row[0] >= self.walk.truth[0][0] + WARM_UP_S]

    def comparisons(self) -> list[tuple[Position | None, str, float]]:
        """For each truth row after the warm-up: the newest position at or before it, the true floor, the error."""
        positions = sorted(self.positions, key=lambda position: position.t)
        times = [position.t for position in positions]
        rows: list[tuple[Position | None, str, float]] = []
        for t, floor, x, y in self.scored_truth():
            position = positions[newest - 1] if (newest := bisect_right(times, t)) else None
            rows.append((position, floor, math.hypot(position.x - x, position.y - y) if position else math.nan))
        return rows


@dataclass(frozen=True)
class Score:
    """Errors are in metres, on whichever floor. Figures that have no data are NaN."""

    walks: int
    points: int
    fixed: float
    """Share of the points that have a position."""
    floor: float
    mean: float
    p50: float
    p80: float
    std: float
    within_accuracy: float
    """NaN for a method that claims no radius."""
    in_wall: int
    first_fix_s: float
    """Median over the walks that get one."""
    cpu_ms_per_s: float
    right_zone: float = math.nan
    """This and the next two are as in `ZoneScore`."""
    false_zone_changes_per_h: float = math.nan
    zone_delay_s: float = math.nan


def track(site: Site, walk: Walk, method: TrackerName | EngineFactory) -> Track:
    tracker = Tracker(site, walk.name, method)
    start_s = time.thread_time()
    reports = [report for batch in walk.batches for report in tracker.feed(batch)]
    return Track(walk, [report for report in reports if isinstance(report, Position)], time.thread_time() - start_s)


def track_smoothed(site: Site, walk: Walk) -> Track:
    start_s = time.thread_time()
    reports = track_in_hindsight(site, walk.name, walk.batches)
    return Track(walk, [report for report in reports if isinstance(report, Position)], time.thread_time() - start_s)


def errors_m(tracks: Sequence[Track]) -> list[float]:
    return [error for one in tracks for position, _, error in one.comparisons() if position]


def score(site: Site, tracks: Sequence[Track]) -> Score:
    rows = [row for one in tracks for row in one.comparisons()]
    if not rows:
        raise UserError(f"nothing to score: no walk has truth from {WARM_UP_S:.0f} s after its first truth row")
    fixed = [(position, floor, error) for position, floor, error in rows if position]
    errors = np.array([error for _, _, error in fixed] or [math.nan])
    p50, p80 = np.percentile(errors, [50, 80], method="weibull").tolist()
    spans = [one.walk.span() for one in tracks]
    delays_s = [max(0, one.positions[0].t - span[0]) for one, span in zip(tracks, spans, strict=True) if one.positions]
    plans = {plan.floor.id: plan for plan in site.plans}
    zones = score_zones((_true_zones(site, one), [(p.t, p.zone) for p in one.positions]) for one in tracks)
    return Score(
        walks=len(tracks),
        points=len(rows),
        fixed=len(fixed) / len(rows),
        floor=_share([position.floor == floor for position, floor, _ in fixed]),
        mean=float(errors.mean()),
        p50=p50,
        p80=p80,
        std=float(errors.std()),
        within_accuracy=_share([error <= position.accuracy for position, _, error in fixed if position.accuracy >= 0]),
        in_wall=sum(plans[p.floor].feature_at(p.x, p.y) == Feature.WALL for one in tracks for p in one.positions),
        first_fix_s=float(np.median(delays_s or [math.nan])),
        cpu_ms_per_s=1000 * sum(one.cpu_s for one in tracks) / max(1.0, sum(end - start for start, end in spans)),
        right_zone=zones.right,
        false_zone_changes_per_h=zones.false_changes_per_h,
        zone_delay_s=zones.delay_s,
    )


def _true_zones(site: Site, one: Track) -> Timeline:
    rows = [row for row in one.scored_truth() if row[1] in site.floor_index]
    return [(t, site.zones[site.floor_index[floor]].zone_at(x, y)) for t, floor, x, y in rows]


def _share(flags: Sequence[bool]) -> float:
    return sum(flags) / len(flags) if flags else math.nan
