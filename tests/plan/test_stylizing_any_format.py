import gzip
import json
import shutil
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from fpbp_gateway.model.building import Feature
from fpbp_gateway.store.buildings import load_building
from fpbp_gateway.store.database import Database
from tests.support.drawings import box, collection, feature, line, two_rooms
from tests.support.pictures import SCALE, escape_plan
from tests.support.processes import FPBP

SVG = """<?xml version="1.0"?><!-- <html> --><svg xmlns="http://www.w3.org/2000/svg" width="140mm" height="100mm"
viewBox="0 0 14 10"><path d="M1 1H13V9H1ZM7 1V4M7 5V9" fill="none" stroke="black" stroke-width=".2"/>
<text x="1.1" y="3" font-size="2">WWW 1:100</text><image href="/etc/hostname" width="1" height="1"/></svg>"""


def in_degrees(features):
    """A metre is about 1e-5 degrees at the equator."""

    def shrunk(value):
        return [shrunk(part) for part in value] if isinstance(value, list) else value * 9e-6

    return [
        {**one, "geometry": {**one["geometry"], "coordinates": shrunk(one["geometry"]["coordinates"])}}
        for one in features
    ]


def rooms_and_doors(floor):
    return floor.count(Feature.FREE), floor.count(Feature.DOOR)


def test_a_pdf_gives_a_floor_a_page_and_each_way_to_say_its_scale_gives_the_same(stylize, tmp_path):
    page = escape_plan()
    page.save(pdf := tmp_path / "plans.pdf", resolution=144, save_all=True, append_images=[page], quality=95)
    assert "does not say its scale" in stylize.refusal(pdf)
    floors = stylize.floors(pdf, "--source-scale", SCALE / 2)
    assert [(one.entry["id"], one.entry["level"], rooms_and_doors(one)) for one in floors] == [
        ("page-1", 0, (6, 5)),
        ("page-2", 1, (6, 5)),
    ]
    assert Image.open(tmp_path / "page-1.check.jpg").width >= 1200
    for scale in (["--source-scale", f"1:{72 / 0.0254 / 10}"], ["--distance", "10,20,40,60", 5]):
        assert stylize(pdf, "--page", 2, *scale).plan.floor.width_m == pytest.approx(27, abs=0.01)
    assert "there is no page 3" in stylize.refusal(pdf, "--page", 3, "--source-scale", 10)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_an_svg_states_its_scale_and_its_text_and_links_are_left_out(stylize, pack):
    floor = stylize(pack(SVG.encode()))
    assert (floor.plan.floor.width_m, rooms_and_doors(floor)) == (pytest.approx(14, abs=0.01), (2, 1))
    assert "1:100, as the sheet says" in floor.report and "links to other files" in floor.report


def test_a_ros_map_by_either_of_its_files(stylize, tmp_path):
    grid = np.pad(np.pad(np.full((100, 200), 254, np.uint8), 2), 10, constant_values=205)
    grid[50, 50] = 0
    Image.fromarray(grid).save(tmp_path / "map.pgm")
    (tmp_path / "map.yaml").write_text("image: /home/robot/map.pgm\nresolution: 0.05\nnegate: 0\nfree_thresh: 0.25\n")
    for name in ("map.yaml", "map.pgm"):
        floor = stylize(tmp_path / name)
        assert (floor.entry["pixels_per_metre"], (floor.plan.cells == Feature.FREE).sum()) == (20, 100 * 200)


def test_openstreetmaps_rooms_have_walls_its_halls_have_none_and_levels_repeat(stylize):
    features = [
        feature(box(0, 0, 20, 10), building="yes"),
        feature(box(40, 0, 50, 10), building="yes"),
        feature(box(0, 0, 8, 10), indoor="room", level="-1", repeat_on="0-1"),
        *(feature(box(x, 0, x + 4, 10), indoor="area", level="-1-1") for x in (8, 12)),
        feature(box(16, 0, 20, 10), indoor="room", stairs="yes", level="-1-2"),
        feature(line((2, 5), (4, 5)), indoor="wall", level="0"),
        feature({"type": "Point", "coordinates": [8, 5]}, door="hinged", level="-1", repeat_on="0;1"),
    ]
    floors = stylize.floors(stylize.file(in_degrees(features)))
    assert [one.entry["level"] for one in floors] == [-1, 0, 1]
    for floor in floors:
        assert (rooms_and_doors(floor), floor.count(Feature.FTA), floor.plan.floor.width_m < 22) == ((2, 2), 1, True)


def test_imdf_as_a_folder_and_as_a_zip(stylize, tmp_path):
    (folder := tmp_path / "venue").mkdir()
    levels = {"a": (2, "Top"), "b": (-1, "UG")}
    units = {"walkway": box(0, 0, 10, 3), "restroom": box(0, 3, 6, 8), "steps": box(6, 3, 10, 8)}
    files = {
        "level": [
            {**feature(box(0, 0, 10, 8), ordinal=n, short_name={"de": name}), "id": key}
            for key, (n, name) in levels.items()
        ],
        "unit": [feature(shape, category=kind, level_id=key) for key in levels for kind, shape in units.items()],
        "opening": [feature(line((2, 3), (3, 3)), level_id=key) for key in levels],
    }
    for name, features in files.items():
        (folder / f"{name}.geojson").write_text(json.dumps(collection(in_degrees(features))))
    for source in (folder, shutil.make_archive(tmp_path / "venue", "zip", tmp_path, "venue")):
        floors = stylize.floors(source)
        assert [(one.entry["id"], one.entry["level"], rooms_and_doors(one)) for one in floors] == [
            ("UG", -1, (2, 1)),
            ("Top", 2, (2, 1)),
        ]


