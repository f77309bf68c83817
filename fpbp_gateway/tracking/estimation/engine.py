"""What a positioning method has to offer the `Tracker` that drives it."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol, runtime_checkable

from fpbp_gateway.model.stride import Stride
from fpbp_gateway.tracking.motion.dead_reckoning import Move
from fpbp_gateway.tracking.numerics import Floats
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
    moving: float = math.nan
    """For a bare estimate, the probability that the device moves. NaN for a fix that is to be published as it is."""
    climbing: bool = False
    """On stairs or in a lift."""
    zone_weights: Floats | None = None
    """The probability of each label of the floor's `ZoneMap`, from an engine that has more to go by than the point."""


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
class Sampling(Protocol):
    """An engine that can do with fewer particles."""

    def use_particles(self, share: float) -> None:
        """Of the usual number."""


@runtime_checkable
class Learning(Protocol):
    """An engine that remembers what it has heard, and learns something of the person."""

    stride: Stride

    def distrust(self, beacon: int) -> None:
        """What this beacon said lately may have led the track astray."""
