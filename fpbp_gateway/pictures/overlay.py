"""A plan laid over what it was made from, to see what was kept and what was lost."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from fpbp_gateway.model.building import Feature

_TINTS = {
    Feature.WALL: ("wall or outdoors", (20, 70, 110)),
    Feature.DOOR: ("door", (255, 30, 20)),
    Feature.FTA: ("stairs or lift", (0, 130, 255)),
}
_OPACITY = 150
_SMALLEST_PIXELS, _KEY_PIXELS = 1200, 40


def overlay(original: Image.Image, features: NDArray[np.uint8], width_m: float) -> Image.Image:
    zoom = max(1.0, _SMALLEST_PIXELS / max(original.size))
    size = round(original.width * zoom), round(original.height * zoom)
    palette = np.zeros((len(Feature), 4), np.uint8)
    for feature, (_, colour) in _TINTS.items():
        palette[feature] = *colour, _OPACITY
    tints = Image.fromarray(palette[features]).resize(size, Image.Resampling.BOX)
    picture = Image.new("RGB", (max(size[0], 700), size[1] + _KEY_PIXELS), "white")
    picture.paste(Image.blend(original.resize(size, Image.Resampling.LANCZOS), Image.new("RGB", size, "white"), 0.3))
    picture.paste(tints, mask=tints)
    draw, font, x, y = ImageDraw.Draw(picture, "RGBA"), ImageFont.load_default(18), 12.0, size[1] + 10
    for name, colour in _TINTS.values():
        draw.rectangle((x, y, x + 20, y + 20), (*colour, _OPACITY))
        draw.text((x + 28, y), name, "black", font)
        x += 56 + draw.textlength(name, font)
    draw.text((x, y), f"{width_m:.1f} m wide", "black", font)
    return picture
