"""A whole walk at once: each position is judged by what came after it too."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from fpbp_gateway.tracking.estimation.engine import Fix
from fpbp_gateway.tracking.estimation.floors import FloorLogic
from fpbp_gateway.tracking.estimation.tight.rewinding import Update, file_late, split_off_late
from fpbp_gateway.tracking.estimation.tight.smoother import as_fix, smooth
from fpbp_gateway.tracking.motion.controls import Controls
from fpbp_gateway.tracking.motion.dead_reckoning import Move
from fpbp_gateway.tracking.radio.fingerprint_map import MappedScan
from fpbp_gateway.tracking.reports import Report
from fpbp_gateway.tracking.samples import Batch, Heard
from fpbp_gateway.tracking.site_maps import SiteMaps
from fpbp_gateway.tracking.tracker import Tracker


def track_in_hindsight(site: SiteMaps, device: str, batches: Sequence[Batch]) -> list[Report]:
    """What a `Tracker` would report if it knew the whole walk."""
    fixes = (fix for updates in stretches(site, batches) for fix in _fixes(site, updates))
    tracker = Tracker(site, device, lambda *_: _Playback(fixes))
    return [report for batch in batches for report in tracker.feed(batch)]


def stretches(site: SiteMaps, batches: Iterable[Batch]) -> list[list[Update]]:
    """The filter's updates, with every reading at its own time. A pause or a jump of the clock ends a stretch."""
    found: list[list[Update]] = []

    def new_stretch(site: SiteMaps, floors: FloorLogic, counts: Counter[str]) -> _Collector:
        return _Collector(Controls(floors.barometer, site.parameters), found, site.parameters.pause_s)

    tracker = Tracker(site, "", new_stretch)
    for batch in batches:
        tracker.feed(batch)
    return found


def _fixes(site: SiteMaps, updates: list[Update]) -> Iterator[Fix | None]:
    """One for each update; None if nothing was heard in any."""
    estimates = smooth(site, updates, {})
    return (as_fix(estimates[number], site.parameters) if estimates else None for number in range(len(updates)))


class _Collector:
    def __init__(self, controls: Controls, stretches: list[list[Update]], pause_s: float) -> None:
        self._controls, self._stretches, self._pause_s = controls, stretches, pause_s
        self._scans: Sequence[MappedScan] = ()

    def overhear(self, scans: Sequence[MappedScan]) -> None:
        self._scans = scans

    def update(self, move: Move, heard: Sequence[Heard]) -> None:
        control = self._controls.read(move, bool(heard or self._scans))
        if control.gap_s > self._pause_s:
            self._stretches.append([])
        update, late, late_scans = split_off_late(move.t, control, heard, self._scans)
        updates, self._scans = self._stretches[-1], ()
        updates.append(update)
        file_late(updates, updates[0].t, late, late_scans)

    def switch_site(self, site: SiteMaps) -> None:
        raise NotImplementedError("a recorded walk stays in one building")


class _Playback:
    def __init__(self, fixes: Iterator[Fix | None]) -> None:
        self._fixes = fixes

    def overhear(self, scans: Sequence[MappedScan]) -> None:
        """They keep the tracker from giving the device up."""

    def update(self, move: Move, heard: Sequence[Heard]) -> Fix | None:
        return next(self._fixes)

    def switch_site(self, site: SiteMaps) -> None:
        raise NotImplementedError("a recorded walk stays in one building")
