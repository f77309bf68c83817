"""Plays many devices in real time, and afterwards judges the positions that came back."""

import heapq
import math
import random
import time
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from multiprocessing.synchronize import Event
from typing import NamedTuple

import msgspec

from benchmarks import recordings
from benchmarks.bulk_client import BulkClient, OwnConnections, logged_in
from fpbp_gateway.formats.messages import decode_message
from fpbp_gateway.formats.walks import read_messages
from fpbp_gateway.survey.scoring import Track
from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.tracking.samples import TruthRow, Walk
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker

INTERVAL_S = 0.5
RAMP_S = 20.0
_TICK_S = 0.004
_STRANGER = "02:00:00:00:00:00"
_PLACES, _DOZING_S = 30, 60
_LAST_STEP_S = 1.5  # under overload, the step that ends a walk may wait for another that never comes


class Script(NamedTuple):
    """What one device sends."""

    messages: list[tuple[float, bytes]]
    """With the seconds from its start."""
    positions: list[tuple[float, Position]]
    """What `fpbp replay` gives, with the seconds from the start to the message that brings it about."""
    truth: list[TruthRow]


def _script(site: Site, messages: Iterable[tuple[float, dict]], truth: list[TruthRow]) -> Script:
    """Every message with BLE also hears a passing phone, whose address `Load` rotates."""
    tracker, script, chance = Tracker(site, ""), Script([], [], truth), random.Random(1)
    for offset_s, message in messages:
        if message.get("ble"):
            message = message | {"ble": [*message["ble"], [message["ble"][-1][0], _STRANGER, -80]]}
        script.messages.append((offset_s, payload := msgspec.json.encode(message)))
        reports = tracker.feed(decode_message(_with_new_stranger(payload, chance)))
        script.positions.extend((offset_s, report) for report in reports if isinstance(report, Position))
    return script


def _test_walks() -> Iterable[tuple[list[dict], list[TruthRow]]]:
    for path in sorted((recordings.DATA / "mall" / "test").iterdir()):
        messages = [msgspec.json.decode(line) for line in read_messages(path)]
        truth = [tuple(row) for message in messages for row in message.pop("truth", ())]
        yield [message for message in messages if message], truth


def scripts(site: Site) -> list[Script]:
    """The mall's test walks."""
    return [_script(site, ((n * INTERVAL_S, m) for n, m in enumerate(walk)), truth) for walk, truth in _test_walks()]


def resting_scripts(site: Site, seconds: float) -> tuple[list[Script], list[Script]]:
    """Simulated: phones that lie where a walk begins, and hear what it heard there, with noise.

    The first kind sends all that a walker does. The second dozes, and sends two seconds of BLE once a minute.
    """
    chance, still, dozing = random.Random(2), [], []

    def message(walk: list[dict], number: int, sensors: Sequence[str]) -> dict:
        t, heard = 1.7e9 + number * INTERVAL_S, walk[number % 8].get("ble", ())
        rows = {"ble": [[t + n / 100, name, rssi + chance.randint(-4, 4)] for n, (_, name, rssi) in enumerate(heard)]}
        for sensor, at_rest, noise in (
            ("accel", (0, 0, 9.81), 0.01),
            ("gyro", (0, 0, 0), 0.002),
            ("mag", (0, 22, -40), 0.3),
            ("rotation", (0, 0, 0, 1), 1e-4),
        ):
            if sensor in sensors:
                ticks = (round(t + tick / 50, 3) for tick in range(25))
                rows[sensor] = [[at, *(round(chance.gauss(value, noise), 4) for value in at_rest)] for at in ticks]
        return rows

    numbers = range(math.ceil(seconds / INTERVAL_S))
    for walk, _ in [*_test_walks()][:_PLACES]:
        still.append(_script(site, ((n * INTERVAL_S, message(walk, n, [*walk[1]])) for n in numbers), []))
        awake = (n for n in numbers if n * INTERVAL_S % _DOZING_S < 2)
        dozing.append(_script(site, ((n * INTERVAL_S, message(walk, n, ())) for n in awake), []))
    return still, dozing


def _with_new_stranger(payload: bytes, chance: random.Random) -> bytes:
    return payload.replace(_STRANGER.encode(), b"42:" + chance.randbytes(5).hex(":").encode())


class Result(NamedTuple):
    delays_s: list[float]
    """For each position of `replay`: from when its message was due until that position or a later one arrived."""
    current: float
    """The share of the devices none of whose delays is over 2 s."""
    missing: int
    unlike: int
    errors_m: tuple[float, float]
    """The mean against the truth, live and by `replay`."""
    within_accuracy: tuple[float, float]


