"""paho speaks MQTT, and asyncio moves the bytes. Only the bulk, which is published with QoS 0, goes past paho.

Such a packet is a length, a topic and a payload, and needs no answer. paho would spend a quarter of the gateway's time
on them, with four system calls for each that it reads; this way many share one.
"""

import asyncio
import io
from collections.abc import Callable
from typing import Any, cast

from paho.mqtt.client import Client

Receiver = Callable[[str, bytes, bool], None]
"""Takes a topic, a payload, and whether it was retained."""

_GATHER_S = 0.02  # reading rests this long, so that a busy gateway wakes once for many messages
_BURST_BYTES = 200_000  # after a read this large more is waiting, so there is no rest
_MOST_UNSENT_BYTES = 16 * 2**20
_PUBLISH, _RETAIN = 0x30, 0x01


class Transport(asyncio.Protocol):
    """To asyncio a protocol, to paho a socket. Without `receive`, paho gets every packet."""

    def __init__(self, client: Client, receive: Receiver | None = None) -> None:
        self.closed = asyncio.Event()
        self.congested = False
        self.silent_s = 0
        """For its owner to count up. Whatever arrives sets it back."""
        self._client = client
        self._receive = receive
        self._loop = asyncio.get_running_loop()
        self._unread: list[bytes] = []
        self._missing_bytes = 0  # of the packet with which they begin
        self._for_paho = io.BytesIO()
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
        self.silent_s = 0
        if len(data) < _BURST_BYTES:
            self.transport.pause_reading()
            self._loop.call_later(_GATHER_S, self._resume)
        self._unread.append(data)
        self._missing_bytes -= len(data)
        if self._missing_bytes <= 0:
            self._unread = [self._parse(b"".join(self._unread))]

    def _resume(self) -> None:
        if not self.transport.is_closing():
            self.transport.resume_reading()

    def _parse(self, data: bytes) -> bytes:
        """Hands on the whole packets (MQTT 3.1.1, 2.2 and 3.3), and returns the rest."""
        start, available, receive = 0, len(data), self._receive
        while start < available:
            body, size, shift, more = start + 1, 0, 0, True
            while more:
                if body == available:
                    return data[start:]
                if shift > 21:
                    self.close()  # this is no MQTT
                    return b""
                size, more = size | (data[body] & 127) << shift, data[body] > 127
                body, shift = body + 1, shift + 7
            end = body + size
            if end > available:
                self._missing_bytes = end - available
                break
            if receive and data[start] & ~_RETAIN == _PUBLISH and size >= 2:
                payload = min(end, body + 2 + (data[body] << 8 | data[body + 1]))
                receive(data[body + 2 : payload].decode(errors="replace"), data[payload:end], data[start] != _PUBLISH)
            elif not self._give_to_paho(data[start:end]):
                self.close()
                return b""
            start = end
        return data[start:]

    def _give_to_paho(self, packet: bytes) -> bool:
        self._for_paho = io.BytesIO(packet)
        return not (self.transport.is_closing() or self._client.loop_read() or self._client.loop_write())

    def publish(self, topic: str, payload: bytes) -> None:
        """With QoS 0."""
        name, header = topic.encode(), bytearray([_PUBLISH])
        size = 2 + len(name) + len(payload)
        while size > 127:
            header.append(size & 127 | 128)
            size >>= 7
        header.append(size)
        self.send(b"".join((header, len(name).to_bytes(2), name, payload)))

    def recv(self, size: int) -> bytes:
        if data := self._for_paho.read(size):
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
    """Overrides a private method, which is why paho's version has an upper bound."""

    wire: Transport

    def _create_socket(self) -> Any:
        return self.wire
