import json
import os
import pty
import shlex
import subprocess
import sys

import pytest

from fpbp_gateway.store.buildings import load_building
from fpbp_gateway.store.calibrations import push_calibration
from tests.support.small_building import DESCRIPTION, INVENTORY, describe


@pytest.fixture
def run(fpbp, database_url, building_folder, monkeypatch):
    """Runs a command line on a database that holds the small building."""
    monkeypatch.setenv("FPBP_DB", database_url)
    monkeypatch.chdir(building_folder.parent)
    fpbp("building", "import", "hq")
    return lambda line, **options: fpbp(*shlex.split(line), **options)


@pytest.fixture
def listed(run):
    return lambda line: json.loads(run(f"{line} --json").stdout)


def test_a_building_can_be_made_without_files(run, listed):
    run("building add annex --name 'The annex'")
    run("floor add B1 -b annex --plan hq/G.png --pixels-per-metre 10 --level -1 --origin 48.1,11.5")
    run("beacon add aa-bb-cc-00-00-09 -b annex --floor b1 --x 1,5 --y 2 --rssi-1m -60 --name Door")
    assert "94.1 m²" in run("zone add Store -b annex --floor B1 --point 3,3").stdout
    assert listed("building list")[0] == {
        "id": "annex", "name": "The annex", "floors": 1, "beacons": 1, "zones": 1, "calibrations": 0
    }  # fmt: skip
    assert listed("beacon list -b annex") == [
        {"id": "AA:BB:CC:00:00:09", "floor": "B1", "x": 1.5, "y": 2, "height": None,
         "rssi_1m": -60, "path_loss": None, "name": "Door", "muted": False, "kind": "beacon"}
    ]  # fmt: skip
    floor = listed("floor show B1 -b annex")
    assert (floor["level"], floor["origin"], floor["fta_m2"], floor["door_m2"]) == (-1, [48.1, 11.5], 4, 0.2)


def test_changes_touch_only_what_is_named(run, listed):
    run("building change hq --name Central")
    run("floor change G -b hq --north 0 --unset origin")
    assert "x 2.5 -> 0" in run("beacon change 'Büro Süd' -b hq --x 0 --unset height").stdout
    run("beacon change aabbcc000001 -b hq --id 000000000007")
    run("zone add Kitchen -b hq --floor G --point 3,3")
    run("zone change kitchen -b hq --name Desk --polygon '1,1 4, 1 4,3'")
    building = listed("building show hq")
    assert (building["name"], building["floors"][0]["north"], building["floors"][0]["origin"]) == ("Central", 0, None)
    beacon = listed("beacon show 00-00-00-00-00-07 -b hq")
    assert (beacon["x"], beacon["y"], beacon["height"], beacon["name"]) == (0, 3.25, None, "Büro Süd")
    assert listed("zone show Desk -b hq") == {
        "name": "Desk", "floor": "G", "point": None, "polygon": [[1, 1], [4, 1], [4, 3]], "area_m2": 3
    }  # fmt: skip


def test_mistakes_are_named_and_change_nothing(run, db):
    run("zone add Kitchen -b hq --floor G --point 3,3")
    before = describe(load_building(db, "hq"))
    for line, cause in {
        "building add hq": "exists already",
        "building add 'a/#'": "can't be a building id",
        "building show annex": "the database has hq",
        "building export hq hq": "not empty",
        "building import nowhere": "no such folder",
        "building parameters hq --set grid_interval_m=-1": "grid_interval_m",
        "building parameters hq --reset nothing": "no parameter 'nothing'",
        "floor add 2 -b hq --plan hq/G.png --pixels-per-metre 10 --level 1": "share level 1",
        "floor change G -b hq --pixels-per-metre 100": "off the plan",
        "floor show 9 -b hq": "it has G, 1",
        "beacon add aabbcc000001 -b hq --floor G --x 1 --y 1": "exists already",
        "beacon change aabbcc000001 -b hq --x 21": "off the plan",
        "beacon remove aabbcc000001 nobody -b hq --yes": "no beacon",
        "zone add Kitchen -b hq --floor 1 --point 3,3": "two zones",
        "zone add Wall -b hq --floor G --point 0,0": "in a wall",
        "zone add Neither -b hq --floor G": "either a point",
        "zone add 'a\x1b[2J' -b hq --floor G --point 3,3": "control character",
    }.items():
        assert cause in run(line, code=1).stderr
    assert describe(load_building(db, "hq")) == before


