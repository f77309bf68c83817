"""Expected RSSI and rate of hearing, for every beacon at every place, as tables that particles look up.

Each beacon has a window on each nearby floor, so size grows with the number of beacons, not with the area.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled
from fpbp_gateway.model.calibration import Calibration
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.plan.floor_plan import FloorPlan
from fpbp_gateway.tracking.beacons import BeaconModel
from fpbp_gateway.tracking.samples import Rows
from fpbp_gateway.tracking.tight.propagation import Grid, predict_window, wall_shares
from fpbp_gateway.tracking.tight.settings import as_settings
from fpbp_gateway.tracking.tight.survey_correction import CUT_OFF, WIDE, correct_window, footprints

DB_PER_CODE = -0.5
LOG_RATE_PER_CODE, LOWEST_LOG_RATE = 1 / 16, -10.0
SEEDS = 512
_STRAY_SHARE = 3e-4  # of a beacon's packets can turn up anywhere
_BACKGROUND_SHARE = 0.02  # of one beacon's rate is heard even in the quietest corner
_MOST_STOREYS = 3


class RadioMap(NamedTuple):
    codes: NDArray[np.uint8]
    """Shape (entries, 2): RSSI and log rate, as multiples of the constants above. Entry 0 is "out of range"."""
    windows: NDArray[np.int64]
    """Shape (beacons, floors, 5): first entry, first column, first row, width, height."""
    totals: Grid
    """Shape (cells of all floors, 2): the rate of all beacons together, and its log."""
    layout: NDArray[np.int64]
    """Shape (floors, 3): first cell in `totals`, width, height."""
    seeds: NDArray[np.int16]
    """Shape (beacons, SEEDS, 3): floor, column and row of cells, drawn by how often the beacon is heard there."""
    coverage: Grid
    """Per beacon: its rate summed over the walkable area, in m²/s. 0 if it reaches no such place."""


class _Ground:
    """One floor at the radio map's resolution, with the spots surveyed on it."""

    def __init__(self, plan: FloorPlan, calibration: Calibration, parameters: Parameters) -> None:
        cell_m = parameters.radio_cell_m
        self.shares = wall_shares(plan.cells, plan.scale * cell_m)
        self.usable = self.shares < 1
        self.totals = np.zeros(self.shares.shape, np.float32)
        spots = np.array([(s.x / cell_m, s.y / cell_m, s.seconds) for s in calibration.spots]).reshape(-1, 3)
        here = np.array([spot.floor == plan.floor.id for spot in calibration.spots], bool)
        here &= ((spots[:, :2] >= 0) & (spots[:, :2] < self.shares.shape[::-1])).all(axis=1)
        self.spot_numbers = np.flatnonzero(here)
        self.usable[spots[here, 1].astype(int), spots[here, 0].astype(int)] = True
        self.survey = footprints(spots[here], self.shares, self.usable, as_settings(parameters))

    def window(self, beacon: BeaconModel, in_range: bool, heard: Rows, parameters: Parameters) -> tuple[int, ...]:
        """First column, first row, width and height of the box in which the beacon is expected, or was heard."""
        boxes = []
        if in_range:
            centre = np.array([beacon.x, beacon.y]) / parameters.radio_cell_m
            boxes += [centre + side * parameters.radio_range_m / parameters.radio_cell_m for side in (-1, 1)]
        if len(places := self.survey.spots[heard[:, 0] > 0, :2]):
            margin = CUT_OFF * WIDE * parameters.survey_reach_m / parameters.radio_cell_m
            boxes += [places.min(axis=0) - margin, places.max(axis=0) + margin]
        if not boxes:
            return 0, 0, 0, 0
        left, bottom = (max(0, math.floor(min(box[axis] for box in boxes))) for axis in (0, 1))
        right, top = (min(self.shares.shape[1 - axis], math.ceil(max(box[axis] for box in boxes))) for axis in (0, 1))
        return left, bottom, max(0, right - left), max(0, top - bottom)


