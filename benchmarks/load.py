"""Plays the mall's test walks as many devices in real time, and times the positions that come back."""

import heapq
import random
import time
from dataclasses import dataclass, field
from multiprocessing.synchronize import Event

import msgspec

from benchmarks import recordings
from benchmarks.bulk_client import BulkClient, OwnConnections, logged_in
from fpbp_gateway.formats.messages import decode_message
from fpbp_gateway.formats.walks import read_messages
from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker

INTERVAL_S = 0.5
RAMP_S = 20.0
_TICK_S = 0.004
_STRANGER = "02:00:00:00:00:00"

Script = list[tuple[bytes, list[Position]]]
"""A walk's messages, each with the positions that it must bring about."""


def scripts(site: Site) -> list[Script]:
    """Every message with BLE also hears a passing phone, whose address `Load` rotates."""
    result, chance = [], random.Random(1)
    for path in sorted((recordings.DATA / "mall" / "test").iterdir()):
        tracker, script = Tracker(site, ""), []
        for line in read_messages(path):
            message = msgspec.json.decode(line)
            message.pop("truth", None)
            if "ble" in message:
                message["ble"].append([message["ble"][-1][0], _STRANGER, -80])
            if message:
                payload = msgspec.json.encode(message)
                reports = tracker.feed(decode_message(_with_new_stranger(payload, chance)))
                script.append((payload, [report for report in reports if isinstance(report, Position)]))
        result.append(script)
    return result


def _with_new_stranger(payload: bytes, chance: random.Random) -> bytes:
    return payload.replace(_STRANGER.encode(), b"42:" + chance.randbytes(5).hex(":").encode())


@dataclass
class Load:
    """When a device's walk ends, a new device takes its place. So a cold start is never far away."""

    walks: list[Script]
    devices: int
    own_connections: bool = False
    sent: int = 0
    wrong: int = 0
    """Positions that `fpbp replay` would not have given."""
    latencies_s: list[float] = field(default_factory=list)
    awaited: dict[tuple[str, float], tuple[float, Position]] = field(default_factory=dict)

    def run(self, port: int, seconds: float) -> None:
        """Latency counts from when a message was due, so a late load generator can't flatter the gateway."""
        chance, start_s, serial = random.Random(0), time.monotonic(), self.devices
        queue = [
            (start_s + RAMP_S * n / self.devices + chance.random() / 2, n, n % len(self.walks), 0)
            for n in range(self.devices)
        ]
        heapq.heapify(queue)
        decoder = msgspec.json.Decoder(Position)
        phones = (OwnConnections if self.own_connections else BulkClient)(port)
        consumer = BulkClient(port, "fpbp/v1/mall/+/position")
        end_s = start_s + seconds
        while time.monotonic() < end_s + 10 * bool(self.awaited):
            while queue[0][0] < min(end_s, time.monotonic()):
                due_s, number, walk, index = queue[0]
                self._send(phones, f"d{number}", *self.walks[walk][index], due_s, chance)
                if index + 1 < len(self.walks[walk]):
                    heapq.heapreplace(queue, (due_s + INTERVAL_S, number, walk, index + 1))
                else:
                    phones.finish(f"fpbp/v1/mall/d{number}/sensors")
                    heapq.heapreplace(queue, (due_s + INTERVAL_S, serial, chance.randrange(len(self.walks)), 0))
                    serial += 1
            phones.flush()
            for payload in consumer.payloads():
                self._receive(decoder.decode(payload))
            time.sleep(_TICK_S)

    def _send(
        self,
        phones: BulkClient | OwnConnections,
        device: str,
        payload: bytes,
        positions: list[Position],
        due_s: float,
        chance: random.Random,
    ) -> None:
        for position in positions:
            self.awaited[device, position.t] = due_s, position
        phones.publish(f"fpbp/v1/mall/{device}/sensors", _with_new_stranger(payload, chance))
        self.sent += 1

    def _receive(self, position: Position) -> None:
        due_s, expected = self.awaited.pop((position.device, position.t), (None, None))
        if expected is None or (position.floor, position.x, position.y) != (expected.floor, expected.x, expected.y):
            self.wrong += 1
        else:
            self.latencies_s.append(time.monotonic() - due_s)


def bare_subscriber(port: int, start: Event) -> None:
    """The floor under any gateway: paho receives every message, and nothing is done with it."""
    start.wait()
    client = logged_in(port)
    client.on_message = lambda *_: None
    client.subscribe("fpbp/v1/+/+/sensors")
    client.loop_forever()
