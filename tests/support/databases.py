"""Fresh databases, on SQLite and on a real PostgreSQL."""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest


class Postgres:
    """A server of the test's own on a loopback port. It asks for a password, so that tests can watch for leaks."""

    password = "pg-s3cret-word"

    def __init__(self):
        pytest.importorskip("psycopg", reason="psycopg is not installed")
        initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        if initdb is None:
            pytest.skip("PostgreSQL is not installed")
        self._programs = Path(initdb).resolve().parent
        self._user = "postgres" if os.geteuid() == 0 else None  # the server refuses to run as root
        self._folder = Path(tempfile.mkdtemp(prefix="fpbp-postgres-"))
        self._numbers = itertools.count()
        self._running = False
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        (self._folder / "password").write_text(self.password)
        if self._user:
            shutil.chown(self._folder, self._user)
        self._run("initdb", "-U", "fpbp", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--no-locale", "-N")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories='' -c fsync=off"
        self._run("pg_ctl", "start", "--wait", "--log", "log", "-o", options)
        self._running = True

    def stop(self):
        if self._running:
            self._run("pg_ctl", "stop", "--wait", "--mode", "fast")
        self._running = False

    def new_database(self):
        """The URL of an empty database."""
        import psycopg

        name = f"test{next(self._numbers)}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def _url(self, name):
        return f"postgresql://fpbp:{self.password}@127.0.0.1:{self.port}/{name}"

    def _run(self, program, *arguments):
        command = [self._programs / program, "-D", "data", *arguments]
        result = subprocess.run(command, cwd=self._folder, user=self._user, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr


@pytest.fixture(scope="session")
def postgres():
    """Shared by the whole run: don't stop it."""
    with Postgres() as server:
        yield server


@pytest.fixture
def own_postgres():
    """For one test, which may stop and start it."""
    with Postgres() as server:
        yield server


@pytest.fixture
def sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path}/fpbp.db"


@pytest.fixture
def postgres_url(postgres):
    return postgres.new_database()


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request):
    """Runs the test once on each engine."""
    return request.getfixturevalue(f"{request.param}_url")


@pytest.fixture
def db(database_url):
    from fpbp_gateway.store.database import Database

    database = Database(database_url)
    yield database
    database.close()
