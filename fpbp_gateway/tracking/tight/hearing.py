"""What one device has heard lately. Readings of a beacon share their error until the device moves on."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled
from fpbp_gateway.tracking.samples import Rows
from fpbp_gateway.tracking.tight.settings import Settings

Hearing = NDArray[Any]
SLOTS = 48
RECENT_S = 8.0
_SHADOW_TIME_S = 20.0  # even at rest, people pass and the hand moves

_CROWDED_HZ = 8.0  # with more packets than this, their strength says it all and their number adds little
_STEADY_PACKETS = 4.0  # recent ones, for a beacon to count in full among those that share the weight

_SLOT = np.dtype(
    [
        ("beacon", "i4"),
        ("new", "f4"),  # packets in this update
        ("new_dbm", "f4"),  # their mean
        ("weight", "f4"),  # of the new packets together
        ("correlated", "f4"),  # earlier packets that share their error
        ("recent", "f4"),  # packets, fading over RECENT_S
        ("recent_dbm", "f4"),
        ("east_m", "f4"),  # how far the device has walked since the mean of those
        ("north_m", "f4"),
    ]
)
_HEARING = np.dtype(
    [
        ("slots", _SLOT, SLOTS),
        ("new_packets", "f8"),
        ("recent_packets", "f8"),
        ("scarcity", "f8"),  # 1 where packets are few, towards 0 where they are many
        ("say", "f8"),  # what the strength of one independent reading weighs
        ("gain_packets", "f8"),  # fading as slowly as the particles' EXPECTED
        ("offset_variance", "f8"),  # of the particles' OFFSET_DB
    ]
)


def new_hearing() -> Hearing:
    hearing = np.zeros(1, _HEARING)
    hearing["slots"]["beacon"] = -1
    hearing["offset_variance"] = 1e6
    return hearing


@compiled
def listen(
    hearings: Hearing, heard: Rows, elapsed_s: float, moved_m: float, east_m: float, north_m: float, settings: Settings
) -> None:
    """Age the slots and add `heard`, rows of time, beacon and RSSI."""
    p, hearing = settings[0], hearings[0]
    slots = hearing["slots"]
    decorrelation = math.exp(-moved_m / p["shadow_length_m"] - elapsed_s / _SHADOW_TIME_S)
    fading = math.exp(-elapsed_s / RECENT_S)
    for slot in slots:
        slot["correlated"] = (slot["correlated"] + slot["new"]) * decorrelation
        slot["recent"] *= fading
        slot["east_m"] += east_m
        slot["north_m"] += north_m
        slot["new"] = 0
        if slot["recent"] < 0.05:
            slot["beacon"], slot["recent"], slot["correlated"] = -1, 0, 0
    for row in range(len(heard)):
        slot = slots[_slot_for(slots, int(heard[row, 1]))]
        slot["new"] += 1
        slot["recent"] += 1
        slot["new_dbm"] += (heard[row, 2] - slot["new_dbm"]) / slot["new"]
        slot["recent_dbm"] += (heard[row, 2] - slot["recent_dbm"]) / slot["recent"]
        slot["east_m"] *= 1 - 1 / slot["recent"]
        slot["north_m"] *= 1 - 1 / slot["recent"]
    _share_out_weight(hearing, p)


@compiled
def _share_out_weight(hearing: Any, p: Any) -> None:
    """Scarce packets are those that just got through, so their strength says little.

    Where they are plenty it says much. But many beacons share the errors of the plan and
    the body in the way, so beyond a number of them the total stays the same.
    """
    new = recent = beacons = 0.0
    for slot in hearing["slots"]:
        new += slot["new"]
        recent += slot["recent"]
        beacons += min(1.0, slot["recent"] / _STEADY_PACKETS)
    scarcity = 1 / (1 + (recent / RECENT_S / _CROWDED_HZ) ** 2)
    hearing["new_packets"], hearing["recent_packets"], hearing["scarcity"] = new, recent, scarcity
    plenty = (1 - scarcity) ** 6
    say = p["rssi_weight"] + plenty * (p["crowded_rssi_weight"] - p["rssi_weight"])
    hearing["say"] = say / max(1.0, beacons / p["telling_beacons"])
    for slot in hearing["slots"]:
        independent = slot["new"] / (1 + p["rssi_correlation"] * max(0.0, slot["correlated"] + slot["new"] - 1))
        slot["weight"] = hearing["say"] * independent


@compiled
def _slot_for(slots: NDArray[Any], beacon: int) -> int:
    """The beacon's slot, or else the one that is least in use, cleared."""
    quietest = 0
    for k in range(len(slots)):
        if slots[k]["beacon"] == beacon:
            return k
        if slots[k]["recent"] < slots[quietest]["recent"]:
            quietest = k
    slot = slots[quietest]
    slot["beacon"], slot["new"], slot["recent"], slot["correlated"] = beacon, 0, 0, 0
    return quietest
