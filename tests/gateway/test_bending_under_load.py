"""Overload costs accuracy and not time, and the workers stay level. Sleep stands in for a slow machine."""

import json
import threading
import time
from contextlib import contextmanager

import pytest

from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.dispatch.inbox import Inbox
from fpbp_gateway.gateway.dispatch.overload import Overload, Usage
from fpbp_gateway.gateway.workers.protocol import FINISHED
from fpbp_gateway.gateway.workers.trackers import Trackers
from fpbp_gateway.tracking.economy import ECONOMIES
from fpbp_gateway.tracking.site import Site
from tests.support.hall import START_T, hall, standing, walking
from tests.support.processes import at_every_start
from tests.support.sensor_logger import rewrite

KEY = "hall", "ann"


def worker(name="tight"):
    trackers = Trackers(name)
    trackers.sites["hall"] = Site(hall())
    trackers.sites["hall"].prepare(name)
    return trackers


def work(trackers, messages):
    return trackers.work([(*KEY, json.dumps(one).encode()) for one in messages]).outcomes


def positions(outcomes):
    return [json.loads(report[1]) for outcome in outcomes for report in outcome.reports if isinstance(report, tuple)]


@pytest.mark.parametrize("name", ["tight", "paper"])
@pytest.mark.parametrize("step", range(1, len(ECONOMIES)))
def test_at_each_step_a_walker_is_followed_and_afterwards_all_is_as_before(name, step):
    trackers, walk, usual = worker(name), walking(seconds=24), positions(work(worker(name), walking(seconds=24)))
    outcomes = work(trackers, walk[:12])
    trackers.economy = step
    saving = [outcome for first in range(12, 36, 3) for outcome in work(trackers, walk[first : first + 3])]
    trackers.economy = 0
    after = work(trackers, walk[36:])

    assert positions(outcomes) == usual[: len(positions(outcomes))]
    assert len(positions(saving)) == (8 if ECONOMIES[step].joining else 24) and len(positions(after)) == 12
    assert all(one.progress == FINISHED and not (one.news and one.news.findings) for one in saving + after)
    expected = {position["t"]: position for position in usual}
    for position in positions(saving + after):
        assert abs(position["x"] - expected[position["t"]]["x"]) < 2 and not position["jump"]


def test_accuracy_says_that_less_care_is_taken():
    def mean_accuracy(step):
        trackers = worker()
        trackers.economy = step
        found = [one["accuracy"] for one in positions(work(trackers, standing(seconds=60)))]
        return sum(found) / len(found)

    assert mean_accuracy(2) > 1.05 * mean_accuracy(0)


def test_a_bad_message_among_those_that_are_joined_is_refused_alone():
    trackers, walk = worker(), walking()
    work(trackers, walk[:12])
    trackers.economy = 2
    outcomes = work(trackers, [walk[12], walk[13], {"accel": 1}, walk[14], {}, walk[15]])
    assert [outcome.rejected for outcome in outcomes] == ["", "", "bad_row", "", "", ""]
    assert [len(positions([outcome])) for outcome in outcomes] == [0, 1, 0, 0, 0, 1]


def test_at_the_last_step_fresh_messages_go_before_old_ones():
    shed, device = [], Device("hall", "ann", 0)
    inbox = Inbox(2**20, 15, lambda _, reason: shed.append(reason))
    inbox.economy = ECONOMIES[-1]
    for half in range(10):
        inbox.put(device, b"", half / 2)
    assert [arrived for _, arrived, _ in inbox.take({"hall"}, 4.7)] == [3.5, 4, 4.5] and shed == ["too_old"] * 7
    inbox.put(device, b"", 5)
    assert len(inbox.take({"hall"}, 10)) == 1


def steps(*usages):
    overload = Overload()
    return [overload.judge([usage], number / 2) for number, usage in enumerate(usages)]


def test_only_a_lasting_backlog_of_many_devices_is_overload():
    late, burst, flood = Usage([2.0] * 50, 99, 99, 1), Usage([2.0] * 50, 0, 99, 1), Usage([9.0] * 3, 999, 99, 1)
    assert steps(late, late, *[burst] * 9, *[flood] * 9) == [0] * 20
    assert steps(*[late] * 7) == [0, 0, 1, 2, 3, 3, 3]
    assert steps(late, late, late, *(Usage([2 * 0.7**n] * 50, 99, 150, 1) for n in range(1, 9)))[-1] == 1


