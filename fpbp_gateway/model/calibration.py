"""What a survey taught about a building. It lies beside the inventory and never changes it."""

from typing import Annotated

import msgspec
from msgspec import Meta

from fpbp_gateway.model.fingerprints import Fingerprints
from fpbp_gateway.model.parameters import within_range

Metres = Annotated[float, Meta(ge=-1e5, le=1e5)]
Dbm = Annotated[float, Meta(ge=-200, le=50)]
Amount = Annotated[float, Meta(ge=0, le=1e9)]
CHOSEN = "scan_weight", "beacon_weight", "wall_loss_db", "survey_reach_m", "accuracy_m"


class Spot(msgspec.Struct, frozen=True, array_like=True, omit_defaults=True, gc=False):
    """A place where the survey listened, and for how long."""

    floor: str
    x: Metres
    y: Metres
    seconds: Amount
    tag_s: Amount = 0.0
    """The part of that in which receivers listened to a tag, and not a phone to beacons."""

    def __post_init__(self) -> None:
        if self.tag_s > self.seconds:
            raise ValueError("a tag was at a spot for longer than the survey was")


class BeaconFit(msgspec.Struct, frozen=True):
    """One beacon as the survey found it."""

    id: str
    listed_at: tuple[str, Metres, Metres] | None
    """Its floor, x and y in the inventory at the time. The fit is ignored once the inventory says otherwise."""
    floor: str
    x: Metres
    y: Metres
    rssi_1m_dbm: Dbm
    path_loss: Annotated[float, Meta(ge=0.5, le=6)]
    rate_hz: Annotated[float, Meta(gt=0, le=1000)]
    """Packets a second that are heard close to it."""
    heard: list[tuple[Annotated[int, Meta(ge=0)], Amount, Dbm]]
    """Index of a spot, packets heard there, their mean RSSI."""


class Calibration(msgspec.Struct, frozen=True, omit_defaults=True):
    walks: int = 0
    spots: list[Spot] = []
    beacons: list[BeaconFit] = []
    fingerprints: list[Fingerprints] = []
    digests: list[str] = []
    """One for each walk, to know it again. Format 1 has none."""
    values: dict[str, float] = {}
    """What it has chosen for parameters among `CHOSEN`. Formats 1 and 2 have none."""

    def __post_init__(self) -> None:
        for name, value in self.values.items():
            if name not in CHOSEN or value != within_range(name, value):
                raise ValueError(f"no survey can have chosen {name} = {value}")
        if any(spot >= len(self.spots) for beacon in self.beacons for spot, _, _ in beacon.heard):
            raise ValueError("a beacon was heard at a spot that is not listed")
