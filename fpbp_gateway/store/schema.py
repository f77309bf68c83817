"""Which schema a database has, and upgrading it. Alembic is slow to import, so only an upgrade does."""

from sqlalchemy import Connection, inspect, text

from fpbp_gateway.errors import UserError
from fpbp_gateway.resources import bundled

_UPGRADE_LOCK = int.from_bytes(b"fpbp")


def known_revisions() -> list[str]:
    """Oldest first. A migration's file name starts with its revision."""
    return sorted(path.name[:4] for path in (bundled("migrations") / "versions").glob("[0-9][0-9][0-9][0-9]_*.py"))


def stored_revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.scalar(text("SELECT version_num FROM alembic_version"))


def refuse_unknown(revision: str | None) -> None:
    known = known_revisions()
    if revision is not None and revision not in known:
        raise UserError(
            f"the database has schema revision {revision}, newer than this program's {known[-1]} "
            "(or it belongs to another program); upgrade fpbp. Nothing was changed."
        )


def upgrade(connection: Connection, revision: str = "head") -> None:
    """Runs in the caller's transaction, so an upgrade is whole or absent. Other processes wait their turn."""
    from alembic import command
    from alembic.config import Config

    if connection.dialect.name == "postgresql":  # on SQLite the transaction itself is the lock
        connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _UPGRADE_LOCK})
    refuse_unknown(stored_revision(connection))
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(bundled("migrations")).replace("%", "%%"))
    command.upgrade(config, revision)
