"""An operator's questions at the console in Chromium, against `fpbp serve` with a stored day."""

import re
import time
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from msgspec.structs import replace

from fpbp_gateway.store.database import Database
from fpbp_gateway.store.history import append_positions
from tests.support.browsers import Plan, switch_layer
from tests.support.hall import EAST, START_T, WEST, in_milliseconds_since_boot, position, standing
from tests.support.processes import wait_for

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.long

HALL = Plan(40, 16)
TOKYO = {"timezone_id": "Asia/Tokyo", "locale": "en-GB"}
TEN = (datetime.now(ZoneInfo("Asia/Tokyo")) - timedelta(days=2)).replace(hour=10, minute=0, second=0, microsecond=0)
DAY, TEN_T = f"{TEN:%Y-%m-%d}", round(TEN.timestamp())
CHAIR = "<b>Wheelchair"
LAST_SEEN_FILL = [0xE6, 0xEA, 0xF0, 255]
TOUCH = {"has_touch": True, "is_mobile": True}
LAYOUTS = {"desktop": (1280, 800, {}), "upright": (390, 844, TOUCH), "sideways": (844, 390, TOUCH)}


def stay(device, zone, since_min, until_min):
    shift_s = TEN_T - START_T
    return [position(device, shift_s + s, zone) for s in range(60 * since_min, 60 * until_min, 2)]


@pytest.fixture
def gateway(hall_url, serve, fpbp):
    """Two days ago the wheelchair was west around ten, and then east. So were three guests from noon."""
    fpbp("--db", hall_url, "device", "add", "chair", "--name", CHAIR, "--group", "Aids")
    guests = [replace(one, x=36.0) for n in range(3) for one in stay(f"guest-{n}", "East", 120, 136)]
    positions = [*stay("chair", "West", -10, 10), *stay("chair", "East", 10, 15), *guests]
    append_positions(Database(hall_url), positions, time.time() + 86400)
    return serve(hall_url, "--history-days", "7")


def column(page, table, number=1):
    return page.locator(f"#{table} td:nth-child({number})")


def focused(page):
    return page.evaluate("document.activeElement.id || document.activeElement.parentNode.id")


def test_where_is_the_wheelchair_by_keyboard_alone(gateway, open_page, listen):
    listen(gateway.broker).send("hall", "deaf", [{"ble": [[START_T, "AA:00:00:00:00:01", -60]]}])
    page = open_page(gateway.http, **TOKYO)
    expect(column(page, "devices", 4)).to_have_text(["no position", *["away"] * 4])
    expect(column(page, "devices", 6).first).to_contain_text("beacon")
    wait_for(lambda: HALL.paint_at(page, *EAST) == LAST_SEEN_FILL)
    page.focus("#search")
    page.keyboard.press("Tab")
    assert focused(page) == "floors"

    page.fill("#search", "aids")
    page.keyboard.press("ArrowDown")
    assert focused(page) == "devices"
    page.keyboard.press("Enter")
    expect(page.locator("#followed-name")).to_have_text(CHAIR)
    expect(page.locator("#followed-place")).to_have_text(
        re.compile(r"Away · Floor G · East · Last seen .*10:14:58 GMT\+9")
    )
    expect(page.locator("#time-zone")).to_contain_text("Asia/Tokyo")
    page.keyboard.press("ArrowUp")
    assert focused(page) == "search"

    page.fill("#search", "chiar")
    page.keyboard.press("Enter")
    expect(page.locator("#followed-place")).to_contain_text("No device with this id")
    page.fill("#search", "00:36:12")  # only a beacon has that
    expect(column(page, "beacons", 2)).to_have_text(["C0:00:00:00:36:12"])


def test_the_table_reaches_every_device_and_sorts_and_filters(gateway, hall_url, open_page):
    crowd = [position(f"d{n}", TEN_T - START_T - 1000 - n) for n in range(700)]
    append_positions(Database(hall_url), crowd, time.time() + 86400)
    page = open_page(gateway.http)
    expect(page.locator("#count")).to_have_text("704 devices · 704 away")
    page.focus("#search")
    for key in ("ArrowDown", "End", "ArrowUp", "ArrowUp", "ArrowUp"):
        page.keyboard.press(key)
    expect(page.locator("#devices .active td").first).to_have_text("d699")
    expect(page.locator("#devices .active")).to_be_in_viewport(ratio=1)
    for first in ("guest-0", "d699"):
        page.click("#devices th >> text=Last seen")
        expect(column(page, "devices").first).to_have_text(first)
    page.get_by_label("Group", exact=True).select_option("Aids")
    expect(column(page, "devices")).to_have_text([CHAIR])
    page.get_by_label("State", exact=True).select_option("Here")
    expect(page.locator("#count")).to_have_text("0 of 704 devices")


