"""Keeps the broker's retained topics as the registry and the positions say that they should be.

The broker is the only memory. What it holds is read on each connection, so one comparison covers a change, a restart
of either side, a failover, and a device that was removed while no gateway ran.
"""

import math
import time
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Callable, Collection, Iterator
from contextlib import asynccontextmanager, suppress

import msgspec

from fpbp_gateway.gateway.background import background, every
from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.gateway.home_assistant.discovery import DeviceState, Discovery, as_state, object_id
from fpbp_gateway.gateway.mqtt.connection import Connection
from fpbp_gateway.gateway.settings import Settings
from fpbp_gateway.model.enrolment import Enrolment

_INTERVAL_S = 0.5
_RESTARTING_S = 5.0  # a track that ends and begins again within this is no absence
_FRESH_S = 15.0  # a device that has sent nothing for longer may be in another building by now

_ClaimKey = tuple[str, str]
_decode_state = msgspec.json.Decoder(DeviceState).decode


class Bridge:
    def __init__(
        self, settings: Settings, gateway: str, fleet: Fleet, link: Connection, buildings: Callable[[], Collection[str]]
    ) -> None:
        """`buildings` gives all that the database has. It has to be made before the connection runs."""
        self._discovery = Discovery(settings.discovery_prefix, settings.discovery_node, gateway)
        self._fleet, self._link, self._buildings = fleet, link, buildings
        self._idle_timeout_s = settings.idle_timeout_s
        self._retained: dict[str, bytes] = {}
        self._cleared: set[str] = set()
        self._configs: dict[Enrolment, tuple[str, bytes]] = {}
        self._tracks: dict[str, Device] = {}  # by device, the one that its state came from last
        self._placed_at: dict[str, float] = {}
        self._served_since: dict[_ClaimKey, float] = {}
        self._deaf_at: dict[str, float] = {}  # by building, when all its receivers were last down
        link.listen(self._discovery.filters, self._discovery.is_own, self._note, self._start_afresh)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with background(every(_INTERVAL_S, self._update)):
            yield

    def _note(self, topic: str, payload: bytes, _retained: bool) -> None:
        if payload:
            self._retained[topic] = payload
        else:
            self._retained.pop(topic, None)

    def _start_afresh(self) -> None:
        self._retained, self._cleared, self._served_since = {}, set(), {}

    async def _update(self) -> None:
        now, served = time.monotonic(), self._fleet.intake.claims.served()
        self._served_since = {
            key: self._served_since.get(key, now) for key, sure in served.items() if sure and self._link.online
        }
        if not self._link.online or (served and not self._served_since):
            return
        self._deaf_at |= {building: now for building, _ in self._served_since if self._fleet.tags.is_deaf(building)}
        states = dict(self._device_states(now))
        wanted = dict([*self._device_topics(states), *self._zone_topics(states)])
        for topic, payload in wanted.items():
            if self._retained.get(topic) != payload and self._link.publish_retained(topic, payload):
                self._retained[topic] = payload
                self._cleared.discard(topic)
        for topic in sorted(self._obsolete(wanted), key=lambda topic: not topic.endswith("/config")):
            # Only once, or gateways of two databases that have the same node would never stop.
            if topic not in self._cleared and self._link.publish_retained(topic, b""):
                self._cleared.add(topic)
                del self._retained[topic]

    def _device_states(self, now: float) -> Iterator[tuple[Enrolment, DeviceState]]:
        """Of those that this gateway speaks for."""
        registry, claims = self._fleet.tags.registry, self._fleet.intake.claims
        keys = {claims.all[key]: key for key in self._served_since}
        tracks = defaultdict(list)
        for track in self._fleet.intake.devices.values():
            if track.position and track.id in registry and track.claim in keys:
                tracks[track.id].append(track)
        configs, self._configs = self._configs, {}
        followed, self._tracks = self._tracks, {}
        self._placed_at = {device: at for device, at in self._placed_at.items() if device in registry}
        for device, enrolment in registry.items():
            if not (known := configs.get(enrolment)):
                thing = object_id("device", device)
                known = thing, self._discovery.device_config(thing, enrolment)
            self._configs[enrolment], old = known, self._published(known[0])
            if device not in tracks:
                if state := self._unplaced(device, old, now):
                    yield enrolment, state
                continue
            track = self._tracks[device] = _chosen(tracks[device], followed.get(device), now)
            self._placed_at[device] = now
            moved_on = old and old.home and (old.building, old.source) not in self._served_since
            if track.position and not (moved_on and track is followed.get(device)):
                yield enrolment, DeviceState.at(track.position, keys[track.claim][1])

    def _unplaced(self, device: str, old: DeviceState | None, now: float) -> DeviceState | None:
        """A device stays where it was until this gateway has had the time to hear it."""
        if old is None or old.building not in self._buildings():
            source = self._fleet.intake.claims.push_source
            own = sorted(building for building, its in self._served_since if its == source)
            return DeviceState(own[0], source) if own else None
        if (key := (old.building, old.source)) not in self._served_since:
            return None
        placed_at, since = self._placed_at.get(device, -math.inf), self._served_since[key]
        if placed_at >= since:
            held = now - placed_at < _RESTARTING_S
        else:
            if self._fleet.tags.registry[device].tags:
                since = max(since, self._deaf_at.get(old.building, since))
            held = now - since < self._idle_timeout_s
        return old if held else DeviceState(*key)

    def _published(self, thing: str) -> DeviceState | None:
        with suppress(KeyError, msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            return _decode_state(self._retained[self._discovery.state_topic(thing)])
        return None

    def _device_topics(self, states: dict[Enrolment, DeviceState]) -> Iterator[tuple[str, bytes]]:
        for enrolment, state in states.items():
            thing, config = self._configs[enrolment]
            yield self._discovery.state_topic(thing), msgspec.json.encode(state)
            yield self._discovery.config_topic(thing), config

    def _zone_topics(self, states: dict[Enrolment, DeviceState]) -> Iterator[tuple[str, bytes]]:
        fleet = self._fleet
        counts = Counter((state.building, state.zone) for state in states.values() if state.home)
        positions = (one for one in fleet.last_seen.present() if one.device not in fleet.tags.registry)
        counts.update((one.building, as_state(one.zone)) for one in positions if one.zone)
        for building_id, source in self._served_since:
            building = fleet.buildings[building_id]
            for zone in building.zones if source == fleet.intake.claims.push_source else ():
                thing = f"{object_id('building', building_id)}_{object_id('zone', zone.name)}"
                yield self._discovery.state_topic(thing), b"%d" % counts[building_id, as_state(zone.name)]
                yield self._discovery.config_topic(thing), self._discovery.zone_config(thing, building, zone.name)

    def _obsolete(self, wanted: Collection[str]) -> list[str]:
        """Those of no enrolled device, and of no zone. Another gateway's buildings are left to it."""
        devices = {thing for thing, _ in self._configs.values()}
        source = self._fleet.intake.claims.push_source
        others = tuple(object_id("building", b) for b in self._buildings() if (b, source) not in self._served_since)
        things = ((topic, topic.split("/")[-2]) for topic in self._retained if topic not in wanted)
        return [topic for topic, thing in things if thing not in devices and not thing.startswith(others)]


def _chosen(tracks: list[Device], followed: Device | None, now: float) -> Device:
    """Of one device's tracks in several buildings."""
    if followed and followed in tracks and now - followed.last_fresh_at < _FRESH_S:
        return followed
    return max(tracks, key=lambda track: track.last_fresh_at)
