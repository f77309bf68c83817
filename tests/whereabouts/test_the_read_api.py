"""The read API and the commands that answer the same questions, against `fpbp serve`."""

import csv
import io
import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

from fpbp_gateway.store.database import Database
from fpbp_gateway.store.history import append_positions
from tests.support.hall import EAST, START_T, hall, position, standing, store

TOKEN = "a-token-for-this-test-only"
BEARER = {"authorization": f"Bearer {TOKEN}"}


@pytest.fixture
def past(hall_url, fpbp):
    """The wheelchair was west for 100 s and then east. A guest was east meanwhile."""
    fpbp("--db", hall_url, "device", "add", "chair", "--name", "=Wheelchair", "--group", "Aids")
    fpbp("--db", hall_url, "device", "add", "spare")
    chair = [position("chair", t, "West" if t < 100 else "East") for t in range(201)]
    guest = [position("guest", t, "East") for t in range(50, 151)]
    append_positions(Database(hall_url), chair + guest, time.time() + 86400)
    return hall_url


def test_the_four_questions(past, serve, listen):
    gateway = serve(past, "--history-days", "1")
    client = listen(gateway.broker)
    client.send("hall", "ann", standing(EAST))
    client.send("hall", "deaf", [{"ble": [[START_T, "AA:00:00:00:00:01", -60]]}])
    gateway.wait_metric("fpbp_processing_seconds_count", 17)
    client.wait(gateway.metric("fpbp_positions_total"), "/position")

    devices = {one["device"]: one for one in gateway.ask("hall/devices")}
    assert [*devices] == ["ann", "chair", "deaf", "spare", "guest"]
    assert devices["ann"]["position"] == client.positions("ann")[-1]
    assert devices["ann"]["state"] != "away" and devices["ann"]["last_seen"] == pytest.approx(time.time(), abs=600)
    chair = [devices["chair"][key] for key in ("name", "group", "state", "zone", "last_seen")]
    assert chair == ["=Wheelchair", "Aids", "away", "East", START_T + 200]
    assert devices["deaf"]["position"] is None and "beacon" in devices["deaf"]["status"]
    assert [devices["spare"][key] for key in ("state", "last_seen", "position")] == ["away", None, None]
    assert [one["device"] for one in gateway.ask("hall/devices", group="Aids")] == ["chair"]
    assert [one["device"] for one in gateway.ask("hall/devices", state="away", zone="East", limit=1)] == ["chair"]
    assert sorted(map(tuple, map(dict.values, gateway.ask("hall/zones")))) == [("East", "G", 1), ("West", "G", 0)]

    moment = "2023-11-14T23:14:50+01:00"  # 90 s after the start
    assert gateway.ask("hall/visits", zone="East", since=moment, until=moment, device="guest") == [
        {"device": "guest", "zone": "East", "floor": "G", "entered": START_T + 50, "left": START_T + 150}
    ]
    gateway.wait_for(lambda: [one["left"] for one in gateway.ask("hall/visits", device="ann")] == [None])
    span = {"since": START_T + 100, "until": START_T + 200}
    periods = gateway.ask("hall/occupancy", zone="West", since=START_T, until=START_T + 160, step=80)
    assert [(one["mean"], one["peak"]) for one in periods] == [(1, 1), (0.25, 1)]
    assert [one["t"] - START_T for one in gateway.ask("hall/track", device="guest", **span)] == [*range(100, 151)]
    snapshot = gateway.ask("hall/snapshot", at=START_T + 160)
    assert [(one["device"], one["t"] - START_T) for one in snapshot[-2:]] == [("chair", 160), ("guest", 150)]
    assert gateway.ask("hall/heatmap", device="chair", **span) == [{"floor": "G", "x": 32, "y": 8, "seconds": 100}]

    assert gateway.ask("buildings") == [{"id": "hall", "name": "Hall", "floors": ["G"]}]
    (floor,) = gateway.ask("hall/floors")
    assert (floor["width"], len(floor["beacons"]), len(floor["zones"])) == (40, 10, 2)
    assert gateway.get("/api/v1/hall/floors/G/plan").content.startswith(b"\x89PNG")


