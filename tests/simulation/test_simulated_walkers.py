import json
import re
from itertools import islice, pairwise

import numpy as np
import pytest

from benchmarks import scenarios
from fpbp_gateway.formats.walks import read_walk
from fpbp_gateway.model.building import Feature
from fpbp_gateway.simulation.phone import Handset
from fpbp_gateway.simulation.walks import Simulator
from tests.support import hall
from tests.support.processes import FPBP, wait_for


def test_the_demo_building_has_the_papers_scale(demo_site):
    for floor in demo_site.building.floors:
        assert 5000 < floor.width_m * floor.height_m < 5800
        assert sum(beacon.floor == floor.id for beacon in demo_site.building.beacons) == 56
        assert set(np.unique(floor.features)) == set(Feature)


def test_walkers_keep_out_of_walls_and_change_floor_only_in_ftas(demo_site):
    plans, changes = {plan.floor.id: plan for plan in demo_site.plans}, 0
    for (t, floor, *start), (later, next_floor, *end) in pairwise(
        scenarios.tour(3, 400, world=scenarios.simulator()).truth
    ):
        assert later - t == pytest.approx(0.5, abs=0.05)
        assert plans[floor].feature_at(*start) != Feature.WALL
        assert np.hypot(*np.subtract(end, start)) < 1.0
        if floor != next_floor:
            changes += 1
            assert plans[floor].feature_at(*start) == plans[next_floor].feature_at(*end) == Feature.FTA
    assert changes


def test_the_radio_scatters_and_loses_packets():
    world = Simulator(hall.hall())
    messages = world.record(world.route(0, (0, (6, 4))).stand(200), 0)
    levels = [rssi for message in messages for _, beacon, rssi in message["ble"] if beacon == "C0:00:00:00:04:04"]
    assert np.std(levels) == pytest.approx(5, abs=0.4)
    assert len(levels) / 200 == pytest.approx(5 * 0.7, abs=0.25)


def test_a_seed_gives_the_same_walk_every_time():
    one, same, other = (list(islice(Simulator(hall.hall()).roam(seed), 20)) for seed in (1, 1, 2))
    assert one == same != other


def test_simulate_writes_walks_with_truth(fpbp, hall_url, tmp_path):
    fpbp(
        "--db",
        hall_url,
        "simulate",
        "-b",
        "hall",
        "--walkers",
        "2",
        "--duration",
        "20",
        "--phone",
        "ble",
        "-o",
        tmp_path / "w",
    )
    walks = [read_walk(path) for path in sorted((tmp_path / "w").iterdir())]
    assert [(walk.name, len(walk.truth)) for walk in walks] == [("walker-1", 40), ("walker-2", 40)]
    assert not any(len(batch.accel) for batch in walks[0].batches)


def test_simulate_sends_walkers_to_a_broker_without_their_truth(fpbp, hall_url, mosquitto, listen):
    consumer = listen(mosquitto.url, "fpbp/v1/hall/#")
    fpbp("--db", hall_url, "simulate", "-b", "hall", "--duration", "5", "--speed", "0", "--broker", mosquitto.url)
    consumer.wait(30)
    assert {topic for topic, _ in consumer.messages} == {f"fpbp/v1/hall/walker-{n}/sensors" for n in (1, 2, 3)}
    assert set(json.loads(consumer.messages[0][1])) == {"ble", "accel", "gyro", "mag", "rotation", "pressure"}


@pytest.mark.parametrize("tracker", ["paper", "tight"])
def test_walks_through_doors_by_stairs_and_by_lift_are_followed_through_the_broker(
    demo_url, mosquitto, serve, listen, tracker
):
    serve(demo_url, "--broker", mosquitto.url, "--tracker", tracker)
    consumer, world = listen(mosquitto.url), scenarios.simulator()
    for device, by_lift, floor, zone in [("stairs", False, 1, "Studio"), ("lift", True, 2, "Lounge")]:
        route = world.route(5, (0, (11, 38))).stand(4)
        shaft = next(s for s in route.shafts_to(floor) if s.is_lift == by_lift and s.centre[0] < 50)
        messages = world.record(route.change_floor(floor, shaft).walk((27, 5)).stand(12), 5)
        end_t = messages[-1]["truth"][0][0]
        consumer.send("demo", device, [{k: v for k, v in message.items() if k != "truth"} for message in messages])
        wait_for(lambda device=device, end_t=end_t: any(p["t"] > end_t - 2 for p in consumer.positions(device)))
        last = consumer.positions(device)[-1]
        assert (last["floor"], last["zone"]) == (str(floor), zone)
        assert 1 <= consumer.events(device).count("floor_changed") <= floor


@pytest.mark.long
def test_the_demo_shows_its_address_and_positions_with_their_error(spawn):
    demo = spawn([*FPBP, "demo", "--walkers", "2", "--http", "127.0.0.1:0", "--embedded-broker", "127.0.0.1:0"])
    demo.wait_for(lambda: re.search(r"walker-2 +[G12]( +\d+\.\d){5}", demo.log), 400)
    demo.wait_for(lambda: re.search(r"tag-1 +G( +\d+\.\d){5}", demo.log))
    assert re.search(r"Live map +http://127.0.0.1:\d+", demo.log)
    assert demo.stop() == 0
    assert "Traceback" not in demo.log


def test_scans_come_at_their_rate_repeat_cached_rows_and_leave_the_other_streams_alone():
    plain, scanning = (list(islice(scenarios.simulator().roam(1, handset=Handset(scan_s=s)), 200)) for s in (0, 10))
    scans = [{tuple(row) for row in message.pop("wifi")} for message in scanning if "wifi" in message]
    assert scanning == plain
    assert len(scans) == 10
    assert all(earlier & later and later - earlier for earlier, later in pairwise(scans))