def build_radio_map(
    plans: Sequence[FloorPlan],
    elevations_m: Sequence[float],
    beacons: Sequence[BeaconModel],
    calibration: Calibration | None,
    parameters: Parameters,
) -> RadioMap:
    calibration = calibration or Calibration()
    settings = as_settings(parameters)
    grounds = [_Ground(plan, calibration, parameters) for plan in plans]
    floor_numbers = {plan.floor.id: number for number, plan in enumerate(plans)}
    usual_hz = float(np.median([beacon.rate_hz for beacon in beacons] or [1.0]))
    least_hz = _STRAY_SHARE * usual_hz * parameters.k7
    windows = np.zeros((len(beacons), len(plans), 5), np.int64)
    seeds, coverage = np.zeros((len(beacons), SEEDS, 3), np.int16), np.zeros(len(beacons), np.float32)
    codes = [_encode(np.full((1, 1), parameters.weakest_dbm, np.float32), np.zeros((1, 1), np.float32), least_hz)]
    entries = 1
    for b, beacon in enumerate(beacons):
        home = floor_numbers[beacon.floor]
        heard_anywhere = np.zeros((len(calibration.spots), 2))
        for spot, packets, level_dbm in beacon.heard:
            heard_anywhere[spot] = packets, level_dbm
        masses = [np.zeros(0, np.float32)]
        for f, ground in enumerate(grounds):
            storeys = abs(plans[f].floor.level - plans[home].floor.level)
            heard = heard_anywhere[ground.spot_numbers]
            left, bottom, width, height = ground.window(beacon, storeys <= _MOST_STOREYS, heard, parameters)
            windows[b, f] = entries, left, bottom, width, height
            rssi_dbm, rate_hz = np.empty((2, height, width), np.float32)
            rise_m = elevations_m[home] + beacon.height_m - elevations_m[f] - parameters.phone_height_m
            source = beacon.x, beacon.y, rise_m, beacon.rssi_1m_dbm, beacon.path_loss, beacon.rate_hz
            corner, source = (left, bottom), tuple(map(float, source))
            predict_window(ground.shares, ground.usable, corner, source, storeys, settings, rssi_dbm, rate_hz)
            if beacon.heard:
                correct_window(ground.survey, heard, corner, least_hz, settings, rssi_dbm, rate_hz)
            box = np.s_[bottom : bottom + height, left : left + width]
            ground.totals[box] += rate_hz
            masses.append((rate_hz * (1 - ground.shares[box])).ravel())
            codes.append(_encode(rssi_dbm, rate_hz, least_hz))
            entries += rate_hz.size
        coverage[b] = _draw_seeds(np.concatenate(masses), windows[b], seeds[b]) * parameters.radio_cell_m**2
    totals = np.concatenate([ground.totals.ravel() for ground in grounds]) + np.float32(
        _BACKGROUND_SHARE * usual_hz * parameters.k8
    )
    sizes = [ground.totals.size for ground in grounds]
    layout = np.array([(sum(sizes[:f]), *ground.totals.shape[::-1]) for f, ground in enumerate(grounds)], np.int64)
    return RadioMap(np.concatenate(codes), windows, np.column_stack([totals, np.log(totals)]), layout, seeds, coverage)


@compiled
def _encode(rssi_dbm: Grid, rate_hz: Grid, least_hz: float) -> NDArray[np.uint8]:
    codes = np.empty((rssi_dbm.size, 2), np.uint8)
    lowest = math.log(least_hz)
    for j in range(rssi_dbm.shape[0]):
        for i in range(rssi_dbm.shape[1]):
            log_rate = math.log(rate_hz[j, i] + least_hz) if rate_hz[j, i] > 0 else lowest
            entry = j * rssi_dbm.shape[1] + i
            codes[entry, 0] = int(min(255.0, max(0.0, rssi_dbm[j, i] / DB_PER_CODE + 0.5)))
            codes[entry, 1] = int(min(255.0, max(0.0, (log_rate - LOWEST_LOG_RATE) / LOG_RATE_PER_CODE + 0.5)))
    return codes


@compiled
def _draw_seeds(masses: Grid, windows: NDArray[np.int64], seeds: NDArray[np.int16]) -> float:
    """Evenly spaced draws from the masses of one beacon's windows. Returns their sum."""
    total = 0.0
    for mass in masses:
        total += mass
    passed, drawn, entry = 0.0, 0, 0
    for floor in range(len(windows)):
        for j in range(windows[floor, 4]):
            for i in range(windows[floor, 3]):
                passed += masses[entry]
                entry += 1
                while drawn < len(seeds) and passed > (drawn + 0.5) / len(seeds) * total:
                    seeds[drawn, 0], seeds[drawn, 1], seeds[drawn, 2] = (
                        floor,
                        windows[floor, 1] + i,
                        windows[floor, 2] + j,
                    )
                    drawn += 1
    return total
