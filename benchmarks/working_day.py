"""A simulated day of eight hours in the demo building: arrive, sit, meet, leave and return.

python -m benchmarks.working_day [--write]
"""

import math
import time
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import click
import msgspec
import numpy as np

from benchmarks import documents, scenarios
from fpbp_gateway.formats.messages import decode_message
from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.dispatch.timeouts import Timeouts
from fpbp_gateway.gateway.settings import Settings
from fpbp_gateway.simulation.phone import Handset
from fpbp_gateway.simulation.walks import MESSAGE_INTERVAL_S, START_T, Message
from fpbp_gateway.tracking.reports import Event, Position, Report
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker

DOOR, DESK = (0, (11.0, 12.25)), (2, (87.0, 35.0))
PLAN = [
    (DESK, "desk", 90),
    ((2, (53.0, 5.0)), "seat", 45),
    (DESK, "desk", 60),
    (DOOR, "outside", 45),
    (DESK, "desk", 75),
    ((0, (48.0, 4.0)), "seat", 15),
    ((1, (38.0, 51.0)), "desk", 60),
    (DESK, "desk", 65),
    (DOOR, "outside", 15),
]
"""Where the person goes, and for how many minutes. On a desk the phone lies still; on a seat it is in the pocket."""
SEEDS = 0, 1
_LEG_S = 300.0
_DOZING_AFTER_S, _DOZING_PERIOD_S, _DOZING_SCAN_S = 30.0, 310.0, 3.0
_TAG_PERIOD_S = 5.0
_EVENT_WITHIN_S = 30.0


class Moment(NamedTuple):
    t: float
    message: Message
    """All that a phone sends in half a second."""
    doing: str
    since_s: float
    floor: str
    x: float
    y: float


def moments(seed: int) -> Iterator[Moment]:
    """Outside, the person walks on for the first minutes, and the phone hears only strangers."""
    world, random = scenarios.simulator(seed), np.random.default_rng(seed)
    route, now = world.route(seed, DOOR), ["walking", 0.0]

    def leg(doing: str, since_s: float) -> None:
        route.stand(2 - route.elapsed_s % MESSAGE_INTERVAL_S)
        now[:] = doing, since_s

    def legs() -> Iterator[None]:
        for (floor, place), doing, minutes in PLAN:
            if floor != route.floor:
                shafts = route.shafts_to(floor)
                route.change_floor(floor, shafts[random.integers(len(shafts))])
            route.walk(place)
            yield leg("walking", 0.0)
            start_s = route.elapsed_s
            if doing == "outside":
                route.walk(*scenarios.RING)
                yield leg(doing, start_s)
            while (left_s := start_s + 60 * minutes - route.elapsed_s) > 0:
                route.stand(min(left_s, _LEG_S))
                yield leg(doing, start_s)

    handset = Handset(("ble", "accel", "rotation", "pressure"), carries=("pocket",))
    for message in world.follow(route, legs(), seed, handset):
        ((t, floor, x, y),), (doing, start_s) = message.pop("truth"), now
        if doing == "outside":
            message["ble"] = [[t, "4A:00:00:00:00:01", int(random.integers(-90, -70))]]
        if doing == "desk":
            noise = random.normal((0, 0, 9.81), 0.015, (len(message["accel"]), 3)).round(3).tolist()
            message["accel"] = [[row[0], *values] for row, values in zip(message["accel"], noise, strict=True)]
            message["rotation"] = [[row[0], 0, 0, 0.3827, 0.9239] for row in message["rotation"]]
        yield Moment(t, message, doing, t - START_T - start_s, floor, x, y)


Sender = Callable[[Moment], list[Message]]


def streaming() -> Sender:
    return lambda moment: [moment.message]


def dozing() -> Sender:
    """Half a minute after the person has stopped, it sends only a short scan every five minutes."""
    scan: list = []

    def send(moment: Moment) -> list[Message]:
        if moment.doing == "walking" or moment.since_s < _DOZING_AFTER_S:
            return [moment.message]
        if moment.since_s % _DOZING_PERIOD_S < _DOZING_SCAN_S:
            scan.extend(moment.message.get("ble", ()))
            return []
        rows, scan[:] = scan.copy(), []
        return [{"ble": rows}] if rows else []

    return send


def tag() -> Sender:
    """Each beacon is reported once in five seconds, in a message of its own, and nothing at all from outside."""
    due_t: dict[str, float] = {}

    def send(moment: Moment) -> list[Message]:
        messages = []
        for row in moment.message.get("ble", ()) if moment.doing != "outside" else ():
            if row[0] >= due_t.get(row[1], 0):
                due_t[row[1]] = row[0] + _TAG_PERIOD_S
                messages.append({"ble": [row]})
        return messages

    return send


DEVICES = {
    "a phone that streams all day": streaming,
    "a phone that dozes": dozing,
    "BLE alone, each beacon once in 5 s": tag,
}


