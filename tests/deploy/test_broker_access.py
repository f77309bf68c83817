import subprocess
from pathlib import Path

from tests.support.hall import EAST, WEST, standing
from tests.support.processes import program

MOSQUITTO = Path(__file__).parents[2] / "deploy" / "mosquitto"


def test_a_device_writes_only_its_own_data_and_reads_only_its_own_position(
    hall_url, start_mosquitto, serve, listen, tmp_path, fpbp
):
    passwords = tmp_path / "passwords"
    passwords.touch(0o600)
    for user in ("gateway", "consumer", "surveyor", "ann", "bob"):
        subprocess.run([program("mosquitto_passwd"), "-b", passwords, user, f"{user}-pw"], check=True)
    shipped = (MOSQUITTO / "mosquitto.conf").read_text().replace("\nlistener 1883", "")
    broker = start_mosquitto(
        shipped.replace("/mosquitto/data", str(tmp_path)).replace("/mosquitto/config", str(MOSQUITTO))
    )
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
    anonymous = fpbp("record", "--broker", broker.url, "-b", "hall", "--device", "ann", "-o", tmp_path / "w", code=1)
    assert "not authorized" in anonymous.output
