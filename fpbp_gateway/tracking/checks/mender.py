"""All checks of one device's messages, in the order in which they build on each other."""

from collections import Counter
from dataclasses import replace

from fpbp_gateway.model.findings import Finding
from fpbp_gateway.tracking.checks.faults import Faults
from fpbp_gateway.tracking.checks.inertial import InertialUnits
from fpbp_gateway.tracking.checks.pressure import PressureUnit
from fpbp_gateway.tracking.checks.readings import ByteOrder, Cache, Signs
from fpbp_gateway.tracking.checks.senders import Senders
from fpbp_gateway.tracking.checks.timing import Timing
from fpbp_gateway.tracking.samples import Batch, Walk
from fpbp_gateway.tracking.site_maps import SiteMaps


class Mender:
    """A message with nothing wrong comes out as the same object. None is changed in place."""

    def __init__(self, counts: Counter[str]) -> None:
        self.faults = faults = Faults()
        self.inertial = InertialUnits(faults)
        self._counts = counts
        self._ble_signs, self._wifi_signs = Signs("ble", faults), Signs("wifi", faults)
        self._byte_order, self._cache = ByteOrder(faults), Cache(faults)
        self._timing, self._senders = Timing(faults, counts), Senders(faults)
        self._pressure = PressureUnit(faults)

    def mend(self, batch: Batch, site: SiteMaps) -> Batch:
        if batch.unsigned_ble or self._ble_signs.lead:
            batch = replace(batch, ble=self._ble_signs.mend(batch.ble, batch.unsigned_ble), unsigned_ble=())
        if batch.unsigned_wifi or self._wifi_signs.lead:
            batch = replace(batch, wifi=self._wifi_signs.mend(batch.wifi, batch.unsigned_wifi), unsigned_wifi=())
        if batch.ble and (ble := self._byte_order.mend(batch.ble, site)) is not batch.ble:
            batch = replace(batch, ble=ble)
        batch = self._senders.mend(self._timing.mend(batch), site)
        if batch.ble and (ble := self._cache.mend(batch.ble)) is not batch.ble:
            self._counts["cached_rows"] += len(batch.ble) - len(ble)
            batch = replace(batch, ble=ble)
        if len(batch.pressure) and (pressure := self._pressure.mend(batch.pressure)) is not batch.pressure:
            batch = replace(batch, pressure=pressure)
        return self.inertial.mend(batch)


def mended(site: SiteMaps, walk: Walk) -> tuple[Walk, tuple[Finding, ...]]:
    """For those who read a walk's rows themselves. The findings are those that stand at its end."""
    mender = Mender(Counter())
    return replace(walk, batches=[mender.mend(batch, site) for batch in walk.batches]), mender.faults.current
