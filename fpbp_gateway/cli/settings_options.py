"""Settings as command-line options. A flag beats its FPBP_* variable, which beats the TOML file."""

import difflib
import functools
import os
import tomllib
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

import click
import msgspec
from msgspec.structs import FieldInfo, fields

from fpbp_gateway.cli.options import Command, database_url, not_blank
from fpbp_gateway.errors import Problems, UserError
from fpbp_gateway.formats.files import decode_text, read_bytes
from fpbp_gateway.gateway.mqtt.broker import Broker
from fpbp_gateway.gateway.settings import BrokerSettings, Settings

Kind = TypeVar("Kind", bound=BrokerSettings)


def broker_options(command: Command) -> Command:
    """Passes `broker: Broker`."""

    @functools.wraps(command)
    def with_broker(**arguments: Any) -> Any:
        broker = Broker.from_settings(_take(BrokerSettings, arguments))
        return command(broker=broker, **arguments)

    return _add_options(BrokerSettings, with_broker)


def settings_options(command: Command) -> Command:
    """Passes `settings: Settings`."""

    @functools.wraps(command)
    def with_settings(**arguments: Any) -> Any:
        settings = _take(Settings, arguments)
        return command(settings=settings, **arguments)

    return _add_options(Settings, with_settings)


def _add_options(kind: type[BrokerSettings], command: Command) -> Command:
    for field in reversed(fields(kind)):
        about = get_args(field.type)[1]
        default = f"{field.default:g}" if isinstance(field.default, float) else field.default
        shown = f"  [default: {default}]" if default else ""
        takes: dict[str, Any] = {"metavar": about.title, "type": _Text(), "multiple": _is_list(field)}
        command = click.option(
            _flag(field),
            *(["-b"] if field.name == "building" else []),
            envvar=f"FPBP_{field.name.upper()}",
            help=about.description + shown,
            **({"is_flag": True} if field.default is False else takes),
        )(command)
    return click.option(
        "--config",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        envvar="FPBP_CONFIG",
        is_eager=True,
        expose_value=False,
        callback=_use_file,
        help="A TOML file of settings, named like these flags. Each is also a variable, such as FPBP_BROKER.",
    )(command)


class _Text(click.types.StringParamType):
    def split_envvar_value(self, rv: str) -> list[str]:
        return rv.replace(",", " ").split()


def _flag(field: FieldInfo) -> str:
    return f"--{field.name.replace('_', '-')}"


def _is_list(field: FieldInfo) -> bool:
    return get_origin(get_args(field.type)[0]) is tuple


def _take(kind: type[Kind], arguments: dict[str, Any]) -> Kind:
    """Remove the settings from a command's arguments, and check them."""
    values, problems = {}, []
    token = arguments.get("token")
    if issubclass(kind, Settings) and (os.environ.get("FPBP_TOKEN") if token is None else token) == "":
        problems.append("--token or FPBP_TOKEN is blank, as from a secret that is missing. Give it a value, or omit it")
    for field in fields(kind):
        if (text := arguments.pop(field.name)) is not None:
            try:
                values[field.name] = msgspec.convert(text, field.type, strict=False)
            except msgspec.ValidationError as error:
                about = get_args(field.type)[1]
                cause = str(error).replace("`", "").removesuffix(", got str")
                problems.append(f"{_flag(field)} {about.title}: {cause[0].lower()}{cause[1:]}")
    if problems:
        raise Problems("The settings are not valid:", problems)
    return kind(**values)


def _use_file(context: click.Context, _option: click.Parameter, path: Path | None) -> None:
    if path is None:
        return
    text = decode_text(read_bytes(path, 2**20), path)
    try:
        table = {key.replace("-", "_"): value for key, value in tomllib.loads(text).items()}
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path} is not valid TOML: {error}") from None
    lists = {field.name for field in fields(Settings) if _is_list(field)}
    switches = {field.name for field in fields(Settings) if field.default is False}
    names = ["db", *Settings.__struct_fields__]
    defaults: dict[str, str | list[str]] = {}
    problems = []
    for name, value in table.items():
        if name not in names:
            close = difflib.get_close_matches(name, names, n=1)
            problems.append(f"{name}: no such setting" + (f"; did you mean {close[0]}?" if close else ""))
        elif name in lists:
            defaults[name] = [str(item) for item in (value if isinstance(value, list) else [value])]
        elif name in switches:
            defaults[name] = str(value)
        elif isinstance(value, list | dict | bool):
            problems.append(f"{name}: takes one number or text")
        else:
            defaults[name] = (
                str(path.parent / str(value)) if name.endswith(("_file", "_folder")) and value else str(value)
            )
    if problems:
        raise Problems(f"{path} is not valid:", problems)
    if (db := defaults.pop("db", None)) is not None and not database_url():
        db = not_blank(str(db), f"db in {path}")
        context.meta["db"] = db if "://" in db else str(path.parent / Path(db).expanduser())
    context.default_map = defaults
