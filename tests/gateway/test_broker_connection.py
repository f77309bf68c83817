import asyncio
import re
from unittest.mock import Mock

from hypothesis import given
from hypothesis import strategies as st

from fpbp_gateway.gateway.background import until
from fpbp_gateway.gateway.clients.blocking import connected
from fpbp_gateway.gateway.mqtt.broker import Broker
from fpbp_gateway.gateway.mqtt.connection import Connection
from fpbp_gateway.gateway.mqtt.transport import Transport

SIZES = st.sampled_from([0, 1, 100, 124, 125, 126, 16380, 16381, 300_000])


@given(st.lists(st.tuples(st.text("aé/", min_size=1, max_size=3), SIZES), max_size=6), st.lists(st.integers(1, 200)))
def test_packets_arrive_whole_however_the_stream_is_cut(messages, cuts):
    async def scenario():
        received, sender, socket = [], Transport(Mock()), Mock(is_closing=lambda: False)
        receiver = Transport(Mock(), lambda *message: received.append(message))
        for end in (sender, receiver):
            end.connection_made(socket)
        for topic, size in messages:
            sender.publish(topic, b"\xff" * size)
        await asyncio.sleep(0)
        stream = b"".join(call.args[0] for call in socket.write.call_args_list)
        for cut in [*cuts, len(stream)]:
            receiver.data_received(stream[:cut])
            stream = stream[cut:]
        return received

    assert asyncio.run(scenario()) == [(topic, b"\xff" * size, False) for topic, size in messages]


def test_no_subscribe_has_more_than_eight_filters_and_all_of_them_work(start_mosquitto):
    broker = start_mosquitto("allow_anonymous true", "log_type debug")
    address, filters, received = Broker.parse(broker.url), [f"input/{number}" for number in range(20)], []

    async def scenario():
        link = Connection(address, "status", filters)
        async with link.running(lambda topic, *_: received.append(topic)):
            assert await until(lambda: link.online, 60)
            for topic in filters:
                link.publish_position(topic, bytes(200))
            assert await until(lambda: len(received) == 40, 60)

    with connected(address) as client:
        client.subscribe(filters, lambda topic, _: received.append(topic))
        asyncio.run(scenario())
    assert sorted(received) == sorted(filters * 2)
    packets = re.findall(r"Received SUBSCRIBE.*\n((?:.*\(QoS 0\)\n)+)", broker.log)
    assert [packet.count("\n") for packet in packets] == [8, 8, 4, 8, 8, 5]
