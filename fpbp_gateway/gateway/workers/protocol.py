"""What the main process and a worker say to each other: messages after their length, on a private socket pair.

Requests are pickles. Answers are MessagePack, which takes reports far more quickly.
"""

import asyncio
import pickle

import msgspec

from fpbp_gateway.model.findings import Finding
from fpbp_gateway.model.stride import Stride
from fpbp_gateway.tracking.diagnosis.evidence import FloorEvidence
from fpbp_gateway.tracking.reports import Event, Position

HEADER_BYTES = 8


class Load(msgspec.Struct):
    """Take up a building's new site. Answered by `Loaded`, whenever that is done."""

    building: str
    pickled: bytes | None
    """None when it was removed. Empty if the builder's file comes on the second socket; or else the `Building`."""
    error: str = ""
    """Why the builder made no file."""


class Loaded(msgspec.Struct, tag=True):
    building: str
    error: str


class Compiling(msgspec.Struct, tag=True):
    """Said every few seconds by one whose `Loaded` has to wait for the compilers."""


class Economise(msgspec.Struct):
    """From now on, with this step of `ECONOMIES`."""

    step: int


Key = tuple[str, str]
"""A building and a device."""


class Pack(msgspec.Struct):
    """Copy these devices' trackers for another worker. Answered by `Packed`."""

    devices: list[Key]


class Packed(msgspec.Struct, tag=True):
    trackers: list[bytes]
    """Empty for one that cannot move now."""


class Transfer(msgspec.Struct):
    """Take these trackers up, or give them up without a word."""

    arriving: dict[Key, bytes] = {}
    leaving: list[Key] = []


Task = tuple[str, str, bytes | str | None]
"""Building, device, and a message; or the reason to end the device's track; or None to go on with a begun message."""

Learnt = dict[str, Stride]
"""By device: what to start with, for those that the next list of tasks makes a tracker for."""

NOTHING_NEW = "no_beacons"
"""The one reason for which the tracker outlasts its track. A new one would take the same old readings for fresh."""

TURN_S = 0.005
"""What one device may take of one job. That is some twenty usual messages."""

FINISHED, BEGUN, UNTOUCHED = range(3)


class News(msgspec.Struct, array_like=True, gc=False):
    """What a tracker's checks say now, and what it has learnt."""

    findings: tuple[Finding, ...]
    testimonies: list[FloorEvidence]
    stride: Stride = Stride()
    misfits: list[dict[str, float]] = []
    """As `Tracker.take_misfits`."""


class Outcome(msgspec.Struct, array_like=True, gc=False):
    """What came of one task."""

    reports: list[tuple[Position, bytes] | Event]
    """A position comes with its JSON."""
    status: str
    """The tracker's status, or what was wrong with the message."""
    rejected: str = ""
    """The reason, if the message was of no use."""
    heard_beacons: bool = False
    processing_s: float = 0.0
    had_wifi: bool = False
    progress: int = FINISHED
    """If the device's turn ran out, the task has to be given again."""
    news: News | None = None
    """When the findings change, and now and then."""
    usual_gap_s: float = 0.0
    """As `Tracker.usual_gap_s`."""
    stale: bool = False
    """The message had nothing newer than earlier ones."""


class Done(msgspec.Struct, tag=True):
    """The answer to a list of tasks."""

    outcomes: list[Outcome]
    packets: dict[str, dict[str, int]]
    """By building and beacon id."""
    counts: dict[str, int]
    """What the trackers counted."""
    overran: dict[int, float] = {}
    """For each device that used up its turn: the index of a task of it, and the seconds that it took."""
    busy_s: float = 0.0
    """What the whole job took."""


Answer = Loaded | Compiling | Packed | Done
read_answer = msgspec.msgpack.Decoder(Answer).decode


async def next_answer(stream: asyncio.StreamReader) -> Answer:
    return read_answer(await stream.readexactly(int.from_bytes(await stream.readexactly(HEADER_BYTES))))


def frame_request(request: Load | Learnt | Economise | Pack | Transfer | list[Task]) -> bytes:
    return _framed(pickle.dumps(request, pickle.HIGHEST_PROTOCOL))


def frame_answer(answer: Answer) -> bytes:
    return _framed(msgspec.msgpack.encode(answer))


def _framed(body: bytes) -> bytes:
    return len(body).to_bytes(HEADER_BYTES) + body
