"""Parts a survey into folds, and tells a difference between two ways of tracking them from chance."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fpbp_gateway.survey.observations import Observations, observe
from fpbp_gateway.survey.scoring import Track
from fpbp_gateway.tracking.radio.regression import Indices
from fpbp_gateway.tracking.samples import Rows, Walk
from fpbp_gateway.tracking.site import Site

DOUBT = 2.0
"""Standard errors. A change of no more may be chance."""

_SHORTEST_PIECE_S = 40.0
_PIECES = 20  # at least, if the survey is long enough; with a few long ones, whole rooms would be held out
_STRETCH_S = 30.0  # for about so long a track keeps its error, so the points within count as one


class Fold(NamedTuple):
    held_out: list[Walk]
    rest: list[Observations]


class Change(NamedTuple):
    """Of a mean over points."""

    mean: float
    standard_error: float


def split(site: Site, walks: Sequence[Walk], observations: Sequence[Observations], count: int) -> list[Fold]:
    """Into `count` folds, or fewer if the survey is too short for that."""
    pieces: list[tuple[Walk, Observations]] = []
    for walk, whole in zip(walks, observations, strict=True):
        cut = _cut(walk, math.ceil(max(count, _PIECES) / len(walks)))
        pieces += [(piece, observe(site, piece) if len(cut) > 1 else whole) for piece in cut]
    count = min(count, len(pieces))
    return [
        Fold(
            [walk for walk, _ in pieces[fold::count]], [seen for k, (_, seen) in enumerate(pieces) if k % count != fold]
        )
        for fold in range(count)
    ]


def stretch_numbers(tracks: Sequence[Track]) -> Indices:
    """For each of the tracks' comparisons, the stretch that it lies in."""
    keys = [
        (number, (row[0] - one.walk.truth[0][0]) // _STRETCH_S)
        for number, one in enumerate(tracks)
        for row in one.scored_truth()
    ]
    return np.unique(np.array(keys).reshape(-1, 2), axis=0, return_inverse=True)[1].ravel()


def change(differences: Rows, stretches: Indices) -> Change:
    """Points whose difference is NaN are left out. One stretch alone may differ by any amount."""
    known = ~np.isnan(differences)
    counts = np.bincount(stretches[known])
    if (count := np.count_nonzero(counts)) < 2:
        return Change(float(differences[known].mean()) if count else 0.0, math.inf)
    mean = differences[known].mean()
    residuals = np.bincount(stretches[known], differences[known] - mean)
    return Change(float(mean), math.sqrt(residuals @ residuals * count / (count - 1)) / int(counts.sum()))


def errors_of(tracks: Sequence[Track]) -> Rows:
    """Of all comparisons; NaN where there is no position."""
    return np.array([error for one in tracks for _, _, error in one.comparisons()])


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
