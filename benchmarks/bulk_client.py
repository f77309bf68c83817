"""The load generator's MQTT connections, on which QoS 0 packets are written and read in bulk.

A thousand real phones would not share the gateway's cores, so their stand-in has to be frugal.
"""

import socket
from collections.abc import Iterator

import paho.mqtt.client as paho

_PUBLISH = 0x30
_CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00"  # a clean session, with no keepalive and no id


def logged_in(port: int) -> paho.Client:
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port, keepalive=65535)
    while not client.is_connected():
        client.loop(1)
    return client


def _publish_packet(topic: str, payload: bytes) -> bytes:
    header, size = [_PUBLISH], 2 + len(topic) + len(payload)
    while size:
        size, digit = divmod(size, 128)
        header.append(digit + 128 * bool(size))
    return b"".join((bytes(header), len(topic).to_bytes(2), topic.encode(), payload))


class OwnConnections:
    """Like a `BulkClient` that only publishes, but each topic has a connection of its own, as each phone has."""

    def __init__(self, port: int) -> None:
        self._port = port
        self._sockets: dict[str, socket.socket] = {}

    def publish(self, topic: str, payload: bytes) -> None:
        if topic not in self._sockets:
            self._sockets[topic] = socket.create_connection(("127.0.0.1", self._port))
            self._sockets[topic].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._sockets[topic].sendall(_CONNECT)
        self._sockets[topic].sendall(_publish_packet(topic, payload))

    def finish(self, topic: str) -> None:
        with self._sockets.pop(topic) as connection:
            connection.recv(4)  # the CONNACK; left unread, it would make closing a reset

    def flush(self) -> None:
        """All is sent at once."""


class BulkClient:
    def __init__(self, port: int, subscription: str = "") -> None:
        self._client = logged_in(port)
        if subscription:
            self._client.subscribe(subscription)
        self._socket = self._client.socket()
        self._socket.setblocking(not subscription)
        self._outgoing: list[bytes] = []
        self._incoming = b""

    def publish(self, topic: str, payload: bytes) -> None:
        self._outgoing.append(_publish_packet(topic, payload))

    def finish(self, topic: str) -> None:
        """The connection goes on for the others."""

    def flush(self) -> None:
        self._socket.sendall(b"".join(self._outgoing))
        self._outgoing.clear()

    def payloads(self) -> Iterator[bytes]:
        """Those that have arrived. Each packet must be under 16 kB."""
        try:
            data, start = self._incoming + self._socket.recv(2**20), 0
        except BlockingIOError:
            return
        while start + 3 <= len(data):
            size, body = data[start + 1], start + 2
            if size >= 128:
                size, body = size - 128 + 128 * data[body], body + 1
            if body + size > len(data):
                break
            if data[start] == _PUBLISH:
                yield data[body + 2 + int.from_bytes(data[body : body + 2]) : body + size]
            start = body + size
        self._incoming = data[start:]
