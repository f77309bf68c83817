"""What in a building's description will hinder tracking: closed rooms, floors that are not joined, too few beacons."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from fpbp_gateway.model.building import Beacon, BeaconKind, Building, Feature
from fpbp_gateway.model.findings import BuildingCode, BuildingFinding
from fpbp_gateway.plan.floor_plan import FloorPlan
from fpbp_gateway.plan.suspicions import suspicions

Kind = (
    Literal[
        "no_door", "cut_off", "no_fta", "fta_not_aligned", "no_beacons", "few_beacons", "no_receivers", "few_receivers"
    ]
    | BuildingCode
)
Mask = NDArray[np.bool_]

GRID_M = 0.5
USUAL_RANGE_M, USUAL_BEACONS = 15, 3
SMALLEST_ROOM_M2 = 1.5
_NARROWEST_ROOM_M = 0.8  # anything thinner is a crack between two shapes, or the inside of a wall
_SMALLEST_GAP_M2 = 20.0
_FTA_SHIFT_M = 3.0


@dataclass(frozen=True)
class Finding:
    kind: Kind
    floor: str
    x: float | None = None
    y: float | None = None
    area_m2: float | None = None
    other_floor: str | None = None
    message: str = ""
    """Of a `BuildingFinding`."""


@dataclass(frozen=True)
class Coverage:
    plan: FloorPlan
    beacons: Sequence[Beacon]
    counts: NDArray[np.intp]
    """Beacons in range of each point of `plan.sample(GRID_M)`."""
    walkable: Mask
    covered_share: float
    kind: BeaconKind = "beacon"
    """Beacons serve phones and receivers tags, so each have a coverage of their own."""


@dataclass(frozen=True)
class Inspection:
    findings: list[Finding]
    coverage: list[Coverage]
    range_m: float
    min_beacons: int


def inspect_building(
    building: Building, range_m: float, min_beacons: int, live: Sequence[BuildingFinding] = ()
) -> Inspection:
    """A place is covered if `min_beacons` of its floor are within `range_m`, in a straight line.

    `live` is what gateways have found. Gaps are not listed while the scale or the beacons' places are in doubt.
    """
    plans = [FloorPlan(floor) for floor in building.floors]
    faults = {(one.code, floor): one.message for one in (*suspicions(building), *live) for floor in one.floors}
    findings = [Finding(code, floor, message=message) for (code, floor), message in faults.items()]
    findings, coverage = [*findings, *_unjoined_floors(plans)], []
    kinds: list[BeaconKind] = sorted({beacon.kind for beacon in building.beacons}) or ["beacon"]
    for plan in plans:
        findings += closed_rooms(plan)
        for kind in kinds:
            beacons = [one for one in building.beacons_in_use if (one.floor, one.kind) == (plan.floor.id, kind)]
            coverage.append(replace(_coverage(plan, beacons, range_m, min_beacons), kind=kind))
            if not faults.keys() & {("scale", plan.floor.id), ("mirrored", plan.floor.id)}:
                findings += _gaps(coverage[-1], min_beacons)
    order = [floor.id for floor in building.floors]
    findings = [finding for finding in findings if finding.floor in order]  # a gateway may lag behind a change
    return Inspection(sorted(findings, key=lambda finding: order.index(finding.floor)), coverage, range_m, min_beacons)


def closed_rooms(plan: FloorPlan) -> Iterator[Finding]:
    """Parts of a floor that can be reached neither from its largest part nor from another floor."""
    parts, count = ndimage.label(plan.cells < Feature.WALL)
    free, fta, door = (
        np.bincount(parts[plan.cells == feature], minlength=count + 1)
        for feature in (Feature.FREE, Feature.FTA, Feature.DOOR)
    )
    with_door = door > 0
    reachable = (fta > 0) & (with_door | (free > fta))  # a walled-in lift or stairwell leads nowhere
    reachable[(free + fta).argmax()] = True
    for part, x, y, area_m2, width_m in _patches(np.where(reachable[parts], 0, parts), plan.scale, SMALLEST_ROOM_M2):
        if width_m >= _NARROWEST_ROOM_M:
            yield Finding("cut_off" if with_door[part] else "no_door", plan.floor.id, x, y, area_m2)


def _unjoined_floors(plans: Sequence[FloorPlan]) -> Iterator[Finding]:
    if len(plans) < 2:
        return
    ftas = [(plan.floor.id, _fta_points(plan)) for plan in plans]
    yield from (Finding("no_fta", floor) for floor, points in ftas if not len(points))
    for (lower, below), (upper, above) in pairwise(ftas):
        if len(below) and len(above) and KDTree(below).query(above)[0].min() > _FTA_SHIFT_M:
            yield Finding("fta_not_aligned", lower, other_floor=upper)


def _fta_points(plan: FloorPlan) -> NDArray[np.float64]:
    return np.argwhere(plan.sample(GRID_M) == Feature.FTA).astype(np.float64) * GRID_M


def _coverage(plan: FloorPlan, beacons: Sequence[Beacon], range_m: float, min_beacons: int) -> Coverage:
    walkable = plan.sample(GRID_M) < Feature.WALL
    counts = np.zeros(walkable.shape, np.intp)
    if beacons:
        tree = KDTree([(beacon.y, beacon.x) for beacon in beacons])
        points = (np.moveaxis(np.indices(walkable.shape), 0, -1) + 0.5) * GRID_M
        counts = tree.query_ball_point(points, range_m, return_length=True)
    covered = walkable & (counts >= min_beacons)
    return Coverage(plan, beacons, counts, walkable, float(covered.sum() / max(walkable.sum(), 1)))


def _gaps(coverage: Coverage, min_beacons: int) -> Iterator[Finding]:
    of_beacons, floor = coverage.kind == "beacon", coverage.plan.floor.id
    if not coverage.beacons:
        yield Finding("no_beacons" if of_beacons else "no_receivers", floor)
        return
    labels = ndimage.label(coverage.walkable & (coverage.counts < min_beacons))[0]
    smallest_m2 = min(_SMALLEST_GAP_M2, coverage.walkable.sum() * GRID_M**2 / 4)
    for _, x, y, area_m2, _ in _patches(labels, 1 / GRID_M, smallest_m2):
        yield Finding("few_beacons" if of_beacons else "few_receivers", floor, x, y, area_m2)


def _patches(
    labels: NDArray[np.int32], scale: float, smallest_m2: float
) -> list[tuple[int, float, float, float, float]]:
    """Label, innermost x and y, area and greatest width of each patch, largest first."""
    patches = []
    areas_m2 = np.bincount(labels.ravel()) / scale**2
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        if box is None or areas_m2[label] < smallest_m2:
            continue
        depth = ndimage.distance_transform_edt(np.pad(labels[box] == label, 1))[1:-1, 1:-1]
        deepest = np.argwhere(depth == depth.max())
        y, x = (deepest[len(deepest) // 2] + (box[0].start, box[1].start) + 0.5) / scale
        width_m = (2 * depth.max() - 1) / scale
        patches.append((label, round(float(x), 1), round(float(y), 1), round(float(areas_m2[label]), 1), width_m))
    return sorted(patches, key=lambda patch: -patch[3])
