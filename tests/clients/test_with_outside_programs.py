"""The unmodified Theengs Gateway and Home Assistant. `make clients` installs them."""

import json
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support import hall
from tests.support.processes import program
from tests.support.tags import RECEIVERS, TAG, TOPIC_NAMES, enrol, level_dbm, receiver_hall

pytestmark = pytest.mark.long

HERE = Path(__file__).parent
UUID = "fda50693a4e24fb1afcfc6eb07647825"


def python_of(environment):
    path = HERE.parents[1] / ".venv" / environment / "bin" / "python"
    return path if (path.parents[1] / ".installed").exists() else pytest.skip("run `make clients` first")


@pytest.fixture
def sockets():
    """A folder with a path short enough for Unix sockets."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def test_theengs_gateways_follow_an_ibeacon_and_are_missed_when_they_die(
    mosquitto, serve, spawn, listen, tmp_path, sockets
):
    python, url = python_of("theengs"), hall.store(str(tmp_path / "db"), receiver_hall())
    enrol(url, "phone", f"{UUID}:1:2")
    gateway, consumer = serve(url, "--broker", mosquitto.url, "--receivers", "theengs"), listen(mosquitto.url)

    def put_at(place):
        for receiver, name in TOPIC_NAMES.items():
            heard = [("5A:00:00:00:00:01", level_dbm(receiver, place), f"0215{UUID}00010002c5")]
            heard.append(("5A:00:00:00:00:02", -60, f"0215{UUID}00010003c5"))
            (tmp_path / "new").write_text(json.dumps(heard))
            (tmp_path / "new").replace(tmp_path / name)

    put_at(hall.WEST)
    programs = []
    for name in TOPIC_NAMES.values():
        bus = f"unix:path={sockets / name}"
        daemon = spawn([program("dbus-daemon"), "--session", "--nofork", "--print-address", f"--address={bus}"])
        daemon.wait_for(lambda daemon=daemon: "guid" in daemon.log)
        bluez = spawn([sys.executable, HERE / "run_bluez.py", bus, tmp_path / name])
        bluez.wait_for(lambda bluez=bluez: "is up" in bluez.log)
        naming = "-pt", f"home/{name}/BTtoMQTT", "-Lt", f"home/{name}/LWT", "-Dn", name  # as the manual says
        flags = "-H", "127.0.0.1", "-P", mosquitto.port, "-sd", 60, "-tb", 0, "-D", 0, "-c", tmp_path / f"{name}.conf"
        programs.append(spawn([python, HERE / "run_theengs.py", *naming, *flags], {"DBUS_SYSTEM_BUS_ADDRESS": bus}))

    def zone():
        return [None, *(position["zone"] for position in consumer.positions("phone"))][-1]

    programs[-1].wait_for(lambda: zone() == "West" and gateway.metric("fpbp_beacons", state="ok") == len(RECEIVERS))
    put_at(hall.EAST)
    gateway.wait_for(lambda: zone() == "East")
    assert {topic.split("/")[3] for topic, _ in consumer.messages if topic.endswith("/position")} == {"phone"}
    assert gateway.metric("fpbp_receiver_readings_total", enrolled="false") > 0
    assert gateway.metric("fpbp_messages_rejected_total") == 0
    programs[0].kill()
    gateway.wait_metric("fpbp_receiver_down", 1, receiver="North West")


def test_home_assistant_follows_a_tag_through_restarts(
    start_mosquitto, serve, spawn, receivers, fpbp, tmp_path, sockets
):
    python, folder = python_of("home-assistant"), tmp_path / "home-assistant"
    broker = start_mosquitto("allow_anonymous true", f"listener 0 {sockets / 'broker'}")
    url = enrol(hall.store(str(tmp_path / "db"), receiver_hall()), "badge", TAG, name="Keys {{ 6 * 7 }} #1/+")
    folder.mkdir()
    assistant = spawn([program("unshare"), "-rn", python, HERE / "run_home_assistant.py", folder, sockets / "broker"])
    flags = "--broker", broker.url, "--receivers", "espresense", "--home-assistant", "--idle-timeout-s", "8"
    gateway, heard = serve(url, *flags, "--max-idle-timeout-s", "8"), receivers(broker.url, "ESPresense 3")

    def states():
        entities = json.loads((folder / "states.json").read_text()) if (folder / "states.json").exists() else {}
        entities.pop("zone.home", None)
        return {name.replace("Keys {{ 6 * 7 }} #1/+", "Keys"): state for name, state in entities.values()}

    def wait_until(tracker, zone, floor, west, east):
        wanted = {"Keys": tracker, "Keys Zone": zone, "Keys Floor": floor, "West Count": west, "East Count": east}
        try:
            assistant.wait_for(lambda: states() == {name: state for name, state in wanted.items() if state}, 120)
        except AssertionError as error:
            raise AssertionError(f"{states()} is not {wanted}: {error}") from None

    wait_until("not_home", "away", "away", "0", "0")
    heard.places[TAG] = hall.WEST
    wait_until("home", "West", "G", "1", "0")
    heard.places[TAG] = hall.EAST
    wait_until("home", "East", "G", "0", "1")

    gateway.kill()
    wait_until(*["unavailable"] * 5)
    gateway = serve(url, *flags, "--max-idle-timeout-s", "8")  # under another name, as after a failover
    wait_until("home", "East", "G", "0", "1")

    assistant.kill()
    (folder / "states.json").unlink()
    broker.kill()
    broker.start()  # with no retained message
    assistant.start()
    wait_until("home", "East", "G", "0", "1")

    heard.places.clear()
    wait_until("not_home", "away", "away", "0", "0")
    gateway.stop()
    fpbp("--db", url, "device", "forget", "badge", "--yes")
    serve(url, *flags)
    wait_until(None, None, None, "0", "0")
