"""What comes out of a tracker. Field names are those on the wire."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

EventType = Literal["acquired", "floor_changed", "reinitialised", "lost", "zone_entered", "zone_left"]
State = Literal["moving", "resting", "away"]


class Position(msgspec.Struct, omit_defaults=True, gc=False):
    """Where a device is."""

    building: str
    device: str
    t: Annotated[float, Meta(description="Unix seconds on the device's clock")]
    floor: str
    x: Annotated[float, Meta(description="metres right of the plan's bottom-left corner")]
    y: Annotated[float, Meta(description="metres up from the plan's bottom-left corner")]
    accuracy: Annotated[float, Meta(description="radius in metres that holds the truth 68% of the time")]
    heading: Annotated[float | None, Meta(description="degrees clockwise from north; null while unknown")]
    zone: str | None
    jump: Annotated[bool, Meta(description="true when this position does not continue the previous one")]
    lat: float | None = None
    lon: float | None = None
    state: Annotated[State | None, Meta(description="moving or resting; a device that is away has no position")] = None
    zone_probability: Annotated[
        float | None, Meta(description="that the device is in `zone`; absent with no zone, and from the paper tracker")
    ] = None


class Event(msgspec.Struct, omit_defaults=True, gc=False):
    """Something that happened to a device."""

    type: EventType
    building: str
    device: str
    t: Annotated[float, Meta(description="Unix seconds on the device's clock")]
    floor: str | None = None
    previous_floor: str | None = None
    zone: str | None = None
    reason: str | None = None
    left: Annotated[bool | None, Meta(description="of lost: whether the device left, or only fell silent")] = None


Report = Position | Event
