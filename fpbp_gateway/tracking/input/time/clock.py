"""Keeps a device's data on one timeline, whatever its clock and the network do."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from operator import itemgetter
from typing import TypeVar

import numpy as np

from fpbp_gateway.compiled import compiled
from fpbp_gateway.tracking.input.faults import Faults
from fpbp_gateway.tracking.input.scans import WifiScans
from fpbp_gateway.tracking.input.time.alignment import Alignment
from fpbp_gateway.tracking.input.time.backlog import Backlog
from fpbp_gateway.tracking.input.time.limits import LATE_S, LATEST_READING_S, LONGEST_GAP_S
from fpbp_gateway.tracking.samples import COLUMNS, Batch, Reading, Rows, Scan

LONGEST_SLICE_S = 2.0
"""A longer message is cut up, so that its streams are taken in turn as if they had come so."""
_RUN_GAP_S = 10.0  # rows further apart than this do not belong together
_NEAR_S = 120.0  # a message that is no further from a present continues it
_PIECE_S = 1.1  # a message with motion that is no longer is part of a stream, and no background scan
_STRAY_ROWS, _STRAY_FACTOR = 3, 3  # so few rows, apart from a run that is so much larger, have a wrong time
_LONGEST_MESSAGE_S = 610.0  # of data, gaps aside; bounds the work that one message can cause
_AHEAD_MESSAGES, _BACKWARD_MESSAGES = 2, 3  # that must agree on a new clock; one stale message is common
_MOST_SUSPECTS = 20  # messages that are kept until it is known whether they are to be believed
_REORDER_WAIT = 2  # messages
_HOLE_S, _HOLE_SAMPLES = 0.09, 4  # a hole in the accelerometer's samples is longer than both
_time = itemgetter(0)
_Row = TypeVar("_Row", Reading, Scan)


class Clock:
    """Turns messages into short, sorted slices, and sets aside rows from another time until more of them follow."""

    def __init__(self, counts: Counter[str], faults: Faults | None = None) -> None:
        self._alignment = Alignment(faults or Faults(), counts)
        self.now = -math.inf
        self.awaits_missing = True
        self._counts = counts
        self._suspects: list[tuple[Batch, float, float]] = []
        self._held: list[Batch] = []
        self._ahead: Batch | None = None
        self._accel_t = -math.inf
        self._wifi = WifiScans(counts)
        self._backlog = Backlog()
        self._abandoned_t = math.nan  # the latest present that was left for older rows
        self._run = self._since_abandoned = 0  # messages: suspects in a row; and all since then

    @property
    def calm(self) -> bool:
        """Whether all was well with the latest message that was aligned."""
        return self._alignment.calm

    def align(self, batch: Batch) -> Batch:
        """All streams on one clock that runs in seconds."""
        return self._alignment.mend(batch)

    def resume(self, accel: Rows) -> None:
        """After sound messages that were not aligned, the last of which had these rows."""
        self._alignment.resume(accel)

    def is_backlog(self, batch: Batch) -> bool:
        """Whether an aligned message begins with rows that were queued while the device was offline."""
        t = batch.accel.item(0, 0) if len(batch.accel) else batch.ble[0][0] if batch.ble else math.inf
        return self._backlog.holds(t, self.now) and not self._backlog.could_be_another_device(t, self.now)

    def admit(self, batch: Batch) -> list[Batch | None]:
        """The slices to process, in order. None marks a jump of the clock: what follows is a new timeline."""
        if batch.wifi:
            batch = replace(batch, wifi=(), scans=self._wifi.find(batch.wifi), sent_t=max(batch.wifi)[0])
        first, last = _sort(batch)
        if first > last:
            return self._time_alone(batch.sent_t)
        if first < self.now - LONGEST_SLICE_S / 2 and (overdue := self._overdue(batch, last)):
            rest = replace(batch, ble=batch.ble[len(overdue.ble) :], scans=batch.scans[len(overdue.scans) :])
            return [overdue, *self.admit(rest)]
        if self._leaps_in_mid_stream(batch):
            return self._await_second(batch)
        return self._admit_sorted(batch)

    def _leaps_in_mid_stream(self, batch: Batch) -> bool:
        """Whether it is a piece of a stream, like those before it, and far ahead of them."""
        leaps = _NEAR_S < batch.first_t - self.now < LONGEST_GAP_S and batch.last_t - batch.first_t < _PIECE_S
        return (
            leaps
            and len(batch.accel) > 0
            and self.now - self._accel_t < LATE_S
            and not self._backlog.follows_closely(self.now)
        )

    def _await_second(self, batch: Batch) -> list[Batch | None]:
        """The next piece is due at once. Until then this one may have a wrong time, or a queue may lead up to it."""
        earlier, self._ahead = self._ahead, batch
        if earlier is None or not self.now < earlier.last_t < batch.last_t:
            self._count_dropped(_size(earlier) if earlier else 0)
            self._abandoned_t, self._since_abandoned = batch.last_t, 0
            return []
        self._ahead = None
        return [*self._admit_sorted(earlier), *self._admit_sorted(batch)]

    def _admit_sorted(self, batch: Batch) -> list[Batch | None]:
        first, last = batch.first_t, batch.last_t
        if last - first <= LONGEST_SLICE_S and self.now - LATE_S <= first <= self.now + LONGEST_GAP_S:
            held = self._release() if first > self.now + LATE_S else ()
            self._go_on_from(first)
            self.now = max(self.now, last)
            return [*held, *self._in_order(batch)]
        return self._admit_unusual(batch)

    def _overdue(self, batch: Batch, last: float) -> Batch | None:
        """The readings from before the present, which a scanner has held back while other streams went on."""
        ble, scans = self._held_back(batch.ble), self._held_back(batch.scans)
        if not ble and not scans:
            return None
        if last < self.now - LATE_S and len(batch.ble) + len(batch.scans) < _size(batch):
            return None  # all of it is old: the clock may have jumped
        overdue = Batch(ble=ble, scans=scans)
        _sort(overdue)
        return overdue

    def _held_back(self, rows: Sequence[_Row]) -> Sequence[_Row]:
        if not rows or not self.now - LATEST_READING_S <= rows[0][0] < self.now - LONGEST_SLICE_S / 2:
            return ()
        return rows[: bisect_left(rows, self.now, key=_time)]

    def _in_order(self, batch: Batch) -> list[Batch | None]:
        """A hole in the accelerometer's samples suggests an overtaken message, so wait a moment for it."""
        accel = batch.accel
        if len(accel) < 2:
            return [batch, *self._release()] if self._held and self.now - self._accel_t > LATE_S else [batch]
        if not self._held and not self._leaves_hole(batch):
            self._accel_t = max(self._accel_t, accel.item(-1, 0))
            return [batch]
        self._held.append(batch)
        self._held.sort(key=lambda held: held.accel[0, 0])
        ready: list[Batch | None] = []
        while self._held and (len(self._held) > _REORDER_WAIT or not self._leaves_hole(self._held[0])):
            self._accel_t = max(self._accel_t, self._held[0].accel[-1, 0])
            ready.append(self._held.pop(0))
        return ready

    def _leaves_hole(self, batch: Batch) -> bool:
        start_t = batch.accel.item(0, 0)
        if not (self.awaits_missing and _HOLE_S < (hole_s := start_t - self._accel_t) < LONGEST_SLICE_S):
            return False
        return hole_s > _HOLE_SAMPLES * (batch.accel[-1, 0] - start_t) / (len(batch.accel) - 1)

    def _release(self) -> list[Batch]:
        held, self._held = self._held, []
        return held

    def _admit_unusual(self, batch: Batch) -> list[Batch | None]:
        """A first or a long message, or one with rows from another time."""
        heard_t = [row[0] for row in (*batch.ble, *batch.scans)]
        times = np.sort(np.concatenate([heard_t, *(getattr(batch, stream)[:, 0] for stream in COLUMNS)]))
        runs = _believable_runs(times, self.now)
        main = max(runs, key=len)
        runs = [run[run >= self.now - LATE_S] for run in runs if run[-1] >= self.now - LATE_S]
        if not runs or runs[0][0] > self.now + LONGEST_GAP_S > -math.inf:
            self._count_dropped(len(times) - len(main))
            return self._suspect(_between(batch, main[0], main[-1]), float(main[0]), float(main[-1]))
        self._count_dropped(len(times) - sum(map(len, runs)))
        ready: list[Batch | None] = []
        for run in runs:
            self._go_on_from(float(run[0]))
            ready += [*self._release(), *self._slices(batch, float(run[0]), float(run[-1]))]
        return ready

    def _go_on_from(self, first: float) -> None:
        """With rows that are believed."""
        if self._suspects:
            self._backlog.note_run(self._run * self._backlog.holds(self._suspects[-1][1], self.now))
            self._drop_suspects()
        self._since_abandoned += 1
        if first > self.now + LATE_S:
            self._backlog.note_gap(self.now, first)
            if abs(first - self._abandoned_t) < _NEAR_S:  # so those were a queue
                self._backlog.note_run(self._since_abandoned)

    def _suspect(self, batch: Batch, first: float, last: float) -> list[Batch | None]:
        queued = self._backlog.holds(last, self.now)
        if self._suspects and not -LATE_S < first - self._suspects[-1][2] < LONGEST_GAP_S:
            self._drop_suspects()
        if self._suspects and last <= self._suspects[-1][2]:
            self._count_dropped(_size(batch))  # the same stale message again proves nothing
            return []
        self._run = self._run * bool(self._suspects) + 1
        self._suspects.append((batch, first, last))
        if len(self._suspects) > _MOST_SUSPECTS:
            self._count_dropped(_size(self._suspects.pop(0)[0]))
        needed = _AHEAD_MESSAGES if first > self.now else _BACKWARD_MESSAGES
        if self._run < needed or (queued and self._backlog.explains(self._run, self._suspects[0][1], last)):
            return []
        suspects, self._suspects = self._suspects, []
        self._abandoned_t, self._since_abandoned, self._backlog = self.now, self._run, Backlog()
        self.now = self._accel_t = -math.inf
        return [*self._release(), None, *(piece for suspect in suspects for piece in self._slices(*suspect))]

    def _time_alone(self, t: float) -> list[Batch | None]:
        if not self.now < t < self.now + LONGEST_GAP_S:
            return []
        empty = Batch()
        self.now = empty.first_t = empty.last_t = t
        return [empty]

    def _slices(self, batch: Batch, first: float, last: float) -> list[Batch]:
        """A short scan after a gap stays whole, and gets one position that rests on all of it."""
        one_scan = last - first <= LATE_S < first - self.now and not (len(batch.accel) or len(batch.steps))
        self.now = max(self.now, last)
        edges = np.linspace(first, math.nextafter(last, math.inf), 2 + math.floor(last - first) * (not one_scan))
        pieces = [_between(batch, start, math.nextafter(end, -math.inf)) for start, end in pairwise(edges)]
        self._accel_t = max([self._accel_t, *(piece.accel[-1, 0] for piece in pieces if len(piece.accel))])
        return [piece for piece in pieces if _size(piece)]

    def _drop_suspects(self) -> None:
        while self._suspects:
            self._count_dropped(_size(self._suspects.pop()[0]))

    def _count_dropped(self, rows: int) -> None:
        if rows:
            self._counts["off_clock_rows"] += rows


