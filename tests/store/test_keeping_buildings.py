import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from sqlalchemy import func, select

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.building_folder import read_building
from fpbp_gateway.model.building import Beacon, Zone
from fpbp_gateway.store import buildings
from fpbp_gateway.store.buildings import building_revisions, change_building, load_building, save_building
from fpbp_gateway.store.calibrations import list_calibrations, pop_calibration, push_calibration
from fpbp_gateway.store.models import Base
from tests.support.small_building import DESCRIPTION, describe

IMPORT_THAT_STOPS_HALFWAY = """
import sys
from sqlalchemy import Engine, event
from fpbp_gateway.cli.main import main

@event.listens_for(Engine, "after_cursor_execute")
def stop(connection, cursor, statement, *_):
    if statement.startswith("DELETE FROM beacons"):
        print("halfway", flush=True)
        sys.stdin.read()

main()
"""


@pytest.fixture
def building(building_folder, db):
    zones = (Zone("Kitchen", "G", (3.0, 3.0)), Zone("Desk", "1", None, ((1.0, 1.0), (4.0, 1.0), (4.0, 3.1))))
    building = replace(read_building(building_folder), zones=zones, parameters={"grid_interval_m": 0.5})
    save_building(db, building)
    return building


def test_a_building_comes_back_as_it_was(db, building):
    assert describe(load_building(db, "hq")) == describe(building)


def test_saving_again_updates_in_place(db, building):
    save_building(db, replace(building, id="other"))
    moved = replace(building.beacons[2], floor="2", x=0.1 + 0.2)
    floors = (building.floors[0], replace(building.floors[1], id="2"))
    changed = replace(building, name="New", floors=floors, beacons=(moved, building.beacons[0]), zones=())
    save_building(db, changed)
    assert describe(load_building(db, "hq")) == describe(changed)
    assert load_building(db, "other").beacons == building.beacons


def test_the_revision_changes_with_every_change_and_only_then(db, building, calibrations):
    save_building(db, replace(building, id="other"))
    seen = [building_revisions(db)]
    save_building(db, building)
    assert building_revisions(db) == seen[0]
    for change in (
        lambda: change_building(db, "hq", lambda b: replace(b, beacons=b.beacons[:-1])),
        lambda: change_building(db, "hq", lambda b: replace(b, zones=b.zones[:-1])),
        lambda: change_building(db, "hq", lambda b: replace(b, parameters={})),
        lambda: change_building(db, "hq", lambda b: replace(b, floors=[replace(f, north_deg=1) for f in b.floors])),
        lambda: push_calibration(db, "hq", calibrations[0]),
        lambda: pop_calibration(db, "hq"),
        lambda: (buildings.remove_building(db, "hq"), save_building(db, building)),
    ):
        change()
        seen.append(building_revisions(db))
    assert len({revisions["hq"] for revisions in seen}) == len(seen)
    assert len({revisions["other"] for revisions in seen}) == 1


def test_an_invalid_building_changes_nothing(db, building):
    for building_id in ("hq", "new"):
        with pytest.raises(UserError, match="off the plan"):
            save_building(db, replace(building, id=building_id, beacons=(Beacon("00:00:00:00:00:01", "G", 99, 1),)))
    assert [summary.id for summary in buildings.list_buildings(db)] == ["hq"]
    assert describe(load_building(db, "hq")) == describe(building)


def test_a_building_without_floors_is_not_offered_for_tracking(db):
    buildings.add_building(db, "new", "New")
    assert building_revisions(db) == {}
    with pytest.raises(UserError, match="no floor yet"):
        load_building(db, "new")


def test_calibrations_stack_and_outlive_a_save(db, building, calibrations):
    push_calibration(db, "hq", calibrations[0])
    save_building(db, building)
    for _ in range(2):
        save_building(db, replace(building, calibration=calibrations[1]))
    stored = list_calibrations(db, "hq")
    assert tuple(each.calibration for each in stored) == calibrations
    assert abs((datetime.now(UTC) - stored[0].created).total_seconds()) < 600
    for left, active in ((1, calibrations[0]), (0, None)):
        assert pop_calibration(db, "hq") == left
        assert load_building(db, "hq").calibration == active
    with pytest.raises(UserError, match="no calibration to undo"):
        pop_calibration(db, "hq")


def test_removal_leaves_no_row(db, building, calibrations):
    push_calibration(db, "hq", calibrations[0])
    buildings.remove_building(db, "hq")
    with db.snapshot() as session:
        filled = [t.name for t in Base.metadata.sorted_tables if session.scalar(select(func.count()).select_from(t))]
    assert set(filled) <= {"registry"}  # its one row is there from the start


def test_edits_at_the_same_time_all_count(db, building):
    def add(number):
        beacon = Beacon(f"00:00:00:00:00:{number:02}", "G", 1, 1)
        change_building(db, "hq", lambda stored: replace(stored, beacons=(*stored.beacons, beacon)))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, range(12)))
    assert len(load_building(db, "hq").beacons) == len(building.beacons) + 12


def test_an_import_killed_halfway_leaves_the_old_building_whole(db, database_url, building, building_folder, fpbp):
    revisions = building_revisions(db)
    (building_folder / "building.toml").write_text(DESCRIPTION.replace("Head", "New").replace("12.5", "90"))
    (building_folder / "beacons.csv").write_text("id,floor,x,y\n000000000009,G,1,1\n")
    arguments = ["building", "import", str(building_folder), "--db", database_url]
    command = [sys.executable, "-c", IMPORT_THAT_STOPS_HALFWAY, *arguments]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "halfway\n"
        assert describe(load_building(db, "hq")) == describe(building), "readers neither wait nor see half"
        process.kill()
        assert process.wait() == -signal.SIGKILL
    assert describe(load_building(db, "hq")) == describe(building)
    assert building_revisions(db) == revisions
    fpbp(*arguments)
    assert load_building(db, "hq").name == "New office"
