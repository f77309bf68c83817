"""A broker inside the gateway, for trying it out and for a handful of devices."""

import asyncio
import hmac
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field

from amqtt.broker import Broker
from amqtt.plugins.base import BaseAuthPlugin
from amqtt.session import Session


class OneLogin(BaseAuthPlugin):
    """Admits the one user, or anybody when none is set."""

    @dataclass
    class Config:
        username: str = ""
        password: str = field(default="", repr=False)

    async def authenticate(self, *, session: Session) -> bool:
        expected = f"{self.config.username}\0{self.config.password}"
        given = f"{session.username}\0{session.password}"
        return not self.config.username or hmac.compare_digest(given.encode(), expected.encode())


@asynccontextmanager
async def embedded_broker(listener: socket.socket, username: str, password: str) -> AsyncIterator[None]:
    for noisy in ("amqtt", "transitions"):  # they log each phone that leaves as an error, and packets in full
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    broker = Broker(
        {
            "listeners": {"default": {"type": "external"}},
            "session_expiry_interval": 3600,
            "plugins": {f"{__name__}.OneLogin": {"username": username, "password": password}},
        }
    )

    async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with suppress(Exception, asyncio.CancelledError):  # whatever a client sends ends its connection only
                await broker.stream_connected(reader, writer, "default")
        finally:
            writer.close()

    await broker.start()
    server = await asyncio.start_server(converse, sock=listener)
    try:
        yield
    finally:
        server.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), 3)
