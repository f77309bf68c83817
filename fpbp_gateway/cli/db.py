"""`fpbp db`."""

import click

from fpbp_gateway.cli.options import accept_db, db_option, json_option
from fpbp_gateway.cli.output import print_record
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.schema import known_revisions, refuse_unknown


@click.group()
@accept_db
def db() -> None:
    """Inspect and upgrade the database."""


@db.command()
@json_option
@db_option
def current(db: Database, as_json: bool) -> None:
    """Show which database is in use, and its schema revision. Changes nothing."""
    revision, latest = db.revision(), known_revisions()[-1]
    refuse_unknown(revision)
    state = "up to date" if revision == latest else "needs an upgrade" if revision else "not created yet"
    print_record({"database": db.name, "revision": revision, "latest": latest, "state": state}, as_json)


@db.command()
@db_option
def upgrade(db: Database) -> None:
    """Create the database or bring its schema up to date.

    Other commands do this too when they need to. An upgrade is one transaction, and can't be undone.
    """
    before = db.revision()
    db.upgrade()
    after = db.revision()
    verb = "is already at" if before == after else f"was upgraded from {before} to" if before else "was created at"
    click.echo(f"{db.name} {verb} revision {after}.")
