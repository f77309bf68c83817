"""Whether a survey proves that a beacon is not where it is listed.

A better fit elsewhere proves nothing, since walls and furniture are never modelled well. But they only ever weaken
a signal. So the proof is that the surveyor passed the other place, and heard the beacon too loud for the listed one.
"""

import math

import numpy as np

from fpbp_gateway.survey.beacon_fit import Ground, Place
from fpbp_gateway.survey.observations import Survey
from fpbp_gateway.tracking.radio.beacons import BeaconModel
from fpbp_gateway.tracking.samples import Rows

_CLOSE_M = 4.0
_APART_M = 6.0
_TOO_LOUD_DB = 9.0
_FEWEST_PACKETS = 5


class Witness:
    def __init__(self, ground: Ground, survey: Survey) -> None:
        self._ground, self._heard = ground, survey.heard
        near = [self._excess_db(b, self._listed(b)) for b in ground.site.beacons if b.id in survey.heard]
        self._phone_db = float(np.median([db for db in near if not math.isnan(db)] or [0.0]))
        """How high the surveyor's phone reads."""

    def proves_moved(self, beacon: BeaconModel, found: Place) -> bool:
        listed = self._listed(beacon)
        if found.floor == listed.floor and math.dist(found[1:], listed[1:]) <= _APART_M:
            return False
        usual_db = np.fmax(self._phone_db, self._excess_db(beacon, listed))  # it may be stronger than listed
        return bool(self._excess_db(beacon, found) - usual_db > _TOO_LOUD_DB)

    def _listed(self, beacon: BeaconModel) -> Place:
        return Place(self._ground.site.floor_index[beacon.floor], beacon.x, beacon.y)

    def _excess_db(self, beacon: BeaconModel, near: Place) -> float:
        """How much louder it is around a place than it could be from where it is listed. NaN if hardly heard there."""
        ground, heard = self._ground, self._heard[beacon.id]
        spots = heard[:, 0].astype(int)
        close = (ground.floors[spots] == near.floor) & (np.hypot(*(ground.places[spots] - near[1:]).T) < _CLOSE_M)
        if heard[close, 1].sum() < _FEWEST_PACKETS:
            return math.nan
        excess_db = heard[close, 2] - self._unobstructed_dbm(beacon, near.floor, ground.places[spots[close]])
        return float(np.average(excess_db, weights=np.sqrt(heard[close, 1])))

    def _unobstructed_dbm(self, beacon: BeaconModel, floor: int, places: Rows) -> Rows:
        site, home = self._ground.site, self._listed(beacon).floor
        rise_m = site.elevations_m[home] + beacon.height_m - site.elevations_m[floor] - site.parameters.phone_height_m
        squared_m2 = ((places - (beacon.x, beacon.y)) ** 2).sum(axis=1) + rise_m**2 + 1
        floors_db = site.parameters.floor_loss_db * abs(floor - home)
        return beacon.rssi_1m_dbm - 5 * beacon.path_loss * np.log10(squared_m2) - floors_db
