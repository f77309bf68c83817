"""The methods that the paper compares FP-BP with (V-B, V-C). They are for evaluation, and may stand in walls."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fpbp_gateway.plan.floor_plan import Point
from fpbp_gateway.survey.nearest_neighbours import NearestNeighbours, neighbourhoods
from fpbp_gateway.survey.scoring import Track, track, track_smoothed
from fpbp_gateway.tracking.estimation.engine import Fix
from fpbp_gateway.tracking.estimation.floors import FloorLogic, FloorVotes
from fpbp_gateway.tracking.estimation.paper.ble_positioning import BlePositioning, Locator
from fpbp_gateway.tracking.estimation.paper.engine import PaperEngine
from fpbp_gateway.tracking.estimation.stage import EngineFactory
from fpbp_gateway.tracking.estimation.tight.engine import TightEngine
from fpbp_gateway.tracking.motion.dead_reckoning import Move
from fpbp_gateway.tracking.samples import Heard, Rows, Walk
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.site_maps import SiteMaps


class BleAlone:
    def __init__(self, site: SiteMaps, floors: FloorLogic, locate: Locator | None) -> None:
        self._floors, self._locate = floors, locate
        self.switch_site(site)

    def switch_site(self, site: SiteMaps) -> None:
        self._ble = BlePositioning(site, self._locate)
        self._votes = FloorVotes(site.beacon_floors, len(site.plans))

    def update(self, move: Move, heard: Sequence[Heard]) -> Fix | None:
        evidence, before = self._votes.count(move.t, heard), self._floors.floor
        if before < 0 and not heard:
            return None
        floor = self._floors.decide(move.t, evidence, in_fta=False)
        if floor != before:
            self._ble.forget_fixes()
        self._ble.advance(move.t, heard, floor, self._ble.fix)
        return Fix(floor, *self._ble.fix, math.nan, math.nan) if self._ble.fix else None


class StepsAlone:
    """Dead reckoning from the true starting point, as in the paper. It never changes floor."""

    def __init__(self, site: SiteMaps, walk: Walk) -> None:
        self._start_t, floor, self._x, self._y = walk.truth[0]
        self._floor = site.floor_index[floor]
        self.switch_site(site)

    def switch_site(self, site: SiteMaps) -> None:
        self._north = math.radians(site.building.floors[self._floor].north_deg)

    def update(self, move: Move, heard: Sequence[Heard]) -> Fix:
        if move.t > self._start_t and move.length_m > 0 and not math.isnan(move.heading):
            self._x += move.length_m * math.sin(move.heading + self._north)
            self._y += move.length_m * math.cos(move.heading + self._north)
        return Fix(self._floor, self._x, self._y, math.nan, move.heading)


def _distances_m(beacons: Rows) -> Rows:
    return 10 ** ((beacons[:, 2] - beacons[:, 4]) / (10 * beacons[:, 3]))


def weighted_centroid(floor: int, beacons: Rows, previous: Point | None) -> Point:
    """The three strongest, weighted by distance to the power of -5: the paper's FRBW."""
    x, y = np.average(beacons[:3, :2], axis=0, weights=_distances_m(beacons[:3]) ** -5).tolist()
    return x, y


def trilateration(floor: int, beacons: Rows, previous: Point | None) -> Point:
    """Linear least squares over all beacons heard; the centroid where they don't fix a point."""
    offsets, squared_m2 = beacons[1:, :2] - beacons[0, :2], _distances_m(beacons) ** 2
    if len(beacons) < 3 or np.linalg.matrix_rank(offsets) < 2:
        return weighted_centroid(floor, beacons, previous)
    targets = squared_m2[0] - squared_m2[1:] + (offsets**2).sum(axis=1)
    x, y = (beacons[0, :2] + np.linalg.lstsq(2 * offsets, targets)[0]).tolist()
    return x, y


def _ble_alone(locate: Locator | None) -> Callable[[Walk], EngineFactory]:
    return lambda walk: lambda site, floors, counts: BleAlone(site, floors, locate)


METHODS: dict[str, Callable[[Walk], EngineFactory]] = {
    "tight": lambda walk: TightEngine,
    "paper": lambda walk: PaperEngine,
    "bp": lambda walk: lambda site, floors, counts: PaperEngine(site, floors, counts, use_plan=False),
    "gml": _ble_alone(None),
    "pdr": lambda walk: lambda site, floors, counts: StepsAlone(site, walk),
    "centroid": _ble_alone(weighted_centroid),
    "trilateration": _ble_alone(trilateration),
}


SMOOTHED, NEAREST = "smoothed", "knn"
"""Further methods: `tight` in hindsight, and nearest-neighbour fingerprints, which take a calibration."""


def run_method(site: Site, walks: Sequence[Walk], method: str) -> list[Track]:
    """`method` is a key of `METHODS`, `SMOOTHED` or `NEAREST`. Preparing the site is not counted as compute time."""
    site.prepare("tight" if method in ("tight", SMOOTHED, NEAREST) else "paper")
    if method == SMOOTHED:
        return [track_smoothed(site, walk) for walk in walks]
    if method == NEAREST:
        known = neighbourhoods(site)
        return [track(site, walk, lambda *_: NearestNeighbours(known)) for walk in walks]
    return [track(site, walk, METHODS[method](walk)) for walk in walks]
