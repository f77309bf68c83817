"""`fpbp device`."""

import time
from collections.abc import Iterable
from itertools import groupby, islice

import click
import msgspec

from fpbp_gateway.cli import device_registry
from fpbp_gateway.cli.device_registry import enrolment_fields
from fpbp_gateway.cli.device_token import token
from fpbp_gateway.cli.options import accept_db, confirm, db_option, json_option, yes_option
from fpbp_gateway.cli.output import counted, print_records, printable
from fpbp_gateway.cli.questions import where
from fpbp_gateway.cli.selecting import CONFIRMATION_S, warn_of_leftovers
from fpbp_gateway.errors import UserError
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.forgetting import forget_device
from fpbp_gateway.store.presence import LiveDevice, Presence, live_gateways
from fpbp_gateway.store.registry import load_registry


@click.group()
@accept_db
def device() -> None:
    """Enrol devices and their tags, see who is live and where, give a device a token, or erase it."""


for command in (*device_registry.COMMANDS, token, where):
    device.add_command(command)


@device.command("list")
@db_option
@click.option("--building", "-b", "building_id", metavar="ID", help="Only the devices that publish to this building.")
@json_option
def list_devices(db: Database, building_id: str | None, as_json: bool) -> None:
    """List the enrolled devices and those that send data to any gateway on this database, with what is wrong."""
    gateways, registry, clock = live_gateways(db), load_registry(db), time.time()
    devices = [
        (live, gateway)
        for gateway, presence in gateways.items()
        for live in presence.devices
        if building_id in (None, live.building)
    ]
    unheard = () if building_id else sorted(registry.keys() - {live.device for live, _ in devices})
    devices.sort(key=lambda entry: (entry[0].building, entry[0].device))
    records = []
    for live, gateway in (*devices, *((_unheard(name), "") for name in unheard)):
        record = {"building": None, "device": None, **enrolment_fields(registry.get(live.device))}
        record |= msgspec.to_builtins(live) | {"gateway": gateway}
        if not as_json:  # a table has to fit a terminal
            record |= {
                "last_message": f"{max(0, clock - live.last_message):.0f} s ago",
                "wifi_scans": live.wifi_scans or None,
                "rejected": live.rejected or None,
                "last_problem": None if live.last_problem == live.status else live.last_problem,
                "findings": [finding.code for finding in live.findings],
                "gateway": gateway if len(gateways) > 1 else None,
            }
        if not gateway:
            record |= dict.fromkeys(("building", "last_message", "gateway")) | ({} if as_json else {"messages": None})
        records.append(record)
    nobody = "No device is sending data." if gateways else f"No gateway is running on the database {db.name}."
    print_records(records, as_json, empty=nobody)
    if not as_json:
        _explain([live for live, _ in devices], gateways.values(), building_id)
        if records and not gateways:
            click.echo(nobody, err=True)


def _unheard(device_id: str) -> LiveDevice:
    return LiveDevice("", device_id, None, None, None, 0.0, 0, 0, "not heard", None, state="away")


def _explain(devices: list[LiveDevice], gateways: Iterable[Presence], building_id: str | None) -> None:
    """Each sentence once: devices with the same app have the same faults."""
    lines = sorted({f"{one.code}: {one.message}" for live in devices for one in live.findings})
    shown = [line for _, alike in groupby(lines, lambda line: line.partition(":")[0]) for line in islice(alike, 3)]
    shown += sorted(
        {
            f"Building {building}, {one.code}: {one.message}"
            for presence in gateways
            for building, found in presence.findings.items()
            for one in found
            if building_id in (None, building)
        }
    )
    if shown:
        click.echo("\n" + "\n".join(map(printable, shown)))


@device.command()
@click.argument("device_id", metavar="DEVICE")
@db_option
@yes_option
def forget(device_id: str, db: Database, yes: bool) -> None:
    """Erase a device's entry, tags, history, last place, stride and token, and all that running gateways hold of it.

    A device that goes on publishing for itself is tracked anew. Logs, backups and exports are not touched.
    """
    if not device_id.isprintable():
        raise UserError(f"{device_id!r} can't be a device id: it holds a control character")
    confirm(f"Erase every trace of {device_id}?", yes)
    result = forget_device(db, device_id, CONFIRMATION_S)
    if result.positions or result.was_live:
        live = " and its live state" if result.was_live else ""
        click.echo(f"Erased {counted(result.positions, 'stored position')} of {device_id}{live}.")
    elif result.had_place:
        click.echo(f"Erased where {device_id} was last seen.")
    elif not (result.had_token or result.had_stride or result.was_enrolled):
        click.echo(f"Nothing was known of {device_id}. Ids are case-sensitive.")
    if result.was_enrolled:
        click.echo(f"Erased the name, group and tags of {device_id}.")
    if result.had_stride:
        click.echo(f"Erased the learnt stride of {device_id}.")
    if result.had_token:
        click.echo(f"Revoked the token of {device_id}.")
    warn_of_leftovers(result)
