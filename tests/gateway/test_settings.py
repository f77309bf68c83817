import socket

import click
import pytest
from click.testing import CliRunner

from fpbp_gateway.cli.options import accept_db, database_url
from fpbp_gateway.cli.settings_options import settings_options
from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.mqtt.broker import Broker
from fpbp_gateway.gateway.mqtt.topics import input_filters
from fpbp_gateway.gateway.settings import Settings, check_settings


def read(*flags, **env):
    """The settings and database that `fpbp serve` would get."""

    @click.command()
    @accept_db
    @settings_options
    def command(settings):
        return settings, database_url()

    words = [str(flag) for flag in flags]
    return CliRunner().invoke(command, words, env=env, catch_exceptions=False, standalone_mode=False).return_value


def test_a_flag_beats_a_variable_which_beats_the_file(tmp_path):
    config = tmp_path / "gateway.toml"
    config.write_text(
        'workers = 2\nmax-devices = 5\nidle_timeout_s = 9\nbuilding = "hq"\ndb = "site.db"\nca_file = "ca.pem"',
        encoding="utf-8-sig",
    )
    settings, db = read("--workers", 4, "--config", config, FPBP_WORKERS="3", FPBP_MAX_DEVICES="6")
    ca_file = str(tmp_path / "ca.pem")
    assert settings == Settings(workers=4, max_devices=6, idle_timeout_s=9, building=("hq",), ca_file=ca_file)
    assert db == str(tmp_path / "site.db")

    settings, db = read(FPBP_CONFIG=str(config), FPBP_BUILDING="a, b", FPBP_DB="other.db")
    assert (settings.building, db) == (("a", "b"), "other.db")
    assert read("--db", "flag.db", "--config", config)[1] == "flag.db"
    assert read() == (Settings(), None)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("wrokers = 2", "did you mean workers"),
        ("workers = -1", ">= 0"),
        ('workers = "many"', "--workers"),
        ("idle_timeout_s = nan", "--idle-timeout-s"),
        ('tracker = "best"', "paper|tight"),
        ('password = ["s3cret"]', "one number or text"),
        ("password = s3cret", "line 1"),
    ],
)
def test_a_bad_file_is_explained_without_its_secrets(tmp_path, text, complaint):
    (tmp_path / "gateway.toml").write_text(text)
    with pytest.raises(UserError) as refusal:
        read("--config", tmp_path / "gateway.toml")
    assert complaint in str(refusal.value) and "s3cret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"http": "0.0.0.0:8080"}, "needs a token"),
        ({"http": "[::]:8080"}, "needs a token"),
        ({"embedded_broker": "0.0.0.0:1883"}, "needs credentials"),
        ({"embedded_broker": "0.0.0.0:1883", "username": "phone"}, "needs credentials"),
        ({"http": "8080"}, "HOST:PORT"),
        ({"http": "localhost:99999"}, "HOST:PORT"),
        ({"ca_file": "ca.pem"}, "no TLS"),
        ({"name": "a/b"}, "--name"),
        ({"input_prefix": ("$share/group",)}, "split each device"),
        ({"input_prefix": ("part/#",)}, "plain topic levels"),
    ],
)
def test_unsafe_or_unworkable_settings_are_refused(values, complaint):
    with pytest.raises(UserError, match=complaint):
        check_settings(Settings(**values))


def test_secrets_open_the_way_beyond_loopback_and_are_never_shown():
    settings = Settings(http="0.0.0.0:80", embedded_broker="[::]:1883", token="s3cret", username="u", password="s3cret")
    check_settings(settings)
    broker = Broker.parse("mqtts://user:s3cret%2F@[::1]")
    assert (broker.url, broker.username, broker.password) == ("mqtts://[::1]:8883", "user", "s3cret/")
    assert "s3cret" not in repr(settings) + repr(broker)


@pytest.mark.parametrize(
    "url", ["http://u:s3cret@host", "mqtt://u:s3cret/x@host", "mqtt://u:s3cret@host:port", "mqtt://"]
)
def test_a_bad_broker_url_is_refused_without_being_repeated(url):
    with pytest.raises(UserError, match="mqtt://HOST:PORT") as refusal:
        Broker.parse(url)
    assert "s3cret" not in str(refusal.value)


def test_certificates_are_never_silently_ignored():
    with pytest.raises(UserError, match="not encrypted"):
        Broker.from_settings(Settings(broker="mqtt://localhost", ca_file="ca.pem"))
    with pytest.raises(UserError, match=r"absent\.pem"):
        Broker.from_settings(Settings(broker="mqtts://localhost", ca_file="absent.pem"))


def test_a_prefix_may_include_the_root_or_not():
    expected = [f"part/0/fpbp/v1/hq/+/{leaf}" for leaf in ("ble", "imu", "sensors")]
    assert input_filters(["part/0", "part/0/", "part/0/fpbp/v1"], ["hq"]) == expected


def test_a_taken_port_and_a_missing_building_are_named(hall_url, fpbp):
    serve = ["--db", hall_url, "serve", "--embedded-broker", "127.0.0.1:0"]
    with socket.create_server(("127.0.0.1", 0)) as taken:
        output = fpbp(*serve, "--http", f"127.0.0.1:{taken.getsockname()[1]}", code=1).output
    assert "already in use" in output and "--http" in output
    output = fpbp(*serve, "--http", "127.0.0.1:0", "--building", "hal", code=1).output
    assert "no building 'hal'" in output and "hall" in output
