"""`fpbp demo`: database, broker, gateway and simulated walkers in one go."""

import math
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import click
import msgspec
from rich.live import Live
from rich.table import Table

from fpbp_gateway.cli.stopping import stop_signals
from fpbp_gateway.cli.walk_options import tracker_option
from fpbp_gateway.formats.building_folder import read_building
from fpbp_gateway.gateway.clients.blocking import connected
from fpbp_gateway.gateway.mqtt.broker import Broker
from fpbp_gateway.gateway.mqtt.topics import device_topic
from fpbp_gateway.gateway.service import running_gateway
from fpbp_gateway.gateway.settings import Settings
from fpbp_gateway.model.building import Beacon, Building
from fpbp_gateway.model.enrolment import Enrolment
from fpbp_gateway.model.parameters import TrackerName
from fpbp_gateway.plan.placement import suggest_places
from fpbp_gateway.resources import bundled
from fpbp_gateway.simulation.crowd import TagWearer, Walker
from fpbp_gateway.simulation.radio import Conditions
from fpbp_gateway.simulation.walks import Simulator
from fpbp_gateway.store.buildings import save_building
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.registry import change_registry
from fpbp_gateway.tracking.reports import Position

_PIPED_INTERVAL_S = 5.0
_RECEIVERS = 60
_TAG_RADIO = Conditions(advertising_hz=3.0)


@click.command()
@click.option("--walkers", type=click.IntRange(1, 100), default=6, show_default=True, help="How many people walk.")
@click.option(
    "--tags", type=click.IntRange(0, 100), default=3, show_default=True, help="How many more carry only a tag."
)
@click.option("--duration", type=click.FloatRange(0), metavar="SECONDS", default=math.inf, help="Stop after this long.")
@tracker_option
@click.option("--http", metavar="HOST:PORT", help="For the live map. [default: 127.0.0.1:8080, or a free port]")
@click.option("--embedded-broker", metavar="HOST:PORT", help="For MQTT. [default: 127.0.0.1:1883, or a free port]")
def demo(
    walkers: int, duration: float, tracker: TrackerName, http: str | None, embedded_broker: str | None, tags: int = 3
) -> None:
    """Run everything on the bundled building, with simulated phones and tags, until Ctrl-C.

    It uses a temporary database and leaves yours alone.
    """
    building = read_building(bundled("buildings") / "demo")
    receivers = _receivers(building) if tags else ()
    http, embedded_broker = http or _address(8080), embedded_broker or _address(1883)
    settings = Settings(http=http, embedded_broker=embedded_broker, tracker=tracker, history_days=1)
    with (
        stop_signals() as asked_to_stop,
        tempfile.TemporaryDirectory(prefix="fpbp-demo-") as folder,
        closing(Database(str(Path(folder, "demo.db")))) as db,
    ):
        save_building(db, replace(building, beacons=(*building.beacons, *receivers)))
        badges = [
            Enrolment(f"tag-{n}", f"Badge {n}", "staff", (f"C0:FF:EE:00:00:{n:02X}",)) for n in range(1, tags + 1)
        ]
        change_registry(db, lambda registry: registry.update({badge.device: badge for badge in badges}))
        with running_gateway(settings, db) as gateway:
            click.echo("Starting.")
            simulator = Simulator(building)
            heard_by = Simulator(replace(building, beacons=receivers), conditions=_TAG_RADIO) if tags else simulator
            next(simulator.roam(0))  # loads the simulator's compiled code before the walkers' clocks start
            while not gateway.wait_ready(0):
                gateway.check()
                if asked_to_stop(0.1):
                    return
            click.echo(f"\n  Live map   {gateway.http_url}\n  Metrics    {gateway.http_url}/metrics")
            click.echo(f"  Positions  {gateway.broker.url}, topic {device_topic(building.id, '+', 'position')}\n")
            crowd = [Walker(simulator, seed) for seed in range(1, walkers + 1)]
            crowd += [TagWearer(heard_by, 500 + seed, badge) for seed, badge in enumerate(badges)]
            _walk(crowd, building.id, gateway.broker, time.monotonic() + duration, asked_to_stop)
            gateway.check()


def _receivers(building: Building) -> tuple[Beacon, ...]:
    places = suggest_places(replace(building, beacons=()), _RECEIVERS)
    return tuple(Beacon(f"receiver-{number}", *place, kind="receiver") for number, place in enumerate(places, 1))


def _address(usual_port: int) -> str:
    with socket.socket() as probe, suppress(OSError):
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        probe.bind(("127.0.0.1", usual_port))
        return f"127.0.0.1:{usual_port}"
    return "127.0.0.1:0"


def _walk(
    crowd: Sequence[Walker], building_id: str, broker: Broker, end_s: float, asked_to_stop: Callable[[float], bool]
) -> None:
    by_topic = {device_topic(building_id, walker.name, "position"): walker for walker in crowd}
    with connected(broker) as client, Live(get_renderable=lambda: _table(crowd), refresh_per_second=2) as live:
        client.subscribe(
            list(by_topic), lambda topic, data: by_topic[topic].score(msgspec.json.decode(data, type=Position))
        )
        printed_s = time.monotonic()
        while time.monotonic() < end_s and not asked_to_stop(0.05):
            for walker in crowd:
                for sender, leaf, payload in walker.publications():
                    client.publish(device_topic(building_id, sender, leaf), payload)
            if not sys.stdout.isatty() and time.monotonic() - printed_s > _PIPED_INTERVAL_S:
                printed_s = time.monotonic()
                live.console.print(_table(crowd))
    if not sys.stdout.isatty():
        click.echo()


def _table(crowd: Sequence[Walker]) -> Table:
    table = Table(
        "walker", "floor", box=None, caption="Simulated data, in metres. Ctrl-C stops.", caption_justify="left"
    )
    for heading in ("x", "y", "accuracy", "error", "mean error"):
        table.add_column(heading, justify="right", min_width=5)
    table.add_column("zone", min_width=12)
    for walker in crowd:
        if position := walker.position:
            floor = position.floor + ("" if position.floor == walker.true_floor else f" (truly {walker.true_floor})")
            figures = position.x, position.y, position.accuracy, walker.error_m, walker.mean_error_m
            table.add_row(walker.name, floor, *(f"{figure:.1f}" for figure in figures), position.zone or "")
        else:
            table.add_row(walker.name, "-")
    return table
