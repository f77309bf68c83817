"""The floor plan's constraint: particles move, but never simply through walls."""

import math
from typing import Any

import numpy as np

from fpbp_gateway.compiled import compiled, inlined, lean
from fpbp_gateway.tracking.estimation.tight.particles import (
    ANGLE,
    CLIMB,
    FLOOR,
    HEIGHT,
    LOG_WEIGHT,
    STRIDE,
    Cloud,
    X,
    Y,
    end_of_floor,
)
from fpbp_gateway.tracking.estimation.tight.terrain import CLEARANCE, IN_FTA, Terrain, entry_of, is_clear, pixel_at
from fpbp_gateway.tracking.motion.controls import Control
from fpbp_gateway.tracking.numerics import (
    Floats,
    Ints,
    RandomState,
    direction,
    f32,
    floats,
    i32,
    random_bits,
    uniform,
)

_GLANCE_BIASES = 2  # times `heading_bias_deg`: as far aside as an error of the compass explains
_STRIDE_SHARE = 0.4  # with less, short strides win since they meet fewer walls; with more, the track runs ahead
_SIDE_BIT = 2**20  # of the random bits; the first that draws 0 and 1 leave unused


@compiled
def travel(cloud: Cloud, moves: Floats, control: Control, terrain: Terrain, p: Any, random: RandomState) -> None:
    """Carry out the moves. A particle that meets a wall glances off it or is held back, and loses weight.

    None is killed, and a few pass through, in case the plan is wrong. One between floors stays in its FTA.
    Walking near a wall earns some weight back, or narrow passages would lose all their particles. It goes partly
    by the particle's own stride, as the loss does.
    """
    count, affinity = cloud.shape[1], f32(p["wall_affinity"] * control.step_m)
    work = floats(3 * count + 1).view(np.int32)
    here, there, doubtful = work[:count], work[count : 2 * count], work[2 * count :]
    start = 0
    while start < count:
        end, floor = end_of_floor(cloud[FLOOR], start), int(cloud[FLOOR, start])
        xs, ys, dxs, dys = cloud[X, start:end], cloud[Y, start:end], moves[0, start:end], moves[1, start:end]
        _turn_to_plan(dxs, dys, terrain.frames[floor, 1])
        _read_pixels(xs, ys, dxs, dys, f32(0), terrain, floor, here[start:end])
        _read_pixels(xs, ys, dxs, dys, f32(1), terrain, floor, there[start:end])
        scale = terrain.frames[floor, 0]
        _reward_walls(
            cloud[LOG_WEIGHT, start:end], cloud[STRIDE, start:end], here[start:end], affinity, scale * p["nearby_m"]
        )
        _judge_moves(dxs, dys, scale, here[start:end], there[start:end])
        start = end
    _advance(cloud[X], moves[0], there)
    _advance(cloud[Y], moves[1], there)
    _travel_with_care(cloud, moves, doubtful[: _list_doubtful(there, doubtful)], control, terrain, p, random)


@lean
def _turn_to_plan(dxs: Floats, dys: Floats, north: float) -> None:
    sine, cosine = direction(north)
    for i in range(len(dxs)):
        dxs[i], dys[i] = cosine * dxs[i] + sine * dys[i], cosine * dys[i] - sine * dxs[i]


@lean
def _read_pixels(
    xs: Floats, ys: Floats, dxs: Floats, dys: Floats, share: float, terrain: Terrain, floor: int, found: Ints
) -> None:
    """The pixels after a share of each move. Finding them runs in SIMD lanes, and then many are fetched at once."""
    width, height, scale = i32(terrain.layout[floor, 1]), i32(terrain.layout[floor, 2]), terrain.frames[floor, 0]
    for i in range(len(found)):
        u, v = (xs[i] + share * dxs[i]) * scale, (ys[i] + share * dys[i]) * scale
        inside = (u >= f32(0)) & (v >= f32(0)) & (u < f32(width)) & (v < f32(height))
        column, row = i32(u if inside else f32(0)), i32(v if inside else f32(0))
        found[i] = i32(entry_of(0, width, column, row)) if inside else i32(-1)
    pixels = terrain.pixels[terrain.layout[floor, 0] :]
    for i in range(len(found)):
        found[i] = pixels[np.uint32(found[i])] if found[i] >= 0 else 0


