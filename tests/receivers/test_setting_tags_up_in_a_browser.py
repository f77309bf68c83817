"""From receivers without a place to a named tag on the map, in Chromium. Screenshots go to pytest's folder."""

import json
from contextlib import closing

import pytest

from fpbp_gateway.model.tags import parse_tag
from fpbp_gateway.store.buildings import load_building
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.registry import load_registry
from tests.support import hall
from tests.support.processes import wait_for
from tests.support.tags import KEY, RECEIVERS, TAG, TOPIC_NAMES

pytestmark = pytest.mark.long

expect = pytest.importorskip("playwright.sync_api").expect

TOKEN = "for-editors"
SIZES = {"desktop": {}, "phone": {"viewport": {"width": 390, "height": 760}, "has_touch": True, "is_mobile": True}}


@pytest.mark.parametrize("size", SIZES)
def test_the_whole_way(sqlite_url, serve, open_page, receivers, listen, tmp_path, size):
    flags = "--receivers", "espresense", "--survey-folder", tmp_path / "surveys"
    gateway = serve(hall.store(sqlite_url, hall.hall(beacons=())), *flags, env={"FPBP_SETUP_TOKEN": TOKEN})
    page = open_page(f"{gateway.http}/?token={TOKEN}", **SIZES[size])
    setup = page.locator("#setup")

    def press(name, role="button"):
        setup.get_by_role(role, name=name, exact=True).click()

    def tap(x, y):
        plan = page.locator("#setup-map .leaflet-image-layer").last.bounding_box()
        pixel = plan["x"] + plan["width"] * x / 40, plan["y"] + plan["height"] * (1 - y / 16)
        (page.touchscreen.tap if size == "phone" else page.mouse.click)(*pixel)

    page.get_by_role("button", name="Set up").click()
    press("Receivers", "tab")
    expect(setup).to_contain_text("No receiver is reporting")
    heard = receivers(gateway.broker, "ESPresense 3")
    heard.places.update({TAG: RECEIVERS["northeast"], "D0:00:00:00:00:09": hall.WEST})
    for receiver, place in RECEIVERS.items():
        press(TOPIC_NAMES[receiver])
        page.screenshot(path=tmp_path / "1-placing.png")
        tap(*place)
        expect(setup.get_by_role("button", name=TOPIC_NAMES[receiver], exact=True)).to_have_count(0)
    expect(setup).to_contain_text("Every receiver that is reporting has a place")

    press("Tags", "tab")
    setup.get_by_label("Hold the tag to this receiver").select_option("NorthEast")
    expect(setup.get_by_label("The tag", exact=True)).to_have_value(TAG)
    setup.get_by_label("Its name").fill("Zoë's <b>keys")
    press("Enrol")
    expect(setup).to_contain_text("Zoë's <b>keys: tracking")

    client = listen(gateway.broker, "nothing").client

    def offers_the_key():
        client.publish(f"espresense/devices/irk:{KEY}/northeast", json.dumps({"id": f"irk:{KEY}", "rssi": -40}))
        return setup.get_by_label("The tag", exact=True).input_value().startswith("key:")

    wait_for(offers_the_key)
    setup.get_by_label("Its name").fill("Phone")
    page.screenshot(path=tmp_path / "2-enrolling.png")
    press("Enrol")
    expect(setup).to_contain_text("Enrolled Phone")

    press("Survey", "tab")
    setup.get_by_label("Phone or tag").select_option("zoe-s-b-keys")
    expect(setup).to_contain_text("It is sending: tracking")
    press("Done")
    page.get_by_role("searchbox").fill("zoë")
    expect(page.locator("#devices td")).to_contain_text(["Zoë's <b>keys", "East"])
    page.screenshot(path=tmp_path / "3-live.png")
    with closing(Database(sqlite_url)) as db:
        placed, registry = load_building(db, "hall").receivers, load_registry(db)
    assert [(one.x, one.y) for one in placed] == [pytest.approx(place, abs=0.3) for place in RECEIVERS.values()]
    assert [one.tags for one in registry.values()] == [(parse_tag(f"irk:{KEY}"),), (TAG,)]
