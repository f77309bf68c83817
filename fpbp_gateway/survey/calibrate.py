"""Learns a building's calibration from a survey."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from fpbp_gateway.model.beacon_ids import canonical_id
from fpbp_gateway.model.building import Beacon
from fpbp_gateway.model.calibration import BeaconFit, Calibration
from fpbp_gateway.survey.beacon_fit import BeaconFitter, Fit, Ground, Place
from fpbp_gateway.survey.observations import Observations, Survey, combine
from fpbp_gateway.tracking.samples import Rows
from fpbp_gateway.tracking.site import Site

Progress = Callable[[float], None]
"""Called with the share of the work that is done."""

# Metres from the listed place, and the log of how much better the readings must fit there:
_SHIFTED = 2.5, 3.0  # for the radio map to be built around the other place
_MISPLACED = 6.0, 12.0  # for the operator to be asked to look
_PASSED_WITHIN_M = 6.0  # a survey that came no closer can't judge a small shift
_PACKETS_FROM_ONE_WALK, _PACKETS_FROM_SEVERAL = 20, 4  # for an unlisted id to count as a beacon


@dataclass
class Findings:
    calibration: Calibration
    misplaced: list[BeaconFit] = field(default_factory=list)
    """Heard as if they were somewhere else than listed. The tracker goes by where they were found."""
    unlisted: list[BeaconFit] = field(default_factory=list)
    unheard: list[Beacon] = field(default_factory=list)


def calibrate(site: Site, walks: Sequence[Observations], progress: Progress = lambda _: None) -> Findings:
    """`site` is the building without any calibration."""
    survey = combine(walks)
    ground, parameters = Ground(site, survey), site.parameters
    findings = Findings(Calibration(len(walks), survey.spots, []))
    findings.unheard = [beacon for beacon in site.building.beacons if beacon.id not in survey.heard]
    for done, (beacon_id, heard) in enumerate(survey.heard.items()):
        progress(done / len(survey.heard))
        if beacon_id in site.beacon_index:
            listed = site.beacons[site.beacon_index[beacon_id]]
            fitter = BeaconFitter(ground, heard, listed.height_m, listed.rssi_1m_dbm, listed.path_loss)
            as_listed, found = fitter.at(Place(site.floor_index[listed.floor], listed.x, listed.y)), fitter.anywhere()
            misplaced = _differs(as_listed, found, *_MISPLACED)
            shifted = _differs(as_listed, found, *_SHIFTED) and ground.distance_m(as_listed.place) < _PASSED_WITHIN_M
            best = found if misplaced or shifted else as_listed
            fit = _stored(site, beacon_id, (listed.floor, listed.x, listed.y), best, heard)
            if misplaced:
                findings.misplaced.append(fit)
        elif _heard_enough(survey, beacon_id):
            fitter = BeaconFitter(
                ground, heard, parameters.beacon_height_m, parameters.rssi_1m_dbm, parameters.path_loss
            )
            found = fitter.anywhere()
            listened_s = sum(stay[0] for walk in survey.walks[beacon_id] for stay in walk.stays.values())
            if heard[:, 1].sum() >= _PACKETS_FROM_ONE_WALK and fitter.cost_if_carried(listened_s) < found.cost:
                continue
            fit = _stored(site, beacon_id, None, found, heard)
            findings.unlisted.append(fit)
        else:
            continue
        findings.calibration.beacons.append(fit)
    progress(1.0)
    return findings


def _differs(as_listed: Fit, found: Fit, distance_m: float, cost: float) -> bool:
    apart = math.dist(found.place[1:], as_listed.place[1:]) > distance_m or found.place.floor != as_listed.place.floor
    return apart and as_listed.cost - found.cost > cost


def _heard_enough(survey: Survey, beacon_id: str) -> bool:
    needed = _PACKETS_FROM_SEVERAL if len(survey.walks[beacon_id]) > 1 else _PACKETS_FROM_ONE_WALK
    return canonical_id(beacon_id) == beacon_id and survey.heard[beacon_id][:, 1].sum() >= needed


def _stored(site: Site, beacon_id: str, listed_at: tuple[str, float, float] | None, fit: Fit, heard: Rows) -> BeaconFit:
    floor = site.building.floors[fit.place.floor].id
    radio = round(fit.rssi_1m_dbm, 1), round(fit.path_loss, 2), max(0.001, round(fit.rate_hz, 3))
    rows = [(int(spot), packets, round(rssi_dbm, 1)) for spot, packets, rssi_dbm in heard.tolist()]
    return BeaconFit(beacon_id, listed_at, floor, round(fit.place.x, 2), round(fit.place.y, 2), *radio, rows)
