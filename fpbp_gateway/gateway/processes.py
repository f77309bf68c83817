"""Starting this package's helper processes."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any

# Large pages, and no lists of small blocks that each large request has to merge first: 6% of a busy worker's time.
_MALLOC_TUNING = "glibc.malloc.hugetlb=1:glibc.malloc.mxfast=0:glibc.malloc.tcache_count=64"


def spawn(module: str, *arguments: object, **options: Any) -> subprocess.Popen[bytes]:
    """`options` are those of `Popen`."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("FPBP_")}  # no secrets
    environment |= {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    environment.setdefault("GLIBC_TUNABLES", _MALLOC_TUNING)
    command = [sys.executable, "-P", "-m", f"fpbp_gateway.gateway.workers.{module}", *map(str, arguments)]
    return subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, **options)


def spawn_apart(module: str, *arguments: object, pass_fds: list[int]) -> subprocess.Popen[bytes]:
    """In a process group of its own: Ctrl-C is for the main process, which needs its workers to end the tracks."""
    return spawn(module, *arguments, pass_fds=pass_fds, process_group=0)


def end(process: subprocess.Popen[bytes]) -> None:
    """Kill one that was spawned apart, and what it has started. They hold nothing that needs saving."""
    if process.returncode is None:
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
