"""How much a calibration helps, measured on walks that it has not seen."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from fpbp_gateway.errors import UserError
from fpbp_gateway.survey.calibrate import Progress, calibrate
from fpbp_gateway.survey.observations import observe
from fpbp_gateway.survey.scoring import Score, Track, score, track
from fpbp_gateway.tracking.samples import Walk
from fpbp_gateway.tracking.site import Site

_SHORTEST_PIECE_S = 40.0


def cross_validate(site: Site, walks: Sequence[Walk], folds: int, progress: Progress) -> tuple[Score, Score] | None:
    """The default tracker's score without and with calibration; None if the survey is too small to tell."""
    pieces = [piece for walk in walks for piece in _cut(walk, math.ceil(folds / len(walks)))]
    folds = min(folds, len(pieces))
    observations = [observe(site, piece) for piece in pieces]
    before: list[Track] = []
    after: list[Track] = []

    def show_fold(fold: int, done: float) -> None:
        progress((fold + 0.8 * done) / folds)

    try:
        for fold in range(folds):
            rest = [seen for number, seen in enumerate(observations) if number % folds != fold]
            findings = calibrate(site, rest, partial(show_fold, fold))
            calibrated = Site(replace(site.building, calibration=findings.calibration))
            before += [track(site, piece, "tight") for piece in pieces[fold::folds]]
            after += [track(calibrated, piece, "tight") for piece in pieces[fold::folds]]
        return score(site, before), score(site, after)
    except UserError:  # a fold has nothing to learn from, or there is nothing to score
        return None
    finally:
        progress(1.0)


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
