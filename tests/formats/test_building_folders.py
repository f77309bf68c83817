from dataclasses import replace

import pytest

from fpbp_gateway.errors import Problems, UserError
from fpbp_gateway.formats.building_folder import read_building, write_building
from fpbp_gateway.model.building import Zone
from fpbp_gateway.model.names import id_problem
from tests.support.small_building import DESCRIPTION, INVENTORY, describe

EXTRAS = """
[[zones]]
name = "Kitchen"
floor = "G"
point = [3, 3]

[[zones]]
name = 'Desk "1"'
floor = 1
polygon = [[1, 1], [4, 1], [4, 3.5]]

[tracker]
grid_interval_m = 0.5
"""


def rewrite(folder, text, encoding="utf-8"):
    (folder / "building.toml").write_bytes(text.encode(encoding))
    return folder


def test_a_folder_is_read(building_folder):
    building = read_building(rewrite(building_folder, DESCRIPTION + EXTRAS))
    ground, first = building.floors
    assert (ground.id, ground.north_deg, ground.origin, ground.width_m) == ("G", 12.5, (48.1, 11.5), 20)
    assert (first.level, first.elevation_m, first.image) == (1, 3.5, (building_folder / "1.png").read_bytes())
    assert [beacon.name for beacon in building.beacons] == ["Büro Süd", "In the wall", ""]
    assert building.zones == (Zone("Kitchen", "G", (3, 3)), Zone('Desk "1"', "1", None, ((1, 1), (4, 1), (4, 3.5))))
    assert building.parameters == {"grid_interval_m": 0.5}


def test_export_and_import_lose_nothing(building_folder, tmp_path, calibrations):
    building = replace(read_building(rewrite(building_folder, DESCRIPTION + EXTRAS)), calibration=calibrations[0])
    write_building(building, tmp_path / "out")
    assert describe(read_building(tmp_path / "out")) == describe(building)
    write_building(replace(building, calibration=None), tmp_path / "out")
    assert read_building(tmp_path / "out").calibration is None


@pytest.mark.parametrize("name", ["plan.png", "../plan.png", "building.toml"])
def test_exported_plans_overwrite_neither_each_other_nor_anything_else(building_folder, tmp_path, name):
    building = read_building(building_folder)
    floors = tuple(replace(floor, image_name=name, image=floor.image + floor.id.encode()) for floor in building.floors)
    write_building(replace(building, floors=floors), tmp_path / "out")
    assert [floor.image for floor in read_building(tmp_path / "out").floors] == [floor.image for floor in floors]
    assert {path.name for path in tmp_path.iterdir()} == {"hq", "out"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_description_as_people_type_it(building_folder, encoding):
    expected = describe(replace(read_building(building_folder), name="Büro"))
    text = DESCRIPTION.replace("Head office", "Büro").replace('id = "1"', "ID = 1").replace("12.5", '"12,5"')
    text = text.replace("metre", "meter").replace("[48.1, 11.5]", '"48.1, 11.5"').replace('"G.png"', r"'.\g.PNG'")
    assert describe(read_building(rewrite(building_folder, text.replace("\n", "\r\n"), encoding))) == expected


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"hq"', "“hq”", "line 1.*straight quotes"),
        ('"hq"', "hq", "text in quotes"),
        ("12.5", "12,5", "decimals with a point"),
        ('"hq"', '"h/q"', "can't be a building id"),
        ("north", "nroth", "did you mean north"),
        ("level = 1\n", "", "floor '1': level is missing"),
        ("level = 1", "level = 0", "share level 0"),
        ("level = 1", "level = 1.5", "not a whole number"),
        ('id = "1"', 'id = "g"', "two floors have the id"),
        ("metre = 10", "metre = 0", "pixels_per_metre is 0"),
        ("metre = 10", "metre = nan", "not a number"),
        ("[48.1, 11.5]", "[148.1, 11.5]", "latitude"),
        ("[48.1, 11.5]", "48.1", "not two numbers"),
        ("[3, 3]", "[10.05, 8]", "is in a wall"),
        ("[3, 3]", "[30, 3]", "off the plan"),
        ("[4, 3.5]]", "[1, 3], [4, 3]]", "crosses itself"),
        ("point = [3, 3]", "", "either a point"),
        ("'Desk \"1\"'", '"Kitchen"', "two zones"),
        ("grid_interval_m", "grid_interval", "did you mean grid_interval_m"),
    ],
)
def test_a_mistake_is_named(building_folder, old, new, cause):
    with pytest.raises(UserError, match=f"building.toml.*{cause}"):
        read_building(rewrite(building_folder, (DESCRIPTION + EXTRAS).replace(old, new)))


def test_all_problems_are_listed_once(building_folder):
    (building_folder / "1.png").write_text("no image")
    (building_folder / "calibration.json.gz").write_text("no calibration")
    rows = "00:00:00:00:00:01,G,21,1\n00:00:00:00:00:02,9,1,1\naabbcc000001,1,1,1\n"
    (building_folder / "beacons.csv").write_text(INVENTORY + rows, encoding="utf-8")
    with pytest.raises(Problems) as caught:
        read_building(building_folder)
    causes = ["1.png: not a readable", "row 5: (21, 1) is off", "row 6: unknown floor", "row 7: the id", "gz: the cal"]
    for problem, cause in zip(caught.value.problems, causes, strict=True):
        assert cause in problem


@pytest.mark.parametrize("kind", ["building", "floor", "device"])
def test_ids_are_safe_in_topics_and_file_names(kind):
    for text in ("", "a/b", "a\\b", "#", "+", "..", "a\0", "a\n", "x" * 65):
        assert id_problem(kind, text)
    for text in ("hq", "B1", "site-2.east", "楼1"):
        assert id_problem(kind, text) is None


@pytest.mark.parametrize(("name", "floors"), [("mall", 5), ("lab", 1)])
def test_real_buildings_round_trip(real_data, tmp_path, name, floors):
    building = read_building(real_data / name / "building")
    assert len(building.floors) == floors
    write_building(building, tmp_path)
    assert describe(read_building(tmp_path)) == describe(building)
