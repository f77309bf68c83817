"""The daemon's connection to its broker: retained status, reconnecting, subscribing again."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from itertools import count
from typing import Any, NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from fpbp_gateway.gateway.background import background, until
from fpbp_gateway.gateway.log import ThrottledLog, logger
from fpbp_gateway.gateway.mqtt.broker import KEEPALIVE_S, Broker, new_client_id, why_unreachable
from fpbp_gateway.gateway.mqtt.topics import ROOT, claims_topic, subscriptions
from fpbp_gateway.gateway.mqtt.transport import Receiver, Transport, TransportClient

_MOST_UNCONFIRMED_EVENTS = 30_000
_RETRY_S = 1.0
_ECHO_S = 3
_PING_AFTER_S, _SILENT_AFTER_S = 2, 5
_PING = b"\xc0\x00"
_CLOSED = "it closed the connection or does not answer"


class _Listener(NamedTuple):
    filters: Sequence[str]
    wants: Callable[[str], bool]
    receive: Receiver
    on_connect: Callable[[], None]


class Connection:
    def __init__(self, broker: Broker, status_topic: str, filters: Sequence[str]) -> None:
        self.subscribed = False
        self.online = False
        """Subscribed, and its own status has come back. A broker may grant a subscription and then deliver nothing."""
        self.problem = "not tried yet"
        """Why it is not online."""
        self.connections = 0
        self.client_id = new_client_id()
        self.refused: set[str] = set()
        """Filters. A broker that refuses a subscription may hang up on whoever publishes there."""
        self._broker = broker
        self._status_topic = status_topic
        self._filters = filters
        self._unanswered: dict[int | None, list[str]] = {}  # the filters of each SUBSCRIBE
        self._claims_listener: Callable[[bytes], None] | None = None
        self._listeners: list[_Listener] = []
        self._log = ThrottledLog()
        self._client = broker.new_client(TransportClient, self.client_id)
        self._client.will_set(status_topic, "offline", qos=1, retain=True)
        self._client.max_inflight_messages_set(0)  # else events would fall behind the positions that follow them
        self._client.max_queued_messages_set(_MOST_UNCONFIRMED_EVENTS)
        self._client.on_connect = self._on_connect
        self._client.on_subscribe = self._on_subscribe

    @property
    def silent(self) -> bool:
        """The broker has not answered for seconds. The connection is kept for longer, in case it does."""
        return self.subscribed and self._client.wire.silent_s >= _SILENT_AFTER_S

    @asynccontextmanager
    async def running(self, receive: Receiver) -> AsyncIterator[None]:
        """`receive(topic, payload, retained)` gets every message of a device."""
        self._receive = receive
        async with background(self._stay_connected()):
            try:
                yield
            finally:
                await self._say_goodbye()

    def publish_position(self, topic: str, payload: bytes) -> bool:
        """At most once, since the next position replaces it. False if it had to be dropped."""
        if not self.subscribed or self._client.wire.congested:
            return False
        self._client.wire.publish(topic, payload)
        return True

    def publish_event(self, topic: str, payload: bytes) -> bool:
        """At least once: it is kept through an outage. False if too many are waiting already."""
        return self._client.publish(topic, payload, qos=1).rc != MQTTErrorCode.MQTT_ERR_QUEUE_SIZE

    def publish_retained(self, topic: str, payload: bytes) -> bool:
        """At most once, since the broker's retained messages are read again on each connection."""
        return self.subscribed and not self._client.publish(topic, payload, retain=True).rc

    def listen(
        self,
        filters: Sequence[str],
        wants: Callable[[str], bool],
        receive: Receiver,
        on_connect: Callable[[], None] = lambda: None,
    ) -> None:
        """To further topics, which the broker may refuse. Call it before the connection runs.

        Of the listeners that want a topic, the last one gets it.
        """
        self._listeners.insert(0, _Listener(filters, wants, receive, on_connect))

    def listen_to_claims(self, listener: Callable[[bytes], None]) -> None:
        """Those of all gateways, this one included. Call it before the connection runs."""
        self._claims_listener = listener

    def publish_claims(self, gateway: str, payload: bytes) -> None:
        if claims_topic("+") not in self.refused:
            self.publish_position(claims_topic(gateway), payload)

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
                lambda: Transport(self._client, self._on_message), *self._broker.address, ssl=self._broker.tls
            )
        try:
            self.problem = _CLOSED
            self._client.wire = wire
            self._client.connect(*self._broker.address, keepalive=KEEPALIVE_S)
            async with background(self._keep_alive()):
                await wire.closed.wait()
        finally:
            self.online = self.subscribed = False
            wire.close()

    async def _keep_alive(self) -> None:
        for second in count(1):
            await asyncio.sleep(1)
            self._client.loop_misc()
            self._client.wire.silent_s += 1
            if self.subscribed and self._client.wire.silent_s == _PING_AFTER_S:
                self._client.wire.send(_PING)
            if self.subscribed and not self.online and second % _ECHO_S == 0:
                self._log.warn("echo", "No answer from %s: %s", self._broker.url, self.problem)
                self._say_online()

    def _say_online(self) -> None:
        self._client.publish(self._status_topic, "online", qos=1, retain=True)

    async def _say_goodbye(self) -> None:
        if self.subscribed:
            self.online = self.subscribed = False
            goodbye = self._client.publish(self._status_topic, "offline", qos=1, retain=True)
            # Without confirmation the connection is just dropped, and the last will says the same.
            if not goodbye.rc and await until(goodbye.is_published, timeout_s=3):
                self._client.disconnect()

    def _on_connect(self, _client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        if reason.is_failure:
            self.problem = f"it refused the login ({str(reason).lower()})"
            return
        filters = [*self._filters, self._status_topic, *[claims_topic("+")] * bool(self._claims_listener)]
        for listener in self._listeners:
            filters += listener.filters
            listener.on_connect()
        self._unanswered = {self._client.subscribe(lot)[1]: [one for one, _ in lot] for lot in subscriptions(filters)}
        self.refused.clear()

    def _on_subscribe(self, _client: Client, _data: Any, mid: int, reasons: list[ReasonCode], _more: Any) -> None:
        for topic, reason in zip(self._unanswered.pop(mid, ()), reasons, strict=False):
            if not reason.is_failure:
                continue
            self.refused.add(topic)
            if topic in self._filters:
                self.problem = f"it refused the subscription to {topic}"
                self._client.wire.close()
                return
            if not topic.startswith(f"{ROOT}/gateways/"):  # those who need these say so
                self._log.warn(topic, "The broker refused the subscription to %s; nothing is heard there", topic)
        if not self._unanswered:
            self.subscribed = True
            self.problem = (
                f"this gateway's own status does not come back; its login needs to read and write {self._status_topic}"
            )
            self._say_online()

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        for listener in self._listeners:
            if listener.wants(topic):
                listener.receive(topic, payload, retained)
                return
        if not (topic.endswith(("/status", "/claims")) or topic == self._status_topic):
            self._receive(topic, payload, retained)
        elif retained or not self.subscribed:
            return
        elif topic != self._status_topic:
            if self._claims_listener:
                self._claims_listener(payload)
        elif payload == b"offline":
            # After a power cut the broker may notice the old connection's death only now, and send its last will.
            self._say_online()
        elif not self.online:
            self.online, self.problem = True, _CLOSED  # for when it is no longer
            self.connections += 1
            self._log = ThrottledLog()
            logger.info("Connected to %s", self._broker.url)
