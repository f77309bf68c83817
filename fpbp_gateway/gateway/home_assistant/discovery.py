"""The retained topics and payloads. Users' text is only ever a JSON value, and never part of a topic or a template."""

import hashlib
from importlib.metadata import version
from typing import Any

import msgspec

from fpbp_gateway.gateway.mqtt.topics import status_topic
from fpbp_gateway.model.building import Building
from fpbp_gateway.model.enrolment import Enrolment
from fpbp_gateway.tracking.reports import Position

_STATES = "fpbp/home-assistant"
_AWAY, _NO_ZONE = "away", "elsewhere"
_RESERVED = "None", "unknown", "unavailable", _AWAY, _NO_ZONE  # Home Assistant reads a meaning into the first three
_ORIGIN = {"name": "fpbp-gateway", "sw_version": version("fpbp-gateway")}


class DeviceState(msgspec.Struct, frozen=True):
    building: str
    source: str
    """With `building`, the claim whose holder speaks for the device."""
    home: bool = False
    zone: str = _AWAY
    floor: str = _AWAY

    @classmethod
    def at(cls, position: Position, source: str) -> "DeviceState":
        zone = _NO_ZONE if position.zone is None else as_state(position.zone)
        return cls(position.building, source, True, zone, as_state(position.floor))


def as_state(name: str) -> str:
    return f"“{name}”" if name in _RESERVED else name


def object_id(kind: str, name: str) -> str:
    """`kind` is device, building or zone."""
    return f"{kind}_{hashlib.sha256(name.encode()).hexdigest()[:16]}"


class Discovery:
    def __init__(self, prefix: str, node: str, gateway: str) -> None:
        """`node` keeps apart the entities of gateways that have different databases."""
        self._configs, self._states, self._node = f"{prefix}/device/{node}", f"{_STATES}/{node}", node
        self._availability = status_topic(gateway)
        self.filters = [self.config_topic("+"), self.state_topic("+")]

    def config_topic(self, thing: str) -> str:
        return f"{self._configs}/{thing}/config"

    def state_topic(self, thing: str) -> str:
        return f"{self._states}/{thing}/state"

    def is_own(self, topic: str) -> bool:
        return topic.startswith((f"{self._configs}/", f"{self._states}/"))

    def device_config(self, thing: str, device: Enrolment) -> bytes:
        tracker = {
            "platform": "device_tracker",
            "name": None,
            "source_type": "bluetooth_le",
            "value_template": "{{ 'home' if value_json.home else 'not_home' }}",
        }
        sensors = {
            key: {"platform": "sensor", "name": name, "icon": icon, "value_template": f"{{{{ value_json.{key} }}}}"}
            for key, name, icon in (("zone", "Zone", "mdi:floor-plan"), ("floor", "Floor", "mdi:layers-outline"))
        }
        return self._config(
            thing, device.name or device.device, device.group or "Device", {"tracker": tracker} | sensors
        )

    def zone_config(self, thing: str, building: Building, zone: str) -> bytes:
        count = {"platform": "sensor", "name": "Count", "icon": "mdi:account-group", "state_class": "measurement"}
        return self._config(thing, zone, f"Zone of {building.name or building.id}", {"count": count})

    def _config(self, thing: str, name: str, model: str, components: dict[str, dict[str, Any]]) -> bytes:
        own = f"{self._node}_{thing}"
        return msgspec.json.encode(
            {
                "device": {"identifiers": [own], "name": name, "model": model},
                "origin": _ORIGIN,
                "availability_topic": self._availability,
                "state_topic": self.state_topic(thing),
                "components": {key: {**one, "unique_id": f"{own}_{key}"} for key, one in components.items()},
            }
        )
