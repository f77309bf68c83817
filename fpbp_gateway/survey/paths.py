"""Where a surveyor was between waypoints."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from fpbp_gateway.tracking.estimation.tight.rewinding import Update
from fpbp_gateway.tracking.estimation.tight.smoother import Estimate, Pin, smooth
from fpbp_gateway.tracking.hindsight import stretches
from fpbp_gateway.tracking.samples import Rows, TruthRow, Walk
from fpbp_gateway.tracking.site import Site

_TICK_S = 0.25
_LONGEST_STRAIGHT_S = 120.0  # with no steps to go by; any longer, and the way taken is anybody's guess
_SAME_PLACE_M = 0.2
_FEWEST_STEPS = 3
_PINNED_WITHIN_S = 2.0  # of an update
_WIDEST_SPREAD_M = 5.0  # a place that is less sure would only blur the map


class Leg(NamedTuple):
    floor: str
    edges: Rows
    """Of short spans of time."""
    places: Rows
    """During each."""


def trace(site: Site, walk: Walk) -> list[Leg]:
    """In order of time, without stairs, lifts and what is too unsure.

    Between two waypoints with hardly a step the way is straight. Elsewhere it is the smoother's, pinned to them.
    """
    (first_t, last_t), parts = walk.span(), stretches(site, walk.batches)
    steps_t = sorted(update.t for updates in parts for update in updates if update.control.step_m)
    legs, hindsight = [], None
    for start, end in pairwise(walk.truth):
        from_t, to_t = max(start[0], first_t - _TICK_S), min(end[0], last_t + _TICK_S)
        if to_t <= from_t:
            continue
        edges = np.linspace(from_t, to_t, math.ceil((to_t - from_t) / _TICK_S) + 1)
        if _is_straight(start, end, bisect_left(steps_t, end[0]) - bisect_right(steps_t, start[0])):
            legs.append(Leg(start[1], edges, _at(_middles(edges), [start[0], end[0]], np.array([start[2:], end[2:]]))))
        else:
            hindsight = hindsight or _Hindsight(site, parts, walk.truth)
            legs += hindsight.legs(start, end, edges)
    return legs


def _is_straight(start: TruthRow, end: TruthRow, steps: int) -> bool:
    standing = math.dist(start[2:], end[2:]) < _SAME_PLACE_M
    return start[1] == end[1] and steps < _FEWEST_STEPS and (standing or end[0] - start[0] <= _LONGEST_STRAIGHT_S)


class _Hindsight:
    def __init__(self, site: Site, parts: Sequence[Sequence[Update]], truth: Sequence[TruthRow]) -> None:
        self._site = site
        rows: list[tuple[float, Estimate]] = []
        for updates in parts:
            times = [update.t for update in updates]
            rows += zip(times, smooth(site, updates, self._pins(np.array(times), truth)), strict=False)
        rows.sort(key=lambda row: row[0])
        self._times = np.array([t for t, _ in rows])
        self._places = np.array([(one.x, one.y) for _, one in rows])
        self._floors = np.array([one.floor for _, one in rows])
        self._sure = np.array([one.spread_m < _WIDEST_SPREAD_M and one.climbing < 0.5 for _, one in rows])

    def legs(self, start: TruthRow, end: TruthRow, edges: Rows) -> Iterator[Leg]:
        """The smoothed way is bent to pass exactly through both waypoints."""
        if not len(self._times):
            return
        middles, ends_t = _middles(edges), np.array([start[0], end[0]])
        misses = [start[2:], end[2:]] - _at(ends_t, self._times, self._places)
        misses[np.abs(self._times[_nearest(self._times, ends_t)] - ends_t) > _PINNED_WITHIN_S] = 0
        places = _at(middles, self._times, self._places) + _at(middles, ends_t, misses)
        nearest = _nearest(self._times, middles)
        sure = self._sure[nearest] & (np.abs(self._times[nearest] - middles) < _PINNED_WITHIN_S)
        first = 0
        for floor, ticks in groupby(np.where(sure, self._floors[nearest], -1).tolist()):
            last = first + len(list(ticks))
            if floor >= 0:
                yield Leg(self._site.building.floors[floor].id, edges[first : last + 1], places[first:last])
            first = last

    def _pins(self, times: Rows, truth: Sequence[TruthRow]) -> dict[int, Pin]:
        numbers = _nearest(times, np.array([row[0] for row in truth])).tolist()
        return {
            number: (self._site.floor_index[floor], x, y)
            for number, (t, floor, x, y) in zip(numbers, truth, strict=True)
            if abs(times[number] - t) <= _PINNED_WITHIN_S
        }


def _middles(edges: Rows) -> Rows:
    return (edges[:-1] + edges[1:]) / 2


def _at(times: Rows, known_t: Sequence[float] | Rows, places: Rows) -> Rows:
    return np.column_stack([np.interp(times, known_t, axis) for axis in places.T])


def _nearest(known_t: Rows, times: Rows) -> np.ndarray:
    return np.searchsorted(_middles(known_t), times)
