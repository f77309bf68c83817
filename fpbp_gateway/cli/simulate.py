"""`fpbp simulate`: simulated walkers, sent to a broker or written as walks."""

import time
from dataclasses import replace
from itertools import islice
from pathlib import Path

import click

from fpbp_gateway.cli.options import building_option, db_option
from fpbp_gateway.cli.output import counted
from fpbp_gateway.cli.settings_options import broker_options
from fpbp_gateway.formats.walks import write_walk
from fpbp_gateway.gateway.clients.blocking import connected
from fpbp_gateway.gateway.clients.playback import play
from fpbp_gateway.gateway.mqtt.broker import Broker
from fpbp_gateway.gateway.mqtt.topics import device_topic
from fpbp_gateway.simulation.phone import Handset
from fpbp_gateway.simulation.walks import MESSAGE_INTERVAL_S, START_T, Simulator
from fpbp_gateway.store.buildings import load_building
from fpbp_gateway.store.database import Database

_SHORTEST_SCAN_S = 2
_HANDSETS = {
    "full": Handset(),
    "raw": Handset(streams=("ble", "accel", "gyro", "mag")),
    "pocket": Handset(carries=("pocket",)),
    "bag": Handset(carries=("bag",)),
    "swinging": Handset(carries=("swinging",)),
    "changing": Handset(carries=("hand", "pocket", "ear", "swinging", "bag")),
    "tumbling": Handset(carries=("tumbling",)),
    "weak": Handset(weak=True),
    "ble": Handset(streams=("ble",)),
    "wifi": Handset(streams=()),
}


@click.command()
@db_option
@building_option
@click.option("--walkers", type=click.IntRange(1, 10000), default=3, show_default=True, help="How many people walk.")
@click.option(
    "--duration", type=click.FloatRange(1), metavar="SECONDS", default=300, show_default=True, help="How long."
)
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Other routes; the radio stays the same."
)
@click.option(
    "--phone",
    type=click.Choice(list(_HANDSETS)),
    default="full",
    show_default=True,
    help="full: all sensors, in the hand; raw: no rotation vector or barometer; pocket, bag, swinging: carried so; "
    "changing: another carry each minute; tumbling: a useless compass; weak: hears little; ble, wifi: no other sensor.",
)
@click.option(
    "--scan-interval",
    type=click.FloatRange(0),
    metavar="SECONDS",
    default=4,
    show_default=True,
    help="Between Wi-Fi scans. Most Android phones allow one in 30 s; 0 makes none, like an iPhone.",
)
@click.option(
    "--speed", type=click.FloatRange(0), default=1, show_default=True, help="Times real time; 0 sends all at once."
)
@click.option(
    "--output",
    "-o",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write walks with truth to this folder instead.",
)
@broker_options
def simulate(
    db: Database,
    building_id: str,
    walkers: int,
    duration: float,
    seed: int,
    phone: str,
    scan_interval: float,
    speed: float,
    output: Path | None,
    broker: Broker,
) -> None:
    """Let simulated people walk through a building, and send what their phones sense to a broker.

    Without --broker it goes to mqtt://127.0.0.1:1883.
    """
    if scan_interval < _SHORTEST_SCAN_S and (scan_interval or phone == "wifi"):
        raise click.BadParameter(f"a scan takes {_SHORTEST_SCAN_S} s", param_hint="--scan-interval")
    handset = replace(_HANDSETS[phone], scan_s=0 if phone == "ble" else scan_interval)
    simulator = Simulator(load_building(db, building_id))
    start_t = START_T if output else round(time.time())
    walks = {
        f"walker-{number}": islice(simulator.roam(number, start_t, handset), round(duration / MESSAGE_INTERVAL_S))
        for number in range(seed * walkers + 1, (seed + 1) * walkers + 1)
    }
    if output:
        output.mkdir(parents=True, exist_ok=True)
        for name, messages in walks.items():
            write_walk(output / f"{name}.jsonl.gz", messages)
        click.echo(f"Wrote {counted(walkers, 'simulated walk')} to {output}.", err=True)
        return
    with connected(broker) as client:
        click.echo(f"Sending {counted(walkers, 'simulated walker')} to {broker.url}.", err=True)
        play(client, {device_topic(building_id, name, "sensors"): walk for name, walk in walks.items()}, speed)
    if client.disconnections:
        raise click.ClickException(f"the connection to {broker.url} broke on the way, so messages are missing")