def test_removal_asks_first(run, listed):
    run("zone add Kitchen -b hq --floor G --point 3,3")
    for line, listing in {
        "zone remove Kitchen -b hq": "zone list -b hq",
        "beacon remove aabbcc000001 -b hq": "beacon list -b hq",
        "floor remove 1 -b hq": "beacon list -b hq",
        "building remove hq": "building list",
    }.items():
        before = listed(listing)
        run(line, input="n\n", code=1)
        assert "--yes" in run(line, input="", code=1).stderr
        assert listed(listing) == before
        run(line, input="y\n")
        assert len(listed(listing)) == len(before) - 1


def test_parameters_are_set_listed_and_reset(run, listed):
    def grid():
        return next(each for each in listed("building parameters hq") if each["name"] == "grid_interval_m")

    run("building parameters hq --set grid_interval_m=0.75")
    assert grid()["value"] == 0.75 and grid()["meaning"] in run("building parameters hq").stdout
    run("building parameters hq --reset grid_interval_m")
    assert grid()["value"] == grid()["default"]


def test_a_retired_parameter_still_loads_with_a_notice(run):
    notice = "the parameter stride_jitter has no effect any more; see scatter_m"
    assert "stride_jitter" not in run("building parameters hq").stdout
    assert notice in run("building parameters hq --set stride_jitter=0.3").stderr
    listing = run("building parameters hq")
    assert "stride_jitter" in listing.stdout and notice in listing.stderr
    run("building export hq copy")
    assert notice in run("building import copy").stderr
    run("building parameters hq --reset stride_jitter")
    assert not run("building parameters hq").stderr


def test_export_then_import_is_lossless(run, db, calibrations):
    run("zone add '=Kitchen' -b hq --floor G --point 3,3")
    run("beacon change aabbcc000001 -b hq --name '=HYPERLINK(\"x\")'")
    run("building parameters hq --set grid_interval_m=0.75")
    push_calibration(db, "hq", calibrations[0])
    before = describe(load_building(db, "hq"))
    run("building export hq copy")
    run("building remove hq --yes")
    run("building import copy")
    assert describe(load_building(db, "hq")) == before


def test_importing_again_keeps_what_the_folder_does_not_mention(run, db, calibrations):
    run("zone add Kitchen -b hq --floor G --point 3,3")
    run("building parameters hq --set grid_interval_m=0.75")
    push_calibration(db, "hq", calibrations[0])
    before = describe(load_building(db, "hq"))
    assert "the stored calibration, parameters, zones" in run("building import hq").stdout
    assert describe(load_building(db, "hq")) == before


def test_importing_again_lists_what_it_removes(run, listed, building_folder):
    run("zone add Kitchen -b hq --floor G --point 3,3")
    run("beacon add 000000000009 -b hq --floor G --x 1.5 --y 2")
    (building_folder / "building.toml").write_text("zones = []\n" + DESCRIPTION)
    assert "Would remove zone 'Kitchen'" in run("building import hq --dry-run").stdout
    output = run("building import hq").stdout
    assert "Removed zone 'Kitchen'" in output and "Removed beacon 00:00:00:00:00:09 (floor G, x 1.5, y 2)" in output
    assert listed("zone list -b hq") == []


def test_at_a_terminal_an_import_asks_before_it_removes(run, listed):
    run("beacon add 000000000009 -b hq --floor G --x 1.5 --y 2")
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"n\n")
    command = [sys.executable, "-m", "fpbp_gateway", "building", "import", "hq"]
    result = subprocess.run(command, stdin=terminal, capture_output=True, text=True)
    os.close(keyboard), os.close(terminal)
    assert result.returncode == 1 and "00:00:00:00:00:09" in result.stderr
    assert len(listed("beacon list -b hq")) == 4


def test_a_stored_zone_that_would_not_fit_stops_the_import(run, building_folder):
    run("zone add Corner -b hq --floor G --point 19,9")
    (building_folder / "building.toml").write_text(DESCRIPTION.replace("metre = 10", "metre = 12"))
    assert "zone 'Corner': (19, 9) is off the plan" in run("building import hq", code=1).stderr


def test_a_new_scale_casts_doubt_on_the_calibration(run, db, calibrations):
    push_calibration(db, "hq", calibrations[0])
    assert "calibrate" in run("floor change G -b hq --pixels-per-metre 9").stderr


