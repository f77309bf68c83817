"""Whether a stream's `t` advances, and in which unit."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import pairwise
from statistics import median

from fpbp_gateway.tracking.input.streams import INERTIAL, AnyRows, is_unix, times

UNIT_NAMES = {1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}
_SLOWEST_S = {**dict.fromkeys(INERTIAL, 3.0), "pressure": 30.0, "steps": 100.0, "ble": 80.0, "wifi": 900.0}
"""Between two rows of one source. What seems slower counts in a smaller unit."""
_PLAINLY_S = 2.0  # a message advances less in seconds, and far more in any smaller unit
_SAME_CLOCK_S = 600.0  # streams in different units are hardly ever this close
_KEPT_ROWS = 64  # enough for a median, and bounds the work for a message
_FEWEST_GAPS = 3  # so that their median survives one odd gap
_LEAP_S, _ORDERLY_MESSAGES = 60.0, 3  # more than any reading is late; and one stray message is no restart
_JITTER_S = 1  # a time further before the newest is a clock that was set back, not one that stands
_STUCK_MESSAGES, _STUCK_SINGLE_ROWS = 10, 60  # a clock in whole seconds gives fewer with one time, even row by row
_STUCK_REPEATS = 4  # from one source, since different ones may well share a time


class TimeUnit:
    def __init__(self, stream: str) -> None:
        self.per_second = 1.0
        self.proven = False
        self._stream = stream
        self._latest = math.nan
        self._moments: list[float] = []
        self._sources: list[str] = []

    def study(self, rows: AnyRows, others: Iterable["TimeUnit"]) -> bool:
        """False while the rows look too far apart for seconds, and nothing is proven yet."""
        moments = [max(times(rows))] if self._stream == "wifi" else times(rows[-_KEPT_ROWS:])
        sources = [row[1] for row in rows[-_KEPT_ROWS:]] if self._stream == "ble" else [""] * len(moments)
        advance, self._latest = moments[-1] - self._latest, moments[-1]
        if self.proven and self.per_second == 1 and 0 <= advance < _PLAINLY_S:
            return True
        self._moments, self._sources = (self._moments + moments)[-_KEPT_ROWS:], (self._sources + sources)[-_KEPT_ROWS:]
        for other in others:
            alike = abs(other._latest - self._latest) < _SAME_CLOCK_S * other.per_second
            if other.proven and alike and not (self.proven and other._stream not in INERTIAL):
                self.per_second, self.proven = other.per_second, True
                return True
        interval, slowest_s = self._interval(), _SLOWEST_S[self._stream]
        if math.isnan(interval):
            span = max(self._moments) - min(self._moments)
            return self.proven or is_unix(self._latest) or span < slowest_s
        if interval < slowest_s or not is_unix(self._latest) or self._is_long_since_boot(moments):
            self.per_second = 1000.0 ** min(3, max(0, math.ceil(math.log(interval / slowest_s, 1000))))
        self.proven = True
        return True

    def _interval(self) -> float:
        """The usual time between two rows of one source; NaN while too few have come."""
        latest: dict[str, float] = {}
        gaps = []
        for t, source in zip(self._moments, self._sources, strict=True):
            if t > latest.get(source, math.inf):
                gaps.append(t - latest[source])
            latest[source] = t
        return median(gaps) if len(gaps) >= _FEWEST_GAPS else math.nan

    def _is_long_since_boot(self, moments: list[float]) -> bool:
        """After twelve days milliseconds look like Unix seconds. But no slow sender spreads its rows like this."""
        if self._stream not in (*INERTIAL, "ble") or len(moments) <= _FEWEST_GAPS or any(t % 1 for t in moments):
            return False
        return median(later - earlier for earlier, later in pairwise(sorted(moments))) > _PLAINLY_S


class Restart:
    """A leap of the clock after which all is in order, as when an app was mended. What was learnt before is void."""

    def __init__(self) -> None:
        self._latest: dict[str, float] = {}
        self._t = math.nan
        self._orderly = 0

    def study(self, sent: Mapping[str, AnyRows], first_t: float, last_t: float) -> bool:
        together = last_t - first_t < _PLAINLY_S
        if together and any(abs(last_t - self._latest.get(name, last_t)) > _LEAP_S for name in sent):
            self._orderly = 1
        elif self._orderly and together and 0 < last_t - self._t < _PLAINLY_S:
            self._orderly += 1
        else:
            self._orderly = 0
        self._t = last_t
        self._latest |= {name: (max(rows) if name == "wifi" else rows[-1])[0] for name, rows in sent.items()}
        return self._orderly == _ORDERLY_MESSAGES


class Standstill:
    """Many receivers may report one packet, and a clock may tick in whole seconds. Neither has stopped."""

    def __init__(self) -> None:
        self.stopped = False
        self.advanced = True
        """With the latest message."""
        self.repeated = False
        """The latest message was the one before it once more."""
        self._newest = self._latest = -math.inf
        self._content: object = None
        self.messages = 0
        """Since `t` last advanced."""
        self._rows = 0
        self._sources: Counter[object] = Counter()

    def study(self, rows: AnyRows, moments: list[float]) -> None:
        last, content = max(moments), (len(rows), *rows[0], *rows[-1])
        self.repeated, self._content = content == self._content, content
        advanced_before, self.advanced = self.advanced, not self._newest - _JITTER_S <= last <= self._newest
        if self.advanced:
            self._newest, self.messages, self._rows = last, 0, 0
            self._sources.clear()
            self.stopped &= not advanced_before  # a 32-bit float moves once in two minutes
        elif last <= self._latest and not self.stopped:
            self.messages, self._rows = self.messages + 1, self._rows + len(rows)
            self._sources.update({row[1] for row in rows[:_KEPT_ROWS]} if isinstance(rows[0], tuple) else {""})
            many = self.messages >= (_STUCK_MESSAGES if self._rows > self.messages else _STUCK_SINGLE_ROWS)
            self.stopped = many and max(self._sources.values()) >= _STUCK_REPEATS
        self._latest = last
