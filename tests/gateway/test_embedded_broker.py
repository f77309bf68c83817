import socket
from urllib.parse import urlsplit

import paho.mqtt.client as paho
import pytest

from fpbp_gateway.gateway.service import running_gateway
from fpbp_gateway.gateway.settings import Settings
from tests.support.processes import wait_for


@pytest.fixture(scope="module")
def url():
    with running_gateway(Settings(http="127.0.0.1:0", embedded_broker="127.0.0.1:0"), ":memory:") as gateway:
        assert gateway.wait_ready(400)
        yield gateway.broker.url


def connect(url, keepalive_s, will=None, protocol=paho.MQTTv311):
    """A client that does nothing unless its loop is called."""
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=protocol, reconnect_on_failure=False)
    client.answers = []
    client.on_connect = lambda _client, _data, _flags, reason, _more: client.answers.append(str(reason))
    if will:
        client.will_set(will, "gone")
    client.connect("127.0.0.1", urlsplit(url).port, keepalive_s)
    wait_for(lambda: (client.loop(0.1), client.answers)[1])
    return client


def test_a_client_gets_only_the_retained_messages_that_it_subscribed_to(url, listen):
    curious, consumer = listen(url, "fpbp/v1/gateways/+/status"), listen(url, "fpbp/v1/+/+/position")
    curious.wait(1)
    curious.send("hall", "ann", [{"x": 1}], "position")
    consumer.wait(1, "/position")
    assert consumer.json("") == [{"x": 1}] and curious.statuses() == ["online"]


def test_a_silent_client_is_hung_up_on_and_its_will_is_sent(url, listen):
    watcher = listen(url, "wills/+")
    alive, timeless, silent = (
        connect(url, 2, "wills/alive"),
        connect(url, 0, "wills/no"),
        connect(url, 3, "wills/silent"),
    )
    wait_for(lambda: (alive.loop(0.1), watcher.messages)[1])
    assert watcher.messages == [("wills/silent", b"gone")]
    for client in (alive, timeless, silent):
        client.disconnect()


@pytest.mark.parametrize(("protocol", "name"), [(paho.MQTTv5, "MQTT 5."), (paho.MQTTv31, "MQTT 3.1.")])
def test_another_version_is_told_so_and_named_in_the_log(url, caplog, protocol, name):
    assert connect(url, 60, protocol=protocol).answers == ["Unsupported protocol version"]
    wait_for(lambda: f"refused 127.0.0.1, which speaks {name} It takes MQTT 3.1.1" in caplog.text)


def test_what_is_no_mqtt_is_named_in_the_log(url, caplog):
    with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as browser:
        browser.sendall(b"GET / HTTP/1.1\r\n\r\n")
        wait_for(lambda: "speaks no MQTT, or TLS" in caplog.text)
