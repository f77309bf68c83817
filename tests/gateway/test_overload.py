from collections import Counter
from contextlib import contextmanager

from hypothesis import given
from hypothesis import strategies as st

from fpbp_gateway.gateway.dispatch.counters import Counters
from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.dispatch.inbox import Inbox
from fpbp_gateway.gateway.dispatch.intake import Intake
from fpbp_gateway.gateway.settings import Settings
from tests.support.hall import START_T, standing, walking
from tests.support.visitors import visitor


@contextmanager
def stalled_worker(gateway):
    """Overload that does not depend on the machine's speed."""
    (worker,) = gateway.workers()
    worker.suspend()
    try:
        yield
    finally:
        worker.resume()


def test_a_flood_is_shed_and_starves_nobody(hall_url, mosquitto, serve, listen):
    gateway, client = serve(hall_url, "--broker", mosquitto.url, "--max-queue-mib", "2"), listen(mosquitto.url)
    with stalled_worker(gateway):
        client.send("hall", "flood", walking(seconds=800))
        client.send("hall", "ann", standing())
        gateway.wait_metric("fpbp_messages_total", 1616)
        shed = gateway.metric("fpbp_messages_shed_total", reason="queue_full")
        assert shed > 500 and gateway.metric("fpbp_queued_messages") < 1000
    gateway.wait_metric("fpbp_processing_seconds_count", 1616 - shed)
    client.wait(gateway.metric("fpbp_positions_total"), "/position")

    senders = [position["device"] for position in client.json("/position")]
    assert senders.count("ann") >= 6 and "ann" not in senders[len(senders) // 2 :]  # it came last, but did not wait
    assert client.positions("ann")[0]["t"] < START_T + 3
    assert "Overloaded" in gateway.log


def test_old_messages_are_shed_and_fresh_ones_tracked(hall_url, mosquitto, serve, listen):
    gateway, client = serve(hall_url, "--broker", mosquitto.url, "--max-wait-s", "1"), listen(mosquitto.url)
    with stalled_worker(gateway):
        client.send("hall", "ann", standing(seconds=100))
        gateway.wait_metric("fpbp_messages_total", 200)
        gateway.wait_metric("fpbp_queued_messages", 0)
    assert gateway.metric("fpbp_messages_shed_total", reason="too_old") >= 200 - 128
    with visitor(client, start_t=START_T + 100):
        gateway.wait_for(lambda: any(position["t"] > START_T + 100 for position in client.positions("ann")))


def test_too_many_devices_and_too_many_messages_are_refused(hall_url, serve, listen):
    gateway = serve(hall_url, "--max-devices", "2", "--max-device-rate-hz", "2")
    client = listen(gateway.broker)
    for device, seconds in (("ann", 8), ("chatty", 100), ("third", 8)):
        client.send("hall", device, standing(seconds=seconds))
    gateway.wait_metric("fpbp_messages_rejected_total", 16, reason="device_limit")
    assert 60 < gateway.metric("fpbp_messages_rejected_total", reason="rate_limit") <= 140
    gateway.wait_metric("fpbp_active_devices", 2)
    assert "--max-devices" in gateway.log and "more than 2 messages a second" in gateway.log


def test_the_default_rate_has_room_for_a_fast_replay_on_two_topics():
    intake = Intake(Settings(), {"hall"}, Counters())
    per_second = 20 * 2 * 4
    assert all(intake.admit("fpbp/v1/hall/ann/ble", b"{}", False, tick / per_second) for tick in range(100_000))


def test_devices_that_are_turned_away_take_bounded_room():
    intake = Intake(Settings(), {"hall"}, tally := Counters())
    for number in range(5000):
        intake.admit(f"fpbp/v1/nowhere-{number}/ann/ble", b"{}", False, 0.0)
    assert len(intake.strangers) == 1000 and ("nowhere-4999", "ann") in intake.strangers
    assert tally.messages == {"": 5000}
    assert intake.admit("fpbp/v1/hall/ann/ble", b"{}", False, 0.0)


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 3000)), max_size=200))
def test_the_inbox_keeps_its_bound_and_order_and_accounts_for_everything(arrivals):
    shed = Counter()
    inbox = Inbox(10_000, 1000, lambda device, _: shed.update([device]))
    devices = [Device("hall", str(number), 0) for number in range(5)]
    for now, (sender, size) in enumerate(arrivals):
        inbox.put(devices[sender], bytes(size), now)
        assert sum(len(payload) for device in devices for _, payload in device.waiting) <= 10_000
    assert inbox.take({"annex"}, 200) == []
    taken = inbox.take({"hall"}, 200) + inbox.take({"hall"}, 200)

    assert inbox.messages == 0
    for number, device in enumerate(devices):
        sent = [now for now, (sender, _) in enumerate(arrivals) if sender == number]
        assert [arrived for owner, arrived, _ in taken if owner is device] == sent[shed[device] :]
    first_round = [owner for owner, _, _ in taken][: len({owner for owner, _, _ in taken})]
    assert len(set(first_round)) == len(first_round)
