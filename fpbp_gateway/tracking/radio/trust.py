"""Trust in each beacon: one that cannot be squared with the others is not listened to.

It may be carried, moved, stuck in a cache, or share its id with another. Each beacon that was heard lately gives every
place a cost: how surprising its packets would be there. The others' costs are capped, so that each has one vote. A
beacon is contradicted if fitting it in, wherever that is cheapest, costs more than any one vote can. The track has no
part in this, since it may already have followed the beacon.
"""

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, inlined, lean
from fpbp_gateway.tracking.radio.radio_map import (
    DB_PER_CODE,
    RATES_HZ,
    SEEDS,
    RadioMap,
    entry_at,
)
from fpbp_gateway.tracking.samples import Heard, Rows
from fpbp_gateway.tracking.site_maps import SiteMaps

_CHECK_S, _SELDOM_CHECK_S = 1.0, 4.0  # between checks; the latter under overload, while all are trusted
_MEMORY_S = 5.0  # short enough for the readings to be of one place
_FEW_BEACONS, _LONG_MEMORY_S = 6, 20.0  # where fewer are heard, places are large, and it takes long to hear three
_FORGOTTEN_PACKETS = 0.3  # a single packet is remembered for little more than that memory
_SLOTS = 32  # beacons; the quietest makes way
_PLACES = 96  # that are tried, beside the beacons' own
_SEED_STRIDE = 197  # odd and large, so that those places are spread over all of a beacon's range
_VOTE = 5.0  # the cap on a cost, in log probability: about that of one packet from out of range
_PACKET_SIGMA_DB, _LOUD_SIGMA_DB, _WEAK_SIGMA_DB = 6.0, 5.0, 8.0  # obstacles make a beacon too weak far more easily
_CORRELATION = 0.3  # between the packets of one beacon, so that many count as about three
_LARGEST_OFFSET_DB = 15.0  # by which a phone reads high or low
_MOST_DOUBT = 75.0  # so that half a minute of agreement restores any beacon

_SLOT = np.dtype([("beacon", "i8"), ("packets", "f8"), ("dbm", "f8"), ("doubt", "f8"), ("distrusted", "?")], align=True)


class Trust:
    def __init__(self, site: SiteMaps) -> None:
        self.distrusted: frozenset[int] = frozenset()
        self._tables = tuple(site.radio_map)
        self._limits = float(site.parameters.distrust_margin), float(site.parameters.half_heard_dbm)
        cells = site.beacon_models[:, :2] // site.parameters.radio_cell_m
        self._homes = np.column_stack([site.beacon_floors, cells]).astype(np.int16)
        self._slots = np.zeros(_SLOTS, _SLOT)
        self._place = np.zeros(3, np.int16)  # on which the beacons agreed last
        self._unchecked: list[Heard] = []
        self._t = -math.inf

    def judge(self, t: float, heard: Sequence[Heard], closely: bool = True) -> None:
        self._unchecked += heard
        if not self._unchecked or 0 <= t - self._t < (_CHECK_S if closely or self.distrusted else _SELDOM_CHECK_S):
            return
        rows = np.fromiter(chain.from_iterable(self._unchecked), float, 3 * len(self._unchecked)).reshape(-1, 3)
        elapsed_s, self._t, self._unchecked = abs(t - self._t), t, []
        if _check(self._slots, rows, elapsed_s, self._place, self._homes, self._tables, self._limits):
            self.distrusted = frozenset(self._slots["beacon"][self._slots["distrusted"]].tolist())


@compiled
def _check(
    slots: NDArray[Any],
    rows: Rows,
    elapsed_s: float,
    place: NDArray[np.int16],
    homes: NDArray[np.int16],
    tables: tuple,
    limits: tuple[float, float],
) -> bool:
    """Whether the trust in any beacon has changed. Mostly all fit the place of the last check, and that is all."""
    radio, live, count = RadioMap(*tables), np.empty(len(slots), np.int64), 0
    changed = _remember(slots, rows, elapsed_s)
    for k in range(len(slots)):
        if slots[k]["packets"] > _FORGOTTEN_PACKETS:
            live[count], count = k, count + 1
    live, costs, doubtful = live[:count], np.empty((1 + count + _PLACES, count)), False
    _cost_at(place, slots, live, radio, costs[0])
    for b in range(count):
        slot = slots[live[b]]
        doubtful |= slot["doubt"] > 0 or (costs[0, b] > _VOTE and slot["dbm"] > limits[1])
    if not doubtful:
        return changed

    votes, least = np.zeros(len(costs)), math.inf
    for p in range(len(costs)):
        beacon = slots[live[p % count]]["beacon"]
        tried = place if p == 0 else homes[beacon] if p <= count else radio.seeds[beacon, p * _SEED_STRIDE % SEEDS]
        _cost_at(tried, slots, live, radio, costs[p])
        for b in range(count):
            votes[p] += _vote(slots[live[b]], costs[p, b])
        if votes[p] < least:
            least, place[0], place[1], place[2] = votes[p], tried[0], tried[1], tried[2]
    return _judge(slots, live, costs, votes, limits, elapsed_s) or changed


