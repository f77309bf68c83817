"""A device that keeps sending while a test does things to the gateways."""

import threading
from contextlib import contextmanager

from tests.support.hall import START_T, WEST, readings


@contextmanager
def visitor(client, device="ann", start_t=START_T):
    """It stands in the hall, and sends a second's data, which gives one position, ten times a second."""

    def send():
        for second in range(10_000):
            client.send("hall", device, [{"ble": readings(start_t + second, *WEST)}])
            if gone.wait(0.1):
                return

    gone, thread = threading.Event(), threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        gone.set()
        thread.join()
