"""How much of a step its timing vouches for. Weinberg's length knows only how hard the foot came down."""

import math

_FIRST_INTERVAL_S = 0.53
_MEMORY_STEPS = 25
_LONGEST_INTERVAL_S = 1.2  # of anyone's steps; a longer one is a pause
_HESITATION, _HESITANT_SHARE = 1.5, 0.15  # times the usual interval; and what the step after it is worth
_LEAST_SHARE, _MOST_SHARE = 0.5, 1.5


class Rhythm:
    """Steps are held against the person's own pace, so a slow or a quick walker's steady ones count in full."""

    def __init__(self) -> None:
        self._step_t = -math.inf
        self._usual_s = _FIRST_INTERVAL_S
        self._steps = 0

    def share(self, step_t: float) -> float:
        """A hurried step is short. One after a halt is mostly a shuffle, or a tap on the screen."""
        interval_s, self._step_t = step_t - self._step_t, step_t
        ratio = interval_s / self._usual_s
        if interval_s < _LONGEST_INTERVAL_S:
            self._steps += 1
            self._usual_s += self._usual_s * (min(ratio, 1.3) - 1) / min(self._steps + 4, _MEMORY_STEPS)
        return _HESITANT_SHARE if ratio > _HESITATION else min(max(ratio**1.25, _LEAST_SHARE), _MOST_SHARE)
