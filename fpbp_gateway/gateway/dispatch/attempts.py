"""When a building that could not be prepared is tried again, and how long an attempt may take."""

import math
import time

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 300.0
_FIRST_DEADLINE_S, _LONGEST_DEADLINE_S = 60.0, 3600.0


class Attempts:
    """The pause doubles with each failure. The deadline doubles when it is missed, since the machine may be slow."""

    def __init__(self) -> None:
        self.failures = 0
        self.due_at = -math.inf
        """On `time.monotonic()`."""
        self.deadline_s = _FIRST_DEADLINE_S

    def fail(self) -> float:
        """Returns the seconds until the next one."""
        pause_s = min(_FIRST_PAUSE_S * 2 ** min(self.failures, 20), _LONGEST_PAUSE_S)
        self.failures, self.due_at = self.failures + 1, time.monotonic() + pause_s
        return pause_s

    def allow_longer(self) -> None:
        self.deadline_s = min(2 * self.deadline_s, _LONGEST_DEADLINE_S)
