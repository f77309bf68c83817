"""A stylized plan as an image file, however it was exported."""

import io
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.files import read_bytes
from fpbp_gateway.model.building import Feature, Floor
from fpbp_gateway.plan.colours import COLOURS, ORIGINAL_PIXELS, classify

MAX_PLAN_PIXELS = 50_000_000
MAX_PLAN_BYTES = 64 * 2**20
_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP", "PPM")
_TOO_LARGE = f"the limit is {MAX_PLAN_PIXELS // 10**6} million pixels; 10 to 20 pixels per metre are enough"


def read_plan(path: Path) -> tuple[bytes, NDArray[np.uint8]]:
    """The file's bytes and its features."""
    data = read_bytes(path, MAX_PLAN_BYTES)
    try:
        return data, decode_plan(data)
    except UserError as error:
        raise UserError(f"{path}: {error}") from error


def read_original(path: Path) -> bytes:
    """As JPEG, which any browser shows."""
    data = read_bytes(path, MAX_PLAN_BYTES)
    try:
        picture = decode_picture(data)[0]
    except UserError as error:
        raise UserError(f"{path}: {error}") from error
    return data if data.startswith(b"\xff\xd8") else encode_original(picture)


def encode_original(picture: Image.Image) -> bytes:
    small, file = picture.copy(), io.BytesIO()
    small.thumbnail((ORIGINAL_PIXELS, ORIGINAL_PIXELS), Image.Resampling.LANCZOS)
    small.save(file, "JPEG", quality=85)
    return file.getvalue()


def decode_plan(data: bytes) -> NDArray[np.uint8]:
    """A `Feature` per pixel, top row first, as an image viewer shows the file."""
    features = classify(np.asarray(decode_picture(data)[0]))
    if not (features < Feature.DOOR).any():
        raise UserError("nothing on the plan is walkable; draw floors white and walls black")
    return features


def encode_plan(features: NDArray[np.uint8]) -> bytes:
    """A PNG in the four pure colours."""
    image = Image.fromarray(features)
    image.putpalette([value for feature in Feature for value in COLOURS[feature]])
    file = io.BytesIO()
    image.save(file, "PNG")
    return file.getvalue()


def plan_file(floor: Floor) -> tuple[str, bytes]:
    """Name and content of a floor's plan: the operator's own file, or one drawn from the features if it has none."""
    if floor.image:
        return floor.image_name or f"{floor.id}.png", floor.image
    return f"{floor.id}.png", encode_plan(floor.features)


def decode_picture(data: bytes) -> tuple[Image.Image, float | None]:
    """In RGB, as an image viewer shows it; and its dots per inch, if it says."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow's remarks on size and odd EXIF data
            image = Image.open(io.BytesIO(data), formats=_FORMATS)
            if image.width * image.height > MAX_PLAN_PIXELS:
                raise UserError(f"the plan has {image.width} × {image.height} pixels; {_TOO_LARGE}")
            return _on_white(ImageOps.exif_transpose(image)), float(image.info.get("dpi", (0,))[0]) or None
    except Image.DecompressionBombError as error:
        raise UserError(f"the plan is too large: {_TOO_LARGE}") from error
    except Image.UnidentifiedImageError as error:
        raise UserError(
            f"not a readable image ({', '.join(_FORMATS)}); `fpbp plan stylize` makes one from a PDF or a drawing"
        ) from error
    except (OSError, SyntaxError, ValueError, EOFError, TypeError) as error:  # all of which Pillow's decoders raise
        raise UserError(f"the image is damaged: {error}") from error


def _on_white(image: Image.Image) -> Image.Image:
    if image.mode.startswith(("I", "F")):  # Pillow would clip deep greys to 8 bits rather than scale them
        levels = np.asarray(image)
        white = next((top for top in (1, 255, 65535) if levels.max() <= top), float(levels.max()))
        grey = np.nan_to_num(levels * np.float32(255 / white)).clip(0, 255).round().astype(np.uint8)
        if "transparency" in image.info:
            grey[levels == image.info["transparency"]] = 255
        image = Image.fromarray(grey)
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return image.convert("RGB")
