"""Tells the transmitters that stay put from passers-by, hotspots, rotating addresses and what the surveyor carries."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from fpbp_gateway.model.fingerprints import RadioName
from fpbp_gateway.survey.placed_scans import PlacedScan

_SAME_PLACE_M, _SAME_PASS_S = 5.0, 60.0
_LOUDEST_PASSES = 3
_HEARD_AGAIN = 0.4  # of the other passes, at least
_LONGEST_ROTATION_S = 3600.0
_SCANS_OF_ONE_PASS = 10  # for a BLE id that no other pass could confirm
_CARRIED_DBM, _CARRIED_SPREAD_DB, _CARRIED_SHARE = -75.0, 8.0, 2 / 3
_MAC_LENGTH = 17


def find_fixtures(radio: RadioName, walks: Sequence[Sequence[PlacedScan]]) -> set[str]:
    """The ids that stay put, from each walk's scans."""
    if not any(walks):
        return set()
    survey = _Passes(walks)
    private = _maybe_private(radio, list(survey.heard))
    fixtures = set()
    for name, heard in survey.heard.items():
        if name in private and np.ptp(survey.times[list(heard)]) <= _LONGEST_ROTATION_S:
            continue
        again, chances = survey.heard_again(heard)
        unopposed = radio == "wifi" or len(heard) >= _SCANS_OF_ONE_PASS
        if (again >= _HEARD_AGAIN * chances if chances else unopposed) and not survey.went_along(heard):
            fixtures.add(name)
    return fixtures


class _Passes:
    def __init__(self, walks: Sequence[Sequence[PlacedScan]]) -> None:
        scans = [scan for walk in walks for scan in walk]
        floors = np.unique([scan.floor for scan in scans], return_inverse=True)[1]
        self.times = np.array([scan.t for scan in scans])
        self.heard: dict[str, dict[int, float]] = defaultdict(dict)
        """For each id, its RSSI by the number of the scan."""
        for number, scan in enumerate(scans):
            for name, rssi_dbm in scan.levels.items():
                self.heard[name][number] = rssi_dbm
        self._sizes = np.array([len(walk) for walk in walks])
        self._walks = np.repeat(np.arange(len(walks)), self._sizes)
        self._places = np.column_stack([[(scan.x, scan.y) for scan in scans], 2 * _SAME_PLACE_M * floors])
        self._tree = KDTree(self._places)
        self._other_passes = cache(self._find_other_passes)

    def heard_again(self, heard: dict[int, float]) -> tuple[int, int]:
        """Of the other passes by the places where it was loudest: how many heard it, and how many there are."""
        loudest: list[int] = []
        for scan in sorted(heard, key=heard.__getitem__, reverse=True):
            if not any(self._one_pass(scan, other) for other in loudest):
                loudest.append(scan)
                if len(loudest) == _LOUDEST_PASSES:
                    break
        passes = [other for scan in loudest for other in self._other_passes(scan)]
        return sum(not heard.keys().isdisjoint(other) for other in passes), len(passes)

    def went_along(self, heard: dict[int, float]) -> bool:
        """Loud, nearly all the time, and much the same wherever the surveyor went."""
        scans, levels = np.array(list(heard)), np.array(list(heard.values()))
        if np.median(levels) < _CARRIED_DBM:
            return False
        if len(scans) < _CARRIED_SHARE * self._sizes[np.unique(self._walks[scans])].sum():
            return False
        square = np.unique(self._places[scans] // _SAME_PLACE_M, axis=0, return_inverse=True)[1].ravel()
        means = np.bincount(square, levels) / np.bincount(square)
        return len(means) > 4 and float(np.ptp(np.percentile(means, [10, 90]))) < _CARRIED_SPREAD_DB

    def _one_pass(self, one: int, other: int) -> bool:
        return self._walks[one] == self._walks[other] and abs(self.times[one] - self.times[other]) < _SAME_PASS_S

    def _find_other_passes(self, scan: int) -> list[list[int]]:
        """The scans of each, with those just before and after it came by."""
        near = sorted(self._tree.query_ball_point(self._places[scan], _SAME_PLACE_M))
        cuts = [k for k in range(1, len(near)) if not self._one_pass(near[k - 1], near[k])]
        passes = (near[first:end] for first, end in pairwise([0, *cuts, len(near)]))
        return [self._widened(one) for one in passes if scan not in one]

    def _widened(self, scans: list[int]) -> list[int]:
        around = range(max(0, scans[0] - 3), min(len(self.times), scans[-1] + 4))
        return [scan for scan in around if self._walks[scan] == self._walks[scans[0]]]


def _maybe_private(radio: RadioName, ids: Sequence[str]) -> set[str]:
    """Addresses that a phone may have made up: a BLE one with its top bit clear, or a locally administered BSSID.

    Made-up ones have no relatives. A maker's share their first three bytes, and an access point's its middle four.
    """
    addresses = [name for name in ids if len(name) == _MAC_LENGTH]
    makers, devices = Counter(name[:8] for name in addresses), Counter(name[3:14] for name in addresses)
    alone = (name for name in addresses if makers[name[:8]] < 3 and devices[name[3:14]] < 2)
    return {name for name in alone if (int(name[:2], 16) & 2 if radio == "wifi" else int(name[:2], 16) < 0x80)}
