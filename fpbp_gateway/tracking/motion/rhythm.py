"""How much of a step its timing vouches for. Weinberg's length knows only how hard the foot came down."""

import math

_FIRST_INTERVAL_S, _FIRST_WORTH_STEPS = 0.53, 4  # an ordinary pace, which the person's own soon outweighs
_MEMORY_STEPS = 25  # steady over a few odd steps, and yet follows a change of pace
_MOST_LEARNT_RATIO = 1.3  # to the usual interval, so that hesitations hardly slow it
_LONGEST_INTERVAL_S = 1.2  # of anyone's steps; a longer one is a pause
_MISSED_PEAK = 1.5  # times that, for a phone that is not held steady
_HALVING_TURN = 0.6  # radians in one step; people turn nearly on the spot
_WALKING_STEPS = 5  # in a row; more would hold a walker back for over two seconds
_PROVEN_STEPS = 8  # in a row; with fewer it may yet have been a long gesture
_TRUSTED_BURSTS = 3  # since then; a walker too shuffles at a door or into a lift
_HESITANT_RATIO, _HESITANT_SHARE = 1.5, 0.15  # times the usual interval; and what the step after it is worth
_SHARE_POWER = 1.25  # a step that is quicker than the person's usual ones is shorter, a little more than in proportion
_LEAST_SHARE, _MOST_SHARE = 0.5, 1.5  # timing only corrects Weinberg's length, and must not replace it


class Rhythm:
    """Steps are held against the person's own pace, so a slow or a quick walker's steady ones count in full."""

    def __init__(self) -> None:
        self._step_t = -math.inf
        self._usual_s = _FIRST_INTERVAL_S
        self._steps = self._in_a_row = self._bursts = 0
        self._withheld, self._heading = 0.0, math.nan

    def worth(self, step_t: float, heading: float, steady: bool) -> float:
        """`share`, and less in a turn. `steady` is whether each step makes one clean peak.

        A hand that gestures, types or eats makes bursts of a few peaks. Once it has, they count for nothing until
        several in a row show that the person walks; the last of those then counts for all.
        """
        if step_t - self._step_t > _LONGEST_INTERVAL_S * (1 if steady else _MISSED_PEAK):
            self._in_a_row, self._withheld, self._bursts = 0, 0.0, self._bursts + 1
        self._in_a_row += 1
        if self._in_a_row >= _PROVEN_STEPS:
            self._bursts = 0
        turn, self._heading = math.remainder(heading - self._heading, math.tau), heading
        share = self.share(step_t) / (1 if math.isnan(turn) else 1 + (turn / _HALVING_TURN) ** 2)
        self._withheld += share if steady or self._in_a_row == 1 else 1.0  # else an odd interval is a missed peak
        if self._bursts > _TRUSTED_BURSTS and self._in_a_row < _WALKING_STEPS:
            return 0.0
        worth, self._withheld = self._withheld, 0.0
        return worth

    def share(self, step_t: float) -> float:
        """A hurried step is short. One after a halt is mostly a shuffle, or a tap on the screen."""
        interval_s, self._step_t = step_t - self._step_t, step_t
        ratio = interval_s / self._usual_s
        if interval_s < _LONGEST_INTERVAL_S:
            self._steps += 1
            steps = min(self._steps + _FIRST_WORTH_STEPS, _MEMORY_STEPS)
            self._usual_s += self._usual_s * (min(ratio, _MOST_LEARNT_RATIO) - 1) / steps
        return _HESITANT_SHARE if ratio > _HESITANT_RATIO else min(max(ratio**_SHARE_POWER, _LEAST_SHARE), _MOST_SHARE)
