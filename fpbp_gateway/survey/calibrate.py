"""Learns a building's calibration from a survey."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import msgspec
import numpy as np

from fpbp_gateway.errors import UserError
from fpbp_gateway.model.building import Beacon
from fpbp_gateway.model.calibration import BeaconFit, Calibration
from fpbp_gateway.model.fingerprints import RADIOS, Fingerprints
from fpbp_gateway.model.parameters import Parameters, within_range
from fpbp_gateway.survey.beacon_fit import BeaconFitter, Fit, Ground, Place
from fpbp_gateway.survey.fingerprinting import learn_fingerprints, without
from fpbp_gateway.survey.fixtures import find_fixtures
from fpbp_gateway.survey.misplacement import Witness
from fpbp_gateway.survey.observations import Observations, Survey, combine, observed_earlier
from fpbp_gateway.tracking.radio.beacons import outdated_beacons
from fpbp_gateway.tracking.samples import Rows
from fpbp_gateway.tracking.site import Site

Progress = Callable[[float], None]
"""Called with the share of the work that is done."""

_BETTER_FIT = 12.0  # the log of how much better the readings must fit another place than the listed one
_PACKETS_FROM_ONE_WALK, _PACKETS_FROM_SEVERAL = 20, 4  # for an unlisted id to count as a beacon
_REACH_SHARE = 0.2  # of a survey's width; fingerprints then reach half across it, as far as a variogram is trusted


@dataclass
class Findings:
    calibration: Calibration
    misplaced: list[BeaconFit] = field(default_factory=list)
    """Heard as if they were somewhere else than listed. The tracker goes by where they were found."""
    unlisted: list[BeaconFit] = field(default_factory=list)
    unheard: list[Beacon] = field(default_factory=list)
    left_out: int = 0
    """Ids that were heard, and don't seem to stay put."""
    muted: list[Beacon] = field(default_factory=list)
    """Nothing was learnt of these. A calibration that is added to keeps what it knew of them."""


def calibrate(
    site: Site, walks: Sequence[Observations], progress: Progress = lambda _: None, earlier: Calibration | None = None
) -> Findings:
    """`site` is the building without any calibration. The walks are added to the survey of the `earlier` one."""
    survey = combine([observed_earlier(site, earlier), *walks] if earlier else walks)
    earlier = earlier or Calibration()
    fingerprints, kept = _fingerprints(site, walks, earlier)
    digests = [*earlier.digests, *(walk.digest for walk in walks)]
    values = {name: value for name, value in earlier.values.items() if name != "survey_reach_m"} | _reach(survey)
    findings = Findings(Calibration(earlier.walks + len(walks), survey.spots, [], fingerprints, digests, values))
    findings.unheard = [beacon for beacon in site.building.beacons_in_use if beacon.id not in survey.heard]
    findings.muted = [beacon for beacon in site.building.beacons if beacon.muted]
    heard_ids = {name for walk in walks for scans in walk.scans.values() for scan in scans for name in scan.levels}
    findings.left_out = len(heard_ids - kept)
    ground, beacon_ids = Ground(site, survey), [beacon_id for beacon_id in survey.heard if beacon_id in kept]
    witness, muted = Witness(ground, survey), site.building.muted_ids
    resting = {fit.id: fit for fit in earlier.beacons if fit.id in muted}
    for done, beacon_id in enumerate(beacon_ids):
        progress(done / len(beacon_ids))
        if beacon_id in resting:  # as it was, but the spots have other numbers now
            fit = msgspec.structs.replace(resting[beacon_id], heard=_stored_rows(survey.heard[beacon_id]))
            findings.calibration.beacons.append(fit)
        elif beacon_id in site.beacon_index:
            _fit_listed(ground, witness, beacon_id, survey.heard[beacon_id], findings)
        elif _heard_enough(survey, beacon_id) or any(fit.id == beacon_id for fit in earlier.beacons):
            _fit_unlisted(ground, beacon_id, survey, findings)
    if not fingerprints and not findings.calibration.beacons:
        raise UserError("too little was heard of anything that stays put; survey for longer, and pass each place twice")
    progress(1.0)
    return findings


