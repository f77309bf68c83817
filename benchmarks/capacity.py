"""The whole gateway under load: real mall walks, calibrated, through a real Mosquitto on loopback.

python -m benchmarks.capacity [--write] [--devices 100 --devices 1000] [--kind day] [--minutes 1] [--workers N]
python -m benchmarks.capacity [--write] --soak [--devices 200] [--minutes 30]
"""

import gc
import getpass
import multiprocessing
import re
import resource
import shutil
import tempfile
import threading
import time
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import psutil

from benchmarks import documents, recordings
from benchmarks.load import RAMP_S, Load, Script, bare_subscriber, resting_scripts, scripts
from fpbp_gateway.store.buildings import save_building
from fpbp_gateway.store.database import Database
from fpbp_gateway.tracking.site import Site
from tests.support.brokers import BrokerProcess
from tests.support.processes import FPBP, Process, free_port

_BARE_S = 30  # at the end of the run, a bare subscriber receives the same messages
_RUNS = (2000, "walking"), (2000, "apart"), (3000, "walking"), (5000, "day"), (5000, "walking"), (8000, "walking")
_TITLES = {"walking": "walking", "apart": "walking, a connection each", "day": "on a working day"}
_MOST_DEVICES = 30_000  # those whose walks have just ended count too, and would meet the default limit


class Sample(NamedTuple):
    t: float
    sent: int
    step: int
    gateway_cpu_s: float
    bare_cpu_s: float
    machine_cpu_s: float
    stolen_s: float
    memory_bytes: int


def memory_of(main: psutil.Process) -> int:
    """What a gateway's processes have resident, with the files in memory that they share counted once and whole."""
    statuses = [Path(f"/proc/{process.pid}/status").read_text() for process in (main, *main.children())]
    resident = sum(1024 * int(kb) for status in statuses for kb in re.findall(r"Rss(?:Anon|File):\s+(\d+)", status))
    files = {}
    for descriptor in Path(f"/proc/{main.pid}/fd").iterdir():
        with suppress(FileNotFoundError):
            if "memfd:" in str(descriptor.readlink()):
                files[descriptor.stat().st_ino] = descriptor.stat().st_size
    return resident + sum(files.values())


