"""How well a survey covers each floor."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from fpbp_gateway.model.building_parameters import parameters_of
from fpbp_gateway.model.calibration import Calibration
from fpbp_gateway.plan.floor_plan import FloorPlan, Point
from fpbp_gateway.tracking.samples import Rows
from fpbp_gateway.tracking.site import Site

COVERED, THIN, UNSURVEYED = range(3)
_CLOSE = 1 / 3  # of the reach; further from the survey, errors grow
_MOST_POINTS = 100_000
_FINEST_M = 0.1
_GAPS = 3


class FloorCover(NamedTuple):
    plan: FloorPlan
    pitch_m: float
    grades: NDArray[np.int64]
    """`COVERED`, `THIN` or `UNSURVEYED` at each point of `plan.sample(pitch_m)`."""
    shares: list[float]
    """Of the walkable area, for each grade."""
    surveyed: Rows
    gaps: list[Point]
    """Where walking would help most: amid the largest areas that are not covered."""


def survey_cover(site: Site, calibration: Calibration) -> tuple[float, float, list[FloorCover]]:
    """The distances from the survey up to which a place is covered, and thin; and the floors."""
    reach_m = parameters_of(replace(site.building, calibration=calibration)).survey_reach_m
    if calibration.fingerprints:
        best = max(calibration.fingerprints, key=lambda one: len(one.readings)).reaching(reach_m)
        scans, reach_m = best.arrays()[0], best.resolution.reach_m
        floors, places = np.array(best.floors)[scans["floor"]], scans["place"]
    else:
        floors = np.array([spot.floor for spot in calibration.spots])
        places = np.array([(spot.x, spot.y) for spot in calibration.spots]).reshape(-1, 2)
    limits_m = _CLOSE * reach_m, reach_m
    return *limits_m, [_cover(plan, places[floors == plan.floor.id], limits_m) for plan in site.plans]


def _cover(plan: FloorPlan, surveyed: Rows, limits_m: tuple[float, float]) -> FloorCover:
    pitch_m = max(_FINEST_M, math.sqrt(plan.floor.width_m * plan.floor.height_m / _MOST_POINTS))
    walkable = plan.walkable_grid(pitch_m)
    points = (np.moveaxis(np.indices(walkable.shape)[::-1], 0, -1) + 0.5) * pitch_m
    distances_m = KDTree(surveyed).query(points)[0] if len(surveyed) else np.full(walkable.shape, np.inf)
    grades = np.digitize(distances_m, limits_m)
    shares = np.bincount(grades[walkable], minlength=3) / max(1, walkable.sum())
    lacking = walkable & (grades != COVERED)
    labels, depths = ndimage.label(lacking)[0], ndimage.distance_transform_edt(np.pad(lacking, 1))[1:-1, 1:-1]
    areas_m2 = np.bincount(labels[lacking]) * pitch_m**2
    largest = [label for label in np.argsort(-areas_m2)[:_GAPS] if areas_m2[label] > limits_m[0] ** 2]
    gaps = [tuple(points[ndimage.maximum_position(depths, labels, label)].round(1).tolist()) for label in largest]
    return FloorCover(plan, pitch_m, grades, shares.tolist(), surveyed, gaps)
