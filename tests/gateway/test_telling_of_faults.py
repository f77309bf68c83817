import json

import pytest

from benchmarks import mistakes
from tests.support.hall import hall, store, walking

expect = pytest.importorskip("playwright.sync_api").expect


def test_findings_reach_the_device_the_operator_and_the_dashboard(sqlite_url, serve, listen, fpbp, open_page):
    gateway = serve(store(sqlite_url, mistakes.north_off(hall(), 100)))
    phones = listen(gateway.broker, "fpbp/v1/hall/+/findings")

    def run(*arguments):
        return fpbp("--db", sqlite_url, *arguments).stdout

    sound = walking(26)
    in_g = mistakes.times(sound, 0.102, "accel")
    phones.send("hall", "<b>ann", in_g[:20])
    phones.wait(1)
    (told,) = phones.json("/<b>ann/findings")
    assert [one["code"] for one in told["findings"]] == ["accel_unit"]
    assert gateway.push("hall", "<b>ann", in_g[20]).json()["findings"] == told["findings"]
    assert gateway.push("hall", "bob", {"ble": [[1.7e12, "C0:00:00:00:04:04", -60]]}).status_code == 400
    gateway.wait_metric("fpbp_device_findings", 2, building="hall")

    for name in ("cy", "di", "ed"):
        phones.send("hall", name, sound)
    gateway.wait_metric("fpbp_building_findings", 1, building="hall", code="north")
    gateway.wait_for(lambda: "Suspected, north: headings of 3 devices" in run("building", "check", "hall"))
    listed = {one["device"]: one["findings"] for one in json.loads(run("device", "list", "--json"))}
    assert (listed["<b>ann"], listed["bob"][0]["code"], listed["cy"]) == (told["findings"], "time_unit", [])
    assert "accel_unit: `accel` is in g" in run("device", "list")
    assert "Device hall/<b>ann, accel_unit" in gateway.log and "Building hall, north" in gateway.log

    page = open_page(gateway.http)
    page.get_by_text("3 faults found").click()
    expect(page.locator("#findings b")).to_have_text(["The building · north", "<b>ann · accel_unit", "bob · time_unit"])

    run("floor", "change", "G", "-b", "hall", "--north", "0")
    phones.send("hall", "<b>ann", sound[21:])
    gateway.wait_metric("fpbp_building_findings", 0)
    gateway.wait_for(lambda: phones.json("/<b>ann/findings")[-1]["findings"] == [])
