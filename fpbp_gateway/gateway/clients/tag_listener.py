"""Listens to the receivers for one enrolled device, and gives the messages that a gateway would make of them."""

import threading
import time
from collections.abc import Iterable
from contextlib import suppress

from fpbp_gateway.formats.messages import BadMessage
from fpbp_gateway.gateway.receivers.gathering import Gatherer
from fpbp_gateway.model.enrolment import Enrolment
from fpbp_gateway.store.buildings import load_description
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.presence import load_beacon_health


class TagListener:
    def __init__(self, db: Database, building_id: str, device: Enrolment, programs: Iterable[str]) -> None:
        """It takes off the gains that the gateways have learnt so far."""
        buildings, healths = {building_id: load_description(db, building_id)}, load_beacon_health(db, building_id)
        self._gatherer = Gatherer(programs, buildings, lambda _, receiver: healths.get(receiver), [building_id])
        self._gatherer.directory.follow(buildings)
        self._gatherer.enrol({device.device: device})
        self._lock = threading.Lock()
        self.filters = self._gatherer.filters

    def receive(self, topic: str, payload: bytes) -> None:
        """From any thread."""
        with self._lock, suppress(BadMessage):
            self._gatherer.receive(topic, payload, False, time.time())

    def messages(self) -> list[bytes]:
        with self._lock:
            return [payload for _, payload in self._gatherer.messages()]
