"""Runs a native reader in a child process, so that a file can neither crash its caller nor take all memory or time."""

import os
import pickle
import resource
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from fpbp_gateway.errors import UserError

T = TypeVar("T")

_STACK_BYTES = 64 * 2**20  # readers recurse into nested groups
_WAITS = 10  # times as long on the clock, since the machine may be busy


class Limits(NamedTuple):
    memory_mb: int
    cpu_s: int


def read_within(limits: Limits, path: Path, reader: Callable[..., T], *arguments: object) -> T:
    """`reader` is a function of a module. It may raise a `UserError`; any other failure becomes one."""
    too_slow = f"reading it takes more than the limit of {limits.cpu_s} s"
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__, *map(str, limits)],
            input=pickle.dumps((reader, arguments)),
            capture_output=True,
            env=environment,
            timeout=_WAITS * limits.cpu_s,
        )
    except subprocess.TimeoutExpired:
        raise UserError(f"{path}: {too_slow}") from None
    if child.returncode == 0:
        if isinstance(result := pickle.loads(child.stdout), UserError):
            raise result
        return result
    said, memory = child.stderr.decode(errors="replace").strip(), f"the limit of {limits.memory_mb} MB of memory"
    if child.returncode == -signal.SIGXCPU:
        cause = too_slow
    elif any(sign in said for sign in ("MemoryError", "memory allocation", "bad_alloc")):
        cause = f"reading it takes more than {memory}"
    elif child.returncode < 0:
        how = signal.strsignal(-child.returncode)
        cause = f"its reader crashed ({how}). It is damaged, is nested too deeply, or needs more than {memory}"
    else:
        cause = f"its reader failed with {said.splitlines()[-1][:200] if said else 'no message'}"
    raise UserError(f"{path}: {cause}. Export a simpler file, or a picture")


def _serve(limits: Limits) -> None:
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints
    wanted = {
        resource.RLIMIT_DATA: limits.memory_mb * 10**6,
        resource.RLIMIT_CPU: limits.cpu_s,
        resource.RLIMIT_CORE: 0,
    }
    for kind, limit in wanted.items():
        hard = resource.getrlimit(kind)[1]
        resource.setrlimit(kind, (limit if hard == resource.RLIM_INFINITY else min(limit, hard), hard))
    reader, arguments = pickle.load(sys.stdin.buffer)
    threading.stack_size(_STACK_BYTES)
    try:
        result: Any = ThreadPoolExecutor(1).submit(reader, *arguments).result()
    except UserError as error:
        result = UserError(str(error))
    with answer:
        pickle.dump(result, answer)


if __name__ == "__main__":
    _serve(Limits(*map(int, sys.argv[1:])))
