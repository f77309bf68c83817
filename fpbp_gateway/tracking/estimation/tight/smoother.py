"""Positions in hindsight: the filter runs backwards and forwards, and at each update the two clouds are multiplied.

Each run starts from where the one before ended, so that neither opens with a wrong floor, stride or compass error.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.tracking.estimation.engine import Fix
from fpbp_gateway.tracking.estimation.tight.filtering import ParticleFilter
from fpbp_gateway.tracking.estimation.tight.memory import new_memory
from fpbp_gateway.tracking.estimation.tight.particles import (
    ANGLE,
    CLIMB,
    EXPECTED,
    FIELDS,
    FLOOR,
    HEIGHT,
    LOG_WEIGHT,
    STRIDE,
    Cloud,
    X,
    Y,
    normalise,
    pick,
)
from fpbp_gateway.tracking.estimation.tight.proposal import draw_motion
from fpbp_gateway.tracking.estimation.tight.rewinding import Update
from fpbp_gateway.tracking.estimation.tight.summary import centre, spread_m, way_of_travel
from fpbp_gateway.tracking.motion.controls import Control
from fpbp_gateway.tracking.numerics import Floats, f32
from fpbp_gateway.tracking.samples import Rows
from fpbp_gateway.tracking.settings import as_settings
from fpbp_gateway.tracking.site_maps import SiteMaps

Pin = tuple[int, float, float]
"""A floor's index, x and y: where the device is known to have been."""

_SAMPLE = 96  # particles kept of each cloud
_OTHER_FLOOR = 1e-4  # how well two particles agree that are not on one floor
_FLOOR_CHANGE = 8.0  # what one must gain, in log probability times seconds
_EVEN = np.full(_SAMPLE, 1 / _SAMPLE, np.float32)
_LASTING = ["usual_stride", "steps", "unsurveyed"]  # what the memory keeps from one run to the next


class Estimate(NamedTuple):
    floor: int
    x: float
    y: float
    spread_m: float
    heading: float
    climbing: float
    """The probability of being between floors."""


def smooth(site: SiteMaps, updates: Sequence[Update], pins: Mapping[int, Pin]) -> list[Estimate]:
    """One for each update; none at all if nothing was heard or pinned. `pins` has the numbers of updates as keys."""
    state, p = ParticleFilter(site), site.parameters
    for _ in _forwards(site, state, updates, pins):
        pass
    if not state.cloud.size:
        return []
    _turn_round(state)
    later = [_sample(state) for _ in _backwards(site, state, updates, pins)]
    _turn_round(state)
    clouds, headings, steps_m = [], [], []
    for update in _forwards(site, state, updates, pins):
        halves = _sample(state), later.pop()
        both, width_m = np.hstack(halves), max(p.scatter_m, min(spread_m(half, _EVEN) for half in halves) / 2)
        clouds.append((both, _agreement(both, width_m)))
        headings.append(way_of_travel(state.cloud, state.weights, update.control)[0])
        steps_m.append(update.control.step_m * math.exp(state.weights @ state.cloud[STRIDE]))

    shares = np.array(
        [np.bincount(both[FLOOR].astype(int), weights, len(site.plans)) for both, weights in clouds], float
    )
    floors = _steady_floors(shares, [update.control.elapsed_s for update in updates])
    centres = np.array([centre(*cloud, floor, f32(p.nearby_m)) for cloud, floor in zip(clouds, floors, strict=True)])
    bearings = np.array(headings) + site.terrain.frames[floors, 1]
    steps = np.nan_to_num(np.array(steps_m) * [np.sin(bearings), np.cos(bearings)]).T
    places = _steadied(centres, steps, np.array([update.t for update in updates]), np.array(floors), p.moment_s / 2)
    estimates = []
    for floor, (x, y), (both, weights), heading in zip(floors, places.tolist(), clouds, headings, strict=True):
        spread, climbing = weights @ np.hypot(both[X] - x, both[Y] - y), weights @ _between(both, p.arrival_m)
        estimates.append(Estimate(floor, x, y, float(spread), heading, float(climbing)))
    return estimates


def as_fix(estimate: Estimate, p: Parameters) -> Fix:
    """The runs share their evidence, so their product is too narrow by the root of two."""
    floor, x, y, spread, heading, climbing = estimate
    return Fix(
        floor, x, y, p.accuracy_m * (math.sqrt(2) * spread) ** p.accuracy_growth, heading, None, 1.0, climbing > 0.5
    )


def _forwards(
    site: SiteMaps, state: ParticleFilter, updates: Sequence[Update], pins: Mapping[int, Pin]
) -> Iterator[Update]:
    for number, update in enumerate(updates):
        control = (
            update.control if number else update.control._replace(step_m=0.0, gap_s=0.0)
        )  # the run before ended here
        update._replace(control=control).apply(state)
        if number in pins:
            _pin(site, state, update.control, pins[number])
        yield update


