"""How many beacons are in range of each place, floor by floor."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from fpbp_gateway.pictures.figures import literal, plan_size_in
from fpbp_gateway.pictures.floor import draw_tinted
from fpbp_gateway.pictures.overview import draw_beacons
from fpbp_gateway.plan.inspection import GRID_M, Inspection
from fpbp_gateway.plan.placement import Suggestion

_COLOURS = ListedColormap(["#d7452f", "#f7b267", "#cfe5f2", "#7fb6d9"])
_CLOSED, _SUGGESTED = "#7b2fbe", "#0b6b3a"


def coverage_figure(name: str, inspection: Inspection, suggested: Sequence[Suggestion] = ()) -> Figure:
    count, needed = len(inspection.coverage), inspection.min_beacons
    columns = 1 if count == 1 else 2 if count <= 8 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    sizes = [plan_size_in(coverage.plan.floor, 10 if count == 1 else 6.5) for coverage in inspection.coverage]
    width, height = np.max(sizes, axis=0)
    figure = Figure(figsize=(width * columns, (height - 0.6) * rows + 1.4), layout="constrained")
    figure.suptitle(literal(f"{name}: beacon coverage"))
    # The second class is empty when one beacon is enough.
    norm = BoundaryNorm([-0.5, 0.25, needed - 0.5, 2 * needed - 0.5, 1e9], _COLOURS.N)
    for number, coverage in enumerate(inspection.coverage, start=1):
        floor, axes = coverage.plan.floor, figure.add_subplot(rows, columns, number)
        draw_tinted(axes, floor, _COLOURS(norm(coverage.counts), bytes=True), GRID_M)
        draw_beacons(axes, coverage.beacons)
        for finding in inspection.findings:
            if finding.floor == floor.id and finding.kind in ("no_door", "cut_off"):
                axes.scatter(np.array([finding.x]), np.array([finding.y]), 60, _CLOSED, marker="X", edgecolors="white")
        places = np.array([(one.x, one.y) for one in suggested if one.floor == floor.id]).reshape(-1, 2)
        axes.scatter(places[:, 0], places[:, 1], 130, _SUGGESTED, marker="*", edgecolors="white")
        by = " by receivers" * (coverage.kind == "receiver")
        axes.set_title(literal(f"Floor {floor.id}: {coverage.covered_share:.0%} covered{by}"), loc="left")

    classes = [
        f"none within {inspection.range_m:g} m",
        f"fewer than {needed}",
        f"{needed} or more",
        f"{2 * needed} or more",
    ]
    key = [Patch(color=_COLOURS(index), label=text) for index, text in enumerate(classes)]
    closed = Line2D([], [], marker="X", linestyle="", color=_CLOSED, label="no way in")
    more = [Line2D([], [], marker="*", linestyle="", color=_SUGGESTED, label="suggested")] * bool(suggested)
    figure.legend(handles=[*key, closed, *more], loc="outside lower center", ncols=6, frameon=False, fontsize=9)
    return figure
