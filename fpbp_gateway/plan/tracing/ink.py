"""Which pixels of a picture are drawn in the colour of its walls, whatever the paper, the light and the tints are."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fpbp_gateway.plan.tracing.masks import Mask, at_least, closed, grown, opened, straight_runs

Rgb = NDArray[np.uint8]

_THICKEST_WALL_M = 1.5
_FAINTEST, _OF_THE_WALLS = 0.12, 0.45  # how much darker than its surroundings ink is: at least, and as a share
_OTHER_COLOUR = 55.0
_GREY_SHARE = 0.2
_SIGN_M = 0.3, 2.0
_BAR_M, _BAR_RUN_M = (0.08, 0.5), 1.5


def find_ink(rgb: Rgb, scale: float) -> tuple[Mask, Mask]:
    """And the long bars that were taken for routes or signs, being green or red."""
    grey = rgb.mean(axis=2, dtype=np.float32)
    if np.median(grey) < 100 and np.percentile(grey, 75) < 128:  # light lines on dark, as on a blueprint
        rgb, grey = ~rgb, 255 - grey
    paper = ndimage.grey_closing(grey, round(_THICKEST_WALL_M * scale), mode="constant", cval=float(np.median(grey)))
    darkness = 1 - grey / np.maximum(paper, 1)
    drawn = darkness > _FAINTEST
    if not drawn.any():
        return drawn, drawn
    red, green, blue = (rgb[..., channel].astype(np.int16) for channel in range(3))
    hue = (red - green) + 1j * ((red + green) / 2 - blue).astype(np.float32)
    strong = drawn & (darkness > np.percentile(darkness[drawn], 90) * 0.6)
    is_grey = np.abs(hue[strong]) < _OTHER_COLOUR
    own_hue = (
        0 if is_grey.mean() > _GREY_SHARE else complex(*(np.median(part(hue[strong])) for part in (np.real, np.imag)))
    )
    coloured = np.abs(hue - own_hue) > _OTHER_COLOUR + abs(own_hue) / 2
    ink = drawn & ~coloured
    if not ink.any():
        return ink, ink
    ink &= darkness > _OF_THE_WALLS * np.percentile(darkness[ink], 90)
    others = drawn & (darkness > 2 * _FAINTEST) & ~grown(ink, 1)
    bars = opened(others, _BAR_M[0] * scale) & ~grown(opened(others, _BAR_M[1] * scale), 2)
    bars = straight_runs(bars) >= _BAR_RUN_M * scale  # partitions are often paler than outer walls, or blue
    signals = bars & coloured & (blue < np.maximum(red, green))
    ink |= grown(bars & ~signals, 2) & drawn
    return ink | _under_signs(ink, coloured & drawn, scale), signals


def _under_signs(ink: Mask, coloured: Mask, scale: float) -> Mask:
    """Walls that go in on one side of a sign and come out on the other."""
    patches = opened(coloured, _SIGN_M[0] * scale)
    signs = grown(closed(patches & ~at_least(patches, 1.5 * _SIGN_M[1] * scale), _SIGN_M[0] * scale), 2)
    signs |= grown(coloured & ~patches, 2)  # and lines, such as an escape route
    hidden, length = np.zeros_like(ink), round(_SIGN_M[1] * scale)
    for size in ((1, length), (length, 1), (1, length)) if signs.any() else ():  # a wall may end on a hidden one
        bridged = ndimage.grey_closing(ink | hidden, size) & (ink | signs)
        hidden |= ndimage.grey_opening(bridged, size) & signs
    return hidden
