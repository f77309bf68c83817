"""Expected RSSI and rate of hearing, for every beacon at every place, as tables that particles look up.

Each beacon has a window on each nearby floor, so size grows with the number of beacons, not with the area.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from statistics import median
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, inlined
from fpbp_gateway.model.calibration import Calibration
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.plan.floor_plan import FloorPlan
from fpbp_gateway.tracking.radio.beacons import BeaconModel
from fpbp_gateway.tracking.radio.propagation import Grid, Source, predict_window, wall_shares, weakest_dbm
from fpbp_gateway.tracking.radio.survey_correction import WALL_DEPTH_M, build_kernel, correct_window, scales
from fpbp_gateway.tracking.samples import Rows
from fpbp_gateway.tracking.settings import Settings, as_settings

DB_PER_CODE = -0.5  # a byte then reaches down to -127.5 dBm, more finely than phones report
LOG_RATE_PER_CODE, LOWEST_LOG_RATE = 1 / 16, -10.0  # and from a packet in six hours to 380 a second, in steps of 6%
RATES_HZ = np.exp(LOWEST_LOG_RATE + LOG_RATE_PER_CODE * np.arange(256))
SEEDS = 512  # cells per beacon; enough to spread a new cloud over, and only 3 kB
_THREADS = 2  # speeds up a build, and leaves cores for tracking
_MARGIN_REACHES = 1.5  # around a spot that heard the beacon; its kernel has fallen to under a third there


class RadioMap(NamedTuple):
    codes: NDArray[np.uint8]
    """Shape (entries, 2): RSSI and log rate, as multiples of the constants above. Entry 0 is "out of range"."""
    windows: NDArray[np.int64]
    """Shape (beacons, floors, 5): first entry, first column, first row, width, height."""
    totals: Grid
    """Shape (cells of all floors, 2): the rate of all beacons together, with open floors and with sealed ones.

    Receivers are left out: they pause, fail and report at any pace, so their silence is no evidence.
    """
    layout: NDArray[np.int64]
    """Shape (floors, 3): first cell in `totals`, width, height."""
    seeds: NDArray[np.int16]
    """Shape (beacons, SEEDS, 3): floor, column and row of cells, drawn by how often the beacon is heard there.

    None is on a floor without beacons: that sounds much like its neighbours, so only a climb leads there.
    """
    coverage: Grid
    """Per beacon: its rate summed over the walkable area, in m²/s. 0 if it reaches no such place."""
    homes: Grid
    """Per beacon: the index of its floor."""
    sealing: float
    """What each sealed floor takes from the log of a rate. 0 after a survey, which has put that into the tables."""


@inlined
def entry_at(windows: NDArray[np.int64], beacon: int, floor: int, column: int, row: int) -> int:
    i, j = np.uint64(column - windows[beacon, floor, 1]), np.uint64(row - windows[beacon, floor, 2])
    width = np.uint64(windows[beacon, floor, 3])
    inside = (i < width) & (j < np.uint64(windows[beacon, floor, 4]))
    return np.uint64(windows[beacon, floor, 0]) + j * width + i if inside else np.uint64(0)  # type: ignore[return-value]


class _Ground:
    """One floor at the radio map's resolution, with the spots surveyed on it."""

    def __init__(self, plan: FloorPlan, calibration: Calibration, parameters: Parameters) -> None:
        cell_m = parameters.radio_cell_m
        self.shares = wall_shares(plan.cells, plan.scale * cell_m)
        self.usable = self.shares < 1
        self.totals, self.unused = (np.zeros((*self.shares.shape, 2), np.float32) for _ in range(2))
        spots = np.array([(s.x / cell_m, s.y / cell_m, s.seconds) for s in calibration.spots]).reshape(-1, 3)
        here = np.array([spot.floor == plan.floor.id for spot in calibration.spots], bool)
        here &= ((spots[:, :2] >= 0) & (spots[:, :2] < self.shares.shape[::-1])).all(axis=1)
        self.spot_numbers = np.flatnonzero(here)
        self.usable[spots[here, 1].astype(int), spots[here, 0].astype(int)] = True
        self.spots = spots[here]
        self.tag_spots = self.spots.copy()
        self.tag_spots[:, 2] = [calibration.spots[number].tag_s for number in self.spot_numbers]
        self.spots[:, 2] -= self.tag_spots[:, 2]
        depth = WALL_DEPTH_M / cell_m
        self.kernels = [build_kernel(self.spots, self.shares, s.reach_m / cell_m, depth) for s in scales(parameters)]