def test_an_inventory_adds_and_updates_unless_it_is_to_replace(run, listed, tmp_path):
    (tmp_path / "new.csv").write_text("MAC;X;Y\naabbcc000001;4,5;3\naabbcc000002;1;1\n")
    run("beacon import new.csv -b hq --floor G")
    beacons = listed("beacon list -b hq --floor G")
    assert [(each["x"], each["name"]) for each in beacons] == [(4.5, "Büro Süd"), (10.05, "In the wall"), (1, "")]
    run("beacon import new.csv -b hq --floor G --replace", input="n\n", code=1)
    run("beacon import new.csv -b hq --floor G --replace --yes")
    assert len(listed("beacon list -b hq")) == 2


def test_an_exported_inventory_imports_unchanged(run):
    assert run("beacon export -b hq").stdout.startswith(INVENTORY.splitlines()[0])
    for name in ("out.csv", "out.xlsx"):
        run(f"beacon export {name} -b hq")
        assert "Nothing differs" in run(f"beacon import {name} -b hq --replace").stdout


def test_names_are_not_markup_and_a_shared_room_is_pointed_out(run):
    run("zone add '[/b][red]:smile:' -b hq --floor G --point 3,3")
    assert "same room" in run("zone add Other -b hq --floor G --point 4,4").stderr
    assert "[/b][red]:smile:" in run("zone list -b hq").stdout


@pytest.mark.parametrize("place", [0, 1, 2])
def test_the_database_may_be_named_anywhere(fpbp, tmp_path, monkeypatch, place):
    monkeypatch.setenv("FPBP_DB", str(tmp_path / "unused.db"))
    words = ["building", "list"]
    fpbp(*words[:place], "--db", tmp_path / "new" / "named.db", *words[place:])
    assert [path.name for path in tmp_path.rglob("*.db")] == ["named.db"]


@pytest.fixture
def muted(listed):
    return lambda: [beacon["name"] for beacon in listed("beacon list -b hq") if beacon["muted"]]


def test_beacons_are_muted_all_or_none_and_stay_so_when_changed(run, listed, muted):
    before = listed("beacon list -b hq")
    assert "muted" not in run("beacon list -b hq").stdout
    assert "no beacon with the id or name 'Attic'" in run("beacon mute 'Büro Süd' Attic -b hq", code=1).stderr
    assert muted() == []
    assert run("beacon mute aabbcc000001 'In the wall' -b hq").stdout.count("muted no -> yes") == 2
    assert "Nothing differs" in run("beacon mute 'In the wall' -b hq").stdout
    assert run("beacon list -b hq").stdout.count("yes") == 2
    assert run("beacon show 'In the wall' -b hq").stdout.split()[-4:] == ["muted", "yes", "kind", "beacon"]
    check = listed("building check hq")
    assert [floor["beacons"] for floor in check["floors"]] == [0, 1]
    run("beacon change 'In the wall' -b hq --x 3 --name Moved")
    assert muted() == ["Büro Süd", "Moved"]
    run("beacon change Moved -b hq --x 10.05 --name 'In the wall'")
    run("beacon unmute 'Büro Süd' 'In the wall' -b hq")
    assert listed("beacon list -b hq") == before


@pytest.mark.parametrize(
    ("kind", "export", "back"),
    [
        ("building", "hq out", "out"),
        ("beacon", "-b hq out.csv", "-b hq out.csv"),
        ("beacon", "-b hq out.xlsx", "-b hq out.xlsx"),
    ],
)
def test_an_export_brings_back_which_beacons_were_muted(run, muted, kind, export, back):
    run("beacon mute 'Büro Süd' -b hq")
    run(f"{kind} export {export}")
    run("beacon unmute 'Büro Süd' -b hq")
    run("beacon mute 'In the wall' -b hq")
    run(f"{kind} import {back}")
    assert muted() == ["Büro Süd"]


def test_only_a_table_with_the_column_unmutes(run, muted, building_folder):
    run("beacon mute 'Büro Süd' -b hq")
    for line in (
        "beacon import -b hq hq/beacons.csv",
        "beacon import -b hq --replace hq/beacons.csv",
        "building import hq",
    ):
        run(line)
        assert muted() == ["Büro Süd"]
    (building_folder / "beacons.csv").write_text(INVENTORY.replace("name", "name,muted"), encoding="utf-8")
    assert "muted yes -> no" in run("beacon import -b hq hq/beacons.csv").stdout
    assert muted() == []
