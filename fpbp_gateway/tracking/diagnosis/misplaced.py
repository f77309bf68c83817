"""Beacons that are heard far from where they are listed: what one device notes, and what several agree on."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median

from fpbp_gateway.model.findings import BuildingFinding
from fpbp_gateway.tracking.diagnosis.evidence import FEWEST_DEVICES, FloorEvidence, Sighting
from fpbp_gateway.tracking.estimation.engine import Fix
from fpbp_gateway.tracking.samples import Heard
from fpbp_gateway.tracking.site_maps import SiteMaps

_NEAR_M = 6.0  # a reading counts if it is as loud as from here; faint ones do come from far down a corridor
_FEWEST_UPDATES = 5  # with such readings; an honest beacon is distrusted for a few seconds at most
_APART_M = 12.0  # a passer-by places a beacon better than this
_MOST_NOTED = 16  # bounds a device's memory; more than that are a fault of the whole inventory


@dataclass(slots=True)
class _Sums:
    updates: int = 0
    weight: float = 0.0
    place: complex = 0j


class Sightings:
    """Where one device was when it heard the beacons that it distrusts. Loud readings count most."""

    def __init__(self, site: SiteMaps) -> None:
        self._site = site
        self._sums: dict[tuple[int, int], _Sums] = {}  # by beacon and floor

    def note(self, distrusted: Sequence[Heard], fix: Fix) -> None:
        for beacon, rssi_dbm in {beacon: rssi_dbm for _, beacon, rssi_dbm in distrusted}.items():
            model = self._site.beacons[beacon]
            if rssi_dbm < model.rssi_1m_dbm - 10 * model.path_loss * math.log10(_NEAR_M):
                continue
            sums = self._sums[beacon, fix.floor] = self._sums.pop((beacon, fix.floor), _Sums())  # the latest last
            weight = 10 ** (rssi_dbm / 10)
            sums.updates, sums.weight = sums.updates + 1, sums.weight + weight
            sums.place += (complex(fix.x, fix.y) - sums.place) * weight / sums.weight
        while len(self._sums) > _MOST_NOTED:
            del self._sums[next(iter(self._sums))]

    def by_floor(self) -> dict[str, tuple[Sighting, ...]]:
        found: dict[str, tuple[Sighting, ...]] = {}
        for (index, floor), sums in self._sums.items():
            beacon, floor_id = self._site.beacons[index], self._site.building.floors[floor].id
            if sums.updates >= _FEWEST_UPDATES and abs(sums.place - complex(beacon.x, beacon.y)) > _APART_M:
                name = next((one.name for one in self._site.building.beacons if one.id == beacon.id), "")
                found[floor_id] = *found.get(floor_id, ()), Sighting(beacon.id, name, sums.place.real, sums.place.imag)
        return found


def misplaced_beacons(evidence: Iterable[FloorEvidence]) -> list[BuildingFinding]:
    """One that somebody carries is heard at no one place, and is no fault of the building."""
    seen: defaultdict[tuple[str, str], list[Sighting]] = defaultdict(list)
    for one in evidence:
        for sighting in one.sightings:
            seen[sighting.beacon, one.floor].append(sighting)
    findings = []
    for (beacon, floor), sightings in sorted(seen.items()):
        x, y = median(one.x for one in sightings), median(one.y for one in sightings)
        if (agreeing := sum(math.hypot(one.x - x, one.y - y) < _APART_M for one in sightings)) >= FEWEST_DEVICES:
            label = f"{beacon} ({sightings[0].name})" if sightings[0].name else beacon
            fault = f"{agreeing} devices hear beacon {label} near x = {x:.0f}, y = {y:.0f} on floor {floor}"
            advice = "it was moved, or another sends its id: put that right, or use `fpbp beacon mute` meanwhile"
            message = f"{fault}, far from its place in the inventory; {advice}"
            findings.append(BuildingFinding("misplaced_beacon", message, (floor,), beacon))
    return findings
