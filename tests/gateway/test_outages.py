import json
import signal
import sqlite3
import subprocess

import pytest

from tests.support.hall import START_T, hall, standing, store, walking
from tests.support.processes import FPBP, wait_for
from tests.support.visitors import visitor

pytestmark = pytest.mark.long


def test_the_broker_is_absent_at_first_and_later_killed(hall_url, mosquitto, serve, listen):
    mosquitto.kill()
    gateway = serve(hall_url, "--broker", mosquitto.url, ready=False)
    gateway.wait_for(lambda: "connection refused" in gateway.get("/readyz").text, 400)
    assert (gateway.get("/readyz").status_code, gateway.get("/healthz").status_code) == (503, 200)

    mosquitto.start()
    gateway.wait_ready()
    client, walk = listen(mosquitto.url), walking()
    client.send("hall", "ann", walk[:20])
    gateway.wait_metric("fpbp_processing_seconds_count", 20)
    client.wait(before := gateway.metric("fpbp_positions_total"), "/position")

    mosquitto.kill()
    gateway.wait_metric("fpbp_broker_connected", 0)
    assert gateway.get("/readyz").status_code == 503
    mosquitto.start()
    gateway.wait_ready()
    client = listen(mosquitto.url)
    client.send("hall", "ann", walk[20:])
    client.wait(10, "/position")
    assert before and not any(position["jump"] for position in client.positions("ann"))
    assert client.statuses()[-1] == "online"
    assert gateway.metric("fpbp_broker_connections_total") == 2


def test_nobody_is_lost_while_the_broker_is_away(hall_url, mosquitto, serve, listen):
    gateway = serve(hall_url, "--broker", mosquitto.url, "--idle-timeout-s", "3")
    with visitor(listen(mosquitto.url)):
        gateway.wait_for(lambda: gateway.metric("fpbp_positions_total") > 30)
        mosquitto.kill()
    gateway.wait_for(lambda: json.loads(gateway.get("/map/api/buildings/hall/beacons").text).popitem()[1][1] > 4.5)
    assert gateway.metric("fpbp_active_devices") == 1
    mosquitto.start()
    gateway.wait_metric("fpbp_events_total", 1, type="lost")


def test_a_late_last_will_does_not_leave_the_status_offline(hall_url, mosquitto, serve, listen):
    serve(hall_url, "--broker", mosquitto.url, "--name", "one")
    client = listen(mosquitto.url)
    client.wait(1)
    client.send("gateways", "one", [b"offline"], "status", retain=True)
    client.wait(3)
    assert client.statuses() == ["online", "offline", "online"]


def test_tracking_goes_on_without_the_database_and_history_catches_up(own_postgres, serve, listen, fpbp):
    url = store(own_postgres.new_database(), hall())
    gateway = serve(url, "--history-days", "1")
    client = listen(gateway.broker)
    own_postgres.stop()
    gateway.wait_metric("fpbp_database_up", 0)
    client.send("hall", "ann", walking())
    gateway.wait_metric("fpbp_processing_seconds_count", 40)
    client.wait(published := gateway.metric("fpbp_positions_total"), "/position")
    assert published > 20 and gateway.metric("fpbp_history_written_total") == 0
    assert gateway.get("/readyz").status_code == 200

    own_postgres.start()
    store(url, hall("annex"))
    gateway.wait_metric("fpbp_building_loaded", 1, building="annex")
    gateway.wait_metric("fpbp_history_written_total", published)
    assert len(fpbp("--db", url, "history", "export", "-b", "hall").stdout.splitlines()) == 1 + published
    assert gateway.metric("fpbp_database_up") == 1
    assert own_postgres.password not in gateway.log + gateway.get("/metrics").text
    assert "Traceback" not in gateway.log


def test_a_locked_database_holds_up_neither_tracking_nor_stopping(hall_url, serve, listen):
    gateway = serve(hall_url, "--history-days", "1")
    lock = sqlite3.connect(hall_url.removeprefix("sqlite:///"), timeout=30)
    lock.execute("BEGIN IMMEDIATE")
    client = listen(gateway.broker)
    client.send("hall", "ann", walking())
    client.wait(20, "/position")
    assert gateway.stop() == 0
    assert "could not be written to the history" in gateway.log
    lock.close()


