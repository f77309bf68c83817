"""Fits one beacon's place, power, path loss and rate to where it was heard, and where it was not."""

import math
from typing import NamedTuple

import numpy as np

from fpbp_gateway.survey.observations import Survey
from fpbp_gateway.tracking.radio.propagation import predict_at, wall_shares, walls_to
from fpbp_gateway.tracking.samples import Rows
from fpbp_gateway.tracking.settings import as_settings
from fpbp_gateway.tracking.site import Site

_POWER_SIGMA_DB, _PATH_LOSS_SIGMA = 3.0, 0.1  # how far the fit may stray from the inventory on little data

_SCATTER_DB = 8.0
_COUNT_WEIGHT = 0.3
_CROWDED_HZ = 15.0  # where most packets get through, their number says little and would pull beacons sideways
_STRAY_SHARE = 1e-3
_SEARCH_STEPS_M = (8.0, 4.0, 2.0, 1.0, 0.5)


class Place(NamedTuple):
    floor: int
    x: float
    y: float


class Fit(NamedTuple):
    cost: float
    """Negative log-likelihood, tempered."""
    place: Place
    rssi_1m_dbm: float
    path_loss: float
    rate_hz: float


class Ground:
    """The surveyed spots as arrays, with the walls around them."""

    def __init__(self, site: Site, survey: Survey) -> None:
        self.site = site
        self.floors = np.array([site.floor_index[spot.floor] for spot in survey.spots])
        self.places = np.array([(spot.x, spot.y) for spot in survey.spots])
        self.seconds = np.array([spot.seconds for spot in survey.spots])
        self.tag_s = np.array([spot.tag_s for spot in survey.spots])
        packets_hz = sum(heard[:, 1].sum() for heard in survey.heard.values()) / self.seconds.sum()
        self.count_weight = _COUNT_WEIGHT / (1 + (packets_hz / _CROWDED_HZ) ** 2)
        self.levels = np.array([plan.floor.level for plan in site.plans])
        self.shares = [wall_shares(plan.cells, plan.scale * site.parameters.radio_cell_m) for plan in site.plans]

    def distance_m(self, place: Place) -> float:
        """To the nearest spot on that floor."""
        return float(np.hypot(*(self.places[self.floors == place.floor] - place[1:]).T).min(initial=math.inf))


