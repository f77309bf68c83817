import gzip
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

from tests.support.hall import START_T, hall, standing, store, walking
from tests.support.sensor_logger import rewrite


def encoded(message):
    return json.dumps(message).encode()


def test_pushes_give_the_positions_that_mqtt_gives(hall_url, serve, listen):
    gateway, walk = serve(hall_url), walking(seconds=8)
    client = listen(gateway.broker)
    client.send("hall", "mqtt", walk)
    for message, app_message in zip(walk, rewrite(walk), strict=True):
        answer = gateway.push("hall", "plain", message).raise_for_status().json()
        gateway.push("hall", "zipped", gzip.compress(encoded(message)), content_encoding="gzip").raise_for_status()
        gateway.push("hall", "Zoë's phone", gzip.compress(encoded(app_message))).raise_for_status()
    gateway.wait_metric("fpbp_processing_seconds_count", 4 * len(walk))
    client.wait(gateway.metric("fpbp_positions_total"), "/position")

    tracks = [[(p["t"], p["x"], p["y"]) for p in client.positions(name)] for name in ("mqtt", "plain", "zipped")]
    assert len(tracks[0]) > 10 and tracks[0] == tracks[1] == tracks[2]
    assert answer == {"status": "tracking", "position": client.positions("plain")[-1], "findings": []}
    assert abs(client.positions("Zoë's phone")[-1]["x"] - tracks[0][-1][1]) < 2
    deaf = gateway.push("hall", "deaf", json.dumps({"accel": walk[0]["accel"]}).encode("utf-8-sig")).json()
    assert deaf == {"status": "no BLE readings have arrived", "position": None, "findings": []}


def test_a_bad_message_is_answered_with_its_reason(hall_url, serve):
    gateway = serve(hall_url, "--max-device-rate-hz", "1", "--max-devices", "2", "--max-wait-s", "1")

    def refusal(*arguments, **headers):
        answer = gateway.push(*arguments, **headers)
        return answer.status_code, answer.json()["error"], answer.json()["message"]

    for message, code, reason, words in [
        (b"{", 400, "not_json", "truncated"),
        (b"", 400, "not_json", "truncated"),
        ({"accel": [[START_T, 0, "up", 9]]}, 400, "bad_row", "$.accel[0][2]"),
        ({"ble": [[START_T * 1000, "C0:00:00:00:04:04", -60]]}, 400, "time_unit", "Unix seconds"),
        (gzip.compress(b"{}")[:-9], 400, "not_json", "gzip is damaged"),
        (b" " * 2**21, 413, "too_large", "the limit is 1048576"),
        (gzip.compress(b" " * 2**26), 413, "too_large", "the limit is 1048576"),
    ]:
        answer = refusal("hall", "ann", message)
        assert answer[:2] == (code, reason) and words in answer[2]
    assert refusal("hall", "ann", b"{}", content_encoding="br")[:2] == (415, "bad_encoding")
    assert refusal("typo", "ann", {})[:2] == (404, "unknown_building")
    assert refusal("hall", "a+b", {})[:2] == (400, "bad_topic")
    assert gateway.get("/api/v1/hall/ann/sensors").status_code == 405
    assert gateway.metric("fpbp_messages_rejected_total") == 10

    with httpx.Client(trust_env=False) as eager:
        assert {eager.post(f"{gateway.http}/api/v1/hall/bob/sensors", json={}).status_code for _ in range(90)} == {
            200,
            429,
        }
    assert refusal("hall", "third", {})[:2] == (503, "device_limit")

    (worker,) = gateway.workers()
    worker.suspend()
    with ThreadPoolExecutor() as pool:
        received = gateway.metric("fpbp_messages_total")
        given = pool.submit(refusal, "hall", "ann", {})
        gateway.wait_metric("fpbp_messages_total", received + 1)
        assert refusal("hall", "ann", {})[:2] == (503, "too_old")
        worker.kill()
        assert given.result()[:2] == (503, "worker_died")
    assert "Traceback" not in gateway.log


