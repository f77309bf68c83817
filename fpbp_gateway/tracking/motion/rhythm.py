"""How much of a step its timing vouches for. Weinberg's length knows only how hard the foot came down."""

import math

_FIRST_INTERVAL_S, _FIRST_WORTH_STEPS = 0.53, 4  # an ordinary pace, which the person's own soon outweighs
_MEMORY_STEPS = 25  # steady over a few odd steps, and yet follows a change of pace
_MOST_LEARNT_RATIO = 1.3  # to the usual interval, so that hesitations hardly slow it
_LONGEST_INTERVAL_S = 1.2  # of anyone's steps; a longer one is a pause
_HESITANT_RATIO, _HESITANT_SHARE = 1.5, 0.15  # times the usual interval; and what the step after it is worth
_SHARE_POWER = 1.25  # a step that is quicker than the person's usual ones is shorter, a little more than in proportion
_LEAST_SHARE, _MOST_SHARE = 0.5, 1.5  # timing only corrects Weinberg's length, and must not replace it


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
            steps = min(self._steps + _FIRST_WORTH_STEPS, _MEMORY_STEPS)
            self._usual_s += self._usual_s * (min(ratio, _MOST_LEARNT_RATIO) - 1) / steps
        return _HESITANT_SHARE if ratio > _HESITANT_RATIO else min(max(ratio**_SHARE_POWER, _LEAST_SHARE), _MOST_SHARE)
