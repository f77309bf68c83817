"""`fpbp building`."""

import sys
from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path

import click

from fpbp_gateway.cli import editing
from fpbp_gateway.cli.building_check import check
from fpbp_gateway.cli.building_parameters import parameters
from fpbp_gateway.cli.editing import TEXT
from fpbp_gateway.cli.floor import floor_record
from fpbp_gateway.cli.options import accept_db, confirm, db_option, json_option, yes_option
from fpbp_gateway.cli.output import counted, print_json, print_record, print_records, warn_of_retired
from fpbp_gateway.errors import Problems, UserError
from fpbp_gateway.formats.building_folder import FolderContents, read_folder, write_building
from fpbp_gateway.model.building import Building
from fpbp_gateway.model.changes import compare
from fpbp_gateway.store import buildings
from fpbp_gateway.store.database import Database


@click.group()
@accept_db
def building() -> None:
    """Import, export, check and edit buildings."""


building.add_command(check)
building.add_command(parameters)


@building.command("import")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--dry-run", is_flag=True, help="Check the folder and say what would change.")
@yes_option
@db_option
def import_(db: Database, folder: Path, dry_run: bool, yes: bool) -> None:
    """Import a building folder, or update the building from it.

    Floors, beacons, zones and parameters become those of the folder. Whatever that removes is listed, and at a
    terminal you are asked first. A part that the folder doesn't mention at all stays as it is stored.
    """
    contents = read_folder(folder)
    new = contents.building
    warn_of_retired(new.parameters)
    summary = _summary(db, new.id)
    if summary is None:
        if not dry_run:
            buildings.change_building(db, new.id, contents.applied_to, create=True)
        click.echo(f"{'Would import' if dry_run else 'Imported'} {new.id}: {_contents(new)}.")
        return

    try:
        changes = editing.preview(buildings.load_description(db, new.id), contents.applied_to)
    except Problems as error:
        advice = "change or remove it by command, or state it in the folder"
        raise Problems(
            f"Nothing was imported: what is stored doesn't fit the folder; {advice}.", error.problems
        ) from None
    if dry_run:
        editing.print_changes(changes, editing.WOULD)
        return
    if changes.removed and not yes and sys.stdin.isatty():
        editing.confirm_removal(changes.removed)
    before, after = buildings.change_building(db, new.id, contents.applied_to)
    changes = compare(before, after)
    if (_summary(db, new.id) or summary).calibrations > summary.calibrations:
        changes.added.append(
            "the folder's calibration" + (", on top of the stored one" if summary.calibrations else "")
        )
    editing.print_changes(changes)
    _print_kept(contents, before, bool(summary.calibrations))
    editing.warn_of_stale_calibration(db, before, after)
    click.echo(f"Imported {new.id}: {_contents(after)}.")


@building.command()
@click.argument("building_id", metavar="ID")
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option("--force", is_flag=True, help="Write into a folder that is not empty, replacing a building's files.")
@db_option
def export(db: Database, building_id: str, folder: Path, force: bool) -> None:
    """Write a building to a folder that imports without loss."""
    stored = buildings.load_building(db, building_id)
    if folder.exists() and any(folder.iterdir()) and not force:
        raise UserError(f"{folder} is not empty; name a new folder, or replace its files with --force")
    write_building(stored, folder)
    click.echo(f"Exported {stored.id} to {folder}: {_contents(stored)}.")


@building.command("list")
@json_option
@db_option
def list_(db: Database, as_json: bool) -> None:
    """List the buildings."""
    records = [asdict(summary) for summary in buildings.list_buildings(db)]
    print_records(records, as_json, "No buildings yet. Import one with `fpbp building import DIR`.")


@building.command()
@click.argument("building_id", metavar="ID")
@json_option
@db_option
def show(db: Database, building_id: str, as_json: bool) -> None:
    """Show a building and its floors."""
    stored, summary = buildings.load_description(db, building_id), _summary(db, building_id)
    floors = [floor_record(stored, floor) for floor in stored.floors]
    record = {
        "id": stored.id,
        "name": stored.name,
        "beacons": len(stored.beacons),
        "zones": len(stored.zones),
        "calibrated": bool(summary and summary.calibrations),
        "parameters": stored.parameters,
    }
    if as_json:
        print_json({**record, "floors": floors})
    else:
        print_record(record, as_json=False)
        click.echo()
        print_records(floors, as_json=False, empty="No floors yet. Add one with `fpbp floor add`.")


@building.command()
@click.argument("building_id", metavar="ID", type=TEXT)
@click.option("--name", type=TEXT, help="What people call it. [default: the id]")
@db_option
def add(db: Database, building_id: str, name: str | None) -> None:
    """Add an empty building. Its id becomes part of the MQTT topics."""
    buildings.add_building(db, building_id, name or building_id)
    click.echo(f"Added building {building_id}. Give it a floor with `fpbp floor add`.")


@building.command()
@click.argument("building_id", metavar="ID")
@click.option("--name", type=TEXT, required=True, help="What people call it.")
@db_option
def change(db: Database, building_id: str, name: str) -> None:
    """Change a building's name."""
    editing.edit(db, building_id, lambda stored: replace(stored, name=name or stored.id))


@building.command()
@click.argument("building_id", metavar="ID")
@yes_option
@db_option
def remove(db: Database, building_id: str, yes: bool) -> None:
    """Remove a building and everything stored about it."""
    contents = _contents(buildings.load_description(db, building_id))
    confirm(f"Remove building {building_id} with its {contents}, and any calibration and history?", yes)
    buildings.remove_building(db, building_id)
    click.echo(f"Removed building {building_id}.")


def _summary(db: Database, building_id: str) -> buildings.BuildingSummary | None:
    return next((summary for summary in buildings.list_buildings(db) if summary.id == building_id), None)


def _contents(stored: Building) -> str:
    kinds = Counter(one.kind for one in stored.beacons) or {"beacon": 0}
    parts = [counted(len(stored.floors), "floor"), *(counted(count, kind) for kind, count in sorted(kinds.items()))]
    parts += [counted(len(stored.zones), "zone")] if stored.zones else []
    parts += [counted(len(stored.parameters), "parameter")] if stored.parameters else []
    return ", ".join(parts + ["a calibration"] * (stored.calibration is not None))


def _print_kept(contents: FolderContents, stored: Building, calibrated: bool) -> None:
    present = {**vars(stored), "calibration": calibrated}
    if kept := [part for part in sorted(contents.unstated) if present[part]]:
        click.echo(f"Kept what the folder doesn't mention: the stored {', '.join(kept)}.")
