"""A scan's likelihood, from its match with a fingerprint map; and new particles where it matches."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, inlined
from fpbp_gateway.tracking.estimation.tight.motion import measured_direction
from fpbp_gateway.tracking.estimation.tight.particles import (
    ANGLE,
    FIELDS,
    FLOOR,
    LOG_WEIGHT,
    POINTED,
    SEALED,
    SPEED,
    Cloud,
    X,
    Y,
    pick,
)
from fpbp_gateway.tracking.estimation.tight.proposal import NOWHERE, PLACING_TRIES
from fpbp_gateway.tracking.estimation.tight.terrain import Terrain, pixel_at
from fpbp_gateway.tracking.motion.controls import Control
from fpbp_gateway.tracking.numerics import Floats, RandomState, direction, f32, quick_exp, random_bits, uniform
from fpbp_gateway.tracking.radio.fingerprint_map import Lattice
from fpbp_gateway.tracking.radio.regression import CELLS_PER_REACH

_HALF_WEIGHT_TRANSMITTERS = 4  # a scan of only a few matches many places by chance
_SCAN_CORRELATION = 3.0  # each earlier scan within reach divides the power by so much more
_AROUND_BLOCKS = 2  # each a reach wide; further away, the survey says nothing of a place
_FULLY_KNOWN_SHARE = 0.999  # 1 but for rounding; spares the search around
_STEPS_PER_LOG = 1024  # the field's top is found as an integer, in SIMD lanes; finely, since the power scales its error
_LEAST_AREA_M2 = 1e-30  # keeps from dividing by zero


class Match(NamedTuple):
    """A scan, held against its radio's map."""

    field: Floats
    transmitters: int
    radio: int
    ahead_s: float
    """How much later than the filter's last update it was taken."""
    reach_m: float
    poor_match: float


@compiled
def tempered_scan(memory: Any, match: Match, control: Control, p: Any) -> tuple[float, float]:
    """The power of a scan's likelihood, and the seconds since that radio's last; infinite for its first.

    Scans within the map's reach share its error, so the later ones add little. Without steps the cloud forgets
    the earlier ones once it could have crossed that reach. A map that predicts its own survey badly counts for little.
    """
    earlier = memory["scans"][match.radio]
    since_s = memory["elapsed_s"] - earlier["elapsed_s"] if earlier["correlated"] else math.inf
    crossing_s = max(p["moment_s"], match.reach_m / p["usual_speed_m_s"])
    lasting_s = p["leg_s"] + control.mobility * (crossing_s - p["leg_s"])
    fading = math.exp((earlier["moved_m"] - memory["moved_m"]) / match.reach_m - since_s / lasting_s)
    earlier["correlated"] = 1 + earlier["correlated"] * fading
    earlier["moved_m"], earlier["elapsed_s"] = memory["moved_m"], memory["elapsed_s"]
    fullness = match.transmitters / (match.transmitters + _HALF_WEIGHT_TRANSMITTERS)
    return p["scan_weight"] * match.poor_match * fullness / (
        1 + _SCAN_CORRELATION * (earlier["correlated"] - 1)
    ), since_s


@compiled
def weigh_scan(
    cloud: Cloud,
    field: Floats,
    power: float,
    ahead_s: float,
    control: Control,
    lattice: Lattice,
    frames: Floats,
    p: Any,
) -> None:
    """Each particle is judged where it will be in `ahead_s`, or was so long ago, if it keeps its pace."""
    heading, course = measured_direction(1.0, control), measured_direction(0.0, control)
    pace = f32(control.step_m / max(control.elapsed_s, p["step_interval_s"]))
    per_metre, best = f32(1 / lattice.pitch_m), _best_of_blocks(field, lattice)
    around = np.full(len(best), np.nan, np.float32)
    for i in range(cloud.shape[1]):
        floor = int(cloud[FLOOR, i])
        across, up = direction(cloud[ANGLE, i] + (heading if cloud[POINTED, i] else course) + frames[floor, 1])
        ahead_m = f32(ahead_s) * (pace + cloud[SPEED, i])
        u, v = (cloud[X, i] + ahead_m * across) * per_metre, (cloud[Y, i] + ahead_m * up) * per_metre
        match, known = _between_nodes(field, lattice, floor, u, v)
        if known < f32(_FULLY_KNOWN_SHARE):
            match += (f32(1) - known) * _best_around(best, around, lattice.layout, floor, u, v)
        cloud[LOG_WEIGHT, i] += f32(power) * match