@lean
def _judge(
    slots: NDArray[Any],
    live: NDArray[np.int64],
    costs: Rows,
    votes: Rows,
    limits: tuple[float, float],
    elapsed_s: float,
) -> bool:
    """A beacon's doubt is the running sum of what it costs beyond the margin. Whether any trust has changed."""
    (margin, faint_dbm), trusted, worst, changed = limits, 0, live[0], False
    for k in live:
        trusted += not slots[k]["distrusted"]
    for b in range(len(live)):
        slot, without, with_it = slots[live[b]], math.inf, math.inf
        for p in range(len(votes)):
            others = votes[p] - _vote(slot, costs[p, b])
            without, with_it = min(without, others), min(with_it, others + costs[p, b])
        if not slot["distrusted"]:
            slot["doubt"] = min(max(slot["doubt"] + with_it - without - margin, 0.0), _MOST_DOUBT)
            slot["doubt"] *= slot["dbm"] > faint_dbm  # faint packets do come from far down a corridor
            worst = live[b] if slots[worst]["distrusted"] or slot["doubt"] > slots[worst]["doubt"] else worst
        elif trusted > 1:  # with no others to vouch for it, it stays distrusted
            change = (with_it - without - _VOTE / 2) * min(elapsed_s, _LONG_MEMORY_S)
            slot["doubt"] = min(max(slot["doubt"] + change, 0.0), _MOST_DOUBT)
            slot["distrusted"] = slot["doubt"] > 0
            changed |= not slot["distrusted"]
    if slots[worst]["doubt"] > margin and 2 * (trusted - 1) > len(live):  # one at a time, and never half of them
        for k in live:
            slots[k]["doubt"] *= slots[k]["distrusted"] or k == worst  # the others may have been at odds with it alone
        slots[worst]["distrusted"] = changed = True
    return changed


@inlined
def _vote(slot: Any, cost: float) -> float:
    return 0.0 if slot["distrusted"] else min(cost, _VOTE)


@lean
def _remember(slots: NDArray[Any], rows: Rows, elapsed_s: float) -> bool:
    """Age the slots and add the rows. True if a distrusted beacon had to make way."""
    evicted, remembered = False, 0
    for slot in slots:
        remembered += slot["packets"] > _FORGOTTEN_PACKETS
    fading = math.exp(-elapsed_s / (_MEMORY_S if remembered >= _FEW_BEACONS else _LONG_MEMORY_S))
    for slot in slots:
        slot["packets"] *= fading
    for row in range(len(rows)):
        beacon, chosen = int(rows[row, 1]), 0
        for k in range(len(slots)):
            if slots[k]["beacon"] == beacon:
                chosen = k
                break
            chosen = k if slots[k]["packets"] < slots[chosen]["packets"] else chosen
        slot = slots[chosen]
        if slot["beacon"] != beacon:
            evicted |= slot["distrusted"]
            slot["beacon"], slot["packets"], slot["doubt"], slot["distrusted"] = beacon, 0.0, 0.0, False
        slot["packets"] += 1
        slot["dbm"] += (rows[row, 2] - slot["dbm"]) / slot["packets"]
    return evicted


@lean
def _cost_at(
    place: NDArray[np.int16], slots: NDArray[Any], live: NDArray[np.int64], radio: RadioMap, costs: Rows
) -> None:
    """For each live slot: that its share of the packets is so large; and its level, given the best offset there."""
    floor, column, row, offset_db, all_packets = place[0], place[1], place[2], 0.0, 0.0
    first, width, height = radio.layout[floor, 0], radio.layout[floor, 1], radio.layout[floor, 2]
    all_hz = radio.totals[first + min(max(row, 0), height - 1) * width + min(max(column, 0), width - 1), 1]
    for b in range(len(live)):
        slot = slots[live[b]]
        costs[b] = (
            slot["dbm"] - DB_PER_CODE * radio.codes[entry_at(radio.windows, slot["beacon"], floor, column, row), 0]
        )
        all_packets += slot["packets"] * (not slot["distrusted"])
        offset_db += min(max(costs[b], -_LARGEST_OFFSET_DB), _LARGEST_OFFSET_DB) / (len(live) + 1)
    for b in range(len(live)):
        slot, excess_db = slots[live[b]], costs[b] - offset_db
        packets, sigma_db = slot["packets"], _LOUD_SIGMA_DB if excess_db > 0 else _WEAK_SIGMA_DB
        code = radio.codes[entry_at(radio.windows, slot["beacon"], floor, column, row), 1]
        expected = min(1.0, max(all_packets / packets, 1.0) * RATES_HZ[code] / all_hz)  # as a share of those heard
        costs[b] = (expected - 1 - math.log(expected)) * packets / (1 + _CORRELATION * (packets - 1))
        costs[b] += excess_db**2 / (2 * (sigma_db**2 + _PACKET_SIGMA_DB**2 / packets))
