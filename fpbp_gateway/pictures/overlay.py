"""A plan laid over what it was made from, to see what was kept and what was lost."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from fpbp_gateway.model.building import Feature
from fpbp_gateway.plan.review import room_tints

_TINTS = {
    Feature.WALL: ("wall or outdoors", (20, 70, 110)),
    Feature.DOOR: ("door", (255, 30, 20)),
    Feature.FTA: ("stairs or lift", (0, 130, 255)),
}
_OPACITY, _DOUBT = 150, (255, 170, 30)
_SMALLEST_PIXELS, _KEY_PIXELS = 1200, 40


def overlay(
    original: Image.Image, features: NDArray[np.uint8], width_m: float, places: Sequence[tuple[int, float, float]] = ()
) -> Image.Image:
    """Each room has a tint of its own. `places` are numbers to mark, with their x and y."""
    zoom = max(1.0, _SMALLEST_PIXELS / max(original.size))
    size = round(original.width * zoom), round(original.height * zoom)
    palette = np.zeros((len(Feature), 4), np.uint8)
    for feature, (_, colour) in _TINTS.items():
        palette[feature] = *colour, _OPACITY
    colours, free = palette[features], features == Feature.FREE
    colours[free, :3], colours[free, 3] = room_tints(features)[free], _OPACITY
    tints = Image.fromarray(colours).resize(size, Image.Resampling.BOX)
    picture = Image.new("RGB", (max(size[0], 700), size[1] + _KEY_PIXELS), "white")
    picture.paste(Image.blend(original.resize(size, Image.Resampling.LANCZOS), Image.new("RGB", size, "white"), 0.3))
    picture.paste(tints, mask=tints)
    draw, font, x, y = ImageDraw.Draw(picture, "RGBA"), ImageFont.load_default(18), 12.0, size[1] + 10.0
    for name, colour in _TINTS.values():
        draw.rectangle((x, y, x + 20, y + 20), (*colour, _OPACITY))
        draw.text((x + 28, y), name, "black", font)
        x += 56 + draw.textlength(name, font)
    draw.text((x, y), f"{width_m:.1f} m wide", "black", font)
    for number, x_m, y_m in places:
        x, y = x_m / width_m * size[0], size[1] - y_m / width_m * size[0]
        draw.ellipse((x - 15, y - 15, x + 15, y + 15), _DOUBT, "white", 2)
        draw.text((x, y), str(number), "black", font, "mm")
    return picture
