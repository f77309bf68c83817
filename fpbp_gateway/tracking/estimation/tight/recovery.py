"""Recovery: the device may be where no particle is, because the track went wrong or the first floor was."""

import math
from typing import Any

import numpy as np

from fpbp_gateway.compiled import compiled, inlined
from fpbp_gateway.tracking.estimation.tight.height import rule_out_floors
from fpbp_gateway.tracking.estimation.tight.particles import (
    EXPECTED,
    FIELDS,
    FLOOR,
    LOG_WEIGHT,
    OFFSET_DB,
    STRIDE,
    Cloud,
    X,
    Y,
    log_total,
    normalise,
    resample,
)
from fpbp_gateway.tracking.estimation.tight.proposal import NOWHERE, draw_motion, propose_places, weigh_afresh
from fpbp_gateway.tracking.estimation.tight.scan_likelihood import propose_matches
from fpbp_gateway.tracking.estimation.tight.tempering import tempered
from fpbp_gateway.tracking.estimation.tight.terrain import Terrain
from fpbp_gateway.tracking.motion.controls import Control
from fpbp_gateway.tracking.numerics import Floats, RandomState, dot, f64
from fpbp_gateway.tracking.radio.fingerprint_map import Lattice
from fpbp_gateway.tracking.radio.radio_map import RadioMap

_WORTH_SAMPLING = math.log(0.01)  # at lower odds, resampling would drop the new particles at once
_AREA_M2 = 1000.0  # `recovery_rate_hz` is the rate of turning up in so much of the building
_SURROUNDINGS_M = 10.0  # so far may the lasting errors of one spot's readings point away from it
_TRACK_SAMPLE, _BUILDING_SAMPLE = 16, 80  # particles; enough for odds that only need to be right in size


@compiled
def recover(
    cloud: Cloud,
    weights: Floats,
    memory: Any,
    control: Control,
    radio: RadioMap,
    terrain: Terrain,
    p: Any,
    random: RandomState,
) -> Cloud:
    """Update the odds of being lost from two small samples. Once they matter, particles from elsewhere get them.

    Unless the recent readings keep fitting another place far better, a good track is unharmed.
    """
    elapsed_s, memory["unchecked_s"] = memory["unchecked_s"], 0.0
    evidence, offset_db = tempered(memory, 0.0, True, p), f64(dot(weights, cloud[OFFSET_DB]))
    track = resample(cloud, weights, weights, _TRACK_SAMPLE, random)
    weigh_afresh(track, offset_db, evidence, radio, p)
    elsewhere = propose_places(_BUILDING_SAMPLE, offset_db, evidence, radio, terrain, p, random)
    if not elsewhere.size:
        return cloud
    rule_out_floors(elsewhere, memory["risen_m"], terrain, p)
    if control.settled:
        _rule_out_surroundings(elsewhere, track)
    ratio = log_total(elsewhere[LOG_WEIGHT]) - math.log(_AREA_M2) - log_total(track[LOG_WEIGHT])
    if not _doubt(memory, p["recovery_rate_hz"] * elapsed_s, ratio):
        return cloud
    fresh = propose_places(_newcomers(memory, p), offset_db, evidence, radio, terrain, p, random)
    return _admit(cloud, weights, fresh, memory, control, terrain, p, random)


@compiled
def recover_by_scan(
    cloud: Cloud,
    elsewhere: tuple[Floats, float, float],
    since_s: float,
    memory: Any,
    control: Control,
    lattice: Lattice,
    terrain: Terrain,
    p: Any,
    random: RandomState,
) -> Cloud:
    """The same for a cloud that has just been weighed by a scan. A radio's first may overturn the first fix.

    `elsewhere` is from `masses_of`. A scan that fits everywhere alike says nothing, however large the building is.
    """
    masses, best, area_m2 = elsewhere
    ratio = best + math.log(min(area_m2 / _AREA_M2, 1.0)) - log_total(cloud[LOG_WEIGHT])
    hazard = p["recovery_rate_hz"] * since_s if since_s < math.inf else math.exp(_WORTH_SAMPLING)
    if not _doubt(memory, hazard, ratio):
        return cloud
    weights, fresh = normalise(cloud), propose_matches(_newcomers(memory, p), masses, lattice, terrain, random)
    fresh[OFFSET_DB] = dot(weights, cloud[OFFSET_DB])
    return _admit(cloud, weights, fresh, memory, control, terrain, p, random)


@inlined
def _rule_out_surroundings(elsewhere: Cloud, track: Cloud) -> None:
    """A settled device hears the same errors at every check. They would add up until a place nearby won."""
    for i in range(elsewhere.shape[1]):
        k = i % track.shape[1]
        apart_m = math.hypot(elsewhere[X, i] - track[X, k], elsewhere[Y, i] - track[Y, k])
        if elsewhere[FLOOR, i] == track[FLOOR, k] and apart_m < _SURROUNDINGS_M:
            elsewhere[LOG_WEIGHT, i] = NOWHERE


@inlined
def _newcomers(memory: Any, p: Any) -> int:
    """As many as a first cloud has, if they are likelier than the track."""
    return int(p["most_particles"] if memory["lost_log_odds"] > 0 else p["fewest_particles"])


@compiled
def _doubt(memory: Any, hazard: float, log_ratio: float) -> bool:
    """Update the odds of being lost, and say whether they matter."""
    memory["lost_log_odds"] = np.logaddexp(memory["lost_log_odds"], math.log(hazard)) + log_ratio
    return memory["lost_log_odds"] >= _WORTH_SAMPLING


@compiled
def _admit(
    cloud: Cloud,
    weights: Floats,
    fresh: Cloud,
    memory: Any,
    control: Control,
    terrain: Terrain,
    p: Any,
    random: RandomState,
) -> Cloud:
    """The cloud, and with the odds of being lost the particles from elsewhere."""
    rule_out_floors(fresh, memory["risen_m"], terrain, p)
    draw_motion(fresh, (f64(dot(weights, cloud[STRIDE])), p["stride_sigma"] / 2.0), control, p, random)
    shift, expected = memory["lost_log_odds"] - log_total(fresh[LOG_WEIGHT]), dot(weights, cloud[EXPECTED])
    for i in range(fresh.shape[1]):
        fresh[LOG_WEIGHT, i] += shift
        fresh[EXPECTED, i] = expected
    memory["lost_log_odds"] = -math.inf
    return _joined(cloud, fresh)


@compiled
def _joined(one: Cloud, other: Cloud) -> Cloud:
    count = one.shape[1]
    both = np.empty((FIELDS, count + other.shape[1]), np.float32)
    for field in range(FIELDS):
        for i in range(both.shape[1]):
            both[field, i] = one[field, i] if i < count else other[field, i - count]
    return both
