"""Whether a beacon works, judged by what passing devices hear."""

from typing import Literal

import msgspec

BeaconState = Literal["ok", "silent", "unheard", "muted"]
WORST_FIRST: tuple[BeaconState, ...] = "silent", "unheard", "ok", "muted"

NEAR_M = 8.0
SILENT_AFTER_S = 60.0


class BeaconHealth(msgspec.Struct, gc=False):
    last_heard: float | None = None
    """Unix seconds on the gateway's clock."""
    passed_s: float = 0.0
    """How long devices have been within `NEAR_M` of it since then, all added up."""
    gain_db: float = 0.0
    """Of a receiver: how much louder it hears than the radio map says."""
    gain_places: int = 0
    """From how many places of tags that was learnt."""

    @property
    def state(self) -> BeaconState:
        """By what was heard alone. Whether the beacon is muted is for the inventory to say."""
        if self.passed_s >= SILENT_AFTER_S:
            return "silent"
        return "unheard" if self.last_heard is None else "ok"


class UnknownBeacon(msgspec.Struct, gc=False):
    """An id that devices hear and the inventory lacks."""

    id: str
    packets: int
    first_heard: float
    last_heard: float
