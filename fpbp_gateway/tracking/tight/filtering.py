"""The filter's update in one compiled call: a call from Python costs as much as moving a few hundred particles."""

import math

from fpbp_gateway.compiled import compiled
from fpbp_gateway.tracking.samples import Rows
from fpbp_gateway.tracking.tight.hearing import Hearing, listen
from fpbp_gateway.tracking.tight.likelihood import pool_offsets, weigh
from fpbp_gateway.tracking.tight.motion import SWAY_M, drift, stride_out, travel, wander
from fpbp_gateway.tracking.tight.particles import Cloud, Floats, RandomState, normalise
from fpbp_gateway.tracking.tight.radio_map import RadioMap
from fpbp_gateway.tracking.tight.settings import Settings
from fpbp_gateway.tracking.tight.terrain import Terrain

Motion = tuple[float, float, float, bool, float]
"""Seconds elapsed; length, heading and whether north is known, as in `Move`; the trust in the compass."""

_ASSUMED_SPEED = 0.8  # m/s, with no inertial data


@compiled
def listen_on_the_way(hearing: Hearing, heard: Rows, motion: Motion, settings: Settings) -> float:
    """Returns the metres walked."""
    elapsed_s, length_m, heading, north_known, _ = motion
    walked_m = _ASSUMED_SPEED * elapsed_s if math.isnan(length_m) else length_m
    east_m = north_m = 0.0
    if length_m > 0 and north_known and not math.isnan(heading):
        east_m, north_m = length_m * math.sin(heading), length_m * math.cos(heading)
    listen(hearing, heard, elapsed_s, walked_m, east_m, north_m, settings)
    return walked_m


@compiled
def advance(
    cloud: Cloud,
    hearing: Hearing,
    heard: Rows,
    motion: Motion,
    radio: RadioMap,
    terrain: Terrain,
    settings: Settings,
    random: RandomState,
) -> tuple[Floats, float]:
    """Listen, move, weigh. Returns the weights and the effective sample size."""
    elapsed_s, length_m, heading, north_known, trust = motion
    p = settings[0]
    walked_m = listen_on_the_way(hearing, heard, motion, settings)
    if length_m > 0:
        moves = stride_out(cloud, length_m, heading, north_known, trust, settings, random)
    elif length_m == 0:
        moves = drift(cloud, SWAY_M * math.sqrt(elapsed_s), random)
    else:
        moves = wander(cloud, elapsed_s, p["wander_m"], random)
    penalty = 0.0 if length_m == 0 else p["wall_penalty"]
    travel(cloud, moves, penalty, p["wall_affinity"] * walked_m, elapsed_s, terrain, random)
    weigh(cloud, hearing, elapsed_s, radio, settings)
    weights, effective = normalise(cloud)
    pool_offsets(cloud, weights, elapsed_s)
    return weights, effective
