"""One client's connection to the embedded broker. amqtt puts no limit on anything, so the limits are here."""

import asyncio
from collections.abc import Callable

from amqtt.adapters import BufferReader, StreamReaderAdapter, StreamWriterAdapter
from amqtt.mqtt.connect import ConnectPacket

from fpbp_gateway.gateway.log import ThrottledLog, printable

_GREETING_S = 10.0
_PATIENCE = 1.5  # times a client's keepalive (MQTT 3.1.1, 3.1.2.10)
_LARGEST_GREETING_BYTES, _LARGEST_PACKET_BYTES, _MOST_UNSENT_BYTES = 2**17, 2**21, 2**24
_MOST_UNDELIVERED = 100
_CONNECT, _DISCONNECT = 0x10, 0xE0
_UNACCEPTABLE_VERSION = bytes([0x20, 2, 0, 1])  # a CONNACK that clients of every version understand
_VERSIONS = {3: "MQTT 3.1", 5: "MQTT 5"}
_log = ThrottledLog()

Drop = Callable[[str, str], None]
"""Takes the reason for a loss, and a sentence for the log."""


class ClientReader(StreamReaderAdapter):
    """What a client sends, a whole packet at a time, and no faster than the broker delivers it."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, drop: Drop) -> None:
        super().__init__(reader)
        self.host = printable(writer.get_extra_info("peername")[0])
        self.undelivered: Callable[[], int] = lambda: 0
        """The messages that the broker has taken from it, and not passed on yet."""
        self._stream, self._writer, self._drop = reader, writer, drop
        self._unread = memoryview(b"")
        self._patience_s: float | None = None

    async def greet(self) -> ConnectPacket | None:
        """None, with a line in the log, if it does not speak MQTT 3.1.1."""
        version = "no MQTT, or TLS"
        async with asyncio.timeout(_GREETING_S):
            if (first := await self._stream.readexactly(1))[0] == _CONNECT:
                header, body = await self._rest_of_packet(first, _LARGEST_GREETING_BYTES)
                if body.startswith(b"\0\4MQTT\4"):
                    self._patience_s = _PATIENCE * int.from_bytes(body[8:10]) or None
                    self._unread = memoryview(header + body[:8] + bytes(2) + body[10:])  # amqtt is told of no keepalive
                    return await ConnectPacket.from_stream(BufferReader(bytes(self._unread)))
                version = _VERSIONS.get(body[2 + body[1]] & 127, version)
                self._writer.write(_UNACCEPTABLE_VERSION)
        advice = "It takes MQTT 3.1.1 over plain TCP: set that in the client, or use Mosquitto"
        _log.warn(version, "The embedded broker refused %s, which speaks %s. %s", self.host, version, advice)
        return None

    async def read(self, n: int = -1) -> bytes:
        if n and not self._unread:
            self._unread = memoryview(await self._next_packet())
        data, self._unread = bytes(self._unread[:n]), self._unread[n:]
        if len(data) < n:
            raise asyncio.IncompleteReadError(data, n)
        return data

    async def _next_packet(self) -> bytes:
        """Empty at the end. amqtt would forget what it has not passed on by then."""
        try:
            async with asyncio.timeout(self._patience_s):
                packet = b"".join(await self._rest_of_packet(await self._stream.readexactly(1), _LARGEST_PACKET_BYTES))
        except (OSError, asyncio.IncompleteReadError):
            packet = b""
        await asyncio.sleep(0)  # in which amqtt queues the packet before
        while self.undelivered() > (_MOST_UNDELIVERED if packet and packet[0] != _DISCONNECT else 0):
            await asyncio.sleep(0.005)
        return packet

    async def _rest_of_packet(self, header: bytes, most_bytes: int) -> tuple[bytes, bytes]:
        size = 0
        for shift in range(0, 28, 7):
            header += await self._stream.readexactly(1)
            size |= (header[-1] & 127) << shift
            if header[-1] < 128:
                break
        if size > most_bytes:
            self._drop("too_large", f"hung up on {self.host}, which sent a packet of over {most_bytes} bytes")
            raise ConnectionAbortedError
        return header, await self._stream.readexactly(size)


class ClientWriter(StreamWriterAdapter):
    """It never waits for a client. One that does not read is hung up on."""

    def __init__(self, writer: asyncio.StreamWriter, drop: Drop) -> None:
        super().__init__(writer)
        self._transport, self._drop = writer.transport, drop

    def write(self, data: bytes) -> None:
        if self._transport.is_closing():
            return
        self._transport.write(data)
        if self._transport.get_write_buffer_size() > _MOST_UNSENT_BYTES:
            host = printable(self._transport.get_extra_info("peername")[0])
            self._drop("stalled_reader", f"hung up on {host}, which does not read what it has subscribed to")
            self._transport.abort()

    async def drain(self) -> None:
        pass

    async def close(self) -> None:
        self._transport.abort()
