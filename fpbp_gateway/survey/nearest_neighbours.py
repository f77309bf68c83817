"""The usual way to use fingerprints, as FIND3 does, for comparison: no plan, no motion and no memory."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from fpbp_gateway.model.fingerprints import RADIOS, WIFI, Fingerprints
from fpbp_gateway.tracking.estimation.engine import Fix
from fpbp_gateway.tracking.input.scans import BLE_SCAN_S
from fpbp_gateway.tracking.motion.dead_reckoning import Move
from fpbp_gateway.tracking.radio.fingerprint_map import MappedScan
from fpbp_gateway.tracking.samples import Heard
from fpbp_gateway.tracking.site_maps import SiteMaps

NEIGHBOURS = 15
_UNHEARD_DBM = -100.0


class Neighbourhood:
    """One radio's surveyed scans, as rows of decibels above `_UNHEARD_DBM` with a column for each transmitter."""

    def __init__(self, fingerprints: Fingerprints, site: SiteMaps) -> None:
        scans, readings = fingerprints.arrays()
        where = np.repeat(np.arange(len(scans)), scans["readings"]), np.array(fingerprints.sources)[readings["id"]]
        shape = len(scans), len(fingerprints.ids)
        levels = sparse.csr_array(((readings["dbm"] - _UNHEARD_DBM).clip(1), where), shape)
        levels.data /= sparse.csr_array((np.ones(len(readings)), where), shape).data
        muted = site.building.muted_ids
        levels.data[np.array([name in muted for name in fingerprints.ids])[levels.indices]] = 0
        floors = np.array([site.floor_index.get(floor, -1) for floor in fingerprints.floors])[scans["floor"]]
        self._floors, self._places, self._levels = floors[floors >= 0], scans["place"][floors >= 0], levels[floors >= 0]
        self._squares = (self._levels**2).sum(axis=1)

    def locate(self, scans: Sequence[MappedScan]) -> Fix:
        """The mean place of those nearest scans that are on the floor which most of them are on."""
        width, sources = self._levels.shape[1], np.concatenate([scan.sources for scan in scans])
        above_db = (np.concatenate([scan.rssi_dbm for scan in scans]) - _UNHEARD_DBM).clip(1)
        levels = np.bincount(sources, above_db, width) / np.bincount(sources, minlength=width).clip(1)
        nearest = np.argsort(self._squares - 2 * (self._levels @ levels), kind="stable")[:NEIGHBOURS]
        floor = int(np.bincount(self._floors[nearest]).argmax())
        x, y = self._places[nearest[self._floors[nearest] == floor]].mean(axis=0).tolist()
        return Fix(floor, x, y, math.nan, math.nan)


def neighbourhoods(site: SiteMaps) -> dict[int, Neighbourhood]:
    """By the radio's index."""
    learnt = site.building.calibration.fingerprints if site.building.calibration else []
    return {RADIOS.index(one.radio): Neighbourhood(one, site) for one in learnt}


class NearestNeighbours:
    """Goes by the latest Wi-Fi scan, or by the last two seconds of BLE while the device has sent none."""

    def __init__(self, known: dict[int, Neighbourhood]) -> None:
        self._known, self._has_wifi = known, False
        self._recent: list[MappedScan] = []
        self._fix: Fix | None = None

    def overhear(self, scans: Sequence[MappedScan]) -> None:
        for scan in scans:
            self._has_wifi |= scan.radio == WIFI
            if scan.radio == WIFI:
                self._fix = self._known[WIFI].locate([scan])
            elif not self._has_wifi:
                self._recent = [*(one for one in self._recent if one.t > scan.t - 1.5 * BLE_SCAN_S), scan]
                self._fix = self._known[scan.radio].locate(self._recent)

    def update(self, move: Move, heard: Sequence[Heard]) -> Fix | None:
        return self._fix

    def switch_site(self, site: SiteMaps) -> None:
        self._known = neighbourhoods(site)