def test_a_step_is_taken_back_only_when_there_is_room_for_the_one_before():
    late, full, spare = Usage([2.0] * 50, 99, 99, 1), Usage([0.1] * 50, 99, 99, 0.9), Usage([0.1] * 50, 99, 99, 0.4)
    assert steps(*[late] * 4, *[full] * 60)[-1] == 2
    assert steps(*[late] * 4, *[spare] * 21)[4::10] == [2, 1, 0]


@pytest.mark.parametrize(("name", "convert"), [("tight", list), ("paper", list), ("tight", rewrite)])
def test_a_tracker_that_moves_after_every_message_gives_the_same(name, convert):
    messages, here, there, moving = list(convert(walking())), worker(name), worker(name), []
    for message in messages:
        moving += work(here, [message])
        packed = here.pack(KEY)
        assert 0 < len(packed) < 300_000
        there.move({KEY: packed}, [])
        here.move({}, [KEY])
        here, there = there, here
    assert positions(moving) == positions(work(worker(name), messages)) != []
    here.sites["hall"] = Site(hall())
    assert here.pack(KEY) == there.pack(KEY) == b""


def slowed(tmp_path, update_s):
    code = f"""
if role == "worker":
    from fpbp_gateway.tracking.estimation.tight.filtering import ParticleFilter
    update = ParticleFilter.update
    ParticleFilter.update = lambda self, *given: (time.sleep({update_s} * self._share), update(self, *given))
"""
    return at_every_start(tmp_path, code)


@contextmanager
def crowd(client, devices, messages, interval_s):
    """Yields a list of the messages that have been sent by all."""

    def send():
        for message in messages:
            for device in devices:
                client.send("hall", device, [message])
            sent.append(message)
            if gone.wait(interval_s):
                return

    sent, gone, thread = [], threading.Event(), threading.Thread(target=send)
    thread.start()
    try:
        yield sent
    finally:
        gone.set()
        thread.join()


@pytest.mark.long
def test_an_overloaded_gateway_says_so_catches_up_with_all_and_recovers(hall_url, mosquitto, serve, listen, tmp_path):
    gateway = serve(hall_url, "--broker", mosquitto.url, "--workers", "1", env=slowed(tmp_path, 0.004))
    client, devices = listen(mosquitto.url), [f"phone-{number}" for number in range(200)]
    with crowd(client, devices, walking(seconds=120), 0.5) as sent:
        gateway.wait_for(lambda: gateway.metric("fpbp_overload_step") > 0)

        def all_current():
            latest = {position["device"]: position["t"] for position in client.json("/position")[-2000:]}
            time.sleep(0.5)
            return len(latest) == 200 and min(latest.values()) > START_T + len(sent) / 2 - 3

        gateway.wait_for(lambda: len(sent) > 30 and all_current())
        assert gateway.get("/readyz").status_code == 200
    gateway.wait_metric("fpbp_overload_step", 0)
    assert "giving up accuracy for time" in gateway.log and "back to full accuracy" in gateway.log


@pytest.mark.long
def test_devices_move_to_an_idle_worker_and_notice_nothing(hall_url, mosquitto, serve, listen, tmp_path):
    gateway = serve(hall_url, "--broker", mosquitto.url, "--workers", "2", env=slowed(tmp_path, 0.002))
    client, messages = listen(mosquitto.url), standing(seconds=600)
    for number in range(24):  # they are placed in turn, so the even ones share a worker
        client.send("hall", f"phone-{number}", [{}])
    with crowd(client, busy := [f"phone-{number}" for number in range(0, 24, 2)], messages, 0.05) as sent:
        gateway.wait_for(lambda: gateway.metric("fpbp_worker_devices", worker="1") >= 12 + 4)
        so_far = len(sent)
        gateway.wait_for(lambda: len(sent) > so_far + 20)
    gateway.wait_metric("fpbp_processing_seconds_count", 24 + 12 * len(sent))
    client.wait(gateway.metric("fpbp_positions_total"), "/position")
    expected = positions(work(worker(), sent))
    assert all([one | {"device": "ann"} for one in client.positions(device)] == expected for device in busy)
    assert gateway.metric("fpbp_devices_moved_total") >= 4 and gateway.metric("fpbp_events_total", type="lost") == 0