def start_mosquitto(folder: Path, stack: ExitStack) -> BrokerProcess:
    port = free_port()
    lines = [
        f"user {getpass.getuser()}",
        f"listener {port} 127.0.0.1",
        "allow_anonymous true",
        "set_tcp_nodelay true",
        "max_queued_messages 20000",  # as deploy/mosquitto has it
    ]
    (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
    command = [shutil.which("mosquitto") or "/usr/sbin/mosquitto", "-c", folder / "mosquitto.conf"]
    broker = BrokerProcess(command, folder / "mosquitto.log")
    stack.callback(broker.kill)
    return broker.wait_until_listening(port)


class Bench:
    def __init__(self, folder: Path, workers: int, stack: ExitStack, db: str = "", *more_flags: object) -> None:
        self._port = port = start_mosquitto(folder, stack).port
        http = f"127.0.0.1:{free_port()}"
        self.url = f"http://{http}"
        flags = ["--broker", f"mqtt://127.0.0.1:{port}", "--http", http, "--workers", workers]
        flags += "--max-devices", _MOST_DEVICES, *more_flags
        db = db or shutil.copy(folder / "mall.db", tempfile.mkdtemp(dir=folder))  # without strides learnt earlier
        self._gateway = Process([*FPBP, "serve", "--db", db, *flags], folder / "gateway.log")
        stack.callback(self._gateway.stop)
        self.pid = self._gateway.pid
        self._gateway.wait_for(lambda: " is ready" in self._gateway.log, 600)
        self.bare_on = multiprocessing.Event()
        self._bare = multiprocessing.Process(target=bare_subscriber, args=(port, self.bare_on))
        self._bare.start()
        stack.callback(self._bare.kill)

    def metric(self, name: str) -> float:
        text = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{self.url}/metrics").read()
        return sum(map(float, re.findall(rf"^{name}(?:{{.*}})? (.+)$", text.decode(), re.MULTILINE)))

    def sample(self, load: Load) -> Sample:
        main = psutil.Process(self._gateway.pid)
        gateway, machine = [main, *main.children()], psutil.cpu_times()
        cpu_s = (
            sum(sum(process.cpu_times()[:2]) for process in gateway),
            sum(psutil.Process(self._bare.pid).cpu_times()[:2]),
        )
        memory = memory_of(main)
        busy_s = sum(machine) - machine.idle - machine.steal
        now, sent = time.monotonic(), load.sent
        return Sample(now, sent, round(self.metric("fpbp_overload_step")), *cpu_s, busy_s, machine.steal, memory)

    def run(self, load: Load, seconds: float) -> list[Sample]:
        """One sample before the load, then one every 5 s from the end of its ramp. Metrics are scraped as often."""
        samples = [self.sample(load)]
        player = threading.Thread(target=load.run, args=(self._port, RAMP_S + seconds + 1))
        player.start()
        for due_s in np.arange(RAMP_S, RAMP_S + seconds + 0.1, 5):
            time.sleep(max(0, samples[0].t + due_s - time.monotonic()))
            samples.append(self.sample(load))
        player.join()
        return samples


@contextmanager
def bench(folder: Path, workers: int) -> Iterator[Bench]:
    with ExitStack() as stack:
        yield Bench(folder, workers, stack)


def capacity(folder: Path, load: Load, seconds: float, workers: int) -> dict[str, str]:
    with bench(folder, workers) as running:
        threading.Timer(RAMP_S + seconds, running.bare_on.set).start()
        samples = running.run(load, seconds + 5 + _BARE_S)
        unprocessed = load.sent - running.metric("fpbp_processing_seconds_count")
        workers = round(running.metric("fpbp_worker_ready"))
    _, first, *_, last, joined = timed = samples[: -_BARE_S // 5]
    span_s, end, result = last.t - first.t, samples[-1], load.result(first.t, last.t)
    gateway_us = 1e6 * (end.gateway_cpu_s - joined.gateway_cpu_s) / (end.sent - joined.sent)
    bare_us = 1e6 * (end.bare_cpu_s - joined.bare_cpu_s) / (end.sent - joined.sent)
    p50, p99 = 1000 * np.percentile(result.delays_s, [50, 99], method="nearest")
    steps = [max(sample.step for sample in part) for part in (timed[:-1], samples)]
    return {  # under overload a message costs less, which would flatter the CPU time
        "messages a second": f"{(last.sent - first.sent) / span_s:,.0f}",
        "highest overload step; with the bare subscriber": "{}; {}".format(*steps),
        "messages dropped": f"{unprocessed / load.sent:.1%}" if unprocessed else "0",
        "positions missing; unlike `replay`": f"{result.missing:,}; {result.unlike:,}",
        "publish to position: p50, p99": f"{p50:,.0f}, {p99:,.0f} ms",
        "devices never over 2 s behind": f"{result.current:.1%}",
        "mean error: live, `replay`": "{:.2f}, {:.2f} m".format(*result.errors_m),
        "within `accuracy`: live, `replay`": "{:.0%}, {:.0%}".format(*result.within_accuracy),
        "gateway CPU per message": "overloaded" if steps[1] else f"{gateway_us:.0f} µs",
        "bare paho CPU per message": f"{bare_us:.0f} µs",
        "ratio": "" if steps[1] else f"{gateway_us / bare_us:.1f}",
        "cores busy, with broker and load": f"{(last.machine_cpu_s - first.machine_cpu_s) / span_s:.2f}",
        "cores withheld by the host (steal)": f"{(last.stolen_s - first.stolen_s) / span_s:.2f}",
        "workers": f"{workers}",
        "memory at most": f"{max(sample.memory_bytes for sample in samples) / 1e6:,.0f} MB",
    }


def soak(folder: Path, walks: list[Script], devices: int, seconds: float, workers: int, write: bool) -> None:
    load = Load([(walks, devices)])
    with bench(folder, workers) as running:
        samples = running.run(load, seconds)[1:]
    shown = [samples[round(share * (len(samples) - 1))] for share in (1 / 30, 1 / 6, 1 / 3, 1 / 2, 2 / 3, 5 / 6, 1)]
    rows = [
        [f"memory with {devices} devices (MB)", *(f"{sample.memory_bytes / 1e6:.1f}" for sample in shown)],
        ["messages so far", *(f"{sample.sent:,}" for sample in shown)],
    ]
    header = ["minute", *(f"{(sample.t - samples[0].t) / 60:.0f}" for sample in shown)]
    documents.publish("how-it-works/performance.md", "soak", header, rows, write)


@click.command()
@click.option("--devices", type=click.IntRange(1), multiple=True)
@click.option("--minutes", type=click.FloatRange(0.25, 600))
@click.option("--workers", type=click.IntRange(0), default=0, help="By default as many as the gateway starts.")
@click.option("--kind", type=click.Choice([*_TITLES]), default="walking", help="Of the load, with --devices.")
@click.option("--soak", "long_run", is_flag=True, help="Watch memory over a long run instead.")
@click.option("--write", is_flag=True, help="Also update docs/how-it-works/performance.md.")
def main(devices: tuple[int, ...], minutes: float | None, workers: int, kind: str, long_run: bool, write: bool) -> None:
    if not recordings.available():
        raise click.ClickException(recordings.ABSENT)
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    mall = recordings.building("mall", calibrated=True)
    recordings.walks.cache_clear()
    site, seconds = Site(mall), 60 * (minutes or (30 if long_run else 1))
    walks, chosen = scripts(site), [(count, kind) for count in devices] or _RUNS
    day = not long_run and any(kind == "day" for _, kind in chosen)
    still, dozing = resting_scripts(site, seconds + RAMP_S + _BARE_S + 2 * 60) if day else ([], [])

    def load(count: int, kind: str) -> Load:
        mixed = (walks, count // 10), (still, count * 9 // 20), (dozing, count * 9 // 20)
        return Load(mixed if kind == "day" else [(walks, count)], own_connections=kind == "apart")

    gc.disable()  # a full collection would stall the load generator, and count as the gateway's latency
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with closing(Database(str(folder / "mall.db"))) as db:
            save_building(db, mall)
        if long_run:
            soak(folder, walks, max(devices, default=200), seconds, workers, write)
            return
        runs = {
            f"{count:,} {_TITLES[kind]}": capacity(folder, load(count, kind), seconds, workers)
            for count, kind in chosen
        }
    rows = [[figure, *(run[figure] for run in runs.values())] for figure in next(iter(runs.values()))]
    documents.publish("how-it-works/performance.md", "capacity", ["devices", *runs], rows, write)


if __name__ == "__main__":
    main()
