"""`fpbp zone`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import click

from fpbp_gateway.cli.editing import PAIR, TEXT, Parsed, edit, edit_after_asking, find_floor, find_name, given
from fpbp_gateway.cli.options import Command, accept_db, building_option, db_option, json_option, stacked, yes_option
from fpbp_gateway.cli.output import print_record, print_records, printable
from fpbp_gateway.cli.questions import count
from fpbp_gateway.formats.toml_fields import as_pair
from fpbp_gateway.model.building import Building, Zone
from fpbp_gateway.model.changes import zone_fields
from fpbp_gateway.store.buildings import load_description
from fpbp_gateway.store.database import Database

_POLYGON = Parsed('"x,y x,y x,y"', lambda text: tuple(map(as_pair, re.sub(r"\s*,\s*", ",", text).split())))
_zone_argument = click.argument("wanted", metavar="NAME", type=TEXT)


def _zone_options(required: bool) -> Callable[[Command], Command]:
    return stacked(
        click.option("--floor", type=TEXT, required=required, help="The floor it is on."),
        click.option("--point", type=PAIR, help="A point in a room. The zone is that room, up to its walls and doors."),
        click.option("--polygon", type=_POLYGON, help="The corners of an area, in order."),
    )


@click.group()
@accept_db
def zone() -> None:
    """Name rooms and areas. Where zones overlap, a position is in the smaller one."""


zone.add_command(count)


@zone.command("list")
@building_option
@json_option
@db_option
def list_(db: Database, building_id: str, as_json: bool) -> None:
    """List a building's zones."""
    building = load_description(db, building_id)
    print_records(_records(building, building.zones), as_json, "No zones yet. Add one with `fpbp zone add`.")


@zone.command()
@_zone_argument
@building_option
@json_option
@db_option
def show(db: Database, building_id: str, wanted: str, as_json: bool) -> None:
    """Show a zone."""
    building = load_description(db, building_id)
    print_record(_records(building, [_find(building, wanted)])[0], as_json)


@zone.command()
@click.argument("name", type=TEXT)
@building_option
@_zone_options(required=True)
@db_option
def add(db: Database, building_id: str, name: str, floor: str, **shape: Any) -> None:
    """Add a zone, by a point in a room or as a polygon."""

    def added(building: Building) -> Building:
        return replace(building, zones=(*building.zones, Zone(name, find_floor(building, floor).id, **shape)))

    edit(db, building_id, added)
    _describe_room(load_description(db, building_id), name)


@zone.command()
@_zone_argument
@building_option
@_zone_options(required=False)
@click.option("--name", type=TEXT, help="A new name.")
@db_option
def change(db: Database, building_id: str, wanted: str, **options: Any) -> None:
    """Rename, move or reshape a zone."""
    values = given(options)
    if reshaped := "point" in values or "polygon" in values:
        values = {"point": None, "polygon": None, **values}

    def changed(building: Building) -> Building:
        old = _find(building, wanted)
        new = replace(old, **{**values, "floor": find_floor(building, values.get("floor", old.floor)).id})
        return replace(building, zones=tuple(new if other is old else other for other in building.zones))

    edit(db, building_id, changed)
    if reshaped or "floor" in values:
        _describe_room(load_description(db, building_id), values.get("name", wanted))


@zone.command()
@click.argument("wanted", metavar="NAME...", type=TEXT, nargs=-1, required=True)
@building_option
@yes_option
@db_option
def remove(db: Database, building_id: str, wanted: tuple[str, ...], yes: bool) -> None:
    """Remove zones."""

    def without(building: Building) -> Building:
        gone = {_find(building, name) for name in wanted}
        return replace(building, zones=tuple(other for other in building.zones if other not in gone))

    edit_after_asking(db, building_id, without, yes)


def _find(building: Building, name: str) -> Zone:
    zones = {stored.name: stored for stored in building.zones}
    return zones[find_name("zone", name, zones, building)]


def _records(building: Building, zones: Sequence[Zone]) -> list[dict[str, Any]]:
    import shapely

    from fpbp_gateway.plan.floor_plan import FloorPlan

    plans = {floor.id: FloorPlan(floor) for floor in building.floors}

    def area_m2(stored: Zone) -> float:
        if stored.point is None:
            return shapely.Polygon(stored.polygon).area
        plan = plans[stored.floor]
        return int((plan.rooms == plan.room_at(*stored.point)).sum()) / plan.scale**2

    return [{"name": stored.name, **zone_fields(stored), "area_m2": round(area_m2(stored), 1)} for stored in zones]


def _describe_room(building: Building, name: str) -> None:
    """A gap in a wall makes a room of half the floor. Its area, and who else claims it, show that at once."""
    from fpbp_gateway.plan.floor_plan import FloorPlan
    from fpbp_gateway.plan.review import describe_room

    named = _find(building, name)
    if named.point is None:
        return
    plan = FloorPlan(find_floor(building, named.floor))
    room = plan.room_at(*named.point)
    sentence, doubt = describe_room(plan, *named.point)
    click.echo(sentence)
    if doubt:
        click.echo(f"Warning: {doubt}", err=True)
    for other in building.zones:
        if other is not named and other.floor == named.floor and other.point and plan.room_at(*other.point) == room:
            warning = f"Zone {other.name!r} names the same room. Close the plan's gap with a door, or use polygons."
            click.echo(printable(warning), err=True)
