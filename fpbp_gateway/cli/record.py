"""`fpbp record`."""

import math
import sys
import time
from contextlib import closing
from pathlib import Path

import click

from fpbp_gateway.cli.options import accept_db, building_option, database_url
from fpbp_gateway.cli.output import counted
from fpbp_gateway.cli.settings_options import broker_options
from fpbp_gateway.cli.stopping import stop_signals
from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.walks import attach_waypoints
from fpbp_gateway.formats.waypoints import waypoints_path
from fpbp_gateway.gateway.clients.blocking import connected
from fpbp_gateway.gateway.clients.recorder import Recorder
from fpbp_gateway.gateway.clients.tag_listener import TagListener
from fpbp_gateway.gateway.mqtt.broker import Broker
from fpbp_gateway.gateway.mqtt.topics import INPUTS, device_topic
from fpbp_gateway.gateway.settings import RECEIVER_PROGRAMS
from fpbp_gateway.model.names import checked_id
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.registry import load_registry


@click.command()
@building_option
@click.option("--device", metavar="ID", required=True, help="The device, as its topic names it.")
@click.option(
    "--output",
    "-o",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="NAME.jsonl or NAME.jsonl.gz.",
)
@click.option(
    "--duration",
    "duration_s",
    metavar="SECONDS",
    type=click.FloatRange(min=0),
    help="Stop after this long, not at Ctrl-C.",
)
@click.option(
    "--waypoints",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A table of time, floor, x, y. It is read when the recording ends, so it may be written meanwhile.",
)
@click.option(
    "--receivers",
    "programs",
    type=click.Choice(RECEIVER_PROGRAMS),
    multiple=True,
    help="For a tag: read only this program's topics, and `heard`. By default all are read.",
)
@accept_db
@broker_options
def record(
    building_id: str,
    device: str,
    output: Path,
    duration_s: float | None,
    waypoints: Path | None,
    broker: Broker,
    programs: tuple[str, ...] = (),
) -> None:
    """Save what a device publishes, or what receivers hear of its tags, for `fpbp calibrate`, `evaluate` and `replay`.

    Without --broker it listens at mqtt://127.0.0.1:1883, where `fpbp serve` embeds one.
    """
    topics = [device_topic(checked_id("building", building_id), checked_id("device", device), leaf) for leaf in INPUTS]
    tags = _tag_listener(building_id, device, programs)
    with stop_signals() as asked_to_stop, Recorder(output) as recorder, connected(broker) as client:
        client.subscribe(topics, recorder.add)
        if tags:
            client.subscribe(tags.filters, tags.receive)
        click.echo(f"Recording {building_id}/{device} from {broker.url}. Ctrl-C ends it.", err=True)
        deadline = time.monotonic() + (math.inf if duration_s is None else duration_s)
        while not asked_to_stop(0.2) and time.monotonic() < deadline and not recorder.failure:
            for message in tags.messages() if tags else ():
                recorder.add("", message)
            if sys.stderr.isatty():
                click.echo(f"\r{recorder.messages} messages, {recorder.readings} beacon readings ", nl=False, err=True)
    if sys.stderr.isatty():
        click.echo(err=True)
    nothing = f"no usable message came on {topics[-1]}, or on .../ble or .../imu"
    if tags:
        nothing += f", and no receiver of {building_id} heard its tags"
    _report(recorder, client.disconnections, nothing)
    if waypoints is None:
        click.echo(f"For a survey, list where the device was in {waypoints_path(output)}: time,floor,x,y.", err=True)
        return
    try:
        click.echo(f"Added {counted(attach_waypoints(output, waypoints), 'waypoint')}.", err=True)
    except UserError as error:
        raise UserError(f"{error}\nThe walk is saved. Put the corrected table at {waypoints_path(output)}.") from error


def _tag_listener(building_id: str, device: str, programs: tuple[str, ...]) -> TagListener | None:
    """A device that publishes for itself is recorded without a database, so none is made for it."""
    with closing(Database(database_url())) as db:
        try:
            enrolment = load_registry(db).get(device) if db.revision() else None
        except UserError as error:
            if programs:
                raise
            click.echo(f"No tag is recorded, since the registry can't be read: {error}", err=True)
            return None
        if enrolment and enrolment.tags:
            return TagListener(db, building_id, enrolment, programs or RECEIVER_PROGRAMS)
        if programs:
            raise UserError(f"{device} has no tag in the database {db.name}; see `fpbp device add`")
    return None


def _report(recorder: Recorder, disconnections: int, nothing: str) -> None:
    if recorder.skipped:
        click.echo(f"Left out {counted(recorder.skipped, 'bad message')}; the last: {recorder.problem}", err=True)
    if disconnections:
        click.echo("The connection to the broker broke meanwhile, so the walk has a gap.", err=True)
    if recorder.failure:
        raise UserError(f"{recorder.path}: {recorder.failure.strerror}; the recording was cut short")
    if not recorder.messages:
        raise UserError(f"nothing was recorded: {nothing}")
    saved = f"{counted(recorder.messages, 'message')} with {counted(recorder.readings, 'beacon reading')}"
    saved += f" and {counted(recorder.scans, 'Wi-Fi scan')}" if recorder.scans else ""
    click.echo(f"Saved {saved} to {recorder.path}.", err=True)
