"""A simulated phone that pushes by HTTP, at the pace that a test chooses."""

import threading
import time

import pytest

_CLOCK_AHEAD_S = 4321.0


class PushingPhone:
    """Its clock is wrong, as any may be."""

    def __init__(self, url):
        import httpx

        self._url, self._client = url, httpx.Client(trust_env=False, timeout=30)
        self._stopping, self._thread = threading.Event(), None

    @staticmethod
    def now():
        return time.time() + _CLOCK_AHEAD_S

    def send(self, messages):
        """In the background, each message when its last row is due. It replaces what was being sent."""
        self.stop()
        self._thread = threading.Thread(target=self._send, args=(messages,))
        self._thread.start()

    def stop(self):
        if self._thread:
            self._stopping.set()
            self._thread.join()
            self._stopping.clear()

    def _send(self, messages):
        from benchmarks.mistakes import end_of

        for message in messages:
            if self._stopping.wait(max(0, end_of(message) - self.now())):
                return
            self._client.post(self._url, json={name: rows for name, rows in message.items() if name != "truth"})


@pytest.fixture
def phone_at():
    phones = []

    def start(url):
        phones.append(PushingPhone(url))
        return phones[-1]

    yield start
    for phone in phones:
        phone.stop()
