"""How far one stream's clock is from that of a steadier one, by when their rows arrive.

A row is not from the future, and not from before the stream's previous message. That bounds the offset from both sides.
"""

import math
from collections import deque
from typing import NamedTuple

from fpbp_gateway.tracking.input.time.limits import LATEST_READING_S

_TOLERANCE_S = 1.5  # batching and delivery put streams on one clock so far apart
_AGREEING_MESSAGES = 3  # in a row set a new offset; one or two may just be delayed
_UNSTEADY_MESSAGES = 12  # in a row that fit no offset: several tries at finding one have failed
_STRAY_S = 10.0  # a last row so far after the others is a wrong stamp, not the stream's time
_LATE_S, _LATE_DELIVERIES = 3.0, 2  # twice the tolerance; and once may be a hiccup
_PROMPT_FOR_S = 30.0  # before lateness is withdrawn: scanners hold readings back for up to half a minute


class Reference(NamedTuple):
    """The steadiest stream, as of its latest message."""

    stream: str
    t: float
    batch_s: float
    in_this_message: bool


class _Bounds(NamedTuple):
    low: float
    likely: float
    high: float


class Offset:
    def __init__(self, may_lag_s: float) -> None:
        self.seconds = 0.0
        self.late_s = 0.0
        """How long rows are held back, if they keep being so."""
        self.unsteady = False
        """No offset has explained the rows for long."""
        self._may_lag_s = may_lag_s
        self._conflicts: deque[_Bounds] = deque(maxlen=_AGREEING_MESSAGES)
        self._misses = self._late_deliveries = 0
        self._seen_at = self._seen_t = self._newest_t = self._late_at = -math.inf

    def study(self, moments: list[float], reference: Reference) -> bool:
        """Whether rows with these times, in order, agree with the reference once `seconds` is taken off."""
        last = moments[-2] if len(moments) > 1 and moments[-1] - moments[-2] > _STRAY_S else moments[-1]
        if last == self._newest_t or reference.t == self._seen_at:  # nothing new to compare
            if abs(last - self._seen_t) > 2 * (_TOLERANCE_S + reference.batch_s):  # the reference has stopped
                self._conflicts.clear()
            return not self._conflicts
        waited_s = min(max(reference.t - self._seen_at, 0.0), LATEST_READING_S)
        apart_s, ahead_s = reference.batch_s * (not reference.in_this_message), last - reference.t
        bounds = _Bounds(ahead_s - reference.batch_s, ahead_s - apart_s / 2, ahead_s + waited_s + apart_s)
        bounds = bounds._replace(high=bounds.high + self._may_lag_s)
        if agrees := self._judge(bounds):
            self._time_delivery(moments, reference)
        self.pass_over(last, reference)
        return agrees

    def pass_over(self, last: float, reference: Reference) -> None:
        """Rows up to `last` need no further comparison."""
        self._seen_at, self._seen_t, self._newest_t = reference.t, last, last

    def _judge(self, bounds: _Bounds) -> bool:
        conflicts = self._conflicts
        if not bounds.low - _TOLERANCE_S <= self.seconds <= bounds.high + _TOLERANCE_S:
            conflicts.append(bounds)
            self._misses += 1
            self.unsteady |= self._misses >= _UNSTEADY_MESSAGES
            disjoint = max(one.low for one in conflicts) > min(one.high for one in conflicts)
            if len(conflicts) < _AGREEING_MESSAGES or disjoint:
                return False
            likely = max(one.likely for one in conflicts)
            self.seconds = likely if abs(likely) > _TOLERANCE_S else 0.0
        conflicts.clear()
        self._misses, self.unsteady = 0, False
        return True

    def _time_delivery(self, moments: list[float], reference: Reference) -> None:
        oldest = next((t for t in moments if t > self._newest_t), math.inf)  # rows that come again are not late
        late_s = reference.t + self.seconds - oldest
        if late_s > _LATE_S + reference.batch_s and not self._may_lag_s and len(moments) > 1:
            self._late_deliveries, self._late_at = self._late_deliveries + 1, reference.t
            if self._late_deliveries == _LATE_DELIVERIES:
                self.late_s = late_s
        elif abs(reference.t - self._late_at) > _PROMPT_FOR_S:
            self._late_deliveries, self.late_s = 0, 0.0
