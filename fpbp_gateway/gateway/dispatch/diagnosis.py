"""The findings against live devices and buildings: kept up to date, logged, and told to each device."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.log import ThrottledLog, logger, printable
from fpbp_gateway.gateway.workers.protocol import News
from fpbp_gateway.model.building import Building
from fpbp_gateway.model.findings import BuildingFinding
from fpbp_gateway.tracking.diagnosis.consensus import agreed_findings
from fpbp_gateway.tracking.diagnosis.evidence import FloorEvidence

_DEVICES_COUNTED = 200  # the latest of each building
_JUDGING_S = 2.0
_REMINDER_S = 30.0  # for a device that subscribes late; a retained message would outlive it


class Diagnosis:
    def __init__(self, buildings: Mapping[str, Building], tell: Callable[[Device], None]) -> None:
        self.findings: dict[str, list[BuildingFinding]] = {}
        """By building."""
        self._buildings = buildings
        self._tell = tell
        self._suspicions: dict[str, Sequence[BuildingFinding]] = {}
        self._heard: defaultdict[str, dict[int, list[FloorEvidence]]] = defaultdict(dict)  # by a hash: they outlast it
        self._of_receivers: dict[str, list[BuildingFinding]] = {}
        self._undecided: set[str] = set()
        self._judged_at = -math.inf
        self._log = ThrottledLog()

    def start_afresh(self, building_id: str, suspicions: Sequence[BuildingFinding]) -> None:
        """With a new version of the building."""
        self._suspicions[building_id] = suspicions
        self._heard.pop(building_id, None)
        self._judge(building_id)

    def remove_building(self, building_id: str) -> None:
        for table in (self.findings, self._suspicions, self._heard, self._of_receivers):
            table.pop(building_id, None)

    def hear(self, device: Device, news: News, now: float) -> None:
        for new in news.findings:
            if all(new.code != known.code for known in device.findings):
                sender = f"{device.building}/{device.id}"
                self._log.warn(new.code, "Device %s, %s: %s", sender, new.code, printable(new.message, 400))
        if news.findings != device.findings or (news.findings and now - device.told_at > _REMINDER_S):
            device.findings, device.told_at = news.findings, now
            self._tell(device)
        heard = self._heard[device.building]
        if heard.pop(hash(device.id), None) or news.testimonies:
            self._undecided.add(device.building)
        if news.testimonies:
            heard[hash(device.id)] = news.testimonies
            if len(heard) > _DEVICES_COUNTED:
                del heard[next(iter(heard))]

    def note_receivers(self, building_id: str, findings: list[BuildingFinding]) -> None:
        if findings != self._of_receivers.get(building_id, []):
            self._of_receivers[building_id] = findings
            self._undecided.add(building_id)

    def deliberate(self, now: float) -> None:
        if now - self._judged_at > _JUDGING_S:
            self._judged_at, undecided, self._undecided = now, self._undecided, set()
            for building_id in undecided & self._buildings.keys():
                self._judge(building_id)

    def _judge(self, building_id: str) -> None:
        floors, suspicions = self._buildings[building_id].floors, self._suspicions.get(building_id, ())
        known = {(finding.code, finding.beacon) for finding in self.findings.get(building_id, ())}
        agreed = agreed_findings(floors, self._heard[building_id].values(), suspicions)
        found = self.findings[building_id] = [*agreed, *self._of_receivers.get(building_id, ())]
        for new in (finding for finding in found if (finding.code, finding.beacon) not in known):
            logger.warning("Building %s, %s: %s", building_id, new.code, printable(new.message, 400))
