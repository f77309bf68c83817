"""Lets late readings count for where the device was then, by running the filter again from that time."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

from fpbp_gateway.tracking.estimation.tight.filtering import ParticleFilter
from fpbp_gateway.tracking.input.time.limits import LATEST_READING_S, PROMPT_S
from fpbp_gateway.tracking.motion.controls import Control
from fpbp_gateway.tracking.radio.fingerprint_map import MappedScan
from fpbp_gateway.tracking.samples import Heard

_PROMPT_SCAN_S = 2 * PROMPT_S  # a scan is judged where each particle was, so it may be older
_MOST_REPEATS = 4  # of any update, on average; bounds the work that a stream which always lags can cause
_time = itemgetter(0)


class Update(NamedTuple):
    t: float
    control: Control
    heard: list[Heard]
    scans: list[MappedScan]

    def apply(self, filter: ParticleFilter, listened: bool = True) -> None:
        """`listened` is whether `heard` is all that there was to hear."""
        filter.update(self.control, self.heard, self.control.elapsed_s * listened)
        for scan in self.scans:
            filter.overhear(scan, scan.t - self.t)


def split_off_late(
    t: float, control: Control, heard: Sequence[Heard], scans: Sequence[MappedScan]
) -> tuple[Update, list[Heard], list[MappedScan]]:
    """The update at `t`, and the readings and scans that belong to earlier ones. All are in order of time.

    The first update, and that after a gap, have no earlier one.
    """
    if control.gap_s:
        return Update(t, control, [*heard], [*scans]), [], []
    late = bisect_left(heard, t - PROMPT_S, key=_time) if heard else 0
    late_scans = bisect_left(scans, t - _PROMPT_SCAN_S, key=_time) if scans else 0
    return Update(t, control, [*heard[late:]], [*scans[late_scans:]]), [*heard[:late]], [*scans[:late_scans]]


def file_late(updates: list[Update], since_t: float, heard: list[Heard], scans: list[MappedScan]) -> int:
    """Each joins the first update at or after its time. Returns how many are from before `since_t`, and so lost."""

    def update_at(t: float) -> Update:
        return updates[min(bisect_left(updates, t, key=_time), len(updates) - 1)]

    earliest_t = since_t - PROMPT_S if updates else math.inf
    for reading in heard:
        if reading[0] >= earliest_t:
            update_at(reading[0]).heard.append(reading)
    for scan in scans:
        if scan.end_t >= earliest_t:
            update_at(scan.end_t).scans.append(scan)
    return bisect_left(heard, earliest_t, key=_time) + bisect_left(scans, earliest_t, key=_time)


class RewindingFilter:
    """`filter` is up to date. `_complete` is a copy from the time up to which all readings are in."""

    def __init__(self, filter: ParticleFilter, counts: Counter[str]) -> None:
        self.filter, self._counts = filter, counts
        self._complete: ParticleFilter | None = None
        self._since: list[Update] = []
        self._complete_t = self._heard_t = self._late_t = self._rerun_t = -math.inf
        self._overtaken_s = 0.0  # by so much have newer readings overtaken older ones
        self._rerun_due = False

    def forget_past(self) -> ParticleFilter:
        """It will not be rewound to before now. So the filter, which is returned, may be changed."""
        self._complete, self._since, self._rerun_due = None, [], False
        return self.filter

    def update(self, t: float, control: Control, heard: Sequence[Heard], scans: Sequence[MappedScan] = ()) -> None:
        """`heard` and `scans` are in order of time."""
        if heard and heard[0][0] >= t - PROMPT_S and not (scans or self._overtaken_s or self._rerun_due):  # as usual
            self._complete, self._since, self._complete_t = None, [], t
            self._heard_t = max(self._heard_t, heard[-1][0])
            self.filter.update(control, heard, control.elapsed_s)
            return
        update, late, late_scans = split_off_late(t, control, heard, scans)
        if late or late_scans:
            self._file(t, late, late_scans)
        for rows in (heard, scans):
            if rows:
                self._heard_t = max(self._heard_t, rows[-1][0])
        complete_t = max(self._heard_t - self._overtaken_s, t - LATEST_READING_S)
        if not self._rerun_due and complete_t >= t - PROMPT_S:
            self._complete, self._since, self._complete_t = None, [], t
            update.apply(self.filter)
            return
        self._complete = self._complete or self.filter.copy()
        self._since.append(update)
        if self._rerun_due and _MOST_REPEATS * (t - self._rerun_t) >= t - self._complete_t:
            self._rerun(t, self._complete, complete_t)
            return
        update.apply(self.filter, self._listened(update, t))
        if self._since[0].t < t - 2 * LATEST_READING_S:
            self._rerun(t, self._complete, complete_t)

    def _listened(self, update: Update, t: float) -> bool:
        """While a burst is awaited, silence is no evidence."""
        return bool(update.heard) or t - self._late_t >= 2 * LATEST_READING_S

    def _file(self, t: float, late: list[Heard], scans: list[MappedScan]) -> None:
        self._late_t = t if late else self._late_t
        oldest_t = min(rows[0][0] for rows in (late, scans) if rows)
        self._overtaken_s = min(max(self._overtaken_s, self._heard_t - oldest_t - PROMPT_S), LATEST_READING_S)
        if lost := file_late(self._since, self._complete_t, late, scans):
            self._counts["late_rows"] += lost
        self._rerun_due |= lost < len(late) + len(scans)

    def _rerun(self, t: float, complete: ParticleFilter, complete_t: float) -> None:
        while self._since and self._since[0].t <= complete_t + PROMPT_S:
            self._complete_t = self._since[0].t
            self._since.pop(0).apply(complete)
        self.filter = complete.copy() if self._since else complete
        self._complete = complete if self._since else None
        for update in self._since:
            update.apply(self.filter, self._listened(update, t))
        self._rerun_t, self._rerun_due = t, False
