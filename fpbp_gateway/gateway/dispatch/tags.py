"""The gateway's receivers and the tags that they hear: their messages are gathered, counted and watched."""

import time
from collections.abc import Iterator, Mapping

from fpbp_gateway.formats.messages import BadMessage
from fpbp_gateway.gateway.dispatch.beacon_watch import BeaconWatch
from fpbp_gateway.gateway.dispatch.claims import Claims
from fpbp_gateway.gateway.dispatch.counters import Counters
from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.log import ThrottledLog, printable
from fpbp_gateway.gateway.receivers.gathering import Gatherer, Key
from fpbp_gateway.gateway.receivers.receiver import Receiver
from fpbp_gateway.gateway.settings import Settings
from fpbp_gateway.model.beacon_health import SILENT_AFTER_S, BeaconHealth
from fpbp_gateway.model.enrolment import Enrolment

_RECONNECTING_S = 30.0  # after the broker has come back, receivers may take so long to find it


class Tags:
    def __init__(self, settings: Settings, watches: Mapping[str, BeaconWatch], claims: Claims, tally: Counters) -> None:
        self.registry: Mapping[str, Enrolment] = {}
        self.gatherer = Gatherer(settings.receivers, watches, self._health, settings.building)
        self._watches, self._claims, self._tally = watches, claims, tally
        self._down: set[Receiver] = set()
        self._log = ThrottledLog()

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        self._tally.receiver_messages += 1
        try:
            self.gatherer.receive(topic, payload, retained, time.time())
        except BadMessage as error:
            self._tally.rejected[error.reason] += 1
            self._log.warn(error.reason, "Rejected a receiver's message, %s: %s", error.reason, printable(str(error)))

    def messages(self) -> Iterator[tuple[Key, bytes]]:
        """A standby gathers too, so that it knows the receivers when it takes over."""
        return ((key, payload) for key, payload in self.gatherer.messages() if self.serves(key[0]))

    def serves(self, building_id: str) -> bool:
        claim = self._claims.of_pushes(building_id)
        return bool(claim and not claim.standby)

    def is_unwatched(self, device: Device) -> bool:
        return device.has_tag and self.gatherer.is_unwatched(device.building, device.id, time.time())

    def is_deaf(self, building_id: str) -> bool:
        """Whether the building has receivers, and all are down."""
        now, own = time.time(), [one for one in self.gatherer.directory.of(building_id) if not one.muted]
        return bool(own) and all(one.is_down(now) for one in own)

    def note_health(self, connected_s: float) -> None:
        """`connected_s` is for how long the gateway has had its broker."""
        now, was_down, self._down = time.time(), self._down, set()
        for (building_id, receiver_id), receiver in self.gatherer.directory.listed.items():
            if not (self.serves(building_id) and (health := self._health(building_id, receiver_id))):
                continue
            if receiver.online is False or (connected_s > _RECONNECTING_S and receiver.is_down(now)):
                health.passed_s = max(health.passed_s, SILENT_AFTER_S)
                self._down.add(receiver)
            elif receiver in was_down and not receiver.is_down(now):
                health.passed_s = 0.0
            elif receiver.reading_at > (health.last_heard or 0.0):
                health.last_heard, health.passed_s = receiver.reading_at, 0.0

    def _health(self, building_id: str, receiver_id: str) -> BeaconHealth | None:
        watch = self._watches.get(building_id)
        return watch.health.get(receiver_id) if watch else None
