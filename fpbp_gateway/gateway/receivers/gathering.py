"""Gathers each enrolled device's readings from all receivers into ordinary device messages."""

import math
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import msgspec

from fpbp_gateway.formats.messages import BadMessage
from fpbp_gateway.formats.receiver_messages import FORMATS, OWN, Heard, Sighting
from fpbp_gateway.gateway.receivers.addresses import Resolver, is_resolvable
from fpbp_gateway.gateway.receivers.clocks import Clocks
from fpbp_gateway.gateway.receivers.directory import Directory
from fpbp_gateway.gateway.receivers.gains import correction_db
from fpbp_gateway.gateway.receivers.means import RunningMean
from fpbp_gateway.gateway.receivers.receiver import Receiver
from fpbp_gateway.model.beacon_health import BeaconHealth
from fpbp_gateway.model.enrolment import Enrolment
from fpbp_gateway.model.tags import heard_tag

GATHER_S = 0.25
"""How often `messages` is meant to be called."""

_TICK_S = 0.001  # parts readings that have the same time, or a tracker would take them for repeats
_LATELY_S = 70.0  # before a tag's last reading; a receiver may pause for a minute
_MOST_LINKS = 64  # for one device; the receivers that it has left behind make way
_MOST_ROWS, _MOST_UNRESOLVED = 4000, 100_000  # between two calls of `messages`

Key = tuple[str, str]
"""A building and a device."""


@dataclass(slots=True)
class _Link:
    """One receiver's latest reading of one device."""

    heard_at: float = -math.inf
    given_t: float = -math.inf
    t: float = -math.inf
    rssi_dbm: float = 0.0
    mean: RunningMean | None = None


