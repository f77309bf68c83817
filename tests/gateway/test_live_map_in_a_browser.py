"""The page in Chromium, against `fpbp serve` and devices that publish to its broker."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from fpbp_gateway.model.building import Beacon, Building, Feature, Floor, Zone
from fpbp_gateway.store.buildings import remove_building, save_building
from fpbp_gateway.store.database import Database
from tests.support.browsers import Plan, switch_layer
from tests.support.hall import muted
from tests.support.processes import wait_for

expect = pytest.importorskip("playwright.sync_api").expect

HOSTILE = "<img src=x onerror=alert(1)>\"'&%20?"
WIDTH_M, HEIGHT_M = 30, 20
DEAD_BEACON = "AA:00:00:00:05:05"
PHONE = {"viewport": {"width": 390, "height": 760}, "has_touch": True, "is_mobile": True}


def floor(name, level):
    features = np.full((10 * HEIGHT_M, 10 * WIDTH_M), Feature.WALL, np.uint8)
    features[3:-3, 3:-3] = Feature.FREE
    features[3:30, 3:30] = Feature.FTA
    return Floor(name, level, 10.0, features)


HQ = Building(
    "hq",
    f"HQ {HOSTILE}",
    (floor("G", 0), floor("1", 1)),
    tuple(
        Beacon(f"AA:00:00:{level:02}:{x:02}:{y:02}", name, x, y, name=HOSTILE)
        for level, name in enumerate("G1")
        for x in (5, 15, 25)
        for y in (5, 15)
    ),
    (Zone(f"Hall {HOSTILE}", "G", point=(10, 10)),),
)


class Scene:
    def __init__(self, db, gateway, listener):
        self.db, self.gateway, self.listener = db, gateway, listener
        self._t = 1.7e9

    def stand(self, device, floor_id, x, y, seconds=10):
        """Sends what a device there hears, and returns the gateway's last position for it."""
        beacons = [beacon for beacon in HQ.beacons if beacon.floor == floor_id and beacon.id != DEAD_BEACON]
        rssi = {one.id: round(-59 - 25 * math.log10(math.hypot(one.x - x, one.y - y, 1))) for one in beacons}
        times = self._t + np.arange(seconds + 1.0)
        self._t = times[-1] + 1
        messages = [{"ble": [[t + n / 4, *heard] for n in range(4) for heard in rssi.items()]} for t in times.tolist()]
        self.listener.send("hq", device, messages)
        wait_for(lambda: any(position["t"] > times[-1] for position in self.listener.positions(device)))
        return self.listener.positions(device)[-1]


@pytest.fixture
def start(sqlite_url, serve, listen):
    db = Database(sqlite_url)
    save_building(db, HQ)

    def start_gateway(**options):
        gateway = serve(sqlite_url, **options)
        return Scene(db, gateway, listen(gateway.broker))

    yield start_gateway
    db.close()


PLAN = Plan(WIDTH_M, HEIGHT_M)
pixel, paint_at = PLAN.pixel, PLAN.paint_at
NAMES = "#devices td:first-child"


def shown_floor(page):
    return page.locator("#floors [aria-pressed=true] b")


def test_devices_zones_and_beacons_are_drawn_in_place_and_names_stay_text(start, open_page):
    scene = start()
    page = open_page(scene.gateway.http)
    expect(page.locator("#status")).to_have_text("Live")
    expect(page.locator("#count")).to_have_text("No device has been seen.")
    expect(page).to_have_title(f"HQ {HOSTILE} · Live map")
    wait_for(lambda: paint_at(page, 10, 18)[3] > 0)  # the zone's tint

    at = scene.stand(HOSTILE, "G", 20, 9)
    expect(page.locator(NAMES)).to_have_text([HOSTILE])
    expect(page.locator("#devices td").nth(2)).to_have_text(f"Hall {HOSTILE}")
    wait_for(lambda: paint_at(page, at["x"], at["y"])[3] == 255)
    page.mouse.move(*pixel(page, at["x"], at["y"]))
    expect(page.locator("#tip")).to_contain_text(HOSTILE)

    page.mouse.move(*pixel(page, 25, 15))
    expect(page.locator("#tip")).to_contain_text(f"{HOSTILE}\nAA:00:00:00:25:15")
    assert [float(n) for n in re.findall(r"[\d.]+", page.inner_text("#cursor"))] == pytest.approx([25, 15], abs=0.11)
    assert page.locator("img[src=x]").count() == 0
    loaded = page.evaluate("performance.getEntriesByType('resource').map((entry) => entry.name)")
    assert {url.startswith(scene.gateway.http) for url in loaded} == {True}


