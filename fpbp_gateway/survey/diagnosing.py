"""The findings of a running gateway, for recorded walks."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fpbp_gateway.model.findings import BuildingFinding, Finding, against
from fpbp_gateway.plan.suspicions import suspicions
from fpbp_gateway.tracking.diagnosis.consensus import FEWEST_DEVICES, agreed_findings
from fpbp_gateway.tracking.diagnosis.evidence import FloorEvidence
from fpbp_gateway.tracking.samples import Walk
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker

_LASTING_MESSAGES = 20  # a finding that was withdrawn sooner was a first guess


class Examination(NamedTuple):
    device: str
    findings: list[Finding]
    testimonies: list[FloorEvidence]
    why_untracked: str
    """Empty if it had a position at any time."""


def examine(site: Site, walk: Walk, known: Iterable[Finding] = ()) -> Examination:
    """`known` is what was found while reading the walk."""
    tracker, latest, tracked = Tracker(site, walk.name), {}, False
    stood: Counter[str] = Counter()
    for batch in walk.batches:
        tracked |= bool(tracker.feed(batch))
        for finding in tracker.findings:
            latest[finding.code] = finding
            stood[finding.code] += 1
    lasting = [one for code, one in latest.items() if stood[code] >= _LASTING_MESSAGES or one in tracker.findings]
    findings = [*{one.code: one for one in (*lasting, *known)}.values()]
    return Examination(walk.name, findings, [] if findings else tracker.evidence(), "" if tracked else tracker.status)


def building_findings(site: Site, examinations: Sequence[Examination]) -> list[BuildingFinding]:
    if len(examinations) >= FEWEST_DEVICES and all(one.why_untracked.startswith("it hears no") for one in examinations):
        fault = "no device hears a beacon WHERE: check that the walks are of this building, and the inventory's ids"
        return [against(site.building.floors, "poor_fit", fault)]
    return agreed_findings(site.building.floors, [one.testimonies for one in examinations], suspicions(site.building))
