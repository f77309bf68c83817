"""From receivers' messages to a device's, with a clock that the tests set."""

import base64
import json
import math
import random
import tracemalloc
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.receiver_programs import PROGRAMS, published
from fpbp_gateway.formats.messages import BadMessage
from fpbp_gateway.formats.receiver_messages import FORMATS
from fpbp_gateway.gateway.receivers.gathering import Gatherer
from fpbp_gateway.gateway.settings import RECEIVER_PROGRAMS
from fpbp_gateway.model.enrolment import Enrolment
from fpbp_gateway.model.tags import parse_tag
from tests.support.hall import START_T as NOW
from tests.support.tags import KEY, ROTATING_ADDRESS, TAG, receiver_hall

UUID = "fda50693-a4e2-4fb1-afcf-c6eb07647825"
PLAIN_UUID = UUID.replace("-", "")
IBEACON, EDDYSTONE = f"{UUID}:1:2", "00112233445566778899:aabbccddeeff"
EDDYSTONE_FRAME = "00e700112233445566778899aabbccddeeff0000"
THEENGS, ESPRESENSE, RUUVI = "home/northeast/BTtoMQTT/X", "espresense/devices/X/northeast", "ruuvi/northeast/"
OTHER_MAC = "D0:00:00:00:00:09"


def gatherer_for(*tags, buildings=None):
    buildings = {one.id: one for one in buildings or [receiver_hall()]}
    gatherer = Gatherer(RECEIVER_PROGRAMS, buildings, lambda *_: None)
    gatherer.directory.follow(buildings)
    gatherer.enrol({"badge": Enrolment("badge", tags=tuple(map(parse_tag, tags or [TAG])))})
    return gatherer


def send(gatherer, topic, payload, now=NOW, retained=False):
    gatherer.receive(topic, payload if isinstance(payload, bytes) else json.dumps(payload).encode(), retained, now)


def hear(gatherer, receiver, t, now, tag=TAG):
    send(gatherer, f"fpbp/v1/hall/{receiver}/heard", {"ble": [[t, tag, -60]]}, now)


def rows(gatherer):
    return [row for _, payload in gatherer.messages() for row in json.loads(payload)["ble"]]


def codes(gatherer, now=NOW):
    return [finding.code for finding in gatherer.directory.findings(receiver_hall(), now)]


def test_every_program_of_the_settings_has_a_format():
    assert tuple(FORMATS) == RECEIVER_PROGRAMS


