"""`fpbp floor render`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from fpbp_gateway.cli.options import building_option, db_option
from fpbp_gateway.cli.output import printable
from fpbp_gateway.errors import UserError

if TYPE_CHECKING:
    from fpbp_gateway.store.database import Database


@click.command()
@building_option
@click.argument("floor_id", metavar="[FLOOR]", required=False)
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A .png, .jpg, .svg or .pdf file.  [default: BUILDING-FLOOR.png]",
)
@click.option("--labels/--no-labels", default=None, help="Name the beacons.  [default: where they are few]")
@db_option
def render(db: Database, building_id: str, floor_id: str | None, output: Path | None, labels: bool | None) -> None:
    """Draw a floor as the gateway understands it.

    The picture has rooms, doors, stairs and lifts, beacons, zones, axes in metres and a north arrow, so that a mirrored
    plan or a wrong scale shows at once. Without FLOOR, every floor is drawn.
    """
    from fpbp_gateway.pictures.figures import save_figure
    from fpbp_gateway.pictures.overview import floor_overview
    from fpbp_gateway.store.buildings import load_building

    building = load_building(db, building_id)
    floors = [floor for floor in building.floors if floor_id in (None, floor.id)]
    if not floors:
        known = ", ".join(floor.id for floor in building.floors)
        raise UserError(f"building {building_id} has no floor {floor_id!r}; its floors are {known}")
    for floor in floors:
        path = output or Path(f"{building.id}.png")
        if len(floors) > 1 or not output:
            path = path.with_name(f"{path.stem}-{floor.id}{path.suffix}")
        save_figure(floor_overview(building, floor, labels), path)
        click.echo(f"Wrote {printable(str(path))}")
