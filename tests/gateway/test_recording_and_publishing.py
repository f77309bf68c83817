import json
import signal
from types import SimpleNamespace

import pytest

from fpbp_gateway.formats.walks import read_messages, read_walk, write_walk
from fpbp_gateway.gateway import playback
from tests.support.hall import START_T, standing, walking
from tests.support.processes import FPBP
from tests.support.sensor_logger import entry, message


@pytest.fixture
def record(spawn, mosquitto):
    def start(output, *flags):
        recorder = spawn(
            [*FPBP, "record", "--broker", mosquitto.url, "-b", "hall", "--device", "ann", "-o", output, *flags]
        )
        recorder.wait_for(lambda: "Recording" in recorder.log)
        return recorder

    return start


def lines(path):
    return [json.loads(line) for line in read_messages(path)]


def test_a_stream_is_recorded_with_its_waypoints(record, mosquitto, listen, tmp_path):
    output, table, walk = tmp_path / "survey.jsonl", tmp_path / "notes.csv", walking(seconds=10)
    recorder, client = record(output, "--waypoints", table), listen(mosquitto.url)
    client.send("hall", "bob", walk)
    client.send("hall", "ann", [b"rubbish", json.dumps(walk[0], indent=2).encode()], "ble")
    client.send("hall", "ann", walk[1:])
    recorder.wait_for(lambda: output.read_bytes().count(b"\n") == 20)
    table.write_text("time,floor,x,y\n0,G,5,8\n9,G,16.7,8\n")
    recorder.popen.send_signal(signal.SIGINT)

    assert recorder.popen.wait(30) == 0, recorder.log
    assert lines(output) == walk
    assert read_walk(output).truth == [(START_T, "G", 5, 8), (START_T + 9, "G", 16.7, 8)]
    assert "Left out 1 bad message" in recorder.log


def test_a_recording_keeps_wifi_but_no_ssid(record, mosquitto, listen, tmp_path):
    recorder = record(output := tmp_path / "survey.jsonl")
    scan = entry("wifi", START_T, ssid="Ann's phone", bssid="aa:bb:cc:00:00:01", level=-60, frequency=2412)
    listen(mosquitto.url).send("hall", "ann", [message(scan, entry("network", START_T, ssid="Ann's home"))])
    recorder.wait_for(lambda: output.stat().st_size)
    assert "Ann" not in output.read_text()
    assert read_walk(output).batches[0].wifi == [(START_T, "AA:BB:CC:00:00:01", -60)]


def test_a_killed_recording_can_be_read(record, mosquitto, listen, tmp_path):
    recorder = record(output := tmp_path / "survey.jsonl.gz")
    listen(mosquitto.url).send("hall", "ann", standing()[:1])
    recorder.wait_for(lambda: output.stat().st_size)
    recorder.kill()
    assert lines(output) == standing()[:1]


def test_bad_waypoints_do_not_cost_the_recording(record, mosquitto, listen, tmp_path):
    recorder = record(output := tmp_path / "survey.jsonl", "--waypoints", tmp_path / "absent.csv")
    listen(mosquitto.url).send("hall", "ann", standing())
    recorder.wait_for(lambda: output.read_bytes().count(b"\n") == 16)
    assert recorder.stop() == 1
    assert "The walk is saved" in recorder.log and lines(output) == standing()


def test_record_neither_overwrites_nor_leaves_an_empty_walk(mosquitto, fpbp, tmp_path):
    output = tmp_path / "survey.jsonl"
    command = ["record", "--broker", mosquitto.url, "-b", "hall", "--device", "ann", "-o", output, "--duration", "0"]
    assert "fpbp/v1/hall/ann/sensors" in fpbp(*command, code=1).output
    assert not output.exists()
    output.write_text("precious")
    assert "exists already" in fpbp(*command, code=1).output
    assert output.read_text() == "precious"


def test_publish_sends_a_walk_without_its_truth(mosquitto, listen, fpbp, tmp_path):
    truth = {"truth": [[START_T, "G", 8, 8]]}
    write_walk(path := tmp_path / "ann.2024.jsonl.gz", [truth, *(message | truth for message in standing())])
    client = listen(mosquitto.url, "#")
    fpbp("publish", "--broker", mosquitto.url, "-b", "hall", "--speed", "100", path)
    client.wait(16)
    assert client.json("fpbp/v1/hall/ann/sensors") == standing()


def test_publish_explains_what_stops_it(mosquitto, fpbp, tmp_path):
    write_walk(good := tmp_path / "ann.jsonl", standing())
    (bad := tmp_path / "bob.jsonl").write_text("{}\n{")
    publish = ["publish", "--broker", mosquitto.url, "-b", "hall"]
    assert "line 2" in fpbp(*publish, good, bad, code=1).output
    assert "both be sent as device ann" in fpbp(*publish, good, good, code=1).output
    mosquitto.kill()
    assert "connection refused" in fpbp(*publish, good, code=1).output


def test_walks_are_paced_side_by_side_and_a_clock_jump_is_no_pause(monkeypatch):
    sleeps, sent = [], []
    monkeypatch.setattr(playback, "time", SimpleNamespace(monotonic=lambda: sum(sleeps), sleep=sleeps.append))
    client = SimpleNamespace(publish=lambda topic, _: sent.append((sum(sleeps), topic)))
    jumping = standing(seconds=1, start_t=5) + standing(seconds=1, start_t=1e9)
    playback.play(client, {"a": standing(seconds=1), "b": jumping}, speed=2)
    assert sent == [(0, "a"), (0, "b"), (0.25, "a"), (0.25, "b"), (0.25, "b"), (0.5, "b")]