class _Builder:
    def __init__(
        self,
        plans: Sequence[FloorPlan],
        elevations_m: Sequence[float],
        calibration: Calibration,
        parameters: Parameters,
    ) -> None:
        self.grounds = [_Ground(plan, calibration, parameters) for plan in plans]
        self._floors = {plan.floor.id: (plan.floor.level, z) for plan, z in zip(plans, elevations_m, strict=True)}
        self._spots, self._parameters, self._settings = len(calibration.spots), parameters, as_settings(parameters)

    def windows(
        self, beacon: BeaconModel, least_hz: float
    ) -> Iterator[tuple[_Ground, tuple[int, int], NDArray[np.uint8], Grid]]:
        """Per floor: its ground, the window's corner, its codes, and the rates in it."""
        parameters, (home_level, home_m) = self._parameters, self._floors[beacon.floor]
        heard_anywhere = np.zeros((self._spots, 2))
        if beacon.heard:
            rows = np.array(beacon.heard)
            heard_anywhere[rows[:, 0].astype(int)] = rows[:, 1:]
        for ground, (level, elevation_m) in zip(self.grounds, self._floors.values(), strict=True):
            storeys, heard = abs(level - home_level), heard_anywhere.take(ground.spot_numbers, axis=0)
            most_storeys = parameters.radio_storeys
            range_m = parameters.radio_range_m / (1 + storeys / most_storeys) * (storeys <= most_storeys)
            left, bottom, width, height = _window(
                ground.spots, heard, ground.usable, float(beacon.x), float(beacon.y), range_m, self._settings
            )
            rssi_dbm, rate_hz = np.empty((2, height, width), np.float32)
            rise_m = home_m + beacon.height_m - elevation_m - parameters.phone_height_m
            source = Source(
                *map(float, (beacon.x, beacon.y, rise_m, beacon.rssi_1m_dbm, beacon.path_loss, beacon.rate_hz, range_m))
            )
            corner = left, bottom
            predict_window(ground.shares, ground.usable, corner, source, storeys, self._settings, rssi_dbm, rate_hz)
            if beacon.heard and rate_hz.size:
                spots = ground.tag_spots if beacon.is_receiver else ground.spots
                for kernel, scale in zip(ground.kernels, scales(parameters), strict=True):
                    correct_window(spots, heard, kernel, scale, corner, ground.usable, least_hz, rssi_dbm, rate_hz)
            yield ground, corner, _encode(rssi_dbm, rate_hz, least_hz), rate_hz


