"""Tells the queue that a device sends after a dead spot from a clock that was set back, and from a second device."""

import math

from fpbp_gateway.tracking.input.time.limits import LATE_S, LONGEST_GAP_S

_BEGINS_WITHIN_S = 30.0  # of the gap's end; an app sends its queue as soon as it can
_SHORT_GAP_S = 600.0  # most dead spots are shorter; a second device that lags by less is found once it is past the gap
_LONGEST_FIRST_RUN = 20  # messages; ten seconds' worth, which is how long a clock that was set back has to wait
_GAINING = 0.2  # seconds a second, by which a queue catches up at least, and a second device does not


class Backlog:
    """Rows from within the latest gap in the data. The time before a device's first message is such a gap too."""

    def __init__(self) -> None:
        self._before_start = False
        self._longest_run = 0  # of queued messages between two fresh ones
        self._start_t = self._end_t = self._open_until_t = -math.inf
        self._first = math.nan, math.nan  # the present when the first such row came, and its age

    def explains(self, messages: int, first_t: float, last_t: float) -> bool:
        """A run of such messages with no fresh one. If it does not, the clock was set back instead."""
        if self._before_start and first_t > self._end_t - _SHORT_GAP_S:  # the outage has outlasted the earlier track
            return True
        return messages < 2 * self._longest_run or (messages < _LONGEST_FIRST_RUN and last_t - first_t < _SHORT_GAP_S)

    def follows_closely(self, now: float) -> bool:
        """Whether the latest gap has only just ended."""
        return now - self._end_t < LATE_S

    def note_run(self, messages: int) -> None:
        """A fresh message has followed so many, which were a queue then."""
        self._longest_run = max(self._longest_run, messages)

    def note_gap(self, start_t: float, end_t: float) -> None:
        if not (self._longest_run and start_t <= self._open_until_t):  # else an earlier gap's queue is still coming
            self._start_t, self._longest_run = max(start_t, end_t - LONGEST_GAP_S), 0
            self._before_start = start_t == -math.inf
            self._first = math.nan, math.nan
        self._end_t, self._open_until_t = end_t, end_t + _BEGINS_WITHIN_S

    def holds(self, t: float, now: float) -> bool:
        if now > self._open_until_t or not self._start_t <= t < min(self._end_t, now - LATE_S):
            return False
        self._open_until_t = now + _BEGINS_WITHIN_S
        if math.isnan(self._first[0]):
            self._first = now, now - t
        return True

    def could_be_another_device(self, t: float, now: float) -> bool:
        """For a row that it holds."""
        since_s, gained_s = now - self._first[0], self._first[1] - (now - t)
        return self._end_t - self._start_t > _SHORT_GAP_S and since_s > LATE_S and gained_s < _GAINING * since_s