def test_the_storeys_of_a_real_ifc_model(stylize, real_data):
    pytest.importorskip("ifcopenshell")
    floors = stylize.floors(real_data / "plans" / "duplex.ifc")
    assert [(one.entry["id"], one.entry["level"], one.entry["elevation"]) for one in floors] == [
        ("Level_1", 0, 0),
        ("Level_2", 1, 3.1),
    ]
    assert all(one.count(Feature.DOOR) >= 6 and one.count(Feature.FTA) >= 2 for one in floors)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\xd0\xcf\x11\xe0 more", "Revit, Visio or Office"),
        (b"\0\0\0\x18ftypheic", "HEIC"),
        (b"<?xml version='1.0'?><osm></osm>", "OpenStreetMap's XML"),
        (b"%PDF-1.7 and no more", "PDF file is damaged"),
        (b"<svg><g></svg>", "SVG file is damaged"),
        (b"ISO-10303-21;\nHEADER;", "cut short"),
        (b"image: gone.pgm\nresolution: 0.05", "must lie beside it"),
        (b"a shopping list", "no format that can be read"),
    ],
)
def test_what_cannot_be_read_is_named(stylize, content, cause):
    assert cause in stylize.refusal(content)


def test_it_warns_when_much_is_left_out_or_sealed_off(stylize):
    assert "Warning" not in stylize(two_rooms()).report
    assert "sealed off" in stylize(two_rooms()[:2]).report
    site = feature(line((-9, -9), (30, -9), (30, 20), (-9, 20), (-9, -9)), type="Shell")
    assert "add --wall 'Shell'" in stylize([*two_rooms(), site]).report


def test_floors_go_straight_into_a_building_and_keep_their_original_through_an_export(
    stylize, fpbp, sqlite_url, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    drawing, db = stylize.file(two_rooms()), Database(sqlite_url)
    for options in (["--id", "G", "--north", 30], ["--id", "1"], ["--id", "G"]):
        fpbp("--db", sqlite_url, "plan", "stylize", drawing, "-b", "hq", *options)
    before = load_building(db, "hq").floors
    assert [(one.id, one.level, one.north_deg) for one in before] == [("G", 0, 30), ("1", 1, 0)]
    for command in (["export", "hq", "saved"], ["remove", "hq", "--yes"], ["import", "saved"]):
        fpbp("--db", sqlite_url, "building", *command)
    assert load_building(db, "hq").floors[0].original == before[0].original != b""
    db.close()


def test_appending_the_same_floor_to_building_toml_again_updates_its_entry(stylize, tmp_path):
    (description := tmp_path / "building.toml").write_text('id = "hq"\n')
    for scale in (20, 10):
        with description.open("a") as file:
            command = [
                *FPBP,
                "plan",
                "stylize",
                stylize.file(two_rooms()),
                "-o",
                tmp_path,
                f"--pixels-per-metre={scale}",
            ]
            subprocess.run(command, stdout=file, check=True)
    assert [floor["pixels_per_metre"] for floor in tomllib.loads(description.read_text())["floors"]] == [10]


def test_the_tutorials_commands_give_a_floor_with_nothing_to_mend(fpbp, sqlite_url, tmp_path, monkeypatch):
    example = Path(__file__).parents[2] / "examples" / "office"
    monkeypatch.chdir(tmp_path)
    report = fpbp("plan", "stylize", example / "ground.pdf", "-o", "G.png").stderr
    assert "1:200, as the sheet says" in report and "6 doors" in report
    for _ in range(2):
        fpbp("--db", sqlite_url, "plan", "stylize", example / "ground.geojson", "--building", "practice")
    fpbp("--db", sqlite_url, "beacon", "import", "-b", "practice", example / "beacons.csv")
    assert "No problems found" in fpbp("--db", sqlite_url, "building", "check", "practice").stdout


@pytest.mark.parametrize("convert", [list, in_degrees])
def test_a_stray_shape_far_away_is_left_out_with_a_note(stylize, convert):
    stray = feature(line((3, 900_000), (4, 900_000)), type="door")
    floor, plain = (stylize(convert([*two_rooms(), *more])) for more in ([stray], []))
    assert np.array_equal(floor.plan.floor.features, plain.plan.floor.features)
    assert "km from the rest: 1 of 'door'" in floor.report


@pytest.mark.parametrize("layer", ["C-TOPO", "Site boundary", "Gelände"])
def test_the_site_around_a_building_is_not_advised_as_a_wall(stylize, layer):
    site = feature(line((-9, -9), (30, -9), (30, 20), (-9, 20), (-9, -9)), type=layer)
    assert "--wall" not in stylize([*two_rooms(), site]).report
