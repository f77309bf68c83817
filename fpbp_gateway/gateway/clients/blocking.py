"""A blocking MQTT client, for commands that play a device or listen to one."""

import queue
import socket
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo, topic_matches_sub
from paho.mqtt.reasoncodes import ReasonCode

from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.mqtt.broker import KEEPALIVE_S, Broker, why_unreachable
from fpbp_gateway.gateway.mqtt.topics import subscriptions

Listener = Callable[[str, bytes], object]

_PATIENCE_S = 15
_MOST_UNSENT = 200


@contextmanager
def connected(broker: Broker) -> Iterator["BlockingClient"]:
    """Fails if the first connection does; after that it reconnects and subscribes again by itself."""
    client = BlockingClient(broker)
    try:
        client.open()
        yield client
    finally:
        client.close()


class BlockingClient:
    def __init__(self, broker: Broker) -> None:
        self.disconnections = 0
        self._broker = broker
        self._listeners: dict[str, Listener] = {}
        self._unsent: deque[MQTTMessageInfo] = deque()
        self._answers: queue.SimpleQueue[str] = queue.SimpleQueue()  # a refusal, or "" for success
        self._unsubscribed = threading.Event()
        self._paho = broker.new_client(Client)
        self._paho.reconnect_delay_set(1, 2)
        self._paho.on_socket_open = _send_at_once
        self._paho.on_connect = self._on_connect
        self._paho.on_disconnect = self._on_disconnect
        self._paho.on_subscribe = self._on_subscribe
        self._paho.on_unsubscribe = lambda *_: self._unsubscribed.set()
        self._paho.on_message = self._on_message
        if broker.tls:
            self._paho.tls_set_context(broker.tls)

    def open(self) -> None:
        try:
            self._paho.connect(*self._broker.address, keepalive=KEEPALIVE_S)
        except OSError as error:
            raise UserError(f"Cannot connect to the broker {self._broker.url}: {why_unreachable(error)}") from None
        self._paho.loop_start()
        self._await_answer("connect to")

    def close(self) -> None:
        if self._paho.is_connected():
            # The broker answers in order, so its answer to this shows that it has read all that was published.
            self._paho.unsubscribe("fpbp/none")
            self._unsubscribed.wait(_PATIENCE_S)
        self._paho.on_disconnect = None
        self._paho.disconnect()
        self._paho.loop_stop()

    def subscribe(self, filters: Sequence[str], listener: Listener) -> None:
        """`listener(topic, payload)` runs in the network thread. Retained messages are skipped."""
        self._answers = queue.SimpleQueue()
        self._listeners = self._listeners | dict.fromkeys(filters, listener)
        for lot in subscriptions(filters):
            self._paho.subscribe(lot)
            self._await_answer("subscribe at")

    def publish(self, topic: str, payload: bytes) -> bool:
        """Waits while the broker lags. False if the message was dropped, for want of a connection."""
        if not self._paho.is_connected():
            return False
        self._unsent.append(self._paho.publish(topic, payload))
        if len(self._unsent) > _MOST_UNSENT:
            with suppress(RuntimeError):  # the connection broke, which `disconnections` shows
                self._unsent.popleft().wait_for_publish(_PATIENCE_S)
        return True

    def _await_answer(self, action: str) -> None:
        try:
            refusal = self._answers.get(timeout=_PATIENCE_S)
        except queue.Empty:
            refusal = "no answer"
        if refusal:
            raise UserError(f"Cannot {action} the broker {self._broker.url}: {refusal}")

    def _on_connect(self, _client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        for lot in () if reason.is_failure else subscriptions(list(self._listeners)):
            self._paho.subscribe(lot)
        self._answers.put(str(reason).lower() if reason.is_failure else "")

    def _on_disconnect(self, *_: Any) -> None:
        self.disconnections += 1
        self._answers.put("it closed the connection")

    def _on_subscribe(self, _client: Client, _data: Any, _mid: int, reasons: list[ReasonCode], _more: Any) -> None:
        self._answers.put("not allowed" if any(reason.is_failure for reason in reasons) else "")

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        for topic_filter, listener in self._listeners.items():
            if not message.retain and topic_matches_sub(topic_filter, message.topic):
                listener(message.topic, bytes(message.payload))


def _send_at_once(_client: Client, _data: Any, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
