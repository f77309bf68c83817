"""The first stage: messages as they were sent, to short slices in order of time."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Literal

from fpbp_gateway.model.findings import Finding
from fpbp_gateway.tracking.economy import Economy
from fpbp_gateway.tracking.input.checks import MessageChecks
from fpbp_gateway.tracking.samples import Batch
from fpbp_gateway.tracking.site_maps import SiteMaps

Break = Literal["clock_jump", "pause", "new_units"]
"""Why what follows does not simply continue what came before. Only a pause of over `longest_silence_s` is one."""


class Input:
    def __init__(self, site: SiteMaps, counts: Counter[str]) -> None:
        self.sent_ble = self.timed_ble = self.timed_wifi = False
        """Whether any BLE has come; and whether any of it, or any Wi-Fi, could be placed in time."""
        self._site = site
        self._checks = MessageChecks(counts)
        self._data_t = math.nan

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self._checks.faults.current

    @property
    def latest_t(self) -> float:
        return self._checks.clock.now

    def switch_site(self, site: SiteMaps) -> None:
        self._site = site

    @property
    def sound(self) -> bool:
        return self._checks.sound

    def economise(self, economy: Economy) -> None:
        self._checks.sparing, self._checks.clock.awaits_missing = not economy.checks, not economy.shedding

    def admit(self, batch: Batch) -> Iterator[Batch | Break]:
        checks = self._checks
        if batch.ble or batch.unsigned_ble:
            self.sent_ble = True
        batch = checks.mend(batch, self._site)
        if checks.inertial.changed:
            checks.inertial.changed = False
            yield "new_units"
        for piece in checks.clock.admit(batch):
            if piece is None:
                self._data_t = math.nan
                yield "clock_jump"
                continue
            if piece.first_t - self._data_t > self._site.parameters.longest_silence_s:
                yield "pause"
            self._data_t = max(piece.last_t, self._data_t)
            self.timed_ble |= bool(piece.ble)
            self.timed_wifi |= bool(piece.scans)
            yield piece
