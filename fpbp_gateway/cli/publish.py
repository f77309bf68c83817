"""`fpbp publish`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import msgspec

from fpbp_gateway.cli.options import building_option
from fpbp_gateway.cli.output import counted
from fpbp_gateway.cli.settings_options import broker_options
from fpbp_gateway.cli.walk_options import walks_argument
from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.walks import read_messages, read_walk, walk_name
from fpbp_gateway.gateway.clients.blocking import connected
from fpbp_gateway.gateway.clients.playback import play
from fpbp_gateway.gateway.mqtt.broker import Broker
from fpbp_gateway.gateway.mqtt.topics import device_topic
from fpbp_gateway.model.names import checked_id


@click.command()
@building_option
@click.option(
    "--device", metavar="ID", help="Send one walk as this device. [default: the file's name to the first dot]"
)
@click.option(
    "--speed", type=click.FloatRange(min=0), default=1, show_default=True, help="Times real time; 0 sends all at once."
)
@broker_options
@walks_argument
def publish(walks: list[Path], building_id: str, device: str | None, speed: float, broker: Broker) -> None:
    """Send recorded walks to a broker, side by side, each as a device of its own.

    Each WALK is a file or a folder of them. Timestamps stay as recorded, and `truth` is left out.
    Without --broker they go to mqtt://127.0.0.1:1883.
    """
    checked_id("building", building_id)
    paths: dict[str, Path] = {}
    for path in walks:
        name = checked_id("device", device or walk_name(path))
        if name in paths:
            raise UserError(f"{paths[name]} and {path} would both be sent as device {name}")
        paths[name] = path
    total = 0
    for path in walks:  # a damaged file is found before anything is sent
        total += len(read_walk(path).batches)
    streams = {device_topic(building_id, name, "sensors"): _messages(path) for name, path in paths.items()}
    with (
        connected(broker) as client,
        click.progressbar(length=total, file=sys.stderr, hidden=not sys.stderr.isatty()) as bar,
    ):
        play(client, streams, speed, lambda: bar.update(1))
    if client.disconnections:
        raise UserError(f"the connection to {broker.url} broke on the way, so messages are missing")
    click.echo(f"Sent {counted(len(walks), 'walk')} to {broker.url}.", err=True)


def _messages(path: Path) -> Iterator[dict[str, Any]]:
    lines = list(read_messages(path))  # there may be more walks than a process may have open files
    return map(msgspec.json.decode, lines)
