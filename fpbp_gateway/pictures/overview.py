"""Everything that the gateway understood of a floor, so that a mirrored plan or a wrong scale shows at once."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D, ScaledTranslation
from numpy.typing import NDArray

from fpbp_gateway.model.building import Beacon, Building, Feature, Floor, Zone
from fpbp_gateway.pictures.figures import literal, plan_figure
from fpbp_gateway.pictures.floor import draw_pixels
from fpbp_gateway.plan.floor_plan import FloorPlan
from fpbp_gateway.plan.zone_shapes import label_point, zone_rings, zone_shape

_COLOURS = {Feature.WALL: (74, 82, 96), Feature.DOOR: (226, 48, 44), Feature.FTA: (96, 150, 236)}
_ROOM_COLOURS = np.array(
    [
        (255, 255, 255),
        (253, 243, 208),
        (220, 242, 220),
        (252, 226, 214),
        (232, 226, 248),
        (214, 240, 240),
        (248, 224, 238),
    ],
    np.uint8,
)
_BEACON, _ZONE = "#f59f00", "#7b2fbe"
_HALO = [withStroke(linewidth=2.2, foreground="white")]
_MARKERS = {"beacon": ("D", _BEACON), "receiver": ("s", "#12a5c4")}
_MOST_LABELS = 80


def floor_overview(building: Building, floor: Floor, labels: bool | None = None) -> Figure:
    """Beacons are labelled if `labels` is true, or if it is None and they are few."""
    plan = FloorPlan(floor)
    beacons = [beacon for beacon in building.beacons if beacon.floor == floor.id]
    size = f"{floor.width_m:.1f} × {floor.height_m:.1f} m at {floor.pixels_per_metre:g} pixels per metre"
    figure, axes = plan_figure(floor, f"{building.name}, floor {floor.id}\n{size}")
    draw_pixels(axes, floor, _room_colours(plan))
    axes.grid(color="#8a93a3", alpha=0.3, linewidth=0.5)
    for zone in building.zones:
        if zone.floor == floor.id:
            _draw_zone(axes, plan, zone)
    draw_beacons(axes, beacons)
    if labels or (labels is None and len(beacons) <= _MOST_LABELS):
        for beacon in beacons:
            short_id = beacon.id[:24] if beacon.kind == "receiver" else f"…{beacon.id[-5:]}"
            text = literal(beacon.name[:24] or short_id) + " (muted)" * beacon.muted
            axes.annotate(text, (beacon.x, beacon.y), (4, 4), textcoords="offset points", size=6.5, path_effects=_HALO)
    _draw_north(figure, axes, floor.north_deg)

    names = {Feature.WALL: "wall", Feature.DOOR: "door", Feature.FTA: "stairs or lift (FTA)"}
    key = [
        Patch(facecolor=tuple(_ROOM_COLOURS[1] / 255), edgecolor="#999", label="rooms, in changing tints"),
        *(Patch(color=tuple(np.divide(_COLOURS[feature], 255)), label=name) for feature, name in names.items()),
        Line2D([], [], color=_ZONE, linestyle="--", label="zone"),
    ]
    for kind, count in (Counter(beacon.kind for beacon in beacons) or Counter(beacon=0)).items():
        marker, colour = _MARKERS[kind]
        key.append(Line2D([], [], marker=marker, linestyle="", color=colour, mec="black", label=f"{kind} ({count})"))
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False, fontsize=8)
    return figure


def draw_beacons(axes: Axes, beacons: Sequence[Beacon]) -> None:
    for kind, (marker, colour) in _MARKERS.items():
        some = [beacon for beacon in beacons if beacon.kind == kind]
        x, y = [beacon.x for beacon in some], [beacon.y for beacon in some]
        colours = ["white" if beacon.muted else colour for beacon in some]
        axes.scatter(x, y, 20, colours, marker=marker, edgecolors="black", linewidths=0.6, zorder=3, clip_on=False)


def _room_colours(plan: FloorPlan) -> NDArray[np.uint8]:
    """The largest room is white, and the others take turns."""
    tints = 1 + np.arange(plan.rooms.max() + 1) % (len(_ROOM_COLOURS) - 1)
    tints[np.bincount(plan.rooms[plan.rooms > 0], minlength=1).argmax()] = 0
    colours = _ROOM_COLOURS[tints][plan.rooms]
    for feature, colour in _COLOURS.items():
        colours[plan.cells == feature] = colour
    return colours[::-1]


def _draw_zone(axes: Axes, plan: FloorPlan, zone: Zone) -> None:
    shape = zone_shape(plan, zone)
    if shape.is_empty:
        return
    for ring in zone_rings(shape):
        axes.plot(*np.transpose(ring), color=_ZONE, linestyle="--", linewidth=1.1)
    name = literal(zone.name[:40])
    # A little below the middle, where a room's beacon often is.
    axes.annotate(
        name,
        label_point(shape),
        (0, -14),
        textcoords="offset points",
        color=_ZONE,
        size=8,
        ha="center",
        path_effects=_HALO,
    )


def _draw_north(figure: Figure, axes: Axes, north_deg: float) -> None:
    """Beside the plan's top right corner, measured in inches."""
    corner = ScaledTranslation(1, 1, axes.transAxes)  # type: ignore[arg-type]  # the stub is too narrow
    inches = Affine2D().translate(0.45, -0.45) + figure.dpi_scale_trans + corner
    x, y = math.sin(math.radians(north_deg)), math.cos(math.radians(north_deg))
    arrow = {"facecolor": "black", "width": 1.5, "headwidth": 9, "headlength": 11}
    axes.annotate("", (0.2 * x, 0.2 * y), (-0.28 * x, -0.28 * y), inches, arrowprops=arrow, annotation_clip=False)
    axes.text(0.31 * x, 0.31 * y, "N", transform=inches, ha="center", va="center", weight="bold")
