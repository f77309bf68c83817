"""Real MQTT brokers, and a client that plays devices and consumers."""

import getpass
import json
import socket
import threading

import pytest

from tests.support.processes import Process, free_port, program, wait_for


class BrokerProcess(Process):
    port = None

    @property
    def url(self):
        return f"mqtt://127.0.0.1:{self.port}"

    def start(self):
        super().start()
        if self.port:
            self.wait_until_listening(self.port)

    def wait_until_listening(self, port):
        def accepts():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        self.port = port
        self.wait_for(accepts)
        return self


@pytest.fixture
def start_mosquitto(spawn, tmp_path):
    """`start_mosquitto(*lines of configuration)`."""

    def start(*lines):
        port = free_port()
        config = tmp_path / f"mosquitto-{port}.conf"
        config.write_text("\n".join([f"user {getpass.getuser()}", f"listener {port} 127.0.0.1", *lines, ""]))
        return spawn([program("mosquitto"), "-c", config], kind=BrokerProcess).wait_until_listening(port)

    return start


@pytest.fixture
def mosquitto(start_mosquitto):
    return start_mosquitto("allow_anonymous true", "set_tcp_nodelay true", "max_queued_messages 20000")


class Listener:
    """A plain paho client, which shares no code with the gateway. It keeps all that it receives."""

    def __init__(self, url, topics, tls=None):
        from urllib.parse import urlsplit

        import paho.mqtt.client as paho

        self.messages = []
        """Topics and payloads."""
        self.subscribed = threading.Event()
        self.client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        parts = urlsplit(url)
        if parts.username:
            client.username_pw_set(parts.username, parts.password)
        if tls:
            client.tls_set(**tls)
        client.reconnect_delay_set(1, 1)
        client.on_connect = lambda *_: client.subscribe([(topic, 0) for topic in topics])
        client.on_disconnect = lambda *_: self.subscribed.clear()
        client.on_subscribe = lambda *_: self.subscribed.set()
        client.on_message = lambda _client, _data, message: self.messages.append((message.topic, message.payload))
        client.connect(parts.hostname, parts.port)
        client.loop_start()

    def send(self, building, device, messages, leaf="sensors", **options):
        """Publishes each message, a dict or bytes, as a device."""
        for message in messages:
            payload = message if isinstance(message, bytes) else json.dumps(message)
            self.client.publish(f"fpbp/v1/{building}/{device}/{leaf}", payload, **options)

    def json(self, suffix):
        """The messages on topics that end in `suffix`."""
        return [json.loads(payload) for topic, payload in list(self.messages) if topic.endswith(suffix)]

    def wait(self, count, suffix=""):
        def enough():
            return sum(topic.endswith(suffix) for topic, _ in list(self.messages)) >= count

        wait_for(enough, explain=lambda: f"{len(self.messages)} messages, the last: {self.messages[-3:]}")

    def positions(self, device):
        return self.json(f"/{device}/position")

    def events(self, device):
        return [event["type"] for event in self.json(f"/{device}/event")]

    def statuses(self):
        return [payload.decode() for topic, payload in list(self.messages) if topic.endswith("/status")]


@pytest.fixture
def listen():
    """`listen(url, *topics)`; by default to all that a gateway publishes."""
    listeners = []

    def start(url, *topics, tls=None):
        outputs = ["fpbp/v1/+/+/position", "fpbp/v1/+/+/event", "fpbp/v1/gateways/+/status"]
        listeners.append(Listener(url, topics or outputs, tls))
        assert listeners[-1].subscribed.wait(30)
        return listeners[-1]

    yield start
    for listener in listeners:
        listener.client.disconnect()
        listener.client.loop_stop()
