"""Whether a device that hears nothing is merely between scans, is leaving, or is to be given up."""

import math

from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.model.silence import MISSED_SCANS
from fpbp_gateway.tracking.motion.dead_reckoning import Move

_RHYTHM_MEMORY_S = 1800.0  # a phone that dozed before a meeting will doze after it
_ONE_SCAN_S = 20.0  # a device that has sent for less may have sent one background scan
_WALKED_ON_M = 10.0  # more than turning in a chair, or the false steps of a minute


class _Rhythm:
    """The longest gap between known readings that has lately come to an end."""

    def __init__(self) -> None:
        self.gap_s = self._absence_s = 0.0

    def learn(self, gap_s: float, longest_s: float, left: bool) -> None:
        """A gap over `longest_s` is no rhythm. One in which it `left` is, only if that has just happened before."""
        if gap_s <= longest_s:
            fading = math.exp(-gap_s / _RHYTHM_MEMORY_S)
            self.gap_s = max(min(gap_s, self._absence_s) if left else gap_s, fading * self.gap_s)
            self._absence_s = gap_s if left else fading * self._absence_s


class Presence:
    """Silence is the time without a known reading in which the device sends, and does not lie still.

    Searching is the part of that in which it hears strangers. That is no pause between scans, so it tells at once
    even of a device that often dozes. Each is overdue by what exceeds its own rhythm.
    """

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self._scans, self._silences, self._searches = _Rhythm(), _Rhythm(), _Rhythm()
        self.start_afresh()

    def start_afresh(self) -> None:
        """On a new timeline. The device's rhythm stays."""
        self._t = self._first_t = self._heard_t = math.nan
        self._at_rest = self._senses_steps = False
        self._end_silence()

    def _end_silence(self) -> None:
        self._silent_s = self._searching_s = self._sending_s = self._walked_m = self._climbed_m = 0.0
        self._counted_t = -math.inf
        self._resumed_t = math.inf  # after a pause in the data that has not been counted yet

    @property
    def usual_gap_s(self) -> float:
        """Between the device's scans. NaN if it has none yet and may be about to doze: it is new, or was put down."""
        may_doze = (self._at_rest or self._t - self._first_t < _ONE_SCAN_S) and self.unheard_s < math.inf
        return math.nan if may_doze and self._scans.gap_s < _ONE_SCAN_S else self._scans.gap_s

    @property
    def unheard_s(self) -> float:
        """Since the last known reading; infinite before the first."""
        return math.inf if math.isnan(self._heard_t) else self._t - self._heard_t

    @property
    def overdue(self) -> bool:
        """It should have heard something by now, so nothing is known of where it goes."""
        return self._overdue_s > self.parameters.leaving_after_s

    @property
    def leaving(self) -> bool:
        """It is overdue and has walked on; or nothing tells of steps, and it hears only strangers.

        A stairwell may have no beacons, so steps in one count only beside strangers.
        """
        if not self._silent_s:
            return False
        searching = self._searching_overdue_s > self.parameters.leaving_after_s
        if not self._senses_steps:
            return searching
        return self.overdue and self._walked_m + self._climbed_m * searching > _WALKED_ON_M

    @property
    def outside(self) -> bool:
        """Any stairs or lift that it takes now are likely another building's."""
        return self.leaving or self._searching_overdue_s > self.parameters.leaving_after_s

    @property
    def lost(self) -> bool:
        p = self.parameters
        if self._silent_s and self._overdue_s > (
            min(p.left_after_s, p.lost_after_s) if self.leaving else p.lost_after_s
        ):
            return True
        return self._counted_t - self._heard_t > max(p.longest_silence_s, p.lost_after_s)

    def update(self, move: Move, known: bool, scanned: bool, climbing: bool) -> None:
        t = move.t
        elapsed_s = 0.0 if math.isnan(self._t) else t - self._t
        self._t, self._first_t = t, t if math.isnan(self._first_t) else self._first_t
        if known:
            self._learn(min(elapsed_s, 1.0))
            self._heard_t = t
            self._end_silence()
        else:
            self._count_silence(move, elapsed_s, scanned, climbing)
        self._at_rest, self._senses_steps = move.at_rest, not math.isnan(move.length_m)

    def _learn(self, own_s: float) -> None:
        """`own_s` is this update's part of the gap that it ends."""
        if not math.isnan(self._heard_t):
            p, left = self.parameters, self.leaving
            self._scans.learn(self._t - self._heard_t, p.longest_silence_s / MISSED_SCANS, left)
            self._silences.learn(self._sending_s + own_s, p.longest_silence_s / MISSED_SCANS, left)
            self._searches.learn(self._searching_s + own_s, p.left_after_s, left)

    def _count_silence(self, move: Move, elapsed_s: float, scanned: bool, climbing: bool) -> None:
        """A pause in the data is one missed scan, however long it was, once the device has had time to hear again."""
        p, paused = self.parameters, elapsed_s > self.parameters.pause_s
        elapsed_s = 0.0 if paused else elapsed_s
        self._sending_s += elapsed_s
        if move.t - self._resumed_t > p.pause_s:
            elapsed_s += p.lost_after_s / MISSED_SCANS
            self._counted_t, self._resumed_t = self._resumed_t, math.inf
        if paused:
            self._resumed_t = move.t
        elif self._resumed_t == math.inf:
            self._counted_t = move.t
        if not move.at_rest:
            self._silent_s += elapsed_s
            self._searching_s += elapsed_s * scanned
        if walked_m := move.walked_m:
            self._walked_m += walked_m * (not climbing)
            self._climbed_m += walked_m * climbing

    @property
    def _searching_overdue_s(self) -> float:
        return self._searching_s - MISSED_SCANS * self._searches.gap_s

    @property
    def _overdue_s(self) -> float:
        return max(self._silent_s - MISSED_SCANS * self._silences.gap_s, self._searching_overdue_s)
