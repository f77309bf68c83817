"""How full a zone was, period by period."""

import math
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from fpbp_gateway.errors import UserError

MOST_PERIODS = 10_000
DAY_S = 86400.0

Floats = NDArray[np.float64]


class Occupancy(msgspec.Struct, gc=False):
    """Of one zone in one period."""

    zone: str
    floor: str
    t: Annotated[float, Meta(description="the period's start, in Unix seconds")]
    mean: Annotated[float, Meta(description="how many devices were in the zone on average")]
    peak: Annotated[int, Meta(description="the most that were in it at once")]


def period_edges(since_t: float | None, until_t: float, step_s: float) -> Floats:
    """The last period may be shorter. Without `since_t` they cover a day, and begin at multiples of the step."""
    if since_t is None:
        since_t = (until_t - DAY_S) // step_s * step_s
    if (count := math.ceil((until_t - since_t) / step_s)) > MOST_PERIODS:
        raise UserError(f"that makes {count} periods, and the limit is {MOST_PERIODS}; take a longer step")
    return np.unique(np.append(since_t + step_s * np.arange(count, dtype=np.float64), until_t))


def occupancy(zone: str, floor: str, visits: Floats, edges: Floats) -> list[Occupancy]:
    """`visits` has the shape (n, 2): when each began and ended."""
    times = edges - edges[0]
    entered, left = np.sort((visits - edges[0]).clip(0, times[-1]), axis=0).T

    def present(at: Floats) -> NDArray[np.intp]:
        return entered.searchsorted(at, "right") - left.searchsorted(at, "right")

    def seconds_since(moments: Floats) -> Floats:
        """For each edge: summed over the moments before it."""
        before = moments.searchsorted(times)
        return before * times - np.append(0.0, moments.cumsum())[before]

    means = np.diff(seconds_since(entered) - seconds_since(left)) / np.diff(times)
    peaks, arrivals = present(times[:-1]), entered[entered < times[-1]]
    np.maximum.at(peaks, times.searchsorted(arrivals, "right") - 1, present(arrivals))
    columns = edges[:-1].tolist(), np.abs(means).round(2).tolist(), peaks.tolist()
    return [Occupancy(zone, floor, *period) for period in zip(*columns, strict=True)]
