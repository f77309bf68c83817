"""Step counting and climb detection on the real recordings."""

import csv
import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from benchmarks.recordings import DATA, walks
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.tracking.motion.barometer import Barometer, altitude_m
from fpbp_gateway.tracking.motion.steps import StepDetector
from fpbp_gateway.tracking.samples import Walk

_LEVEL_WITHIN_M = 2.0


def step_counts() -> dict[str, tuple[int, int]]:
    """Per carrying pose: steps found, and true."""
    with (DATA / "steps" / "counts.csv").open() as file:
        true = {row["file"].partition(".")[0]: int(row["steps"]) for row in csv.DictReader(file)}
    counts = {}
    for walk in walks("steps"):
        detector = StepDetector(Parameters())
        found = sum(len(detector.feed(batch.accel)) for batch in walk.batches if len(batch.accel))
        counts[walk.name] = found, true[walk.name]
    return counts


class Climb(NamedTuple):
    detected: bool
    false_alarms: int


def climb(walk: Walk) -> Climb:
    """Each time the barometer reports a climb, the floor is moved up by it, as the floor logic would.

    The files say which floors, but not when. So an alarm is held against hindsight: it is false if it points
    down, or if a centred median of the height has risen less than 2 m in the 30 s before it.
    The ride counts as detected if the alarms add up to 2 m or more for each floor that the name gives.
    """
    rows = np.concatenate([batch.pressure for batch in walk.batches])
    valid = rows[rows[:, 1] > 300]
    hindsight_m = median_filter([altitude_m(hpa) for hpa in valid[:, 1]], 5, mode="mirror")
    barometer, total_m, false_alarms = Barometer(), 0.0, 0
    for row in rows:
        barometer.feed(row[None])
        climb_m = barometer.climb_m(row[0])
        if not math.isnan(climb_m) and abs(climb_m) >= Parameters().climb_m:
            before_m, now_m = np.interp([row[0] - 30, row[0]], valid[:, 0], hindsight_m)
            false_alarms += bool(climb_m < 0 or now_m - before_m < _LEVEL_WITHIN_M)
            barometer.change_floor(climb_m)
            total_m += climb_m
    start, end = map(int, walk.name.split("_")[2:])
    return Climb(total_m >= 2 * (end - start), false_alarms)
