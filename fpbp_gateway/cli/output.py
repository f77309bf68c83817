"""Printing results for people and for scripts. Users' text is never taken for markup or terminal codes."""

import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fpbp_gateway.formats.table_writer import write_csv, write_table
from fpbp_gateway.model.parameters import retired_notices

if TYPE_CHECKING:
    from fpbp_gateway.model.findings import Finding

Record = Mapping[str, Any]

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2, ensure_ascii=False).encode())  # UTF-8, whatever the locale


def print_records(records: Sequence[Record], as_json: bool, empty: str = "Nothing to list.") -> None:
    """A JSON array, or a table headed by the keys and without the columns that are empty throughout."""
    if as_json:
        print_json(records)
    elif not records:
        click.echo(empty)
    else:
        keys = [key for key in records[0] if any(cell_text(record[key]) for record in records)]
        print_table(keys, [[record[key] for key in keys] for record in records])


def print_record(record: Record, as_json: bool) -> None:
    """A JSON object, or one line for each field."""
    if as_json:
        print_json(record)
        return
    width = max(map(len, record))
    for key, value in record.items():
        click.echo(f"{key:<{width}}  {cell_text(value) or '-'}")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Numbers are right-aligned. Nothing is cut short, and in a pipe each row stays on one line."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    table = Table(box=None, pad_edge=False, header_style="bold")
    for index, heading in enumerate(header):
        numeric = all(type(row[index]) is not bool and isinstance(row[index], int | float | None) for row in rows)
        one_word = not any(" " in cell_text(row[index]) for row in rows)
        table.add_column(Text(heading), justify="right" if numeric else "left", overflow="fold", no_wrap=one_word)
    for row in rows:
        table.add_row(*(Text(cell_text(value)) for value in row))
    console = Console(width=None if sys.stdout.isatty() else 10_000, highlight=False)
    unbreakable = sum(
        max(len(word) for cell in (heading, *(cell_text(row[index]) for row in rows)) for word in cell.split(" ")) + 2
        for index, heading in enumerate(header)
    )
    console.width = max(console.width, unbreakable + 20) if unbreakable > console.width else console.width
    with console.capture() as capture:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in capture.get().splitlines()))


def export_table(file: Path, header: Sequence[str], rows: Sequence[Sequence[object]], noun: str) -> None:
    """The file `-` is standard output, which gets CSV and nothing else. `noun` says what a row is."""
    if str(file) == "-":
        with click.open_file("-", "w", encoding="utf-8") as output:
            write_csv(output, header, rows)
    else:
        write_table(file, header, rows)
        click.echo(f"Wrote {counted(len(rows), noun)} to {file}.")


def warn_of_retired(parameters: Mapping[str, object]) -> None:
    for notice in retired_notices(parameters):
        click.echo(f"Note: {notice}.", err=True)


def warn_of_findings(device: str, findings: Iterable["Finding"]) -> None:
    for finding in findings:
        click.echo(printable(f"Device {device}, {finding.code}: {finding.message}"), err=True)


def cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={cell_text(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(
            f"({cell_text(item)})" if isinstance(item, list | tuple) else cell_text(item) for item in value
        )
    return printable(str(value))


def printable(text: str) -> str:
    """With control characters spelled out, so that a name can't drive the terminal."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
