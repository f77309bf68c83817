"""`fpbp history`."""

import sys
from pathlib import Path
from typing import TextIO

import click

from fpbp_gateway.cli.options import accept_db, confirm, json_option, yes_option
from fpbp_gateway.cli.output import counted
from fpbp_gateway.cli.questions import occupancy, visits
from fpbp_gateway.cli.selecting import CONFIRMATION_S, HOW_TO_STORE, selection_options, warn_of_leftovers
from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.files import replacing
from fpbp_gateway.formats.positions import write_json_array, write_positions_csv, write_positions_geojson
from fpbp_gateway.model.building import Building
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.forgetting import clear_history
from fpbp_gateway.store.history import Selection, count_positions, read_positions

_NOTHING = f"no stored position matches; {HOW_TO_STORE}"
_FORMATS = {".csv": "csv", ".geojson": "geojson", ".json": "geojson"}
_FILE = click.Path(dir_okay=False, path_type=Path)


@click.group()
@accept_db
def history() -> None:
    """Ask about the past, and export, draw or erase it. It is stored only by `fpbp serve --history-days DAYS`."""


history.add_command(visits)
history.add_command(occupancy)


@history.command()
@selection_options
@click.option("--output", "-o", type=_FILE, help="A .csv or .geojson file. [default: standard output]")
@click.option("--format", "kind", type=click.Choice(["csv", "geojson"]), help="[default: by the file's name, or csv]")
@json_option
def export(
    db: Database, building: Building, selection: Selection, output: Path | None, kind: str | None, as_json: bool = False
) -> None:
    """Write positions as CSV, GeoJSON or JSON, by device and time. With --device, that is its track."""
    if as_json and kind:
        raise click.UsageError("give --json or --format, not both")
    kind = "json" if as_json else kind or (_FORMATS.get(output.suffix.lower()) if output else "csv")
    if kind is None:
        raise UserError(f"{output}: end the name in .csv or .geojson, or give --format")
    positions = read_positions(db, selection)

    def write(file: TextIO) -> int:
        if kind == "json":
            return write_json_array(file, positions)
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
@selection_options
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
@selection_options
@yes_option
def clear(db: Database, building: Building, selection: Selection, yes: bool) -> None:
    """Erase stored positions before their time is up, with the visits and last places that go with them."""
    confirm(f"Erase {counted(count_positions(db, selection), 'position')} of {building.id}?", yes)
    result = clear_history(db, selection, CONFIRMATION_S)
    click.echo(f"Erased {counted(result.positions, 'position')}.")
    warn_of_leftovers(result)
