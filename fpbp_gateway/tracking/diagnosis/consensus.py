"""Faults of a building, from what several devices agree on. Each device has one vote, however long it walks."""

import cmath
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from statistics import fmean, median, pstdev

from fpbp_gateway.model.findings import MIRRORS, BuildingFinding, FloorFrame, against, rescaling
from fpbp_gateway.tracking.diagnosis.evidence import CLEARLY, FEWEST_DEVICES, FloorEvidence, best_mirror, is_mirrored
from fpbp_gateway.tracking.diagnosis.misplaced import misplaced_beacons

_MAJORITY = 2 / 3  # of the devices that can tell
_NORTH_TOLERANCE, _COMPASS_SIGMA = math.radians(20), math.radians(15)  # the tracker absorbs less; one phone's error
_SCALE_TOLERANCE, _STRIDE_SIGMA = math.log(1.25), 0.18  # the same for distances, as logarithms
_SIGMAS = 3.5  # buildings are judged again and again, so chance must be ruled out firmly
_MISFIT = 0.2  # of the time; stray packets explain less
_MANY = 10  # times its votes, a floor would show the fault by itself unless it differs from the others

Votes = Sequence[FloorEvidence]
Check = Callable[[Votes, Sequence[FloorFrame]], BuildingFinding | None]


def agreed_findings(
    floors: Sequence[FloorFrame], heard: Iterable[Iterable[FloorEvidence]], suspicions: Iterable[BuildingFinding]
) -> list[BuildingFinding]:
    """`heard` has an entry for each device. A floor with one fault is searched no further: all would look wrong."""
    by_floor: dict[str, dict[int, FloorEvidence]] = {floor.id: {} for floor in floors}
    for device, evidence in enumerate(heard):
        for one in evidence:
            by_floor.get(one.floor, {})[device] = one
    found: list[BuildingFinding] = []

    def apply(check: Check) -> None:
        faulty = {floor for finding in found for floor in finding.floors}
        found.extend(_found_by(check, [floor for floor in floors if floor.id not in faulty], by_floor))

    apply(_mirrored)
    found += [one for one in suspicions if not any(set(one.floors) <= set(other.floors) for other in found)]
    for check in (_north, _scale, _poor_fit):
        apply(check)
    faulty = {floor for finding in found for floor in finding.floors}
    return found + misplaced_beacons(
        one for floor in floors if floor.id not in faulty for one in by_floor[floor.id].values()
    )


def _found_by(
    check: Check, floors: Sequence[FloorFrame], by_floor: Mapping[str, Mapping[int, FloorEvidence]]
) -> list[BuildingFinding]:
    """The floors together if none speaks against that, since a mistake is mostly made on all; or else each alone."""

    def tells(one: FloorEvidence) -> bool:
        if check is _poor_fit:
            return one.misfit is not None
        return one.turn is not None and (one.misfit or 0.0) < _MISFIT

    votes = {floor: {device: one for device, one in by_floor[floor.id].items() if tells(one)} for floor in floors}
    everyone = {device: one for cast in votes.values() for device, one in cast.items()}
    if len(everyone) >= FEWEST_DEVICES and check([*everyone.values()], floors):
        alike = [
            floor
            for floor, cast in votes.items()
            if cast and (len(cast) < FEWEST_DEVICES or check([*cast.values()] * _MANY, [floor]))
        ]
        pooled = {device: one for floor in alike for device, one in votes[floor].items()}
        if len(pooled) >= FEWEST_DEVICES and (together := check([*pooled.values()], alike)):
            return [together]
    alone = (check([*cast.values()], [floor]) for floor, cast in votes.items() if len(cast) >= FEWEST_DEVICES)
    return [finding for finding in alone if finding]


def _mirrored(votes: Votes, floors: Sequence[FloorFrame]) -> BuildingFinding | None:
    pairs = [(complex(*one.turn), complex(*one.mirror)) for one in votes if one.turn]
    turn, mirror = (sum(values) / len(pairs) for values in zip(*pairs, strict=True))
    key = best_mirror(mirror)[0]
    leads = [(mirrored / key).real - turned.real for turned, mirrored in pairs]
    mirrored_votes, plain_votes = sum(lead > CLEARLY for lead in leads), sum(lead < -CLEARLY for lead in leads)
    if (
        not is_mirrored(turn, mirror)
        or mirrored_votes < FEWEST_DEVICES
        or mirrored_votes < _MAJORITY * (mirrored_votes + plain_votes)
    ):
        return None
    fault = f"{mirrored_votes} devices pass the beacons WHERE in mirror image, as if {MIRRORS[key]}"
    return against(floors, "mirrored", fault)


def _north(votes: Votes, floors: Sequence[FloorFrame]) -> BuildingFinding | None:
    turns = [complex(*one.turn) for one in votes if one.turn]
    mean = sum(turns)
    agreeing = [turn for turn in turns if mean and abs(cmath.phase(turn / mean)) < 2 * _COMPASS_SIGMA]
    if len(agreeing) < max(FEWEST_DEVICES, _MAJORITY * len(turns)) or abs(sum(agreeing)) < 2 * CLEARLY * len(agreeing):
        return None
    angle = cmath.phase(sum(agreeing))
    if abs(angle) < max(_NORTH_TOLERANCE, _SIGMAS * _COMPASS_SIGMA / math.sqrt(len(agreeing))):
        return None
    degrees, norths = round(math.degrees(angle)), {floor.north_deg for floor in floors}
    advice = f"set north = {(norths.pop() - degrees) % 360:.0f}" if len(norths) == 1 else f"add {-degrees} to north"
    fault = f"headings of {len(agreeing)} devices are {abs(degrees)}° off WHERE"
    return against(floors, "north", f"{fault}: {advice}")


def _scale(votes: Votes, floors: Sequence[FloorFrame]) -> BuildingFinding | None:
    stretches = [one.stretch for one in votes]
    stretch, error = median(stretches), max(pstdev(stretches), _STRIDE_SIGMA) / math.sqrt(len(stretches))
    agreeing = sum(one * stretch > stretch**2 / 3 for one in stretches)
    if abs(stretch) < max(_SCALE_TOLERANCE, _SIGMAS * error) or agreeing < max(FEWEST_DEVICES, _MAJORITY * len(votes)):
        return None
    size = math.exp(stretch)
    fault = f"by the steps of {agreeing} devices, beacons WHERE are listed {size:.2g} times as far apart as they are"
    advice = f"divide their x and y by that, and if they suit the plan, {rescaling(floors, size)}"
    return against(floors, "scale", f"{fault}: {advice}")


def _poor_fit(votes: Votes, floors: Sequence[FloorFrame]) -> BuildingFinding | None:
    misfits = [one.misfit for one in votes if one.misfit and one.misfit > _MISFIT / 2]
    if len(misfits) < max(FEWEST_DEVICES, _MAJORITY * len(votes)) or fmean(misfits) < _MISFIT:
        return None
    fault = f"{len(misfits)} devices keep hearing beacons WHERE loudly that are far from their tracks"
    advice = "hold the beacons' ids and places and the plan's scale against the building, or calibrate"
    return against(floors, "poor_fit", f"{fault}: {advice}")
