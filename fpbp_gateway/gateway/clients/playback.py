"""Sends recorded messages to a broker at their own pace."""

import heapq
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from operator import itemgetter
from typing import Any

import msgspec

from fpbp_gateway.formats.messages import BadMessage, decode_message
from fpbp_gateway.gateway.clients.blocking import BlockingClient

_LONGEST_PAUSE_S = 300.0  # a longer gap is taken for a jump of the device's clock


def play(
    client: BlockingClient,
    walks: Mapping[str, Iterable[Mapping[str, Any]]],
    speed: float = 1.0,
    on_sent: Callable[[], object] = lambda: None,
) -> int:
    """Publish each topic's messages without `truth`. All walks start together; speed 0 sends them at once.

    Returns how many messages were dropped for want of a connection.
    """
    started, dropped = time.monotonic(), 0
    timelines = [_timeline(topic, messages) for topic, messages in walks.items()]
    for due_s, topic, payload in heapq.merge(*timelines, key=itemgetter(0)):
        if speed and (wait_s := started + due_s / speed - time.monotonic()) > 0:
            time.sleep(wait_s)
        dropped += not client.publish(topic, payload)
        on_sent()
    return dropped


def _timeline(topic: str, messages: Iterable[Mapping[str, Any]]) -> Iterator[tuple[float, str, bytes]]:
    """A message is due when its last sample was taken, in seconds after the first message."""
    due_s, latest = 0.0, None
    for message in messages:
        streams = {name: rows for name, rows in message.items() if name != "truth"}
        if message and not streams:
            continue
        payload = msgspec.json.encode(streams)
        if (t := _last_sample_time(payload)) is not None:
            if latest is None or abs(t - latest) > _LONGEST_PAUSE_S:
                latest = t
            due_s += max(0.0, t - latest)
            latest = max(latest, t)
        yield due_s, topic, payload


def _last_sample_time(payload: bytes) -> float | None:
    try:
        return max(decode_message(payload).times(), default=None)
    except BadMessage:
        return None
