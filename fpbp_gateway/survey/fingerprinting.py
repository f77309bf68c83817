"""Learns one radio's fingerprints from a survey's scans."""

import math
from collections.abc import Container, Iterator, Sequence

import msgspec
import numpy as np
from scipy import sparse

from fpbp_gateway.model.fingerprints import READING, SCAN, Fingerprints, RadioName, Records, Resolution
from fpbp_gateway.survey.placed_scans import PlacedScan
from fpbp_gateway.survey.resolution import choose_resolution
from fpbp_gateway.tracking.radio.regression import SurveyScans

_STRETCH_M = 12.0  # held out as one, since the scans along it share their errors
_FEWEST_SCANS, _FEWEST_TRANSMITTERS = 20, 3
_TWIN_DB, _TWIN_SHARE, _TWIN_SCANS = 2.0, 0.6, 5
_UNCHOSEN = Resolution(1.0, 0.0)


def learn_fingerprints(
    radio: RadioName, walks: Sequence[Sequence[PlacedScan]], kept: Container[str], earlier: Fingerprints | None
) -> Fingerprints | None:
    """From the readings of the `kept` ids, added to the `earlier` ones. None if they are too few for a map."""
    ids = {name: number for number, name in enumerate(earlier.ids if earlier else [])}
    floors = {name: number for number, name in enumerate(earlier.floors if earlier else [])}
    old_scans, old_readings = earlier.arrays() if earlier else (np.empty(0, SCAN), np.empty(0, READING))
    new_scans, new_readings = [], []
    for stretch, scan in _stretches(walks, int(old_scans["stretch"].max(initial=0))):
        heard = [(ids.setdefault(name, len(ids)), round(dbm)) for name, dbm in scan.levels.items() if name in kept]
        if heard:
            floor = floors.setdefault(scan.floor, len(floors))
            new_scans.append((floor, stretch, (scan.x, scan.y), len(heard)))
            new_readings += heard
    scans = np.concatenate([old_scans, np.array(new_scans, SCAN)])
    readings = np.concatenate([old_readings, np.array(new_readings, READING)])
    if len(scans) < _FEWEST_SCANS:
        return None
    sources = _access_points(scans, readings, len(ids)) if radio == "wifi" else list(range(len(ids)))
    if len(set(sources)) < _FEWEST_TRANSMITTERS:
        return None
    fingerprints = Fingerprints(radio, list(ids), sources, list(floors), scans.tobytes(), readings.tobytes(), _UNCHOSEN)
    return msgspec.structs.replace(fingerprints, resolution=choose_resolution(SurveyScans(fingerprints)))


def without(fingerprints: Fingerprints, ids: Container[str], floors: Container[str]) -> Fingerprints | None:
    """Without the readings of `ids`, and with only the scans on `floors`. None if that leaves none."""
    scans, readings = fingerprints.arrays()
    scan = np.repeat(np.arange(len(scans)), scans["readings"])
    kept = np.array([name not in ids for name in fingerprints.ids])[readings["id"]]
    kept &= np.array([floor in floors for floor in fingerprints.floors])[scans["floor"][scan]]
    if not kept.any():
        return None
    scans, readings = scans.copy(), readings[kept]
    scans["readings"] = np.bincount(scan[kept], minlength=len(scans))
    used, readings["id"] = np.unique(readings["id"], return_inverse=True)
    return msgspec.structs.replace(
        fingerprints,
        ids=[fingerprints.ids[number] for number in used.tolist()],
        sources=list(range(len(used))),
        scans=scans[scans["readings"] > 0].tobytes(),
        readings=readings.tobytes(),
    )


def _stretches(walks: Sequence[Sequence[PlacedScan]], number: int) -> Iterator[tuple[int, PlacedScan]]:
    """Each scan with the number of its stretch, counting on from `number`."""
    for walk in walks:
        walked_m = math.inf
        for before, scan in zip([*walk[:1], *walk], walk, strict=False):
            walked_m += math.dist((before.x, before.y), (scan.x, scan.y))
            if walked_m > _STRETCH_M:
                number, walked_m = number + 1, 0.0
            yield number, scan


def _access_points(scans: Records, readings: Records, count: int) -> list[int]:
    """BSSIDs that are heard together, and equally loud, are one radio. Makers number them in too many ways to go by."""
    starts = np.concatenate([[0], np.cumsum(scans["readings"], dtype=np.int64)])
    by_scan = sparse.csr_array((readings["dbm"].astype(np.float32), readings["id"], starts), (len(scans), count))
    by_id = by_scan.tocsc()
    times_heard = np.diff(by_id.indptr)
    sources, leads = np.arange(count), np.zeros(count, bool)
    for one in np.argsort(-times_heard, kind="stable").tolist():
        own = slice(by_id.indptr[one], by_id.indptr[one + 1])
        loudest = np.argsort(-by_id.data[own], kind="stable")[: 4 * _TWIN_SCANS]
        rows = by_scan[by_id.indices[own][loudest]]
        apart_db = np.abs(rows.data - np.repeat(by_id.data[own][loudest], np.diff(rows.indptr)))
        alike = np.bincount(rows.indices[leads[rows.indices] & (apart_db <= _TWIN_DB)], minlength=1)
        if alike.max() >= max(_TWIN_SCANS, _TWIN_SHARE * len(loudest)):
            sources[one] = alike.argmax()
        else:
            leads[one] = True
    return sources.tolist()