@lean
def _reward_walls(log_weights: Floats, strides: Floats, here: Ints, affinity: float, nearby_px: float) -> None:
    for i in range(len(here)):
        remoteness = f32(i32(here[i] & CLEARANCE)) / nearby_px
        log_weights[i] += affinity * (f32(1) + f32(_STRIDE_SHARE) * strides[i]) / (f32(1) + remoteness * remoteness)


@lean
def _judge_moves(dxs: Floats, dys: Floats, scale: float, here: Ints, there: Ints) -> None:
    """`there` becomes 1 where the clearances at a move's ends show that it is free, and else 0."""
    for i in range(len(here)):
        start, end = here[i], i32(there[i] & CLEARANCE)
        short = max(abs(dxs[i]), abs(dys[i])) * scale < f32(i32(start + end - 2))
        there[i] = (start > 0) & (start < IN_FTA) & (end > 0) & short


@lean
def _advance(places: Floats, moves: Floats, free: Ints) -> None:
    for i in range(len(places)):
        places[i] += moves[i] * f32(free[i])


@lean
def _list_doubtful(free: Ints, doubtful: Ints) -> int:
    count = np.uint64(0)
    for i in range(len(free)):
        doubtful[count] = i
        count += np.uint64(1 - free[i])
    return np.int64(count)  # type: ignore[return-value]


@lean
def _travel_with_care(
    cloud: Cloud,
    moves: Floats,
    chosen: Ints,
    control: Control,
    terrain: Terrain,
    p: Any,
    random: RandomState,
) -> None:
    pixels, guided = terrain.pixels, not math.isnan(control.heading)
    glance = f32(math.radians(_GLANCE_BIASES * p["heading_bias_deg"]))
    sine, cosine = f32(math.sin(glance)), f32(math.cos(glance))
    for k in range(len(chosen)):
        i: Any = np.uint32(chosen[k])
        floor = int(cloud[FLOOR, i])
        first, width, height = terrain.layout[floor, 0], terrain.layout[floor, 1], terrain.layout[floor, 2]
        scale = terrain.frames[floor, 0]
        u, v, du, dv = cloud[X, i] * scale, cloud[Y, i] * scale, moves[0, i] * scale, moves[1, i] * scale
        here = pixel_at(pixels, first, width, height, u, v)
        if here & IN_FTA and _between_floors(cloud, i, p):
            if not pixel_at(pixels, first, width, height, u + du, v + dv) & IN_FTA:
                du = dv = f32(0)
        elif not is_clear(pixels, first, width, height, u, v, du, dv):
            bits, lost = random_bits(random), f32(1)  # the square of the share of the move that is lost
            metres = math.sqrt(du * du + dv * dv) / scale
            beyond = pixel_at(pixels, first, width, height, u + du, v + dv)
            if not (beyond and (not here or uniform(bits, 0) < p["plan_doubt"] * metres)):
                side, free = f32(1) if bits & _SIDE_BIT else f32(-1), False
                for _ in range(2):
                    side = -side
                    side_u, side_v = cosine * du + side * sine * dv, cosine * dv - side * sine * du
                    free = is_clear(pixels, first, width, height, u, v, side_u, side_v)
                    if free:
                        du, dv, lost = side_u, side_v, f32(2) - f32(2) * cosine
                        break
                if not free:
                    du = dv = f32(0)
                if not guided:  # it has no compass to contradict, so it just turns
                    cloud[ANGLE, i] += side * glance if free else math.tau * uniform(bits, 1)
                    lost = f32(0)
            cloud[LOG_WEIGHT, i] -= p["wall_penalty"] * lost * metres
        cloud[X, i] += du / scale
        cloud[Y, i] += dv / scale


@inlined
def _between_floors(cloud: Cloud, i: int, p: Any) -> bool:
    return cloud[CLIMB, i] != 0 and abs(cloud[HEIGHT, i]) > p["arrival_m"]
