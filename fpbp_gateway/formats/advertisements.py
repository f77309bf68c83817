"""A beacon's identity from the bytes that it advertises."""

import re
from functools import lru_cache

from fpbp_gateway.model.beacon_ids import canonical_id

_FRAMES = re.compile(
    "4c000215([0-9a-f]{40})"  # iBeacon: Apple's company code, then UUID, major and minor
    "|[0-9a-f]{4}beac([0-9a-f]{40})"  # AltBeacon: the same triple under any company code
    "|aafe00[0-9a-f]{2}([0-9a-f]{32})"  # Eddystone-UID: service, frame type and power, then namespace and instance
)
_EDDYSTONE = re.compile("(0x|0000)?feaa(-?0000-?1000-?8000-?00805f9b34fb)?")
_SERVICE_DATA, _MANUFACTURER_DATA = 0x16, 0xFF


@lru_cache(maxsize=4096)
def advertised_id(hex_data: str) -> str | None:
    """The canonical id in manufacturer or service data, or None if that is no beacon frame."""
    match = _FRAMES.match(hex_data.lower().removeprefix("0x"))
    return canonical_id(match[1] or match[2] or match[3]) if match else None


@lru_cache(maxsize=4096)
def id_in_services(listed: str) -> str | None:
    """From `uuid:hex|uuid:hex`, where a UUID has 16 bits or all 128."""
    for service in listed.lower().split("|"):
        uuid, _, data = service.strip().partition(":")
        if _EDDYSTONE.fullmatch(uuid) and (found := advertised_id(f"aafe{data.removeprefix('0x')}")):
            return found
    return None


@lru_cache(maxsize=4096)
def id_in_packet(hex_data: str) -> str | None:
    """From a whole advertisement: parts that each have a length, a type and data."""
    try:
        rest = bytes.fromhex(hex_data.lower().removeprefix("0x"))
    except ValueError:
        return None
    while len(rest) > 2:
        kind, data, rest = rest[1] if rest[0] else None, rest[2 : rest[0] + 1], rest[rest[0] + 1 :]
        if kind in (_SERVICE_DATA, _MANUFACTURER_DATA) and (found := advertised_id(data.hex())):
            return found
    return None
