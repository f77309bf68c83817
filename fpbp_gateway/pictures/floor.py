"""A floor as the gateway understands it."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from fpbp_gateway.model.building import Feature, Floor

# Indexed by `Feature`.
QUIET_COLOURS = np.array([(255, 255, 255), (190, 214, 242), (240, 170, 150), (176, 182, 191)], np.uint8)


def draw_plan(axes: Axes, floor: Floor) -> None:
    """The plan in metres and in quiet colours, as a background."""
    draw_pixels(axes, floor, QUIET_COLOURS[floor.features])


def draw_tinted(axes: Axes, floor: Floor, tints: NDArray[np.uint8], pitch_m: float) -> None:
    """The plan with its walkable pixels coloured from a grid of RGB or RGBA values, bottom row first."""
    rows, columns = (
        np.minimum((np.arange(pixels) / floor.pixels_per_metre / pitch_m).astype(np.intp), cells - 1)
        for pixels, cells in zip(floor.features.shape, tints.shape[:2], strict=True)
    )
    tinted = tints[np.ix_(rows[::-1], columns)][..., :3]
    draw_pixels(
        axes, floor, np.where((floor.features < Feature.DOOR)[..., None], tinted, QUIET_COLOURS[floor.features])
    )


def draw_pixels(axes: Axes, floor: Floor, colours: NDArray[np.uint8]) -> None:
    """An image that covers the floor, top row first, with axes in metres."""
    axes.imshow(colours, extent=(0, floor.width_m, 0, floor.height_m), zorder=0)
    axes.set(xlim=(0, floor.width_m), ylim=(0, floor.height_m), xlabel="x (m)", ylabel="y (m)", aspect="equal")
