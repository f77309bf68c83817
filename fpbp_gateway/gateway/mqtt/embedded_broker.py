"""A broker inside the gateway, for trying it out and for a handful of devices."""

import asyncio
import hmac
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.plugins.base import BaseAuthPlugin
from amqtt.session import Session

from fpbp_gateway.gateway.log import ThrottledLog, printable

_GREETING_S = 10.0
_PATIENCE = 1.5  # times a client's keepalive (MQTT 3.1.1, 3.1.2.10)
_CONNECT = 0x10
_UNACCEPTABLE_VERSION = bytes([0x20, 2, 0, 1])  # a CONNACK that clients of every version understand
_VERSIONS = {3: "MQTT 3.1", 5: "MQTT 5"}
_log = ThrottledLog()


class OneLogin(BaseAuthPlugin):
    """Admits the one user, or anybody when none is set."""

    @dataclass
    class Config:
        username: str = ""
        password: str = field(default="", repr=False)

    async def authenticate(self, *, session: Session) -> bool:
        expected = f"{self.config.username}\0{self.config.password}"
        given = f"{session.username}\0{session.password}"
        if not self.config.username or hmac.compare_digest(given.encode(), expected.encode()):
            return True
        _log.warn("login", "The embedded broker refused %s: wrong user name or password", session.remote_address)
        return False


class _Broker(Broker):
    """Overrides a private method, which is why amqtt's version has an upper bound."""

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        """amqtt calls this for each client that connects, with the subscriptions of all the others."""
        if any(subscriber is session for subscriber, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


class _Caller(StreamReaderAdapter):
    """What a client sends. Its first packet is looked at, and it is hung up on when it falls silent: amqtt does not."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        super().__init__(reader)
        self._stream, self._writer = reader, writer
        self._loop = asyncio.get_running_loop()
        self._first_bytes = b""
        self._heard_at, self._patience_s = self._loop.time(), _GREETING_S
        self.watch = self._loop.call_later(_GREETING_S, self._check)

    async def greet(self) -> bool:
        """Reads a CONNECT up to its keepalive. False, with a line in the log, if that is not MQTT 3.1.1."""
        version = "no MQTT, or TLS"
        if (await self._peek(1))[0] == _CONNECT:
            while (await self._peek(1))[0] > 127 and len(self._first_bytes) < 5:
                pass
            name = await self._peek(min(int.from_bytes(await self._peek(2)), 6))
            level = (await self._peek(2))[0] & 127
            if (name, level) == (b"MQTT", 4):
                self._patience_s = _PATIENCE * int.from_bytes(await self._peek(2))
                self.watch.cancel()
                self._check()
                return True
            version = _VERSIONS.get(level, version)
            self._writer.write(_UNACCEPTABLE_VERSION)
        host = printable(self._writer.get_extra_info("peername")[0])
        advice = "It takes MQTT 3.1.1 over plain TCP: set that in the client, or use Mosquitto"
        _log.warn(version, "The embedded broker refused %s, which speaks %s. %s", host, version, advice)
        return False

    async def read(self, n: int = -1) -> bytes:
        early, self._first_bytes = self._first_bytes[:n], self._first_bytes[n:]
        data = early + await super().read(n - len(early))
        self._heard_at = self._loop.time()
        return data

    async def _peek(self, count: int) -> bytes:
        data = await self._stream.readexactly(count)
        self._first_bytes += data
        return data

    def _check(self) -> None:
        left_s = self._heard_at + self._patience_s - self._loop.time()
        if left_s > 0:
            self.watch = self._loop.call_later(left_s, self._check)
        elif self._patience_s:
            self._writer.transport.abort()


@asynccontextmanager
async def embedded_broker(listener: socket.socket, username: str, password: str) -> AsyncIterator[None]:
    for noisy in ("amqtt", "transitions"):  # they log each phone that leaves as an error, and packets in full
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    broker = _Broker(
        {
            "listeners": {"default": {"type": "external"}},
            "session_expiry_interval": 3600,
            "plugins": {f"{__name__}.OneLogin": {"username": username, "password": password}},
        }
    )

    async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        caller = _Caller(reader, writer)
        try:
            with suppress(Exception, asyncio.CancelledError):  # whatever a client sends ends its connection only
                if await caller.greet():
                    await broker.external_connected(caller, StreamWriterAdapter(writer), "default")
        finally:
            caller.watch.cancel()
            writer.close()

    await broker.start()
    server = await asyncio.start_server(converse, sock=listener)
    try:
        yield
    finally:
        server.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), 3)