def test_who_was_here_at_ten_and_when_is_it_full(gateway, open_page):
    page = open_page(gateway.http, **TOKYO)
    page.click("#tab-zones")
    expect(column(page, "zones")).to_have_text(["East", "West"])
    page.mouse.click(*HALL.pixel(page, 25, 8))
    page.get_by_label("Day").fill(DAY)
    for caption in page.locator("figcaption").all():
        expect(caption).to_contain_text("12:00: ")
        expect(caption).to_contain_text("up to 3 devices")
    expect(column(page, "zone-visits")).to_have_count(4)
    page.get_by_label("Who was here at").fill("10:12")
    expect(page.locator("#zone-visits td")).to_have_text([CHAIR, "10:10:00", "10:14:58", "5 min"])
    wait_for(lambda: "hour=10%3A12" in page.evaluate("location.hash"))
    page.reload()
    page.click("#zone-visits td")
    expect(page.locator("#replay-time")).to_contain_text("10:12:00 GMT+9")
    expect(page.locator("#followed-place")).to_contain_text("Floor G · East")


def test_replay_plays_and_scrubs_a_floor_and_a_device(gateway, open_page):
    def drawn(place):
        return HALL.paint_at(page, *place)[3] == 255

    page = open_page(gateway.http, **TOKYO)
    page.click("#tab-replay")
    page.get_by_label("Time", exact=True).fill(f"{DAY}T10:09:30")
    expect(page.locator("#status")).to_have_text("Replay")
    wait_for(lambda: drawn(WEST) and not drawn(EAST))
    page.get_by_label("Speed").select_option("10")
    page.click("#player button")
    wait_for(lambda: drawn(EAST) and not drawn(WEST))
    page.click("#player button")
    page.get_by_label("Time of day").fill(str(TEN_T + 2 * 3600 + 300))
    expect(page.locator("#floors small")).to_have_text("3")
    expect(column(page, "present")).to_have_text(["guest-0", "guest-1", "guest-2"])

    page.get_by_role("combobox", name="Device").select_option("chair")
    expect(page.locator("#followed-place")).to_have_text("No position at this time")
    expect(page.locator("#timeline > span")).to_have_text(["West", "East"])
    west, east = (bar.bounding_box()["width"] for bar in page.locator(".lane i").all())
    assert west / east == pytest.approx(4, abs=0.1)
    page.locator(".lane i").first.click()
    expect(page.locator("#visits [aria-selected=true] td")).to_have_text(["West", "9:50:00", "10:10:00", "20 min"])
    page.click("#tab-devices")
    expect(page.locator("#status")).to_have_text("Live")
    expect(page.locator("#player")).to_have_count(0)


def test_time_spent_is_painted_where_it_was_spent(gateway, open_page):
    page = open_page(f"{gateway.http}/#view=heat&day={DAY}&device=chair&layers=", **TOKYO)
    expect(page.locator("#time-spent td")).to_have_text(["West", "G", "20 min", "East", "G", "5 min"])
    expect(page.locator(".heat-key span").last).to_have_text("20 min")
    wait_for(lambda: HALL.paint_at(page, 8.25, 8.25)[3] > HALL.paint_at(page, 32.25, 8.25)[3] > 100)
    assert HALL.paint_at(page, 36.25, 8.25)[3] == 0
    page.click("#unfollow")
    wait_for(lambda: HALL.paint_at(page, 36.25, 8.25)[3] > 100)


def test_with_history_off_each_view_of_the_past_says_how_to_turn_it_on(hall_url, serve, open_page):
    page = open_page(address := serve(hall_url).http)
    for view in ("zones&zone=West", "heat", "replay"):
        page.goto(f"{address}/#view={view}")
        expect(page.locator(f"#tab-{view.partition('&')[0]}")).to_have_attribute("aria-selected", "true")
        expect(page.locator(".advice")).to_contain_text("--history-days")


def test_age_goes_by_the_gateways_clock_and_a_lost_device_stays(hall_url, serve, listen, open_page):
    gateway = serve(hall_url, "--idle-timeout-s", 25, "--max-idle-timeout-s", 25)
    listen(gateway.broker).send("hall", "ann", standing())
    page = open_page("about:blank")
    page.clock.set_system_time(time.time() - 86400)
    wait_for(lambda: [one for one in gateway.ask("hall/devices") if time.time() - (one["last_seen"] or 9e9) > 11])
    page.goto(gateway.http)
    assert re.fullmatch(r"[1-9]\d s ago", column(page, "devices", 5).inner_text())
    expect(column(page, "devices", 4)).to_have_text("away")
    at = gateway.ask("hall/devices")[0]["position"]
    wait_for(lambda: HALL.paint_at(page, at["x"], at["y"]) == LAST_SEEN_FILL)


