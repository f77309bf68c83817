"""Lets late readings count for where the device was then, by running the filter again from that time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fpbp_gateway.tracking.clock import LATEST_READING_S
from fpbp_gateway.tracking.engine import Heard
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tight.controls import Control
from fpbp_gateway.tracking.tight.filtering import ParticleFilter

_PROMPT_S = 1.5  # a reading no older than this counts for the present
_MOST_REPEATS = 4  # of any update, on average; bounds the work that a stream which always lags can cause


class _Update(NamedTuple):
    t: float
    control: Control
    heard: list[Heard]


class Timeline:
    """`filter` is up to date. `_settled` is a copy from the time up to which all readings are in."""

    def __init__(self, filter: ParticleFilter) -> None:
        self.filter = filter
        self._settled: ParticleFilter | None = None
        self._since: list[_Update] = []
        self._settled_t = self._heard_t = self._late_t = self._rerun_t = -math.inf
        self._overtaken_s = 0.0  # by so much have newer readings overtaken older ones
        self._rerun_due = False

    def switch_site(self, site: Site) -> None:
        self.filter.switch_site(site)
        self._settled, self._since, self._rerun_due = None, [], False

    def update(self, t: float, control: Control, heard: Sequence[Heard]) -> None:
        """`heard` is in order of time."""
        late = [reading for reading in heard if reading[0] < t - _PROMPT_S] if heard else []
        prompt = list(heard[len(late) :])
        if late:
            self._file(t, late)
        if heard:
            self._heard_t = max(self._heard_t, heard[-1][0])
        complete_t = max(self._heard_t - self._overtaken_s, t - LATEST_READING_S)
        if not self._rerun_due and complete_t >= t - _PROMPT_S:
            self._settled, self._since, self._settled_t = None, [], t
            self.filter.update(control, prompt, control.elapsed_s)
            return
        self._settled = self._settled or self.filter.copy()
        self._since.append(_Update(t, control, prompt))
        if self._rerun_due and _MOST_REPEATS * (t - self._rerun_t) >= t - self._settled_t:
            self._rerun(t, self._settled, complete_t)
            return
        awaited = t - self._late_t < 2 * LATEST_READING_S and not prompt  # then silence is no evidence yet
        self.filter.update(control, prompt, 0.0 if awaited else control.elapsed_s)
        if self._since[0].t < t - 2 * LATEST_READING_S:
            self._rerun(t, self._settled, complete_t)

    def _file(self, t: float, late: list[Heard]) -> None:
        """Each reading joins the first update at or after its time."""
        self._late_t = t
        self._overtaken_s = min(max(self._overtaken_s, self._heard_t - late[0][0] - _PROMPT_S), LATEST_READING_S)
        updates = iter(self._since)
        update = next(updates, None)
        for reading in late:
            if update and reading[0] >= self._settled_t - _PROMPT_S:
                while update.t < reading[0] and (later := next(updates, None)):
                    update = later
                update.heard.append(reading)
                self._rerun_due = True

    def _rerun(self, t: float, settled: ParticleFilter, complete_t: float) -> None:
        while self._since and self._since[0].t <= complete_t + _PROMPT_S:
            self._settled_t, control, heard = self._since.pop(0)
            settled.update(control, heard, control.elapsed_s)
        self.filter = settled.copy() if self._since else settled
        self._settled = settled if self._since else None
        for _, control, heard in self._since:
            self.filter.update(control, heard, control.elapsed_s if heard else 0.0)
        self._rerun_t, self._rerun_due = t, False
