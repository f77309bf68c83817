"""The horizontal transition: which way each particle goes, and how far, with steps or without."""

import math
from typing import Any

from fpbp_gateway.compiled import compiled, inlined, lean, vectorised
from fpbp_gateway.tracking.estimation.tight.particles import ANGLE, LOG_WEIGHT, POINTED, SPEED, STRIDE, Cloud
from fpbp_gateway.tracking.motion.controls import Control, freedom
from fpbp_gateway.tracking.numerics import (
    Floats,
    RandomState,
    direction,
    dot,
    f32,
    normal,
    normals,
    quick_exp,
    random_bits,
    uniform,
)

_POPULATION_STEPS = 100  # Weinberg's own length counts as much as a minute of the person's steps
_JUST_HEARD = 0.3  # what is left of a packet after some six seconds
_REMEMBERED_STEPS = 1000  # a device may change hands


@compiled
def propose_moves(
    cloud: Cloud, before: Control, control: Control, usual_stride: float, p: Any, random: RandomState
) -> Floats:
    """Shape (2, particles): the metres east and north that each would go if there were no walls."""
    _follow_carry(cloud, before, control, usual_stride, p, random)
    _start_and_stop(cloud, control, p, random)
    lengths = _stride(cloud, control, usual_stride, p, random) if control.step_m else _roll(cloud, control, p, random)
    if math.isnan(control.heading):
        _turn_freely(cloud, lengths, p, random)
    else:
        _drift(cloud, lengths, p, random)
    return _displacements(cloud, lengths, control, p, random)


@compiled
def learn_stride(memory: Any, cloud: Cloud, weights: Floats, p: Any) -> None:
    """The usual stride is the cloud's mean over many steps, so that one lost stretch hardly changes it.

    Only while something is heard: a person who has left the building would walk into the plan's walls.
    """
    heard = False
    for slot in memory["slots"]:
        heard |= slot["beacon"] >= 0 and slot["recent"] > _JUST_HEARD
    for scans in memory["scans"]:
        heard |= scans["correlated"] > 0 and memory["elapsed_s"] - scans["elapsed_s"] < p["leg_s"]
    if not heard:
        return
    memory["steps"] += 1
    steps = min(memory["steps"] + _POPULATION_STEPS, _REMEMBERED_STEPS)
    memory["usual_stride"] += (dot(weights, cloud[STRIDE]) - memory["usual_stride"]) / steps


@inlined
def measured_direction(pointed: float, control: Control) -> float:
    """What a particle's ANGLE is added to."""
    heading = f32(0 if math.isnan(control.heading) else control.heading)
    return heading if pointed or math.isnan(control.course) else f32(control.course)


@lean
def draw_carry(cloud: Cloud, i: int, control: Control, p: Any, random: RandomState) -> None:
    """The prior of q and theta. The gait gives the way ahead, or else the opposite way, or nothing."""
    bits = random_bits(random)
    pointed, misled = uniform(bits, 0) < control.pointed, uniform(bits, 1) / p["course_doubt"]
    if pointed:
        angle = math.radians(p["heading_bias_deg"]) * normal(bits, 2)
    elif math.isnan(control.course) or misled < 0.5:
        angle = math.tau * uniform(bits, 2)
    else:
        angle = math.pi * (misled < 1) + math.radians(p["course_sigma_deg"]) * normal(bits, 2)
    cloud[POINTED, i], cloud[ANGLE, i] = pointed, angle


@inlined
def draw_speed(bits: int, p: Any) -> float:
    return p["usual_speed_m_s"] * f32(2) * uniform(bits, 5)


@lean
def _follow_carry(
    cloud: Cloud, before: Control, control: Control, usual_stride: float, p: Any, random: RandomState
) -> None:
    """All particles think again when the phone changes pose, and a few at any time, in case the compass has."""
    count = cloud.shape[1]
    if math.isnan(control.heading):
        for i in range(count * (not math.isnan(before.heading))):
            cloud[ANGLE, i] += measured_direction(cloud[POINTED, i], before)
            cloud[POINTED, i] = 0
    elif control.carry_changed or (control.pointed > 0) != (before.pointed > 0) or math.isnan(before.heading):
        for i in range(count):
            draw_carry(cloud, i, control, p, random)
            if control.carry_changed:  # Weinberg's length depends on the carry too: half of the variance is new
                unusual = cloud[STRIDE, i] - usual_stride + p["stride_sigma"] * normal(random_bits(random), 0)
                cloud[STRIDE, i] = usual_stride + unusual * math.sqrt(0.5)
    else:
        if control.pointed != before.pointed:
            odds = f32(math.log(control.pointed / before.pointed * (1 - before.pointed) / (1 - control.pointed)))
            for i in range(count):
                cloud[LOG_WEIGHT, i] += odds * cloud[POINTED, i]
        moving_s = control.elapsed_s * freedom(control)
        for _ in range(int(count * moving_s / p["habit_s"] + uniform(random_bits(random), 0))):
            draw_carry(cloud, random_bits(random) % count, control, p, random)


