"""How much a calibration helps, measured on walks that it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import msgspec
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fpbp_gateway.errors import UserError
from fpbp_gateway.model.calibration import Calibration
from fpbp_gateway.survey.calibrate import Progress, calibrate
from fpbp_gateway.survey.held_out import DOUBT, change, split, stretch_numbers
from fpbp_gateway.survey.observations import Observations, observe, observed_earlier
from fpbp_gateway.survey.scoring import Score, Track, score, track
from fpbp_gateway.tracking.samples import Rows, Walk
from fpbp_gateway.tracking.site import Site

_LEAST_HARM = 0.02  # of the points or of the error; less is not worth refusing a survey for, however sure it is
_FEWEST_JUDGED, _MOST = 5, 0.6  # waypoints, and the share of them that must be contradicted
_MANY = 0.4  # that share, for a survey that would replace another and is no better than it
_KEPT_SHARE = 0.6  # of the surveyed area; one floor of two is too little
_FAR_OFF = 1.3  # times `accuracy`, beyond which one position in five lies
_SAME_SURVEY = 0.9  # of its spots


@dataclass(frozen=True)
class Verdict:
    before: Score
    after: Score
    against_inventory: bool
    """Whether `before` is by the inventory alone, rather than by the active calibration."""
    harm: str | None
    """What gets worse, if anything."""


def cross_validate(site: Site, walks: Sequence[Walk], folds: int, progress: Progress) -> tuple[Score, Score] | None:
    """The default tracker's score without and with calibration; None if the survey is too small to tell."""
    verdict = judge(site, walks, [observe(site, walk) for walk in walks], folds, progress)
    return (verdict.before, verdict.after) if verdict else None


def judge(
    site: Site,
    walks: Sequence[Walk],
    observations: Sequence[Observations],
    folds: int,
    progress: Progress,
    active: Calibration | None = None,
    adding: bool = False,
    values: dict[str, float] | None = None,
) -> Verdict | None:
    """A calibration from `walks` against the `active` one, which they replace or are added to. None if too small.

    A calibration flatters the walks that it was made from. So if all of those are given again, only the others
    are held out; and if there are no others, the inventory is what must be beaten.
    `values` are those that were chosen for the new calibration.
    """
    repeated = _repeated(site, active, observations) if active and not adding else set()
    if repeated and len(repeated) == len(walks):
        active, repeated = None, set()
    always = [observations[number] for number in sorted(repeated)]
    new = [number for number in range(len(walks)) if number not in repeated]
    parts = split(site, [walks[number] for number in new], [observations[number] for number in new], folds)
    present = Site(replace(site.building, calibration=active))
    before: list[Track] = []
    after: list[Track] = []

    def show_fold(fold: int, done: float) -> None:
        progress((fold + 0.8 * done) / len(parts))

    try:
        for fold, (held_out, rest) in enumerate(parts):
            learnt = calibrate(site, always + rest, partial(show_fold, fold), active if adding else None).calibration
            learnt = msgspec.structs.replace(learnt, values=values or learnt.values)
            calibrated = Site(replace(site.building, calibration=learnt))
            before += [track(present, walk, "tight") for walk in held_out]
            after += [track(calibrated, walk, "tight") for walk in held_out]
        scores = score(site, before), score(site, after)
        if adding or not active:
            contradiction = _contradiction(present, before, _MOST)
        else:  # the building may have changed, but then the new calibration does better
            contradiction = _contradiction(present, before, _MANY) if scores[1].mean > scores[0].mean else None
        return Verdict(*scores, active is None, contradiction or _harm(before, after, *scores))
    except UserError:  # a fold has nothing to learn from, or there is nothing to score
        return None
    finally:
        progress(1.0)


def shrinkage(site: Site, active: Calibration, new: Calibration) -> str | None:
    """A harm that no held-out walk can show: the new survey leaves out much of where the active one went."""
    kept = _near_survey(site, new, [(s.floor, s.x, s.y) for s in active.spots if s.floor in site.floor_index])
    return f"it covers only {kept.mean():.0%} of the surveyed area" if kept.size and kept.mean() < _KEPT_SHARE else None