@pytest.mark.parametrize(
    ("tag", "topic", "payload"),
    [
        (TAG, "fpbp/v1/hall/NorthEast/heard", {"ble": [[None, "c0-ff-ee-00-00-01", -64], [None, TAG, 127]]}),
        (f"irk:{KEY}", "fpbp/v1/hall/northeast/heard", {"ble": [[NOW, ROTATING_ADDRESS, -64]]}),
        (TAG, THEENGS, {"id": TAG, "rssi": -64, "name": "Tile", "tempc": 21.5}),
        (IBEACON, THEENGS, {"id": OTHER_MAC, "rssi": -64, "uuid": PLAIN_UUID, "major": 1, "minor": 2}),
        (IBEACON, THEENGS, {"id": OTHER_MAC, "rssi": -64, "manufacturerdata": f"4c000215{PLAIN_UUID}00010002c5"}),
        (
            EDDYSTONE,
            THEENGS,
            {"id": OTHER_MAC, "rssi": -64, "servicedatauuid": "0xfeaa", "servicedata": EDDYSTONE_FRAME},
        ),
        (base64.b64encode(bytes.fromhex(KEY)[::-1]).decode(), THEENGS, {"id": ROTATING_ADDRESS, "rssi": -64}),
        (TAG, ESPRESENSE, {"mac": "c0ffee000001", "id": "tile:c0ffee000001", "rssi": -64}),
        (TAG, ESPRESENSE, {"id": "known:c0ffee000001", "rssi": -64}),
        (IBEACON, ESPRESENSE, {"mac": "d00000000009", "id": f"iBeacon:{UUID}-1-2", "rssi": -64.0, "rxAdj": 0}),
        (EDDYSTONE, ESPRESENSE, {"id": "eddy:0011223344445566778899-aabbccddeeff", "rssi": -64}),
        ("Phone:Kitchen", ESPRESENSE, {"mac": "5a0000000009", "id": "phone:kitchen", "rssi": -64}),
        (f"irk:{KEY}", ESPRESENSE, {"id": f"irk:{KEY}", "rssi": -64}),
        (f"irk:{KEY}", ESPRESENSE, {"mac": "7081940dfbaa", "id": "apple:1005:9-26", "rssi": -64}),
        (TAG, RUUVI + TAG, {"rssi": -64, "aoa": [], "gwts": str(int(NOW)), "ts": str(int(NOW)), "data": "020106"}),
        (IBEACON, RUUVI + OTHER_MAC, {"rssi": -64, "cnt": "7", "data": f"0201061AFF4C000215{PLAIN_UUID}00010002C5"}),
    ],
)
def test_a_tag_is_known_by_any_id_that_a_program_gives_it(tag, topic, payload):
    gatherer, strangers = gatherer_for(tag), gatherer_for("D0:00:00:00:00:10", f"irk:{KEY[::-1]}")
    for one in (gatherer, strangers):
        assert one.wants(topic)
        send(one, topic, payload)
    assert (rows(gatherer), rows(strangers)) == ([[NOW, "northeast", -64]], [])
    assert (gatherer.enrolled_readings, gatherer.other_readings, strangers.other_readings) == (1, 0, 1)


@pytest.mark.parametrize(
    ("topic", "payload"),
    [
        (THEENGS, {"id": TAG, "presence": "absent"}),
        ("home/northeast/BTtoMQTT", {"interval": 55555}),
        ("espresense/rooms/northeast/telemetry", {"rssi": -50}),
        ("ruuvi/northeast/gw_status", {"state": "online"}),
        ("home/northeast/LWT", b""),
    ],
)
def test_a_programs_other_messages_are_neither_readings_nor_faults(topic, payload):
    send(gatherer := gatherer_for(), topic, payload)
    assert rows(gatherer) == []


def test_retained_readings_and_those_of_a_muted_receiver_are_ignored():
    building = receiver_hall()
    muted = replace(building, beacons=tuple(replace(one, muted=one.id == "south-west") for one in building.beacons))
    send(gatherer := gatherer_for(buildings=[muted]), THEENGS, {"id": TAG, "rssi": -64}, retained=True)
    hear(gatherer, "south-west", None, NOW)
    assert (rows(gatherer), codes(gatherer)) == ([], [])


_KEYS = st.sampled_from(["id", "mac", "rssi", "uuid", "major", "minor", "ts", "data", "ble", "servicedata", "state"])
_VALUES = st.none() | st.integers() | st.floats() | st.text(max_size=8) | st.sampled_from([TAG, f"irk:{KEY}", -60, NOW])


@given(
    st.sampled_from([THEENGS, ESPRESENSE, RUUVI + TAG, RUUVI + "gw_status", "fpbp/v1/hall/northeast/heard"]),
    st.binary() | st.dictionaries(_KEYS, _VALUES | st.lists(st.lists(_VALUES, min_size=3, max_size=3))),
)
def test_any_payload_is_read_or_refused_without_harm_and_no_key_is_quoted(topic, payload):
    gatherer = gatherer_for(TAG, f"irk:{KEY}")
    try:
        send(gatherer, topic, payload)
    except BadMessage as error:
        assert KEY not in str(error)
    hear(gatherer, "south-west", None, NOW)
    assert [NOW, "south-west", -60] in rows(gatherer)


