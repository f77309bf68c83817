"""A building as the operator describes it. Metres; origin at a plan's bottom-left, x right, y up."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.model.beacon_ids import turned_round
from fpbp_gateway.model.calibration import Calibration
from fpbp_gateway.model.doubts import Doubt
from fpbp_gateway.model.parameters import ParameterValue

BeaconKind = Literal["beacon", "receiver"]


class Feature(IntEnum):
    """What a plan's pixel is (paper, IV-A3 and IV-E), ordered by how much it obstructs."""

    FREE = 0
    FTA = 1
    DOOR = 2
    WALL = 3


@dataclass(frozen=True, eq=False)
class Floor:
    id: str
    level: int
    pixels_per_metre: float
    features: NDArray[np.uint8] = field(repr=False)
    """A `Feature` per pixel, shape (height, width), top row first as in the image."""
    image: bytes = field(default=b"", repr=False)
    """The plan's file as the operator gave it, kept for export."""
    image_name: str = ""
    north_deg: float = 0.0
    """Direction of north, clockwise from the plan's up."""
    elevation_m: float | None = None
    origin: tuple[float, float] | None = None
    """Latitude and longitude of (0, 0)."""
    original: bytes = field(default=b"", repr=False)
    """A picture of what the plan was made from. It covers exactly the plan."""
    doubts: tuple[Doubt, ...] = ()

    @property
    def width_m(self) -> float:
        return self.features.shape[1] / self.pixels_per_metre

    @property
    def height_m(self) -> float:
        return self.features.shape[0] / self.pixels_per_metre


@dataclass(frozen=True)
class Beacon:
    """A row of the inventory. A receiver is a beacon the other way round: it hears tags, where phones hear a beacon."""

    id: str
    """As `beacon_ids.canonical_id` spells it. A receiver may have a name instead."""
    floor: str
    x: float
    y: float
    height_m: float | None = None
    rssi_1m_dbm: float | None = None
    path_loss: float | None = None
    name: str = ""
    muted: bool = False
    """Out of use for now. It stays listed, and a calibration keeps what it knows of it."""
    kind: BeaconKind = "beacon"


@dataclass(frozen=True)
class Zone:
    """A named area: either the room around `point`, or `polygon`. Where zones overlap, the smaller one wins."""

    name: str
    floor: str
    point: tuple[float, float] | None = None
    polygon: tuple[tuple[float, float], ...] | None = None


@dataclass(frozen=True, eq=False)
class Building:
    id: str
    name: str
    floors: tuple[Floor, ...]
    """Lowest level first."""
    beacons: tuple[Beacon, ...] = ()
    zones: tuple[Zone, ...] = ()
    parameters: Mapping[str, ParameterValue] = field(default_factory=dict)
    """Tracker parameters that differ from the defaults; see `parameters.Parameters`."""
    calibration: Calibration | None = field(default=None, repr=False)

    @property
    def beacons_in_use(self) -> tuple[Beacon, ...]:
        return tuple(beacon for beacon in self.beacons if not beacon.muted)

    @property
    def receivers(self) -> tuple[Beacon, ...]:
        return tuple(beacon for beacon in self.beacons if beacon.kind == "receiver")

    @property
    def muted_ids(self) -> dict[str, str]:
        """From each id under which a muted beacon may be heard, its bytes in any order, to the beacon's own."""
        muted, listed = [beacon.id for beacon in self.beacons if beacon.muted], {beacon.id for beacon in self.beacons}
        turned = {wrong: one for one in muted for wrong in turned_round(one) if wrong not in listed}
        return turned | {one: one for one in muted}
