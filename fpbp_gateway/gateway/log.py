"""The gateway's log."""

import logging
import time

logger = logging.getLogger("fpbp")
_BURST_LINES, _LINE_INTERVAL_S = 50, 10.0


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
        logger.warning(message + _unlogged(skipped or 0), *arguments, stacklevel=2)
        self._quiet_until[key] = now + self._interval_s
        self._skipped[key] = 0


class _RateLimit(logging.Filter):
    """For every place in the code that logs, those in libraries too: a burst, and then a line now and then."""

    def __init__(self) -> None:
        super().__init__()
        self._places: dict[tuple[str, int], tuple[float, int]] = {}  # when its lines are paid off, and those skipped

    def filter(self, record: logging.LogRecord) -> bool:
        now, place = time.monotonic(), (record.pathname, record.lineno)
        paid_off_at, skipped = self._places.get(place, (now, 0))
        if paid_off_at > now + (_BURST_LINES - 1) * _LINE_INTERVAL_S:
            self._places[place] = paid_off_at, skipped + 1
            return False
        self._places[place] = max(paid_off_at, now) + _LINE_INTERVAL_S, 0
        record.msg = f"{record.msg}{_unlogged(skipped)}"
        return True


def _unlogged(count: int) -> str:
    return f" ({count} more like it were not logged)" if count else ""


def printable(text: str, longest: int = 200) -> str:
    """Text from the network, made short and harmless to logs and terminals."""
    return "".join(sign if sign.isprintable() else "?" for sign in text[:longest])


def log_to_stderr() -> None:
    handler = logging.StreamHandler()
    handler.addFilter(_RateLimit())
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING, handlers=[handler])
    logger.setLevel(logging.INFO)
