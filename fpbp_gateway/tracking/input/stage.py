"""The first stage: messages as they were sent, to short slices in order of time."""

from collections import Counter
from collections.abc import Iterator
from typing import Literal

from fpbp_gateway.model.findings import Finding
from fpbp_gateway.tracking.input.checks import MessageChecks
from fpbp_gateway.tracking.samples import Batch
from fpbp_gateway.tracking.site_maps import SiteMaps

Break = Literal["clock_jump", "new_units"]
"""Why what follows does not simply continue what came before."""


class Input:
    def __init__(self, site: SiteMaps, counts: Counter[str]) -> None:
        self.sent_ble = self.timed_ble = self.timed_wifi = False
        """Whether any BLE has come; and whether any of it, or any Wi-Fi, could be placed in time."""
        self._site = site
        self._checks = MessageChecks(counts)

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self._checks.faults.current

    @property
    def latest_t(self) -> float:
        return self._checks.clock.now

    def switch_site(self, site: SiteMaps) -> None:
        self._site = site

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
                yield "clock_jump"
                continue
            self.timed_ble |= bool(piece.ble)
            self.timed_wifi |= bool(piece.scans)
            yield piece
