"""Published zones held against the true ones: how often they are right, how steady, and how prompt."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

Timeline = Sequence[tuple[float, str | None]]
"""Times in order, each with the zone from then on."""

_EARLY_S, _LATE_S = 10.0, 30.0  # within which a published change answers a true one
_DENSE_TRUTH_S = 3.0  # between waypoints that are further apart, nobody knows when the zone changed


class ZoneScore(NamedTuple):
    """Figures that have no data are NaN."""

    right: float = math.nan
    """Of the truth rows that lie in a zone."""
    false_changes_per_h: float = math.nan
    """Published changes that answer no true one. Going back to the right zone is one of them."""
    delay_s: float = math.nan
    """The median, over the true changes that are answered."""


def score_zones(walks: Iterable[tuple[Timeline, Timeline]]) -> ZoneScore:
    """For each walk, the true zones and the published ones."""
    right: list[bool] = []
    delays_s: list[float] = []
    unanswered, seconds = 0, 0.0
    for true, published in walks:
        times = [t for t, _ in published]
        right += [published[n - 1][1] == zone for t, zone in true if zone and (n := bisect_right(times, t))]
        if len(true) > 1 and true[-1][0] - true[0][0] <= _DENSE_TRUTH_S * len(true):
            changes = [change for change in _changes(published) if true[0][0] < change[0] <= true[-1][0]]
            answers_s = _delays_s(_changes(true), changes)
            delays_s += answers_s
            unanswered, seconds = unanswered + len(changes) - len(answers_s), seconds + true[-1][0] - true[0][0]
    if not right:
        return ZoneScore()
    return ZoneScore(fmean(right), 3600 * unanswered / seconds if seconds else math.nan, median(delays_s or [math.nan]))


def _changes(timeline: Timeline) -> list[tuple[float, str | None]]:
    return [now for before, now in pairwise(timeline) if now[1] != before[1]]


def _delays_s(true: list[tuple[float, str | None]], published: Timeline) -> list[float]:
    """Each published change answers the nearest true one to its zone, and uses that up."""
    delays_s = []
    for t, zone in published:
        fitting = [(abs(t - when), when) for when, to in true if to == zone and -_EARLY_S <= t - when <= _LATE_S]
        if fitting:
            true.remove((when := min(fitting)[1], zone))
            delays_s.append(t - when)
    return delays_s
