"""A worker's trackers, one for each device."""

import math
import traceback
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from time import perf_counter

from fpbp_gateway.formats.messages import BadMessage, Decoder, encode_report
from fpbp_gateway.gateway.log import ThrottledLog
from fpbp_gateway.gateway.workers.packing import pack, unpack
from fpbp_gateway.gateway.workers.protocol import (
    BEGUN,
    FINISHED,
    NOTHING_NEW,
    UNTOUCHED,
    Done,
    Key,
    Learnt,
    News,
    Outcome,
    Task,
)
from fpbp_gateway.model.findings import REFUSED_TIMES, Finding
from fpbp_gateway.model.parameters import TrackerName
from fpbp_gateway.model.stride import Stride
from fpbp_gateway.tracking.economy import ECONOMIES
from fpbp_gateway.tracking.input.joining import follows, joined
from fpbp_gateway.tracking.reports import Event, Position, Report
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker

_UNTOUCHED = Outcome([], "", progress=UNTOUCHED)
_NEWS_EVERY = 30  # messages and reports
_REFUSAL_STANDS = 60  # messages that were taken since


@dataclass(slots=True)
class _Track:
    """A device's tracker, and the message that it is working on."""

    tracker: Tracker
    decoder: Decoder = field(default_factory=Decoder)
    steps: Iterator[bool | None] | tuple[()] = ()
    reports: list[Report] = field(default_factory=list)
    had_ble: bool = False
    had_wifi: bool = False
    message_s: float = 0.0
    """Spent on that message."""
    told: tuple[Finding, ...] = ()
    untold: int = 0
    refusal_stands: int = 0
    latest_t: float = -math.inf

    def outcome(self, finished: bool, counts: dict[str, int]) -> Outcome:
        """Of its message so far. The tracker's counts move to `counts`."""
        tracker, reports = self.tracker, _encoded(self.reports)
        self.reports.clear()
        if tracker.counts:
            for name, count in tracker.counts.items():
                counts[name] += count
            tracker.counts.clear()
        self.untold += finished + len(reports)
        if not finished:
            return Outcome(reports, tracker.status, progress=BEGUN)
        self.steps = ()
        if self.refusal_stands:
            self.refusal_stands -= 1
        news = self.news() if self.untold >= _NEWS_EVERY or tracker.findings is not self.told else None
        before_t, self.latest_t = self.latest_t, tracker.latest_t
        message = self.had_ble, self.message_s, self.had_wifi, FINISHED
        return Outcome(reports, tracker.status, "", *message, news, tracker.usual_gap_s, self.latest_t == before_t)

    def joined_outcome(self) -> Outcome:
        """Of a message whose results come with those of the next."""
        return Outcome([], self.tracker.status, usual_gap_s=self.tracker.usual_gap_s, stale=True)

    def news(self) -> News:
        self.told, self.untold = self.tracker.findings, 0
        if not self.refusal_stands:
            return News(self.told, self.tracker.evidence(), self.tracker.stride, self.tracker.take_misfits())
        return News((REFUSED_TIMES, *(finding for finding in self.told if finding.code != "time_unit")), [])


@dataclass(slots=True)
class _Turn:
    """The time that one device has taken of one job."""

    spent_s: float = 0.0
    since: float = 0.0
    """When it was last resumed."""

    @property
    def elapsed_s(self) -> float:
        return self.spent_s + perf_counter() - self.since


