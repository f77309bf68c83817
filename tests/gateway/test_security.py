import asyncio
import subprocess

import httpx
import psutil
import pytest
from starlette.responses import PlainTextResponse

from fpbp_gateway.formats.walks import write_walk
from fpbp_gateway.gateway.http.access import Access
from fpbp_gateway.gateway.settings import Address, Settings, is_loopback
from tests.support.hall import standing, walking
from tests.support.processes import program

PASSWORD, TOKEN = "mqtt-s3cret", "map+s3cret"


def test_everything_listens_on_loopback_by_default(hall_url, serve):
    assert all(is_loopback(Address.parse(text, "").host) for text in (Settings().http, Settings().embedded_broker))
    gateway = serve(hall_url)
    sockets = [s for process in (psutil.Process(gateway.pid), *gateway.workers()) for s in process.net_connections()]
    assert [s.laddr.ip for s in sockets if s.status == "LISTEN"] == ["127.0.0.1", "127.0.0.1"]


def test_the_map_needs_its_token_and_the_embedded_broker_its_login(hall_url, serve, listen, fpbp, tmp_path):
    gateway = serve(hall_url, env={"FPBP_TOKEN": TOKEN, "FPBP_USERNAME": "phone", "FPBP_PASSWORD": PASSWORD})
    client = listen(gateway.broker.replace("//", f"//phone:{PASSWORD}@"))
    client.send("hall", "ann", standing())
    client.wait(1, "/position")
    record = ["record", "--broker", gateway.broker, "-b", "hall", "--device", "ann", "-o", tmp_path / "walk"]
    for login in ([], ["--username", "phone"], ["--username", "phone", "--password", "wrong"]):
        assert "not authorized" in fpbp(*record, *login, code=1).output

    positions = "/map/api/buildings/hall/positions"
    for path in ("/", "/?token=wrong", positions, "/map/api/buildings/hall/plans/0"):
        assert gateway.get(path).status_code == 401
    assert gateway.get(positions, headers={"Authorization": "Bearer wrong"}).status_code == 401
    assert "ann" in gateway.get(positions, headers={"Authorization": f"Bearer {TOKEN}"}).text
    login = gateway.get(f"/?token={TOKEN}")
    assert (login.status_code, login.headers["location"]) == (303, "./")
    assert "HttpOnly" in login.headers["set-cookie"] and "s3cret" not in login.headers["set-cookie"]
    assert gateway.get(positions, cookies=login.cookies).status_code == 200

    public = "".join(gateway.get(path).raise_for_status().text for path in ("/metrics", "/healthz", "/readyz"))
    assert "s3cret" not in public + gateway.log


@pytest.mark.parametrize(
    ("host", "status"), [("localhost:8080", 200), ("127.0.0.1", 200), ("[::1]:8080", 200), ("rebound.example", 403)]
)
def test_without_a_token_the_map_answers_to_local_names_only(host, status):
    async def ask():
        transport = httpx.ASGITransport(Access(PlainTextResponse("map"), "", 8080))
        async with httpx.AsyncClient(transport=transport) as client:
            return await client.get("http://localhost/", headers={"Host": host})

    assert asyncio.run(ask()).status_code == status


def test_a_refused_login_is_explained_without_the_password(hall_url, start_mosquitto, serve):
    url = start_mosquitto("allow_anonymous false").url.replace("//", f"//gateway:{PASSWORD}@")
    gateway = serve(hall_url, "--broker", url, ready=False)
    gateway.wait_for(lambda: "refused the login" in gateway.log, 400)
    assert "refused the login" in gateway.get("/readyz").text
    assert PASSWORD not in gateway.log + gateway.get("/readyz").text + gateway.get("/metrics").text


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")

    def make(name, *options):
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", f"{name}.key"]
        command = [program("openssl"), "req", "-x509", *key, "-subj", f"/CN={name}", "-out", f"{name}.pem", *options]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    for name in ("ca", "other-ca"):
        make(name, "-addext", "keyUsage=critical,keyCertSign")
    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    make("broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    make("misnamed", *signed, "-addext", "subjectAltName=DNS:broker.example")
    make("client", *signed)
    return folder


@pytest.fixture
def tls_broker(start_mosquitto, certificates):
    def start(name):
        files = [
            f"cafile {certificates}/ca.pem",
            f"certfile {certificates}/{name}.pem",
            f"keyfile {certificates}/{name}.key",
        ]
        broker = start_mosquitto(*files, "require_certificate true", "use_identity_as_username true")
        return broker.url.replace("mqtt:", "mqtts:")

    return start


def test_tls_with_a_client_certificate(hall_url, tls_broker, certificates, serve, fpbp, tmp_path):
    trust = ["--broker", tls_broker("broker"), "--ca-file", certificates / "ca.pem"]
    identity = ["--cert-file", certificates / "client.pem", "--key-file", certificates / "client.key"]
    gateway = serve(hall_url, *trust, *identity)
    write_walk(walk := tmp_path / "ann.jsonl", walking(seconds=100))
    fpbp("publish", *trust, *identity, "-b", "hall", "--speed", "0", walk)
    gateway.wait_metric("fpbp_processing_seconds_count", 200)
    assert gateway.metric("fpbp_positions_total") > 100
    assert "Cannot connect" in fpbp("publish", *trust, "-b", "hall", walk, code=1).output


@pytest.mark.parametrize(("shown", "trusted"), [("broker", "other-ca"), ("misnamed", "ca")])
def test_a_broker_that_cannot_be_verified_is_not_used(hall_url, tls_broker, certificates, serve, shown, trusted):
    identity = ["--cert-file", certificates / "client.pem", "--key-file", certificates / "client.key"]
    trust = ["--broker", tls_broker(shown), "--ca-file", certificates / f"{trusted}.pem"]
    gateway = serve(hall_url, *trust, *identity, ready=False)
    gateway.wait_for(lambda: "certificate cannot be verified" in gateway.get("/readyz").text, 400)
    assert gateway.metric("fpbp_broker_connections_total") == 0