def _reach(survey: Survey) -> dict[str, float]:
    """A small survey can't show that far places sound alike, and must not speak for all that lies around it."""
    floors = {spot.floor for spot in survey.spots}
    widths_m = [math.hypot(*np.ptp([(s.x, s.y) for s in survey.spots if s.floor == one], axis=0)) for one in floors]
    reach_m = within_range("survey_reach_m", _REACH_SHARE * max(widths_m))
    return {"survey_reach_m": reach_m} if reach_m < Parameters().survey_reach_m else {}


def _fingerprints(
    site: Site, walks: Sequence[Observations], earlier: Calibration
) -> tuple[list[Fingerprints], set[str]]:
    """Each radio's, and all the ids that may be stored."""
    outdated = outdated_beacons(replace(site.building, calibration=earlier))
    learnt, kept = [], {*site.beacon_index, *(fit.id for fit in earlier.beacons if fit.id not in outdated)}
    for radio in RADIOS:
        before = next((one for one in earlier.fingerprints if one.radio == radio), None)
        before = before and without(before, outdated, site.floor_index)
        scans = [walk.scans.get(radio, []) for walk in walks]
        kept |= {*find_fixtures(radio, scans), *(before.ids if before else ())}
        if fingerprints := learn_fingerprints(radio, scans, kept, before):
            learnt.append(fingerprints)
    return learnt, kept


def _fit_listed(ground: Ground, witness: Witness, beacon_id: str, heard: Rows, findings: Findings) -> None:
    site = ground.site
    listed = site.beacons[site.beacon_index[beacon_id]]
    fitter = BeaconFitter(ground, heard, listed.height_m, listed.rssi_1m_dbm, listed.path_loss, listed.is_receiver)
    as_listed, found = fitter.at(Place(site.floor_index[listed.floor], listed.x, listed.y)), fitter.anywhere()
    misplaced = as_listed.cost - found.cost > _BETTER_FIT and witness.proves_moved(listed, found.place)
    fit = _stored(site, beacon_id, (listed.floor, listed.x, listed.y), found if misplaced else as_listed, heard)
    findings.calibration.beacons.append(fit)
    if misplaced:
        findings.misplaced.append(fit)


def _fit_unlisted(ground: Ground, beacon_id: str, survey: Survey, findings: Findings) -> None:
    p, heard = ground.site.parameters, survey.heard[beacon_id]
    fitter = BeaconFitter(ground, heard, p.beacon_height_m, p.rssi_1m_dbm, p.path_loss)
    found = fitter.anywhere()
    listened_s = sum(stay[0] for walk in survey.walks[beacon_id] for stay in walk.stays.values())
    if heard[:, 1].sum() < _PACKETS_FROM_ONE_WALK or fitter.cost_if_carried(listened_s) >= found.cost:
        findings.unlisted.append(_stored(ground.site, beacon_id, None, found, heard))
        findings.calibration.beacons.append(findings.unlisted[-1])


def _heard_enough(survey: Survey, beacon_id: str) -> bool:
    needed = _PACKETS_FROM_SEVERAL if len(survey.walks[beacon_id]) > 1 else _PACKETS_FROM_ONE_WALK
    return survey.heard[beacon_id][:, 1].sum() >= needed


def _stored(site: Site, beacon_id: str, listed_at: tuple[str, float, float] | None, fit: Fit, heard: Rows) -> BeaconFit:
    floor = site.building.floors[fit.place.floor].id
    radio = round(fit.rssi_1m_dbm, 1), round(fit.path_loss, 2), max(0.001, round(fit.rate_hz, 3))
    rows = _stored_rows(heard)
    return BeaconFit(beacon_id, listed_at, floor, round(fit.place.x, 2), round(fit.place.y, 2), *radio, rows)


def _stored_rows(heard: Rows) -> list[tuple[int, float, float]]:
    return [(int(spot), packets, round(rssi_dbm, 1)) for spot, packets, rssi_dbm in heard.tolist()]
