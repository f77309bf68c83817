"""The floor plan's constraint: particles move, but never simply through walls."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, inlined, lean
from fpbp_gateway.tracking.tight.controls import Control
from fpbp_gateway.tracking.tight.numerics import Floats, RandomState, direction, f32, random_bits, uniform
from fpbp_gateway.tracking.tight.particles import ANGLE, CLIMB, FLOOR, HEIGHT, LOG_WEIGHT, STRIDE, Cloud, X, Y
from fpbp_gateway.tracking.tight.terrain import CLEARANCE, IN_FTA, Terrain, is_clear, pixel_at


@compiled
def travel(cloud: Cloud, moves: Floats, control: Control, terrain: Terrain, p: Any, random: RandomState) -> None:
    """Carry out the moves. A particle that meets a wall glances off it or is held back, and loses weight.

    None is killed, and a few pass through, in case the plan is wrong. One between floors stays in its FTA.
    Walking near a wall earns some weight back, or narrow passages would lose all their particles. It goes by
    the particle's own stride, like the loss, or short strides would win.
    """
    doubtful = np.empty(cloud.shape[1] + 1, np.uint32)
    count = _travel_in_the_open(
        cloud, moves, f32(p["wall_affinity"] * control.step_m), p["nearby_m"], terrain, doubtful
    )
    _travel_with_care(cloud, moves, doubtful[:count], control, terrain, p, random)


@lean
def _travel_in_the_open(
    cloud: Cloud, moves: Floats, affinity: float, nearby_m: float, terrain: Terrain, doubtful: NDArray[np.uint32]
) -> int:
    """Turn the moves to the plan's axes, and make those that are plainly free. Lists and counts the others.

    Nothing here branches on a pixel, so the processor fetches many of them at once.
    """
    pixels, count = terrain.pixels, 0
    floor, first, width, height, scale, sine, cosine = -1, 0, 0, 0, f32(1), f32(0), f32(1)
    for i in range(cloud.shape[1]):
        if cloud[FLOOR, i] != floor:
            floor = int(cloud[FLOOR, i])
            first, width, height = terrain.layout[floor, 0], terrain.layout[floor, 1], terrain.layout[floor, 2]
            scale = terrain.frames[floor, 0]
            sine, cosine = direction(terrain.frames[floor, 1])
        dx, dy = cosine * moves[0, i] + sine * moves[1, i], cosine * moves[1, i] - sine * moves[0, i]
        x, y = cloud[X, i], cloud[Y, i]
        here = pixel_at(pixels, first, width, height, x * scale, y * scale)
        there = pixel_at(pixels, first, width, height, (x + dx) * scale, (y + dy) * scale) & CLEARANCE
        free = (here > 0) & (here < IN_FTA) & (there > 0) & (max(abs(dx), abs(dy)) * scale < f32(here + there - 2))
        remoteness = f32(here & CLEARANCE) / (scale * nearby_m)
        cloud[LOG_WEIGHT, i] += affinity * (f32(1) + cloud[STRIDE, i]) / (f32(1) + remoteness * remoteness)
        moves[0, i], moves[1, i] = dx, dy
        cloud[X, i], cloud[Y, i] = x + dx * f32(free), y + dy * f32(free)
        doubtful[count] = i
        count += not free
    return count


@lean
def _travel_with_care(
    cloud: Cloud,
    moves: Floats,
    chosen: NDArray[np.uint32],
    control: Control,
    terrain: Terrain,
    p: Any,
    random: RandomState,
) -> None:
    pixels, guided = terrain.pixels, not math.isnan(control.heading)
    glance = f32(math.radians(2 * p["heading_bias_deg"]))
    sine, cosine = f32(math.sin(glance)), f32(math.cos(glance))
    for i in chosen:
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
                side, free = f32(1) if bits & 2**20 else f32(-1), False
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