@pytest.mark.long
def test_beacons_are_coloured_by_health(start, open_page):
    scene = start()
    page = open_page(scene.gateway.http)
    expect(page.locator("#beacons-unheard")).to_have_text("6")
    wait_for(lambda: paint_at(page, 5, 5) == [255, 255, 255, 255])
    for device in ("a", "b", "c", "d"):
        scene.stand(device, "G", 7, 8, seconds=50)
    expect(page.locator("#beacons-silent")).to_have_text("1")
    expect(page.locator("#beacons-ok")).to_have_text("5")
    for layer in ("accuracy", "trails"):
        switch_layer(page, layer)
    wait_for(
        lambda: paint_at(page, 5, 5)[:3] == [0xD9, 0x2D, 0x20] and paint_at(page, 25, 15)[:3] == [0x16, 0x93, 0x5A]
    )


@pytest.mark.long
def test_a_muted_beacon_becomes_a_cross(start, open_page):
    scene = start()
    page = open_page(scene.gateway.http)
    expect(page.locator("#beacons-unheard")).to_have_text("6")
    save_building(scene.db, muted(HQ, DEAD_BEACON))
    expect(page.locator("#beacons-muted")).to_have_text("1")
    expect(page.locator("#beacons-unheard")).to_have_text("5")
    wait_for(lambda: paint_at(page, 5, 5)[:3] == [0x5D, 0x6A, 0x7D])
    page.mouse.move(*pixel(page, 5, 5))
    expect(page.locator("#tip")).to_contain_text("Muted")


@pytest.mark.long
def test_a_moving_device_leaves_a_trail_within_its_accuracy_circle(start, open_page):
    scene = start()
    page = open_page(scene.gateway.http)
    for layer in ("zones", "beacons"):
        switch_layer(page, layer)
    path = []
    for x in (12, 14, 16, 18, 20):
        path.append(scene.stand("walker", "G", x, 10, seconds=6))
        wait_for(lambda: paint_at(page, path[-1]["x"], path[-1]["y"])[3] == 255)
    first, last = path[1], path[-1]
    wait_for(lambda: paint_at(page, last["x"], last["y"] - 0.7 * last["accuracy"])[3] > 0)
    assert paint_at(page, last["x"], last["y"] - last["accuracy"] - 1)[3] == 0
    switch_layer(page, "accuracy")

    def paint_behind():
        return max(paint_at(page, first["x"] + 0.2, first["y"] + dy / 20)[3] for dy in range(-10, 11))

    wait_for(lambda: paint_at(page, last["x"], last["y"] - 0.9 * last["accuracy"])[3] == 0)
    assert paint_behind() > 0
    switch_layer(page, "trails")
    wait_for(lambda: paint_behind() == 0)


@pytest.mark.long
def test_search_and_follow_across_floors(start, open_page):
    scene = start()
    scene.stand("bob", "G", 10, 10)
    scene.stand(f"Anna {HOSTILE}", "1", 20, 10)
    page = open_page(scene.gateway.http)
    expect(page.locator("#floors small")).to_have_text(["1", "1"])
    page.fill("#search", "ANNA")
    expect(page.locator("#count")).to_have_text("1 of 2 devices")
    page.press("#search", "Enter")
    expect(shown_floor(page)).to_have_text("1")

    scene.stand(f"Anna {HOSTILE}", "G", 22, 12, seconds=40)
    expect(shown_floor(page)).to_have_text("G")
    page.reload()  # the address holds whom to follow
    expect(page.locator("#followed-name")).to_have_text(f"Anna {HOSTILE}")
    expect(page.locator("#followed-place")).to_contain_text("Floor G")
    at, view = scene.listener.positions(f"Anna {HOSTILE}")[-1], page.locator("#map").bounding_box()
    wait_for(
        lambda: (
            math.dist(pixel(page, at["x"], at["y"]), (view["x"] + view["width"] / 2, view["y"] + view["height"] / 2))
            < 4
        )
    )

    page.click("#floors [value='1']")  # looking elsewhere pauses the following
    expect(shown_floor(page)).to_have_text("1")
    page.click("#recentre")
    expect(shown_floor(page)).to_have_text("G")
    page.click("#unfollow")
    expect(page.locator("#followed")).to_be_hidden()


