import asyncio
import subprocess
from pathlib import Path

import httpx
import psutil
import pytest
from starlette.responses import PlainTextResponse

from fpbp_gateway.formats.walks import write_walk
from fpbp_gateway.gateway.http.access import Access
from fpbp_gateway.gateway.settings import Address, Settings, is_loopback
from tests.support.brokers import BrokerProcess
from tests.support.hall import standing, walking
from tests.support.processes import free_port, program

pytestmark = pytest.mark.long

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
    from_its_twin = {"fpbp_1": next(iter(login.cookies.values()))}
    assert gateway.get(positions, cookies=from_its_twin).status_code == 200

    public = "".join(gateway.get(path).raise_for_status().text for path in ("/metrics", "/healthz", "/readyz"))
    assert "s3cret" not in public + gateway.log
    assert gateway.get("/metrics", headers={"Host": "rebound.example"}).status_code == 401


def status(path, headers, token="", listening="127.0.0.1"):
    async def ask():
        transport = httpx.ASGITransport(Access(PlainTextResponse("page"), token, 8080))
        async with httpx.AsyncClient(transport=transport) as client:
            return await client.get(f"http://{listening}:8080{path}", headers=headers)

    return asyncio.run(ask()).status_code


@pytest.mark.parametrize("path", ["/", "/metrics"])
def test_without_a_token_only_local_names_are_answered_and_no_proxy(path):
    assert [status(path, {"Host": host}) for host in ("localhost:8080", "127.0.0.1", "[::1]:8080")] == [200] * 3
    assert status(path, {"Host": "rebound.example"}) == 403
    for header in ("Forwarded", "X-Forwarded-For", "X-Forwarded-Proto", "X-Real-IP", "Via"):
        assert (status(path, {header: "192.0.2.1"}), status("/readyz", {header: "192.0.2.1"})) == (403, 200)


def test_with_a_token_metrics_are_open_on_the_network_but_not_through_loopback():
    assert status("/metrics", {"Host": "gateway:8080"}, TOKEN, listening="192.0.2.1") == 200
    assert status("/metrics", {"Via": "proxy"}, TOKEN) == 401
    assert status("/metrics", {"Via": "proxy", "Authorization": f"Bearer {TOKEN}"}, TOKEN) == 200


@pytest.fixture
def nginx(spawn, tmp_path):
    """`nginx(text of its http block, in which PORT stands for a free one)` returns that port."""

    def start(block):
        port, kinds = free_port(), ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        folders = "".join(f"{kind}_temp_path {tmp_path};" for kind in kinds)
        (tmp_path / "nginx.conf").write_text(
            f"daemon off; master_process off; pid {tmp_path}/pid; events {{}} http {{ access_log off; {folders}\n"
            f"{block.replace('PORT', str(port))}\n}}"
        )
        command = [program("nginx"), "-e", "stderr", "-c", tmp_path / "nginx.conf"]
        return spawn(command, kind=BrokerProcess).wait_until_listening(port).port

    return start


def plain_proxy(nginx, gateway):
    port = nginx(f"server {{ listen 127.0.0.1:PORT; location / {{ proxy_pass {gateway.http}; }} }}")
    return f"http://127.0.0.1:{port}"


def add_building(url, cookies, origin):
    """As a browser would that sends no Sec-Fetch-Site, which none does without TLS."""
    options = {"cookies": cookies, "headers": {"Origin": origin}, "trust_env": False, "verify": False}
    return httpx.post(f"{url}/setup/api/buildings", json={"id": "annex", "name": "Annex"}, **options)


def test_behind_a_plain_proxy_the_missing_headers_are_named(hall_url, serve, nginx):
    gateway = serve(hall_url, env={"FPBP_TOKEN": TOKEN, "FPBP_SETUP_TOKEN": "for-set-up"})
    gateway.http = plain_proxy(nginx, gateway)
    refused = add_building(gateway.http, gateway.get("/?token=for-set-up").cookies, gateway.http)
    assert refused.status_code == 403 and "must pass Host on" in refused.json()["message"]
    assert "The proxy sends no X-Forwarded-Proto" in gateway.log


def test_the_shipped_proxy_configuration_serves_set_up_and_pushes(hall_url, serve, nginx, certificates, tmp_path, fpbp):
    gateway = serve(hall_url, env={"FPBP_TOKEN": TOKEN, "FPBP_SETUP_TOKEN": "for-set-up"})
    shipped = (Path(__file__).parents[2] / "deploy" / "nginx" / "fpbp.conf").read_text()
    for old, new in {
        "127.0.0.1:8080": f"127.0.0.1:{free_port()}",  # one that is down
        "# server 192.0.2.2:8080": f"server {gateway.http.removeprefix('http://')}",
        "listen 443": "listen 127.0.0.1:PORT",
        "/etc/ssl/certs/gateway.example": f"{certificates}/broker",
        "/etc/ssl/private/gateway.example": f"{certificates}/broker",
        "/var/log/nginx": str(tmp_path),
    }.items():
        assert old in shipped
        shipped = shipped.replace(old, new)
    gateway.http = f"https://127.0.0.1:{nginx(shipped)}"
    login = gateway.get("/?token=for-set-up")
    assert "Secure" in login.headers["set-cookie"]
    assert add_building(gateway.http, login.cookies, gateway.http).status_code == 200
    assert add_building(gateway.http, login.cookies, "https://elsewhere.example").status_code == 403
    assert [gateway.get(path).status_code for path in ("/readyz", "/", "/metrics")] == [200, 401, 401]
    token = fpbp("--db", hall_url, "device", "token", "add", "ann").stdout.strip()
    assert gateway.push("hall", "ann", standing()[0], token).status_code == 200
    logs = "".join(path.read_text() for path in tmp_path.glob("fpbp*.log"))
    assert "/readyz" in logs and "for-set-up" not in logs and "X-Forwarded-Proto" not in gateway.log


@pytest.mark.parametrize(
    ("flags", "variables", "named"),
    [
        (["--token", ""], {}, "--token or FPBP_TOKEN is blank"),
        ([], {"FPBP_TOKEN": ""}, "--token or FPBP_TOKEN is blank"),
        ([], {"FPBP_TOKEN": "  "}, "--token is blank"),
        ([], {"FPBP_TOKEN": "secret\n"}, "ends with white space"),
        (["--setup-token", " " * 8], {}, "--setup-token is blank"),
        (["--db", ""], {}, "--db is blank"),
        ([], {"FPBP_DB": " "}, "FPBP_DB is blank"),
    ],
)
def test_a_blank_token_or_database_is_refused(fpbp, monkeypatch, flags, variables, named):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert named in fpbp("serve", "--http", "127.0.0.1:0", "--embedded-broker", "127.0.0.1:0", *flags, code=1).output


def test_nginx_with_nothing_but_proxy_pass_opens_nothing(hall_url, serve, nginx):
    gateway = serve(hall_url)
    gateway.http = plain_proxy(nginx, gateway)
    paths = "/healthz", "/", "/metrics", "/map/api/buildings/hall/positions"
    assert [gateway.get(path).status_code for path in paths] == [200, 403, 403, 403]
    assert gateway.push("hall", "ann", {}).status_code == 401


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
