"""Which floor a device is on (paper, IV-E): BLE evidence, helped by the barometer, with hysteresis."""

import math
from collections.abc import Sequence

from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.tracking.motion.barometer import Barometer

_SETTLING_S = 10.0  # the first floor rests on a few packets, so it is given up easily
_HEIGHT_SIGMA_M = 1.5  # allows for drift and an assumed elevation, and is still under half a storey
_BAROMETER_DOUBT = 0.1  # BLE evidence ten times as strong overrules it
_CLIMB_DOUBT, _CLIMB_MEMORY_S = 0.01, 120.0  # but not for so long after a climb that began at an FTA
_UNHEARD_SHARE = 0.05  # after such a climb, is left for a floor whose beacons are not heard
_FTA_MEMORY_S = 30.0  # a climb shows only some time after the position was last in its FTA
_VOTE_PER_DB, _ONE_VOTE_DBM = 0.1, -90  # a weak packet has one vote; gentler than power, so no loud one decides alone
_LEAST_VOTES = 1e-9  # lets the barometer rank floors that have none
_ROUNDING_S = 0.01  # so that a hold of whole updates does not take one more
_VOTE_MEMORY_S, _VOTE_MEMORY_PACKETS = 25.0, 100.0  # a dense site answers in a second or two, a sparse one far later


class FloorVotes:
    """Every packet votes for its beacon's floor, the more the stronger and the newer it is."""

    def __init__(self, beacon_floors: Sequence[int], floors: int) -> None:
        self._beacon_floors = beacon_floors
        self._votes = [0.0] * floors
        self._t = -math.inf

    def count(self, t: float, heard: Sequence[tuple[float, int, float]]) -> list[float]:
        fading = math.exp(min(0.0, self._t - t) / _VOTE_MEMORY_S - len(heard) / _VOTE_MEMORY_PACKETS)
        self._t, self._votes = t, [votes * fading for votes in self._votes]
        for _, beacon, rssi_dbm in heard:
            self._votes[self._beacon_floors[beacon]] += math.exp(_VOTE_PER_DB * (rssi_dbm - _ONE_VOTE_DBM))
        return self._votes


class FloorLogic:
    def __init__(self, elevations_m: Sequence[float], parameters: Parameters) -> None:
        self.barometer = Barometer()
        self.floor = -1
        """Index into the building's floors; -1 before the first decision."""
        self.in_transit = False
        """In an FTA, or climbing."""
        self._elevations_m = elevations_m
        self._parameters = parameters
        self._first_t = math.nan
        self._candidate = -1
        self._candidate_since_t = math.nan
        self._fta_t = self._climb_t = -math.inf

    def decide(self, t: float, evidence: Sequence[float], in_fta: bool) -> int:
        """`evidence` is proportional to the probability of each floor, going by BLE."""
        if self.floor < 0:
            self.floor, self._first_t = _best(evidence), t
            return self.floor
        parameters = self._parameters
        in_fta = in_fta or self.barometer.on_stairs(t)  # the position may be wrong, or the stairs unmarked
        self.barometer.on_floor = not in_fta
        climb_m = self.barometer.climb_m(t)
        self.in_transit = in_fta or abs(climb_m) >= parameters.climb_m
        if in_fta:
            self._fta_t = t
        if abs(climb_m) >= parameters.climb_m and t - self._fta_t < _FTA_MEMORY_S:
            self._climb_t = t
        if not math.isnan(climb_m) and t - self._first_t >= _SETTLING_S:
            evidence = self._with_barometer(evidence, climb_m, t - self._climb_t < _CLIMB_MEMORY_S)
        best = _best(evidence)
        if best == self.floor or evidence[best] <= parameters.floor_confidence * (
            evidence[best] + evidence[self.floor]
        ):
            self._candidate = -1
            return self.floor
        if self._candidate < 0:
            self._candidate_since_t = t
        self._candidate = best
        hold_s = parameters.floor_hold_fta_s if self.in_transit else parameters.floor_hold_s
        if t - self._candidate_since_t >= hold_s - _ROUNDING_S or t - self._first_t < _SETTLING_S:
            self.barometer.change_floor(self._elevations_m[best] - self._elevations_m[self.floor])
            self.floor, self._candidate = best, -1
        return self.floor

    def _with_barometer(self, evidence: Sequence[float], climb_m: float, climbed: bool) -> list[float]:
        """It favours the floor at its height, which also holds a device on the floor that it has climbed to."""
        height_m, doubt = self._elevations_m[self.floor] + climb_m, _CLIMB_DOUBT if climbed else _BAROMETER_DOUBT
        unheard = _UNHEARD_SHARE * sum(evidence) * climbed + _LEAST_VOTES
        return [
            (votes + unheard) * (doubt + math.exp(-0.5 * ((height_m - elevation_m) / _HEIGHT_SIGMA_M) ** 2))
            for votes, elevation_m in zip(evidence, self._elevations_m, strict=True)
        ]


def _best(evidence: Sequence[float]) -> int:
    return evidence.index(max(evidence))
