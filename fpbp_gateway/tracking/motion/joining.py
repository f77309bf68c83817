"""Several steps as one move, so that the filter is updated less often."""

import cmath
import math

from fpbp_gateway.tracking.motion.controls import LONGEST_UPDATE_S
from fpbp_gateway.tracking.motion.dead_reckoning import Move


def joined(before_t: float, first: Move, second: Move) -> Move | None:
    """None unless both are steps that count, the phone was carried alike, and the filter would see no gap."""
    if not (first.walked_m and second.walked_m and second.t - before_t < LONGEST_UPDATE_S):
        return None
    if any(move.carry and move.carry.changed for move in (first, second)) or math.isnan(first.heading + second.heading):
        return None
    way = cmath.rect(first.walked_m, first.heading) + cmath.rect(second.walked_m, second.heading)
    heading, carry = cmath.phase(way), second.carry
    carry = carry and carry._replace(course=carry.course + heading - second.heading)
    length_m = first.length_m + second.length_m
    return Move(
        second.t, length_m, heading, second.north_known, second.in_hand, abs(way) / length_m, carry, *second[7:]
    )
