"""A broker inside the gateway, for trying it out and for a handful of devices."""

import asyncio
import hmac
import logging
import socket
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, cast

from amqtt.broker import Broker
from amqtt.mqtt.connect import ConnectPacket
from amqtt.plugins.base import BaseAuthPlugin
from amqtt.session import Session

from fpbp_gateway.gateway.background import background, every
from fpbp_gateway.gateway.listening import BoundedListener, most_connections
from fpbp_gateway.gateway.log import ThrottledLog, printable
from fpbp_gateway.gateway.mqtt.embedded_client import ClientReader, ClientWriter

_NOT_AUTHORISED = bytes([0x20, 2, 0, 5])
_MOST_ABSENT, _MOST_QUEUED_BYTES = 100, 2**20
_MOST_RETAINED_BYTES = 2**23
_OVERHEAD_BYTES = 500  # what Python spends on holding a message, so that tiny ones are bounded too
_HANDOVER_S = 2.0
_log = ThrottledLog()


class OneLogin(BaseAuthPlugin):
    """Admits the one user, or anybody when none is set."""

    @dataclass
    class Config:
        username: str = ""
        password: str = field(default="", repr=False)

        def admits(self, client: Session | ConnectPacket) -> bool:
            expected, given = f"{self.username}\0{self.password}", f"{client.username}\0{client.password}"
            return not self.username or hmac.compare_digest(given.encode(), expected.encode())

    async def authenticate(self, *, session: Session) -> bool:
        return self.config.admits(session)


def _size(topic: str, data: bytes | bytearray) -> int:
    return len(topic) + len(data) + _OVERHEAD_BYTES


class _Broker(Broker):
    """Overrides private methods, which is why amqtt's version has an upper bound."""

    def __init__(self, login: OneLogin.Config, losses: Counter[str]) -> None:
        plugins = {f"{__name__}.OneLogin": vars(login)}
        listeners = {"default": {"type": "external"}}
        super().__init__({"listeners": listeners, "session_expiry_interval": 3600, "plugins": plugins})
        self._login, self._losses = login, losses
        self._connected: dict[str, tuple[asyncio.Task, ClientWriter]] = {}  # by client id
        self._retained_bytes = 0

    async def converse(
        self, listener: BoundedListener, own_id: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        """The login is checked here, since amqtt would first let a stranger take a client's session."""
        with suppress(Exception, asyncio.CancelledError):  # whatever a client sends ends its connection only
            client = ClientReader(reader, writer, self._drop)
            if (connect := await client.greet()) and not self._login.admits(connect):
                _log.warn("login", "The embedded broker refused %s: wrong user name or password", client.host)
                writer.write(_NOT_AUTHORISED)
            elif connect:
                with listener.busy(writer.get_extra_info("peername"), for_good=connect.client_id == own_id):
                    await self._serve(connect, client, ClientWriter(writer, self._drop))
        writer.close()

    async def _serve(self, connect: ConnectPacket, reader: ClientReader, writer: ClientWriter) -> None:
        """An earlier connection with its id has ended wholly before amqtt hears of this one."""
        client_id = connect.client_id
        while earlier := self._connected.get(client_id):
            await earlier[1].close()
            if (await asyncio.wait([earlier[0]], timeout=_HANDOVER_S))[1]:
                earlier[0].cancel()

        @cache
        def own() -> tuple[Session, Any] | None:
            """By its reader, since amqtt makes up an id for a client that has none."""
            return next((entry for entry in self.sessions.values() if entry[1].reader is reader), None)

        def undelivered() -> int:
            entry = own()
            return self._broadcast_queue.qsize() + entry[0].delivered_message_queue.qsize() if entry else 0

        reader.undelivered = undelivered
        self._connected[client_id] = cast(asyncio.Task, asyncio.current_task()), writer
        try:
            await self.external_connected(reader, writer, "default")
        finally:
            try:
                if entry := own():
                    await self._release(*entry)
            finally:
                del self._connected[client_id]

    async def _release(self, session: Session, handler: Any) -> None:
        """amqtt keeps clean sessions too, and leaves one connected if it was the broker that hung up."""
        await self._stop_handler(handler)
        session.transitions.disconnect()
        if session.clean_session:
            await self._delete_session(session.client_id or "")
            return
        session.attributes["queued_bytes"] = 0
        absent = [one for one, _ in self.sessions.values() if one.last_disconnect_time]
        if len(absent) > _MOST_ABSENT:
            oldest = min(absent, key=lambda one: one.last_disconnect_time or 0).client_id or ""
            self._drop("absent_sessions", f"keeps {_MOST_ABSENT} absent clients, and forgot {printable(oldest)}")
            await self._delete_session(oldest)

    async def _retain_broadcast_message(self, broadcast: dict[str, Any], qos: int, target_session: Session) -> None:
        """For a client that is away."""
        queued_bytes = target_session.attributes.get("queued_bytes", 0) + _size(broadcast["topic"], broadcast["data"])
        if queued_bytes > _MOST_QUEUED_BYTES:
            self._drop("absent_queue", f"keeps no more messages for {printable(target_session.client_id or '')}")
        else:
            target_session.attributes["queued_bytes"] = queued_bytes
            await super()._retain_broadcast_message(broadcast | {"session": None}, qos, target_session)

    async def _publish_session_retained_messages(self, session: Session) -> None:
        """For one that is back. amqtt would mark them as retained, which a consumer takes for old."""
        while (handler := self._get_handler(session)) and not session.retained_messages.empty():
            kept = session.retained_messages.get_nowait()
            self._tasks_queue.append(asyncio.create_task(handler.mqtt_publish(kept.topic, kept.data, kept.qos, False)))

    async def retain_message(
        self, source_session: Session | None, topic_name: str | None, data: Any, qos: int | None = None
    ) -> None:
        """When a topic's new message has no room, its old one goes too, since that is no longer true."""
        if old := self.retained_messages.get(topic := topic_name or ""):
            self._retained_bytes -= _size(topic, old.data)
        if data and self._retained_bytes + _size(topic, data) > _MOST_RETAINED_BYTES:
            self._drop("retained", f"has no room to retain a message on {printable(topic)}")
            data = b""
        self._retained_bytes += _size(topic, data) if data else 0
        await super().retain_message(None, topic, data, qos)

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        """amqtt calls this for each client that connects, with the subscriptions of all the others."""
        if any(subscriber is session for subscriber, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)

    def _drop(self, reason: str, deed: str) -> None:
        self._losses[reason] += 1
        _log.warn(reason, "The embedded broker %s", deed)


@asynccontextmanager
async def embedded_broker(
    listener: socket.socket, username: str, password: str, losses: Counter[str] | None = None, own_id: str = ""
) -> AsyncIterator[None]:
    """It takes half of the connections that the process may have. That of the client `own_id` never makes way."""
    for noisy in ("amqtt", "transitions"):  # they log each phone that leaves as an error, and packets in full
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    losses = Counter() if losses is None else losses
    broker = _Broker(OneLogin.Config(username, password), losses)
    await broker.start()
    bounded = BoundedListener(listener, most_connections() // 2, partial(losses.update, ["mqtt_connections"]))
    server = await asyncio.start_server(partial(broker.converse, bounded, own_id), sock=bounded)
    try:
        async with background(every(1, bounded.close_idle)):
            yield
    finally:
        server.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), 3)
