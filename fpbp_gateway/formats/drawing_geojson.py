"""GeoJSON floor drawings: typed polygons, OpenStreetMap's indoor tags, or IMDF's units and openings."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape as to_geometry

from fpbp_gateway.errors import Problems, UserError
from fpbp_gateway.formats.drawing_osm import is_osm, osm_shapes
from fpbp_gateway.formats.files import decode_text
from fpbp_gateway.plan.stylizing.drawing import Drawing, Shape
from fpbp_gateway.plan.stylizing.frame import Points
from fpbp_gateway.plan.stylizing.outlines import pieces
from fpbp_gateway.plan.stylizing.roles import Role, guess_role
from fpbp_gateway.plan.stylizing.strays import core_of

Properties = dict[str, str]
Feature = tuple[shapely.Geometry, Properties]

_TYPE_KEYS = ("feature_type", "type", "category", "class", "kind", "layer", "indoor", "room", "highway", "barrier")
_FLAG_KEYS = ("door", "entrance", "stairs")  # OpenStreetMap's door=hinged is a door
_LEVEL_KEYS = ("level", "level_id", "floor")
_WIDEST_DEG = 0.1
_MERCATOR_RADIUS_M = 6378137.0
_MOST_PROBLEMS = 10


def parse_geojson(data: bytes, path: Path, type_property: str | None) -> list[Drawing]:
    """One drawing for each level in the file."""
    document = _document(data, path)
    if not (features := _features(document, path)):
        raise UserError(f"{path}: the drawing is empty")
    crs = json.dumps(document.get("crs"))
    if re.search(r"\b(3857|900913)\b", crs):  # Web Mercator's "metres" grow with latitude
        features = [(shapely.transform(geometry, _from_mercator), names) for geometry, names in features]
    points = shapely.get_coordinates(core_of([geometry for geometry, _ in features]))
    in_range = bool((np.abs(points) <= (180, 90)).all())
    geographic = in_range and bool(np.ptp(points, axis=0).max() < _WIDEST_DEG)
    if not in_range and np.ptp(points, axis=0).max() < _WIDEST_DEG:
        raise UserError(f"{path}: the coordinates are out of range; GeoJSON has longitude first, then latitude")

    if not type_property and is_osm([properties for _, properties in features]):
        return _osm_floors(list(osm_shapes(features)), Drawing(path.name, (), geographic))
    keys, notes = _type_keys([properties for _, properties in features], type_property, path)
    shapes = [
        (Shape(piece, _kind(properties, keys), aliases=tuple(properties.values())), _levels(properties))
        for geometry, properties in features
        for piece in pieces([geometry])
    ]
    whole = Drawing(path.name, tuple(shape for shape, _ in shapes), geographic, notes=notes)
    levels = sorted(dict.fromkeys(level for _, on in shapes for level in on), key=_level_order)
    if len({on for _, on in shapes if len(on) == 1}) < 2:  # stairs name the floors that they lead to as well
        return [whole]
    floors = {level: tuple(shape for shape, on in shapes if level in on or not on) for level in levels}
    return [
        replace(whole, name=f"{path.name}, level {level}", shapes=floors[level], level=level)
        for level in levels
        if any(on == (level,) for _, on in shapes)
    ]


def read_features(data: bytes, path: Path) -> list[Feature]:
    return _features(_document(data, path), path)


def _osm_floors(shapes: list[tuple[Shape, tuple[str, ...]]], blank: Drawing) -> list[Drawing]:
    """A level that only stairs, a lift or a door lead to is not mapped."""
    mapped = {level for shape, on in shapes if shape.role in (Role.ROOM, Role.FLOOR) for level in on}
    floors = {
        level: tuple(one for one, on in shapes if level in on or not on) for level in sorted(mapped, key=_level_order)
    }
    if not floors:
        return [replace(blank, shapes=tuple(shape for shape, _ in shapes))]
    if len(floors) == 1:
        return [replace(blank, shapes=floors[mapped.pop()])]
    return [replace(blank, name=f"{blank.name}, level {level}", shapes=on, level=level) for level, on in floors.items()]


def _document(data: bytes, path: Path) -> Any:
    try:
        return json.loads(decode_text(data, path))
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path}: neither DXF nor valid GeoJSON: {error}") from error


def _features(document: Any, path: Path) -> list[Feature]:
    if not isinstance(document, dict) or not (isinstance(document.get("features"), list) or "type" in document):
        raise UserError(f"{path}: this JSON is not GeoJSON; expected a FeatureCollection")
    features, problems = [], []
    listed = document.get("features")
    for number, feature in enumerate(listed if isinstance(listed, list) else [document], start=1):
        try:
            source = feature.get("geometry", feature if "coordinates" in feature or "geometries" in feature else None)
            if source is None:
                continue
            with np.errstate(invalid="ignore"):
                geometry = shapely.force_2d(to_geometry(source))
            if not (np.abs(shapely.get_coordinates(geometry)) < 1e12).all():
                raise ValueError("a coordinate is no usable number")
            named = {"feature_type": feature.get("feature_type"), **(feature.get("properties") or {})}
            named |= named.pop("tags") if isinstance(named.get("tags"), dict) else {}  # as Overpass nests them
            if "ordinal" in named:  # IMDF's level, whose names come in several languages
                labels = named.get("short_name")
                named |= {
                    "id": feature.get("id"),
                    "short_name": next(iter(labels.values()), None) if isinstance(labels, dict) else labels,
                }
        except (shapely.errors.ShapelyError, AttributeError, LookupError, TypeError, ValueError) as error:
            problems.append(f"feature {number}: {error}")
            continue
        texts = {
            key.strip().lower(): str(value).strip() for key, value in named.items() if type(value) in (str, int, float)
        }
        if not geometry.is_empty:
            features.append((_repaired(geometry), {key: text for key, text in texts.items() if text}))
    if problems:
        raise Problems(f"{path}: {len(problems)} of its features have no valid geometry:", problems[:_MOST_PROBLEMS])
    return features


def _repaired(geometry: shapely.Geometry) -> shapely.Geometry:
    if geometry.is_valid:
        return geometry
    parts = list(pieces([shapely.make_valid(geometry)]))
    return shapely.GeometryCollection([part for part in parts if part.area] or parts)


def _from_mercator(points: Points) -> Points:
    x, y = points.T / _MERCATOR_RADIUS_M
    return np.degrees(np.column_stack([x, np.arctan(np.sinh(y))]))


def _type_keys(features: list[Properties], chosen: str | None, path: Path) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The properties that say what a feature is, and a note if that had to be guessed."""
    present = sorted({key for properties in features for key in properties})
    if chosen:
        if chosen.lower() not in present:
            raise UserError(f"{path}: no feature has the property {chosen!r}. There are: {', '.join(present)}")
        return (chosen.lower(),), ()

    def understood(keys: tuple[str, ...]) -> int:
        return sum(guess_role(_kind(properties, keys)) is not Role.UNKNOWN for properties in features)

    if understood(_TYPE_KEYS + _FLAG_KEYS) or not present:
        return _TYPE_KEYS + _FLAG_KEYS, ()
    best = max(present, key=lambda key: understood((key,)))
    if not understood((best,)):
        return _TYPE_KEYS, ()
    return (best,), (f"Types are read from the property {best!r}; change it with --property.",)


def _kind(properties: Properties, keys: tuple[str, ...]) -> str:
    words = [key if key in _FLAG_KEYS else properties[key] for key in keys if properties.get(key, "no") != "no"]
    return " ".join(dict.fromkeys(words))


def _levels(properties: Properties) -> tuple[str, ...]:
    text = next((properties[key] for key in _LEVEL_KEYS if key in properties), "")
    return tuple(level.strip().removesuffix(".0") for level in text.split(";") if level.strip())


def _level_order(level: str) -> float:
    try:
        return float(level)
    except ValueError:
        return math.inf