class Trackers:
    def __init__(self, tracker_name: TrackerName, turn_s: float = math.inf) -> None:
        """Once a device has taken `turn_s` of one call of `work`, the rest of its tasks are left unfinished."""
        self.sites: dict[str, Site] = {}
        """Another thread may put a new site here at any time. Each tracker moves over with its next message."""
        self.strides: Learnt = {}
        self.economy = 0
        """As `Tracker.economy`. Each takes it up with its next message."""
        self._tracker_name = tracker_name
        self._turn_s = turn_s
        self._tracks: dict[Key, _Track] = {}
        self._log = ThrottledLog()

    def work(self, tasks: list[Task]) -> Done:
        """All devices pass one stage before any goes on to the next, which keeps that stage's code in the cache."""
        done = Done([_UNTOUCHED] * len(tasks), defaultdict(lambda: defaultdict(int)), defaultdict(int))
        numbers: dict[Key, list[int]] = {}
        for number, task in enumerate(tasks):
            numbers.setdefault(task[:2], []).append(number)
        turns = [(turn := _Turn(), self._take_turn(turn, key, own, tasks, done)) for key, own in numbers.items()]
        started = before = perf_counter()
        while turns:
            unfinished = []
            for entry in turns:
                turn, steps = entry
                turn.since = before
                if next(steps, False) is not False:
                    unfinished.append(entry)
                before = perf_counter()
                turn.spent_s += before - turn.since
            turns = unfinished
        self.strides, done.busy_s = {}, before - started
        return done

    def pack(self, key: Key) -> bytes:
        """Empty if it has no tracker, or one that is within a message or still has an older site."""
        track = self._tracks.get(key)
        if not track or track.steps or track.tracker.site is not self.sites.get(key[0]):
            return b""
        try:
            return pack(track, track.tracker.site)
        except Exception as error:
            self._log.warn("pack", "The tracker of %s cannot move to another worker: %r", key[1], error)
            return b""

    def move(self, arriving: Mapping[Key, bytes], leaving: Iterable[Key]) -> None:
        for key, packed in arriving.items():
            self._tracks[key] = unpack(packed, self.sites[key[0]])
        for key in leaving:
            self._tracks.pop(key, None)

    def _take_turn(self, turn: _Turn, key: Key, numbers: list[int], tasks: list[Task], done: Done) -> Iterator[object]:
        """One device's tasks, in their order."""
        overran = False
        while numbers:
            content = tasks[number := numbers.pop(0)][2]
            if isinstance(content, str):
                done.outcomes[number], overran = self._end(key, content), False
                continue
            if overran:
                continue
            begun_s = turn.elapsed_s
            try:
                track = self._track(key)
                if content is not None:
                    later = _messages(tasks, numbers) if self.economy else ()
                    for _ in range(self._begin(track, self.sites[key[0]], [content, *later], done.packets[key[0]]) - 1):
                        done.outcomes[number], number = track.joined_outcome(), numbers.pop(0)
                    yield True
                for within in track.steps:
                    if within:
                        yield True
                    elif overran := turn.elapsed_s > self._turn_s:
                        break
                track.message_s += turn.elapsed_s - begun_s
                outcome = track.outcome(not overran, done.counts)
            except BadMessage as error:
                outcome = Outcome([], str(error), error.reason)
                if error.reason == "time_unit":
                    self._tracks[key].refusal_stands = _REFUSAL_STANDS
                    outcome.news = self._tracks[key].news()
            except Exception as error:
                outcome = self._fail(key, error)
            done.outcomes[number] = outcome
            if overran := overran or turn.elapsed_s > self._turn_s:  # a bad message takes time too
                done.overran[number] = turn.elapsed_s

    def _end(self, key: Key, reason: str) -> Outcome:
        track = self._tracks.get(key) if reason == NOTHING_NEW else self._tracks.pop(key, None)
        try:
            return Outcome(_encoded(track.tracker.expire(reason)) if track else [], reason)
        except Exception as error:
            return self._fail(key, error)

    def _track(self, key: Key) -> _Track:
        if (site := self.sites.get(key[0])) is None:
            raise BadMessage("broken_building", "the building could not be loaded; see the gateway's log")
        if (track := self._tracks.get(key)) is None:
            track = self._tracks[key] = _Track(Tracker(site, key[1], self._tracker_name))
            track.tracker.stride, track.tracker.by_stages = self.strides.get(key[1], Stride()), True
        return track

    def _begin(self, track: _Track, site: Site, payloads: list[bytes], packets: dict[str, int]) -> int:
        """With the first message, and as many more as can be joined to it. Returns how many it took.

        What is left of an earlier message was shed.
        """
        tracker, economy = track.tracker, ECONOMIES[self.economy]
        track.decoder.known_ids, track.message_s, track.steps = site.known_ids, 0.0, ()
        joining = economy.joining and tracker.sound and track.decoder.is_stateless
        batches = [track.decoder.decode(payloads[0])]
        for payload in payloads[1:] if joining else ():
            try:
                if not follows(batches[0], batch := track.decoder.decode(payload)):
                    break
            except BadMessage:  # it is refused in its own turn
                break
            batches.append(batch)
        batch = joined(batches)
        if tracker.site is not site:
            track.reports += tracker.switch_site(site)
        if tracker.economy != self.economy:
            tracker.economy = self.economy
        heard = batch.ble or batch.unsigned_ble
        for _, beacon, _ in heard:
            packets[site.turned_ids.get(beacon, beacon)] += 1
        track.had_ble, track.had_wifi = bool(heard), bool(batch.wifi)
        track.steps = tracker.feed_gradually(batch, track.reports)
        return len(batches)

    def _fail(self, key: Key, error: Exception) -> Outcome:
        """Its state may be half updated, so this device starts afresh. No other is touched."""
        self._tracks.pop(key, None)
        trace = "".join(traceback.format_exception(error)).rstrip()
        self._log.warn(type(error).__name__, "The tracker of %s failed, and starts afresh:\n%s", key[1], trace)
        return Outcome([], f"the tracker failed ({type(error).__name__})", "internal_error")


def _messages(tasks: list[Task], numbers: list[int]) -> Iterator[bytes]:
    """Up to the first task that is none."""
    for number in numbers:
        if not isinstance(content := tasks[number][2], bytes):
            return
        yield content


def _encoded(reports: list[Report]) -> list[tuple[Position, bytes] | Event]:
    return [(report, encode_report(report)) if isinstance(report, Position) else report for report in reports]
