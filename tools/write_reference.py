"""Generates the manual's reference of commands, settings, parameters and metrics: python -m tools.write_reference."""

import tempfile
import urllib.request
from collections.abc import Iterator
from typing import get_args, get_type_hints
from unittest import mock

import click

from benchmarks.documents import DOCS, with_table
from fpbp_gateway.cli.main import main
from fpbp_gateway.gateway.http.metrics import Metrics
from fpbp_gateway.gateway.service import running_gateway
from fpbp_gateway.gateway.settings import Settings
from fpbp_gateway.model.parameters import Parameters, is_retired, parameter_meanings, tuned_parameters

_COMMANDS_HEAD = """# Commands

`fpbp COMMAND --help` prints the same text as this page, which `make docs` generates from the code.
Every command that uses [the database](settings.md#the-database) takes `--db`. The options of `fpbp serve`, and
those that connect to a broker, are listed under [settings](settings.md).

"""


def pages() -> dict[str, str]:
    """The text that each page should have, by its name in docs/reference."""

    def filled(page: str, **tables: tuple[list[str], list[list[str]]]) -> str:
        text = (DOCS / "reference" / page).read_text()
        for name, (header, rows) in tables.items():
            text = with_table(text, name, header, rows)
        return text

    return {
        "commands.md": _commands(),
        "settings.md": filled("settings.md", settings=(["flag", "default", "meaning"], _settings())),
        "parameters.md": filled(
            "parameters.md",
            tuned=(["parameter", "default", "unit", "source", "meaning", "range"], _parameters(tuned=True)),
            others=(["parameter", "default", "meaning", "range"], _parameters(tuned=False)),
        ),
        "metrics.md": filled("metrics.md", metrics=(["name", "type", "labels", "meaning"], _metrics())),
    }


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", r"\|")


def _leaves(context: click.Context) -> Iterator[click.Context]:
    if not isinstance(group := context.command, click.Group):
        yield context
        return
    for name in group.list_commands(context):
        yield from _leaves(click.Context(group.get_command(context, name), context, name))


def _commands() -> str:
    root, sections, groups = click.Context(main, info_name="fpbp"), [], {}
    for context in _leaves(root):
        command, path = context.command, context.command_path
        groups.setdefault(path.split()[1], []).append(f"[{path.removeprefix('fpbp ')}](#{path.replace(' ', '-')})")
        usage = " ".join([path, *command.collect_usage_pieces(context)])
        about = "\n\n".join(" ".join(part.split()) for part in (command.help or "").replace("\b", "").split("\n\n"))
        shared = {"db", "config", *(Settings.__struct_fields__ if "--ca-file" in command.get_help(context) else ())}
        records = [
            one.get_help_record(context)
            for one in command.params
            if isinstance(one, click.Option) and one.name not in shared
        ]
        rows = "".join(f"| `{_cell(flags)}` | {_cell(text)} |\n" for flags, text in filter(None, records))
        table = f"\n| option | meaning |\n| --- | --- |\n{rows}" * bool(rows)
        sections.append(f"## {path}\n\n```text\n{usage}\n```\n\n{about}\n{table}")
    index = "".join(f"- {' · '.join(links)}\n" for links in groups.values())
    return _COMMANDS_HEAD + "\n".join([index, *sections])


def _settings() -> list[list[str]]:
    rows, defaults = [], Settings()
    for name, hint in get_type_hints(Settings, include_extras=True).items():
        about, default = get_args(hint)[1], getattr(defaults, name)
        shown = "" if not default else f"`{default:g}`" if isinstance(default, float) else f"`{default}`"
        rows.append([f"`{_cell(f'--{name} '.replace('_', '-') + about.title)}`", shown, _cell(about.description)])
    return rows


def _parameters(tuned: bool) -> list[list[str]]:
    rows, hints, sources = [], get_type_hints(Parameters, include_extras=True), tuned_parameters()
    for name, meaning in parameter_meanings().items():
        if (name in sources) == tuned and not is_retired(name):
            (kind, about), default = get_args(hints[name]), getattr(Parameters(), name)
            allowed = ", ".join(get_args(kind)) if about.ge is None else f"{about.ge:g} to {about.le:g}"
            shown = default if isinstance(default, str) else f"{default:g}"
            rows.append([f"`{name}`", shown, *sources.get(name, ()), _cell(meaning), allowed])
    return rows


def _metrics() -> list[list[str]]:
    """From a gateway's own collector, since the text that it serves names no label that has no value yet."""
    families, collect = [], Metrics.collect

    def noted(collector):
        families[:] = collect(collector)
        return iter(families)

    settings = Settings(http="127.0.0.1:0", embedded_broker="127.0.0.1:0")
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(Metrics, "collect", noted),
        running_gateway(settings, f"{folder}/empty.db") as gateway,
    ):
        gateway.wait_ready()
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{gateway.http_url}/metrics").close()
    return [
        [f"`{one.name}{'_total' * (one.type == 'counter')}`", one.type, ", ".join(one._labelnames), one.documentation]
        for one in families
    ]


if __name__ == "__main__":
    for page, text in pages().items():
        (DOCS / "reference" / page).write_text(text)
