"""What the gateway counts. Plain numbers: a prometheus_client call per message would cost more than the counting."""

from bisect import bisect_left
from collections import Counter, defaultdict
from dataclasses import dataclass, field

BUCKETS_S = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60)
_LISTENERS_LIMITS = (
    *("http_connections", "mqtt_connections"),
    *("too_large", "stalled_reader", "absent_queue", "absent_sessions", "retained"),
)


class Histogram:
    def __init__(self) -> None:
        self.counts = [0] * (len(BUCKETS_S) + 1)
        self.sum_s = 0.0

    def observe(self, duration_s: float) -> None:
        self.counts[bisect_left(BUCKETS_S, duration_s)] += 1
        self.sum_s += duration_s


def _zeros(*keys: str) -> defaultdict[str, int]:
    """A series that starts at zero lets Prometheus see its first increase."""
    return defaultdict(int, dict.fromkeys(keys, 0))


@dataclass
class Counters:
    messages: defaultdict[str, int] = field(default_factory=_zeros)
    """By building; "" stands for all that are not served."""
    receiver_messages: int = 0
    positions: defaultdict[str, int] = field(default_factory=_zeros)
    events: Counter[tuple[str, str]] = field(default_factory=Counter)
    """By building and type."""
    rejected: defaultdict[str, int] = field(
        default_factory=lambda: _zeros(
            *("not_json", "bad_row", "time_unit", "too_large", "retained", "bad_topic", "unknown_building"),
            *("broken_building", "rate_limit", "device_limit", "internal_error"),
            *("unauthorized", "forbidden", "bad_encoding", "too_slow"),
        )
    )
    shed: defaultdict[str, int] = field(
        default_factory=lambda: _zeros(
            "too_old", "queue_full", "worker_died", "not_prepared", "not_serving", "peer_silent", "shutdown"
        )
    )
    unpublished: defaultdict[str, int] = field(default_factory=lambda: _zeros("position", "event"))
    dropped: Counter[str] = field(default_factory=lambda: Counter(dict.fromkeys(_LISTENERS_LIMITS, 0)))
    """Connections, and what the embedded broker has no room for, by the limit that was met."""
    trackers: Counter[str] = field(default_factory=Counter)
    """The sum of `Tracker.counts`."""
    processing: Histogram = field(default_factory=Histogram)
    latency: Histogram = field(default_factory=Histogram)
    position_age: Histogram = field(default_factory=Histogram)
