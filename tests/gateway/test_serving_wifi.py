import json

from benchmarks import scenarios
from fpbp_gateway.survey.scoring import track
from fpbp_gateway.tracking.site import Site
from tests.support import hall
from tests.support.processes import wait_for
from tests.support.surveys import SOUTH, along


def test_a_phone_with_only_wifi_is_tracked_as_in_replay_and_listed(
    serve, listen, fpbp, sqlite_url, tower, surveyed_tower
):
    messages = [{"wifi": message["wifi"]} for message in along(tower[1], 1, SOUTH, 9) if "wifi" in message]
    expected = track(Site(surveyed_tower), scenarios.as_walk(messages), "tight").positions
    gateway = serve(hall.store(sqlite_url, surveyed_tower))
    client = listen(gateway.broker)
    client.send("tower", "ann", messages)
    client.wait(len(expected), "/position")
    assert [(p["floor"], p["x"], p["y"]) for p in client.positions("ann")] == [(p.floor, p.x, p.y) for p in expected]
    assert gateway.metric("fpbp_rows_dropped_total", reason="cached") > 0

    def listed():
        return [
            (d["status"], d["wifi_scans"])
            for d in json.loads(fpbp("--db", sqlite_url, "device", "list", "--json").stdout)
        ]

    wait_for(lambda: listed() == [("tracking", len(messages))])
