"""The motion stage: inertial streams in, moves out, with headings by true north."""

import math

from fpbp_gateway.tracking.economy import Economy
from fpbp_gateway.tracking.motion.dead_reckoning import DeadReckoning, Move
from fpbp_gateway.tracking.motion.joining import joined
from fpbp_gateway.tracking.samples import Batch
from fpbp_gateway.tracking.site_maps import SiteMaps

IDLE_INTERVAL_S = 1.0
"""Between moves while there are no steps. Consumers are promised a position about so often."""


class Motion:
    def __init__(self, site: SiteMaps) -> None:
        self._site = site
        self._true_north = False
        self.economy = Economy()
        self.start_afresh()

    def start_afresh(self) -> None:
        self._reckoning = DeadReckoning(self._site.parameters)
        self._held: Move | None = None  # it could not be joined to the one before
        self._moved_t = -math.inf

    def switch_site(self, site: SiteMaps) -> None:
        self._site = site

    def forget_sensors(self) -> None:
        self._reckoning.forget_sensors()

    def note_north(self, message: Batch) -> None:
        if len(message.rotation) or len(message.steps):
            self._true_north = message.true_north

    def feed(self, piece: Batch) -> None:
        self._reckoning.feed(piece)

    def next_move(self) -> Move | None:
        """None until the data reach far enough."""
        move = self._next_joined() if self.economy.joining or self._held else self._reckoning.next_move(IDLE_INTERVAL_S)
        return move and self._given_out(move)

    def move_for(self, heard_t: float) -> Move | None:
        move = self._reckoning.move_for(heard_t)
        return move and self._given_out(move)

    def _next_joined(self) -> Move | None:
        """Only steps that are there already: none waits for another. Shed messages must not pass for a halt."""
        move, self._held = self._held or self._reckoning.next_move(IDLE_INTERVAL_S), None
        shedding = self.economy.shedding
        while move and (move.walked_m or shedding) and (following := self._reckoning.next_move(IDLE_INTERVAL_S)):
            if shedding and not move.walked_m:
                both: Move | None = following
            elif not (both := joined(following.t if shedding else self._moved_t, move, following)):
                self._held = following
                break
            move = both
        return move

    def _given_out(self, move: Move) -> Move:
        self._moved_t = move.t
        if self._site.declination and not (self._true_north and self._reckoning.by_devices_north):
            return move.turned(self._site.declination)
        return move
