"""A robot's occupancy grid as ROS saves it: a picture, and a YAML file with its scale."""

import math
from pathlib import Path, PurePosixPath

import msgspec
import numpy as np
import yaml

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.files import decode_text, find_file, read_bytes
from fpbp_gateway.formats.plan_image import MAX_PLAN_BYTES, decode_picture
from fpbp_gateway.model.building import Feature
from fpbp_gateway.plan.tracing.masks import at_least, opened, touching
from fpbp_gateway.plan.tracing.sheet import Sheet

_UNKNOWN_GREY = 205  # as map_saver writes it, though its usual threshold would make that free
_SPECK_M, _PASSAGE_M, _ROOM_M = 0.3, 0.15, 0.7


class _Description(msgspec.Struct):
    image: str
    resolution: float
    negate: bool | int = 0
    free_thresh: float = 0.196


def description_beside(picture: Path) -> Path | None:
    found = (find_file(picture.parent, picture.stem + ending) for ending in (".yaml", ".yml"))
    return next((path for path in found if path and b"resolution" in read_bytes(path, 2**20)), None)


def ros_sheet(data: bytes, path: Path) -> Sheet:
    """What is not known to be free is a wall, but for specks, and rays that went out through windows."""
    try:
        said = msgspec.convert(yaml.safe_load(decode_text(data, path)), _Description, strict=False)
    except (yaml.YAMLError, msgspec.ValidationError, RecursionError) as error:
        raise UserError(f"{path}: this is no ROS map's YAML file: {error}") from error
    if not (math.isfinite(said.resolution) and 0.001 <= said.resolution <= 2):
        raise UserError(f"{path}: resolution is {said.resolution:g}; it must be metres a pixel")
    name = PurePosixPath(said.image.replace("\\", "/")).name  # a whole path is that of the robot
    if (image := find_file(path.parent, name)) is None:
        raise UserError(f"{path}: its picture {name!r} must lie beside it")
    try:
        picture, scale = decode_picture(read_bytes(image, MAX_PLAN_BYTES))[0], 1 / said.resolution
    except UserError as error:
        raise UserError(f"{image}: {error}") from error
    grey = np.asarray(picture.convert("L"))
    blocked = ((grey if said.negate else 255 - grey) / 255 >= said.free_thresh) | (grey == _UNKNOWN_GREY)
    free = opened(~at_least(blocked, _SPECK_M * scale), _PASSAGE_M * scale)
    features = np.where(touching(free, opened(free, _ROOM_M * scale)), Feature.FREE, Feature.WALL).astype(np.uint8)
    note = "A ROS map. It shows furniture as walls, and no doors or stairs."
    return Sheet(path.name, picture, units_per_metre=scale, features=features, notes=(note,))