@pytest.mark.long
def test_it_says_when_the_gateway_is_away_and_comes_back_by_itself(start, open_page):
    scene = start()
    scene.stand("bob", "G", 10, 10)
    page = open_page(scene.gateway.http)
    expect(page.locator(NAMES)).to_have_text(["bob"])
    scene.gateway.stop()
    expect(page.locator("#status")).to_have_text("Disconnected")
    expect(page.locator("#notice")).to_contain_text("Positions are from")
    page.click("#floors [value='1']")
    scene.gateway.start()
    expect(page.locator("#status")).to_have_text("Live")
    expect(page.locator("#notice")).to_be_hidden()
    expect(page.locator(NAMES)).to_have_count(0)
    expect(page.locator(".leaflet-image-layer")).to_have_js_property("naturalWidth", 10 * WIDTH_M)


@pytest.mark.long
def test_buildings_come_change_and_go_without_a_reload(start, open_page):
    scene = start()
    page = open_page(scene.gateway.http)
    expect(page.locator("#floors b")).to_have_text(["G", "1"])
    save_building(scene.db, Building("läger", "Store", (floor("-1", -1), floor("Hall 2", 0))))
    page.select_option("#building", "läger")
    expect(page.locator("#floors b")).to_have_text(["-1", "Hall 2"])
    expect(shown_floor(page)).to_have_text("Hall 2")
    remove_building(scene.db, "läger")
    save_building(scene.db, replace(HQ, floors=(*HQ.floors, floor("2", 2))))
    expect(page.locator("#notice")).to_contain_text("no building “läger”")
    page.select_option("#building", "hq")
    expect(page.locator("#floors b")).to_have_text(["G", "1", "2"])
    remove_building(scene.db, "hq")
    expect(page.locator("#notice")).to_contain_text("no building yet")


@pytest.mark.long
def test_on_a_phone_and_with_a_token(start, open_page):
    token = "a-token-for-this-test-only"
    scene = start(env={"FPBP_TOKEN": token})
    scene.stand("w" * 64, "1", 10, 10)
    assert scene.gateway.get("/map/api/buildings/hq/positions").status_code == 401
    page = open_page(f"{scene.gateway.http}/?token={token}", **PHONE)
    expect(page.locator("#status")).to_have_text("Live")
    assert page.locator("#map").bounding_box()["height"] > 600
    page.tap("#search")
    page.tap("#devices td")
    expect(shown_floor(page)).to_have_text("1")
    expect(page.locator("#view")).to_be_hidden()
    for part in ("#followed", "#status", "#floors", "#unfollow"):
        box = page.locator(part).bounding_box()
        assert 0 <= box["x"] < box["x"] + box["width"] <= 390
    page.context.clear_cookies()
    expect(page.locator("#status")).to_have_text("Signed out")


@pytest.mark.long
def test_the_routes_are_read_only_and_know_their_limits(start):
    import httpx

    gateway = start().gateway
    assert "default-src 'none'" in gateway.get("/").headers["content-security-policy"]
    for path in ("api/buildings/nope/positions", "api/buildings/hq/plans/2", "static/routes.py"):
        assert gateway.get(f"/map/{path}").status_code == 404
    assert httpx.post(f"{gateway.http}/map/api/buildings/hq", trust_env=False).status_code == 405


@pytest.mark.long
def test_a_beacons_tooltip_does_not_stay_behind_when_the_map_pans(start, open_page):
    page = open_page(start().gateway.http)
    expect(page.locator(".leaflet-image-layer")).to_be_visible()
    page.mouse.click(*pixel(page, 15, 15))
    expect(page.locator("#tip")).to_be_visible()
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#tip")).to_be_hidden()