class BeaconFitter:
    def __init__(
        self, ground: Ground, heard: Rows, height_m: float, rssi_1m_dbm: float, path_loss: float, receiver: bool = False
    ) -> None:
        """`heard` is as in `Survey`; the rest is what the inventory says, or the defaults."""
        self._ground, self._height_m, self._prior = ground, height_m, np.array([rssi_1m_dbm, path_loss])
        spots = heard[:, 0].astype(int)
        loudness = np.sqrt(heard[:, 1]) * 10 ** (heard[:, 2] / 15)
        by_floor = np.bincount(ground.floors[spots], loudness)
        self._starts = []
        for floor in np.flatnonzero(by_floor > 0.25 * by_floor.max()).tolist():
            here = ground.floors[spots] == floor
            self._starts.append(Place(floor, *np.average(ground.places[spots[here]], 0, loudness[here] ** 2).tolist()))
        distance_m = np.min([np.hypot(*(ground.places - start[1:]).T) for start in self._starts], axis=0)
        near = (distance_m < ground.site.parameters.radio_range_m) & np.isin(ground.floors, ground.floors[spots])
        near[spots] = True
        self._spots = np.flatnonzero(near)
        self._seconds = (ground.tag_s if receiver else ground.seconds - ground.tag_s)[self._spots]
        self._heard = np.searchsorted(self._spots, spots)
        self._packets, self._rssi_dbm = heard[:, 1], heard[:, 2]
        self._trust = self._packets / (1 + ground.site.parameters.rssi_correlation * (self._packets - 1))

    def at(self, place: Place) -> Fit:
        ground, p = self._ground, self._ground.site.parameters
        floors, places = ground.floors[self._spots], ground.places[self._spots]
        elevations_m = np.array(ground.site.elevations_m)
        paths = np.empty((len(floors), 4))  # distance, rise, metres of wall, storeys
        paths[:, 0] = np.hypot(*(places - place[1:]).T)
        paths[:, 1] = elevations_m[place.floor] + self._height_m - elevations_m[floors] - p.phone_height_m
        paths[:, 3] = np.abs(ground.levels[floors] - ground.levels[place.floor])
        for floor in np.unique(floors).tolist():
            paths[floors == floor, 2] = walls_to(
                ground.shares[floor], p.radio_cell_m, *place[1:], places[floors == floor]
            )
        model = self._fit_levels(paths[self._heard])
        level_dbm, share = self._predict(paths, model)
        exposure_s = (share + _STRAY_SHARE) * self._seconds
        rate_hz = (self._packets.sum() + 1) / (exposure_s.sum() + 1)
        counts = self._packets @ np.log(rate_hz * (share[self._heard] + _STRAY_SHARE)) - rate_hz * exposure_s.sum()
        cost = self._misfit(level_dbm[self._heard]) - self._count_weight() * counts
        cost += 0.5 * (((model - self._prior) / (_POWER_SIGMA_DB, _PATH_LOSS_SIGMA)) ** 2).sum()
        return Fit(float(cost), place, float(model[0]), float(model[1]), float(min(rate_hz, 100.0)))

    def anywhere(self) -> Fit:
        """The best fit, by compass search from where it is loudest on each likely floor."""
        fits = []
        for start in self._starts:
            best, tried = self.at(start), {start}
            for step_m in _SEARCH_STEPS_M:
                for _ in range(4):
                    floor, x, y = centre = best.place
                    around = {
                        Place(floor, x + dx * step_m, y + dy * step_m) for dx, dy in ((1, 0), (-1, 0), (0, 1), (0, -1))
                    }
                    best = min([best, *map(self.at, filter(self._on_plan, around - tried))])
                    tried |= around
                    if best.place == centre:
                        break
            fits.append(best)
        return min(fits)

    def cost_if_carried(self, listened_s: float) -> float:
        """The cost if it went along with the surveyor, as a watch does, on walks that lasted `listened_s`."""
        packets = self._packets.sum()
        counts = packets * math.log(packets / listened_s) - packets
        return self._misfit(np.average(self._rssi_dbm, weights=self._trust)) - self._count_weight() * counts

    def _on_plan(self, place: Place) -> bool:
        floor = self._ground.site.building.floors[place.floor]
        return 0 <= place.x <= floor.width_m and 0 <= place.y <= floor.height_m

    def _predict(self, paths: Rows, model: Rows) -> tuple[Rows, Rows]:
        return predict_at(paths, model[0], model[1], as_settings(self._ground.site.parameters))

    def _count_weight(self) -> float:
        return self._ground.count_weight * self._trust.sum() / self._packets.sum()

    def _misfit(self, level_dbm: Rows | float) -> float:
        squared = ((self._rssi_dbm - level_dbm) / _SCATTER_DB) ** 2
        return float(3 * self._trust @ np.log1p(squared / 5))

    def _fit_levels(self, paths: Rows) -> Rows:
        """RSSI at 1 m and path loss: two Gauss-Newton steps from the inventory's values, which also act as a prior."""
        model, prior_precision = self._prior, np.array([_POWER_SIGMA_DB, _PATH_LOSS_SIGMA]) ** -2
        for _ in range(2):
            level_dbm, *nudged = (self._predict(paths, model + d)[0] for d in ((0, 0), (0.01, 0), (0, 0.01)))
            slopes = (np.array(nudged) - level_dbm) / 0.01
            weighted = slopes * self._trust / _SCATTER_DB**2
            pull = weighted @ (self._rssi_dbm - level_dbm) + prior_precision * (self._prior - model)
            model = model + np.linalg.solve(weighted @ slopes.T + np.diag(prior_precision), pull)
            model = model.clip((-110, 0.5), (0, 6))
        return model