@compiled
def _best_of_blocks(field: Floats, lattice: Lattice) -> Floats:
    layout, blocks = lattice.layout, lattice.blocks
    best = np.full(layout[-1, 3] + layout[-1, 4] * layout[-1, 5], -np.inf, np.float32)
    for node in range(1, len(field)):
        best[np.uint64(blocks[node])] = max(best[np.uint64(blocks[node])], field[node])
    return best


@inlined
def _best_around(best: Floats, around: Floats, layout: NDArray[np.int64], floor: int, u: float, v: float) -> float:
    """What an unsurveyed place counts as: neutral, unless all that is known around it fits worse.

    So a room beside a surveyed corridor is ruled out by a scan from the other end of the building. It may fit e
    times better for each block up to the nearest known one. `around` keeps the results.
    """
    first, width, height = layout[floor, 3], layout[floor, 4], layout[floor, 5]
    column = min(max(int(u) // CELLS_PER_REACH, 0), width - 1)
    row = min(max(int(v) // CELLS_PER_REACH, 0), height - 1)
    block = first + row * width + column
    if math.isnan(around[block]):
        found, rings = f32(-np.inf), _AROUND_BLOCKS
        for j in range(max(0, row - _AROUND_BLOCKS), min(height, row + _AROUND_BLOCKS + 1)):
            for i in range(max(0, column - _AROUND_BLOCKS), min(width, column + _AROUND_BLOCKS + 1)):
                found = max(found, best[first + j * width + i])
                if best[first + j * width + i] > -np.inf:
                    rings = min(rings, max(abs(j - row), abs(i - column)))
        around[block] = min(found + f32(rings), f32(0)) if found > -np.inf else f32(0)
    return around[block]


@inlined
def _between_nodes(field: Floats, lattice: Lattice, floor: int, u: float, v: float) -> tuple[float, float]:
    """The field times the knowledge, and the knowledge, interpolated at (u, v), which are in cells."""
    first, width, height = lattice.layout[floor, 0], lattice.layout[floor, 1], lattice.layout[floor, 2]
    u, v = min(max(u - f32(0.5), f32(0)), f32(width - 1)), min(max(v - f32(0.5), f32(0)), f32(height - 1))
    column, row, total, known = int(u), int(v), f32(0), f32(0)
    u, v = u - f32(column), v - f32(row)
    for up in range(2):
        for across in range(2):
            point = first + min(row + up, height - 1) * width + min(column + across, width - 1)
            node = np.uint64(lattice.nodes[np.uint64(point)])
            share = (u if across else f32(1) - u) * (v if up else f32(1) - v) * lattice.knowledge[node]
            total, known = total + share * field[node], known + share
    return total, known


@compiled
def masses_of(field: Floats, power: float, lattice: Lattice) -> tuple[Floats, float, float]:
    """Each node's share of the likelihood's integral over the surveyed area; the log of its highest value; and
    the area that would give the same integral at that value."""
    top = np.int32(0)
    for i in range(len(field)):
        top = max(top, np.int32(field[i] * f32(_STEPS_PER_LOG)))
    masses, highest, places = np.empty(len(field), np.float32), f32(top + 1) / f32(_STEPS_PER_LOG), lattice.places
    for i in range(len(field)):
        masses[i] = quick_exp(f32(power) * (field[i] - highest))
    total = _LEAST_AREA_M2
    for i in range(len(field)):
        masses[i] *= places[i, 3]
        total += masses[i]
    for i in range(len(field)):
        masses[i] *= f32(1 / total)
    return masses, power * highest, total


@compiled
def propose_matches(count: int, masses: Floats, lattice: Lattice, terrain: Terrain, random: RandomState) -> Cloud:
    """Particles of equal weight, around nodes that are drawn by their masses."""
    cloud, chosen = np.zeros((FIELDS, count), np.float32), pick(masses, count, random)
    for i in range(count):
        x, y, floor = lattice.places[chosen[i], 0], lattice.places[chosen[i], 1], int(lattice.places[chosen[i], 2])
        first, width, height = terrain.layout[floor, 0], terrain.layout[floor, 1], terrain.layout[floor, 2]
        scale = terrain.frames[floor, 0]
        cloud[FLOOR, i], cloud[SEALED, i], cloud[LOG_WEIGHT, i] = floor, i & 1, NOWHERE
        for _ in range(PLACING_TRIES):
            bits = random_bits(random)
            cloud[X, i] = max(0.0, x + (uniform(bits, 0) - 0.5) * lattice.pitch_m)
            cloud[Y, i] = max(0.0, y + (uniform(bits, 1) - 0.5) * lattice.pitch_m)
            if pixel_at(terrain.pixels, first, width, height, cloud[X, i] * scale, cloud[Y, i] * scale):
                cloud[LOG_WEIGHT, i] = 0
                break
    return cloud