def test_a_newer_database_is_refused(hall_url):
    with sqlite3.connect(hall_url.removeprefix("sqlite:///")) as connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    flags = ["--db", hall_url, "--http", "127.0.0.1:0", "--embedded-broker", "127.0.0.1:0"]
    result = subprocess.run([*FPBP, "serve", *flags], capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    assert "newer" in result.stderr and "Traceback" not in result.stderr


def test_a_killed_gateway_goes_offline_and_tracks_again_after_its_restart(hall_url, mosquitto, serve, listen):
    gateway, client = serve(hall_url, "--broker", mosquitto.url), listen(mosquitto.url)
    client.send("hall", "ann", standing())
    client.wait(2, "/event")
    (worker,) = gateway.workers()
    gateway.kill()
    client.wait(2, "/status")
    wait_for(lambda: not worker.is_running() or worker.status() == "zombie")

    gateway.start()
    gateway.wait_ready()
    client.send("hall", "ann", standing(seconds=4, start_t=START_T + 9))
    wait_for(lambda: client.positions("ann")[-1]["t"] > START_T + 9)
    assert client.statuses() == ["online", "offline", "online"]


def test_a_killed_worker_comes_back_and_the_other_never_notices(hall_url, mosquitto, serve, listen):
    gateway, client = serve(hall_url, "--broker", mosquitto.url, "--workers", "2"), listen(mosquitto.url)
    devices = [f"phone-{number}" for number in range(10)]
    for device in devices:
        client.send("hall", device, standing())
    gateway.wait_metric("fpbp_processing_seconds_count", 160)

    gateway.workers()[0].send_signal(signal.SIGKILL)
    gateway.wait_metric("fpbp_worker_restarts_total", 1)
    for device in devices:
        client.send("hall", device, standing(start_t=START_T + 8))
    gateway.wait_metric("fpbp_processing_seconds_count", 320)
    client.wait(gateway.metric("fpbp_positions_total"), "/position")
    client.wait(gateway.metric("fpbp_events_total"), "/event")

    arrival = ("acquired", "zone_entered")
    assert {tuple(client.events(device)) for device in devices} == {arrival, (*arrival, "zone_left", "lost", *arrival)}
    assert all(client.positions(device)[-1]["t"] > START_T + 12 for device in devices)
    assert gateway.metric("fpbp_active_devices") == 10
    assert gateway.get("/readyz").status_code == 200


def test_a_broker_that_hangs_or_is_killed_is_named_as_such(hall_url, mosquitto, serve):
    gateway = serve(hall_url, "--broker", mosquitto.url)
    mosquitto.popen.send_signal(signal.SIGSTOP)
    gateway.wait_for(lambda: "does not answer" in gateway.get("/readyz").text)
    mosquitto.popen.send_signal(signal.SIGCONT)
    gateway.wait_ready()
    mosquitto.kill()
    gateway.wait_for(lambda: "connection refused" in gateway.log)
    assert "it closed the connection" in gateway.log and "its login needs" not in gateway.log


def test_without_the_broker_a_push_is_stored_or_else_refused_and_counted(database_url, mosquitto, serve):
    flags = "--history-days", "1", "--idle-timeout-s", "1", "--max-idle-timeout-s", "2"
    gateway = serve(store(database_url, hall()), "--broker", mosquitto.url, *flags)
    mosquitto.kill()
    if locks := database_url.startswith("postgres"):
        gateway.wait_metric("fpbp_serving", 0)
    answers = [gateway.push("hall", "ann", message) for message in standing()]
    assert {answer.status_code for answer in answers} == {503 if locks else 200}
    if locks:
        assert "has no broker" in answers[0].json()["message"]
        assert gateway.metric("fpbp_messages_shed_total", reason="not_serving") == len(answers)
    else:
        gateway.wait_metric("fpbp_history_written_total", gateway.metric("fpbp_unpublished_total", kind="position"))
        assert gateway.metric("fpbp_history_written_total") > 5
    gateway.wait_metric("fpbp_worker_devices", 0)
