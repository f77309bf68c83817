"""Where and when a device was last seen."""

from collections.abc import Iterable

import msgspec

from fpbp_gateway.tracking.reports import Position

Key = tuple[str, str]
"""A building and a device."""


class Sighting(msgspec.Struct, gc=False):
    position: Position
    seen_at: float
    """Unix seconds on the gateway's clock, like `expires_at`."""
    away: bool = False
    """Only the device's own silence makes it so. One whose gateway has stopped is still here."""
    source: str = ""
    """How its topics begin, which tells the gateway that is to wait for it."""
    allowed_silence_s: float = 0.0
    expires_at: float = 0.0
    """From then on it is kept only while the device is enrolled."""

    @property
    def key(self) -> Key:
        return self.position.building, self.position.device


def latest(sightings: Iterable[Sighting]) -> dict[str, Sighting]:
    """By device, of one building. Gateways and the database may each have one."""
    return {one.position.device: one for one in sorted(sightings, key=lambda one: (one.seen_at, one.away))}
