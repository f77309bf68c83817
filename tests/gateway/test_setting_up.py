"""The set-up's routes: who may use them, editors side by side, and surveys that are interrupted."""

import json
import time

import httpx
import pytest

from fpbp_gateway.formats.walks import read_walk
from fpbp_gateway.gateway.http.livemap.scenery import Scenery
from fpbp_gateway.gateway.setup.uploads import MAX_UPLOAD_BYTES
from fpbp_gateway.model.building import Floor
from tests.support.drawings import collection, two_rooms
from tests.support.hall import START_T, hall, muted, standing, store

pytestmark = pytest.mark.long

TOKEN, VIEWER = "for-editors", "for-viewers"


class Browser:
    def __init__(self, gateway, name="ann"):
        self._base, self._headers = f"{gateway.http}/setup/api/", {"authorization": f"Bearer {TOKEN}", "x-editor": name}

    def ask(self, method, path, headers=None, **options):
        headers = self._headers | (headers or {})
        return httpx.request(method, self._base + path, headers=headers, trust_env=False, timeout=60, **options)

    def look(self):
        self.seen = self.ask("GET", "buildings/hall").json()
        return self.seen["floors"][0]

    def post(self, leaf, **body):
        return self.ask("POST", f"buildings/hall/{leaf}", json={"revision": self.seen["version"], **body})

    def edit(self, kind, **values):
        return self.post("edits", edit={"type": kind, "floor": "G", **values})


@pytest.fixture
def start(serve, tmp_path):
    flags = "--survey-folder", tmp_path / "surveys"
    return lambda url, **env: serve(url, *flags, env={"FPBP_SETUP_TOKEN": TOKEN, **env})


def test_it_is_off_unless_asked_for(hall_url, serve, fpbp):
    gateway = serve(hall_url)
    assert (Browser(gateway).ask("GET", "buildings").status_code, gateway.get("/map/api/may-set-up").json()) == (
        404,
        False,
    )
    assert "not FPBP_TOKEN's" in fpbp("serve", "--token", TOKEN, "--setup-token", TOKEN, code=1).output


def test_a_beacon_stays_muted_through_edits_and_undo(sqlite_url, start):
    first, other = "C0:00:00:00:04:04", "C0:00:00:00:09:09"
    ann = Browser(start(store(sqlite_url, muted(hall(), first))))
    ann.look()
    for step, expected in [
        (lambda: ann.edit("PlaceBeacon", id=other, known=first, place=[9, 9], name="Moved"), [other]),
        (lambda: ann.edit("RemoveBeacon", id=other), []),
        (lambda: ann.post("undo"), [other]),
        (lambda: ann.post("undo"), [first]),
    ]:
        assert step().status_code == 200
        assert [beacon["id"] for beacon in ann.look()["beacons"] if beacon["muted"]] == expected


