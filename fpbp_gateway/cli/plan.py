"""`fpbp plan`: from a vector drawing to a stylized plan."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fpbp_gateway.cli.options import Command
from fpbp_gateway.cli.output import counted, printable
from fpbp_gateway.errors import UserError

if TYPE_CHECKING:
    from fpbp_gateway.plan.stylizing.drawing import Drawing
    from fpbp_gateway.plan.stylizing.stylize import Box, Stylized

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
_NAMES_SHOWN = 20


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
    """Turn a drawing into a stylized plan."""


@plan.command()
@click.argument("files", metavar="DRAWING...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--output", "-o", required=True, type=click.Path(path_type=Path), help="PLAN.png, or a folder for several floors."
)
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
@click.option("--crop", type=BoxType(), help="Use only this box, in the drawing's coordinates.")
@click.option("--property", "type_property", metavar="KEY", help="The GeoJSON property that holds a feature's type.")
@click.option("--pixels-per-metre", type=click.FloatRange(2, 200), help="[default: 20, or 10 beyond 120 m]")
@click.option("--north", type=click.FloatRange(-360, 360), help="North on the drawing, in degrees clockwise from up.")
@click.option("--straighten", is_flag=True, help="Turn the plan so that most walls run along its axes.")
def stylize(
    files: tuple[Path, ...],
    output: Path,
    marks: tuple[tuple[str, Box], ...],
    units: str | None,
    crop: Box | None,
    type_property: str | None,
    pixels_per_metre: float | None,
    north: float | None,
    straighten: bool,
    **names: tuple[str, ...],
) -> None:
    """Make a stylized plan from GeoJSON or DXF, and print its entry for building.toml.

    Give all floors of a building at once, lowest first, so that stairs and lifts line up.

    What each shape is, is guessed from its layer, type or block, and reported. To correct a guess, give that NAME to
    --wall, --door and so on. These can be repeated, and * stands for any text.
    """
    from fpbp_gateway.formats.drawings import read_drawings
    from fpbp_gateway.formats.files import replacing
    from fpbp_gateway.formats.plan_image import MAX_PLAN_PIXELS, encode_plan
    from fpbp_gateway.model.building import Feature
    from fpbp_gateway.plan.stylizing import stylize as stylizing
    from fpbp_gateway.plan.stylizing.roles import Role

    if math.isnan((north or 0) + (pixels_per_metre or 0)):
        raise UserError("--north and --pixels-per-metre must be numbers")
    sources = [(path, drawing) for path in files for drawing in read_drawings(path, type_property)]
    drawings = [drawing for _, drawing in sources]
    targets = _targets(sources, output)
    if marks and len(drawings) > 1 and any(what not in ("stairs", "lift") for what, _ in marks):
        click.echo("Note: --mark paints the same box on every floor.", err=True)
    choices = stylizing.Choices(
        roles=[(name, Role(role)) for role, chosen in names.items() for name in chosen],
        units=units,
        pixels_per_metre=pixels_per_metre,
        straighten=straighten,
        crop=crop,
        marks=[(Feature[_MARKS[what]], box) for what, box in marks],
    )
    plans = stylizing.stylize(drawings, choices, MAX_PLAN_PIXELS)
    if north is not None and plans[0].geographic:
        raise UserError("--north does not apply to longitude and latitude, where north is known")

    targets[0].parent.mkdir(parents=True, exist_ok=True)
    for drawing, result, target, level in zip(drawings, plans, targets, _levels(drawings), strict=True):
        with replacing(target) as temporary:
            temporary.write_bytes(encode_plan(result.features))
        click.echo("\n".join(map(printable, _report(drawing, result, target))), err=True)
        click.echo(_floor_entry(result, target, level, north))


def _targets(sources: list[tuple[Path, Drawing]], output: Path) -> list[Path]:
    if output.suffix.lower() == ".png":
        if len(sources) > 1:
            names = "; ".join(printable(drawing.name) for _, drawing in sources)
            raise UserError(f"there are {len(sources)} floors ({names}), so -o must name a folder")
        return [output]
    if output.suffix and not output.is_dir():
        raise UserError(f"{output}: a plan's name must end in .png")
    targets = [output / f"{_floor_id(drawing.level or path.stem)}.png" for path, drawing in sources]
    if len({target.name.casefold() for target in targets}) < len(targets):
        raise UserError("two floors would get the same file name; rename one of the drawings")
    return targets


def _floor_id(text: str) -> str:
    return re.sub(r"[^\w-]+|(?<=^-)-+", "_", text)[:64].rstrip("-") or "floor"


def _levels(drawings: list[Drawing]) -> list[int]:
    """The files' own levels where all are different whole numbers, and otherwise the order given."""
    stated = [
        int(drawing.level) for drawing in drawings if re.fullmatch(r"-?\d{1,3}", drawing.level or "") and drawing.level
    ]
    return stated if len(set(stated)) == len(drawings) else list(range(len(drawings)))


def _report(drawing: Drawing, result: Stylized, target: Path) -> list[str]:
    from scipy import ndimage

    from fpbp_gateway.model.building import Feature
    from fpbp_gateway.plan.stylizing.roles import Role

    lines = [f"{drawing.name}:"]
    for role in Role:
        names = [f"{name or '(no type)'} ({count})" for (its, name), count in result.roles.most_common() if its is role]
        if names:
            more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
            lines.append(f"  {role:<8} {', '.join(names[:_NAMES_SHOWN])}{more}")
    lines += [f"  {note}" for note in result.notes]
    features, scale = result.features, result.frame.pixels_per_metre
    doors, ftas = (ndimage.label(features == feature)[1] for feature in (Feature.DOOR, Feature.FTA))
    return [
        *lines,
        f"Wrote {target}: {features.shape[1] / scale:.1f} × {features.shape[0] / scale:.1f} m, "
        f"{(features < Feature.DOOR).sum() / scale**2:.0f} m² walkable, {counted(doors, 'door')}, "
        f"{counted(ftas, 'floor-transition area')}.",
        "",
    ]


def _floor_entry(result: Stylized, target: Path, level: int, north_deg: float | None) -> str:
    import tomli_w

    frame = result.frame
    entry = {
        "id": _floor_id(target.stem),
        "level": level,
        "plan": target.name,
        "pixels_per_metre": frame.pixels_per_metre,
    }
    north = f"north = {((north_deg or 0) + frame.turn_deg) % 360:.6g}"
    x, y = frame.corner
    if result.geographic:
        place = f"{north}\norigin = [{y:.8f}, {x:.8f}]"
    else:
        unknown = "  # assuming that the drawing's up is north; see --north" if north_deg is None else ""
        place = f"{north}{unknown}\n# No origin is known. The plan's (0, 0) is ({x:.10g}, {y:.10g}) on the drawing."
    return f"[[floors]]\n{tomli_w.dumps(entry)}{place}\n"
