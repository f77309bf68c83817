"""`fpbp beacon`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, get_args

import click

from fpbp_gateway.cli import editing
from fpbp_gateway.cli.beacon_health import health
from fpbp_gateway.cli.editing import NUMBER, TEXT, edit, edit_after_asking, find_floor, given
from fpbp_gateway.cli.options import Command, accept_db, building_option, db_option, json_option, stacked, yes_option
from fpbp_gateway.cli.output import counted, export_table, print_record, print_records
from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.inventory import HEADER, Identity, inventory_rows, keep_mutes, parse_id, read_inventory
from fpbp_gateway.model.beacon_ids import canonical_id
from fpbp_gateway.model.building import Beacon, BeaconKind, Building
from fpbp_gateway.model.changes import beacon_fields
from fpbp_gateway.model.receiver_ids import receiver_key
from fpbp_gateway.store.buildings import load_description
from fpbp_gateway.store.database import Database

_OPTIONAL = {"height": "height_m", "rssi-1m": "rssi_1m_dbm", "path-loss": "path_loss"}
_beacon_argument = click.argument("wanted", metavar="BEACON", type=TEXT)
_beacons_argument = click.argument("wanted", metavar="BEACON...", type=TEXT, nargs=-1, required=True)


def _beacon_options(required: bool) -> Callable[[Command], Command]:
    return stacked(
        click.option("--floor", type=TEXT, required=required, help="The floor it is on."),
        click.option("--x", type=NUMBER, required=required, help="Metres right of the plan's bottom-left corner."),
        click.option("--y", type=NUMBER, required=required, help="Metres up from the plan's bottom-left corner."),
        click.option("--height", "height_m", type=NUMBER, help="Metres above its floor."),
        click.option("--rssi-1m", "rssi_1m_dbm", type=NUMBER, help="The RSSI at 1 m, in dBm."),
        click.option("--path-loss", type=NUMBER, help="The path loss exponent; 2 in free space."),
        click.option("--name", type=TEXT, help="A label of your own."),
        click.option(
            "--kind", type=click.Choice(get_args(BeaconKind)), help="Phones hear a beacon; a receiver hears tags."
        ),
    )


@click.group()
@accept_db
def beacon() -> None:
    """Keep the inventory of beacons and receivers, and see its health.

    Commands take a BEACON by its id, in any spelling, or its name.
    """


beacon.add_command(health)


@beacon.command("list")
@building_option
@click.option("--floor", type=TEXT, help="Only those on this floor.")
@json_option
@db_option
def list_(db: Database, building_id: str, floor: str | None, as_json: bool) -> None:
    """List a building's beacons."""
    building = load_description(db, building_id)
    floor = floor and find_floor(building, floor).id
    records = [_record(stored) for stored in building.beacons if not floor or stored.floor == floor]
    if not as_json:  # so that muted ones stand out, and there is no column without any
        hidden = {} if building.receivers else {"kind": None}
        records = [record | {"muted": record["muted"] or None} | hidden for record in records]
    print_records(records, as_json, "No beacons. Add some with `fpbp beacon import` or `fpbp beacon add`.")


@beacon.command()
@_beacon_argument
@building_option
@json_option
@db_option
def show(db: Database, building_id: str, wanted: str, as_json: bool) -> None:
    """Show a beacon."""
    print_record(_record(_find(load_description(db, building_id), wanted)), as_json)


@beacon.command()
@click.argument("beacon_id", metavar="ID", type=TEXT)
@building_option
@_beacon_options(required=True)
@db_option
def add(db: Database, building_id: str, beacon_id: str, **options: Any) -> None:
    """Add a beacon or a receiver.

    A beacon's ID is a MAC address, an iBeacon uuid:major:minor or an Eddystone namespace:instance.
    A receiver's is the name or the MAC that its topics have.
    """
    beacon_id = _parsed_id(beacon_id, options["kind"] or "beacon", "ID")

    def added(building: Building) -> Building:
        if any(stored.id == beacon_id for stored in building.beacons):
            raise UserError(f"beacon {beacon_id} exists already; use `fpbp beacon change`")
        new = Beacon(beacon_id, **{**given(options), "floor": find_floor(building, options["floor"]).id})
        return replace(building, beacons=(*building.beacons, new))

    edit(db, building_id, added)


@beacon.command()
@_beacon_argument
@building_option
@_beacon_options(required=False)
@click.option("--id", type=TEXT, help="The id of a beacon that has taken this one's place.")
@click.option("--unset", type=click.Choice(list(_OPTIONAL)), multiple=True, help="Drop an optional value.")
@db_option
def change(db: Database, building_id: str, wanted: str, unset: tuple[str, ...], **options: Any) -> None:
    """Move, rename or replace a beacon."""
    values = given(options, {_OPTIONAL[name]: None for name in unset})

    def changed(building: Building) -> Building:
        old = _find(building, wanted)
        new = replace(old, **{**values, "floor": find_floor(building, values.get("floor", old.floor)).id})
        new = replace(new, id=_parsed_id(new.id, new.kind, "--id")) if {"id", "kind"} & values.keys() else new
        return replace(building, beacons=tuple(new if other is old else other for other in building.beacons))

    edit(db, building_id, changed)


