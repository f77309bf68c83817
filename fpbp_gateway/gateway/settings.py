"""Every setting of the gateway: its type, default and meaning. Flags, variables and TOML keys all come from here."""

import ipaddress
import re
from typing import Annotated, Any, NamedTuple
from urllib.parse import urlsplit

import msgspec
from msgspec import Meta

from fpbp_gateway.errors import UserError
from fpbp_gateway.model.names import checked_id, id_problem
from fpbp_gateway.model.parameters import DEFAULT_TRACKER, TrackerName

RECEIVER_PROGRAMS = "theengs", "espresense", "ruuvi"


def _about(metavar: str, description: str, **limits: Any) -> Meta:
    return Meta(title=metavar, description=description, **limits)


class BrokerSettings(msgspec.Struct, frozen=True, kw_only=True):
    """How to reach a broker. Empty text means "not given"."""

    broker: Annotated[str, _about("URL", "The broker: mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS.")] = ""
    username: Annotated[str, _about("NAME", "The user name at the broker.")] = ""
    password: Annotated[str, _about("SECRET", "Its password. Other users can see flags: prefer the variable.")] = ""
    ca_file: Annotated[str, _about("FILE", "Trust these certificate authorities, not the system's.")] = ""
    cert_file: Annotated[str, _about("FILE", "A client certificate to show to the broker.")] = ""
    key_file: Annotated[str, _about("FILE", "Its private key, unless the certificate's file holds it.")] = ""

    def __repr__(self) -> str:
        return f"{type(self).__name__}(...)"  # holds secrets


class Settings(BrokerSettings, frozen=True, kw_only=True):
    embedded_broker: Annotated[
        str, _about("HOST:PORT", "Where the embedded broker listens when there is no --broker.")
    ] = "127.0.0.1:1883"
    http: Annotated[str, _about("HOST:PORT", "Where the live map, metrics and probes listen.")] = "127.0.0.1:8080"
    token: Annotated[str, _about("SECRET", "Guards the live map; needed beyond loopback.")] = ""
    name: Annotated[str, _about("NAME", "This gateway in its status topic; by default HOSTNAME-HTTPPORT.")] = ""
    building: Annotated[tuple[str, ...], _about("ID", "Serve this building only, not all; may be repeated.")] = ()
    input_prefix: Annotated[
        tuple[str, ...], _about("PREFIX", "Read devices from PREFIX/fpbp/v1/...; may be repeated.")
    ] = ()
    receivers: Annotated[
        tuple[str, ...], _about("|".join(RECEIVER_PROGRAMS), "Also read this program's own topics; may be repeated.")
    ] = ()
    home_assistant: Annotated[bool, _about("", "Announce enrolled devices and zones to Home Assistant.")] = False
    discovery_prefix: Annotated[str, _about("PREFIX", "Home Assistant's discovery prefix.")] = "homeassistant"
    discovery_node: Annotated[
        str, _about("NAME", "Keeps apart the entities of several databases that share a broker.")
    ] = "fpbp"
    tracker: Annotated[TrackerName, _about("paper|tight", "The tracking method.")] = DEFAULT_TRACKER
    workers: Annotated[
        int, _about("N", "Processes that track; by default as needed, up to one a core.", ge=0, le=64)
    ] = 0
    idle_timeout_s: Annotated[
        float, _about("SECONDS", "A device that sends steadily is lost after this long without data.", ge=1, le=86400)
    ] = 60.0
    max_idle_timeout_s: Annotated[
        float, _about("SECONDS", "One that dozes gets longer, by its own rhythm, up to this.", ge=1, le=86400)
    ] = 3600.0
    max_devices: Annotated[int, _about("N", "Devices tracked at once; more are refused.", ge=1)] = 10_000
    max_device_rate_hz: Annotated[
        float, _about("RATE", "Messages a second from one device, averaged over 30 s.", ge=1, le=1e6)
    ] = 200.0
    max_wait_s: Annotated[
        float, _about("SECONDS", "Shed a message that has waited this long for a worker.", ge=0.1, le=3600)
    ] = 15.0
    max_queue_mib: Annotated[int, _about("MIB", "Memory for the messages waiting for one worker.", ge=2)] = 64
    history_days: Annotated[
        float, _about("DAYS", "Store positions, and erase each after this long; 0 stores none.", ge=0, le=36500)
    ] = 0.0
    setup_token: Annotated[str, _about("SECRET", "Lets those who have it set buildings up in the browser.")] = ""
    survey_folder: Annotated[
        str, _about("FOLDER", "Where surveys from the browser are kept; by default in your data folder.")
    ] = ""


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, flag: str) -> "Address":
        try:
            parts = urlsplit(f"//{text}")
            if parts.port is not None and parts.netloc == text and "@" not in text:
                return cls(parts.hostname or "127.0.0.1", parts.port)
        except ValueError:
            pass
        raise UserError(f"{flag} takes HOST:PORT, such as 127.0.0.1:8080 or [::1]:8080")

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def from_this_machine(self) -> "Address":
        """The address to connect to, for a listener on this one."""
        return Address({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host), self.port)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_settings(settings: Settings) -> None:
    """Refuse what would expose positions or could never work."""
    for flag, secret in (("--token", settings.token), ("--setup-token", settings.setup_token)):
        if secret != secret.strip():
            fault = "begins or ends with white space, which no client could send" if secret.strip() else "is blank"
            raise UserError(f"{flag} {fault}.")
    if not is_loopback(Address.parse(settings.http, "--http").host) and not settings.token:
        raise UserError("The live map shows where people are: beyond loopback it needs a token. Set FPBP_TOKEN.")
    if settings.setup_token and (settings.setup_token == settings.token or len(settings.setup_token) < 8):
        raise UserError(
            "The set-up token lets people change buildings: give it 8 characters or more, and not FPBP_TOKEN's."
        )
    if not settings.broker:
        if settings.ca_file or settings.cert_file or settings.key_file:
            raise UserError("The embedded broker has no TLS: certificates need --broker mqtts://HOST:PORT.")
        exposed = not is_loopback(Address.parse(settings.embedded_broker, "--embedded-broker").host)
        if (exposed or settings.username or settings.password) and not (settings.username and settings.password):
            where = "Beyond loopback the" if exposed else "To ask for a login, the"
            raise UserError(f"{where} embedded broker needs credentials: set both FPBP_USERNAME and FPBP_PASSWORD.")
    if settings.name and (problem := id_problem("device", settings.name)):
        raise UserError(f"--name goes into a topic, so it follows the rules for device ids: {problem}")
    for building in settings.building:
        checked_id("building", building)
    for program in settings.receivers:
        if program not in RECEIVER_PROGRAMS:
            known = ", ".join(RECEIVER_PROGRAMS)
            raise UserError(f"--receivers takes {known}, not {program!r}. OpenMQTTGateway goes by theengs.")
    if not re.fullmatch(r"[\w-]+(/[\w-]+)*", settings.discovery_prefix):
        raise UserError("--discovery-prefix takes plain topic levels, such as homeassistant")
    if not re.fullmatch(r"[A-Za-z0-9_-]+", settings.discovery_node):
        raise UserError("--discovery-node takes letters, digits, _ and -")
    for prefix in settings.input_prefix:
        if prefix.startswith(("$share", "$queue")):
            raise UserError(
                "A shared subscription would split each device's messages; see docs/guides/several-gateways.md."
            )
        if "#" in prefix or "+" in prefix or not prefix.isprintable():
            raise UserError(f"--input-prefix takes plain topic levels, such as part/0, not {prefix!r}")
