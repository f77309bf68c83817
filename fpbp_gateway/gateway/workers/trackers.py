"""A worker's trackers, one for each device."""

import math
import traceback
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from time import perf_counter

from fpbp_gateway.formats.messages import BadMessage, Decoder, encode_report
from fpbp_gateway.gateway.log import ThrottledLog
from fpbp_gateway.gateway.workers.protocol import (
    BEGUN,
    FINISHED,
    NOTHING_NEW,
    UNTOUCHED,
    Done,
    Learnt,
    News,
    Outcome,
    Task,
)
from fpbp_gateway.model.findings import REFUSED_TIMES, Finding
from fpbp_gateway.model.parameters import TrackerName
from fpbp_gateway.model.stride import Stride
from fpbp_gateway.tracking.reports import Event, Position, Report
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker

_NEWS_EVERY = 30  # messages and reports
_REFUSAL_STANDS = 60  # messages that were taken since


@dataclass(slots=True)
class _Track:
    """A device's tracker, and the message that it is working on."""

    tracker: Tracker
    decoder: Decoder = field(default_factory=Decoder)
    steps: Iterator[None] | tuple[()] = ()
    reports: list[Report] = field(default_factory=list)
    had_ble: bool = False
    had_wifi: bool = False
    message_s: float = 0.0
    """Spent on that message."""
    turn_s: float = 0.0
    """Spent within `job`."""
    job: int = 0
    told: tuple[Finding, ...] = ()
    untold: int = 0
    refusal_stands: int = 0
    latest_t: float = -math.inf

    def news(self) -> News:
        self.told, self.untold = self.tracker.findings, 0
        if not self.refusal_stands:
            return News(self.told, self.tracker.evidence(), self.tracker.stride, self.tracker.take_misfits())
        return News((REFUSED_TIMES, *(finding for finding in self.told if finding.code != "time_unit")), [])


class Trackers:
    def __init__(self, tracker_name: TrackerName, turn_s: float = math.inf) -> None:
        """Once a device has taken `turn_s` of one call of `work`, the rest of its tasks are left unfinished."""
        self.sites: dict[str, Site] = {}
        """Another thread may put a new site here at any time. Each tracker moves over with its next message."""
        self.strides: Learnt = {}
        self._tracker_name = tracker_name
        self._turn_s = turn_s
        self._tracks: dict[tuple[str, str], _Track] = {}
        self._jobs = 0
        self._log = ThrottledLog()

    def work(self, tasks: list[Task]) -> Done:
        done = Done([], defaultdict(lambda: defaultdict(int)), defaultdict(int))
        self._jobs += 1
        for building, device, content in tasks:
            try:
                if isinstance(content, str):
                    take = self._tracks.get if content == NOTHING_NEW else self._tracks.pop
                    track = take((building, device), None)
                    outcome = Outcome(_encoded(track.tracker.expire(content)) if track else [], content)
                else:
                    outcome = self._take_turn(building, device, content, done)
            except BadMessage as error:
                outcome = Outcome([], str(error), error.reason)
                if error.reason == "time_unit":
                    self._tracks[building, device].refusal_stands = _REFUSAL_STANDS
                    outcome.news = self._tracks[building, device].news()
            except Exception as error:
                # Its state may be half updated, so this device starts afresh. No other is touched.
                self._tracks.pop((building, device), None)
                self._log_failure(device, error)
                outcome = Outcome([], f"the tracker failed ({type(error).__name__})", "internal_error")
            done.outcomes.append(outcome)
        self.strides = {}
        return done

    def _take_turn(self, building: str, device: str, payload: bytes | None, done: Done) -> Outcome:
        started = perf_counter()
        site = self.sites.get(building)
        if site is None:
            raise BadMessage("broken_building", "the building could not be loaded; see the gateway's log")
        track = self._tracks.get((building, device))
        if track is None:
            track = self._tracks[building, device] = _Track(Tracker(site, device, self._tracker_name))
            track.tracker.stride = self.strides.get(device, Stride())
        if track.job != self._jobs:
            track.job, track.turn_s = self._jobs, 0.0
        elif track.turn_s > self._turn_s:
            return Outcome([], "", progress=UNTOUCHED)
        deadline, finished = started + self._turn_s - track.turn_s, True
        try:
            if payload is not None:
                self._begin(track, site, payload, done.packets[building])
            for _ in track.steps:
                if perf_counter() > deadline:
                    finished = False
                    break
        finally:  # a bad message takes time too
            elapsed_s = perf_counter() - started
            track.turn_s += elapsed_s
            track.message_s += elapsed_s
            if not finished or track.turn_s > self._turn_s:
                done.overran[len(done.outcomes)], track.turn_s = track.turn_s, math.inf
        tracker, reports = track.tracker, _encoded(track.reports)
        track.reports.clear()
        if tracker.counts:
            for name, count in tracker.counts.items():
                done.counts[name] += count
            tracker.counts.clear()
        if not finished:
            track.untold += len(reports)
            return Outcome(reports, tracker.status, progress=BEGUN)
        track.steps = ()
        track.untold += 1 + len(reports)
        if track.refusal_stands:
            track.refusal_stands -= 1
        news = track.news() if track.untold >= _NEWS_EVERY or tracker.findings is not track.told else None
        stale, track.latest_t = tracker.latest_t == track.latest_t, tracker.latest_t
        return Outcome(
            reports,
            tracker.status,
            "",
            track.had_ble,
            track.message_s,
            track.had_wifi,
            FINISHED,
            news,
            tracker.usual_gap_s,
            stale,
        )

    def _begin(self, track: _Track, site: Site, payload: bytes, packets: dict[str, int]) -> None:
        """What is left of an earlier message was shed."""
        track.decoder.known_ids, track.message_s, track.steps = site.known_ids, 0.0, ()
        batch = track.decoder.decode(payload)
        if track.tracker.site is not site:
            track.reports += track.tracker.switch_site(site)
        heard = batch.ble or batch.unsigned_ble
        for _, beacon, _ in heard:
            packets[site.turned_ids.get(beacon, beacon)] += 1
        track.had_ble, track.had_wifi = bool(heard), bool(batch.wifi)
        track.steps = track.tracker.feed_gradually(batch, track.reports)

    def _log_failure(self, device: str, error: Exception) -> None:
        trace = "".join(traceback.format_exception(error)).rstrip()
        self._log.warn(type(error).__name__, "The tracker of %s failed, and starts afresh:\n%s", device, trace)


def _encoded(reports: list[Report]) -> list[tuple[Position, bytes] | Event]:
    return [(report, encode_report(report)) if isinstance(report, Position) else report for report in reports]
