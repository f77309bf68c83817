"""A worker's trackers, one for each device."""

import time
import traceback
from collections import Counter, defaultdict
from operator import itemgetter

from fpbp_gateway.formats.messages import BadMessage, Decoder, encode_report
from fpbp_gateway.gateway.log import ThrottledLog
from fpbp_gateway.gateway.workers.protocol import Done, Outcome, Task
from fpbp_gateway.model.parameters import TrackerName
from fpbp_gateway.tracking.reports import Event, Position, Report
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker

_beacon_id = itemgetter(1)


class Trackers:
    def __init__(self, tracker_name: TrackerName) -> None:
        self.sites: dict[str, Site] = {}
        """Another thread may put a new site here at any time. Each tracker moves over with its next message."""
        self._tracker_name = tracker_name
        self._tracks: dict[tuple[str, str], tuple[Tracker, Decoder]] = {}
        self._log = ThrottledLog()

    def work(self, tasks: list[Task]) -> Done:
        outcomes, counts = [], Counter[str]()
        heard: defaultdict[str, list[str]] = defaultdict(list)
        for building, device, content in tasks:
            try:
                if isinstance(content, bytes):
                    outcome = self._feed(building, device, content, heard[building], counts)
                else:
                    track = self._tracks.pop((building, device), None)
                    outcome = Outcome(_encoded(track[0].expire(content)) if track else [], content)
            except BadMessage as error:
                outcome = Outcome([], str(error), error.reason)
            except Exception as error:
                # Its state may be half updated, so this device starts afresh. No other is touched.
                self._tracks.pop((building, device), None)
                self._log_failure(device, error)
                outcome = Outcome([], f"the tracker failed ({type(error).__name__})", "internal_error")
            outcomes.append(outcome)
        return Done(outcomes, {building: Counter(ids) for building, ids in heard.items()}, counts)

    def _feed(self, building: str, device: str, payload: bytes, heard: list[str], counts: Counter[str]) -> Outcome:
        started = time.perf_counter()
        site = self.sites.get(building)
        if site is None:
            raise BadMessage("broken_building", "the building could not be loaded; see the gateway's log")
        track = self._tracks.get((building, device))
        if track is None:
            track = self._tracks[building, device] = Tracker(site, device, self._tracker_name), Decoder(())
        tracker, decoder = track
        decoder.known_ids = site.beacon_index
        batch = decoder.decode(payload)
        reports = [] if tracker.site is site else tracker.switch_site(site)
        reports += tracker.feed(batch)
        heard += map(_beacon_id, batch.ble)
        if tracker.counts:
            counts.update(tracker.counts)
            tracker.counts.clear()
        elapsed_s = time.perf_counter() - started
        return Outcome(_encoded(reports), tracker.status, "", bool(batch.ble), elapsed_s, bool(batch.wifi))

    def _log_failure(self, device: str, error: Exception) -> None:
        trace = "".join(traceback.format_exception(error)).rstrip()
        self._log.warn(type(error).__name__, "The tracker of %s failed, and starts afresh:\n%s", device, trace)


def _encoded(reports: list[Report]) -> list[tuple[Position, bytes] | Event]:
    return [(report, encode_report(report)) if isinstance(report, Position) else report for report in reports]
