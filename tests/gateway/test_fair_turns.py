"""Turns are limited by work. These tests look at the order of results, which does not depend on the machine's speed."""

import json

import pytest

from fpbp_gateway.formats.messages import decode_message, encode_report
from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.dispatch.inbox import Inbox
from fpbp_gateway.gateway.workers.protocol import BEGUN, FINISHED, UNTOUCHED
from fpbp_gateway.gateway.workers.trackers import Trackers
from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker
from tests.support.hall import hall, in_milliseconds_since_boot, standing, ten_minutes


def replayed(messages):
    tracker = Tracker(Site(hall()), "hog")
    reports = [report for message in messages for report in tracker.feed(decode_message(json.dumps(message).encode()))]
    return [json.loads(encode_report(report)) for report in reports if isinstance(report, Position)]


@pytest.mark.parametrize("costly", [ten_minutes, in_milliseconds_since_boot])
def test_a_costly_device_holds_nobody_up_and_loses_nothing(hall_url, mosquitto, serve, listen, costly):
    gateway, client = serve(hall_url, "--broker", mosquitto.url, "--max-wait-s", "600"), listen(mosquitto.url)
    messages, (worker,) = [costly(number) for number in range(12)], gateway.workers()
    worker.suspend()
    client.send("hall", "hog", messages)
    gateway.wait_metric("fpbp_messages_total", 12)
    client.send("hall", "ann", standing())
    gateway.wait_metric("fpbp_messages_total", 28)
    worker.resume()
    gateway.wait_metric("fpbp_processing_seconds_count", 28)
    client.wait(gateway.metric("fpbp_positions_total"), "/position")

    senders = [position["device"] for position in client.json("/position")]
    assert senders.count("ann") >= 6 and "ann" not in senders[len(senders) // 6 :]
    assert client.positions("hog") == replayed(messages)


def test_a_message_that_is_given_again_goes_on_where_it_stopped():
    trackers, message = Trackers("tight", turn_s=0), ten_minutes(0)
    trackers.sites["hall"] = Site(hall())
    done = trackers.work([("hall", "hog", json.dumps(message).encode()), ("hall", "hog", b"{}"), ("hall", "ann", b"{")])
    assert [outcome.progress for outcome in done.outcomes] == [BEGUN, UNTOUCHED, FINISHED]
    assert done.overran.keys() == {0, 2}
    outcomes = done.outcomes[:1]
    while outcomes[-1].progress == BEGUN:
        outcomes += trackers.work([("hall", "hog", None)]).outcomes
    positions = [json.loads(one[1]) for outcome in outcomes for one in outcome.reports if isinstance(one, tuple)]
    assert positions == replayed([message])
    assert max(len(outcome.reports) for outcome in outcomes) <= 3 and outcomes[-1].heard_beacons


def test_slow_devices_together_get_a_quarter_while_others_wait_and_else_everything():
    inbox = Inbox(2**30, 1e6, lambda *_: None)
    hogs, crowd = ([Device("hall", f"{kind}{n}", 0) for n in range(100)] for kind in ("hog", "phone"))
    for device in hogs + crowd:
        inbox.judge(device, device in hogs, 0)
        for _ in range(64):
            inbox.put(device, bytes(2**18 * (device in hogs) // 16), 0)
    order = []
    while taken := inbox.take({"hall"}, now := len(order) / 8):  # each job takes an eighth of a second
        order.append(taken[0][0] in hogs)
        if order[-1]:
            inbox.judge(taken[0][0], 1 / 8, now + 1 / 8)
    assert order[:132] == [True, False, False, False] * 33
    assert inbox.messages == 0


def test_a_turn_that_runs_out_once_is_forgiven_and_so_in_time_are_many():
    inbox, device = Inbox(2**20, 15, lambda *_: None), Device("hall", "ann", 0)

    def slow_after(*turns):
        for now, overrun_s in turns:
            inbox.judge(device, overrun_s, now)
        return device.slow

    assert not slow_after(*((10 * n, 0.03) for n in range(10)))
    assert slow_after(*((100, overrun_s) for overrun_s in (0.006, 0, 0) * 10))
    assert slow_after((101, 60), (105, 0)) and not slow_after((107, 0))
