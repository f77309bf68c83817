"""Options that many commands share."""

import functools
import os
from collections.abc import Callable
from typing import Any

import click

from fpbp_gateway.errors import UserError

Command = Callable[..., Any]

_DB_HELP = "Database: a file, or postgresql://USER:PASSWORD@HOST/NAME. [default: FPBP_DB, or one in your data folder]"


def database_url() -> str | None:
    """The last `--db` on the command line, otherwise FPBP_DB. None stands for the default database."""
    if (url := click.get_current_context().meta.get("db")) is not None:
        return not_blank(url, "--db")
    return not_blank(os.environ["FPBP_DB"], "FPBP_DB") if "FPBP_DB" in os.environ else None


def not_blank(url: str, source: str) -> str:
    """A variable that a script forgot to fill must not pass for the wish to use the default database."""
    if not url.strip():
        raise UserError(f"{source} is blank. Give it a file or a PostgreSQL URL, or omit it for the default database.")
    return url


def _remember_db(context: click.Context, _: click.Parameter, url: str | None) -> None:
    if url is not None:
        context.meta["db"] = url


accept_db = click.option("--db", metavar="URL", expose_value=False, callback=_remember_db, help=_DB_HELP)
"""Takes `--db` for `database_url` and passes nothing on. For groups, and commands that open the database themselves."""


def db_option(command: Command) -> Command:
    """Passes `db`, a `Database` that is closed when the command ends."""

    @functools.wraps(command)
    def with_database(*args: Any, **kwargs: Any) -> Any:
        from fpbp_gateway.store.database import Database  # slow to import, and --help does without it

        db = Database(database_url())
        click.get_current_context().call_on_close(db.close)
        return command(*args, db=db, **kwargs)

    return accept_db(with_database)


building_option = click.option(
    "--building",
    "-b",
    "building_id",
    metavar="ID",
    required=True,
    help="The building, as `fpbp building list` names it.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
yes_option = click.option("--yes", "-y", is_flag=True, help="Don't ask first.")


def stacked(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Several options as one decorator."""
    return lambda command: functools.reduce(lambda decorated, option: option(decorated), reversed(options), command)


def confirm(question: str, yes: bool) -> None:
    """Ends the command unless the user agrees, or did so with --yes."""
    if yes:
        return
    try:
        agreed = click.confirm(question, err=True)
    except click.Abort:
        raise click.ClickException("no answer, so nothing was changed; --yes skips the question") from None
    if not agreed:
        raise click.ClickException("nothing was changed")
