"""What a gateway takes before any device comes: time to compile and to start, and memory.

python -m benchmarks.footprint [--write]
"""

import os
import resource
import subprocess
import tempfile
import time
from pathlib import Path

import click
import psutil

from benchmarks import documents, recordings
from benchmarks.capacity import memory_of
from fpbp_gateway.model.building import Building
from tests.support.hall import store
from tests.support.processes import FPBP, Process, free_port


def idle_gateway(building: Building, workers: int = 0) -> tuple[float, int, int]:
    """The seconds until it is ready; its bytes then; and those that its last worker shares with no other process."""
    with tempfile.TemporaryDirectory() as folder:
        url = store(f"sqlite:///{folder}/mall.db", building)
        flags = "--embedded-broker", f"127.0.0.1:{free_port()}", "--http", f"127.0.0.1:{free_port()}"
        command = [*FPBP, "serve", "--db", url, "--workers", workers, *flags]
        start_s, gateway = time.monotonic(), Process(command, Path(folder, "log"))
        try:
            gateway.wait_for(lambda: " is ready" in gateway.log, 600)
            main = psutil.Process(gateway.pid)
            return time.monotonic() - start_s, memory_of(main), main.children()[-1].memory_full_info().uss
        finally:
            gateway.stop()


def compiling() -> tuple[float, float]:
    """Seconds on the clock and of CPU time, with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        start_s, before = time.monotonic(), resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([*FPBP, "compile"], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True, capture_output=True)
        return time.monotonic() - start_s, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])


@click.command()
@click.option("--write", is_flag=True, help="Also update docs/how-it-works/performance.md.")
def main(write: bool) -> None:
    if not recordings.available():
        raise click.ClickException(recordings.ABSENT)
    mall = recordings.building("mall", calibrated=True)
    subprocess.run([*FPBP, "compile"], check=True, capture_output=True)
    ready_s, idle_bytes, _ = idle_gateway(mall)
    rows = [
        ["`fpbp compile`, once", "{:.0f} s, and {:.0f} s of CPU time".format(*compiling())],
        ["start until ready, after that", f"{ready_s:.1f} s"],
        ["memory when idle", f"{idle_bytes / 1e6:.0f} MB"],
        ["what a further worker does not share", f"{idle_gateway(mall, 2)[2] / 1e6:.0f} MB"],
    ]
    documents.publish("how-it-works/performance.md", "footprint", ["the calibrated mall", "measured"], rows, write)


if __name__ == "__main__":
    main()
