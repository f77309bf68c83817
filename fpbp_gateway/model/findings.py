"""What is wrong with a device or a building, and how to fix it."""

from collections.abc import Sequence
from typing import Annotated, Literal, Protocol

import msgspec
from msgspec import Meta

DeviceCode = Literal[
    "accel_unit",
    "accel_sign",
    "no_gravity",
    "rotation_order",
    "gyro_unit",
    "pressure_unit",
    "rssi_sign",
    "clock_offset",
    "time_unit",
    "clock_stopped",
    "shared_id",
    "cached_scans",
    "late_scans",
    "id_byte_order",
]
BuildingCode = Literal[
    "north", "scale", "mirrored", "poor_fit", "misplaced_beacon", "unknown_receiver", "shared_receiver"
]

MIRRORS: dict[complex, str] = {
    1: "y is measured from the top: replace each y by the plan's height less y",
    -1: "x is measured from the right: replace each x by the plan's width less x",
    1j: "x and y are swapped: swap them back",
}
"""Each turns a way x + iy into its key times x - iy."""


class Finding(msgspec.Struct, frozen=True, gc=False):
    code: DeviceCode | BuildingCode
    message: Annotated[str, Meta(description="one sentence for people, with the fix; its wording may change")]


REFUSED_TIMES = Finding("time_unit", "messages with t in milliseconds or a smaller unit are refused: send Unix seconds")


class DeviceFindings(msgspec.Struct):
    """All that is wrong with a device's messages now. An empty list withdraws what was said before."""

    building: str
    device: str
    findings: tuple[Finding, ...]


class BuildingFinding(msgspec.Struct, frozen=True, gc=False):
    code: BuildingCode
    message: str
    floors: tuple[str, ...]
    beacon: str | None = None


class FloorFrame(Protocol):
    """All that advice needs of a floor."""

    @property
    def id(self) -> str: ...
    @property
    def north_deg(self) -> float: ...
    @property
    def pixels_per_metre(self) -> float: ...


def against(floors: Sequence[FloorFrame], code: BuildingCode, message: str) -> BuildingFinding:
    """`message` has WHERE for the floors."""
    *others, last = ids = tuple(floor.id for floor in floors)
    where = f"on floors {', '.join(others)} and {last}" if others else f"on floor {last}"
    return BuildingFinding(code, message.replace("WHERE", where), ids)


def rescaling(floors: Sequence[FloorFrame], size: float) -> str:
    """The advice for plans that are `size` times too large."""
    if len({floor.pixels_per_metre for floor in floors}) > 1:
        return f"multiply pixels_per_metre by about {size:.2g}"
    return f"set pixels_per_metre to about {float(f'{floors[0].pixels_per_metre * size:.2g}'):g}"
