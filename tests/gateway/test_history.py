import csv
import dataclasses
import io
import json
import time

import pytest
from PIL import Image
from sqlalchemy import select

from fpbp_gateway.pictures.heat_map import dwell_times
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.forgetting import forget_device, open_requests
from fpbp_gateway.store.history import Selection, append_positions, count_positions
from fpbp_gateway.store.models import Base
from fpbp_gateway.store.presence import LiveDevice, Presence, announce, live_gateways
from fpbp_gateway.tracking.reports import Position
from tests.support.hall import START_T, hall, standing, store, walking

DAY_S = 86400


def at(device, t, x=8.0, y=8.0, floor="G", building="hall"):
    return Position(building, device, START_T + t, floor, x, y, 1.5, None, "West", False)


def exported(fpbp, url, *flags):
    return list(csv.DictReader(io.StringIO(fpbp("--db", url, "history", "export", "-b", "hall", *flags).stdout)))


def test_no_position_is_stored_by_default(hall_url, serve, listen, fpbp):
    gateway = serve(hall_url)
    listen(gateway.broker).send("hall", "ann", standing())
    gateway.wait_metric("fpbp_active_devices", 1)
    gateway.stop()
    assert count_positions(Database(hall_url), Selection()) == 0
    assert "--history-days" in fpbp("--db", hall_url, "history", "export", "-b", "hall").stderr


def test_history_holds_what_was_published_up_to_the_stop(hall_url, serve, listen, fpbp):
    gateway = serve(hall_url, "--history-days", "30")
    client = listen(gateway.broker)
    client.send("hall", "ann", walking())
    gateway.wait_metric("fpbp_processing_seconds_count", 40)
    client.wait(gateway.metric("fpbp_positions_total"), "/position")
    gateway.stop()

    published = client.positions("ann")
    rows = exported(fpbp, hall_url)
    assert [[float(row[key]) for key in "txy"] for row in rows] == [[p[key] for key in "txy"] for p in published]
    collection = json.loads(fpbp("--db", hall_url, "history", "export", "-b", "hall", "--format", "geojson").stdout)
    assert [f["geometry"]["coordinates"] for f in collection["features"]] == [[p["lon"], p["lat"]] for p in published]


def test_positions_are_erased_when_their_time_is_up(db, database_url, serve, listen):
    store(database_url, hall())
    append_positions(db, [at("kept", 0)], time.time() + DAY_S)
    gateway = serve(database_url, "--history-days", 1 / DAY_S)
    listen(gateway.broker).send("hall", "ann", standing())
    gateway.wait_metric("fpbp_processing_seconds_count", 16)
    gateway.wait_metric("fpbp_history_written_total", gateway.metric("fpbp_positions_total"))
    gateway.wait_for(lambda: count_positions(db, Selection(device="ann")) == 0)
    assert count_positions(db, Selection(device="kept")) == 1


def test_export_and_clear_select_by_device_and_time(db, database_url, fpbp):
    store(database_url, hall(), hall("annex"))
    positions = [at(device, t) for t in (0, 60, 120) for device in ("ann", "=1+1")]
    append_positions(
        db, [*positions, at("ann", 0, building="annex"), at("ann", 0, building="gone")], time.time() + DAY_S
    )
    append_positions(db, [at("expired", 0)], time.time() - 1)

    assert [row["device"] for row in exported(fpbp, database_url)] == ["'=1+1"] * 3 + ["ann"] * 3
    window = ["--device", "ann", "--since", "2023-11-14T22:14:00Z", "--until", f"{START_T + 120}"]
    assert [row["time"] for row in exported(fpbp, database_url, *window)] == ["2023-11-14T22:14:20.000Z"]
    assert exported(fpbp, database_url, "--since", "2h") == []
    fpbp("--db", database_url, "history", "clear", "-b", "hall", *window, input="n\n", code=1)
    assert "Erased 1 position." in fpbp("--db", database_url, "history", "clear", "-b", "hall", *window, "-y").stdout
    fpbp("--db", database_url, "building", "remove", "hall", "--yes")
    assert count_positions(db, Selection()) == 1