@pytest.mark.parametrize("wrong_s", [-NOW + 50, -3600, -10, 10, 7200])
def test_a_wrong_clock_is_set_by_the_gateways(wrong_s):
    gatherer = gatherer_for()
    for second in range(20):
        hear(gatherer, "south-west", NOW + second - 0.25, NOW + second)
        hear(gatherer, "northeast", NOW + second + wrong_s, NOW + second)
    found = rows(gatherer)
    assert [t - NOW for t, receiver, _ in found if receiver == "northeast"] == [*range(20)]
    assert [t - NOW + 0.25 for t, receiver, _ in found if receiver == "south-west"] == [*range(20)]


def test_clocks_that_are_all_wrong_in_their_own_ways_are_set_too():
    gatherer = gatherer_for()
    for second in range(20):
        hear(gatherer, "south-west", 100.0 + second, NOW + second)
        hear(gatherer, "northeast", 9000.0 + second, NOW + second)
    assert all(NOW <= t < NOW + 20 for t, _, _ in rows(gatherer)[1:])


def test_a_recording_keeps_its_times_at_any_speed_and_across_its_gaps():
    gatherer, times = gatherer_for(), [1.6e9 + step + 900 * (step > 50) for step in range(100)]
    for step, t in enumerate(times):
        hear(gatherer, ("south-west", "northeast", "north_west")[step % 3], t, NOW + step / 100)
    assert [t for t, _, _ in rows(gatherer)] == times


def test_a_queue_that_is_sent_late_keeps_its_times_and_a_clock_that_is_set_back_does_not():
    gatherer = gatherer_for()
    for t, now in [(0, 0), (10, 60), (11, 60), (61, 61), *((second - 500, second) for second in range(70, 80))]:
        hear(gatherer, "south-west", None, NOW + now, OTHER_MAC)
        hear(gatherer, "northeast", NOW + t, NOW + now)
    assert [t - NOW for t, _, _ in rows(gatherer) if t >= NOW] == [0, 10, 11, 61, 75, 76, 77, 78, 79]


def test_packets_within_one_whole_second_all_count():
    gatherer = gatherer_for()
    for third in range(3):
        send(gatherer, RUUVI + TAG, {"rssi": -60, "ts": str(int(NOW))}, NOW + third / 3)
    assert len({t for t, _, _ in rows(gatherer)}) == 3


def test_a_mean_over_15_s_is_moved_on_towards_the_present():
    readings = [(NOW + step / 2, "northeast", -80 + step / 4) for step in range(80)]
    gatherer = gatherer_for()
    for t, topic, payload in published("ESPresense 4", "hall", readings):
        send(gatherer, topic, payload, t)
    assert readings[-1][2] - json.loads(payload)["rssi"] == pytest.approx(3.75)
    assert 0 < readings[-1][2] - rows(gatherer)[-1][2] < 3.75 / 3


def test_strangers_and_made_up_receivers_cost_bounded_memory():
    gatherer, numbers = gatherer_for(f"irk:{KEY}"), random.Random(0)

    def crowd(count):
        for number in range(count):
            receiver = "northeast" if number % 10 else f"r{numbers.random()}"
            send(gatherer, f"home/{receiver}/BTtoMQTT/X", {"id": numbers.randbytes(6).hex(":"), "rssi": -70})
            if number % 500 == 499:
                assert rows(gatherer) == []
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        full = crowd(23_000)
        assert crowd(15_000) - full < 500_000
    finally:
        tracemalloc.stop()


def test_silence_is_an_outage_only_of_receivers_that_used_to_send_without_the_tag():
    quiet, busy = gatherer_for(), gatherer_for()
    for second in range(10):
        for gatherer in (quiet, busy):
            hear(gatherer, "northeast", None, NOW + second)
        hear(busy, "northeast", None, NOW + second, OTHER_MAC)
    assert [one.is_unwatched("hall", "badge", NOW + 60) for one in (quiet, busy)] == [False, True]
    send(busy, "fpbp/v1/hall/northeast/heard", {"ble": []}, NOW + 60)
    send(quiet, "espresense/rooms/northeast/status", b"offline", NOW + 60)
    assert [one.is_unwatched("hall", "badge", NOW + 61) for one in (quiet, busy)] == [True, False]


