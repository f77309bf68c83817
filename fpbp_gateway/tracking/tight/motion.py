"""How particles move: by steps with their own compass error and stride, or freely; never simply through walls."""

import math

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, lean, vectorised
from fpbp_gateway.tracking.tight.particles import (
    ANGLE,
    COMPASS,
    FLOOR,
    LOG_WEIGHT,
    MODE,
    NO_COMPASS,
    RESTING,
    STRIDE,
    TURNED_COMPASS,
    WANDERING,
    Cloud,
    Floats,
    RandomState,
    X,
    Y,
    direction,
    f32,
    normal,
    normals,
    random_bits,
    uniform,
)
from fpbp_gateway.tracking.tight.settings import Settings
from fpbp_gateway.tracking.tight.terrain import CLEARANCE, IN_FTA, Terrain, is_clear, pixel_at

_FULL_TURN = 2 * math.pi
_STRIDE_STEPS = 100.0  # over which a person's stride changes
_MODE_CHANGE = 0.003  # per step, with a trusted compass: the phone is put away or taken out
_TOLL, _EVEN_TRUST = 0.6, 0.4  # per step, for ignoring the compass; otherwise such particles chase the map's errors
_FREE_TURN = 0.16  # radians per step with no compass
_SHARP_TURN = 0.08  # share of such steps that go in any direction
SWAY_M = 0.1  # per root second while standing; without it a wrong position could never mend
_START_HZ, _STOP_HZ, _SHARP_TURN_HZ, _WANDER_TURN = 0.2, 0.025, 0.045, 0.2
_USUAL_SPEED, _SPEED_SIGMA, _SPEED_TIME_S = 1.0, 0.5, 10.0
_GLANCE = math.radians(30)  # a particle that meets a wall tries this far to one side
_THROUGH_WALL = 0.03  # share of the stopped particles that doubt the plan
_THROUGH_WALL_PENALTY = 2.0
_AFFINITY_M = 2.2  # this far from a wall, half of its pull is left
_HOP_HZ = 0.05  # in an FTA
_HOP_REACH_M = 15.0


@vectorised
def stride_out(
    cloud: Cloud,
    length_m: float,
    heading: float,
    north_known: bool,
    trust: float,
    settings: Settings,
    random: RandomState,
) -> Floats:
    """One step. Returns shape (2, particles): the metres east and north that each would go.

    `trust` is how far the device's compass has proved right, from 0 to 1.
    """
    p = settings[0]
    keep_bias, keep_stride = f32(math.exp(-1 / p["heading_bias_steps"])), f32(math.exp(-1 / _STRIDE_STEPS))
    bias_drift = f32(math.radians(p["heading_bias_deg"]) * math.sqrt(1 - keep_bias**2))
    stride_drift = f32(p["stride_sigma"] * math.sqrt(1 - keep_stride**2))
    jitter, stride_jitter = f32(math.radians(p["heading_jitter_deg"])), p["stride_jitter"]
    length, compass = f32(length_m), f32(0 if math.isnan(heading) else heading)
    _choose_modes(cloud, heading, north_known, trust, settings, random)
    count = cloud.shape[1]
    noise = normals(4 * count, random)
    moves = np.empty((2, count), np.float32)
    modes, angles, strides = cloud[MODE], cloud[ANGLE], cloud[STRIDE]
    bias_noise, stride_noise, turn_noise, length_noise = (
        noise[:count],
        noise[count:],
        noise[2 * count :],
        noise[3 * count :],
    )
    for i in range(count):
        angles[i] = angles[i] * (keep_bias if modes[i] == COMPASS else f32(1)) + bias_drift * bias_noise[i]
    for i in range(count):
        strides[i] = f32(1) + (strides[i] - f32(1)) * keep_stride + stride_drift * stride_noise[i]
    easts, norths = moves[0], moves[1]
    for i in range(count):
        east, north = direction(angles[i] + (f32(0) if modes[i] == NO_COMPASS else compass) + jitter * turn_noise[i])
        metres = length * (strides[i] + stride_jitter * length_noise[i])
        easts[i], norths[i] = metres * east, metres * north
    return moves


