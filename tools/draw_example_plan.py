"""Draws examples/office/ground.geojson as the escape plan examples/office/ground.pdf, at 1:200."""

import json
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Rectangle

FOLDER = Path(__file__).parents[1] / "examples" / "office"
LEFT_M, BOTTOM_M, WIDTH_M, HEIGHT_M = -3, -4, 36, 24
ROOMS = {"Meeting room": (5, 13), "Kitchen": (15, 13), "Studio": (25, 13), "Desks": (9, 3), "Workshop": (24, 3)}


def main() -> None:
    figure = Figure(figsize=(WIDTH_M / 200 / 0.0254, HEIGHT_M / 200 / 0.0254))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(LEFT_M, LEFT_M + WIDTH_M), ylim=(BOTTOM_M, BOTTOM_M + HEIGHT_M))
    axes.set_axis_off()
    axes.add_patch(Rectangle((0, 6.5), 30, 2.5, color="#d4efd4"))
    for feature in json.loads((FOLDER / "ground.geojson").read_text())["features"]:
        kind, points = feature["properties"]["type"], feature["geometry"]["coordinates"]
        if kind == "wall":
            axes.plot(*zip(*points, strict=True), color="black", linewidth=2.5)
        elif kind == "door":
            (x, y), (end_x, _) = points
            axes.plot([x, end_x], [y, y], color="white", linewidth=3, solid_capstyle="butt")
            axes.plot([x, x], [y, y + end_x - x], color="black", linewidth=0.5)
            axes.add_patch(Arc((x, y), 2 * (end_x - x), 2 * (end_x - x), theta2=90, linewidth=0.5))
    axes.annotate("", (28.5, 7.9), (1.5, 7.9), arrowprops={"arrowstyle": "->", "color": "#00854a", "linewidth": 2})
    axes.add_patch(Rectangle((16.6, 8.6), 0.8, 0.8, color="#c8102e", zorder=3))
    for name, place in ROOMS.items():
        axes.text(*place, name, ha="center", fontsize=8)
    axes.text(0, 17.5, "Escape plan, ground floor", fontsize=12)
    axes.annotate(
        "", (0, -1.5), (30, -1.5), arrowprops={"arrowstyle": "|-|", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0}
    )
    axes.text(15, -2.8, "30 m (scale 1:200)", ha="center", fontsize=8)
    axes.annotate("N", (31.8, 16), (31.8, 13), ha="center", arrowprops={"arrowstyle": "-|>", "color": "black"})
    with rc_context({"pdf.use14corefonts": True, "font.weight": "medium"}):
        figure.savefig(FOLDER / "ground.pdf", metadata={"CreationDate": None})


if __name__ == "__main__":
    main()
