"""`fpbp history`."""

import functools
import re
import sys
import time
from datetime import datetime
from pathlib import Path
from typing import Any, TextIO

import click

from fpbp_gateway.cli.options import Command, accept_db, building_option, confirm, db_option, yes_option
from fpbp_gateway.cli.output import counted
from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.files import replacing
from fpbp_gateway.formats.positions import write_positions_csv, write_positions_geojson
from fpbp_gateway.model.building import Building
from fpbp_gateway.model.names import checked_id
from fpbp_gateway.store.buildings import load_description
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.forgetting import scrub
from fpbp_gateway.store.history import Selection, count_positions, erase_positions, read_positions

_NOTHING = "no stored position matches; positions are stored only by `fpbp serve --history-days DAYS`"
_UNITS_S = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_FORMATS = {".csv": "csv", ".geojson": "geojson", ".json": "geojson"}
_FILE = click.Path(dir_okay=False, path_type=Path)


def _parse_time(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    if ago := re.fullmatch(r"(\d+(?:\.\d+)?) ?([smhd])", text):
        return time.time() - float(ago[1]) * _UNITS_S[ago[2]]
    if re.fullmatch(r"(0|\d{9,11})(\.\d+)?", text):
        return float(text)
    try:
        return datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        raise click.BadParameter("give a time such as 2025-03-01T14:00, an age such as 2h, or Unix seconds") from None


def _selection_options(command: Command) -> Command:
    """Passes `db`, `building` and `selection`."""

    @db_option
    @building_option
    @click.option("--floor", metavar="ID", help="Only this floor.")
    @click.option("--device", metavar="ID", help="Only this device.")
    @click.option(
        "--since",
        metavar="TIME",
        callback=_parse_time,
        help="From 2025-03-01T14:00 (local, unless it has an offset), from 30m, 2h or 7d ago, or from Unix seconds.",
    )
    @click.option("--until", metavar="TIME", callback=_parse_time, help="Up to this time.")
    @functools.wraps(command)
    def with_selection(db: Database, building_id: str, floor: str | None, device: str | None, **rest: Any) -> Any:
        building = load_description(db, building_id)
        floors = [known.id for known in building.floors]
        if floor is not None and floor not in floors:
            raise UserError(f"building {building_id} has no floor {floor!r}; it has {', '.join(floors)}")
        if device is not None:
            checked_id("device", device)
        selection = Selection(building_id, device, floor, rest.pop("since"), rest.pop("until"))
        return command(db=db, building=building, selection=selection, **rest)

    return with_selection


@click.group()
@accept_db
def history() -> None:
    """Export, draw and erase stored positions. They are stored only by `fpbp serve --history-days DAYS`."""


@history.command()
@_selection_options
@click.option("--output", "-o", type=_FILE, help="A .csv or .geojson file. [default: standard output]")
@click.option("--format", "kind", type=click.Choice(["csv", "geojson"]), help="[default: by the file's name, or csv]")
def export(db: Database, building: Building, selection: Selection, output: Path | None, kind: str | None) -> None:
    """Write positions as CSV or GeoJSON, by device and time."""
    kind = kind or (_FORMATS.get(output.suffix.lower()) if output else "csv")
    if kind is None:
        raise UserError(f"{output}: end the name in .csv or .geojson, or give --format")
    positions = read_positions(db, selection)

    def write(file: TextIO) -> int:
        if kind == "csv":
            return write_positions_csv(file, positions)
        return write_positions_geojson(file, positions, building.floors)

    if output is None:
        count = write(sys.stdout)
    else:
        with replacing(output) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
            count = write(file)
    click.echo(f"Exported {counted(count, 'position')}." if count else f"Note: {_NOTHING}.", err=True)


@history.command()
@_selection_options
@click.option("--output", "-o", type=_FILE, required=True, help="A .png, .svg or .pdf file.")
@click.option(
    "--cell",
    "cell_m",
    metavar="METRES",
    type=click.FloatRange(0.25, 50),
    default=1.0,
    help="[default: 1] Side of a cell.",
)
def heatmap(db: Database, building: Building, selection: Selection, output: Path, cell_m: float) -> None:
    """Draw where devices spent their time, on each floor that was visited."""
    from fpbp_gateway.pictures.figures import save_figure
    from fpbp_gateway.pictures.heat_map import dwell_times, heat_map_figure

    dwell_s = dwell_times(building.floors, read_positions(db, selection), cell_m)
    if not dwell_s:
        raise UserError(_NOTHING)
    save_figure(heat_map_figure(building, dwell_s, cell_m), output)
    click.echo(f"Drew {counted(len(dwell_s), 'floor')} in {output}.")


@history.command()
@_selection_options
@yes_option
def clear(db: Database, building: Building, selection: Selection, yes: bool) -> None:
    """Erase stored positions before their time is up."""
    confirm(f"Erase {counted(count_positions(db, selection), 'position')} of {building.id}?", yes)
    erased = erase_positions(db, selection)
    scrub(db)
    click.echo(f"Erased {counted(erased, 'position')}.")
