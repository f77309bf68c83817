"""What the commands that edit a building share: value types, and saying what a change did."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import click

from fpbp_gateway.cli.options import confirm
from fpbp_gateway.cli.output import printable
from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.tables import match_spelling
from fpbp_gateway.formats.toml_fields import as_number, as_pair, as_text, as_whole_number
from fpbp_gateway.model.building import Building, Floor
from fpbp_gateway.model.changes import Changes, compare, geometry_moved
from fpbp_gateway.model.rules import check_building
from fpbp_gateway.store.buildings import change_building, list_buildings, load_description
from fpbp_gateway.store.database import Database

Change = Callable[[Building], Building]

WOULD = ("Would add", "Would change", "Would remove")
_MOST_LISTED = 12


class Parsed(click.ParamType):
    """An option that is read just as the same value in a file is."""

    def __init__(self, name: str, parse: Callable[[Any], Any]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value)
        except UserError as error:
            self.fail(str(error), param, ctx)


TEXT = Parsed("text", as_text)
NUMBER = Parsed("number", as_number)
WHOLE_NUMBER = Parsed("integer", as_whole_number)
PAIR = Parsed("x,y", as_pair)


def edit(db: Database, building_id: str, change: Change) -> None:
    before, after = change_building(db, building_id, change)
    print_changes(compare(before, after))
    warn_of_stale_calibration(db, before, after)


def edit_after_asking(db: Database, building_id: str, change: Change, yes: bool) -> None:
    """Asks if the change removes anything. No lock is held while the user thinks."""
    if not yes and (removed := preview(load_description(db, building_id), change).removed):
        confirm_removal(removed)
    edit(db, building_id, change)


def preview(stored: Building, change: Change) -> Changes:
    changed = change(stored)
    check_building(changed)
    return compare(stored, changed)


def confirm_removal(removed: list[str]) -> None:
    click.echo("This removes:", err=True)
    for line in _shortened(removed):
        click.echo(f"  {line}", err=True)
    confirm("Go ahead?", yes=False)


def print_changes(changes: Changes, verbs: tuple[str, str, str] = ("Added", "Changed", "Removed")) -> None:
    """Every removal is listed in full: this may be the last record of it."""
    for verb, lines in zip(
        verbs, (_shortened(changes.added), _shortened(changes.changed), changes.removed), strict=True
    ):
        for line in lines:
            click.echo(printable(f"{verb} {line}"))
    if not changes:
        click.echo("Nothing differs from what is stored.")


def warn_of_stale_calibration(db: Database, before: Building, after: Building) -> None:
    moved = geometry_moved(before, after)
    if moved and after.calibration is None and any(s.calibrations for s in list_buildings(db) if s.id == after.id):
        click.echo(
            f"The calibration was made before floor {', '.join(moved)} changed. Run `fpbp calibrate` again.", err=True
        )


def given(values: Mapping[str, Any], unset: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The options that the user gave, and the fields that are to be emptied."""
    wanted = {**(unset or {}), **{name: value for name, value in values.items() if value is not None}}
    if not wanted:
        raise click.UsageError("Say what to change.")
    return wanted


def find_floor(building: Building, floor_id: str) -> Floor:
    floors = {floor.id: floor for floor in building.floors}
    return floors[find_name("floor", floor_id, floors, building)]


def find_name(kind: str, name: str, known: Collection[str], building: Building) -> str:
    if (name := match_spelling(name, known)) not in known:
        others = ", ".join(_shortened(list(known))) or "none"
        raise UserError(f"building {building.id} has no {kind} {name!r}; it has {others}")
    return name


def _shortened(lines: list[str]) -> list[str]:
    return (
        lines if len(lines) <= _MOST_LISTED else [*lines[: _MOST_LISTED - 2], f"{len(lines) - _MOST_LISTED + 2} more"]
    )
