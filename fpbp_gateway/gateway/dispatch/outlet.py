"""Where positions, events and findings leave the gateway, as far as their device's claim allows."""

import time
from collections.abc import Callable
from functools import partial

import msgspec

from fpbp_gateway.formats.messages import encode_report
from fpbp_gateway.gateway.dispatch.claims import Claim
from fpbp_gateway.gateway.dispatch.counters import BUCKETS_S, Counters
from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.dispatch.last_seen import LastSeen
from fpbp_gateway.gateway.mqtt.connection import Connection
from fpbp_gateway.gateway.mqtt.topics import device_topic
from fpbp_gateway.model.findings import DeviceFindings
from fpbp_gateway.tracking.reports import Event, Position

_MOST_WITHHELD = 50_000


class Outlet:
    def __init__(
        self,
        connection: Connection,
        counters: Counters,
        on_position: Callable[[Position], None],
        last_seen: LastSeen | None = None,
    ) -> None:
        self._last_seen = last_seen
        self._connection = connection
        self._counters = counters
        self._on_position = on_position

    def position(self, device: Device, position: Position, payload: bytes) -> None:
        if time.monotonic() < device.claim.sure_until:
            self._publish_position(device, position, payload)
        else:
            self._withhold(device.claim, "position", partial(self._publish_position, device, position, payload))

    def event(self, device: Device, event: Event) -> None:
        if time.monotonic() < device.claim.sure_until:
            self.publish_event(event)
        else:
            self._withhold(device.claim, "event", partial(self.publish_event, event))

    def findings(self, device: Device) -> None:
        """They are repeated, so they need not be kept while the claim is in doubt."""
        if time.monotonic() < device.claim.sure_until:
            payload = msgspec.json.encode(DeviceFindings(device.building, device.id, device.findings))
            self._connection.publish_position(device_topic(device.building, device.id, "findings"), payload)

    def _withhold(self, claim: Claim, kind: str, publish: Callable[[], None]) -> None:
        if len(claim.withheld) >= _MOST_WITHHELD:
            self._counters.unpublished[kind] += 1
        elif not claim.standby:
            claim.withheld.append(publish)

    def _publish_position(self, device: Device, position: Position, payload: bytes) -> None:
        if device.gone:
            return
        if self._connection.publish_position(device_topic(device.building, device.id, "position"), payload):
            self._counters.positions[device.building] += 1
        else:
            self._counters.unpublished["position"] += 1
        age_s = time.time() - position.t
        if 0 <= age_s <= BUCKETS_S[-1]:  # else it is a recording, or the device's clock is wrong
            self._counters.position_age.observe(age_s)
        if self._last_seen:
            self._last_seen.see(device, position)
        self._on_position(position)

    def publish_event(self, event: Event) -> None:
        """The caller has made sure of the claim."""
        event = self._last_seen.hear(event) if self._last_seen else event
        self._counters.events[event.building, event.type] += 1
        if not self._connection.publish_event(
            device_topic(event.building, event.device, "event"), encode_report(event)
        ):
            self._counters.unpublished["event"] += 1
