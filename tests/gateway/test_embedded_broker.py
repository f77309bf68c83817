import re
import socket
from urllib.parse import urlsplit

import httpx
import paho.mqtt.client as paho
import pytest

from fpbp_gateway.gateway.service import running_gateway
from fpbp_gateway.gateway.settings import Settings
from tests.support.processes import wait_for


@pytest.fixture(scope="module")
def gateway():
    settings = Settings(http="127.0.0.1:0", embedded_broker="127.0.0.1:0", username="phone", password="word")
    with running_gateway(settings, ":memory:") as gateway:
        assert gateway.wait_ready(400)
        yield gateway


@pytest.fixture
def url(gateway):
    return gateway.broker.url.replace("//", "//phone:word@")


def dropped(gateway, limit):
    metrics = httpx.get(f"{gateway.http_url}/metrics", trust_env=False).text
    return float(re.search(f'fpbp_dropped_total{{limit="{limit}"}} (.*)', metrics)[1])


def until(client, condition):
    wait_for(lambda: ([client.loop(0.002) for _ in range(50)], condition())[1])


def subscribed(client, topic, qos=1):
    granted = []
    client.on_subscribe = lambda *_: granted.append(True)
    client.subscribe(topic, qos)
    until(client, lambda: granted)
    return client


def publish(sender, topic, payloads, **options):
    """Returns when the broker has passed them on."""
    for number, payload in enumerate(payloads):
        sender.client.publish(topic.format(number), payload, **options)
    before = sum(topic == "done" for topic, _ in list(sender.messages))  # a will may come first
    sender.client.publish("done", b"")
    sender.wait(before + 1, "done")


def connect(url, keepalive_s, will=None, protocol=paho.MQTTv311, password="word", **session):
    """A client that does nothing unless its loop is called."""
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=protocol, reconnect_on_failure=False, **session)
    client.username_pw_set("phone", password)
    client.answers, client.payloads = [], []
    client.on_message = lambda _client, _data, message: client.payloads.append(message.payload)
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


@pytest.mark.parametrize("clean", [False, True])
def test_a_client_that_takes_over_its_own_session_receives(url, listen, clean):
    session = {"client_id": f"twice-{clean}", "clean_session": clean}
    first = subscribed(connect(url, 60, **session), "news")
    second = connect(url, 60, **session)
    if clean:
        subscribed(second, "news")
    until(first, lambda: not first.is_connected())
    publish(listen(url, "done"), "news", [b"one", b"two"])
    until(second, lambda: second.payloads == [b"one", b"two"])
    assert first.payloads == []


@pytest.mark.parametrize("clean", [False, True])
def test_a_refused_login_leaves_the_client_with_that_id_alone(url, listen, clean):
    owner = subscribed(connect(url, 60, client_id="owner", clean_session=False), "mail")
    assert connect(url, 60, password="guess", client_id="owner", clean_session=clean).answers == ["Not authorized"]
    publish(listen(url, "done"), "mail", [b"still yours"])
    until(owner, lambda: owner.payloads == [b"still yours"])


def test_what_a_client_publishes_just_before_it_leaves_is_delivered(url, listen):
    reader, hasty = listen(url, "hasty"), connect(url, 0)
    for number in range(500):
        hasty.publish("hasty", str(number))
    hasty.disconnect()
    reader.wait(500)
    assert reader.json("") == list(range(500))


def test_an_absent_client_gets_what_fits_its_queue(gateway, url, listen):
    session = {"client_id": "absent", "clean_session": False}
    leaving = subscribed(connect(url, 60, will="left", **session), "backlog")
    sender = listen(url, "done", "left")
    leaving.socket().close()
    sender.wait(1, "left")
    publish(sender, "backlog", [bytes(100_000)] * 30)
    assert dropped(gateway, "absent_queue") == 20
    back = connect(url, 60, **session)
    back.on_message = lambda _client, _data, message: back.payloads.append(message.retain)
    until(back, lambda: back.payloads == [False] * 10)


def test_only_so_many_absent_clients_are_kept(gateway, url):
    for number in range(110):
        connect(url, 60, client_id=f"passer-{number}", clean_session=False).disconnect()
    wait_for(lambda: dropped(gateway, "absent_sessions") >= 10)


def test_a_reader_that_stalls_is_hung_up_on(gateway, url, listen):
    sender, stalled = listen(url, "done", "gone"), subscribed(connect(url, 0, will="gone"), "torrent", qos=0)
    publish(sender, "torrent", [bytes(10**6)] * 40)
    sender.wait(1, "gone")
    assert dropped(gateway, "stalled_reader") == 1 and stalled.payloads == []


def test_retained_messages_and_packets_have_a_limit(gateway, url, listen):
    sender = listen(url, "done")
    publish(sender, "kept/{}", [bytes(10**6)] * 12, retain=True)
    assert dropped(gateway, "retained") == 4
    publish(sender, "kept/{}", [b""] * 12, retain=True)
    publish(sender, "kept/again", [bytes(10**6)] * 12, retain=True)
    assert dropped(gateway, "retained") == 4
    sender.client.publish("huge", bytes(3 * 10**6))
    wait_for(lambda: dropped(gateway, "too_large") == 1)
