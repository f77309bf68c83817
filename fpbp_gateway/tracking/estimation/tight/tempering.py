"""Sums up readings by beacon, and tempers them: they share their errors until the device has moved on."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled
from fpbp_gateway.tracking.estimation.tight.memory import SLOTS
from fpbp_gateway.tracking.motion.controls import Control
from fpbp_gateway.tracking.samples import Rows

BEACON, PACKETS, LEVEL_DBM, TEMPERING = range(4)
_FORGOTTEN = 0.05  # packets; what has faded to less frees its slot
_SEVERAL_HZ = 2.0  # with fewer packets, each is needed more than its error harms
_PLENTY_IN_DOUBT = 0.5  # a device without motion sensors may report seldom, however much there is to hear


class Evidence(NamedTuple):
    beacons: NDArray[np.float32]
    """A row for each beacon heard: its index, its packets, their mean RSSI, and beta, the power of its likelihood."""
    listened_s: float
    count_tempering: float
    """The power of the likelihood of the packets' numbers."""


@compiled
def listen(memory: Any, heard: Rows, control: Control, listened_s: float, p: Any) -> None:
    """Age the slots and add `heard`, rows of time, beacon and RSSI."""
    slots, moved_m = memory["slots"], control.step_m or control.mobility * p["usual_speed_m_s"] * control.elapsed_s
    decorrelation = math.exp(-moved_m / p["shadow_length_m"] - control.elapsed_s * (control.mobility > 0) / p["leg_s"])
    fading = math.exp(-control.elapsed_s / p["moment_s"])
    memory["recent_s"] = memory["recent_s"] * fading + listened_s
    memory["level"], memory["at_rest"] = control.level, control.mobility == 0
    memory["unguided"], memory["pointed"] = math.isnan(control.heading), control.pointed
    memory["moved_m"] += moved_m
    memory["elapsed_s"] += control.elapsed_s
    for slot in slots:
        slot["correlated"] = (slot["correlated"] + slot["new"]) * decorrelation
        slot["recent"] *= fading
        slot["new"] = 0
        if max(slot["recent"], slot["correlated"]) < _FORGOTTEN:
            slot["beacon"], slot["recent"], slot["correlated"] = -1, 0, 0
    for row in range(len(heard)):
        slot = slots[_slot_for(slots, int(heard[row, 1]))]
        slot["new"] += 1
        slot["recent"] += 1
        slot["new_dbm"] += (heard[row, 2] - slot["new_dbm"]) / slot["new"]
        slot["recent_dbm"] += (heard[row, 2] - slot["recent_dbm"]) / slot["recent"]


@compiled
def tempered(memory: Any, listened_s: float, recent: bool, p: Any) -> Evidence:
    """The readings of this update; or with `recent` all those of the last seconds, as if they came at once.

    Scarce packets are those that just got through, so their strength says little. Where they are plenty it says much.
    An inventory is wrong alike over whole corridors. A track that its steps hold firmly would add that error up.
    During a climb nothing counts, since the radio map does not describe stairwells and shafts.
    At rest the error never changes, so all of a beacon's packets together are worth only so much.
    """
    beacons, count, packets, correlated, steady = np.empty((SLOTS, 4), np.float32), 0, 0.0, 0.0, 0.0
    for slot in memory["slots"]:
        packets += slot["recent"]
        correlated += slot["correlated"] + slot["new"]
        steady += min(1.0, 2 * slot["recent"] / p["moment_s"])
    plenty = 1 / (1 + (p["crowded_hz"] * p["moment_s"] / max(packets, 1.0)) ** 4)
    plenty = max(plenty, _PLENTY_IN_DOUBT * memory["unguided"] * (1 - memory["recent_s"] / p["moment_s"]))
    weight = p["rssi_weight"] + plenty * (not memory["at_rest"]) * (p["crowded_rssi_weight"] - p["rssi_weight"])
    trust = p["beacon_weight"] * memory["level"]
    several = (1 - plenty) / (1 + (_SEVERAL_HZ * p["moment_s"] / max(packets, 1.0)) ** 2)
    trust *= 1 - memory["unsurveyed"] * memory["pointed"] * several * (1 - p["unsurveyed_weight"])
    weight *= trust / max(1.0, steady / p["telling_beacons"])
    for slot in memory["slots"]:
        heard = slot["recent"] if recent else slot["new"]
        if heard > _FORGOTTEN:
            others = max(0.0, slot["correlated"] + slot["new"] - 1)
            if memory["at_rest"] and recent:  # a test of the place, for which earlier packets do not use these up
                others = max(0.0, heard - 1)
            beacons[count, BEACON], beacons[count, PACKETS] = slot["beacon"], heard
            beacons[count, LEVEL_DBM] = slot["recent_dbm"] if recent else slot["new_dbm"]
            beacons[count, TEMPERING] = weight * heard / (1 + p["rssi_correlation"] * others)
            if memory["at_rest"] and not recent:
                beacons[count, TEMPERING] /= 1 + p["rssi_correlation"] * slot["correlated"]
            count += 1
    count_tempering = trust * p["hearing_weight"] / (1 + p["rssi_correlation"] * correlated)
    return Evidence(beacons[:count], memory["recent_s"] if recent else listened_s, count_tempering)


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