def _backwards(
    site: SiteMaps, state: ParticleFilter, updates: Sequence[Update], pins: Mapping[int, Pin]
) -> Iterator[None]:
    """The way back to an update is the reverse of the move that followed it."""
    control = _reversed(updates[-1].control)._replace(step_m=0.0, gap_s=0.0)
    for number in reversed(range(len(updates))):
        update = updates[number]
        state.update(control, update.heard, update.control.elapsed_s)
        for scan in update.scans:
            state.overhear(scan, update.t - scan.t)
        if number in pins:
            _pin(site, state, control, pins[number])
        yield None
        control = _reversed(update.control)


def _reversed(control: Control) -> Control:
    return control._replace(
        heading=control.heading + math.pi,
        course=control.course + math.pi,
        rise_m=-control.rise_m,
        vertical_speed=-control.vertical_speed,
    )


def _turn_round(state: ParticleFilter) -> None:
    """The particles stay, with what they have learnt. What was heard on the way is forgotten."""
    state.cloud[EXPECTED] = 0
    lasting, state.memory = state.memory[_LASTING], new_memory()
    state.memory[_LASTING] = lasting
    if state.control:
        state.cloud[ANGLE] += math.pi * math.isnan(state.control.heading)
        state.cloud[CLIMB] *= -1 if math.isnan(state.control.rise_m) else 1
        state.control = _reversed(state.control)


def _pin(site: SiteMaps, state: ParticleFilter, control: Control, pin: Pin) -> None:
    """Those that came near weigh more, which teaches the stride and the compass error. Then all are put there."""
    p, (floor, x, y) = site.parameters, pin
    if not state.cloud.size:
        state.cloud = np.zeros((FIELDS, p.most_particles), np.float32)
        draw_motion(state.cloud, (0.0, p.stride_sigma), control, as_settings(p)[0], state.random)
    else:
        missed_m = np.hypot(state.cloud[X] - x, state.cloud[Y] - y)
        state.cloud[LOG_WEIGHT] -= 3 * np.log1p((missed_m / p.nearby_m) ** 2)
    state.cloud[X], state.cloud[Y] = site.plans[floor].nearest_walkable(x, y)
    state.cloud[FLOOR], state.cloud[HEIGHT], state.cloud[CLIMB] = floor, 0, 0
    state.memory["lost_log_odds"] = -math.inf
    state.weights = normalise(state.cloud)


def _sample(state: ParticleFilter) -> Cloud:
    """Only the rows that say where they are."""
    return np.ascontiguousarray(state.cloud[: CLIMB + 1, pick(state.weights, _SAMPLE, state.random)])


def _between(cloud: Cloud, arrival_m: float) -> NDArray[np.bool_]:
    return (cloud[CLIMB] != 0) & (np.abs(cloud[HEIGHT]) > arrival_m)


@compiled
def _agreement(both: Cloud, width_m: float) -> Floats:
    """Each particle of either half weighs the other half's density at its place. Long tails let two clouds that
    disagree meet in between."""
    weights, half = np.zeros(both.shape[1], np.float32), both.shape[1] // 2
    for i in range(half):
        for j in range(half, 2 * half):
            squared = ((both[X, i] - both[X, j]) ** 2 + (both[Y, i] - both[Y, j]) ** 2) / width_m**2
            one_floor = both[FLOOR, i] == both[FLOOR, j] or both[CLIMB, i] or both[CLIMB, j]
            density = (1.0 if one_floor else _OTHER_FLOOR) / (1 + squared) ** 2
            weights[i] += density
            weights[j] += density
    total = weights.sum()
    for i in range(len(weights)):
        weights[i] /= total
    return weights


def _steady_floors(shares: Rows, elapsed_s: Sequence[float]) -> list[int]:
    """Viterbi's likeliest sequence, from each update's probabilities of the floors."""
    totals, origins = np.zeros(shares.shape[1]), []
    for scores in np.log(shares + 0.01) * np.array(elapsed_s)[:, None]:
        changing = totals.max() - _FLOOR_CHANGE
        origins.append(np.where(totals >= changing, np.arange(len(totals)), totals.argmax()))
        totals = np.maximum(totals, changing) + scores
    floors = [int(totals.argmax())]
    for origin in origins[:0:-1]:
        floors.append(int(origin[floors[-1]]))
    return floors[::-1]


def _steadied(places: Rows, steps: Rows, times: Rows, floors: NDArray[np.int64], sigma_s: float) -> Rows:
    """The steps, plus a running mean of how far `places` are from where those lead. So corners stay sharp."""
    reckoned = np.cumsum(steps, axis=0)
    offsets, result = places - reckoned, reckoned.copy()
    for k, (first, end) in enumerate(np.searchsorted(times, times[:, None] + [-3 * sigma_s, 3 * sigma_s]).tolist()):
        weights = np.exp(-0.5 * ((times[first:end] - times[k]) / sigma_s) ** 2) * (floors[first:end] == floors[k])
        result[k] += weights @ offsets[first:end] / weights.sum()
    return result