@pytest.mark.parametrize(
    ("flags", "code", "complaint"),
    [
        (["export", "--floor", "9"], 1, "no floor '9'"),
        (["export", "--since", "yesterday"], 2, "such as 2h"),
        (["export", "-o", "out.txt"], 1, ".geojson"),
        (["heatmap", "-o", "out.png"], 1, "--history-days"),
    ],
)
def test_mistakes_are_explained(hall_url, fpbp, flags, code, complaint):
    assert complaint in fpbp("--db", hall_url, "history", *flags, "-b", "hall", code=code).output


def test_geojson_never_mixes_metres_with_degrees(hall_url, fpbp, tmp_path):
    def geometries(*floors):
        store(hall_url, hall(floors=floors))
        fpbp("--db", hall_url, "history", "export", "-b", "hall", "-o", tmp_path / "out.geojson")
        return [feature["geometry"] for feature in json.loads((tmp_path / "out.geojson").read_text())["features"]]

    ground = hall().floors[0]
    upper = dataclasses.replace(ground, id="1", level=1, origin=None)
    append_positions(Database(hall_url), [at("ann", 0, 0, 0), at("ann", 1, 3, 4, "1")], time.time() + DAY_S)
    assert geometries(ground, upper) == [{"type": "Point", "coordinates": [11.5, 48.1]}, None]
    in_metres = geometries(dataclasses.replace(ground, origin=None), upper)
    assert [geometry["coordinates"] for geometry in in_metres] == [[0, 0], [3, 4]]


def test_the_heat_map_shows_time_spent_not_positions_counted(hall_url, fpbp, tmp_path):
    positions = [at("ann", t / 2, 2.5, 12.5) for t in range(20)] + [at("bob", t, 30.5, 3.5) for t in (0, 1, 2, 500)]
    (grid,) = dwell_times(hall().floors, positions, 1).values()
    assert (grid[12, 2], grid[3, 30], grid.sum()) == (10.5, 4, 14.5)

    append_positions(Database(hall_url), positions, time.time() + DAY_S)
    fpbp("--db", hall_url, "history", "heatmap", "-b", "hall", "-o", tmp_path / "heat.png")
    assert Image.open(tmp_path / "heat.png").width > 1000


def test_forgetting_leaves_no_trace_in_the_gateway_or_the_database(db, database_url, serve, listen, fpbp, tmp_path):
    gateway = serve(store(database_url, hall()), "--history-days", "1")
    client = listen(gateway.broker)
    for building, device in (("hall", "erase-me"), ("typo", "erase-me"), ("hall", "keep-me")):
        client.send(building, device, standing())
    gateway.wait_for(lambda: "keep-me" in fpbp("--db", database_url, "device", "list").stdout)
    client.send("hall", "erase-me", standing(start_t=START_T + 8))  # these have had no time to be written
    gateway.wait_metric("fpbp_processing_seconds_count", 48)

    result = fpbp("--db", database_url, "device", "forget", "erase-me", "--yes")
    assert "live state" in result.stdout and not result.stderr
    assert gateway.metric("fpbp_active_devices") == gateway.metric("fpbp_worker_devices") == 1
    assert "erase-me" not in gateway.get("/map/api/buildings/hall/positions").text
    assert not any(b"erase-me" in file.read_bytes() for file in tmp_path.glob("fpbp.db*"))
    gateway.wait_metric("fpbp_history_queued_positions", 0)
    with db.snapshot() as session:
        everything = str([session.execute(select(table)).all() for table in Base.metadata.sorted_tables])
    assert "keep-me" in everything and "erase-me" not in everything
    gateway.wait_for(lambda: client.json("/erase-me/event")[-1].get("reason") == "forgotten")


def test_a_gateway_that_does_not_answer_is_named_and_finds_the_request_later(db):
    announce(db, "cut-off", Presence([LiveDevice("hall", "ann", "G", None, 1.0, 0.0, 1, 0, "tracking", None)]))
    assert forget_device(db, "ann", patience_s=0).silent_gateways == ["cut-off"]
    assert live_gateways(db)["cut-off"].devices == []
    (request,) = open_requests(db)
    assert request.names("ann") and not request.names("bob")
