"""Printing a list of any length as a table, as JSON or as CSV."""

import functools
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from itertools import islice
from typing import Any, Literal, TypeVar

import click

from fpbp_gateway.cli.options import Command, json_option
from fpbp_gateway.cli.output import Record, print_records, printable
from fpbp_gateway.formats.positions import write_json_array
from fpbp_gateway.formats.table_writer import write_csv

Form = Literal["table", "json", "csv"]
Entry = TypeVar("Entry")

_MOST_ROWS = 2000  # of a table, which has to be measured whole before it is printed


class Moment(float):
    """Unix seconds, to be shown in local time."""


class Seconds(float):
    """A length of time."""


def form_options(command: Command) -> Command:
    """Passes `form`."""

    @json_option
    @click.option("--csv", "as_csv", is_flag=True, help="Print CSV instead of text.")
    @functools.wraps(command)
    def with_form(*args: Any, as_json: bool, as_csv: bool, **kwargs: Any) -> Any:
        if as_json and as_csv:
            raise click.UsageError("give --json or --csv, not both")
        return command(*args, form="json" if as_json else "csv" if as_csv else "table", **kwargs)

    return with_form


def print_answer(
    entries: Iterable[Entry], form: Form, header: Sequence[str], row: Callable[[Entry], Record], empty: str
) -> None:
    """JSON has the entries themselves. The other forms have the `header`'s keys of each one's `row`."""
    if form != "table":
        with click.open_file("-", "w", encoding="utf-8") as output:
            if form == "json":
                write_json_array(output, entries)
            else:
                write_csv(
                    output, header, ([_for_spreadsheets(one[key]) for key in header] for one in map(row, entries))
                )
        return
    rows = [*map(row, islice(entries, _MOST_ROWS + 1))]
    print_records(
        [{key: _for_people(one[key]) for key in header} for one in rows[:_MOST_ROWS]], False, printable(empty)
    )
    if len(rows) > _MOST_ROWS:
        click.echo(f"These are the first {_MOST_ROWS} rows. Ask for less, or for all with --csv or --json.", err=True)
    if zones := {f"{_local(cell):%Z}" for one in rows for cell in one.values() if isinstance(cell, Moment)}:
        click.echo(f"Times are in {' or '.join(sorted(zones))}.", err=True)


def _local(t: float) -> datetime:
    return datetime.fromtimestamp(t).astimezone()


def _for_spreadsheets(cell: object) -> object:
    if isinstance(cell, Moment):
        return _local(cell).isoformat(timespec="seconds")
    return round(cell, 1) if isinstance(cell, Seconds) else cell


def _for_people(cell: object) -> object:
    if isinstance(cell, Moment):
        return f"{_local(cell):%Y-%m-%d %H:%M:%S}"
    if isinstance(cell, Seconds):
        minutes, seconds = divmod(round(cell), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return cell
