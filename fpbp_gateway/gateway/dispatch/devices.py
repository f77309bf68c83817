"""What the main process knows of each device that sends data."""

import math
from asyncio import Future
from collections import deque
from dataclasses import dataclass, field

from fpbp_gateway.formats.messages import BadMessage
from fpbp_gateway.gateway.dispatch.claims import Claim
from fpbp_gateway.model.findings import Finding
from fpbp_gateway.model.stride import Stride
from fpbp_gateway.tracking.reports import Event, Position

Waiting = tuple[float, bytes]
"""When a message arrived, and the message."""


@dataclass(slots=True, eq=False)
class Device:
    """Times are `time.monotonic()`."""

    building: str
    id: str
    last_message_at: float
    last_used_at: float = -math.inf
    """Its last message that a tracker took."""
    allowance: float = math.inf
    """Messages that it may still send at once."""
    worker: int = 0
    waiting: deque[Waiting] = field(default_factory=deque)
    waiting_bytes: int = 0
    has_tracker: bool = False
    gone: bool = False
    """Removed from the gateway. Results that are still on their way leave no trace."""
    position: Position | None = None
    status: str = ""
    messages: int = 0
    rejected: int = 0
    problem: str = ""
    """What was wrong with the last rejected message."""
    heard_beacons_at: float = -math.inf
    passing_t: float = -math.inf
    """When, on its own clock, it last counted as passing by beacons."""
    wifi_scans: int = 0
    in_job: bool = False
    """A worker has messages of it, and may give some back. So it gets no more until it has answered."""
    begun: bool = False
    """Its worker is part of the way through the first waiting message."""
    work_s: float = 0.0
    """What its messages have lately taken of a worker's time."""
    slow: bool = False
    """It keeps using up its turns."""
    paid_off_at: float = -math.inf
    """When those will have been forgiven."""
    claim: Claim = field(default_factory=Claim)
    askers: dict[float, Future[BadMessage | None]] = field(default_factory=dict)
    """By a message's arrival: the HTTP request that waits to hear what became of it."""
    findings: tuple[Finding, ...] = ()
    told_at: float = 0.0
    """When they were last published."""
    last_fresh_at: float = -math.inf
    """Its last message with anything new in it."""
    usual_gap_s: float = 0.0
    """As `Tracker.usual_gap_s`."""
    stride: Stride | None = None
    """For its next tracker to start with."""
    has_tag: bool = False
    """Receivers have heard it."""
    sends_itself: bool = False
    pushes: bool = False
    """Its last message came by HTTP, so it can be heard without the broker."""
    unwatched_at: float = -math.inf
    """When it was last overdue for want of the broker, or of the receivers that could hear it."""
    first_message_at: float = field(init=False)

    def __post_init__(self) -> None:
        self.first_message_at = self.last_message_at

    @property
    def busy(self) -> bool:
        return self.in_job or bool(self.waiting)

    def answer(self, arrived: float, refusal: BadMessage | None = None) -> None:
        asker = self.askers.pop(arrived, None)
        if asker and not asker.done():
            asker.set_result(refusal)

    def explanation(self) -> str:
        """The tracker's status; without one, why no message has reached a tracker."""
        return self.status or self.problem or "waiting for a worker"

    def farewell(self, reason: str) -> list[Event]:
        """The events with which its tracker would have ended the track, had it not failed."""
        if self.position is None:
            return []
        t, floor, zone = self.position.t, self.position.floor, self.position.zone
        left = [Event("zone_left", self.building, self.id, t, floor, zone=zone)] if zone else []
        return [*left, Event("lost", self.building, self.id, t, floor, reason=reason)]
