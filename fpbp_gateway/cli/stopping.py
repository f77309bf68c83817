"""Ending a long-running command in good order."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def stop_signals() -> Iterator[Callable[[float], bool]]:
    """Catches Ctrl-C and SIGTERM once; a second one ends the process on the spot.

    Gives a function that sleeps for some seconds and then tells whether to stop.
    """
    caught: list[int] = []

    def catch(number: int, _frame: object) -> None:
        caught.append(number)
        signal.signal(number, signal.SIG_DFL)

    def asked_to_stop(wait_s: float) -> bool:
        time.sleep(wait_s)
        return bool(caught)

    previous = {number: signal.signal(number, catch) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield asked_to_stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
