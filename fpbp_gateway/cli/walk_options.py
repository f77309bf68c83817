"""Options of the commands that read recorded walks."""

from pathlib import Path

import click

from fpbp_gateway.model.parameters import DEFAULT_TRACKER, TRACKER_NAMES

_WALK_ENDINGS = (".jsonl", ".jsonl.gz", ".zip")


def _expand_folders(context: click.Context, parameter: click.Parameter, paths: tuple[Path, ...]) -> list[Path]:
    walks = []
    for path in paths:
        found = sorted(p for p in path.iterdir() if p.name.lower().endswith(_WALK_ENDINGS)) if path.is_dir() else [path]
        if not found:
            raise click.BadParameter(f"{path} holds no walk ({', '.join(_WALK_ENDINGS)})")
        walks += found
    return walks


walks_argument = click.argument(
    "walks",
    metavar="WALK...",
    nargs=-1,
    required=True,
    type=click.Path(exists=True, path_type=Path),
    callback=_expand_folders,
)
tracker_option = click.option(
    "--tracker",
    type=click.Choice(TRACKER_NAMES),
    default=DEFAULT_TRACKER,
    show_default=True,
    help="tight weighs particles by the readings themselves; paper is FP-BP as published.",
)
