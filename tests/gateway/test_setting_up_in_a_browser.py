"""From an escape plan to a calibrated floor in Chromium, with a simulated phone. Screenshots go to pytest's folder."""

import math
import time
from dataclasses import replace

import pytest

from benchmarks import mistakes
from fpbp_gateway.formats.walks import read_walk
from fpbp_gateway.model.building import Beacon, Feature
from fpbp_gateway.plan.floor_plan import FloorPlan
from fpbp_gateway.simulation.route import Gait
from fpbp_gateway.simulation.walks import START_T, Simulator
from fpbp_gateway.store.buildings import load_building
from fpbp_gateway.store.database import Database
from tests.support.operators import SIZES, Operator
from tests.support.pictures import DOORS, SIZE_M, escape_plan
from tests.support.processes import wait_for

pytestmark = pytest.mark.long

expect = pytest.importorskip("playwright.sync_api").expect

TOKEN = "for-editors"
BEACONS = {"C0:FF:EE:00:00:01": (4, 10.5), "C0:FF:EE:00:00:02": (14, 15), "C0:FF:EE:00:00:03": (23, 9)}
ROUTE = [(4, 9.7), (14, 9.7), (23, 9.7)]


def make_the_plan(operator, pdf, stored):
    operator.fill("The building's name", "Our <i>office")
    operator.fill("Its id", "office")
    operator.press("Add building")
    operator.page.get_by_label("Upload a plan").set_input_files(pdf)
    operator.sees("two ends of a length")
    operator.tap((3, 17), (24, 17))
    operator.fill("That length in metres", "21")
    operator.photograph("1-scale")
    operator.press("Make the plan")
    operator.sees("North is 0°")
    assert stored().floors[0].width_m == pytest.approx(SIZE_M[0], rel=0.015)

    for tool, *places in [("North", (6, 6), (14, 14)), ("Wall", (20, 11), (20, 17)), ("Stairs", (11, 3.4), (13.6, 6))]:
        operator.press(tool)
        with operator.page.expect_response("**/check"):
            operator.tap(*places)
    operator.sees("This room has no door", "#doubts")
    operator.photograph("2-mending")
    plan = FloorPlan(stored().floors[0])
    assert (plan.floor.north_deg, plan.feature_at(12, 5)) == (pytest.approx(45, abs=1), Feature.FTA)
    operator.press("Door")
    operator.tap((20, 13), (20, 14.2))
    expect(operator.page.locator("#setup-map .doubt")).to_have_count(0)
    wait_for(lambda: FloorPlan(stored().floors[0]).feature_at(20, 13.6) == Feature.DOOR)


def place_beacons_and_zones(operator, phone, stored):
    operator.press("Beacons", "tab")
    operator.fill("How many more beacons", "3")
    operator.press("Suggest places")
    expect(operator.page.locator("#setup-map .suggested")).to_have_count(3)
    for held, place in BEACONS.items():
        times = (phone.now() + half / 2 for half in range(600))
        phone.send(
            [{"ble": [[t, one, (-40 if one == held else -80) - n % 3] for one in BEACONS]} for n, t in enumerate(times)]
        )
        operator.sees(f"Loudest unlisted: {held} at -4")
        operator.tap(place)
        expect(operator.page.get_by_label("Id", exact=True)).to_have_value(held)
        operator.press("Add beacon")
        operator.sees(f"Added beacon {held}")
    operator.photograph("4-beacons")
    assert all(math.dist((one.x, one.y), BEACONS[one.id]) < 0.5 for one in stored().beacons)

    mouse = operator.page.mouse
    mouse.move(*operator.pixel(14, 15))
    mouse.down()
    mouse.move(*operator.pixel(8, 5), steps=5)
    mouse.up()
    operator.sees("Changed beacon")
    assert stored().beacons[1].y == pytest.approx(5, abs=0.5)
    operator.press("Undo")
    wait_for(lambda: stored().beacons[1].y == pytest.approx(15, abs=0.5))

    operator.press("Zones", "tab")
    for name, *places in [("Meeting", (6, 14)), ("<b>Desks", (4, 4), (10, 4), (10, 7.5), (4, 7.5), (4, 4))]:
        if len(places) > 1:
            operator.press("Draw a zone")
        operator.tap(*places)
        operator.fill("Name", name)
        operator.press("Add zone")
        operator.sees(name, "#step .items")
    operator.photograph("5-zones")
    assert [(zone.name, len(zone.polygon or ())) for zone in stored().zones] == [("Meeting", 0), ("<b>Desks", 4)]


