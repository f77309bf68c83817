"""BLE as a phone hears it. On purpose this is not the tracker's model, and the tracker is told none of its faults."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fpbp_gateway.compiled import compiled
from fpbp_gateway.model.building import Beacon
from fpbp_gateway.plan.raycast import DOOR, Cells, feature_at
from fpbp_gateway.simulation.noise import Array, SmoothNoise
from fpbp_gateway.simulation.route import RATE_HZ
from fpbp_gateway.tracking.site import Site

_PHONE_HEIGHT_M = 1.2
_WEAK_DB, _WEAK_LOST_SHARE = 6.0, 0.5
_KNOT_TICKS = 10  # the mean level is worked out five times a second


@dataclass(frozen=True)
class Conditions:
    advertising_hz: float = 5.0
    lost_share: float = 0.3
    sensitivity_dbm: float = -95.0
    scatter_db: float = 5.0
    """From packet to packet."""
    shadowing_db: float = 3.0
    shadowing_length_m: float = 3.0
    power_error_db: float = 2.0
    """How far each beacon is from its `rssi_1m`."""
    wall_loss_db: float = 4.0
    floor_loss_db: float = 15.0
    open_stairwells: bool = False
    """Within a few metres of an FTA, floors take nothing."""


LEAKY = Conditions(advertising_hz=3.0, power_error_db=4.0, wall_loss_db=2.0, floor_loss_db=4.0, open_stairwells=True)
"""As in a real museum of open halls, where the beacons downstairs are loud upstairs."""


class Radio:
    def __init__(
        self, site: Site, conditions: Conditions, random: np.random.Generator, beacons: Sequence[Beacon] | None = None
    ) -> None:
        """By default the inventory's `beacons` transmit."""
        self._site, self._conditions = site, conditions
        self._beacons = site.building.beacons if beacons is None else beacons
        self._shadows = [SmoothNoise(random, conditions.shadowing_length_m, dimensions=3) for _ in self._beacons]
        self._power_errors_db = random.normal(0, conditions.power_error_db, len(self._beacons))

    def packets(
        self,
        t: Array,
        ticks: Array,
        floors: np.ndarray,
        offset_db: float,
        random: np.random.Generator,
        weak: bool = False,
    ) -> list:
        """Rows of the `ble` stream, in order of time."""
        conditions, rows = self._conditions, []
        knots, knot_t = ticks[::_KNOT_TICKS], t[::_KNOT_TICKS]
        interval_s = 1 / conditions.advertising_hz
        lost_share = 1 - (1 - conditions.lost_share) * (1 - weak * _WEAK_LOST_SHARE)
        levels_dbm = self.levels(knots, floors[::_KNOT_TICKS]) + offset_db - weak * _WEAK_DB
        for beacon, level_dbm in zip(self._beacons, levels_dbm, strict=True):
            times = np.arange(t[0] + random.uniform(0, interval_s), t[-1] + 1 / RATE_HZ, interval_s)
            rssi_dbm = np.interp(times, knot_t, level_dbm) + random.normal(0, conditions.scatter_db, len(times))
            heard = (rssi_dbm > conditions.sensitivity_dbm + offset_db) & (random.random(len(times)) > lost_share)
            readings = zip(times[heard].round(3).tolist(), rssi_dbm[heard].round().astype(int).tolist(), strict=True)
            rows += [[time, beacon.id, min(rssi, -1)] for time, rssi in readings]
        return sorted(rows)

    def levels(self, knots: Array, floors: np.ndarray) -> Array:
        """Shape (beacons, places): the mean RSSI."""
        sealed, levels_dbm = self._sealed(knots, floors), np.empty((len(self._beacons), len(knots)))
        for k, (beacon, shadow) in enumerate(zip(self._beacons, self._shadows, strict=True)):
            levels_dbm[k] = self._mean_level(beacon, knots, floors, sealed) + self._power_errors_db[k]
            levels_dbm[k] += self._conditions.shadowing_db * shadow(*knots[:, :3].T)
        return levels_dbm

    def _sealed(self, knots: Array, floors: np.ndarray) -> Array:
        """1 where floors take their full loss, and 0 in an open stairwell."""
        if not self._conditions.open_stairwells:
            return np.ones(len(knots))
        return np.array(
            [not self._site.near_fta(f, x, y) for f, (x, y) in zip(floors, knots[:, :2], strict=True)], float
        )

    def _mean_level(self, beacon: Beacon, knots: Array, floors: np.ndarray, sealed: Array) -> Array:
        site, conditions, defaults = self._site, self._conditions, self._site.parameters
        home = site.floor_index[beacon.floor]
        rise_m = site.elevations_m[home] + (beacon.height_m or defaults.beacon_height_m) - knots[:, 2] - _PHONE_HEIGHT_M
        distance_m = np.sqrt((knots[:, 0] - beacon.x) ** 2 + (knots[:, 1] - beacon.y) ** 2 + rise_m**2).clip(0.3)
        slabs = np.abs(np.interp(knots[:, 2], site.elevations_m, np.arange(len(site.plans))) - home)
        walls = np.zeros(len(knots))
        for floor in np.unique(floors):
            plan, here = site.plans[floor], floors == floor
            walls[here] = _count_walls(plan.cells, plan.scale, beacon.x, beacon.y, knots[here])
        spreading_db = 10 * (beacon.path_loss or defaults.path_loss) * np.log10(distance_m)
        losses_db = spreading_db + conditions.wall_loss_db * walls + conditions.floor_loss_db * slabs * sealed
        return (beacon.rssi_1m_dbm or defaults.rssi_1m_dbm) - losses_db


@compiled
def _count_walls(cells: Cells, scale: float, x: float, y: float, places: Array) -> Array:
    """A door counts as a wall, and a solid block as one more for every 5 m."""
    walls = np.zeros(len(places))
    for i in range(len(places)):
        dx, dy = places[i, 0] - x, places[i, 1] - y
        samples, inside = int(np.hypot(dx, dy) / 0.12) + 1, True
        for k in range(samples):
            solid = feature_at(cells, scale, x + dx * k / samples, y + dy * k / samples) >= DOOR
            walls[i] += solid * (0.12 / 5 if inside else 1.0)
            inside = solid
            if walls[i] > 12:
                break
    return walls