@dataclass
class Load:
    """When a device's script ends, a new device takes its place. So a cold start is never far away."""

    kinds: Sequence[tuple[list[Script], int]]
    """Scripts to choose from, and the number of devices that do."""
    own_connections: bool = False
    sent: int = 0
    end_s: float = math.inf
    _played: list[tuple[Script, float]] = field(default_factory=list)  # by device, with its start
    _received: list[tuple[float, bytes]] = field(default_factory=list)

    def run(self, port: int, seconds: float) -> None:
        """It does as little as it can, since it shares the gateway's cores."""
        chance, start_s = random.Random(0), time.monotonic()
        queue = [
            self._begin(kind, choice[n % len(choice)], start_s + RAMP_S * n / count + chance.random() / 2)
            for kind, (choice, count) in enumerate(self.kinds)
            for n in range(count)
        ]
        heapq.heapify(queue)
        phones = (OwnConnections if self.own_connections else BulkClient)(port)
        consumer = BulkClient(port, "fpbp/v1/mall/+/position")
        self.end_s = heard_s = start_s + seconds
        while (now := time.monotonic()) < heard_s + 2:
            while queue[0][0] < min(self.end_s, now):
                due_s, number, kind, index = queue[0]
                (script, begun_s), topic = self._played[number], f"fpbp/v1/mall/d{number}/sensors"
                phones.publish(topic, _with_new_stranger(script.messages[index][1], chance))
                self.sent += 1
                if index + 1 < len(script.messages):
                    heapq.heapreplace(queue, (begun_s + script.messages[index + 1][0], number, kind, index + 1))
                else:
                    phones.finish(topic)
                    heapq.heapreplace(queue, self._begin(kind, chance.choice(self.kinds[kind][0]), due_s + INTERVAL_S))
            phones.flush()
            now = time.monotonic()
            if payloads := [(now, payload) for payload in consumer.payloads()]:
                self._received += payloads
                heard_s = max(heard_s, now)
            time.sleep(_TICK_S)

    def _begin(self, kind: int, script: Script, at_s: float) -> tuple[float, int, int, int]:
        self._played.append((script, at_s))
        return at_s, len(self._played) - 1, kind, 0

    def result(self, since_s: float, until_s: float) -> Result:
        """Delays are of the messages due in that time, so a late load generator can't flatter the gateway."""
        decoder, received = msgspec.json.Decoder(Position), defaultdict(list)
        for at_s, payload in self._received:
            position = decoder.decode(payload)
            received[int(position.device[1:])].append((at_s, position))
        delays_s, worst_s, missing, unlike, live, replayed = [], [], 0, 0, [], []
        for number, (script, begun_s) in enumerate(self._played):
            expected = [(begun_s + at_s, one) for at_s, one in script.positions if begun_s + at_s < self.end_s]
            got = received[number]
            wanted, seen = ({(one.t, one.floor, one.x, one.y) for _, one in rows} for rows in (expected, got))
            missing, unlike = missing + max(0, len(wanted) - len(seen)), unlike + len(seen - wanted)
            times, own = [one.t for _, one in got], []
            for due_s, one in (row for row in expected if since_s <= row[0] < until_s):
                if (first := bisect_left(times, one.t)) < len(got):
                    own.append(got[first][0] - due_s)
                elif one.t < expected[-1][1].t - _LAST_STEP_S:
                    own.append(math.inf)
            delays_s += own
            worst_s += [max(own)] if own else []
            if script.truth and since_s <= begun_s and begun_s + script.messages[-1][0] < self.end_s:
                for scores, rows in ((live, got), (replayed, expected)):
                    rated = Track(Walk("", [], script.truth), [one for _, one in rows], 0.0).comparisons()
                    scores += [(error_m, error_m <= one.accuracy) for one, _, error_m in rated if one]
        errors_m, within = (tuple(_mean([row[n] for row in rows]) for rows in (live, replayed)) for n in (0, 1))
        return Result(delays_s, _mean([one <= 2 for one in worst_s]), missing, unlike, errors_m, within)


def _mean(values: Sequence[float]) -> float:
    return sum(values) / len(values) if values else math.nan


def bare_subscriber(port: int, start: Event) -> None:
    """The floor under any gateway: paho receives every message, and nothing is done with it."""
    start.wait()
    client = logged_in(port)
    client.on_message = lambda *_: None
    client.subscribe("fpbp/v1/+/+/sensors")
    client.loop_forever()
