import shutil
import socket
import traceback

import pytest

from fpbp_gateway.errors import UserError
from fpbp_gateway.store import database, history
from fpbp_gateway.store.buildings import building_revisions
from fpbp_gateway.store.database import Database, DatabaseError, DiskFull
from fpbp_gateway.tracking.reports import Position

SECRET = "hunter2"


def failure(url):
    """All that a log could show of the error."""
    with pytest.raises(UserError) as caught:
        building_revisions(Database(url))
    return "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://fpbp:{secret}@127.0.0.1:{port}/fpbp",
        "postgres://fpbp@127.0.0.1:{port}/fpbp?password={secret}",
        "postgresql://fpbp:a@{secret}@127.0.0.1:{port}/fpbp",
        "postgresql://fpbp:{secret}/fpbp",
        "postgresql:/fpbp:{secret}@127.0.0.1:{port}/fpbp",
        "postgresql+nodriver://fpbp:{secret}@127.0.0.1:{port}/fpbp",
        "mysql://fpbp:{secret}@127.0.0.1:{port}/fpbp",
        "sqlite://fpbp:{secret}@127.0.0.1/fpbp",
        "host=127.0.0.1 password={secret}",
    ],
)
def test_passwords_stay_out_of_errors(url):
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        assert SECRET not in failure(url.format(secret=SECRET, port=refusing.getsockname()[1]))


def test_a_wrong_password_is_named_but_not_shown(postgres, postgres_url, fpbp):
    text = failure(postgres_url.replace(postgres.password, SECRET))
    assert "password authentication failed" in text and SECRET not in text
    assert postgres.password not in fpbp("db", "current", "--db", postgres_url).output


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("Not a database, but long enough to have a header. " * 5)
    assert "notes.txt: file is not a database" in failure(str(tmp_path / "notes.txt"))
    assert (tmp_path / "notes.txt").read_text().startswith("Not a database")
    assert "can't create" in failure(str(tmp_path / "notes.txt" / "fpbp.db"))


def test_a_server_that_returns_is_used_again(own_postgres):
    db = Database(own_postgres.new_database())
    assert building_revisions(db) == {}
    own_postgres.stop()
    with pytest.raises(DatabaseError):
        building_revisions(db)
    own_postgres.start()
    assert building_revisions(db) == {}
    db.close()


def test_a_database_in_memory_works():
    assert building_revisions(Database("sqlite://")) == {}


def test_on_a_nearly_full_disk_positions_take_only_the_room_of_erased_ones(hall_url, tmp_path, monkeypatch):
    db, positions = Database(hall_url), [Position("hall", "ann", 0, "G", 8, 8, 1.5, None, None, False)] * 2000
    history.append_positions(db, positions, expires_at=0)
    monkeypatch.setattr(database, "_RESERVED_MB", shutil.disk_usage(tmp_path).total / 2**20)
    monkeypatch.setattr(database, "_REUSABLE_PAGES", 20)
    with pytest.raises(DiskFull, match="the disk has less than"):
        history.append_positions(db, positions[:1], expires_at=0)
    assert history.purge_expired(db)
    history.append_positions(db, positions[:1], expires_at=0)
    assert history.count_positions(db, history.Selection()) == 1
    db.close()