@lean
def _choose_modes(
    cloud: Cloud, heading: float, north_known: bool, trust: float, settings: Settings, random: RandomState
) -> None:
    """Let particles start or stop believing the compass, and turn those that don't."""
    p = settings[0]
    bias_sigma, blind = math.radians(p["heading_bias_deg"]), math.isnan(heading)
    change, toll = _MODE_CHANGE * (4 - 3 * trust), _TOLL * (trust - _EVEN_TRUST)
    believers = 0.0 if not north_known else 0.95 if trust > _EVEN_TRUST else 0.2
    doubter = int(uniform(random_bits(random), 0) / change)  # every so many believers one has doubts
    for i in range(cloud.shape[1]):
        if cloud[MODE, i] == COMPASS and i != doubter and north_known and not blind:
            continue
        doubter += int(1 / change) * (i == doubter)
        bits, mode, angle = random_bits(random), int(cloud[MODE, i]), float(cloud[ANGLE, i])
        anywhere = _FULL_TURN * uniform(bits, 0)
        if mode > NO_COMPASS:
            cloud[STRIDE, i] = 1 + p["stride_sigma"] * normal(bits, 1)
            angle = angle if mode == WANDERING else anywhere
        if blind:
            mode, angle = NO_COMPASS, anywhere if mode < NO_COMPASS else angle
        elif mode > NO_COMPASS and uniform(bits, 2) < believers:
            mode, angle = COMPASS, bias_sigma * normal(bits, 0)
        elif mode > NO_COMPASS or mode == COMPASS:
            free = uniform(bits, 3) < (0.7 if mode == COMPASS else 0.4)
            mode, angle = (
                (NO_COMPASS, heading + angle if mode == COMPASS else angle) if free else (TURNED_COMPASS, anywhere)
            )
        elif uniform(bits, 2) < 5 * change:
            if uniform(bits, 3) < 0.7 and north_known:
                mode, angle = COMPASS, bias_sigma * normal(bits, 0)
            else:
                mode, angle = (TURNED_COMPASS, angle - heading) if mode == NO_COMPASS else (NO_COMPASS, angle + heading)
        if mode == NO_COMPASS:
            angle = (
                _FULL_TURN * uniform(bits, 5)
                if uniform(bits, 4) < _SHARP_TURN
                else angle + _FREE_TURN * normal(bits, 5)
            )
        cloud[MODE, i], cloud[ANGLE, i] = mode, angle
        cloud[LOG_WEIGHT, i] -= toll * (mode != COMPASS)


@compiled
def drift(cloud: Cloud, sigma_m: float, random: RandomState) -> Floats:
    """Moves in no particular direction."""
    noise = normals(2 * cloud.shape[1], random)
    moves = np.empty((2, cloud.shape[1]), np.float32)
    for i in range(cloud.shape[1]):
        moves[0, i], moves[1, i] = sigma_m * noise[2 * i], sigma_m * noise[2 * i + 1]
    return moves


@compiled
def wander(cloud: Cloud, elapsed_s: float, drift_m: float, random: RandomState) -> Floats:
    """With no inertial data each particle drifts, and most also walk on at their own speed and turn now and then."""
    moves = drift(cloud, drift_m * math.sqrt(elapsed_s), random)
    keep = math.exp(-elapsed_s / _SPEED_TIME_S)
    for i in range(cloud.shape[1]):
        bits = random_bits(random)
        if cloud[MODE, i] == WANDERING:
            moving = uniform(bits, 0) > _STOP_HZ * elapsed_s
        else:
            moving = uniform(bits, 0) < (_START_HZ * elapsed_s if cloud[MODE, i] == RESTING else 0.7)
            cloud[ANGLE, i] = _FULL_TURN * uniform(bits, 1)
            cloud[STRIDE, i] = _USUAL_SPEED + _SPEED_SIGMA * normal(bits, 2)
        cloud[MODE, i] = WANDERING if moving else RESTING
        if moving:
            if uniform(bits, 3) < _SHARP_TURN_HZ * elapsed_s:
                cloud[ANGLE, i] = _FULL_TURN * uniform(bits, 4)
            else:
                cloud[ANGLE, i] += _WANDER_TURN * math.sqrt(elapsed_s) * normal(bits, 4)
            change = _SPEED_SIGMA * math.sqrt(1 - keep**2) * normal(bits, 5)
            cloud[STRIDE, i] = abs(_USUAL_SPEED + (cloud[STRIDE, i] - _USUAL_SPEED) * keep + change)
            east, north = direction(cloud[ANGLE, i])
            moves[0, i] += cloud[STRIDE, i] * elapsed_s * east
            moves[1, i] += cloud[STRIDE, i] * elapsed_s * north
    return moves