def build_radio_map(
    plans: Sequence[FloorPlan],
    elevations_m: Sequence[float],
    beacons: Sequence[BeaconModel],
    calibration: Calibration | None,
    parameters: Parameters,
) -> RadioMap:
    sealed_share = 1.0 if calibration else parameters.floor_share
    parameters = msgspec.structs.replace(parameters, floor_share=parameters.floor_share / sealed_share)
    builder = _Builder(plans, elevations_m, calibration or Calibration(), parameters)
    floor_ids = [plan.floor.id for plan in plans]
    homes = np.array([floor_ids.index(beacon.floor) for beacon in beacons], np.float32)
    with_beacons = set(homes.tolist())
    usual_hz = median([beacon.rate_hz for beacon in beacons] or [1.0])
    least_hz = parameters.stray_share * usual_hz
    windows = np.zeros((len(beacons), len(plans), 5), np.int64)
    seeds, coverage = np.zeros((len(beacons), SEEDS, 3), np.int16), np.zeros(len(beacons), np.float32)
    far_dbm = weakest_dbm(as_settings(parameters)[0])
    codes = [_encode(np.full((1, 1), far_dbm, np.float32), np.zeros((1, 1), np.float32), least_hz)]
    entries = 1
    with ThreadPoolExecutor(_THREADS) as pool:  # the compiled loops release the GIL; sums stay in order, here
        for b, per_floor in enumerate(pool.map(lambda beacon: list(builder.windows(beacon, least_hz)), beacons)):
            masses = []
            for f, (ground, corner, window_codes, rate_hz) in enumerate(per_floor):
                windows[b, f] = entries, *corner, *rate_hz.shape[::-1]
                totals = ground.unused if beacons[b].is_receiver else ground.totals
                mass = _add_up(totals, ground.shares, corner, rate_hz, sealed_share ** abs(f - int(homes[b])))
                masses.append(mass * (f in with_beacons))
                codes.append(window_codes)
                entries += rate_hz.size
            coverage[b] = _draw_seeds(np.concatenate(masses), windows[b], seeds[b]) * parameters.radio_cell_m**2
    floors = [ground.totals for ground in builder.grounds]
    stray_hz = least_hz * max(1, sum(not beacon.is_receiver for beacon in beacons))
    totals = np.concatenate([floor.reshape(-1, 2) for floor in floors]) + np.float32(stray_hz)
    layout = np.array([(sum(one.size // 2 for one in floors[:f]), *floors[f].shape[1::-1]) for f in range(len(floors))])
    return RadioMap(np.concatenate(codes), windows, totals, layout, seeds, coverage, homes, -math.log(sealed_share))


@compiled
def _window(
    spots: Rows, heard: Rows, usable: NDArray[np.bool_], x: float, y: float, range_m: float, settings: Settings
) -> tuple[int, int, int, int]:
    """First column, first row, width and height of the box of usable cells where a beacon is expected, or was heard."""
    cell_m = settings[0]["radio_cell_m"]
    left, bottom, right, top = math.inf, math.inf, -math.inf, -math.inf
    if range_m:
        left, bottom, right, top = (
            (x - range_m) / cell_m,
            (y - range_m) / cell_m,
            (x + range_m) / cell_m,
            (y + range_m) / cell_m,
        )
    margin = _MARGIN_REACHES * settings[0]["survey_reach_m"] / cell_m
    for s in range(len(spots)):
        if heard[s, 0] > 0:
            left, right = min(left, spots[s, 0] - margin), max(right, spots[s, 0] + margin)
            bottom, top = min(bottom, spots[s, 1] - margin), max(top, spots[s, 1] + margin)
    height, width = usable.shape
    first_column, first_row, end_column, end_row = width, height, 0, 0
    for row in range(int(min(max(0.0, bottom), height)), int(max(0.0, min(height, top + 1)))):
        for column in range(int(min(max(0.0, left), width)), int(max(0.0, min(width, right + 1)))):
            if usable[row, column]:
                first_column, first_row = min(first_column, column), min(first_row, row)
                end_column, end_row = max(end_column, column + 1), row + 1
    return first_column, first_row, max(0, end_column - first_column), max(0, end_row - first_row)


@compiled
def _add_up(totals: Grid, shares: Grid, corner: tuple[int, int], rate_hz: Grid, sealed_share: float) -> Grid:
    """Add a window to its floor's totals. Returns its rates, flat, times the walkable share of each cell."""
    masses = np.empty(rate_hz.size, np.float32)
    for j in range(rate_hz.shape[0]):
        for i in range(rate_hz.shape[1]):
            totals[corner[1] + j, corner[0] + i, 0] += rate_hz[j, i]
            totals[corner[1] + j, corner[0] + i, 1] += rate_hz[j, i] * sealed_share
            masses[j * rate_hz.shape[1] + i] = rate_hz[j, i] * (1 - shares[corner[1] + j, corner[0] + i])
    return masses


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
