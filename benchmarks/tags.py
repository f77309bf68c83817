"""Tags through a real Mosquitto and a real gateway, in real time.

python -m benchmarks.tags accuracy [--write]    the flat's test walk in each program's format; six minutes
python -m benchmarks.tags load [--write]        50 receivers, 500 tags and a crowd of strangers; two minutes
"""

import random
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import count, product
from pathlib import Path

import click
import msgspec
import numpy as np
import psutil

from benchmarks import documents, recordings, scenarios
from benchmarks.bulk_client import BulkClient
from benchmarks.capacity import memory_of, start_mosquitto
from benchmarks.gathered import readings_of, with_receivers
from benchmarks.receiver_programs import PROGRAMS, Message, published
from fpbp_gateway.gateway.settings import RECEIVER_PROGRAMS
from fpbp_gateway.model.building import Beacon, Building
from fpbp_gateway.model.enrolment import Enrolment
from fpbp_gateway.model.tags import parse_tag
from fpbp_gateway.plan.placement import suggest_places
from fpbp_gateway.store.buildings import save_building
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.registry import change_registry
from fpbp_gateway.survey.scoring import Track, score
from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.tracking.samples import Walk
from fpbp_gateway.tracking.site import Site
from tests.support.gateways import Served
from tests.support.processes import FPBP, free_port

_CASES = {
    "every packet": (0.0, 0.0, False),
    "one report in 3 s": (3.0, 0.0, False),
    "every packet, gains up to 8 dB off": (0.0, 8.0, False),
    "every packet, calibrated": (0.0, 0.0, True),
}
"""The seconds between a receiver's reports, the largest error of their gains, and whether there is a survey."""
_GAINS = 1.0, -1.0, 0.5, -0.5, 0.0, 0.0
_RECEIVERS, _TAGS, _KEYS, _MESSAGES_HZ, _STRANGERS_PER_TAG = 50, 500, 50, 10_000, 9
_LOAD_S, _RAMP_S = 120, 30


@contextmanager
def _gateway(buildings: Iterable[Building], devices: Sequence[Enrolment]) -> Iterator[tuple[Served, int]]:
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        with closing(Database(str(folder / "db"))) as db:
            for building in buildings:
                save_building(db, building)
            change_registry(db, lambda registry: registry.update({one.device: one for one in devices}))
        port, http = start_mosquitto(folder, stack).port, f"127.0.0.1:{free_port()}"
        flags = [word for program in RECEIVER_PROGRAMS for word in ("--receivers", program)]
        flags += ["--db", folder / "db", "--broker", f"mqtt://127.0.0.1:{port}", "--http", http, "--home-assistant"]
        gateway = Served([*FPBP, "serve", *flags], folder / "gateway.log")
        stack.callback(gateway.stop)
        gateway.http = f"http://{http}"
        gateway.wait_ready()
        yield gateway, port


def _play(port: int, messages: Iterable[Message]) -> Iterator[Position]:
    """Each at its time."""
    receivers, consumer = BulkClient(port), BulkClient(port, "fpbp/v1/+/+/position")
    decode = msgspec.json.Decoder(Position).decode
    for t, topic, payload in messages:
        while t > time.time():
            receivers.flush()
            yield from map(decode, consumer.payloads())
            time.sleep(0.005)
        receivers.publish(topic, payload)
    receivers.flush()


def _renamed(building: Building, number: int) -> Building:
    """A copy with receivers of its own, so that each case learns its gains alone."""
    calibration = building.calibration
    fits = (
        [msgspec.structs.replace(fit, id=f"{number:02}{fit.id[2:]}") for fit in calibration.beacons]
        if calibration
        else []
    )
    return replace(
        building,
        id=f"flat{number}",
        beacons=tuple(replace(one, id=f"{number:02}{one.id[2:]}") for one in building.beacons),
        calibration=calibration and msgspec.structs.replace(calibration, beacons=fits),
    )


@click.group()
def main() -> None:
    if not recordings.available():
        raise click.ClickException(recordings.ABSENT)


@main.command()
@click.option("--write", is_flag=True, help="Also update docs/how-it-works/accuracy.md.")
def accuracy(write: bool) -> None:
    plain, (walk,) = with_receivers(recordings.building("flat")), recordings.walks("flat/test")
    surveyed, cases = recordings.surveyed(plain, recordings.walks("flat/survey")), [*product(PROGRAMS, _CASES.values())]
    buildings = [_renamed(surveyed if case[2] else plain, number) for number, (_, case) in enumerate(cases)]
    devices = [Enrolment(f"d{number}", tags=(f"C0:FF:EE:00:00:{number:02}",)) for number in range(len(cases))]
    gains, positions = dict(zip((one.id for one in plain.beacons), _GAINS, strict=True)), defaultdict(list)
    with _gateway(buildings, devices) as (_, port):
        shift_s, messages = time.time() + 15 - walk.span()[0], []
        for number, (program, (every_s, gain_db, _)) in enumerate(cases):
            rows = [
                (t + shift_s, f"{number:02}{one[2:]}", dbm + gain_db * gains[one]) for t, one, dbm in readings_of(walk)
            ]
            messages += published(program, buildings[number].id, rows, every_s, devices[number].tags[0])
        for position in _play(port, sorted(messages)):
            positions[position.device].append(position)
    shifted = Walk(walk.name, walk.batches, [(t + shift_s, *rest) for t, *rest in walk.truth])
    scores = iter([score(Site(plain), [Track(shifted, positions[one.device], 0.0)]) for one in devices])
    rows = [
        [program, *(f"{one.mean:.2f} m, {one.right_zone:.0%}" for _, one in zip(_CASES, scores, strict=False))]
        for program in PROGRAMS
    ]
    documents.publish("how-it-works/accuracy.md", "tags", ["format", *_CASES], rows, write)


