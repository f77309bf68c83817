"""A whole calibration, from walks with truth to the verdict on it. The command and the set-up page both go this way."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import NamedTuple

import msgspec

from fpbp_gateway.model.building import Building
from fpbp_gateway.survey.calibrate import Findings, Progress, calibrate
from fpbp_gateway.survey.cross_validation import Verdict, judge, shrinkage
from fpbp_gateway.survey.observations import observe
from fpbp_gateway.survey.tuning import choose_values
from fpbp_gateway.tracking.samples import Walk
from fpbp_gateway.tracking.site import Site

Stage = Callable[[str], AbstractContextManager[Progress]]
"""Called with the name of each part of the work."""


class Learnt(NamedTuple):
    findings: Findings
    verdict: Verdict | None
    shrinkage: str | None
    """How much of the active calibration's survey is lost, if that is much of it."""


def learn(site: Site, building: Building, walks: Sequence[Walk], folds: int, add: bool, stage: Stage) -> Learnt:
    """`site` is the building without its calibration."""
    active = building.calibration
    earlier = active if add else None
    observations, guide = [], Site(building) if earlier else site
    with stage("Tracing the walks") as show:
        for walk in walks:
            observations.append(observe(guide, walk))
            show(len(observations) / len(walks))
    with stage("Learning") as show:
        findings = calibrate(site, observations, show, earlier)
    with stage("Choosing values") as show:
        values = choose_values(site, walks, observations, findings.calibration, earlier, show)
    findings.calibration = msgspec.structs.replace(findings.calibration, values=values)
    if not folds:
        return Learnt(findings, None, None)
    with stage("Cross-validating") as show:
        verdict = judge(site, walks, observations, folds, show, active, add, values)
    return Learnt(findings, verdict, shrinkage(site, active, findings.calibration) if active else None)


def uncalibrated(building: Building) -> Site:
    return Site(replace(building, calibration=None))
