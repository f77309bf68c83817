"""What all particles share: the readings heard lately, and the sums that are kept once for the whole cloud."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.model.fingerprints import RADIOS

Memory = NDArray[Any]
"""One record of `_MEMORY`."""

SLOTS = 48  # beacons that are remembered; further ones are too faint to matter
_SLOT = np.dtype(
    [
        ("beacon", "i4"),
        ("new", "f4"),  # packets in this update
        ("new_dbm", "f4"),  # their mean
        ("correlated", "f4"),  # earlier packets that share their error
        ("recent", "f4"),  # packets, fading over `moment_s`
        ("recent_dbm", "f4"),
    ]
)
_SCANS = np.dtype(
    [
        ("correlated", "f8"),  # a radio's scans that share the error of its latest, that one included
        ("moved_m", "f8"),  # the memory's, at that scan
        ("elapsed_s", "f8"),
    ]
)
_MEMORY = np.dtype(
    [
        ("slots", _SLOT, SLOTS),
        ("scans", _SCANS, len(RADIOS)),
        ("moved_m", "f8"),  # since the start, by the control input
        ("elapsed_s", "f8"),
        ("recent_s", "f8"),  # listened, fading like the slots' recent packets
        ("level", "f8"),  # as in the latest `Control`
        ("at_rest", "?"),  # likewise
        ("unguided", "?"),  # no direction is measured
        ("pointed", "f8"),  # as in the latest `Control`
        ("unsurveyed", "?"),  # the radio map is the inventory's alone
        ("packets", "f8"),  # N: heard, fading like the particles' EXPECTED
        ("offset_variance", "f8"),  # of the particles' OFFSET_DB
        ("usual_stride", "f8"),  # the person's mean of s, to which each particle's reverts
        ("steps", "i8"),  # from which that was learnt
        ("climb_odds", "f8"),  # that a climb has begun which no particle follows yet
        ("risen_m", "f8"),  # in measured climbs, fading over `habit_s`
        ("lost_log_odds", "f8"),  # that the device is where no particle is
        ("unchecked_s", "f8"),  # since those odds were updated
    ],
    align=True,
)


def new_memory() -> Memory:
    memory = np.zeros(1, _MEMORY)
    forget_beacons(memory)
    memory["offset_variance"], memory["lost_log_odds"] = np.inf, -np.inf
    return memory


def forget_beacons(memory: Memory) -> None:
    memory["slots"] = 0
    memory["slots"]["beacon"] = -1