def test_a_tag_has_left_if_one_of_the_receivers_that_heard_it_still_runs():
    gatherer = gatherer_for()
    for receiver in ("northeast", "south-west"):
        hear(gatherer, receiver, None, NOW)
    send(gatherer, "home/northeast/LWT", b"offline")
    assert not gatherer.is_unwatched("hall", "badge", NOW + 100)


def test_a_receiver_that_pauses_for_a_minute_is_not_down():
    gatherer = gatherer_for()
    for second in (*range(10), *range(65, 75)):
        hear(gatherer, "northeast", None, NOW + second, OTHER_MAC)
    receiver = gatherer.directory.find(None, "northeast")
    assert [receiver.is_down(NOW + second) for second in (130, 300)] == [False, True]


def test_an_unlisted_receiver_is_a_finding_until_it_is_placed_or_long_silent():
    gatherer, building = gatherer_for(), receiver_hall()
    send(gatherer, "home/TheengsGateway/BTtoMQTT/X", {"id": TAG, "rssi": -60})
    (finding,) = gatherer.directory.findings(building, NOW)
    assert (finding.code, rows(gatherer), codes(gatherer, NOW + 1000)) == ("unknown_receiver", [], [])
    assert all(part in finding.message for part in ("'TheengsGateway'", "--kind receiver", "-pt home/NAME"))
    gatherer.directory.follow(
        {"hall": replace(building, beacons=(replace(building.beacons[0], id="theengs gateway"),))}
    )
    assert codes(gatherer) == []


def test_a_receiver_of_another_gateways_building_is_no_finding():
    gatherer = gatherer_for()
    gatherer.directory.follow({"hall": receiver_hall()}, [("annex", "Lobby")])
    send(gatherer, "espresense/devices/X/lobby", {"id": TAG, "rssi": -60})
    assert (rows(gatherer), codes(gatherer)) == ([], [])


def test_a_name_in_two_buildings_is_a_finding_unless_the_topic_has_the_building():
    gatherer = gatherer_for(buildings=[receiver_hall(), receiver_hall("annex")])
    hear(gatherer, "northeast", None, NOW)
    assert ([key for key, _ in gatherer.messages()], codes(gatherer)) == ([("hall", "badge")], [])
    send(gatherer, THEENGS, {"id": TAG, "rssi": -60})
    assert (rows(gatherer), codes(gatherer)) == ([], ["shared_receiver"])


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize(("levels_dbm", "found"), [([-60], []), ([-55, -68, -75], ["shared_receiver"])])
def test_several_receivers_under_one_name_are_a_finding(program, levels_dbm, found):
    gatherer, noise = gatherer_for(), random.Random(1)
    for t in (NOW + step / 3 for step in range(200)):
        for level_dbm in levels_dbm:
            send(gatherer, *PROGRAMS[program]("hall", t, "northeast", noise.gauss(level_dbm, 4), TAG), t)
    assert codes(gatherer) == found
    assert all(math.isfinite(rssi_dbm) for _, _, rssi_dbm in rows(gatherer))


def test_one_wild_time_does_not_shift_the_readings_after_it():
    gatherer = gatherer_for()
    for second in range(6):
        hear(gatherer, "south-west", None, NOW + second, OTHER_MAC)
        hear(gatherer, "northeast", NOW + second + 1e6 * (second == 2), NOW + second)
    assert [t - NOW for t, _, _ in rows(gatherer)] == [*range(6)]


def test_a_retained_status_alone_is_no_receiver_to_place():
    send(gatherer := gatherer_for(), "home/garage-door/LWT", b"Online", retained=True)
    assert codes(gatherer) == []