def test_a_token_is_good_for_one_device_until_it_is_revoked(database_url, serve, fpbp):
    gateway = serve(store(database_url, hall()), env={"FPBP_TOKEN": "for-the-map"})

    def tokens(*words, code=0):
        return fpbp("--db", database_url, "device", "token", *words, code=code)

    ann, bob = (tokens("add", name).stdout.strip() for name in ("ann", "bob"))
    assert [gateway.push("hall", "ann", message, ann).status_code for message in standing(seconds=1)] == [200, 200]
    assert httpx.post(f"{gateway.http}/api/v1/hall/bob/sensors?token={bob}", json={}, trust_env=False).is_success
    assert [gateway.push("hall", "bob", {}, token).status_code for token in (ann, None, "for-the-map")] == [
        403,
        401,
        401,
    ]
    assert gateway.get("/map/api/buildings/hall/positions", params={"token": ann}).status_code == 401
    assert gateway.metric("fpbp_messages_total") == 3

    assert "--replace" in tokens("add", "ann", code=1).output
    new = tokens("add", "ann", "--replace").stdout.strip()
    assert [gateway.push("hall", "ann", {}, token).status_code for token in (new, ann)] == [200, 401]
    listed = tokens("list", "--json").stdout
    assert [entry["device"] for entry in json.loads(listed)] == ["ann", "bob"] and new not in listed + gateway.log
    tokens("revoke", "ann")
    assert "has no token" in tokens("revoke", "ann", code=1).output
    assert "Revoked the token" in fpbp("--db", database_url, "device", "forget", "bob", "--yes").stdout
    for name, token in (("ann", new), ("bob", bob)):
        gateway.wait_for(lambda name=name, token=token: gateway.push("hall", name, {}, token).status_code == 401)


def test_a_page_of_another_origin_cannot_post(hall_url, serve, open_page):
    gateway = serve(hall_url)
    url, body = f"{gateway.http}/api/v1/hall/ann/sensors", json.dumps(standing()[0])
    post = "([url, body]) => fetch(url, {method: 'POST', mode: 'no-cors', body}).then(() => true)"
    with ThreadingHTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as elsewhere:
        threading.Thread(target=elsewhere.serve_forever, daemon=True).start()
        assert open_page(f"http://127.0.0.1:{elsewhere.server_port}/none").evaluate(post, [url, body])
        elsewhere.shutdown()
    assert gateway.metric("fpbp_messages_rejected_total", reason="forbidden") == 1
    for origin in ("null", "http://other.example"):  # as a browser sends it to an address that is not loopback
        assert gateway.push("hall", "ann", {}, origin=origin).status_code == 403
    assert gateway.push("hall", "ann", {}, host="rebound.example", origin="http://rebound.example").status_code == 401
    assert gateway.metric("fpbp_messages_total") == 0
    assert open_page(f"{gateway.http}/healthz").evaluate(post, [url, body])
    assert gateway.metric("fpbp_processing_seconds_count") == 1


@pytest.mark.long
def test_a_device_that_is_forgotten_while_it_pushes_leaves_nothing(hall_url, serve, fpbp):
    gateway = serve(hall_url, "--history-days", "1", env={"FPBP_TOKEN": "for-the-map"})
    for device in ("ann", "bob", "cyd"):  # it is a race
        token = fpbp("--db", hall_url, "device", "token", "add", device).stdout.strip()
        messages = standing(seconds=5000)
        pushes = (gateway.push("hall", device, message, token).status_code for message in messages)
        with ThreadPoolExecutor() as pool:
            refusal = pool.submit(next, (status for status in pushes if status == 401))
            gateway.wait_metric("fpbp_active_devices", 1)
            fpbp("--db", hall_url, "device", "forget", device, "--yes")
            assert refusal.result() == 401
        assert gateway.metric("fpbp_worker_devices") == gateway.metric("fpbp_history_queued_positions") == 0
        assert json.loads(fpbp("--db", hall_url, "device", "list", "--json").stdout) == []
        assert device not in fpbp("--db", hall_url, "history", "export", "-b", "hall").stdout
    assert gateway.metric("fpbp_events_total", type="acquired") == 3
