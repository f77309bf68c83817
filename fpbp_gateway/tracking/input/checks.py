"""All checks of one device's messages, in the order in which they build on each other."""

import math
from collections import Counter
from dataclasses import replace

from fpbp_gateway.model.findings import Finding
from fpbp_gateway.tracking.input.faults import Faults
from fpbp_gateway.tracking.input.inertial import InertialUnits
from fpbp_gateway.tracking.input.pressure import PressureUnit
from fpbp_gateway.tracking.input.readings import ByteOrder, Cache, Signs
from fpbp_gateway.tracking.input.senders import Senders
from fpbp_gateway.tracking.input.time.clock import Clock
from fpbp_gateway.tracking.input.time.limits import PROMPT_S, SEAM_S
from fpbp_gateway.tracking.samples import Batch, Walk
from fpbp_gateway.tracking.site_maps import SiteMaps


class MessageChecks:
    """A message with nothing wrong comes out as the same object. None is changed in place."""

    def __init__(self, counts: Counter[str]) -> None:
        self.faults = faults = Faults()
        self.inertial = InertialUnits(faults)
        self.clock = Clock(counts, faults)
        """Times are put right here, since later checks rely on them. The owner has it put the rows in order."""
        self.sound = self.sparing = False
        """Whether the last look found times and units right; and whether the device is then not looked at again."""
        self._counts = counts
        self._ble_signs, self._wifi_signs = Signs("ble", faults), Signs("wifi", faults)
        self._byte_order, self._cache = ByteOrder(faults), Cache(faults)
        self._senders = Senders(faults)
        self._pressure = PressureUnit(faults)
        self._trusted_until = self._t = -math.inf
        self._spared: Batch | None = None

    def mend(self, batch: Batch, site: SiteMaps) -> Batch:
        if batch.unsigned_ble or self._ble_signs.lead:
            batch = replace(batch, ble=self._ble_signs.mend(batch.ble, batch.unsigned_ble), unsigned_ble=())
        if batch.unsigned_wifi or self._wifi_signs.lead:
            batch = replace(batch, wifi=self._wifi_signs.mend(batch.wifi, batch.unsigned_wifi), unsigned_wifi=())
        if batch.ble and (ble := self._byte_order.mend(batch.ble, site)) is not batch.ble:
            batch = replace(batch, ble=ble)
        if not len(batch.accel) and site.is_of_a_tag(batch.ble):  # it is not one scanner's, and has no other sender
            return self.clock.align(batch)
        given, trusted = batch, self._simply_goes_on(batch) or (self.sparing and self.sound and not batch.wifi)
        if self._spared and not trusted:
            self.clock.resume(self._spared.accel)
            self._senders.resume(self._spared)
        self._spared = (batch if len(batch.accel) else self._spared) if trusted else None
        if not trusted:
            batch = self.clock.align(batch)
            if self.clock.is_backlog(batch):  # it would look like a second sender
                self._trusted_until, self.sound = -math.inf, False
                return self.inertial.mend(batch)
            batch = self._senders.mend(batch, site)
        untouched = batch is given
        if batch.ble and (ble := self._cache.mend(batch.ble)) is not batch.ble:
            self._counts["cached_rows"] += len(batch.ble) - len(ble)
            batch = batch.without_repeats(ble)
        if len(batch.pressure) and (pressure := self._pressure.mend(batch.pressure)) is not batch.pressure:
            batch, untouched = replace(batch, pressure=pressure), False
        if trusted:
            return batch
        result = self.inertial.mend(batch)
        sound = untouched and result is batch and self.clock.calm and self._senders.calm
        sound = sound and all(finding.code == "cached_scans" for finding in self.faults.current)  # that check goes on
        self._trusted_until = self.inertial.rests_until if sound else -math.inf
        self.sound = self._t < self._trusted_until
        return result

    def _simply_goes_on(self, batch: Batch) -> bool:
        """While a sound device's messages follow on seamlessly, the costlier checks look at them only now and then."""
        accel, ble, before_t = batch.accel, batch.ble, self._t
        if not len(accel):
            return False
        t = self._t = accel.item(-1, 0)
        if not before_t < accel.item(0, 0) < before_t + SEAM_S or not before_t < t < self._trusted_until:
            return False
        in_step = not ble or (abs(ble[0][0] - t) < PROMPT_S and abs(ble[-1][0] - t) < PROMPT_S)
        return in_step and not batch.wifi and not len(batch.steps)


def mended(site: SiteMaps, walk: Walk) -> tuple[Walk, tuple[Finding, ...]]:
    """For those who read a walk's rows themselves. The findings are those that stand at its end."""
    checks = MessageChecks(Counter())
    return replace(walk, batches=[checks.mend(batch, site) for batch in walk.batches]), checks.faults.current
