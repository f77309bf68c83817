"""How commands choose a part of the history, and what they say after erasing one."""

import functools
from typing import Any

import click

from fpbp_gateway.cli.options import Command, building_option, db_option
from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.moments import parse_moment
from fpbp_gateway.model.names import checked_id
from fpbp_gateway.store.buildings import load_description
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.forgetting import Forgotten
from fpbp_gateway.store.selection import Selection

CONFIRMATION_S = 10.0
"""For running gateways to say that they have erased their part."""
HOW_TO_STORE = "history is stored only by `fpbp serve --history-days DAYS`"


def _parse_time(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    try:
        return None if text is None else parse_moment(text, local=True)
    except UserError as error:
        raise click.BadParameter(str(error)) from None


def time_option(name: str, help: str) -> Any:
    return click.option(name, metavar="TIME", callback=_parse_time, help=help)


def span_options(command: Command) -> Command:
    """Passes `db`, `building` and `selection`, which has any `--floor` and `--device` too."""

    @db_option
    @building_option
    @time_option(
        "--since",
        "From 10:30 today or 2025-03-01T14:00 (local, unless it has an offset), "
        "from 30m, 2h or 7d ago, or from Unix seconds.",
    )
    @time_option("--until", "Up to this time.")
    @functools.wraps(command)
    def with_selection(db: Database, building_id: str, since: float | None, until: float | None, **rest: Any) -> Any:
        building, floor, device = load_description(db, building_id), rest.pop("floor", None), rest.pop("device", None)
        floors = [known.id for known in building.floors]
        if floor is not None and floor not in floors:
            raise UserError(f"building {building_id} has no floor {floor!r}; it has {', '.join(floors)}")
        if device is not None:
            checked_id("device", device)
        if since is not None and until is not None and since > until:
            raise click.UsageError("--since is later than --until")
        return command(db=db, building=building, selection=Selection(building_id, device, floor, since, until), **rest)

    return with_selection


def selection_options(command: Command) -> Command:
    floor = click.option("--floor", metavar="ID", help="Only this floor.")
    return span_options(floor(click.option("--device", metavar="ID", help="Only this device.")(command)))


def warn_of_leftovers(result: Forgotten) -> None:
    if result.silent_gateways:
        names = ", ".join(result.silent_gateways)
        click.echo(f"No answer from {names}: if still running, it forgets when it next reads the database.", err=True)
    if not result.scrubbed:
        raise UserError(
            "another program is reading the database, so its log file still holds old pages; run this again"
        )
