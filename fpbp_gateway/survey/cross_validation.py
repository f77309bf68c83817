"""How much a calibration helps, measured on walks that it has not seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from fpbp_gateway.errors import UserError
from fpbp_gateway.model.calibration import Calibration
from fpbp_gateway.survey.calibrate import Progress, calibrate
from fpbp_gateway.survey.observations import Observations, observe, observed_earlier
from fpbp_gateway.survey.scoring import Score, Track, score, track
from fpbp_gateway.tracking.samples import Walk
from fpbp_gateway.tracking.site import Site

_SHORTEST_PIECE_S = 40.0
_SHARE_LOST = 0.02  # of the points, that may lose their position or their floor by chance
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
) -> Verdict | None:
    """A calibration from `walks` against the `active` one, which they replace or are added to. None if too small.

    A calibration flatters the walks that it was made from. So if all of those are given again, only the others
    are held out; and if there are no others, the inventory is what must be beaten.
    """
    repeated = _repeated(site, active, observations) if active and not adding else set()
    if repeated and len(repeated) == len(walks):
        active, repeated = None, set()
    always = [observations[number] for number in sorted(repeated)]
    pieces: list[tuple[Walk, Observations]] = []
    for number in (number for number in range(len(walks)) if number not in repeated):
        cut = _cut(walks[number], math.ceil(folds / (len(walks) - len(repeated))))
        pieces += [(piece, observe(site, piece) if len(cut) > 1 else observations[number]) for piece in cut]
    folds, present = min(folds, len(pieces)), Site(replace(site.building, calibration=active))
    before: list[Track] = []
    after: list[Track] = []

    def show_fold(fold: int, done: float) -> None:
        progress((fold + 0.8 * done) / folds)

    try:
        for fold in range(folds):
            rest = always + [seen for number, (_, seen) in enumerate(pieces) if number % folds != fold]
            findings = calibrate(site, rest, partial(show_fold, fold), active if adding else None)
            calibrated = Site(replace(site.building, calibration=findings.calibration))
            before += [track(present, piece, "tight") for piece, _ in pieces[fold::folds]]
            after += [track(calibrated, piece, "tight") for piece, _ in pieces[fold::folds]]
        scores = score(site, before), score(site, after)
        return Verdict(*scores, active is None, _harm(before, after, *scores))
    except UserError:  # a fold has nothing to learn from, or there is nothing to score
        return None
    finally:
        progress(1.0)


def shrinkage(site: Site, active: Calibration, new: Calibration) -> str | None:
    """A harm that no held-out walk can show: the new survey leaves out most of where the active one went."""
    reach_m, kept = site.parameters.survey_reach_m, []
    for floor in site.floor_index:
        old, now = ([(spot.x, spot.y) for spot in one.spots if spot.floor == floor] for one in (active, new))
        kept += list(KDTree(now).query(old)[0] < reach_m) if old and now else [False] * len(old)
    return f"it covers only {np.mean(kept):.0%} of the surveyed area" if kept and np.mean(kept) < 0.5 else None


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
    errors = np.array([[error for one in tracks for _, _, error in one.comparisons()] for tracks in (before, after)])
    errors = errors[:, ~np.isnan(errors).any(axis=0)]
    if now.fixed < was.fixed - _SHARE_LOST:
        return f"{now.fixed:.0%} of the points get a position, against {was.fixed:.0%}"
    if now.floor * now.fixed < was.floor * was.fixed - _SHARE_LOST:
        return f"{now.floor:.0%} of the positions are on the right floor, against {was.floor:.0%}"
    if errors.size and round(errors[1].mean(), 2) > round(errors[0].mean(), 2):
        return f"the mean error is {errors[1].mean():.2f} m, against {errors[0].mean():.2f} m"
    return None


def _cut(walk: Walk, wanted: int) -> list[Walk]:
    """A survey of a few long walks is split, at waypoints, so that there is something to hold out."""
    start_t, end_t = walk.truth[0][0], walk.truth[-1][0]
    length_s = max(_SHORTEST_PIECE_S, (end_t - start_t) / wanted)
    if wanted == 1:
        return [walk]
    pieces = [Walk(walk.name, [], [walk.truth[0]])]
    for row in walk.truth[1:]:
        pieces[-1].truth.append(row)
        if row[0] - pieces[-1].truth[0][0] >= length_s and end_t - row[0] >= length_s / 2:
            pieces.append(Walk(walk.name, [], [row]))
    for batch in walk.batches:
        t = max(batch.times(), default=start_t)
        next((piece for piece in pieces if t <= piece.truth[-1][0]), pieces[-1]).batches.append(batch)
    return pieces