@lean
def _start_and_stop(cloud: Cloud, control: Control, p: Any, random: RandomState) -> None:
    """v. Steps and rest end a ride; a stray step, such as a bump on wheels, ends only some."""
    start = 0.0 if control.step_m else control.mobility * control.elapsed_s / p["moment_s"]
    stop = 1 - control.mobility if control.step_m or not control.mobility else control.elapsed_s / p["leg_s"]
    for i in range(cloud.shape[1]):
        if cloud[SPEED, i] or start:
            bits = random_bits(random)
            chance = (bits & 0xFFFFF) / 2**20
            if cloud[SPEED, i] and chance < stop:
                cloud[SPEED, i] = 0
            elif not cloud[SPEED, i] and chance < start:
                cloud[SPEED, i] = draw_speed(bits, p)
                if math.isnan(control.heading):
                    cloud[ANGLE, i] = math.tau * uniform(bits, 4)


@vectorised
def _stride(cloud: Cloud, control: Control, usual: float, p: Any, random: RandomState) -> Floats:
    """s reverts to the person's usual one, slowly. Returns each particle's length of this step."""
    keep = f32(math.exp(-control.elapsed_s / p["habit_s"]))
    change, strides = f32(p["stride_sigma"] * math.sqrt(1 - keep**2)), cloud[STRIDE]
    lengths, step_m = normals(len(strides), random), f32(control.step_m * math.e)
    for i in range(len(strides)):
        strides[i] = keep * strides[i] + (f32(1) - keep) * f32(usual) + change * lengths[i]
        lengths[i] = step_m * quick_exp(strides[i] - f32(1))
    return lengths


@vectorised
def _roll(cloud: Cloud, control: Control, p: Any, random: RandomState) -> Floats:
    """v wanders. Returns how far each particle rolls."""
    change, speeds = f32(p["usual_speed_m_s"] * math.sqrt(control.elapsed_s / p["leg_s"])), cloud[SPEED]
    lengths, elapsed_s, fastest = normals(len(speeds), random), f32(control.elapsed_s), f32(2) * p["usual_speed_m_s"]
    for i in range(len(speeds)):
        speeds[i] = (fastest - abs(fastest - abs(speeds[i] + change * lengths[i]))) * f32(speeds[i] > 0)
        lengths[i] = speeds[i] * elapsed_s
    return lengths


@vectorised
def _drift(cloud: Cloud, lengths: Floats, p: Any, random: RandomState) -> None:
    """theta is the compass's error. It changes from place to place, and reverts to 0 if the phone is pointed."""
    noise, angles, pointed = normals(len(lengths), random), cloud[ANGLE], cloud[POINTED]
    per_metre, sigma = f32(1) / p["straight_m"], f32(math.radians(p["heading_bias_deg"]))
    for i in range(len(lengths)):
        share = min(lengths[i] * per_metre, f32(1))
        angles[i] += sigma * math.sqrt(f32(2) * share) * noise[i] - share * pointed[i] * angles[i]


@lean
def _turn_freely(cloud: Cloud, lengths: Floats, p: Any, random: RandomState) -> None:
    """With no direction measured, people go straight on, until they take any other way."""
    for i in range(len(lengths)):
        bits = random_bits(random)
        if uniform(bits, 0) * p["straight_m"] < lengths[i]:
            cloud[ANGLE, i] = math.tau * uniform(bits, 1)


@vectorised
def _displacements(cloud: Cloud, lengths: Floats, control: Control, p: Any, random: RandomState) -> Floats:
    """Each move gets noise in any direction, which grows with the root of its length, and more if it is unguided.

    A moment's standing counts as a metre, or a wrong position could never mend.
    """
    count = len(lengths)
    moves = normals(2 * count, random).reshape(2, count)
    easts, norths, angles, pointed = moves[0], moves[1], cloud[ANGLE], cloud[POINTED]
    heading, course = measured_direction(1.0, control), measured_direction(0.0, control)
    unguided = math.isnan(control.heading) * freedom(control)
    per_metre, top_speed = p["scatter_m"] ** 2, 2 * p["usual_speed_m_s"]
    sway = f32((per_metre / p["moment_s"] + unguided * top_speed**2) * control.elapsed_s)
    for i in range(count):
        east, north = direction(angles[i] + (heading if pointed[i] else course))
        sigma = math.sqrt(per_metre * lengths[i] + sway)
        easts[i], norths[i] = lengths[i] * east + sigma * easts[i], lengths[i] * north + sigma * norths[i]
    return moves
