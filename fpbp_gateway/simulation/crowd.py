"""Simulated walkers in real time, with a running score of the positions that come back."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Iterator

import msgspec

from fpbp_gateway.model.enrolment import Enrolment
from fpbp_gateway.simulation.walks import MESSAGE_INTERVAL_S, Simulator
from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.tracking.samples import TruthRow


class Walker:
    def __init__(self, simulator: Simulator, seed: int) -> None:
        self.name = f"walker-{seed}"
        self.position: Position | None = None
        self.error_m = self.mean_error_m = math.nan
        self.true_floor = ""
        self._messages = simulator.roam(seed, time.time())
        self._next = next(self._messages)
        self._truth: deque[TruthRow] = deque(maxlen=40)
        self._scored = 0

    def due(self) -> Iterator[bytes]:
        """The messages whose last sample has been taken by now, without their truth."""
        while self._next["truth"][0][0] + MESSAGE_INTERVAL_S <= time.time():
            self._truth.extend(self._next.pop("truth"))
            yield msgspec.json.encode(self._next)
            self._next = next(self._messages)

    def publications(self) -> Iterator[tuple[str, str, bytes]]:
        """Each that is due, after the last two levels of its topic."""
        return ((self.name, "sensors", payload) for payload in self.due())

    def score(self, position: Position) -> None:
        _, self.true_floor, x, y = min(list(self._truth), key=lambda row: abs(row[0] - position.t))
        self.position, self.error_m = position, math.hypot(position.x - x, position.y - y)
        self._scored += 1
        self.mean_error_m = (
            self.error_m if self._scored == 1 else self.mean_error_m + (self.error_m - self.mean_error_m) / self._scored
        )


class TagWearer(Walker):
    """The radio is the same in both directions, so what a phone would hear of the receivers, they hear of the tag."""

    def __init__(self, simulator: Simulator, seed: int, device: Enrolment) -> None:
        super().__init__(simulator, seed)
        self.name, self._tag = device.device, device.tags[0]

    def publications(self) -> Iterator[tuple[str, str, bytes]]:
        for payload in self.due():
            heard = defaultdict(list)
            for t, receiver, rssi_dbm in msgspec.json.decode(payload).get("ble", ()):
                heard[receiver].append((t, self._tag, rssi_dbm))
            yield from ((receiver, "heard", msgspec.json.encode({"ble": rows})) for receiver, rows in heard.items())