def walk(operator, phone, building, places):
    """The beacons are weaker than the gateway assumes. The connection drops after the first tap."""
    beacons = tuple(Beacon(one, "G", *at, rssi_1m_dbm=-66) for one, at in BEACONS.items())
    world = Simulator(replace(building, beacons=beacons))
    route = world.route(0, (0, places[0]), Gait(1.5, 0.75)).stand(1)
    due_s = [0.5, *(route.walk(place).elapsed_s for place in places[1:])]
    messages = world.record(route.stand(60), 0)
    operator.press("Start a walk")
    operator.sees("Tap where you are")
    start_t, truth = phone.now(), []
    phone.send(mistakes.retimed(messages, lambda t: t - START_T + start_t, *mistakes.SENSORS))
    for place, at_s in zip(places, due_s, strict=True):
        time.sleep(max(0, start_t + at_s - phone.now()))
        before_t = phone.now()
        operator.tap(place)
        truth.append((before_t, phone.now(), place))
        operator.page.context.set_offline(True)
    operator.sees("not sent yet")
    operator.photograph("6-walking")
    operator.press("Finish walk")
    operator.page.context.set_offline(False)
    operator.page.reload()
    expect(operator.page.get_by_role("button", name="Calibrate")).to_be_visible()
    return truth


@pytest.mark.parametrize("size", SIZES)
def test_the_whole_way(sqlite_url, serve, open_page, phone_at, tmp_path, size):
    gateway = serve(sqlite_url, "--survey-folder", tmp_path / "surveys", env={"FPBP_SETUP_TOKEN": TOKEN})
    operator, db = (
        Operator(open_page(f"{gateway.http}/?token={TOKEN}", **SIZES[size]), size == "phone", tmp_path, SIZE_M),
        Database(sqlite_url),
    )
    escape_plan(doors=DOORS).save(tmp_path / "escape plan.pdf", quality=95)

    def stored():
        return load_building(db, "office")

    make_the_plan(operator, tmp_path / "escape plan.pdf", stored)
    operator.press("Phone", "tab")
    operator.press("Make its code")
    expect(operator.page.get_by_alt_text("QR code")).to_be_visible()
    operator.photograph("3-phone")
    phone = phone_at(operator.page.get_by_label("Address in the code").input_value())
    place_beacons_and_zones(operator, phone, stored)
    operator.press("Survey", "tab")
    truth = [row for places in (ROUTE, ROUTE[::-1]) for row in walk(operator, phone, stored(), places)]
    operator.press("Calibrate")
    operator.sees("Mean error:")
    if operator.page.get_by_text("Keep it anyway").count():
        operator.press("Keep it anyway")
    operator.sees("Calibrated.")
    operator.photograph("7-calibrated")
    assert len(stored().calibration.beacons) == len(BEACONS)
    waypoints = [row for path in sorted(tmp_path.glob("surveys/office/*.gz")) for row in read_walk(path).truth]
    for (t, _, *tapped), (earliest_t, latest_t, place) in zip(waypoints, truth, strict=True):
        assert earliest_t - 1 < t < latest_t + 2 and math.dist(tapped, place) < 0.6

    operator.press("Done")
    operator.page.click("#key summary")
    operator.page.get_by_label("Original plan").check()
    expect(operator.page.locator("#map .original")).to_be_visible()
    operator.photograph("8-live")
    db.close()
