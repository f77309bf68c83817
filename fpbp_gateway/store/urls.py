"""Database URLs: what users may write, and how to show one without its password."""

import re
from pathlib import Path
from urllib.parse import quote

import platformdirs
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from fpbp_gateway.errors import UserError

_FORMS = "write a file's path, sqlite:///PATH or postgresql://USER:PASSWORD@HOST/NAME"


def parse_url(text: str | None) -> URL:
    """No message here repeats `text`: a URL that can't be parsed can't be rid of its password either."""
    if not text:
        text = str(platformdirs.user_data_path("fpbp", appauthor=False) / "fpbp.db")
    if "://" not in text and not re.search(r":.*@|password\s*=", text):
        return URL.create("sqlite", database=str(Path(text).expanduser()))
    if not text.startswith("sqlite") and text.count("@") > 1:
        raise UserError("the database URL holds more than one @; write an @ in a name or password as %40")
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise UserError(f"the database URL is not valid; {_FORMS}") from None
    if url.drivername in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() not in ("sqlite", "postgresql"):
        raise UserError(f"only SQLite and PostgreSQL are supported; {_FORMS}")
    if url.get_backend_name() == "sqlite" and (url.host or url.username):
        raise UserError("a SQLite URL has three slashes before a relative path and four before an absolute one")
    return url


def describe_url(url: URL) -> str:
    if url.get_backend_name() == "sqlite":
        return url.database or ":memory:"
    return url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)


def without_secrets(text: str, url: URL) -> str:
    secrets = [url.password or ""]
    secrets += [value for key, values in url.normalized_query.items() if "pass" in key.lower() for value in values]
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        text = text.replace(secret, "***").replace(quote(secret, safe=""), "***")
    return text
