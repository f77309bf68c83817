"""Where a survey is thin."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from fpbp_gateway.pictures.figures import plan_figure
from fpbp_gateway.pictures.floor import draw_tinted
from fpbp_gateway.survey.thinness import COVERED, FloorCover

_COLOURS = ListedColormap(["#cfe5f2", "#f7b267", "#d7452f"])
_INK = "#111827"


def survey_figure(cover: FloorCover, close_m: float, reach_m: float) -> Figure:
    floor = cover.plan.floor
    figure, axes = plan_figure(floor, f"Floor {floor.id}: the survey covers {cover.shares[COVERED]:.0%}")
    draw_tinted(axes, floor, _COLOURS(cover.grades, bytes=True), cover.pitch_m)
    gaps = np.reshape(cover.gaps, (-1, 2))
    axes.scatter(cover.surveyed[:, 0], cover.surveyed[:, 1], s=3, color=_INK, linewidths=0)
    axes.scatter(gaps[:, 0], gaps[:, 1], s=220, marker="*", color="white", edgecolors=_INK)
    texts = f"within {close_m:.2g} m", f"thin: within {reach_m:.2g} m", "not surveyed"
    key = [
        Line2D([], [], marker=".", linestyle="", color=_INK, label="surveyed"),
        *(Patch(color=_COLOURS(grade), label=text) for grade, text in enumerate(texts)),
        Line2D([], [], marker="*", markersize=12, linestyle="", color="white", markeredgecolor=_INK, label="walk here"),
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False, fontsize=9)
    return figure