class Gatherer:
    """Nothing of a stranger outlasts the next call of `messages`."""

    def __init__(
        self,
        programs: Iterable[str],
        buildings: Container[str],
        health: Callable[[str, str], BeaconHealth | None],
        only: Sequence[str] = (),
    ) -> None:
        """`health` takes a building and a receiver, and gives what has been learnt of that.

        With `only`, the `heard` topics of other buildings are not subscribed to.
        """
        self.directory = Directory()
        self.enrolled_readings = self.other_readings = 0
        self.listeners: dict[Receiver, Callable[[Sequence[Sighting]], None]] = {}
        """Who else gets a receiver's sightings."""
        formats = [OWN, *(FORMATS[name] for name in programs)]
        own = [OWN.filters[0].replace("+", building, 1) for building in only or ["+"]]
        self.filters = list(dict.fromkeys([*own, *(one for known in formats[1:] for one in known.filters)]))
        self._formats = {known.filters[0].partition("/")[0]: known for known in formats}
        self._roots = tuple(f"{root}/" for root, known in self._formats.items() if known is not OWN)
        self._buildings, self._health = buildings, health
        self._clocks: defaultdict[str | None, Clocks] = defaultdict(Clocks)
        self._owners: dict[str, str] = {}
        self._resolver = Resolver({})
        self._unresolved: list[tuple[str, Receiver, float, float, bool, float]] = []
        self._links: defaultdict[str, defaultdict[Receiver, _Link]] = defaultdict(lambda: defaultdict(_Link))
        self._rows: defaultdict[Key, list[tuple[float, str, float]]] = defaultdict(list)

    def enrol(self, registry: Mapping[str, Enrolment]) -> None:
        self._owners = {tag: one.device for one in registry.values() for tag in one.tags}
        self._resolver, tagged = Resolver(self._owners), set(self._owners.values())
        for device in self._links.keys() - tagged:
            del self._links[device]
        for key in [key for key in self._rows if key[1] not in tagged]:
            del self._rows[key]

    def wants(self, topic: str) -> bool:
        """Of all that a gateway subscribes to. A partition's prefix may be a program's too."""
        return topic.endswith("/heard") if "fpbp/v1/" in topic else topic.startswith(self._roots)

    def receive(self, topic: str, payload: bytes, retained: bool, now: float) -> None:
        """`topic` fits one of `filters`, and `now` is Unix time. Raises a `BadMessage` that names the receiver."""
        levels = topic.split("/")
        known = self._formats[levels[0]]
        building, name = levels[2] if known is OWN else None, known.receiver_of(levels)
        if building is not None and building not in self._buildings:
            raise BadMessage("unknown_building", f"this gateway has no building {building!r}")
        if (receiver := self.directory.find(building, name)) is None:
            return
        try:
            heard = known.read(levels, payload)
        except BadMessage as error:
            raise BadMessage(error.reason, f"receiver {receiver.id}: {error}") from None
        if heard.online is not None:
            receiver.online = heard.online
        elif not retained:
            receiver.note_message(now, background=not (heard.sightings and self._take(receiver, heard, now)))

    def messages(self) -> Iterator[tuple[Key, bytes]]:
        """For each device that has been heard since the last call."""
        if unresolved := self._unresolved:
            self._unresolved, owners = [], self._resolver.resolve(list({row[0] for row in unresolved}))
            for address, receiver, t, rssi_dbm, averaged, now in unresolved:
                if address in owners:
                    self._add(owners[address], receiver, t, rssi_dbm, averaged, now)
                else:
                    self.other_readings, receiver.background_at = self.other_readings + 1, now
        rows, self._rows = self._rows, defaultdict(list)
        return ((key, msgspec.json.encode({"ble": sorted(some)})) for key, some in rows.items())

    def is_unwatched(self, building: str, device: str, now: float) -> bool:
        """Whether all the receivers that heard it last are down, so that its silence says nothing."""
        links = self._links[device].items() if device in self._links else ()
        heard = {one: link.heard_at for one, link in links if one == self.directory.listed.get((building, one.id))}
        since = max(heard.values(), default=0.0) - _LATELY_S
        last = [one for one, at in heard.items() if at > since and not one.muted]
        return bool(last) and all(one.is_down(now) for one in last)

    def _take(self, receiver: Receiver, heard: Heard, now: float) -> bool:
        """False if it has a stranger."""
        receiver.reading_at, wrong_s, enrolled = now, 0.0, True
        if receiver.listed and not receiver.muted:
            latest_t = max([t for t, _, _ in heard.sightings if t is not None], default=now)
            wrong_s = self._clocks[receiver.building].error_s(receiver.clock, latest_t, now)
        if self.listeners and (listener := self.listeners.get(receiver)):
            listener(heard.sightings)
        for t, ids, rssi_dbm in heard.sightings:
            t, tags = now if t is None else t - wrong_s, [heard_tag(one) for one in ids]
            if device := next(filter(None, map(self._owners.get, tags)), None):
                self._add(device, receiver, t, rssi_dbm, heard.averaged, now)
                continue
            address = self._resolver and next(filter(is_resolvable, tags), None)
            if address and len(self._unresolved) < _MOST_UNRESOLVED:
                self._unresolved.append((address, receiver, t, rssi_dbm, heard.averaged, now))
            else:
                self.other_readings, enrolled = self.other_readings + 1, False
        return enrolled

    def _add(self, device: str, receiver: Receiver, t: float, rssi_dbm: float, averaged: bool, now: float) -> None:
        self.enrolled_readings += 1
        links = self._links[device]
        if len(links) > _MOST_LINKS and receiver not in links:
            del links[min(links, key=lambda one: links[one].heard_at)]
        link = links[receiver]
        gap_s = t - link.given_t
        whole_seconds = gap_s == 0 and t.is_integer()
        receiver.note_reading(now - link.heard_at if whole_seconds else gap_s, rssi_dbm - link.rssi_dbm)
        link.heard_at, link.given_t, link.rssi_dbm = now, t, rssi_dbm
        link.t = t = link.t + _TICK_S if 0 <= link.t + _TICK_S - t < 1 else t
        if averaged:
            link.mean = link.mean or RunningMean()
            rssi_dbm = link.mean.level_dbm(t, rssi_dbm)
        if receiver.building and receiver.listed and not receiver.muted:
            health, rows = self._health(receiver.building, receiver.id), self._rows[receiver.building, device]
            if len(rows) < _MOST_ROWS:
                rssi_dbm = min(max(rssi_dbm - (correction_db(health) if health else 0.0), -127.0), -1.0)
                rows.append((round(t, 4), receiver.id, round(rssi_dbm, 1)))
