"""`fpbp plan`: from any drawing or picture to a stylized plan."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fpbp_gateway.cli.options import Command, accept_db
from fpbp_gateway.errors import UserError
from fpbp_gateway.model.names import checked_id

if TYPE_CHECKING:
    from fpbp_gateway.plan.stylizing.stylize import Box

_ROLE_HELP = {
    "wall": "Walls, windows and railings.",
    "solid": "Areas that nobody enters.",
    "door": "Doors.",
    "stairs": "Stairs and escalators.",
    "lift": "Lifts.",
    "room": "Walkable rooms.",
    "floor": "The outline: what lies beyond it is outdoors.",
    "ignore": "Shapes to leave out.",
}
_MARKS = {"wall": "WALL", "door": "DOOR", "stairs": "FTA", "lift": "FTA", "free": "FREE"}


class BoxType(click.ParamType):
    name = "X0,Y0,X1,Y1"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Box:
        try:
            x0, y0, x1, y1 = map(float, value.split(","))
        except ValueError:
            self.fail(f"{value!r} is not four numbers with commas between them", param, ctx)
        if not math.isfinite(x0 + y0 + x1 + y1) or x0 == x1 or y0 == y1:
            self.fail(f"{value!r} is not two opposite corners of a box", param, ctx)
        return min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)


def _role_options(command: Command) -> Command:
    for role, text in reversed(_ROLE_HELP.items()):
        command = click.option(f"--{role}", metavar="NAME", multiple=True, help=text)(command)
    return command


@click.group()
def plan() -> None:
    """Turn a drawing, a PDF or a picture into a stylized plan."""


@plan.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--output", "-o", type=click.Path(path_type=Path), help="PLAN.png, or a folder for several floors.")
@_role_options
@click.option(
    "--mark",
    "marks",
    type=(click.Choice(list(_MARKS)), BoxType()),
    metavar="WHAT X0,Y0,X1,Y1",
    multiple=True,
    help=f"Paint a box on the result, in plan metres. WHAT is one of {', '.join(_MARKS)}.",
)
@click.option("--units", type=click.Choice(["m", "cm", "mm", "in", "ft", "degrees"]), help="The drawing's unit.")
@click.option("--crop", type=BoxType(), help="Use only this box, in the source's coordinates.")
@click.option("--property", "type_property", metavar="KEY", help="The GeoJSON property that holds a feature's type.")
@click.option("--pixels-per-metre", type=click.FloatRange(2, 200), help="[default: 20, or 10 beyond 120 m]")
@click.option("--north", type=click.FloatRange(-360, 360), help="North on the drawing, in degrees clockwise from up.")
@click.option("--straighten", is_flag=True, help="Turn the plan so that most walls run along its axes.")
@click.option(
    "--source-scale", metavar="PER_METRE|1:N", help="A picture's pixels, or a PDF's points, to a metre; or 1:100."
)
@click.option(
    "--distance",
    type=(str, click.FloatRange(0.01, 5000)),
    metavar="X0,Y0,X1,Y1 METRES",
    help="The scale by two points on a picture or page, counted from its top left.",
)
@click.option(
    "--page", "pages", type=click.IntRange(1), multiple=True, help="Only this page of a PDF; may be repeated."
)
@click.option("--building", "-b", "building_id", metavar="ID", help="Add or update the floors in this building.")
@click.option("--id", "floor_id", metavar="FLOOR", help="The floor's id. [default: from the file]")
@click.option("--level", type=click.IntRange(-1000, 1000), help="Of the lowest floor given; 0 is ground.")
@accept_db
def stylize(
    files: tuple[Path, ...],
    output: Path | None,
    marks: tuple[tuple[str, Box], ...],
    units: str | None,
    crop: Box | None,
    type_property: str | None,
    pixels_per_metre: float | None,
    north: float | None,
    straighten: bool,
    source_scale: str | None = None,
    distance: tuple[str, float] | None = None,
    pages: tuple[int, ...] = (),
    building_id: str | None = None,
    floor_id: str | None = None,
    level: int | None = None,
    **names: tuple[str, ...],
) -> None:
    """Make stylized plans from PDF, SVG, pictures, DXF, GeoJSON, IMDF, IFC or ROS maps.

    With --building they go into the database. With only -o, their entries for building.toml are printed.
    Give all floors of a building at once, lowest first, so that stairs and lifts line up.

    In a vector drawing, what each shape is, is guessed from its layer, type or block, and reported. To correct a guess,
    give that NAME to --wall, --door and so on. These can be repeated, and * stands for any text.
    """
    from fpbp_gateway.cli import plan_output
    from fpbp_gateway.formats import drafting
    from fpbp_gateway.model.building import Feature
    from fpbp_gateway.plan.stylizing.roles import Role
    from fpbp_gateway.plan.stylizing.stylize import Choices

    if not (output or building_id):
        raise click.UsageError("Say where the plan goes: -o PLAN.png, or --building ID.")
    if math.isnan((north or 0) + (pixels_per_metre or 0)):
        raise UserError("--north and --pixels-per-metre must be numbers")
    choices = Choices(
        roles=[(name, Role(role)) for role, chosen in names.items() for name in chosen],
        units=units,
        pixels_per_metre=pixels_per_metre,
        straighten=straighten,
        crop=crop,
        marks=[(Feature[_MARKS[what]], box) for what, box in marks],
    )
    drafts = drafting.draft_floors(
        files, choices, drafting.Scale(*_scale(source_scale, distance)), type_property, pages
    )
    drafts = [plan_output.with_north(draft, north) for draft in drafts]
    if floor_id and len(drafts) > 1:
        raise UserError(f"--id names one floor, but there are {len(drafts)}; pick one with --page, or leave --id out")
    if len(drafts) == 1 and (floor_id or (output and output.suffix.lower() == ".png")):
        name = checked_id("floor", floor_id) if floor_id else drafting.floor_id(Path(str(output)).stem)
        drafts = [replace(drafts[0], label=name)]
    targets = plan_output.plan_paths(drafts, output) if output else []
    if len({str(draft.label).casefold() for draft in drafts}) < len(drafts):
        raise UserError("two floors would get the same file name; rename one of the drawings")
    if any(target.exists() and target.samefile(file) for target in targets for file in files):
        raise UserError("the plan would replace the picture that it is made from; give -o another name")
    if len(drafts) > 1 and any(what not in ("stairs", "lift") for what, _ in marks):
        click.echo("Note: --mark paints the same box on every floor.", err=True)

    for number, (draft, its_level) in enumerate(zip(drafts, plan_output.levels_of(drafts, level), strict=True)):
        plan_output.write_and_report(draft, targets[number] if targets else None)
        if not building_id:
            plan_output.print_entry(draft, targets[number], its_level)
    if building_id:
        plan_output.store_floors(drafts, building_id, level)


def _scale(text: str | None, distance: tuple[str, float] | None) -> tuple[float | None, float | None]:
    """Units to a metre, and the N of 1:N."""
    if text and distance:
        raise click.UsageError("Give either --source-scale or --distance.")
    try:
        if distance:
            x0, y0, x1, y1 = map(float, distance[0].split(","))
        value = math.hypot(x1 - x0, y1 - y0) / distance[1] if distance else float((text or "1").removeprefix("1:"))
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise click.UsageError(
            "--distance takes two different points as X0,Y0,X1,Y1, and then metres."
            if distance
            else "--source-scale takes a positive number, or a scale such as 1:100."
        )
    return (None, value) if text and text.startswith("1:") else (value if text or distance else None, None)