@compiled
def travel(
    cloud: Cloud, moves: Floats, penalty: float, affinity: float, hop_s: float, terrain: Terrain, random: RandomState
) -> None:
    """Carry out the moves. A particle that meets a wall glances off it or is held back, and loses weight.

    A few pass through, in case the plan is wrong. In an FTA some hop to another floor, by chance over `hop_s`.
    One beside a wall gains up to `affinity`, or else the penalties would drive the cloud out of every narrow passage.
    """
    doubtful = np.empty(cloud.shape[1] + 1, np.uint32)
    count = _travel_in_the_open(cloud, moves, f32(affinity), terrain, doubtful)
    _travel_with_care(cloud, moves, doubtful[:count], penalty, hop_s, terrain, random)


@lean
def _travel_in_the_open(
    cloud: Cloud, moves: Floats, affinity: float, terrain: Terrain, doubtful: NDArray[np.uint32]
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
        remoteness = f32(here & CLEARANCE) / (scale * f32(_AFFINITY_M))
        cloud[LOG_WEIGHT, i] += affinity / (f32(1) + remoteness * remoteness)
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
    penalty: float,
    hop_s: float,
    terrain: Terrain,
    random: RandomState,
) -> None:
    pixels = terrain.pixels
    for i in chosen:
        floor = int(cloud[FLOOR, i])
        first, width, height = terrain.layout[floor, 0], terrain.layout[floor, 1], terrain.layout[floor, 2]
        scale, dx, dy = terrain.frames[floor, 0], moves[0, i], moves[1, i]
        u, v = cloud[X, i] * scale, cloud[Y, i] * scale
        here = pixel_at(pixels, first, width, height, u, v)
        if not is_clear(pixels, first, width, height, u, v, dx * scale, dy * scale):
            bits = random_bits(random)
            loss = 0.0 if here & IN_FTA else penalty  # on stairs, steps are short and the plan says little
            beyond = pixel_at(pixels, first, width, height, u + dx * scale, v + dy * scale)
            if beyond and (not here or uniform(bits, 0) < _THROUGH_WALL):
                loss *= _THROUGH_WALL_PENALTY
            else:
                turn = f32(_GLANCE) if bits & 2**20 else f32(-_GLANCE)
                free = False
                for _ in range(2):
                    turn = -turn
                    across, along = f32(math.copysign(math.sin(_GLANCE), turn)), f32(math.cos(_GLANCE))
                    side_x, side_y = along * dx + across * dy, along * dy - across * dx
                    free = is_clear(pixels, first, width, height, u, v, side_x * scale, side_y * scale)
                    if free:
                        dx, dy, loss = side_x, side_y, loss / 3
                        break
                if not free:
                    dx = dy = f32(0)
                if cloud[MODE, i] >= NO_COMPASS:  # it has no compass to contradict, so it just turns
                    cloud[ANGLE, i] += turn if free else _FULL_TURN * uniform(bits, 1)
                    loss /= 3
            cloud[LOG_WEIGHT, i] -= loss
        cloud[X, i] += dx
        cloud[Y, i] += dy
        if here & IN_FTA and uniform(random_bits(random), 0) < _HOP_HZ * hop_s:
            _hop(cloud, i, terrain, random)


@lean
def _hop(cloud: Cloud, i: int, terrain: Terrain, random: RandomState) -> None:
    """To the nearest point of an FTA on another floor, mostly the next one up or down."""
    bits = random_bits(random)
    floor = int(cloud[FLOOR, i]) + (1 if bits & 1 else -1) * (1 + int(abs(normal(bits, 1))))
    if not 0 <= floor < len(terrain.layout):
        return
    x, y, nearest_m2 = cloud[X, i], cloud[Y, i], _HOP_REACH_M**2
    for landing in range(terrain.layout[floor, 3], terrain.layout[floor, 4]):
        to_x, to_y = terrain.landings[landing, 0], terrain.landings[landing, 1]
        if (to_x - x) ** 2 + (to_y - y) ** 2 < nearest_m2:
            nearest_m2 = (to_x - x) ** 2 + (to_y - y) ** 2
            cloud[X, i], cloud[Y, i], cloud[FLOOR, i] = to_x, to_y, floor
