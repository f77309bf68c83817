"""Locks that last as long as their holder's connection to PostgreSQL."""

import hashlib
import threading
from collections.abc import Collection

from sqlalchemy import Connection, text

from fpbp_gateway.store.database import Database

SILENCE_S = 4
"""The server ends the session of a holder that has been silent for so long, and so frees its locks."""

# The first needs PostgreSQL 14, and also catches a holder that hangs. The others catch a machine that is gone.
_TIME_LIMITS = text(f"""
    SELECT set_config(name, wanted, false) FROM pg_settings JOIN (VALUES
        ('idle_session_timeout', '{SILENCE_S}s'), ('tcp_user_timeout', '{SILENCE_S}s'),
        ('tcp_keepalives_idle', '1'), ('tcp_keepalives_interval', '1'), ('tcp_keepalives_count', '{SILENCE_S - 1}')
    ) AS limits (name, wanted) USING (name)
""")
_TAKE = text("SELECT key FROM unnest(CAST(:keys AS bigint[])) AS key WHERE pg_try_advisory_lock(key)")
_FREE = text("SELECT pg_advisory_unlock(key) FROM unnest(CAST(:keys AS bigint[])) AS key")


class Locks:
    """Advisory locks by name, on a connection of their own."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._connection: Connection | None = None
        self._held: set[int] = set()
        self._in_use = threading.Lock()

    def hold(self, wanted: Collection[str]) -> set[str]:
        """Keep or try to take these, free all others, and return those held. After an error none is held."""
        names = {int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], signed=True): name for name in wanted}
        with self._in_use, self._db.plain_errors():
            try:
                connection = self._connection or self._connect()
                if unwanted := self._held - names.keys():
                    connection.execute(_FREE, {"keys": list(unwanted)})
                taken = connection.scalars(_TAKE, {"keys": sorted(names.keys() - self._held)})
                self._held = self._held - unwanted | set(taken)
            except Exception:
                self._disconnect()
                raise
            return {names[key] for key in self._held}

    def close(self) -> None:
        with self._in_use:
            self._disconnect()

    def _connect(self) -> Connection:
        self._connection = self._db.engine.connect().execution_options(isolation_level="AUTOCOMMIT")
        self._connection.execute(_TIME_LIMITS)
        return self._connection

    def _disconnect(self) -> None:
        connection, self._connection, self._held = self._connection, None, set()
        if connection:
            connection.invalidate()  # it must not go back to the pool with its locks
            connection.close()
