"""The load generator's MQTT connection: paho logs in, and then QoS 0 packets are written and read in bulk.

A thousand real phones would not share the gateway's cores, so their stand-in has to be frugal.
"""

from collections.abc import Iterator

import paho.mqtt.client as paho

_PUBLISH = 0x30


def logged_in(port: int) -> paho.Client:
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port, keepalive=65535)
    while not client.is_connected():
        client.loop(1)
    return client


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
        header, size = [_PUBLISH], 2 + len(topic) + len(payload)
        while size:
            size, digit = divmod(size, 128)
            header.append(digit + 128 * bool(size))
        self._outgoing += bytes(header), len(topic).to_bytes(2), topic.encode(), payload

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