def test_a_link_keeps_centre_zoom_and_layers_and_an_unknown_one_says_so(gateway, open_page):
    page = open_page(gateway.http)
    expect(page.locator(".leaflet-image-layer")).to_be_visible()
    page.click("#zoom-in")
    page.focus("#map")
    page.keyboard.press("ArrowLeft")
    switch_layer(page, "beacons")
    wait_for(lambda: "layers=" in page.evaluate("location.hash") and "x=20&" not in page.url)

    def same_as_its_link():
        other = open_page(page.evaluate("location.href"))
        expect(other.locator("[name=beacons]")).not_to_be_checked()
        return [*HALL.pixel(other, 1, 1), *HALL.pixel(other, 30, 9)] == pytest.approx(
            [*HALL.pixel(page, 1, 1), *HALL.pixel(page, 30, 9)], abs=2
        )

    wait_for(same_as_its_link)
    page.goto(f"{gateway.http}/#building=hall&floor=7&zoom=x&t=1e99&day=2025-99-99&view=constructor")
    expect(page.locator("#notice")).to_contain_text("no floor “7”")
    page.goto(f"{gateway.http}/#building=annex")
    expect(page.locator("#notice")).to_contain_text("no building “annex”")
    expect(page.locator(".leaflet-image-layer")).to_have_count(0)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_devices_are_drawn_and_hit_in_their_places_whatever_the_maps_box(hall_url, serve, listen, open_page, layout):
    width, height, touch = LAYOUTS[layout]
    gateway = serve(hall_url)
    client, page = listen(gateway.broker), open_page(gateway.http, viewport={"width": width, "height": height}, **touch)
    client.send("hall", "ann", standing((36, 8)))
    gateway.wait_metric("fpbp_processing_seconds_count", 16)
    at = gateway.ask("hall/devices")[0]["position"]

    def in_place():
        red, _, blue, opacity = HALL.paint_at(page, at["x"], at["y"])
        return opacity == 255 and min(red, blue) < 200  # a dot's middle, and not its white rim

    def uncovered():
        """Whether the map is what lies on top, all over its box."""
        return page.evaluate("""() => {
            const map = document.querySelector("#map"), box = map.getBoundingClientRect();
            for (let x = box.left + 2; x < box.right; x += 10) for (let y = box.top + 2; y < box.bottom; y += 10)
                if (!map.contains(document.elementFromPoint(x, y))) return false;
            return box.height > 100 && document.documentElement.scrollWidth <= innerWidth;
        }""")

    wait_for(in_place)
    client.send("hall", "bob", [in_milliseconds_since_boot(n) for n in range(4)])
    for selector in ("#findings summary", "#findings summary", "#tab-beacons", "#tab-beacons"):
        page.click(selector)
        wait_for(in_place)
        assert uncovered()
    (page.touchscreen.tap if touch else page.mouse.click)(*HALL.pixel(page, at["x"], at["y"]))
    expect(page.locator("#followed-name")).to_have_text("ann")
    wait_for(in_place)
    assert uncovered()


def test_no_name_covers_a_dot(hall_url, serve, open_page):
    """Each dot lies where the name of the one below it would stand."""
    places = [(8.0, 6 + n) for n in range(5)]
    stacked = [replace(position(f"device-{n}", 0), x=x, y=float(y)) for n, (x, y) in enumerate(places)]
    append_positions(Database(hall_url), stacked, time.time() + 86400)
    page = open_page("about:blank")
    page.add_init_script("""
        const fill = CanvasRenderingContext2D.prototype.fillText;
        const clear = CanvasRenderingContext2D.prototype.clearRect;
        window.written = {};
        CanvasRenderingContext2D.prototype.clearRect = function (...box) {
            if (this.canvas.closest("#map")) window.written = {};
            clear.apply(this, box);
        };
        CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
            const box = this.canvas.getBoundingClientRect();
            written[text] = [box.x + x, box.y + y, this.measureText(text).width / 2];
            fill.call(this, text, x, y);
        };""")
    page.goto(serve(hall_url).http)
    wait_for(lambda: sum(text.startswith("device") for text in page.evaluate("written")) == 5)
    assert "West" in page.evaluate("written")
    for x, y, half_width in page.evaluate("Object.values(written)"):
        for dot_x, dot_y in (HALL.pixel(page, *place) for place in places):
            assert abs(x - dot_x) >= half_width + 6 or abs(y - dot_y) >= 12