class Served:
    """A tracker under the daemon's default timeouts, with the device's clock in place of the gateway's."""

    def __init__(self, site: Site, send: Sender) -> None:
        self.reports: list[tuple[float, Report]] = []
        """With the time at which each was published."""
        self.cpu_s: dict[str, float] = {}
        self._site, self._send, self._timeouts = site, send, Timeouts(Settings())
        self._tracker = Tracker(site, "phone")
        self._device: Device | None = None

    def live(self, moment: Moment) -> None:
        if self._device and moment.t - self._device.last_message_at > self._timeouts.allowed_s(self._device):
            self._timeouts.note_loss(self._device)
            self.reports += [(moment.t, report) for report in self._tracker.expire("idle")]
            self._tracker, self._device = Tracker(self._site, "phone"), None
        for message in self._send(moment):
            batch, start_s = decode_message(msgspec.json.encode(message)), time.thread_time()
            reports = self._tracker.feed(batch)
            self.cpu_s[moment.doing] = self.cpu_s.get(moment.doing, 0.0) + time.thread_time() - start_s
            self.reports += [(moment.t, report) for report in reports]
            self._device = self._device or Device("demo", "phone", moment.t)
            self._device.last_message_at, self._device.usual_gap_s = moment.t, self._tracker.usual_gap_s


class Figures(NamedTuple):
    right_zone: float
    """Of the time that the person is in a zone."""
    within_accuracy: float
    resting: float
    """Of the time that the person sits, the share in which the state says so."""
    false_lost_per_h: float
    false_zone_events_per_h: float
    """Those for which the person did not enter or leave that zone within half a minute."""
    lost_after_s: float
    """From leaving the building."""
    said_left: float
    cpu_walking: float
    """Like the next: seconds in the tracker for an hour of that."""
    cpu_desk: float


def live_a_day(seed: int) -> dict[str, Figures]:
    site = Site(scenarios.demo())
    site.prepare("tight")
    devices, truth = {name: Served(site, sender()) for name, sender in DEVICES.items()}, []
    for moment in moments(seed):
        truth.append(moment._replace(message={}))
        for device in devices.values():
            device.live(moment)
    return {name: _figures(site, truth, device) for name, device in devices.items()}


def _figures(site: Site, truth: Sequence[Moment], device: Served) -> Figures:
    zones = [None if m.doing == "outside" else site.zones[site.floor_index[m.floor]].zone_at(m.x, m.y) for m in truth]
    changes = [
        (moment.t, kind, zone)
        for moment, before, now in zip(truth[1:], zones, zones[1:], strict=False)
        if before != now
        for kind, zone in (("zone_left", before), ("zone_entered", now))
    ]
    states = [(t, one) for t, one in device.reports if isinstance(one, Position) or one.type == "lost"]
    times, truth_t = [t for t, _ in states], [moment.t for moment in truth]
    shown = [states[n - 1][1] if (n := bisect_right(times, moment.t)) else None for moment in truth]
    inside = [(m, z, p if isinstance(p, Position) else None) for m, z, p in zip(truth, zones, shown, strict=True)]
    inside = [row for row in inside if row[0].doing != "outside"]
    events = [(t, one) for t, one in device.reports if isinstance(one, Event)]
    losses = [(truth[bisect_right(truth_t, t) - 1], one) for t, one in events if one.type == "lost"]
    departures = [(moment.since_s, bool(one.left)) for moment, one in losses if moment.doing == "outside"]
    false_events = sum(
        not any(abs(t - when) < _EVENT_WITHIN_S and (one.type, one.zone) == (kind, z) for when, kind, z in changes)
        for t, one in events
        if one.zone
    )
    hours = {doing: sum(m.doing == doing for m in truth) * MESSAGE_INTERVAL_S / 3600 for doing in ("walking", "desk")}
    inside_h = len(inside) * MESSAGE_INTERVAL_S / 3600
    return Figures(
        np.mean([bool(p and p.zone == zone) for _, zone, p in inside if zone]),
        np.mean([math.hypot(p.x - m.x, p.y - m.y) <= p.accuracy for m, _, p in inside if p]),
        np.mean([bool(p and p.state == "resting") for m, _, p in inside if m.doing != "walking"]),
        (len(losses) - len(departures)) / inside_h,
        false_events / inside_h,
        np.mean([after_s for after_s, _ in departures] or [math.nan]),
        np.mean([left for _, left in departures] or [math.nan]),
        *(device.cpu_s.get(doing, 0.0) / hours[doing] for doing in ("walking", "desk")),
    )


@click.command()
@click.option("--write", is_flag=True, help="Also update docs/how-it-works/accuracy.md.")
def main(write: bool) -> None:
    days = [live_a_day(seed) for seed in SEEDS]
    means = [Figures(*np.mean([day[name] for day in days], axis=0)) for name in DEVICES]
    shown = {
        "time in the right zone": "{0.right_zone:.1%}",
        "truth within `accuracy`": "{0.within_accuracy:.0%}",
        "`resting` while the person sits": "{0.resting:.0%}",
        "false `lost` an hour": "{0.false_lost_per_h:.2f}",
        "false zone events an hour": "{0.false_zone_events_per_h:.2f}",
        "`lost` after leaving": "{0.lost_after_s:.0f} s",
        "of those, with `left`": "{0.said_left:.0%}",
        "CPU for an hour of walking": "{0.cpu_walking:.2f} s",
        "CPU for an hour on a desk": "{0.cpu_desk:.2f} s",
    }
    rows = [[label, *(form.format(one) for one in means)] for label, form in shown.items()]
    documents.publish("how-it-works/accuracy.md", "day", ["figure", *DEVICES], rows, write)


if __name__ == "__main__":
    main()