def test_only_editors_of_this_origin_get_in_and_bad_input_changes_nothing(hall_url, start):
    gateway = start(hall_url, FPBP_TOKEN=VIEWER)
    ann = Browser(gateway)
    ann.look()
    for headers, code in [
        ({"authorization": f"Bearer {VIEWER}"}, 401),
        ({"authorization": "none"}, 401),
        ({"origin": "http://elsewhere.example"}, 403),
        ({"sec-fetch-site": "same-site"}, 403),
    ]:
        assert ann.ask("POST", "buildings", headers, json={"id": "other"}).status_code == code
    assert gateway.get(f"/map/api/may-set-up?token={VIEWER}").json() is False

    endless = (bytes(2**20) for _ in range(MAX_UPLOAD_BYTES // 2**20 + 1))
    assert ann.ask("POST", "uploads?name=big.pdf", content=endless).status_code == 413
    refusal = ann.ask("POST", "uploads?name=../../plan.dwg", content=b"AC1032").json()["message"]
    assert "a DWG file" in refusal and "/" not in refusal
    for answer, cause in [
        (ann.edit("PlaceBeacon", id="nonsense", place=[1, 1]), "is no MAC"),
        (ann.edit("PlaceBeacon", id="C0:00:00:00:04:04", place=[1, 1]), "listed twice"),
        (ann.edit("PlaceBeacon", id="C0:00:00:00:09:09", place=[99, 1]), "off the plan"),
        (ann.edit("PaintShape", what="wall", ends=[[-1, -1], [99, 99]]), "nothing walkable"),
        (ann.edit("Resize", factor="large"), "Expected `float`"),
        (ann.post("undo"), "nothing of yours"),
        (ann.post("calibration"), "no finished walk"),
    ]:
        assert (answer.status_code, cause in answer.json()["message"]) == (400, True), answer.text
    assert ann.ask("GET", "buildings/hall/revision").json()["revision"] == ann.seen["version"]


def test_nobody_overwrites_or_undoes_anothers_change(database_url, start, fpbp):
    gateway = start(store(database_url, hall()))
    ann, bob = Browser(gateway), Browser(gateway, "bob")
    first, _ = ann.look(), bob.look()
    assert ann.edit("Resize", factor=2).status_code == 200
    assert bob.edit("SetNorth", degrees=90).status_code == 409
    assert (bob.look()["beacons"][0]["x"], bob.post("undo").status_code) == (8, 400)

    upload = ann.ask("POST", "uploads?name=plan.geojson", content=json.dumps(collection(two_rooms()))).json()["upload"]
    ann.look()
    assert ann.post("floors", upload=upload, number=0, id="1", level=1).status_code == 200
    ann.look()
    assert "Removed floor G" in ann.edit("RemoveFloor").text
    for _ in range(3):
        ann.look()
        assert ann.post("undo").status_code == 200
    assert (ann.look(), len(ann.seen["floors"])) == (first, 1)

    ann.edit("SetNorth", degrees=90)
    fpbp("--db", database_url, "floor", "paint", "G", "wall", "20,0", "20,16", "--line", "-b", "hall")
    assert (ann.look()["north"], ann.post("undo").status_code) == (90, 400)
    assert {"no_door"} <= {one["kind"] for one in ann.ask("GET", "buildings/hall/check").json()}


def test_redo_restores_what_was_undone_until_something_else_is_changed(hall_url, start):
    ann = Browser(start(hall_url))

    def north_after(*steps):
        for step in steps:
            ann.look()
            answer = ann.post(step) if isinstance(step, str) else ann.edit("SetNorth", degrees=step)
            assert answer.status_code == 200, answer.text
        return ann.look()["north"]

    assert north_after(10, 20, 30, "undo", "undo") == 10
    assert [north_after(step) for step in ("redo", "redo", "undo", "undo", "undo", "redo")] == [20, 30, 20, 10, 0, 10]
    assert (north_after(50), ann.post("redo").status_code, north_after("undo", "undo")) == (50, 400, 0)


def test_a_walk_goes_on_after_the_gateway_was_killed_and_a_repeated_tap_counts_once(hall_url, start, tmp_path):
    gateway = start(hall_url)
    ann, ahead_s = Browser(gateway), START_T - time.time()

    def push_and_tap(name):
        before_t = time.time() + ahead_s
        gateway.push("hall", "phone", standing(start_t=before_t)[0])
        for _ in range(2):
            tap = {"id": name, "floor": "G", "x": 8, "y": 8, "ageS": 0}
            assert ann.ask("POST", f"buildings/hall/walks/{walk}/taps", json=[tap]).status_code == 200
        return before_t, time.time() + ahead_s

    gateway.push("hall", "phone", standing()[0])
    walk = ann.ask("POST", "buildings/hall/walks", json={"device": "phone"}).json()["name"]
    spans = [push_and_tap("one")]
    gateway.kill()
    gateway.start()
    gateway.wait_ready()
    spans.append(push_and_tap("two"))
    recorded = read_walk(tmp_path / "surveys" / "hall" / f"{walk}.jsonl.gz")
    for (t, *_), batch, (before_t, after_t) in zip(recorded.truth, recorded.batches, spans, strict=True):
        assert batch.ble[0][0] == pytest.approx(before_t, abs=0.01) and before_t - 1 < t < after_t + 1
    ann.look()
    ann.edit("Resize", factor=2)
    assert [tap["x"] for tap in ann.ask("GET", "buildings/hall/survey").json()["walks"][0]["taps"]] == [16, 16]
    assert ann.ask("DELETE", f"buildings/hall/walks/{walk}").status_code == 200
    assert list(tmp_path.glob("surveys/hall/*")) == []


def test_an_outer_wall_that_the_plans_edge_cuts_thin_is_completed():
    building = hall(floors=(Floor("G", 0, 20, hall().floors[0].features),), zones=())
    rim = json.loads(Scenery(building).description())["floors"][0]["rim"]
    assert [box[1] for box in rim[:2]] + [box[0] for box in rim[2:]] == [-0.2, 4, -0.2, 10]