@beacon.command()
@_beacons_argument
@building_option
@db_option
def mute(db: Database, building_id: str, wanted: tuple[str, ...]) -> None:
    """Take beacons out of use without removing them.

    Tracking ignores them and they raise no alarm, until `fpbp beacon unmute`. Their rows and calibration are kept.
    """
    edit(db, building_id, partial(_with_muted, wanted, True))


@beacon.command()
@_beacons_argument
@building_option
@db_option
def unmute(db: Database, building_id: str, wanted: tuple[str, ...]) -> None:
    """Put muted beacons back into use."""
    edit(db, building_id, partial(_with_muted, wanted, False))


@beacon.command()
@_beacons_argument
@building_option
@yes_option
@db_option
def remove(db: Database, building_id: str, wanted: tuple[str, ...], yes: bool) -> None:
    """Remove beacons."""

    def without(building: Building) -> Building:
        gone = {_find(building, text).id for text in wanted}
        return replace(building, beacons=tuple(other for other in building.beacons if other.id not in gone))

    edit_after_asking(db, building_id, without, yes)


@beacon.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@building_option
@click.option("--floor", type=TEXT, help="The floor of the rows that name none.")
@click.option("--identity", type=click.Choice(get_args(Identity)), help="Which ids to use if the table has several.")
@click.option("--encoding", metavar="NAME", help="A CSV file's encoding, such as cp1250. [default: detected]")
@click.option("--replace", "whole", is_flag=True, help="Also remove the beacons that the table doesn't list.")
@click.option("--dry-run", is_flag=True, help="Check the table and say what would change.")
@yes_option
@db_option
def import_(
    db: Database,
    building_id: str,
    file: Path,
    floor: str | None,
    identity: Identity | None,
    encoding: str | None,
    whole: bool,
    dry_run: bool,
    yes: bool,
) -> None:
    """Add and update beacons from a CSV file or an Excel workbook. If any row is wrong, nothing changes."""
    stored = load_description(db, building_id)
    floors = {each.id: each for each in stored.floors}
    unstated: set[str] = set()
    listed = read_inventory(file, floors, default_floor=floor, identity=identity, encoding=encoding, unstated=unstated)
    if not listed:
        raise UserError(f"{file} has no beacons below its header")

    def imported(building: Building) -> Building:
        beacons = listed if whole else _merged(building.beacons, listed)
        return replace(building, beacons=keep_mutes(beacons, building.beacons, unstated))

    if dry_run:
        editing.print_changes(editing.preview(stored, imported), editing.WOULD)
    else:
        edit_after_asking(db, building_id, imported, yes)
        click.echo(f"Imported {counted(len(listed), 'beacon')} into {building_id}.")


@beacon.command()
@click.argument("file", type=click.Path(dir_okay=False, allow_dash=True, path_type=Path), default="-")
@building_option
@db_option
def export(db: Database, building_id: str, file: Path) -> None:
    """Write the inventory to a .csv or .xlsx file. Without FILE, print it as CSV."""
    rows = inventory_rows(load_description(db, building_id).beacons)
    export_table(file, HEADER, rows, "beacon")


def _merged(stored: Sequence[Beacon], listed: Sequence[Beacon]) -> list[Beacon]:
    """A table with no names, say, leaves the stored names alone."""
    unused = [name for name in (*_OPTIONAL.values(), "name") if all(getattr(new, name) in (None, "") for new in listed)]
    unused += ["kind"] * all(new.kind == "beacon" for new in listed)
    merged = {old.id: old for old in stored}
    for new in listed:
        merged[new.id] = replace(new, **{name: getattr(merged.get(new.id, new), name) for name in unused})
    return list(merged.values())


def _with_muted(wanted: Sequence[str], muted: bool, building: Building) -> Building:
    ids = {_find(building, text).id for text in wanted}
    return replace(building, beacons=tuple(replace(b, muted=muted) if b.id in ids else b for b in building.beacons))


def _find(building: Building, wanted: str) -> Beacon:
    beacon_id = canonical_id(wanted)
    found = [stored for stored in building.beacons if stored.id == beacon_id]
    found = found or [stored for stored in building.receivers if receiver_key(stored.id) == receiver_key(wanted)]
    found = found or [stored for stored in building.beacons if wanted and stored.name == wanted]
    if len(found) > 1:
        raise UserError(f"{len(found)} beacons are named {wanted!r}; give the id")
    if not found:
        raise UserError(f"building {building.id} has no beacon with the id or name {wanted!r}")
    return found[0]


def _parsed_id(text: str, kind: BeaconKind, given_as: str) -> str:
    try:
        return parse_id(text, kind)
    except UserError as error:
        raise click.BadParameter(str(error), param_hint=repr(given_as)) from None


def _record(stored: Beacon) -> dict[str, Any]:
    return {"id": stored.id, **beacon_fields(stored)}
