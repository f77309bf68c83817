"""Pictures of an evaluation: tracks on the plan, and the distribution of errors."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fpbp_gateway.model.building import Floor
from fpbp_gateway.pictures.figures import literal, plan_figure
from fpbp_gateway.pictures.floor import draw_plan
from fpbp_gateway.survey.scoring import WARM_UP_S, Track

_TRUTH, _TRACK = "#111827", "#e4572e"
_MARGIN_M = 8.0


def tracks_figure(floor: Floor, tracks: Sequence[Track], method: str) -> Figure:
    figure, axes = plan_figure(floor, f"Floor {floor.id}: {method} against the truth")
    draw_tracks(axes, floor, tracks)
    return figure


def draw_tracks(axes: Axes, floor: Floor, tracks: Sequence[Track]) -> None:
    """Lines are broken at jumps and on other floors. The view closes in on the truth."""
    draw_plan(axes, floor)
    for track in tracks:
        truth = [(x, y) if where == floor.id else (np.nan, np.nan) for _, where, x, y in track.walk.truth]
        axes.plot(
            *zip(*truth, strict=True), color=_TRUTH, linewidth=0.9, marker="." if len(truth) < 50 else "", markersize=3
        )
        points: list[tuple[float, float]] = [(np.nan, np.nan)]
        for position in track.positions:
            if position.jump:
                points.append((np.nan, np.nan))
            if position.floor == floor.id and position.t >= track.walk.truth[0][0] + WARM_UP_S:
                points.append((position.x, position.y))
        axes.plot(*zip(*points, strict=True), color=_TRACK, linewidth=1.1, alpha=0.9)
    places = np.array([(x, y) for track in tracks for _, where, x, y in track.walk.truth if where == floor.id])
    if len(places):
        (left, bottom), (right, top) = places.min(axis=0) - _MARGIN_M, places.max(axis=0) + _MARGIN_M
        axes.set(xlim=(max(0, left), min(floor.width_m, right)), ylim=(max(0, bottom), min(floor.height_m, top)))
    lines = [Line2D([], [], color=_TRUTH), Line2D([], [], color=_TRACK)]
    axes.legend(lines, ["truth", f"position, from {WARM_UP_S:.0f} s on"], loc="best", fontsize="small")


def error_figure(errors_m: Mapping[str, Sequence[float]], title: str) -> Figure:
    figure = Figure(figsize=(8, 5), layout="constrained")
    draw_errors(figure.add_subplot(), errors_m, title)
    return figure


def draw_errors(axes: Axes, errors_m: Mapping[str, Sequence[float]], title: str) -> None:
    """The cumulative distribution of each method's errors."""
    scored = {method: errors for method, errors in errors_m.items() if errors}
    for method, errors in scored.items():
        axes.ecdf(errors, label=method)
    reach_m = 1.5 * float(np.median([float(np.percentile(errors, 90)) for errors in scored.values()] or [1.0]))
    axes.set(xlim=(0, max(1.0, reach_m)), ylim=(0, 1), xlabel="error (m)", ylabel="share of truth points")
    axes.set_title(literal(title), loc="left")
    axes.grid(alpha=0.3)
    if scored:
        axes.legend(loc="lower right")
