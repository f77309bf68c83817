"""Options of the commands that read recorded walks."""

from functools import partial
from pathlib import Path

import click

from fpbp_gateway.model.parameters import DEFAULT_TRACKER, TRACKER_NAMES


def _expand_folders(context: click.Context, parameter: click.Parameter, paths: tuple[Path, ...]) -> list[Path]:
    from fpbp_gateway.formats.walks import WALK_ENDINGS, walks_in, without_waypoint_files  # --help does without it

    walks = []
    for path in without_waypoint_files(paths):
        found = walks_in(path) if path.is_dir() else [path]
        if not found:
            raise click.BadParameter(f"{path} holds no walk ({', '.join(WALK_ENDINGS)})")
        walks += found
    if paths and not walks:
        raise click.BadParameter("these are waypoint files; name the walks beside them")
    return walks


_walks = partial(
    click.argument, "walks", nargs=-1, type=click.Path(exists=True, path_type=Path), callback=_expand_folders
)
walks_argument = _walks(metavar="WALK...", required=True)
optional_walks_argument = _walks(metavar="[WALK]...")
tracker_option = click.option(
    "--tracker",
    type=click.Choice(TRACKER_NAMES),
    default=DEFAULT_TRACKER,
    show_default=True,
    help="tight weighs particles by the readings themselves; paper is FP-BP as published.",
)
