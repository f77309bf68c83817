"""Puts the readings of one building's receivers on one clock."""

import math
from dataclasses import dataclass

_RIGHT_S = 3.0  # a clock that is no further from the gateway's is right: whole seconds and a slow network explain it
_ALIKE_S = 60.0  # wrong clocks that are no further apart may be one, such as that of a recording that is sent quickly
_DOUBT_S = 5.0  # for so long, older times are a queue that is being sent, and not a clock that was set back
_DISAGREEMENT_S = 600.0


@dataclass(slots=True)
class ReceiverClock:
    ahead_s: float = math.nan
    """Of the gateway's clock."""
    doubted_at: float = math.inf


class Clocks:
    """The receivers' own times count while all agree. Once they don't, wrong ones are set by the gateway's clock."""

    def __init__(self) -> None:
        self._latest_ahead_s = math.nan
        self._disagreed_at = -math.inf

    def error_s(self, clock: ReceiverClock, latest_t: float, now: float) -> float:
        """What is to be taken off a receiver's times.

        `latest_t` is the latest in a message that has just arrived; `now` itself if it has none.
        """
        before_s, ahead_s = clock.ahead_s, latest_t - now
        if ahead_s < before_s - _RIGHT_S and abs(ahead_s) > _RIGHT_S and now - clock.doubted_at < _DOUBT_S:
            clock.doubted_at = min(clock.doubted_at, now)
        else:
            clock.ahead_s, clock.doubted_at = ahead_s, math.inf
        others_s, self._latest_ahead_s = self._latest_ahead_s, clock.ahead_s
        if min(abs(others_s), abs(clock.ahead_s)) <= _RIGHT_S:
            disagrees = max(abs(others_s), abs(clock.ahead_s)) > _RIGHT_S and abs(others_s - clock.ahead_s) > _RIGHT_S
        else:  # a leap from the common time is a gap in a recording
            disagrees = abs(clock.ahead_s - others_s) > _ALIKE_S and not abs(before_s - others_s) <= _ALIKE_S
        if disagrees:
            self._disagreed_at = now
        wrong = abs(clock.ahead_s) > _RIGHT_S and now - self._disagreed_at < _DISAGREEMENT_S
        return clock.ahead_s * wrong
