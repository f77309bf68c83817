"""How long a device goes without positions when its gateway fails, or when another device is costly.

python -m benchmarks.disruptions [--write]
"""

import signal
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import click

from benchmarks import documents
from benchmarks.capacity import start_mosquitto
from tests.support.brokers import Listener
from tests.support.databases import Postgres
from tests.support.hall import hall, in_milliseconds_since_boot, store, ten_minutes
from tests.support.processes import FPBP, Process, free_port, wait_for
from tests.support.visitors import visitor


def longest_gap_s(client: Listener, disruption: Callable[[], object]) -> float:
    """Between two of the visitor's positions, from before the disruption until fifty have come after it."""
    arrivals: list[float] = []
    client.client.on_message = lambda *_: arrivals.append(time.monotonic())
    wait_for(lambda: arrivals)
    disruption()
    wanted = len(arrivals) + 50
    wait_for(lambda: len(arrivals) >= wanted)
    return max(later - earlier for earlier, later in pairwise(arrivals))


@click.command()
@click.option("--write", is_flag=True, help="Also update docs/how-it-works/performance.md.")
def main(write: bool) -> None:
    with ExitStack() as stack:
        folder, postgres = Path(stack.enter_context(tempfile.TemporaryDirectory())), stack.enter_context(Postgres())
        url, broker = store(postgres.new_database(), hall()), start_mosquitto(folder, stack)
        gateways = []
        for number in range(4):  # one serves, and each failure uses one up
            flags = "--db", url, "--broker", broker.url, "--http", f"127.0.0.1:{free_port()}"
            gateways.append(Process([*FPBP, "serve", *flags], folder / f"{number}.log"))
            stack.callback(gateways[-1].kill)
            gateways[-1].wait_for(lambda: " is ready" in gateways[-1].log, 600)

        def signal_the_server(number: int) -> None:
            server = next(gateway for gateway in gateways if "Serving" in gateway.log)
            gateways.remove(server)
            server.popen.send_signal(number)

        client, hog = (Listener(broker.url, [topic]) for topic in ("fpbp/v1/hall/ann/position", "none"))
        disruptions = {
            "nothing": lambda: None,
            "another device sends twelve batches of ten minutes": lambda: hog.send(
                "hall", "a", map(ten_minutes, range(12))
            ),
            "another sends BLE with `t` in milliseconds": lambda: hog.send(
                "hall", "b", map(in_milliseconds_since_boot, range(20))
            ),
            "the gateway is stopped, and a standby takes over": lambda: signal_the_server(signal.SIGTERM),
            "it is killed": lambda: signal_the_server(signal.SIGKILL),
            "it hangs": lambda: signal_the_server(signal.SIGSTOP),
            "the database stops": postgres.stop,
        }
        with visitor(client):
            rows = [[name, f"{longest_gap_s(client, disruption):.2f} s"] for name, disruption in disruptions.items()]
    documents.publish("how-it-works/performance.md", "disruptions", ["what happens", "longest gap"], rows, write)


if __name__ == "__main__":
    main()
