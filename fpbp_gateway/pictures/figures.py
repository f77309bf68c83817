"""Making and saving figures."""

import warnings
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fpbp_gateway.errors import UserError
from fpbp_gateway.model.building import Floor

_SUFFIXES = (".png", ".jpg", ".jpeg", ".svg", ".pdf")
_LONGEST_SIDE_IN = 11.0
_DOTS_PER_INCH = 140


def literal(text: str) -> str:
    """`text` as matplotlib must get it to show it unchanged: between two dollar signs it would read a formula."""
    return text.replace("$", r"\$")


def plan_size_in(floor: Floor, longest_side_in: float = _LONGEST_SIDE_IN) -> tuple[float, float]:
    """The width and height that a floor's axes need, with room for labels."""
    inches_per_metre = longest_side_in / max(floor.width_m, floor.height_m)
    return max(floor.width_m * inches_per_metre, 6) + 1.5, max(floor.height_m * inches_per_metre, 2) + 1.5


def plan_figure(floor: Floor, title: str) -> tuple[Figure, Axes]:
    """An empty figure in the floor's proportions."""
    figure = Figure(figsize=plan_size_in(floor), layout="constrained")
    axes = figure.add_subplot()
    axes.set_title(literal(title), loc="left")
    return figure, axes


def save_figure(figure: Figure, path: Path | str) -> None:
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise UserError(f"{path}: a picture's name must end in one of {', '.join(_SUFFIXES)}")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks shows as boxes
        figure.savefig(path, dpi=_DOTS_PER_INCH)
