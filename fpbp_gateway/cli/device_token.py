"""`fpbp device token`."""

from datetime import UTC, datetime
from urllib.parse import quote

import click

from fpbp_gateway.cli.options import accept_db, db_option, json_option
from fpbp_gateway.cli.output import print_records
from fpbp_gateway.errors import UserError
from fpbp_gateway.model.names import checked_id
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.device_tokens import add_token, list_tokens, revoke_token


@click.group()
@accept_db
def token() -> None:
    """Let a device push its data over HTTP, or stop it."""


@token.command()
@click.argument("device_id", metavar="DEVICE")
@db_option
@click.option("--replace", is_flag=True, help="Revoke the token that it has.")
def add(device_id: str, db: Database, replace: bool) -> None:
    """Print a new token. With it, this device can push and learn its own position, and nothing else."""
    click.echo(add_token(db, device_id, replace))
    url = f"http://GATEWAY/api/v1/BUILDING/{quote(device_id, safe='')}/sensors"
    click.echo(f"It is shown only now. POST to {url} with it as a bearer token, or as ?token=", err=True)


@token.command("list")
@db_option
@json_option
def list_(db: Database, as_json: bool) -> None:
    """List the devices that have a token."""
    made = {device: datetime.fromtimestamp(made_at, UTC) for device, _, made_at in list_tokens(db)}
    records = [{"device": device, "made": moment.isoformat(timespec="seconds")} for device, moment in made.items()]
    print_records(records, as_json, empty="No device has a token. Make one with `fpbp device token add DEVICE`.")


@token.command()
@click.argument("device_id", metavar="DEVICE")
@db_option
def revoke(device_id: str, db: Database) -> None:
    """Make a device's token worthless. Running gateways follow within a second."""
    if not revoke_token(db, checked_id("device", device_id)):
        raise UserError(f"{device_id} has no token. Ids are case-sensitive.")
    click.echo(f"Revoked the token of {device_id}.")
