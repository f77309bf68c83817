"""Decides by which step of `ECONOMIES` all devices give up accuracy, so that none falls behind in time."""

import math
import time
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from fpbp_gateway.gateway.log import logger
from fpbp_gateway.tracking.economy import ECONOMIES

_LATE_S, _LATE_IF_JOINING_S = 0.5, 1.2  # messages are joined only if they wait
_LAST_STEP = len(ECONOMIES) - 1
_FEWEST_DEVICES = 20  # a handful are recordings or floods, which only wait for themselves
_FIRST_AFTER_S, _NEXT_AFTER_S = 1.0, 0.5
_CATCHING_UP = 0.85  # of the wait half a second before
_SPARE_BUSY, _SPARE_FOR_S = 0.65, 5.0  # the step before costs up to 1.4 times as much


class Usage(NamedTuple):
    """Of one worker, in the last half second."""

    waits_s: Sequence[float]
    """One for each device that had a message finished."""
    received: int
    finished: int
    busy: float
    """The share of the time."""

    @property
    def wait_s(self) -> float:
        """Of the middle device; 0 for a burst that has ended, since that backlog goes away by itself."""
        lasting = len(self.waits_s) >= _FEWEST_DEVICES and 2 * self.received >= self.finished
        return median(self.waits_s) if lasting else 0.0


class Meter:
    """Gathers one worker's `Usage`."""

    def __init__(self) -> None:
        self._start(time.monotonic())

    def note(self, job: Sequence[tuple[object, float, object]], busy_s: float, now: float) -> None:
        """A finished job, with each task's device and arrival. A device's wait is that of its oldest message."""
        self._finished += len(job)
        self._busy_s += busy_s
        self._waits_s.update([(device, now - arrived) for device, arrived, _ in reversed(job) if arrived])

    def read(self, now: float) -> Usage:
        """Since the last reading."""
        usage = Usage([*self._waits_s.values()], self.received, self._finished, self._busy_s / (now - self._since))
        self._start(now)
        return usage

    def _start(self, now: float) -> None:
        self.received = self._finished = 0
        self._waits_s: dict[object, float] = {}
        self._busy_s, self._since = 0.0, now


class Overload:
    def __init__(self) -> None:
        self.step = 0
        self._wait_s = 0.0
        self._late_since = self._spare_since = math.inf

    def judge(self, usages: Sequence[Usage], now: float) -> int:
        """Twice a second. Returns the step, which is that of the worst worker."""
        before_s, self._wait_s = self._wait_s, max(usage.wait_s for usage in usages)
        late_s = _LATE_IF_JOINING_S if ECONOMIES[self.step].joining else _LATE_S
        late = self._wait_s > max(late_s, _CATCHING_UP * before_s)
        spare = self._wait_s < _LATE_S / 2 and all(usage.busy < _SPARE_BUSY for usage in usages)
        self._late_since = min(self._late_since, now) if late else math.inf
        self._spare_since = min(self._spare_since, now) if spare else math.inf
        if self.step < _LAST_STEP and now - self._late_since >= (_NEXT_AFTER_S if self.step else _FIRST_AFTER_S):
            self.step, self._late_since = self.step + 1, now
            logger.warning("Overloaded: giving up accuracy for time, step %d of %d", self.step, _LAST_STEP)
        elif self.step and now - self._spare_since >= _SPARE_FOR_S:
            self.step, self._spare_since = self.step - 1, now
            logger.info("The load has fallen: back to %s", f"step {self.step}" if self.step else "full accuracy")
        return self.step
