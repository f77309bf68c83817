"""Where each device was last seen, and whether it is still there.

That outlasts a track. A device whose track the gateway has ended, or that another gateway tracked, is waited for as
long as it could have been silent. Only then is it away, so a restart or an outage makes nobody leave or arrive.
"""

import math
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from msgspec.structs import replace

from fpbp_gateway.gateway.dispatch.claims import Claims
from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.dispatch.tags import Tags
from fpbp_gateway.gateway.dispatch.timeouts import Timeouts
from fpbp_gateway.tracking.reports import Event, Position
from fpbp_gateway.whereabouts.sightings import Key, Sighting

SILENT_REASONS = "idle", "no_beacons"
"""For ending a track. The others are the gateway's."""
_SAVED_PER_S = 500  # devices; where there are more, each is saved less often
_RESTING_INTERVAL_S = 10.0
_STORED_KEPT_S = 15.0  # in memory, for one that is away; by then the database answers for it
_UNSTORED_KEPT_S, _MOST_AWAY = 86400.0, 2000
_ABANDONED_S = 86400.0  # a partition whose gateway has been gone for so long is taken to exist no more


@dataclass(slots=True, eq=False)
class _Entry:
    """Times other than the sighting's are `time.monotonic()`."""

    sighting: Sighting
    track: Device | None = None
    borrowed: bool = False
    """It is the database's copy of what another gateway may be tracking."""
    since: float = 0.0
    """Without a track: since when it could have been heard, or has been away."""
    saved: Position | None = None
    saved_at: float = -math.inf
    stored: bool = False
    resumed: Position | None = None
    """The first position of a track that began in the zone in which the one before had ended."""


class LastSeen:
    def __init__(self, claims: Claims, tags: Tags, timeouts: Timeouts) -> None:
        self.retention_s = 0.0
        """Of the history. Without any, only enrolled devices are stored."""
        self.on_sighting: Callable[[Sighting], None] = lambda sighting: None
        """Gets each that is to be stored. A device's first comes before its position does."""
        self.on_resume: Callable[[Position, float], None] = lambda before, now: None
        self._entries: dict[Key, _Entry] = {}
        self._claims, self._tags, self._timeouts = claims, tags, timeouts

    def sightings(self, building_id: str | None = None) -> list[Sighting]:
        entries = self._entries.copy().items()
        return [one.sighting for (building, _), one in entries if building_id in (None, building)]

    def present(self) -> Iterator[Position]:
        """Of the devices that this gateway speaks for."""
        for (building, _), entry in self._entries.items():
            claim = self._claims.all.get((building, entry.sighting.source))
            if claim and not claim.standby and not entry.sighting.away:
                yield entry.sighting.position

    def see(self, device: Device, position: Position) -> None:
        old = self._entries.get(key := (device.building, device.id))
        if old and old.track is device:
            old.sighting.position, old.sighting.seen_at = position, time.time()
            return
        entry = self._entries[key] = _Entry(Sighting(position, time.time(), source=device.claim.source), device)
        self._save(entry, time.monotonic())
        if old and not old.sighting.away:
            entry.resumed = position if position.zone == old.sighting.position.zone else None
            self.on_resume(old.sighting.position, time.monotonic())

    def hear(self, event: Event) -> Event:
        """Returns it as it is to be published: an arrival that is none has the reason `resumed`."""
        entry = self._entries.get((event.building, event.device))
        if entry is None or entry.sighting.away:
            return event
        if event.type == "lost" and entry.track:
            entry.sighting.away, entry.since = event.reason in (*SILENT_REASONS, "removed"), time.monotonic()
            self._save(entry, entry.since)
            entry.track = None
        entered_again = event.type == "zone_entered" and entry.resumed is entry.sighting.position
        return replace(event, reason="resumed") if event.type == "acquired" or entered_again else event

    def take_up(self, stored: Iterable[Sighting], served: Collection[tuple[str, str]]) -> None:
        """Those that the database has as present. This gateway waits for the ones of the claims that it serves."""
        now, claims = time.monotonic(), self._claims
        self._entries = {key: one for key, one in self._entries.items() if not one.borrowed}
        for sighting in (one for one in stored if one.key not in self._entries):
            building, device = sighting.key
            orphan = not claims.partitioned or time.time() - sighting.seen_at > _ABANDONED_S
            if orphan and (building, sighting.source) not in claims.all:
                sighting.source = claims.push_source
            own = (building, sighting.source) in served
            if own and not self.retention_s:  # history has been turned off, which ends its visit
                sighting.away = device not in self._tags.registry
                self.on_sighting(replace(sighting))
            self._entries[sighting.key] = _Entry(sighting, None, not own, now, sighting.position, now, True)

    def erase(self, chosen: Callable[[Position], bool]) -> None:
        self._entries = {key: one for key, one in self._entries.items() if not chosen(one.sighting.position)}

    def sweep(self, now: float, offline_at: float) -> list[Event]:
        """Returns the loss of each device that has been waited for in vain."""
        events, away, registry = [], [], self._tags.registry
        interval_s = max(0.9, len(self._entries) / _SAVED_PER_S)
        deaf = {building for building, _ in self._claims.all if self._tags.is_deaf(building)}
        for key, entry in list(self._entries.items()):
            sighting = entry.sighting
            if entry.borrowed:
                continue
            if not (claim := self._claims.all.get((key[0], sighting.source))) or claim.standby:
                del self._entries[key]
            elif not entry.stored and key[1] in registry:
                self._save(entry, now)
            elif entry.track:
                if entry.saved is not sighting.position and now - entry.saved_at > _pause_s(entry, interval_s):
                    self._save(entry, now)
            elif sighting.away:
                away.append(key)
            elif now >= claim.sure_until or (key[0] in deaf and key[1] in registry and registry[key[1]].tags):
                entry.since = now
            elif now - max(entry.since, offline_at) > self._timeouts.within_limits(sighting.allowed_silence_s):
                sighting.away, entry.since = True, now
                self._save(entry, now)
                events.append(Event("lost", *key, sighting.position.t, sighting.position.floor, reason="idle"))
        self._let_go(away, now)
        return events

    def save_all(self) -> None:
        for entry in self._entries.values():
            if entry.saved is not entry.sighting.position:
                self._save(entry, time.monotonic())

    def _let_go(self, away: list[Key], now: float) -> None:
        stored_kept_s = min(_STORED_KEPT_S, self.retention_s or math.inf)
        away.sort(key=lambda key: self._entries[key].since)
        surplus = set(islice(away, max(0, len(away) - _MOST_AWAY)))
        for key in away:
            entry = self._entries[key]
            if key in surplus or now - entry.since > (stored_kept_s if entry.stored else _UNSTORED_KEPT_S):
                del self._entries[key]

    def _save(self, entry: _Entry, now: float) -> None:
        sighting = entry.sighting
        entry.saved, entry.saved_at = sighting.position, now
        entry.stored = bool(self.retention_s) or sighting.position.device in self._tags.registry
        sighting.expires_at = sighting.seen_at + self.retention_s
        if entry.track:
            sighting.allowed_silence_s = self._timeouts.allowed_s(entry.track)
        if entry.stored:
            self.on_sighting(replace(sighting))


def _pause_s(entry: _Entry, interval_s: float) -> float:
    position, saved = entry.sighting.position, entry.saved
    unchanged = saved and position.state == saved.state == "resting" and position.zone == saved.zone
    return max(interval_s, _RESTING_INTERVAL_S) if unchanged else interval_s
