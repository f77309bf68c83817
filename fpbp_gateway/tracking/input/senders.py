"""Notices two phones that send under one id, and lets only one of them through.

Each message continues the one or the other: by its times and attitude, or with BLE alone by where it was heard.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fpbp_gateway.tracking.input.faults import Faults
from fpbp_gateway.tracking.input.time.limits import SEAM_S
from fpbp_gateway.tracking.samples import Batch, Rows
from fpbp_gateway.tracking.site_maps import SiteMaps

_SWITCHES = 6  # from the one to the other, which prove that both go on
_MOST_SWITCHES = 12  # so that the count soon falls again
_DECAY = 0.15  # of a switch, with each message that is none, so that stray ones never add up
_GONE_S, _UNHEARD_S = 5.0, 20.0  # where beacons are few, a phone may hear too little for long
_APART_M = 12.0  # the place where one phone is heard seldom leaps further between messages
_FLOOR_M = 2 * _APART_M  # so that another floor is always apart
_GONE_MISFIT = 2  # over 1, so that no place makes up for a long gap
_GAP_S = 0.3  # from one message's `accel` to the next; more than jitter explains
_MOST_TURN_MISFIT = 0.5  # under 1, since one phone may turn quickly too
_KEPT_MESSAGES = 4  # to recognise rows that are sent again
_WATCHED_MESSAGES = 20  # for which BLE that came alone or out of turn is remembered: ten seconds, at the usual rate
_FINDING = "two devices send under this id, and only one of them is followed: give each an id of its own"


class _Trace(NamedTuple):
    """What a message shows of its sender."""

    first_t: float
    last_t: float
    start: tuple[float, ...]
    """The attitude or the place at `first_t`; empty if unknown."""
    end: tuple[float, ...]


class _Pair:
    """The sender that is followed, and another. `misfit` is over 1 for a message that does not continue a sender."""

    def __init__(self, misfit: Callable[[_Trace, _Trace], float], gone_s: float) -> None:
        self.followed: _Trace | None = None
        self.other: _Trace | None = None
        self.shared = False
        self._misfit, self._gone_s = misfit, gone_s
        self._switches = 0.0
        self._was_followed = True
        self._alone_since_t = math.inf

    def is_followed(self, trace: _Trace) -> bool:
        own, foreign = (self._misfit(one, trace) if one else math.inf for one in (self.followed, self.other))
        followed = self.followed is None or own <= min(foreign, 1.0) or (self.shared and own < foreign)
        switched = followed != self._was_followed and min(own, foreign) <= 1
        self._switches = min(self._switches + 1, _MOST_SWITCHES) if switched else max(0.0, self._switches - _DECAY)
        if followed != self._was_followed or not self._alone_since_t <= trace.last_t:
            self._alone_since_t = trace.last_t
        self._was_followed = followed
        self.shared |= self._switches >= _SWITCHES
        if trace.last_t - self._alone_since_t > (self._gone_s if self.shared else _GONE_S):
            self.forget_other(trace)
        elif followed:
            self.followed = trace
        else:
            self.other = trace
        return self._was_followed or not self.shared

    def forget_other(self, trace: _Trace | None) -> None:
        self.followed, self.other, self.shared, self._switches, self._was_followed = trace, None, False, 0.0, True


class Senders:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._by_motion, self._by_radio = _Pair(_motion_misfit, _GONE_S), _Pair(_radio_misfit, _UNHEARD_S)
        self._recent: deque[Rows] = deque(maxlen=_KEPT_MESSAGES)
        self._calm: Batch | None = None  # the latest with `accel`, if its trace was not needed
        self._calm_ble: Batch | None = None
        self._ble_t, self._ble_apart = math.nan, 0
        self._checks_left = 0  # so many more messages of BLE alone are looked into

    def mend(self, batch: Batch, site: SiteMaps) -> Batch:
        if len(batch.accel) > 1:
            followed = self._check_motion(batch)
            self._ble_apart = max(0, self._ble_apart - 1)
        elif batch.ble:
            followed, self._ble_apart = self._check_radio(batch, site), _WATCHED_MESSAGES
        else:
            followed = True
        if not (self._by_motion.shared or self._by_radio.shared):
            if self._faults.current:
                self._faults.clear("shared_id")
            return batch
        self._faults.report("shared_id", _FINDING)
        if not followed:
            return Batch()
        if self._ble_apart or len(batch.accel) < 2:  # nothing tells whose steps go with whose readings
            return Batch(ble=batch.ble)
        return batch

    @property
    def calm(self) -> bool:
        return self._calm is not None

    def resume(self, batch: Batch) -> None:
        """After messages that it was spared, of which this was the last."""
        self._recent.append(batch.accel.copy())  # a view would keep all of its message's streams
        self._calm = batch

    def _check_motion(self, batch: Batch) -> bool:
        accel, pair, recent = batch.accel, self._by_motion, self._recent
        if not pair.other and recent and 0 < accel[0, 0] - recent[-1][-1, 0] < SEAM_S:
            recent.append(accel.copy())
            self._calm = batch
            return True
        if self._calm:
            pair.followed, self._calm = _motion_trace(self._calm), None
        if any(rows[0, 0] <= accel[0, 0] <= rows[-1, 0] and (rows == accel[0]).all(axis=1).any() for rows in recent):
            return True  # sent again, wholly or in part
        recent.append(accel.copy())
        trace = _motion_trace(batch)
        if not pair.shared and pair.other and pair.followed and _fills_hole(pair.followed, trace, pair.other):
            pair.forget_other(pair.other)
            return True
        return pair.is_followed(trace)

    def _check_radio(self, batch: Batch, site: SiteMaps) -> bool:
        first_t, last_t = min(batch.ble)[0], max(batch.ble)[0]
        pair, out_of_turn = self._by_radio, first_t <= self._ble_t != last_t or first_t < self._ble_t
        self._checks_left, self._ble_t = _WATCHED_MESSAGES if out_of_turn else max(0, self._checks_left - 1), last_t
        if not self._checks_left and not pair.shared:
            self._calm_ble = batch
            return True
        if self._calm_ble:
            pair.forget_other(_radio_trace(self._calm_ble, site))
            self._calm_ble = None
        trace = _radio_trace(batch, site)
        return pair.is_followed(trace) if trace else not pair.shared


def _fills_hole(before: _Trace, trace: _Trace, after: _Trace) -> bool:
    return _motion_misfit(before, trace) <= 1 and _motion_misfit(trace, after) <= 1


def _motion_trace(batch: Batch) -> _Trace:
    rows = batch.rotation if len(batch.rotation) else batch.mag
    ends = [rows[i, 1:] / (np.linalg.norm(rows[i, 1:]) or 1.0) for i in (0, -1)] if len(rows) else [np.empty(0)] * 2
    return _Trace(batch.accel[0, 0], batch.accel[-1, 0], tuple(ends[0]), tuple(ends[1]))


def _motion_misfit(before: _Trace, trace: _Trace) -> float:
    gap_s, turn = trace.first_t - before.last_t, 0.0
    if len(before.end) == len(trace.start) > 0:
        turn = math.acos(min(1.0, abs(sum(a * b for a, b in zip(before.end, trace.start, strict=True)))))
    return (gap_s / _GAP_S if gap_s >= 0 else 1 - gap_s) + min(turn, _MOST_TURN_MISFIT)


def _radio_misfit(before: _Trace, trace: _Trace) -> float:
    return math.dist(before.end, trace.start) / _APART_M + _GONE_MISFIT * (abs(trace.first_t - before.last_t) > _GONE_S)


def _radio_trace(batch: Batch, site: SiteMaps) -> _Trace | None:
    """None with fewer than two beacons: fixed receivers that each report the same tag send one apiece."""
    heard = {site.beacon_index[name]: rssi_dbm for _, name, rssi_dbm in batch.ble if name in site.beacon_index}
    if len(heard) < 2:
        return None
    places = [(*site.beacon_models[b, :2], _FLOOR_M * site.beacon_floors[b]) for b in heard]
    place = tuple(np.average(places, axis=0, weights=10 ** (np.array([*heard.values()]) / 20)))
    return _Trace(min(batch.ble)[0], max(batch.ble)[0], place, place)
