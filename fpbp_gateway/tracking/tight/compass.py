"""How far a device's compass tells the way that its owner walks."""

import math

from fpbp_gateway.tracking.dead_reckoning import Move

_FIRST_TRUST, _FIRST_FIDGET = 0.5, 0.3
_TRUST_STEPS, _FIDGET_STEPS = 16, 10
_TURN, _MOST_FIDGET = 0.2, 0.5  # radians, and the share of steps that turn so far: nobody walks like that


class CompassTrust:
    """It follows the share of the particles that go by the compass, and is void for a phone that is put away."""

    def __init__(self) -> None:
        self._trust = self.believers = _FIRST_TRUST
        self._heading = math.nan
        self._fidget = _FIRST_FIDGET

    def at_step(self, move: Move) -> float:
        if not math.isnan(move.heading - self._heading):
            turn = abs(math.remainder(move.heading - self._heading, 2 * math.pi))
            self._fidget += ((turn > _TURN) - self._fidget) / _FIDGET_STEPS
        self._heading = move.heading
        self._trust += (self.believers - self._trust) / _TRUST_STEPS
        if not move.in_hand or not move.north_known or self._fidget > _MOST_FIDGET:
            self._trust = 0.0
        return self._trust
