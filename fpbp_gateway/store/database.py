"""The connection to SQLite or PostgreSQL: transactions, the schema check, and errors fit to show."""

import shutil
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, QueuePool, create_engine, event
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session

from fpbp_gateway.errors import UserError
from fpbp_gateway.store import schema
from fpbp_gateway.store.urls import describe_url, parse_url, without_secrets

_BUSY_TIMEOUT_S = 30
_RESERVED_MB, _REUSABLE_PAGES = 32, 1000
_FULL_CODES = sqlite3.SQLITE_FULL, "53100"  # the latter is PostgreSQL's
# Without these, a server that vanishes from the network would hold a caller for a quarter of an hour.
_POSTGRES_DEFAULTS = {"connect_timeout": "5", "keepalives_idle": "10", "tcp_user_timeout": "20000"}


class DatabaseError(UserError):
    """The database could not be reached, or refused a statement."""


class DiskFull(DatabaseError):
    pass


class Database:
    """Connects on first use, and then creates or upgrades the schema. Threads may share it; processes may not."""

    def __init__(self, url: str | None = None) -> None:
        self._url = parse_url(url)
        self.name = describe_url(self._url)
        """The path, or the URL without its password."""
        self._sqlite = self._url.get_backend_name() == "sqlite"
        with self.plain_errors():
            self.engine = _sqlite_engine(self._url) if self._sqlite else _postgres_engine(self._url)
        self._checked = False
        self._checking = threading.Lock()

    @contextmanager
    def session(self) -> Iterator[Session]:
        """A transaction that commits unless the block raises. On SQLite it holds the one write lock throughout."""
        self._check_schema()
        with self._transaction(write=True) as connection, Session(connection, expire_on_commit=False) as session:
            yield session
            session.flush()

    @contextmanager
    def snapshot(self) -> Iterator[Session]:
        """A transaction for reading: it sees one moment's data, and neither waits for writers nor holds them up."""
        self._check_schema()
        with self._transaction(write=False) as connection, Session(connection) as session:
            yield session

    def require_room(self, session: Session) -> None:
        """Before writing much. On a disk that it has filled, SQLite can no longer erase anything."""
        if not self._sqlite or self.name == ":memory:" or shutil.disk_usage(self.name).free > _RESERVED_MB * 2**20:
            return
        if session.connection().exec_driver_sql("PRAGMA freelist_count").scalar_one() < _REUSABLE_PAGES:
            raise DiskFull(f"database {self.name}: the disk has less than {_RESERVED_MB} MB left")

    def revision(self) -> str | None:
        """The schema's revision, or None where there is none yet. Changes nothing."""
        if self._sqlite and self.name != ":memory:" and not Path(self.name).exists():
            return None
        with self._transaction(write=False) as connection:
            return schema.stored_revision(connection)

    def upgrade(self, revision: str = "head") -> None:
        with self._transaction(write=True) as connection:
            schema.upgrade(connection, revision)

    def close(self) -> None:
        self.engine.dispose()

    def _check_schema(self) -> None:
        with self._checking:
            if not self._checked:
                revision = self.revision()
                schema.refuse_unknown(revision)
                if revision != schema.known_revisions()[-1]:
                    self.upgrade()
                self._checked = True

    @contextmanager
    def _transaction(self, write: bool) -> Iterator[Connection]:
        with self.plain_errors(), self.engine.connect() as connection:
            if not (write or self._sqlite):
                connection.execution_options(isolation_level="REPEATABLE READ")
            with connection.begin():
                if self._sqlite:  # a deferred transaction that starts to write fails at once instead of waiting
                    connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
                yield connection

    @contextmanager
    def plain_errors(self) -> Iterator[None]:
        """Turns the driver's errors into a `DatabaseError`."""
        try:
            yield
        except SQLAlchemyError as error:
            original = getattr(error, "orig", None) or error
            cause = str(original).strip().partition("\n")[0]
            full = getattr(original, "sqlite_errorcode", getattr(original, "sqlstate", None)) in _FULL_CODES
            # Not chained: a logged traceback would show the driver's own words.
            kind = DiskFull if full else DatabaseError
            raise kind(f"database {self.name}: {without_secrets(cause, self._url)}") from None


def upsert(session: Session, model: Any) -> postgresql.Insert | sqlite.Insert:
    """An insert that takes `on_conflict_do_update`."""
    return (postgresql if session.get_bind().dialect.name == "postgresql" else sqlite).insert(model)


def _postgres_engine(url: URL) -> Engine:
    try:
        url = url.update_query_dict({key: value for key, value in _POSTGRES_DEFAULTS.items() if key not in url.query})
        return create_engine(url, pool_pre_ping=True, hide_parameters=True)
    except ImportError:
        raise UserError("PostgreSQL needs its driver: pip install 'psycopg[binary]'") from None


def _sqlite_engine(url: URL) -> Engine:
    in_memory = url.database in (None, "", ":memory:")
    engine = create_engine(
        url,
        connect_args={"timeout": _BUSY_TIMEOUT_S, "isolation_level": None, "check_same_thread": False},
        hide_parameters=True,
        poolclass=QueuePool,
        **({"pool_size": 1, "max_overflow": 0} if in_memory else {}),  # each connection would be its own database
    )

    @event.listens_for(engine, "do_connect")
    def make_folder(*_: Any) -> None:
        if not in_memory:
            folder = Path(url.database or "").parent
            try:
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # positions are personal data
            except OSError as error:
                raise DatabaseError(f"database {url.database}: can't create {folder}: {error.strerror}") from error

    event.listen(engine, "connect", _configure_sqlite)
    return engine


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA secure_delete = ON")  # what is erased must not linger in free pages
    deadline = time.monotonic() + _BUSY_TIMEOUT_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")  # lets a gateway read during an import
            return
        except sqlite3.OperationalError as error:
            # When two processes switch a new file at once, SQLite turns one away without waiting.
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
