"""Compiles the tracker in processes that end afterwards, since one that has compiled stays 180 MB larger."""

import gc
import os
import selectors
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar, cast

from numba.core import event

from fpbp_gateway.compiled import one_process_at_a_time
from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.messages import decode_message
from fpbp_gateway.gateway.log import logger
from fpbp_gateway.gateway.processes import spawn, usable_cores
from fpbp_gateway.model.parameters import TrackerName
from fpbp_gateway.tracking.warm_up import load_compiled_code, rehearsals

Value = TypeVar("Value")
_REPORT_INTERVAL_S = 5.0
_STUCK_AFTER_S = 300.0  # without a further function; the largest takes a twentieth of that on a server


class _NotCompiled(Exception):
    pass


class _BeforeCompiling(event.Listener):
    """Numba tells it only of functions that are not in the cache."""

    def __init__(self, action: Callable[[], object]) -> None:
        self._action = action

    def on_start(self, _: Any) -> None:
        self._action()

    def on_end(self, _: Any) -> None:
        pass


def load_tracking_code(name: TrackerName) -> None:
    load_compiled_code(name)
    _read_a_message()


def with_compiled_code(
    name: TrackerName, action: Callable[[], Value], waiting: Callable[[], None] = lambda: None
) -> Value:
    """Run `action`. If it comes to code that has to be compiled, have other processes do that, and start it again.

    Another thread calls `waiting` every few seconds meanwhile, so that this process need not be taken for stuck.
    """
    with suppress(_NotCompiled):
        return _without_compiling(action)
    with _repeating(waiting), one_process_at_a_time("tracker"):
        if not _is_compiled(name):
            _compile_elsewhere(name)
    return action()


def _is_compiled(name: TrackerName) -> bool:
    with suppress(_NotCompiled):
        _without_compiling(lambda: load_tracking_code(name))
        return True
    return False


def _without_compiling(action: Callable[[], Value]) -> Value:
    def refuse() -> None:
        raise _NotCompiled

    with event.install_listener("numba:compile", _BeforeCompiling(refuse)):
        return action()


@contextmanager
def _repeating(call: Callable[[], None]) -> Iterator[None]:
    def repeat() -> None:
        while not done.wait(_REPORT_INTERVAL_S):
            call()

    done = threading.Event()
    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _compile_elsewhere(name: TrackerName) -> None:
    count, started, functions = min(usable_cores(), len(rehearsals(name))), time.monotonic(), 0
    logger.info("Compiling the %s tracker in %d processes. This is needed once after each installation.", name, count)
    with ExitStack() as stack, selectors.DefaultSelector() as running:
        processes = [
            stack.enter_context(spawn("compiling", name, n, count, stdout=subprocess.PIPE)) for n in range(count)
        ]
        for process in processes:
            stack.callback(process.kill)
            running.register(cast(Any, process.stdout), selectors.EVENT_READ)
        reported = started
        while running.get_map():
            if not (readable := running.select(_STUCK_AFTER_S)):
                raise UserError(f"the tracker could not be compiled: no progress in {_STUCK_AFTER_S:.0f} s")
            for key, _ in readable:
                if not (dots := os.read(key.fd, 1000)):
                    running.unregister(key.fd)
                functions += len(dots)
            if time.monotonic() - reported > _REPORT_INTERVAL_S:
                reported = time.monotonic()
                logger.info("Compiling: %d functions after %.0f s", functions, reported - started)
        if failures := [status for process in processes if (status := process.wait())]:
            raise UserError(f"the tracker could not be compiled: a process ended with status {failures[0]}")
    logger.info("Compiled %d functions in %.0f s", functions, time.monotonic() - started)


def _read_a_message() -> None:
    decode_message(b'{"accel": []}')


def _compile_share(name: TrackerName, number: int, count: int) -> None:
    """The first part is as long as all the others, so its process takes no second one. It prints a dot a function."""

    def show_progress() -> None:
        try:
            os.write(sys.stdout.fileno(), b".")
        except OSError:  # nobody waits any more
            os._exit(1)

    first, *others = *rehearsals(name), _read_a_message
    with event.install_listener("numba:compile", _BeforeCompiling(show_progress)):
        for part in others[number - 1 :: count - 1] if number else [first]:
            part()
        if number == count - 1:
            load_tracking_code(name)  # whatever the parts have left out


if __name__ == "__main__":
    gc.disable()  # it would walk Numba's many objects again and again
    _compile_share(cast(TrackerName, sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
    os._exit(0)
