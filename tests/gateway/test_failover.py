"""Two gateways for one building, as real processes. `benchmarks.disruptions` has how long a takeover lasts."""

import signal

import psycopg
import pytest

from tests.support.hall import hall, standing, store
from tests.support.visitors import visitor

pytestmark = pytest.mark.long


@pytest.fixture
def pair(mosquitto, serve, listen):
    """`pair(url)`: a gateway that serves, one that stands by, and a consumer who must never see two tracks."""
    clients = []

    def start(url, first_url=None, first_broker=mosquitto):
        first = serve(first_url or url, "--broker", first_broker.url, "--name", "first")
        second = serve(url, "--broker", mosquitto.url, "--name", "second", ready=False)
        second.wait_standing_by()
        clients.append(listen(mosquitto.url))
        return first, second, clients[-1]

    yield start
    for client in clients:
        times = [position["t"] for position in client.positions("ann")]
        assert times == sorted(set(times))


def tracks(gateway, positions=5):
    """Wait until it has published so many more."""
    before = gateway.metric("fpbp_positions_total")
    gateway.wait_for(lambda: gateway.metric("fpbp_positions_total") >= before + positions)


def test_the_standby_takes_over_from_one_that_is_killed_frozen_or_stopped(postgres_url, pair):
    first, second, client = pair(store(postgres_url, hall()))
    with visitor(client):
        tracks(first)
        refused = second.push("hall", "bob", standing()[0])
        assert (refused.status_code, refused.json()["error"], second.get("/readyz").status_code) == (
            503,
            "standby",
            503,
        )
        assert [one.metric("fpbp_serving") for one in (first, second)] == [1, 0]
        assert second.metric("fpbp_positions_total") == second.metric("fpbp_worker_devices") == 0

        first.kill()
        tracks(second)
        first.start()
        first.wait_listening()
        first.wait_standing_by()

        second.popen.send_signal(signal.SIGSTOP)
        tracks(first)
        second.popen.send_signal(signal.SIGCONT)  # with seconds of messages waiting for it
        second.wait_standing_by()
        tracks(first)

        assert first.stop() == 0
        tracks(second)
    client.wait(10, "/event")
    arrival = ["acquired", "zone_entered"]
    assert client.events("ann") == [*arrival * 3, "zone_left", "lost", *arrival]
    assert "Traceback" not in first.log + second.log and "Before you add a standby" not in first.log


def test_while_the_database_is_away_and_when_it_returns_the_same_one_serves(own_postgres, pair):
    first, second, client = pair(store(own_postgres.new_database(), hall()))
    with visitor(client):
        tracks(first)
        own_postgres.stop()
        tracks(first, 40)
        own_postgres.start()
        tracks(first, 50)
        assert second.metric("fpbp_positions_total") == 0 and client.events("ann") == ["acquired", "zone_entered"]
        first.kill()
        tracks(second)


def test_one_that_alone_is_cut_off_from_the_database_goes_on_and_is_not_doubled(postgres_url, pair):
    store(postgres_url, hall())
    with psycopg.connect(postgres_url, autocommit=True) as admin:
        admin.execute("CREATE ROLE cut_off SUPERUSER LOGIN PASSWORD 'word'")
        first, second, client = pair(postgres_url, f"postgresql://cut_off:word@{postgres_url.partition('@')[2]}")
        with visitor(client):
            tracks(first)
            admin.execute("ALTER ROLE cut_off NOLOGIN")
            admin.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'cut_off'")
            tracks(first, 60)
            assert second.metric("fpbp_positions_total") == 0 and first.metric("fpbp_database_up") == 0

            first.popen.send_signal(signal.SIGSTOP)
            tracks(second)
            first.popen.send_signal(signal.SIGCONT)  # only the broker can tell it
            first.wait_standing_by()
            tracks(second)
    assert client.events("ann") == ["acquired", "zone_entered"] * 2


def test_one_that_has_lost_its_broker_makes_way(postgres_url, pair, start_mosquitto):
    its_own = start_mosquitto("allow_anonymous true")
    first, second, client = pair(store(postgres_url, hall()), first_broker=its_own)
    with visitor(client):
        its_own.kill()
        tracks(second)
        its_own.start()
        first.wait_standing_by()


