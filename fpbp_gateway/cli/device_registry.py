"""`fpbp device add`, `change`, `remove`, `show`, `import` and `export`."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

import click

from fpbp_gateway.cli import editing
from fpbp_gateway.cli.editing import TEXT
from fpbp_gateway.cli.options import confirm, db_option, json_option, stacked, yes_option
from fpbp_gateway.cli.output import Record, counted, export_table, print_record
from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.device_table import HEADER, device_rows, read_devices, tag_of
from fpbp_gateway.model.changes import Changes, compare_fields
from fpbp_gateway.model.enrolment import Enrolment
from fpbp_gateway.model.tags import shown
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.forgetting import scrub
from fpbp_gateway.store.registry import Registry, change_registry, changed, load_registry

_device_argument = click.argument("device_id", metavar="DEVICE")
_device_options = stacked(
    click.option(
        "--tag",
        "tags",
        metavar="ID",
        multiple=True,
        help="A MAC, an iBeacon uuid:major:minor, an Eddystone namespace:instance, a receiver's own name for it, "
        "or irk:KEY for rotating addresses. With - it is asked for, unseen. May be repeated.",
    ),
    click.option("--name", type=TEXT, help="What people call it."),
    click.option("--group", type=TEXT, help="Such as staff or wheelchairs."),
)


@click.command()
@_device_argument
@_device_options
@db_option
def add(db: Database, device_id: str, tags: tuple[str, ...], name: str | None, group: str | None) -> None:
    """Enrol a device. What receivers hear of its tags is tracked as its readings.

    A device that publishes for itself needs no entry, but can be named by one.
    """
    new = Enrolment(device_id, name or "", group or "", _parsed(tags, Enrolment(device_id)))

    def added(registry: Registry) -> None:
        if device_id in registry:
            raise UserError(f"{device_id} is enrolled already; use `fpbp device change`")
        registry[device_id] = new

    _edit(db, added)


@click.command()
@_device_argument
@_device_options
@click.option("--remove-tag", "unwanted", metavar="ID", multiple=True, help="A tag to take off; may be repeated.")
@db_option
def change(
    db: Database, device_id: str, tags: tuple[str, ...], unwanted: tuple[str, ...], name: str | None, group: str | None
) -> None:
    """Rename a device, put it into another group, or give it more or fewer tags."""
    if not (tags or unwanted) and name is None and group is None:
        raise click.UsageError("Say what to change: --name, --group, --tag or --remove-tag.")
    known = _find(load_registry(db), device_id)
    more, fewer = _parsed(tags, known), _parsed(unwanted, known)

    def edited(registry: Registry) -> None:
        old = _find(registry, device_id)
        if missing := [tag for tag in fewer if tag not in old.tags]:
            raise UserError(f"{device_id} has no tag {shown(missing[0])}")
        kept = (*(tag for tag in old.tags if tag not in fewer), *more)
        registry[device_id] = Enrolment(
            device_id, old.name if name is None else name, old.group if group is None else group, kept
        )

    _edit(db, edited)


@click.command()
@click.argument("device_ids", metavar="DEVICE...", nargs=-1, required=True)
@yes_option
@db_option
def remove(db: Database, device_ids: tuple[str, ...], yes: bool) -> None:
    """Take devices and their tags out of the registry. Their history stays; `fpbp device forget` erases that too."""

    def without(registry: Registry) -> None:
        for device_id in dict.fromkeys(device_ids):
            del registry[_find(registry, device_id).device]

    _edit(db, without, ask=not yes)


@click.command()
@_device_argument
@json_option
@db_option
def show(db: Database, device_id: str, as_json: bool) -> None:
    """Show a device's entry in the registry."""
    print_record({"device": device_id, **enrolment_fields(_find(load_registry(db), device_id))}, as_json)


@click.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--encoding", metavar="NAME", help="A CSV file's encoding, such as cp1250. [default: detected]")
@click.option("--replace", "whole", is_flag=True, help="Also remove the devices that the table doesn't list.")
@click.option("--dry-run", is_flag=True, help="Check the table and say what would change.")
@yes_option
@db_option
def import_(db: Database, file: Path, encoding: str | None, whole: bool, dry_run: bool, yes: bool) -> None:
    """Add and update devices from a CSV file or an Excel workbook. If any row is wrong, nothing changes.

    The columns are device, name, group and tags. Semicolons part several tags.
    """
    stored = load_registry(db)
    if not (listed := read_devices(file, stored, encoding)):
        raise UserError(f"{file} has no devices below its header")

    def imported(registry: Registry) -> None:
        if whole:
            registry.clear()
        registry.update({one.device: one for one in listed})

    if dry_run:
        editing.print_changes(_compare(stored, changed(stored, imported)), editing.WOULD)
    else:
        _edit(db, imported, ask=not yes)
        click.echo(f"Imported {counted(len(listed), 'device')}.")


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, allow_dash=True, path_type=Path), default="-")
@db_option
def export(db: Database, file: Path) -> None:
    """Write the registry to a .csv or .xlsx file, with a label in place of each key. Without FILE, print it as CSV."""
    rows = device_rows(load_registry(db).values())
    export_table(file, HEADER, rows, "device")


COMMANDS = add, change, remove, show, import_, export


def enrolment_fields(enrolment: Enrolment | None) -> Record:
    if enrolment is None:
        return {"name": None, "group": None, "tags": []}
    return {"name": enrolment.name or None, "group": enrolment.group or None, "tags": enrolment.shown_tags}


def _edit(db: Database, edit: Callable[[Registry], None], ask: bool = False) -> None:
    """With `ask`, the user confirms the loss of a device, or of a key, which no export brings back."""
    if ask:
        stored = load_registry(db)
        wanted = changed(stored, edit)
        if removed := _compare(stored, wanted).removed:
            editing.confirm_removal(removed)
        elif keys := [tag for tag in _tags(stored) - _tags(wanted) if tag != shown(tag)]:
            confirm(f"This erases {counted(len(keys), 'key')}. Go on?", False)
    before, after = change_registry(db, edit)
    editing.print_changes(_compare(before, after))
    if _tags(before) - _tags(after):
        scrub(db)


def _tags(registry: Registry) -> set[str]:
    return {tag for one in registry.values() for tag in one.tags}


def _compare(before: Registry, after: Registry) -> Changes:
    old, new = (
        {device: {**enrolment_fields(one), "tags": " ".join(one.shown_tags)} for device, one in registry.items()}
        for registry in (before, after)
    )
    return compare_fields("device", old, new, Changes())


def _find(registry: Registry, device_id: str) -> Enrolment:
    if device_id not in registry:
        raise UserError(f"no device {device_id!r} is enrolled; ids are case-sensitive")
    return registry[device_id]


def _parsed(texts: Iterable[str], known: Enrolment) -> tuple[str, ...]:
    texts = [click.prompt("Tag", hide_input=True, err=True) if text == "-" else text for text in texts]
    if any(re.fullmatch("[0-9a-fA-F]{32}", text) for text in texts):
        click.echo("Note: 32 bare hex digits are taken for an Eddystone id. A key needs irk: before it.", err=True)
    return tuple(tag_of(text, known) for text in texts)
