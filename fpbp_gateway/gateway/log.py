"""The gateway's log."""

import logging
import time

logger = logging.getLogger("fpbp")


class ThrottledLog:
    """Warns once per key and interval, so that one bad device cannot flood the log. Keys must be few."""

    def __init__(self, interval_s: float = 30.0) -> None:
        self._interval_s = interval_s
        self._quiet_until: dict[str, float] = {}
        self._skipped: dict[str, int] = {}

    def warn(self, key: str, message: str, *arguments: object) -> None:
        now = time.monotonic()
        if now < self._quiet_until.get(key, 0.0):
            self._skipped[key] += 1
            return
        skipped = self._skipped.get(key)
        logger.warning(message + (f" ({skipped} more like it were not logged)" if skipped else ""), *arguments)
        self._quiet_until[key] = now + self._interval_s
        self._skipped[key] = 0


def printable(text: str, longest: int = 200) -> str:
    """Text from the network, made short and harmless to logs and terminals."""
    return "".join(sign if sign.isprintable() else "?" for sign in text[:longest])


def log_to_stderr() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logger.setLevel(logging.INFO)
