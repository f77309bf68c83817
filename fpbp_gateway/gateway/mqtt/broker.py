"""Where a broker is, and how to log in to it."""

import secrets
import ssl
from dataclasses import dataclass, field
from typing import NoReturn, TypeVar
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.settings import Address, BrokerSettings

KEEPALIVE_S = 10
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}

AnyClient = TypeVar("AnyClient", bound=Client)


@dataclass(frozen=True)
class Broker:
    address: Address
    username: str = ""
    password: str = field(default="", repr=False)
    tls: ssl.SSLContext | None = None

    @property
    def url(self) -> str:
        """Without credentials, so fit for logs."""
        return f"{'mqtts' if self.tls else 'mqtt'}://{self.address}"

    @classmethod
    def parse(cls, url: str) -> "Broker":
        return cls.from_settings(BrokerSettings(broker=url))

    @classmethod
    def from_settings(cls, settings: BrokerSettings) -> "Broker":
        """With no URL, the broker that `fpbp serve` embeds by default."""
        url = settings.broker or "mqtt://127.0.0.1"
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            port = parts.port or _DEFAULT_PORTS[parts.scheme]
            if parts.scheme not in _DEFAULT_PORTS or not parts.hostname or parts.path.strip("/"):
                raise ValueError
            if parts.query or parts.fragment or not parts.hostname.encode("idna"):
                raise ValueError
        except (ValueError, KeyError):
            # The text is not repeated, since it may hold a password.
            raise UserError("--broker takes mqtt://HOST:PORT or mqtts://HOST:PORT") from None
        username = settings.username or unquote(parts.username or "")
        password = settings.password or unquote(parts.password or "")
        if password and not username:
            raise UserError("The broker's password needs a --username.")
        if parts.scheme == "mqtt" and (settings.ca_file or settings.cert_file or settings.key_file):
            raise UserError("Certificates are given, but mqtt:// is not encrypted: use --broker mqtts://HOST:PORT.")
        tls = _tls_context(settings) if parts.scheme == "mqtts" else None
        return cls(Address(parts.hostname, port), username, password, tls)

    def new_client(self, kind: type[AnyClient], client_id: str = "") -> AnyClient:
        """An MQTT 3.1.1 client with these credentials, not yet connected."""
        client = kind(CallbackAPIVersion.VERSION2, client_id=client_id or new_client_id())
        if self.username:
            client.username_pw_set(self.username, self.password or None)
        return client


def new_client_id() -> str:
    return f"fpbp{secrets.token_hex(9)}"


def why_unreachable(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate cannot be verified ({error.verify_message}); see --ca-file"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused"
    if isinstance(error, TimeoutError):
        return "no answer"
    return error.strerror or str(error) or "it closed the connection"


def _tls_context(settings: BrokerSettings) -> ssl.SSLContext:
    def refuse_encrypted_key() -> NoReturn:
        raise UserError("The client certificate's key is encrypted; give one without a passphrase.")

    if settings.key_file and not settings.cert_file:
        raise UserError("--key-file needs --cert-file.")
    try:
        context = ssl.create_default_context(cafile=settings.ca_file or None)
    except OSError as error:
        raise UserError(f"Cannot read PEM certificates from {settings.ca_file}: {error.strerror}") from None
    if settings.cert_file:
        try:
            context.load_cert_chain(settings.cert_file, settings.key_file or None, refuse_encrypted_key)
        except OSError as error:
            files = " and ".join(filter(None, [settings.cert_file, settings.key_file]))
            raise UserError(f"Cannot read a PEM certificate and its key from {files}: {error.strerror}") from None
    return context
