"""The scans that a survey took with one radio, and how they are to be read as a map."""

from typing import Annotated, Literal, get_args

import msgspec
import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

RadioName = Literal["wifi", "ble"]
RADIOS: tuple[RadioName, ...] = get_args(RadioName)
WIFI = RADIOS.index("wifi")

SCAN = np.dtype([("floor", "<u2"), ("stretch", "<u4"), ("place", "<f4", 2), ("readings", "<u4")])
"""An index into `floors`; which short stretch of a walk it is from; x and y; how many readings it has."""
READING = np.dtype([("id", "<u4"), ("dbm", "i1")])
"""An index into `ids`, and the RSSI."""
Records = NDArray[np.void]
_SPOT_REACHES = 2.4  # a regression can carry a trend further than the mean of the spots around does


class Resolution(msgspec.Struct, frozen=True):
    """What predicts a held-out stretch of the survey best."""

    reach_m: Annotated[float, Meta(ge=0.25, le=100)]
    """The distance over which scans stay alike."""
    poor_match: Annotated[float, Meta(ge=0, le=0.999)]
    """A cosine that nearly all scans exceed where they were taken. An unsurveyed place counts as that."""


class Fingerprints(msgspec.Struct, frozen=True):
    radio: RadioName
    ids: list[str]
    sources: list[Annotated[int, Meta(ge=0)]]
    """For each id, the index of the id that stands for its transmitter. An access point often has many BSSIDs."""
    floors: list[str]
    scans: bytes
    """Records of `SCAN`. A large survey has millions of readings, too many for an object each."""
    readings: bytes
    """Records of `READING`, scan by scan."""
    resolution: Resolution

    def __post_init__(self) -> None:
        scans, readings = self.arrays()
        if len(self.sources) != len(self.ids) or max(self.sources, default=0) >= len(self.ids):
            raise ValueError("the fingerprints' sources don't match their ids")
        if not len(readings) or scans["readings"].sum() != len(readings) or readings["id"].max() >= len(self.ids):
            raise ValueError("the fingerprints' readings don't match their scans and ids")
        if scans["floor"].max() >= len(self.floors) or not (np.abs(scans["place"]) < 1e5).all():
            raise ValueError("a fingerprint was taken at an impossible place")

    def reaching(self, survey_reach_m: float) -> "Fingerprints":
        """With no more reach than that parameter allows."""
        reach_m = min(self.resolution.reach_m, round(_SPOT_REACHES * survey_reach_m, 1))
        return msgspec.structs.replace(self, resolution=Resolution(reach_m, self.resolution.poor_match))

    def arrays(self) -> tuple[Records, Records]:
        return np.frombuffer(self.scans, SCAN), np.frombuffer(self.readings, READING)
