"""What the main process and a worker say to each other: pickles, each after its length, on a private socket pair."""

import pickle
from collections import Counter

import msgspec

from fpbp_gateway.tracking.reports import Report

HEADER_BYTES = 8


class Load(msgspec.Struct):
    """Build or rebuild a building's site. Answered by `Loaded`, whenever that is done."""

    building: str
    pickled: bytes | None
    """The `Building`; None when it was removed."""


class Loaded(msgspec.Struct):
    building: str
    error: str


Task = tuple[str, str, bytes | str]
"""Building, device, and either a message or the reason to end the device's track."""


class Outcome(msgspec.Struct, gc=False):
    """What came of one task."""

    reports: list[tuple[Report, bytes]]
    """Each with its JSON."""
    status: str
    """The tracker's status, or what was wrong with the message."""
    rejected: str = ""
    """The reason, if the message was of no use."""
    heard_beacons: bool = False
    processing_s: float = 0.0


class Done(msgspec.Struct):
    """The answer to a list of tasks."""

    outcomes: list[Outcome]
    packets: dict[str, Counter[str]]
    """By building and beacon id."""
    counts: Counter[str]
    """What the trackers counted."""


def frame(message: Load | Loaded | list[Task] | Done) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return len(body).to_bytes(HEADER_BYTES) + body
