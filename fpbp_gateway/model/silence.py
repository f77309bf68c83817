"""How long a device may be silent. The tracker asks this of its readings, and the daemon of its messages."""

import math

MISSED_SCANS = 2.5
"""A device that is silent for so many of its usual gaps has missed two scans, and not just one."""
_UNKNOWN_GAP_FACTOR = 12  # on the shortest limit: a minute becomes more than the ten that background scans may be apart


def allowed_silence_s(usual_gap_s: float, shortest_s: float, longest_s: float) -> float:
    """`usual_gap_s` is NaN for a device that may well be dozing, but has not shown at what pace."""
    wanted_s = _UNKNOWN_GAP_FACTOR * shortest_s if math.isnan(usual_gap_s) else shortest_s + MISSED_SCANS * usual_gap_s
    return max(shortest_s, min(wanted_s, longest_s))