def test_each_partition_is_served_once_and_the_rest_stands_by(postgres_url, mosquitto, serve):
    store(postgres_url, hall())
    first = serve(postgres_url, "--broker", mosquitto.url, "--input-prefix", "part/0")
    second = serve(postgres_url, "--broker", mosquitto.url, "--input-prefix", "part/0", "--input-prefix", "part/1")
    sources = "part/0/fpbp/v1", "part/1/fpbp/v1", "http"
    assert [[one.metric("fpbp_serving", source=name) for name in sources] for one in (first, second)] == [
        [1, 0, 1],
        [0, 1, 0],
    ]
    assert [one.push("hall", "ann", {}).status_code for one in (first, second)] == [200, 200]
    first.kill()
    second.wait_metric("fpbp_serving", 3)


def test_one_alone_needs_no_right_to_the_claims_topic(own_postgres, start_mosquitto, serve, listen, tmp_path):
    leaves = "ble", "imu", "sensors", "position", "event", "status"
    (tmp_path / "acl").write_text("".join(f"topic readwrite fpbp/v1/+/+/{leaf}\n" for leaf in leaves))
    broker = start_mosquitto("allow_anonymous true", f"acl_file {tmp_path}/acl")
    gateway = serve(store(own_postgres.new_database(), hall()), "--broker", broker.url)
    assert "read and write fpbp/v1/gateways/+/claims" in gateway.log
    own_postgres.stop()
    with visitor(listen(broker.url)):
        tracks(gateway, 40)


def on_the_map(gateway, building):
    return sorted(row[0] for row in gateway.get(f"/map/api/buildings/{building}/positions").json()["devices"])


def test_a_new_building_goes_to_the_one_that_serves(postgres_url, pair):
    first, second, _ = pair(store(postgres_url, hall()))
    for name in ("annex", "barn", "cellar"):
        store(postgres_url, hall(name))
    first.wait_for(lambda: len(first.get("/map/api/buildings").json()) == 4)
    assert [first.push("cellar", "bob", message).status_code for message in standing()] == [200] * 16
    first.wait_metric("fpbp_serving", 4)
    second.wait_for(lambda: second.metric("fpbp_building_loaded") == 4 and "standing by" in second.get("/readyz").text)
    second.wait_for(lambda: on_the_map(second, "cellar") == ["bob"])


def test_gateways_that_share_the_buildings_each_answer_for_all(postgres_url, mosquitto, serve, fpbp):
    store(postgres_url, hall("north"), hall("south"))
    flags = "--broker", mosquitto.url
    north, both = serve(postgres_url, *flags, "--building", "north"), serve(postgres_url, *flags)
    assert [both.metric("fpbp_serving", building=name) for name in ("north", "south")] == [0, 1]
    token = fpbp("--db", postgres_url, "device", "token", "add", "ann").stdout.strip()
    answers = [(north, both)[turn % 2].push("north", "ann", message, token) for turn, message in enumerate(standing())]
    assert {answer.status_code for answer in answers} == {200} and answers[-1].json()["position"]["zone"] == "West"
    assert [one.metric("fpbp_processing_seconds_count") for one in (north, both)] == [16, 0]
    assert on_the_map(north, "north") == on_the_map(both, "north") == ["ann"]
    assert {state for state, _ in both.get("/map/api/buildings/north/beacons").json().values()} == {"ok"}
    assert both.push("north", "ann", b"{", token).json()["error"] == "not_json"

    north.popen.send_signal(signal.SIGSTOP)
    assert both.push("north", "ann", {}, token).json()["error"] == "peer_silent"
    both.wait_metric("fpbp_serving", 2)
    assert both.push("north", "ann", {}, token).status_code == 200


def test_one_that_cannot_reach_the_other_is_not_ready(postgres_url, start_mosquitto, serve, tmp_path):
    leaves = "ble", "imu", "sensors", "position", "event", "status", "claims"
    (tmp_path / "acl").write_text("".join(f"topic readwrite fpbp/v1/+/+/{leaf}\n" for leaf in leaves))
    flags = "--broker", start_mosquitto("allow_anonymous true", f"acl_file {tmp_path}/acl").url
    serve(store(postgres_url, hall("north"), hall("south")), *flags, "--building", "north")
    both = serve(postgres_url, *flags, ready=False)
    both.wait_for(lambda: "read and write fpbp/v1/gateways/+/peers" in both.get("/readyz").text)
    both.wait_for(lambda: both.get("/readyz?building=south").status_code == 200)
    assert both.get("/readyz").status_code == 503
