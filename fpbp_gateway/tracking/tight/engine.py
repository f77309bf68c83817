"""One update of the tight tracker, top to bottom: move, weigh, challenge, decide the floor, report, resample."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import chain

import numpy as np

from fpbp_gateway.tracking.dead_reckoning import Move
from fpbp_gateway.tracking.engine import Fix, Heard
from fpbp_gateway.tracking.floors import FloorLogic, FloorVotes
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tight import filtering, particles, seeding, summary
from fpbp_gateway.tracking.tight.compass import CompassTrust
from fpbp_gateway.tracking.tight.follower import Follower
from fpbp_gateway.tracking.tight.hearing import new_hearing
from fpbp_gateway.tracking.tight.particles import EXPECTED, FLOOR, LOG_WEIGHT, OFFSET_DB, Cloud, Floats
from fpbp_gateway.tracking.tight.settings import filter_settings

_LONGEST_UPDATE_S = 5.0
_TRANSIT_HZ = 0.05  # how often a device near an FTA, or climbing, is taken to change floor
_TRANSIT_MEMORY_S = 8.0
_PARTICLES_SAY = 0.3
_CHALLENGE_INTERVAL_S, _TRANSIT_CHALLENGE_INTERVAL_S = 4.0, 0.9
_LOST_WITHIN_M2 = 1000.0  # the area over which a lost device is taken to be anywhere
_NEGLIGIBLE_ODDS = 1e-3
_SETTLED_SPREAD_M = 3.5  # a wider cloud gets more particles


class TightEngine:
    def __init__(self, site: Site, floors: FloorLogic, counts: Counter[str]) -> None:
        self._floors = floors
        self._follower = Follower(site.parameters.ppc_blocked_limit, counts)
        self._random = particles.new_random_state()
        self._cloud: Cloud | None = None
        self._t = self._start_t = self._challenge_t = self._step_t = math.nan
        self._near_fta_t = -math.inf
        self._fix: Fix | None = None
        self._compass = CompassTrust()
        self.switch_site(site)

    def switch_site(self, site: Site) -> None:
        self._site = site
        calibrated = site.building.calibration is not None
        self._guided, self._unguided = (
            filter_settings(site.parameters, calibrated, guided) for guided in (True, False)
        )
        self._settings = self._guided
        self._hearing = new_hearing()
        self._votes = FloorVotes(site.beacon_floors, len(site.plans))

    def update(self, move: Move, heard: Sequence[Heard]) -> Fix | None:
        site, cloud = self._site, self._cloud
        if math.isnan(self._t):
            self._t = self._start_t = self._challenge_t = self._step_t = move.t - 0.5
        elapsed_s, self._t = min(move.t - self._t, _LONGEST_UPDATE_S), move.t
        trust = self._compass.at_step(move) if move.length_m > 0 else 0.0
        motion = elapsed_s, move.length_m * move.share, move.heading, move.north_known, trust
        if move.length_m != 0:
            self._step_t = move.t
            self._settings = self._guided if trust else self._unguided
        settings = self._settings
        self._follower.notice(move, bool(heard))
        rows = np.fromiter(chain.from_iterable(heard), np.float64, 3 * len(heard)).reshape(-1, 3)
        votes = self._votes.count(move.t, heard)
        if cloud is None:
            filtering.listen_on_the_way(self._hearing, rows, motion, settings)
            cloud = self._sow(site.parameters.most_particles, offset_db=0.0)
            if not cloud.size:
                return None
            self._hearing["gain_packets"] = self._hearing["recent_packets"]
            weights, effective = particles.normalise(cloud)
        else:
            weights, effective = filtering.advance(
                cloud, self._hearing, rows, motion, site.radio_map, site.terrain, settings, self._random
            )
        count = cloud.shape[1]
        interval_s = _TRANSIT_CHALLENGE_INTERVAL_S if self._floors.in_transit else _CHALLENGE_INTERVAL_S
        if heard and move.t - self._challenge_t >= interval_s:
            cloud = self._challenge(cloud, weights)
            if cloud.shape[1] > count:
                weights, effective = particles.normalise(cloud)
        self._fix, spread_m = self._locate(cloud, weights, move, votes)
        wanted = self._particles_for(spread_m)
        if effective < count / 2 or cloud.shape[1] > count or not wanted / 1.5 < count < 1.5 * wanted:
            cloud = particles.resample(cloud, weights, wanted, self._random)
        self._cloud = cloud
        return self._fix

    def _sow(self, count: int, offset_db: float) -> Cloud:
        site = self._site
        listened_s = self._t - self._start_t
        return seeding.sow(
            count, offset_db, self._hearing, listened_s, site.radio_map, site.terrain, self._settings, self._random
        )

    def _challenge(self, cloud: Cloud, weights: Floats) -> Cloud:
        """Add particles from elsewhere, with the odds that the track was lost since the last challenge.

        They come in with little weight unless the recent readings fit them far better, so a good track is unharmed.
        """
        site = self._site
        in_transit = self._floors.in_transit
        hazard = (_TRANSIT_HZ if in_transit else site.parameters.recovery_rate_hz) * (self._t - self._challenge_t)
        self._challenge_t = self._t
        state = self._hearing, self._t - self._start_t, site.radio_map, site.terrain, self._settings, self._random
        here, anywhere = seeding.challenger_odds(cloud, weights, *state)
        shift = math.log(hazard / _LOST_WITHIN_M2) - here if hazard else -math.inf
        if anywhere + shift < math.log(_NEGLIGIBLE_ODDS):
            return cloud
        challengers = self._sow(site.parameters.fewest_particles // 2, float(cloud[OFFSET_DB] @ weights))
        challengers[LOG_WEIGHT] += shift + seeding.log_total(cloud[LOG_WEIGHT])
        if in_transit:  # between floors every beacon sounds far, which is no reason to move sideways
            odds = 0.0 if self._t > self._step_t else site.parameters.recovery_rate_hz / _TRANSIT_HZ
            challengers[LOG_WEIGHT, challengers[FLOOR] == self._floors.floor] += math.log(odds + 1e-30)
        challengers[EXPECTED] = cloud[EXPECTED] @ weights
        return np.concatenate([cloud, challengers], axis=1)

    def _particles_for(self, spread_m: float) -> int:
        parameters = self._site.parameters
        return int(min(parameters.most_particles, parameters.fewest_particles * max(1.0, spread_m / _SETTLED_SPREAD_M)))

    def _decide_floor(self, shares: list[float], votes: list[float]) -> int:
        """The particles know best, except between floors, which their radio map does not describe."""
        before = self._fix
        if before and self._site.near_fta(before.floor, before.x, before.y):
            self._near_fta_t = self._t
        in_fta = self._t - self._near_fta_t < _TRANSIT_MEMORY_S
        if in_fta:
            shares = [vote * (1 + _PARTICLES_SAY * share) for vote, share in zip(votes, shares, strict=True)]
        return self._floors.decide(self._t, shares, in_fta)

    def _locate(self, cloud: Cloud, weights: Floats, move: Move, votes: list[float]) -> tuple[Fix, float]:
        site, before = self._site, self._fix
        shares = summary.floor_shares(cloud, weights, len(site.plans)).tolist()
        floor = self._decide_floor(shares, votes)
        if before and shares[floor] < _NEGLIGIBLE_ODDS:  # particles and floor change a moment apart
            estimate = before.x, before.y
        else:
            estimate = summary.centre(cloud, weights, floor)
            if math.isnan(move.length_m):
                estimate = self._follower.lead(estimate)
        on_this_floor = before if before and before.floor == floor else None
        (x, y), restart = self._follower.follow(site.plans[floor], on_this_floor, estimate)
        spread_m, accuracy_m, heading, self._compass.believers = summary.describe(
            cloud, weights, x, y, move.heading, self._hearing, site.beacon_models
        )
        return Fix(floor, x, y, accuracy_m, heading, restart), spread_m
