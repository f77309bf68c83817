"""From a plan's colours to features: white is walkable, black a wall, red a door, blue an FTA."""

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.model.building import Feature

COLOURS = {
    Feature.FREE: (255, 255, 255),
    Feature.FTA: (0, 0, 255),
    Feature.DOOR: (255, 0, 0),
    Feature.WALL: (0, 0, 0),
}

ORIGINAL_PIXELS = 2400
"""Along the longer side of the picture that is kept beside a plan."""

Mask = NDArray[np.bool_]

_THIN_LINE_PIXELS = 3
_THIN_LINE_INK = 0.2  # a line half a pixel wide, spread over two pixels, leaves 0.25 in each
_RIM_PIXELS = 3
_LEAST_CONTRAST = 64
_LEAST_TINT = 56
_LEAST_DOOR_SHARE = 0.3
_LARGEST_SPECK_PIXELS = 3
_DIAGONALS_TOO = np.ones((3, 3), bool)


def classify(rgb: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """A `Feature` for each pixel of an image of shape (height, width, 3)."""
    red, green, blue = (np.ascontiguousarray(rgb[..., channel]) for channel in range(3))
    pure = all(((channel == 0) | (channel == 255)).all() for channel in (red, blue))
    if pure and (green == red & blue).all():
        return compose(wall=(red | blue) == 0, door=red > blue, fta=blue > red)
    return _classify_shades(red.astype(np.int16), green.astype(np.int16), blue.astype(np.int16))


def compose(wall: Mask, door: Mask, fta: Mask) -> NDArray[np.uint8]:
    """Features from masks. Where they overlap, the one that obstructs more wins."""
    features = fta.astype(np.uint8) * np.uint8(Feature.FTA)
    for mask, feature in ((door, Feature.DOOR), (wall, Feature.WALL)):
        np.maximum(features, mask.view(np.uint8) * np.uint8(feature), out=features)
    return features


def _classify_shades(red: NDArray[np.int16], green: NDArray[np.int16], blue: NDArray[np.int16]) -> NDArray[np.uint8]:
    from scipy import ndimage  # slow to import, and clean plans do without it

    # Black and red both lack green and blue, so "ink" stays high along a wall and through its doors,
    # and where the two colours blend no gap opens.
    ink = 255 - np.maximum(green, blue)
    redness = red - np.maximum(green, blue)
    blueness = np.where(blue > green, blue - (red + green) // 2, 0)
    paper, wall = _paper_and_wall_ink(ink, neutral=(redness < _LEAST_TINT) & (blueness < _LEAST_TINT))
    bluish = (blueness >= _LEAST_TINT) & (2 * blueness >= ink)

    solid = (ink >= (paper + wall) / 2) & ~bluish
    # Anti-aliasing turns a thin line pale, but it still stands out from what lies on both its sides.
    thin = ndimage.white_tophat(ink, size=_THIN_LINE_PIXELS + 1) >= _THIN_LINE_INK * (wall - paper)
    # JPEG keeps colour at half resolution, which draws a dark rim around blue on white. That is no wall.
    thin &= ~(bluish & ndimage.maximum_filter(~bluish & ~solid, size=2 * _RIM_PIXELS + 1))
    barrier = _without_specks(solid | thin, core=thin | (blueness < _LEAST_TINT))
    # Not `redness`: where a lift's door blends into its FTA the purple must be door, or it would wall the lift up.
    door = _without_specks(barrier & (red - green >= _LEAST_DOOR_SHARE * ink), core=redness >= _LEAST_TINT)
    fta = _without_specks((blueness >= _LEAST_TINT) & ~barrier, core=bluish)
    return compose(wall=barrier & ~door, door=door, fta=fta)


def _paper_and_wall_ink(ink: NDArray[np.int16], neutral: Mask) -> tuple[int, int]:
    """How light the plan's white and how dark its black really are, ignoring a few stray pixels."""
    counts = np.cumsum(np.bincount(ink[neutral].astype(np.uint8), minlength=256))
    paper, wall = (int(np.searchsorted(counts, share * counts[-1])) for share in (0.005, 0.998))
    return (paper, wall) if wall - paper >= _LEAST_CONTRAST and paper < 128 else (0, 255)


def _without_specks(mask: Mask, core: Mask) -> Mask:
    """The connected parts of `mask` that are more than a speck and hold a pixel of `core`."""
    from scipy import ndimage

    labels, count = ndimage.label(mask, _DIAGONALS_TOO)
    keep = np.bincount(labels[mask], minlength=count + 1) > _LARGEST_SPECK_PIXELS
    keep &= np.bincount(labels[core & mask], minlength=count + 1) > 0
    return keep[labels]