def _believable_runs(times: Rows, now: float) -> list[Rows]:
    """Without stray rows, and without what lies before the last ten minutes of data."""
    runs = _runs(times)
    main = max(runs, key=len)

    def believable(run: Rows) -> bool:
        apart_s = max(run[0] - main[-1], main[0] - run[-1])
        large = len(run) > _STRAY_ROWS or len(run) * _STRAY_FACTOR >= len(main)
        return (large and apart_s < LONGEST_GAP_S) or run[0] - _RUN_GAP_S <= now <= run[-1] + LATE_S

    times = np.concatenate([run for run in runs if believable(run)])
    covered_s = np.cumsum(np.minimum(np.diff(times, append=times[-1]), _RUN_GAP_S)[::-1])[::-1]
    return _runs(times[covered_s <= _LONGEST_MESSAGE_S])


def _runs(times: Rows) -> list[Rows]:
    """Sorted times, split at their gaps."""
    return np.split(times, np.flatnonzero(np.diff(times) > _RUN_GAP_S) + 1)


def _size(batch: Batch) -> int:
    return len(batch.ble) + len(batch.scans) + sum(len(getattr(batch, stream)) for stream in COLUMNS)


def _sort(batch: Batch) -> tuple[float, float]:
    """Sorts each stream by time, in place, and returns the first and last time."""
    first, last = _span(batch.accel, batch.gyro, batch.mag, batch.rotation, batch.pressure, batch.steps)
    if math.isnan(first):
        for stream in COLUMNS:
            rows = getattr(batch, stream)
            setattr(batch, stream, rows[np.argsort(rows[:, 0], kind="stable")])
        return _sort(batch)
    if batch.ble:
        batch.ble = sorted(batch.ble)
        first, last = min(first, batch.ble[0][0]), max(last, batch.ble[-1][0])
    if batch.scans:
        first, last = min(first, batch.scans[0].end_t), max(last, batch.scans[-1].end_t)
    batch.first_t, batch.last_t = first, last
    return first, last


@compiled
def _span(accel: Rows, gyro: Rows, mag: Rows, rotation: Rows, pressure: Rows, steps: Rows) -> tuple[float, float]:
    """The first and last time; NaN if a stream is out of order."""
    first, last = math.inf, -math.inf
    for rows in (accel, gyro, mag, rotation, pressure, steps):
        for i in range(len(rows)):
            if i and rows[i, 0] < rows[i - 1, 0]:
                return math.nan, math.nan
            first, last = min(first, rows[i, 0]), max(last, rows[i, 0])
    return first, last


def _between(batch: Batch, first: float, last: float) -> Batch:
    streams = {}
    for stream in ("ble", "scans", *COLUMNS):
        rows = getattr(batch, stream)
        streams[stream] = rows[bisect_left(rows, first, key=_time) : bisect_right(rows, last, key=_time)]
    piece = Batch(**streams)
    _sort(piece)
    return piece
