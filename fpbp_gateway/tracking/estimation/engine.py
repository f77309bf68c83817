"""What a positioning method has to offer the `Tracker` that drives it."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

from fpbp_gateway.tracking.motion.dead_reckoning import Move
from fpbp_gateway.tracking.radio.fingerprint_map import MappedScan
from fpbp_gateway.tracking.samples import Heard
from fpbp_gateway.tracking.site_maps import SiteMaps


class Fix(NamedTuple):
    floor: int
    x: float
    y: float
    accuracy_m: float
    heading: float
    """Radians clockwise from north; NaN when unknown."""
    restart: str | None = None
    """Why this fix does not continue the previous one on the same floor, if it does not."""


class Engine(Protocol):
    def update(self, move: Move, heard: Sequence[Heard]) -> Fix | None:
        """Take in one move and the readings since the previous one. None until there is a first fix."""

    def switch_site(self, site: SiteMaps) -> None:
        """Go on with the same floors and parameters but other beacons."""


@runtime_checkable
class Overhearing(Protocol):
    """An engine that goes by fingerprints too."""

    def overhear(self, scans: Sequence[MappedScan]) -> None:
        """Take the scans that belong to the next update, in order of time."""


@runtime_checkable
class Learning(Protocol):
    """An engine that learns something of the person."""

    def succeed(self, earlier: Any) -> None:
        """Start with what an earlier engine of this device has learnt."""