def _crowd(receivers: Sequence[Beacon], start_t: float) -> Iterator[Message]:
    """Each tag is heard by the three receivers nearest to a spot. Every stranger's message has a new address."""
    chance, places = random.Random(0), np.array([(one.x, one.y, 100 * ord(one.floor[0])) for one in receivers])
    spots = places[np.arange(_TAGS) % len(places)] + np.random.default_rng(0).normal(0, 3, (_TAGS, 3))
    distances_m = np.linalg.norm(spots[:, None] - places, axis=2)
    nearest, levels_dbm = distances_m.argsort()[:, :3].tolist(), (-55 - 20 * np.log10(distances_m + 1)).tolist()
    for number in count():
        if number % (_STRANGERS_PER_TAG + 1):
            receiver, rssi_dbm = chance.randrange(len(receivers)), -80
            address = bytes([chance.randrange(64, 128), *chance.randbytes(5)]).hex(":").upper()
        else:
            tag = chance.randrange(_TAGS)
            receiver = chance.choice(nearest[tag])
            address, rssi_dbm = _mac(tag), round(chance.gauss(levels_dbm[tag][receiver], 4))
        topic = f"home/{receivers[receiver].id}/BTtoMQTT/{address.replace(':', '')}"
        yield start_t + number / _MESSAGES_HZ, topic, b'{"id":"%s","rssi":%d}' % (address.encode(), rssi_dbm)
        if number == _LOAD_S * _MESSAGES_HZ - 1:
            return


def _mac(tag: int) -> str:
    return f"C0:FF:EE:00:{tag // 256:02X}:{tag % 256:02X}"


@main.command()
@click.option("--write", is_flag=True, help="Also update docs/how-it-works/performance.md.")
def load(write: bool) -> None:
    empty, chance = replace(scenarios.demo(), beacons=()), random.Random(1)
    receivers = [Beacon(f"r{n}", *place, kind="receiver") for n, place in enumerate(suggest_places(empty, _RECEIVERS))]
    keys = [(parse_tag(f"irk:{chance.randbytes(16).hex()}"),) * (tag < _KEYS) for tag in range(_TAGS)]
    devices = [Enrolment(f"d{tag}", tags=(_mac(tag), *keys[tag])) for tag in range(_TAGS)]
    with _gateway([replace(empty, beacons=tuple(receivers))], devices) as (gateway, port):
        process, start_t, ages_s, samples = psutil.Process(gateway.pid), time.time(), [], []

        def sample() -> tuple[float, float, float, int]:
            workers_s = sum(sum(worker.cpu_times()[:2]) for worker in process.children())
            return time.time(), sum(process.cpu_times()[:2]), workers_s, memory_of(process)

        for position in _play(port, _crowd(receivers, start_t)):
            if time.time() > start_t + _RAMP_S:
                samples = samples or [sample()]
                ages_s.append(time.time() - position.t)
        (first_t, main_s, workers_s, early_bytes), end = samples[0], sample()
        time.sleep(1)
        missed = _LOAD_S * _MESSAGES_HZ - gateway.metric("fpbp_receiver_messages_total")
        rows = [
            [
                "messages sent, and missed or shed",
                f"{_LOAD_S * _MESSAGES_HZ:,}, {missed + gateway.metric('fpbp_messages_shed_total'):.0f}",
            ],
            ["tags with a position", f"{gateway.metric('fpbp_active_devices'):.0f}"],
            [
                "from a position's `t` to its consumer: p50, p99",
                "{:.2f}, {:.2f} s".format(*np.percentile(ages_s, (50, 99))),
            ],
            [
                "cores busy: main process, workers",
                f"{(end[1] - main_s) / (end[0] - first_t):.2f}, {(end[2] - workers_s) / (end[0] - first_t):.2f}",
            ],
            [f"memory after {_RAMP_S} s and {_LOAD_S} s", f"{early_bytes / 1e6:.0f}, {end[3] / 1e6:.0f} MB"],
        ]
    documents.publish("how-it-works/performance.md", "tags", ["what", "measured"], rows, write)


if __name__ == "__main__":
    main()
