"""The motion stage: inertial streams in, moves out, with headings by true north."""

from fpbp_gateway.tracking.motion.dead_reckoning import DeadReckoning, Move
from fpbp_gateway.tracking.samples import Batch
from fpbp_gateway.tracking.site_maps import SiteMaps

IDLE_INTERVAL_S = 1.0
"""Between moves while there are no steps. Consumers are promised a position about so often."""


class Motion:
    def __init__(self, site: SiteMaps) -> None:
        self._site = site
        self._true_north = False
        self.start_afresh()

    def start_afresh(self) -> None:
        self._reckoning = DeadReckoning(self._site.parameters)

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
        return self._by_true_north(self._reckoning.next_move(IDLE_INTERVAL_S))

    def move_for(self, heard_t: float) -> Move | None:
        return self._by_true_north(self._reckoning.move_for(heard_t))

    def _by_true_north(self, move: Move | None) -> Move | None:
        if move and self._site.declination and not (self._true_north and self._reckoning.by_devices_north):
            return move.turned(self._site.declination)
        return move
