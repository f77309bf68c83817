"""Changes of floor, held against truth."""

from itertools import pairwise
from typing import NamedTuple

from fpbp_gateway.survey.scoring import WARM_UP_S, Track

_IN_TIME_S = 10.0


class Changes(NamedTuple):
    true: int
    in_time: int
    """Reported after the last truth row on the old floor, and within 10 s of the first on the new one."""
    extra: int
    """Reported, but neither one of the true ones nor the mending of a wrong floor."""


def count_changes(tracks: list[Track]) -> Changes:
    true = in_time = extra = 0
    for track in tracks:
        truth = track.walk.truth
        reported = [(b.t, b.floor) for a, b in pairwise(track.positions) if a.floor != b.floor]
        for (left_t, old, *_), (arrived_t, new, *_) in pairwise(truth):
            if old != new:
                true += 1
                in_time += any(left_t <= t <= arrived_t + _IN_TIME_S and floor == new for t, floor in reported)
        for t, floor in reported:
            around = [row for row in truth if row[0] <= t][-1:] + [row for row in truth if row[0] > t][:1]
            extra += t > truth[0][0] + WARM_UP_S and floor not in {row[1] for row in around}
    return Changes(true, in_time, extra)
