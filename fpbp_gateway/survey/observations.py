"""From walks with sparse truth to what was heard where."""

import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from fpbp_gateway.errors import Problems, UserError
from fpbp_gateway.model.calibration import Calibration, Spot
from fpbp_gateway.model.fingerprints import RadioName
from fpbp_gateway.model.rules import place_problems
from fpbp_gateway.survey.paths import trace
from fpbp_gateway.survey.placed_scans import PlacedScan, place_scans
from fpbp_gateway.tracking.radio.beacons import outdated_beacons
from fpbp_gateway.tracking.samples import Rows, Walk
from fpbp_gateway.tracking.site import Site

SPOT_M = 2.0
_TRUTH_SLACK_M = 2.0  # measured truth strays over the edge of a plan

Square = tuple[str, int, int]
_Key = TypeVar("_Key")


@dataclass(frozen=True)
class Observations:
    """One walk, summed over squares of `SPOT_M`."""

    stays: dict[Square, list[float]]
    """Seconds spent, and the sums of x and y over them."""
    packets: dict[tuple[str, Square], list[float]]
    """Per beacon and square: packets, and the sum of their RSSI."""
    scans: dict[RadioName, list[PlacedScan]] = field(default_factory=dict)
    digest: str = ""
    tag_s: dict[Square, float] = field(default_factory=dict)
    """The part of those seconds in which receivers listened to a tag."""


@dataclass(frozen=True)
class Survey:
    spots: list[Spot]
    heard: dict[str, Rows]
    """Per beacon, shape (n, 3): spot, packets, mean RSSI."""
    walks: dict[str, list[Observations]]
    """Per beacon, the walks that heard it."""


def check_truth(site: Site, walks: Sequence[Walk]) -> None:
    problems, floors = [], {floor.id: floor for floor in site.building.floors}
    for walk in walks:
        first_t, last_t = walk.span()
        if not walk.truth:
            problems.append(f"{walk.name}: no truth; add {walk.name}.waypoints.csv beside it")
        elif misplaced := [
            problem for _, f, x, y in walk.truth for problem in place_problems(f, x, y, floors, _TRUTH_SLACK_M)
        ]:
            problems.append(f"{walk.name}: in its truth, {misplaced[0]}")
        elif last_t > first_t and (walk.truth[0][0] > last_t or walk.truth[-1][0] < first_t):
            problems.append(f"{walk.name}: its truth and its sensor data are from different times")
    if problems:
        raise Problems("These walks can't be used:", problems)


def observe(site: Site, walk: Walk) -> Observations:
    """Whatever `site` knows of the radio helps to find the way between waypoints that are far apart.

    Muted beacons are not listened to. A walk teaches either of receivers or of beacons, whichever it has more of.
    """
    walk_digest = digest(walk)
    muted, receivers = site.building.muted_ids, {one.id for one in site.building.receivers}
    kinds = Counter(row[1] in receivers for batch in walk.batches for row in batch.ble) if receivers else Counter()
    of_a_tag = kinds[True] > kinds[False]
    if muted or len(kinds) > 1:
        batches = [
            replace(batch, ble=[row for row in batch.ble if row[1] not in muted and (row[1] in receivers) == of_a_tag])
            for batch in walk.batches
        ]
        walk = replace(walk, batches=batches)
    stays: dict[Square, list[float]] = {}
    packets: dict[tuple[str, Square], list[float]] = {}
    readings = sorted({reading for batch in walk.batches for reading in batch.ble})
    times, legs = np.array([t for t, _, _ in readings]), trace(site, walk)
    for floor, edges, places in legs:
        cuts = np.searchsorted(times, edges).tolist()
        for (x, y), seconds, (first, end) in zip(places.tolist(), np.diff(edges).tolist(), pairwise(cuts), strict=True):
            square = floor, math.floor(x / SPOT_M), math.floor(y / SPOT_M)
            _add(stays, square, (seconds, seconds * x, seconds * y))
            for _, beacon, rssi_dbm in readings[first:end]:
                _add(packets, (beacon, square), (1.0, rssi_dbm))
    scans = place_scans(walk, legs)
    if of_a_tag:  # receivers report at different moments, or not at all, so they make no scan
        scans["ble"] = []
    return Observations(
        stays, packets, scans, walk_digest, {square: stay[0] for square, stay in stays.items() if of_a_tag}
    )


def combine(walks: Sequence[Observations]) -> Survey:
    stays: dict[Square, Rows] = defaultdict(lambda: np.zeros(3))
    sums: dict[str, dict[Square, Rows]] = defaultdict(lambda: defaultdict(lambda: np.zeros(2)))
    heard_in, tags_s = defaultdict(list), defaultdict[Square, float](float)
    for walk in walks:
        for square, stay in walk.stays.items():
            stays[square] += stay
            tags_s[square] += walk.tag_s.get(square, 0.0)
        for (beacon, square), packets in walk.packets.items():
            sums[beacon][square] += packets
        for beacon in {beacon for beacon, _ in walk.packets}:
            heard_in[beacon].append(walk)
    if not sums and not any(walk.scans.get("wifi") for walk in walks):
        raise UserError("no BLE reading or Wi-Fi scan lies between two waypoints, so there is nothing to learn from")
    numbers = {square: number for number, square in enumerate(sorted(stays))}
    spots = []
    for square in numbers:
        seconds, sum_x, sum_y = stays[square].tolist()
        tag_s = tags_s[square]
        spots.append(Spot(square[0], *(round(one, 2) for one in (sum_x / seconds, sum_y / seconds, seconds, tag_s))))
    heard = {
        beacon: np.array(sorted((numbers[square], count, total / count) for square, (count, total) in squares.items()))
        for beacon, squares in sorted(sums.items())
    }
    return Survey(spots, heard, heard_in)


def digest(walk: Walk) -> str:
    """Of its truth, and after a dash of how much it heard. The first part stays if the recording is filtered."""
    heard = sum(len(batch.ble) + len(batch.wifi) for batch in walk.batches)
    return f"{hashlib.sha256(repr(walk.truth).encode()).hexdigest()[:12]}-{heard}"


def observed_earlier(site: Site, calibration: Calibration) -> Observations:
    """A calibration's survey as if it were one walk, without the floors and beacons that have changed since."""
    outdated = outdated_beacons(replace(site.building, calibration=calibration))
    squares = [(spot.floor, math.floor(spot.x / SPOT_M), math.floor(spot.y / SPOT_M)) for spot in calibration.spots]
    stays: dict[Square, list[float]] = {}
    packets: dict[tuple[str, Square], list[float]] = {}
    tag_s = defaultdict[Square, float](float)
    for square, spot in zip(squares, calibration.spots, strict=True):
        if spot.floor in site.floor_index and spot.seconds:
            _add(stays, square, (spot.seconds, spot.x * spot.seconds, spot.y * spot.seconds))
            tag_s[square] += spot.tag_s
    for fit in calibration.beacons:
        for number, count, rssi_dbm in fit.heard:
            if squares[number] in stays and count and fit.id not in outdated:
                _add(packets, (fit.id, squares[number]), (count, count * rssi_dbm))
    return Observations(stays, packets, tag_s=tag_s)


def _add(sums: dict[_Key, list[float]], key: _Key, parts: Sequence[float]) -> None:
    sums[key] = [total + part for total, part in zip(sums[key], parts, strict=True)] if key in sums else [*parts]
