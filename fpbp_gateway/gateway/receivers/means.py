"""The present level from a running mean, which would have the tag where it was seven seconds ago."""

from collections import deque

_WINDOW_S = 15.0
_SLOPE_S = 1.5  # over which the mean's change is taken
_SHARE = 0.8  # of the way from the mean to that estimate, which is noisier
_FINEST_S = 0.25  # between the means that are kept
_BACK_S = (_WINDOW_S + _SLOPE_S) / 2


class RunningMean:
    """It changes by what enters its window less what leaves. What leaves is about the mean of half a window ago."""

    def __init__(self) -> None:
        self._earlier: deque[tuple[float, float]] = deque()

    def level_dbm(self, t: float, mean_dbm: float) -> float:
        earlier = self._earlier
        if earlier and not 0 <= t - earlier[-1][0] < _WINDOW_S:
            earlier.clear()
        while len(earlier) > 1 and earlier[1][0] <= t - _BACK_S:
            earlier.popleft()
        level_dbm = mean_dbm
        if earlier and earlier[0][0] <= t - _BACK_S:  # until then the window has hardly begun to fill
            leaving_dbm, lately_dbm = (self._at(t - back_s, t, mean_dbm) for back_s in (_BACK_S, _SLOPE_S))
            level_dbm += _SHARE * (leaving_dbm + _WINDOW_S * (mean_dbm - lately_dbm) / _SLOPE_S - mean_dbm)
        if not earlier or t - earlier[-1][0] >= _FINEST_S:
            earlier.append((t, mean_dbm))
        return level_dbm

    def _at(self, wanted_t: float, after_t: float, after_dbm: float) -> float:
        for t, mean_dbm in reversed(self._earlier):
            if t <= wanted_t:
                return mean_dbm + (after_dbm - mean_dbm) * (wanted_t - t) / (after_t - t)
            after_t, after_dbm = t, mean_dbm
        return after_dbm