def test_a_long_answer_is_streamed_whole_and_a_reader_may_leave(hall_url, serve):
    import httpx

    append_positions(Database(hall_url), [position(f"d{n % 3}", n // 3) for n in range(9000)], time.time() + 86400)
    gateway = serve(hall_url)
    for _ in range(4):  # more than may read at once
        with httpx.stream("GET", f"{gateway.http}/api/v1/hall/track", trust_env=False, timeout=60) as answer:
            assert "content-length" not in answer.headers and next(answer.iter_bytes()).startswith(b"[")
    assert len({(one["device"], one["t"]) for one in gateway.ask("hall/track")}) == 9000
    assert len(gateway.ask("hall/track", limit=2001)) == 2001
    assert "Traceback" not in gateway.log


def test_refusals_name_their_cause_and_a_devices_token_opens_nothing(past, serve, fpbp):
    own = fpbp("--db", past, "device", "token", "add", "chair").stdout.strip()
    gateway = serve(past, env={"FPBP_TOKEN": TOKEN})
    for question, status, parameter in [
        ("visits?since=yesterday", 400, "since"),
        ("visits?since=2025-03-01T14:00", 400, "since"),
        ("visits?until=1700000000000", 400, "until"),
        ("visits?since=20&until=10", 400, "since"),
        ("visits?devise=chair", 400, "devise"),
        ("visits?device=a&device=b", 400, "device"),
        ("visits?device=%00", 400, "device"),
        ("devices?state=gone", 400, "state"),
        ("track?limit=nan", 400, "limit"),
        ("occupancy?since=0&step=1", 400, "step"),
        ("visits?zone=Canteen", 404, "zone"),
        ("track?floor=9", 404, "floor"),
    ]:
        answer = gateway.get(f"/api/v1/hall/{question}", headers=BEARER)
        assert (answer.status_code, answer.json()["parameter"]) == (status, parameter), question
        assert answer.json()["message"].startswith(parameter)
    assert gateway.get("/api/v1/nope/zones", headers=BEARER).json()["error"] == "unknown_building"

    paths = gateway.get("/api/v1/openapi.json", headers=BEARER).json()["paths"]
    questions = [path.format(building="hall", floor="G") for path, item in paths.items() if "get" in item]
    assert len(questions) > 10
    for headers in ({}, {"authorization": f"Bearer {own}"}):
        assert {gateway.get(path, headers=headers).status_code for path in questions} == {401}
    assert gateway.push("hall", "chair", standing()[0], own).status_code == 200


@pytest.mark.long
def test_the_gateway_keeps_to_its_openapi_document(past, serve, tmp_path, fpbp):
    own = fpbp("--db", past, "device", "token", "add", "chair").stdout.strip()
    gateway = serve(past, "--history-days", "1", env={"FPBP_TOKEN": TOKEN})
    run = [
        Path(sys.executable).with_name("schemathesis"),
        "--config-file",
        Path(__file__).with_name("schemathesis.toml"),
    ]
    run += ["run", f"{gateway.http}/api/v1/openapi.json"]
    env = {"MAP_TOKEN": TOKEN, "DEVICE_TOKEN": own}
    result = subprocess.run(run, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "Traceback" not in gateway.log and gateway.metric("fpbp_processing_seconds_count") > 0


def test_the_commands_answer_the_same_in_text_json_and_csv(past, serve, listen, fpbp):
    def run(*words):
        return fpbp("--db", past, *words, "-b", "hall")

    where = run("device", "where", "WHEEL")
    assert all(word in where.stdout for word in ("=Wheelchair", "away", "East")) and "guest" not in where.stdout
    assert "No gateway is running" in where.stderr and "Times are in" in where.stderr

    gateway = serve(past)
    span = {"since": START_T, "until": START_T + 200}
    flags = [f"--{name}={value}" for name, value in span.items()]
    for words, question, more in [
        (("history", "visits", "--zone", "east"), "visits", {"zone": "East"}),
        (("history", "occupancy", "--step", "1m"), "occupancy", {"step": 60}),
        (("history", "export", "--device", "guest"), "track", {"device": "guest"}),
    ]:
        assert json.loads(run(*words, *flags, "--json").stdout) == gateway.ask(f"hall/{question}", **span, **more) != []
    rows = [*csv.DictReader(io.StringIO(run("history", "visits", "--at", START_T + 60, "--csv").stdout))]
    assert [(row["name"], row["zone"], row["duration"]) for row in rows] == [
        ("'=Wheelchair", "West", "100.0"),
        ("", "East", "100.0"),
    ]

    listen(gateway.broker).send("hall", "ann", standing())  # with history off, only the gateway knows of her
    gateway.wait_for(lambda: "West,G,1" in run("zone", "count", "--csv").stdout)
    assert json.loads(run("zone", "count", "--json").stdout) == gateway.ask("hall/zones")
    assert "West" in run("device", "where", "ann").stdout


def test_without_history_the_commands_say_how_to_get_some(sqlite_url, fpbp):
    store(sqlite_url, hall())
    for command in ("visits", "occupancy"):
        assert "--history-days" in fpbp("--db", sqlite_url, "history", command, "-b", "hall").output
