"""paho speaks MQTT, and asyncio moves the bytes.

Left to itself paho makes four system calls for each message that it reads and one for each that it writes;
this way many messages share one.
"""

import asyncio
import io
from collections import deque
from typing import Any, cast

from paho.mqtt.client import Client

_GATHER_S = 0.02  # reading rests this long, so that a busy gateway wakes once for many messages
_BURST_BYTES = 200_000  # after a read this large more is waiting, so there is no rest
_SLICE_BYTES = 16_000
_MOST_UNREAD = 128  # reads, of up to 256 KiB each
_MOST_UNSENT_BYTES = 16 * 2**20


class Transport(asyncio.Protocol):
    """To asyncio a protocol, to paho a socket."""

    def __init__(self, client: Client) -> None:
        self.closed = asyncio.Event()
        self.congested = False
        self._client = client
        self._loop = asyncio.get_running_loop()
        self._unread: deque[bytes] = deque()
        self._received = io.BytesIO()
        self._unsent: list[bytes] = []

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.transport.set_write_buffer_limits(_MOST_UNSENT_BYTES)

    def connection_lost(self, exc: Exception | None) -> None:
        self.closed.set()

    def pause_writing(self) -> None:
        self.congested = True

    def resume_writing(self) -> None:
        self.congested = False

    def data_received(self, data: bytes) -> None:
        if not self._unread:
            self._loop.call_soon(self._parse)
        self._unread.append(data)
        if len(data) < _BURST_BYTES or len(self._unread) > _MOST_UNREAD:
            self.transport.pause_reading()
            self._loop.call_later(_GATHER_S, self._resume)

    def _resume(self) -> None:
        if len(self._unread) > _MOST_UNREAD:
            self._loop.call_later(_GATHER_S, self._resume)
        elif not self.transport.is_closing():
            self.transport.resume_reading()

    def _parse(self) -> None:
        """A slice for each turn of the loop. So reading runs ahead in a burst, of which the broker would drop some."""
        data = self._unread.popleft()
        if len(data) >= _BURST_BYTES:
            self._unread.appendleft(data[_SLICE_BYTES:])
            data = data[:_SLICE_BYTES]
        if self._unread:
            self._loop.call_soon(self._parse)
        self._received = received = io.BytesIO(data)
        try:
            while received.tell() < len(data) and not self.closed.is_set():
                if self._client.loop_read():
                    self.close()
                    return
        except Exception:
            self.close()  # paho has lost its place in the stream
            raise
        self._client.loop_write()

    def recv(self, size: int) -> bytes:
        if data := self._received.read(size):
            return data
        raise BlockingIOError

    def send(self, data: bytes) -> int:
        if not self._unsent:
            self._loop.call_soon(self._flush)
        self._unsent.append(data)
        return len(data)

    def _flush(self) -> None:
        if not self.transport.is_closing():
            self.transport.write(b"".join(self._unsent))
        self._unsent.clear()

    def close(self) -> None:
        if not self.transport.is_closing():
            self._flush()
            self.transport.abort()

    def setblocking(self, flag: bool) -> None:
        """It never blocks."""


class TransportClient(Client):
    wire: Transport

    def _create_socket(self) -> Any:
        return self.wire
