"""A picture of one floor, whatever file it came from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image

METRES_PER_INCH = 0.0254
RENDERED_PIXELS = 12e6
"""Of a page or a drawing that has no pixels of its own."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """Its unit is what people measure the file in: a picture's pixel, a PDF's point, an SVG's px."""

    name: str
    picture: Image.Image
    """RGB."""
    pixels_per_unit: float = 1.0
    units_per_inch: float | None = None
    """On paper."""
    units_per_metre: float | None = None
    """In the building, if the file says."""
    level: str | None = None
    """Set when the file holds several floors."""
    without_text: Image.Image | None = None
    features: NDArray[np.uint8] | None = None
    """If the file says what each pixel is."""
    notes: tuple[str, ...] = ()

    @property
    def size(self) -> tuple[float, float]:
        """Width and height, in its unit."""
        return self.picture.width / self.pixels_per_unit, self.picture.height / self.pixels_per_unit
