"""A beacon's identity from the bytes that it advertises."""

import re
from functools import lru_cache

from fpbp_gateway.model.beacon_ids import canonical_id

_FRAMES = re.compile(
    "4c000215([0-9a-f]{40})"  # iBeacon: Apple's company code, then UUID, major and minor
    "|[0-9a-f]{4}beac([0-9a-f]{40})"  # AltBeacon: the same triple under any company code
    "|aafe00[0-9a-f]{2}([0-9a-f]{32})"  # Eddystone-UID: service, frame type and power, then namespace and instance
)


@lru_cache(maxsize=4096)
def advertised_id(hex_data: str) -> str | None:
    """The canonical id in manufacturer or service data, or None if that is no beacon frame."""
    match = _FRAMES.match(hex_data.lower().removeprefix("0x"))
    return canonical_id(match[1] or match[2] or match[3]) if match else None
