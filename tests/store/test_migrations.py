import importlib
import json
import pkgutil
import subprocess
import sys
from datetime import UTC, datetime

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import MetaData, inspect, text

from fpbp_gateway import store
from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.building_folder import read_building
from fpbp_gateway.formats.calibration import encode_calibration
from fpbp_gateway.model.building import Zone
from fpbp_gateway.resources import bundled
from fpbp_gateway.store import rows
from fpbp_gateway.store.buildings import building_revisions, load_building
from fpbp_gateway.store.models import Base
from fpbp_gateway.store.schema import known_revisions
from tests.support.small_building import describe

OPEN = """
import sys
from fpbp_gateway.store.buildings import building_revisions
from fpbp_gateway.store.database import Database
db = Database(sys.argv[1])
print("waiting", flush=True)
sys.stdin.read()
print(building_revisions(db), "alembic" in sys.modules)
"""


def test_models_and_migrations_agree(db):
    for module in pkgutil.iter_modules(store.__path__):
        importlib.import_module(f"{store.__name__}.{module.name}")
    db.upgrade()
    with db.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []
        for table in Base.metadata.sorted_tables:  # Alembic doesn't compare these
            key = inspect(connection).get_pk_constraint(table.name)["constrained_columns"]
            assert key == table.primary_key.columns.keys()


def test_file_names_give_alembics_own_chain():
    chain = [script.revision for script in ScriptDirectory(bundled("migrations")).walk_revisions()]
    assert known_revisions() == chain[::-1]


@pytest.mark.parametrize("revision", known_revisions()[:-1])
def test_data_survives_an_upgrade(db, revision, building_folder, calibrations):
    building, zone = read_building(building_folder), Zone("Kitchen", "G", (3, 3))
    content = {
        "floors": [rows.floor_columns(floor) for floor in building.floors],
        "beacons": [rows.beacon_columns(*numbered) for numbered in enumerate(building.beacons)],
        "calibrations": [{"number": 1, "created": datetime.now(UTC), "data": encode_calibration(calibrations[0])}],
        "zones": [rows.zone_columns(0, zone)],
    }
    db.upgrade(revision)
    old = MetaData()
    with db.engine.begin() as connection:
        old.reflect(connection)
        connection.execute(
            old.tables["buildings"].insert().values(id="hq", name=building.name, parameters={}, revision="r")
        )
        for name, records in content.items():
            if name in old.tables:
                connection.execute(old.tables[name].insert(), [{"building_id": "hq", **record} for record in records])
    assert db.revision() == revision

    assert describe(load_building(db, "hq")) == {
        **describe(building),
        "calibration": calibrations[0] if "calibrations" in old.tables else None,
        "zones": (zone,) if "zones" in old.tables else (),
    }
    assert db.revision() == known_revisions()[-1]


def test_a_failed_upgrade_leaves_the_old_schema(db):
    db.upgrade("0001")
    with db.engine.begin() as connection:
        connection.execute(text("CREATE TABLE zones (someone_elses INTEGER)"))
    with pytest.raises(UserError, match=r"zones.* already exists"):
        db.upgrade()
    assert db.revision() == "0001"
    assert not inspect(db.engine).has_table("calibrations")


def test_a_newer_database_is_refused(db, database_url, fpbp):
    db.upgrade()
    with db.engine.begin() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    for command in ("building list", "db upgrade", "db current"):
        assert "9999, newer than this program" in fpbp(*command.split(), "--db", database_url, code=1).stderr
    assert db.revision() == "9999"


def test_db_current_only_looks_and_db_upgrade_creates(database_url, fpbp, tmp_path):
    def current():
        return json.loads(fpbp("db", "current", "--json", "--db", database_url).stdout)["revision"]

    assert current() is None
    assert not list(tmp_path.iterdir())
    assert "was created" in fpbp("db", "upgrade", "--db", database_url).stdout
    assert "is already" in fpbp("db", "upgrade", "--db", database_url).stdout
    assert current() == known_revisions()[-1]


def test_several_processes_may_open_a_new_database_at_once(database_url):
    command = [sys.executable, "-c", OPEN, database_url]
    processes = [subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) for _ in range(4)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        process.stdin.close()
    for process in processes:
        with process:
            assert process.stdout.read().startswith("{}")
        assert process.returncode == 0


def test_opening_a_current_database_does_without_alembic(db, database_url):
    building_revisions(db)
    result = subprocess.run([sys.executable, "-c", OPEN, database_url], input="", capture_output=True, text=True)
    assert result.stdout.endswith("{} False\n"), result.stderr
