"""The daemon's connection to its broker: retained status, reconnecting, subscribing again."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from fpbp_gateway.gateway.background import background, until
from fpbp_gateway.gateway.log import ThrottledLog, logger
from fpbp_gateway.gateway.mqtt.broker import KEEPALIVE_S, Broker, why_unreachable
from fpbp_gateway.gateway.mqtt.transport import Transport, TransportClient

_MOST_UNCONFIRMED_EVENTS = 30_000
_RETRY_S = 1.0


class Connection:
    def __init__(self, broker: Broker, status_topic: str, filters: Sequence[str]) -> None:
        self.online = False
        self.problem = "not tried yet"
        """Why it is not online."""
        self.connections = 0
        self._broker = broker
        self._status_topic = status_topic
        self._filters = filters
        self._log = ThrottledLog()
        self._client = broker.new_client(TransportClient)
        self._client.will_set(status_topic, "offline", qos=1, retain=True)
        self._client.max_inflight_messages_set(0)  # else events would fall behind the positions that follow them
        self._client.max_queued_messages_set(_MOST_UNCONFIRMED_EVENTS)
        self._client.on_connect = self._on_connect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message

    @asynccontextmanager
    async def running(self, receive: Callable[[str, bytes, bool], None]) -> AsyncIterator[None]:
        """`receive(topic, payload, retained)` gets every message of a device."""
        self._receive = receive
        async with background(self._stay_connected()):
            try:
                yield
            finally:
                await self._say_goodbye()

    def publish_position(self, topic: str, payload: bytes) -> bool:
        """At most once, since the next position replaces it. False if it had to be dropped."""
        if not self.online or self._client.wire.congested:
            return False
        return not self._client.publish(topic, payload).rc

    def publish_event(self, topic: str, payload: bytes) -> bool:
        """At least once: it is kept through an outage. False if too many are waiting already."""
        return self._client.publish(topic, payload, qos=1).rc != MQTTErrorCode.MQTT_ERR_QUEUE_SIZE

    async def _stay_connected(self) -> None:
        while True:
            try:
                await self._converse()
            except OSError as error:
                self.problem = why_unreachable(error)
            except Exception:
                logger.exception("Unexpected error on the connection to the broker")
            self._log.warn(self.problem, "No connection to %s: %s. Trying again.", self._broker.url, self.problem)
            await asyncio.sleep(_RETRY_S)

    async def _converse(self) -> None:
        """One connection, from its opening to its end."""
        async with asyncio.timeout(KEEPALIVE_S):
            _, wire = await asyncio.get_running_loop().create_connection(
                lambda: Transport(self._client), *self._broker.address, ssl=self._broker.tls
            )
        try:
            self.problem = "it closed the connection or does not answer"
            self._client.wire = wire
            self._client.connect(*self._broker.address, keepalive=KEEPALIVE_S)
            async with background(self._keep_alive()):
                await wire.closed.wait()
        finally:
            self.online = False
            wire.close()

    async def _keep_alive(self) -> None:
        while True:
            await asyncio.sleep(1)
            self._client.loop_misc()

    async def _say_goodbye(self) -> None:
        if self.online:
            self.online = False
            goodbye = self._client.publish(self._status_topic, "offline", qos=1, retain=True)
            # Without confirmation the connection is just dropped, and the last will says the same.
            if not goodbye.rc and await until(goodbye.is_published, timeout_s=3):
                self._client.disconnect()

    def _on_connect(self, _client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        if reason.is_failure:
            self.problem = f"it refused the login ({str(reason).lower()})"
        else:
            self._client.subscribe([(topic, 0) for topic in [*self._filters, self._status_topic]])

    def _on_subscribe(self, _client: Client, _data: Any, _mid: int, reasons: list[ReasonCode], _more: Any) -> None:
        if refused := [topic for topic, reason in zip(self._filters, reasons, strict=False) if reason.is_failure]:
            self.problem = f"it refused the subscription to {refused[0]}"
            self._client.wire.close()
            return
        self.online = True
        self.connections += 1
        self._log = ThrottledLog()
        self._client.publish(self._status_topic, "online", qos=1, retain=True)
        logger.info("Connected to %s", self._broker.url)

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        if topic != self._status_topic:
            self._receive(topic, bytes(message.payload), message.retain)
        elif self.online and message.payload == b"offline" and not message.retain:
            # After a power cut the broker may notice the old connection's death only now, and send its last will.
            self._client.publish(self._status_topic, "online", qos=1, retain=True)
