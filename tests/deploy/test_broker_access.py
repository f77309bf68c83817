import subprocess
from pathlib import Path

import pytest

from tests.support.hall import EAST, WEST, standing
from tests.support.processes import program

MOSQUITTO = Path(__file__).parents[2] / "deploy" / "mosquitto"


@pytest.fixture
def broker(start_mosquitto, tmp_path):
    """With the shipped configuration."""
    passwords = tmp_path / "passwords"
    passwords.touch(0o600)
    for user in ("gateway", "consumer", "surveyor", "ann", "bob"):
        subprocess.run([program("mosquitto_passwd"), "-b", passwords, user, f"{user}-pw"], check=True)
    shipped = (MOSQUITTO / "mosquitto.conf").read_text().replace("\nlistener 1883", "")
    return start_mosquitto(
        shipped.replace("/mosquitto/data", str(tmp_path)).replace("/mosquitto/config", str(MOSQUITTO))
    )


def test_a_gateway_with_the_wrong_login_is_not_ready(hall_url, broker, serve, listen):
    """This one may even read the status that an earlier run has left."""
    listen(broker.url.replace("//", "//gateway:gateway-pw@")).send(
        "gateways", "one", [b"online"], "status", retain=True
    )
    login = "--username", "consumer", "--password", "consumer-pw"
    gateway = serve(hall_url, "--broker", broker.url, "--name", "one", *login, ready=False)
    gateway.wait_for(lambda: "own status does not come back" in gateway.log, 400)
    answer = gateway.get("/readyz")
    assert answer.status_code == 503 and "read and write fpbp/v1/gateways/one/status" in answer.text
    assert gateway.metric("fpbp_broker_connected") == 0


def test_a_device_writes_only_its_own_data_and_reads_only_its_own_results(
    hall_url, broker, serve, listen, tmp_path, fpbp
):
    gateway = serve(hall_url, "--broker", broker.url, "--username", "gateway", env={"FPBP_PASSWORD": "gateway-pw"})
    consumer, surveyor, ann, bob = (
        listen(broker.url.replace("//", f"//{user}:{user}-pw@"), "#") for user in ("consumer", "surveyor", "ann", "bob")
    )

    for leaf in ("ble", "imu", "sensors", "position", "event"):
        ann.send("hall", "bob", [b"forged"], leaf)
    for leaf in ("position", "event"):
        ann.send("hall", "ann", [b"forged"], leaf)
    ann.send("gateways", "ann", [b"forged"], "status")
    ann.send("hall", "ann", standing(WEST), "ble")  # after the forgeries, so these have been judged when it arrives
    bob.send("hall", "bob", standing(EAST))
    gateway.wait_metric("fpbp_processing_seconds_count", 32)
    consumer.wait(gateway.metric("fpbp_positions_total"), "/position")
    surveyor.wait(32)

    assert gateway.metric("fpbp_messages_total") == 32
    assert not [topic for topic, payload in consumer.messages + surveyor.messages if payload == b"forged"]
    assert {topic.rpartition("/")[2] for topic, _ in consumer.messages} == {"position", "event", "status"}
    assert {topic.rpartition("/")[2] for topic, _ in surveyor.messages} == {"ble", "sensors"}
    for name, device in (("ann", ann), ("bob", bob)):
        device.wait(len(consumer.positions(name)))
        assert {topic for topic, _ in device.messages} == {f"fpbp/v1/hall/{name}/position"}
    ann.send("hall", "ann", [{"ble": [[1.7e12, "C0:00:00:00:04:04", -60]]}])
    ann.wait(1, "/ann/findings")
    consumer.wait(1, "/ann/findings")
    assert not bob.json("/findings")
    anonymous = fpbp("record", "--broker", broker.url, "-b", "hall", "--device", "ann", "-o", tmp_path / "w", code=1)
    assert "not authorized" in anonymous.output