def _repeated(site: Site, active: Calibration, observations: Sequence[Observations]) -> set[int]:
    """The numbers of the active calibration's walks, if all of them are here. Format 1 is known by its spots alone."""
    if len(active.digests) < active.walks:
        spots, walked = observed_earlier(site, active).stays.keys(), {s for walk in observations for s in walk.stays}
        same = len(observations) >= active.walks and len(spots & walked) >= _SAME_SURVEY * len(spots)
        return set(range(len(observations) * same))
    known, routes = (
        {one.partition("-")[0] for one in active.digests},
        [o.digest.partition("-")[0] for o in observations],
    )
    return {number for number, route in enumerate(routes) if route in known} if known <= set(routes) else set()


def _harm(before: Sequence[Track], after: Sequence[Track], was: Score, now: Score) -> str | None:
    """Errors are compared where both have a position, or placing the hard points at all would count against one."""
    stretches = stretch_numbers(before)
    rows = [[row for one in ones for row in one.comparisons()] for ones in (before, after)]

    def worse(differences: Rows, least: float) -> bool:
        mean, standard_error = change(differences, stretches)
        return mean > max(least, DOUBT * standard_error)

    placed = np.array([[position is not None for position, _, _ in ones] for ones in rows], float)
    if worse(placed[0] - placed[1], _LEAST_HARM):
        return f"{now.fixed:.0%} of the points get a position, against {was.fixed:.0%}"
    on_floor = np.array([[bool(p and p.floor == floor) for p, floor, _ in ones] for ones in rows], float)
    if worse(on_floor[0] - on_floor[1], _LEAST_HARM):
        return f"{now.floor:.0%} of the positions are on the right floor, against {was.floor:.0%}"
    errors = np.array([[error for _, _, error in ones] for ones in rows])
    both = errors[:, placed.all(axis=0)]
    if both.size and worse(errors[1] - errors[0], _LEAST_HARM * both[0].mean()):
        return f"the mean error is {both[1].mean():.2f} m, against {both[0].mean():.2f} m"
    return None


def _contradiction(site: Site, tracks: Sequence[Track], most: float) -> str | None:
    """Waypoints that are all wrong in one way agree with each other. Only what is known already can show them up.

    That is the ground which the active survey has covered; with none, the floors that have beacons.
    """
    calibration = site.building.calibration
    rows = [(row, *pair) for one in tracks for row, pair in zip(one.scored_truth(), one.comparisons(), strict=True)]
    if calibration:
        known = _near_survey(site, calibration, [row[1:] for row, _, _, _ in rows])
    else:
        known = np.isin([floor for _, _, floor, _ in rows], [beacon.floor for beacon in site.beacons])
    judged = [(p, floor, error) for (_, p, floor, error), sure in zip(rows, known, strict=True) if sure and p]
    if len(judged) < _FEWEST_JUDGED:
        return None
    if (share := np.mean([p.floor != floor for p, floor, _ in judged])) > most:
        return f"{share:.0%} of the waypoints are on another floor than they sound like"
    if calibration and (share := np.mean([error > _FAR_OFF * p.accuracy for p, _, error in judged])) > most:
        return f"{share:.0%} of the waypoints on surveyed ground are far from where they sound like"
    return None


def _near_survey(site: Site, calibration: Calibration, places: Sequence[tuple[str, float, float]]) -> NDArray[np.bool_]:
    near, floors = np.zeros(len(places), bool), np.array([floor for floor, _, _ in places])
    for floor in set(floors.tolist()):
        if spots := [(spot.x, spot.y) for spot in calibration.spots if spot.floor == floor]:
            distances_m = KDTree(spots).query([place[1:] for place in places if place[0] == floor])[0]
            near[floors == floor] = distances_m < site.parameters.survey_reach_m
    return near
