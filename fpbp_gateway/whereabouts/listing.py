"""The list of a building's devices, as the read API and the commands give it."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta

from fpbp_gateway.model.building import Building
from fpbp_gateway.model.enrolment import Enrolment
from fpbp_gateway.model.findings import Finding
from fpbp_gateway.tracking.reports import Position, State
from fpbp_gateway.whereabouts.sightings import Sighting, latest


class Sender(NamedTuple):
    """A device whose messages reach a gateway, whether or not they give a position."""

    device: str
    status: str
    last_message: float
    findings: tuple[Finding, ...] = ()
    state: State = "away"
    floor: str | None = None
    zone: str | None = None


class DeviceEntry(msgspec.Struct, gc=False):
    """Where a device is, or where it was last seen."""

    device: str
    name: str | None
    group: str | None
    state: State
    last_seen: Annotated[float | None, Meta(description="when it last got a position, on the gateway's clock")]
    position: Annotated[Position | None, Meta(description="the latest position message")]
    floor: str | None
    zone: str | None
    enrolled: bool
    status: Annotated[str | None, Meta(description="while it sends: tracking, or why it gets no position")]
    last_message: Annotated[float | None, Meta(description="while it sends: on the gateway's clock")]
    findings: tuple[Finding, ...]


class ZoneCount(msgspec.Struct, gc=False):
    """How many devices are in a zone now."""

    zone: str
    floor: str
    count: int


def list_devices(
    sightings: Iterable[Sighting], senders: Iterable[Sender], registry: Mapping[str, Enrolment]
) -> list[DeviceEntry]:
    """Those that are enrolled, here or sending come first, by id. The others follow, the latest first."""
    seen = latest(sightings)
    sending = {one.device: one for one in sorted(senders, key=lambda one: one.last_message)}
    entries = [
        _entry(name, seen.get(name), sending.get(name), registry.get(name)) for name in {*seen, *sending, *registry}
    ]
    return sorted(entries, key=_rank)


def count_zones(building: Building, devices: Iterable[DeviceEntry]) -> list[ZoneCount]:
    counts = Counter(one.zone for one in devices if one.state != "away")
    return [ZoneCount(zone.name, zone.floor, counts[zone.name]) for zone in building.zones]


def _entry(device: str, seen: Sighting | None, sender: Sender | None, enrolment: Enrolment | None) -> DeviceEntry:
    name, group = (enrolment.name or None, enrolment.group or None) if enrolment else (None, None)
    entry = DeviceEntry(device, name, group, "away", None, None, None, None, bool(enrolment), None, None, ())
    if sender:
        entry.status, entry.last_message, entry.findings = sender.status, sender.last_message, sender.findings
    if sender and sender.state != "away" and (not seen or seen.away):  # its coordinates are not stored
        entry.state, entry.last_seen, entry.floor, entry.zone = sender.state, sender.last_message, *sender[-2:]
    elif seen:
        entry.state, entry.last_seen = "away" if seen.away else seen.position.state or "moving", round(seen.seen_at, 1)
        entry.position, entry.floor, entry.zone = seen.position, seen.position.floor, seen.position.zone
    return entry


def _rank(entry: DeviceEntry) -> tuple[bool, float, str]:
    current = entry.enrolled or entry.state != "away" or entry.status is not None
    return not current, 0.0 if current else -(entry.last_seen or 0.0), entry.device
