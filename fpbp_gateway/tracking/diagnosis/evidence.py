"""What one device's steps and readings say of one floor. Directions are complex numbers, x + iy on the plan."""

import msgspec

from fpbp_gateway.model.findings import MIRRORS

CLEARLY = 0.3
"""A difference between two correlations that the scatter of legs does not explain."""
_LEAST_MIRROR_CORRELATION = 2 * CLEARLY  # legs that point anywhere give less
_TIE_CORRELATION = CLEARLY / 6  # a turn that fits only so much better than a mirror is no better
FEWEST_DEVICES = 3
"""That must agree on a fault of the building. Two may share a fault of their own."""


class Sighting(msgspec.Struct, frozen=True, gc=False, array_like=True):
    """Where a device heard a beacon that is listed far from there."""

    beacon: str
    name: str
    x: float
    y: float


class FloorEvidence(msgspec.Struct, frozen=True, gc=False, array_like=True):
    floor: str
    turn: tuple[float, float] | None = None
    """The correlation of the way along the beacons with the way walked: 1 if they agree. None if no leg could tell."""
    mirror: tuple[float, float] = (0.0, 0.0)
    """The same with the mirror image of the way walked."""
    stretch: float = 0.0
    """The logarithm of metres between beacons to a metre walked."""
    misfit: float | None = None
    """The share of the time in which loud beacons were far from the track. None while too little was heard."""
    sightings: tuple[Sighting, ...] = ()


def best_mirror(mirror: complex) -> tuple[complex, float]:
    """The key in `MIRRORS` that fits best, and its correlation."""
    return max(((key, (mirror / key).real) for key in MIRRORS), key=lambda pair: pair[1])


def is_mirrored(turn: complex, mirror: complex) -> bool:
    """Along one straight corridor a mirror looks like a half turn, and is then the likelier mistake."""
    return best_mirror(mirror)[1] > max(_LEAST_MIRROR_CORRELATION, turn.real + CLEARLY, abs(turn) - _TIE_CORRELATION)
