import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from fpbp_gateway.cli.main import main
from fpbp_gateway.formats.building_folder import read_building
from fpbp_gateway.model.building import Beacon, Building, Feature, Floor, Zone
from fpbp_gateway.pictures.overview import floor_overview
from fpbp_gateway.plan.inspection import inspect_building
from fpbp_gateway.resources import bundled
from fpbp_gateway.store.buildings import save_building
from fpbp_gateway.store.database import Database

DOOR, STAIRS = (Feature.DOOR, 30, 4, 30.5, 5), (Feature.FTA, 1, 1, 4, 4)


def floor(name, level, *boxes):
    """40 × 10 m, with a wall at x = 30."""
    cells = np.zeros((100, 400), np.uint8)
    for feature, *sides in [(Feature.WALL, 30, 0, 30.5, 10), *boxes]:
        x0, y0, x1, y1 = (round(10 * side) for side in sides)
        cells[y0:y1, x0:x1] = feature
    return Floor(name, level, 10.0, cells[::-1].copy())


def building(*floors, beacons_at=range(0, 40, 3)):
    beacons = [Beacon(f"AA:00:00:00:{one.level:02X}:{x:02X}", one.id, x, 5) for one in floors for x in beacons_at]
    return Building("hq", r"Costs $5 or $\bad{", floors, tuple(beacons))


def findings(subject):
    return inspect_building(subject, range_m=15, min_beacons=3).findings


@pytest.fixture
def run_on(sqlite_url, tmp_path, monkeypatch):
    def run(subject, *arguments):
        db = Database(sqlite_url)
        save_building(db, subject)
        db.close()
        return CliRunner().invoke(main, ["--db", sqlite_url, *arguments], catch_exceptions=False)

    monkeypatch.chdir(tmp_path)
    return run


def test_a_sound_building_passes(run_on):
    result = run_on(
        building(floor("G", 0, DOOR, STAIRS), floor("1", 1, DOOR, STAIRS)), "building", "check", "hq", "--strict"
    )
    assert result.exit_code == 0
    assert "No problems found." in result.output


def test_a_room_without_a_door_is_found_and_a_crack_is_not():
    crack = [(Feature.WALL, 0, 8, 20, 10), (Feature.FREE, 1, 9, 19, 9.3)]
    (found,) = findings(building(floor("G", 0, *crack)))
    assert (found.kind, found.area_m2) == ("no_door", 95)
    assert (found.x, found.y) == pytest.approx((35.2, 5), abs=0.4)


def test_a_door_to_the_outside_only_and_a_walled_in_lift():
    assert [found.kind for found in findings(building(floor("G", 0, (Feature.DOOR, 39.8, 4, 40, 5))))] == ["cut_off"]
    lift = [(Feature.WALL, 10, 0, 13, 3), (Feature.FTA, 10.5, 0.5, 12.5, 2.5)]
    assert [(found.kind, found.area_m2) for found in findings(building(floor("G", 0, DOOR, *lift)))] == [("no_door", 4)]


def test_floors_that_are_not_joined():
    elsewhere = (Feature.FTA, 20, 1, 24, 4)
    found = findings(building(floor("G", 0, DOOR, STAIRS), floor("1", 1, DOOR, elsewhere), floor("2", 2, DOOR)))
    assert [(one.kind, one.floor, one.other_floor) for one in found] == [
        ("fta_not_aligned", "G", "1"),
        ("no_fta", "2", None),
    ]


def test_too_few_beacons_as_json_and_as_a_picture(run_on, tmp_path):
    subject = building(floor("G", 0, DOOR), beacons_at=(5, 6, 7))
    result = run_on(subject, "building", "check", "hq", "--json", "--strict", "-o", "coverage.png")
    report = json.loads(result.stdout)
    assert result.exit_code == 1
    # All three reach up to the circle of 15 m around x = 5, which cuts the floor at x = 19.7 on average.
    assert report["floors"] == [{"id": "G", "beacons": 3, "covered": pytest.approx(197 / 395.5, abs=0.01)}]
    assert [(one["kind"], one["x"] > 20) for one in report["findings"]] == [("few_beacons", True)]
    pixels = np.array(Image.open(tmp_path / "coverage.png").convert("RGB"))
    bare_columns = np.argwhere((pixels == (0xD7, 0x45, 0x2F)).all(axis=2))[:, 1]
    assert np.median(bare_columns) > 0.6 * pixels.shape[1]
    assert [one.kind for one in findings(replace(subject, beacons=()))] == ["no_beacons"]


def test_the_demo_building_passes():
    assert findings(read_building(bundled("buildings") / "demo")) == []


def test_the_real_lab_passes_and_the_mall_takes_a_few_lines(run_on, real_data):
    assert findings(read_building(real_data / "lab" / "building")) == []
    lines = run_on(read_building(real_data / "mall" / "building"), "building", "check", "mall").output.splitlines()
    assert sum("no stairs or lift" in line for line in lines) == 5
    assert len(lines) < 30


def test_the_picture_has_each_thing_at_its_metres_and_north_where_it_is():
    ground = replace(floor("G", 0, DOOR, STAIRS), north_deg=90)
    subject = replace(building(ground, beacons_at=[12]), zones=(Zone("$x^$ shop", "G", point=(35, 5)),))
    figure = floor_overview(subject, ground)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels, axes = np.asarray(canvas.buffer_rgba())[::-1], figure.axes[0]

    def colour(x, y):
        column, row = axes.transData.transform((x, y)).astype(int)
        return pixels[row, column, :3].astype(int)

    red, green, blue = colour(30.25, 4.5)
    assert red > 2 * max(green, blue)  # the door
    red, _, blue = colour(2.5, 2.5)
    assert blue > red + 100  # the stairs, at the bottom and not mirrored to the top
    assert list(colour(2.5, 7.5)) == [255, 255, 255]
    assert list(colour(35, 8.5)) != [255, 255, 255]  # another room
    red, _, blue = colour(12, 5)
    assert red > blue + 150  # the beacon
    arrow = next(text for text in axes.texts if text.get_text() == "")
    assert np.subtract(arrow.xy, arrow.xyann) == pytest.approx((0.48, 0))
    assert next(text for text in axes.texts if "shop" in text.get_text()).xy == pytest.approx((35.25, 5))


def test_render_writes_one_floor_or_all(run_on, tmp_path):
    subject = building(floor("G", 0), floor("1", 1))
    assert run_on(subject, "floor", "render", "-b", "hq").exit_code == 0
    assert Image.open(tmp_path / "hq-G.png").size == Image.open(tmp_path / "hq-1.png").size
    assert run_on(subject, "floor", "render", "-b", "hq", "G", "-o", "g.svg").exit_code == 0
    assert "<svg" in (tmp_path / "g.svg").read_text()
    assert "its floors are G, 1" in run_on(subject, "floor", "render", "-b", "hq", "7").stderr
    assert "must end in" in run_on(subject, "floor", "render", "-b", "hq", "G", "-o", "g.doc").stderr
