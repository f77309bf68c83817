"""DXF floor drawings, read with ezdxf: the model space, with its blocks resolved and its curves as short lines."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import reduce
from io import BytesIO
from pathlib import Path
from typing import Any

import ezdxf
import ezdxf.path
import ezdxf.recover
import ezdxf.xclip
import numpy as np
import shapely
from ezdxf.math import Vec2
from shapely.affinity import affine_transform

from fpbp_gateway.errors import UserError
from fpbp_gateway.plan.stylizing.drawing import Drawing, Shape
from fpbp_gateway.plan.stylizing.outlines import areas, pieces

BINARY_MARK = b"AutoCAD Binary DXF"

# By $INSUNITS. A building is drawn in no other unit.
_METRES_PER_UNIT = {1: 0.0254, 2: 0.3048, 4: 0.001, 5: 0.01, 6: 1.0, 10: 0.9144, 14: 0.1, 21: 1200 / 3937}
_INHERITING_LAYER = "0"
_MOST_POINTS = 20_000_000
_MOST_COPIES = 10_000
_DEEPEST_NESTING = 30
_CURVES = {"LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE", "3DFACE"}
_FILLS = {"SOLID", "TRACE"}
_HATCHES = {"HATCH", "MPOLYGON"}
_NOTATION = {"TEXT", "MTEXT", "ATTDEF", "POINT", "DIMENSION", "LEADER", "MULTILEADER", "XLINE", "RAY", "WIPEOUT"}


def parse_dxf(data: bytes, path: Path) -> Drawing:
    logging.getLogger("ezdxf").setLevel(logging.ERROR)
    try:
        document = ezdxf.readfile(path) if data.startswith(BINARY_MARK) else ezdxf.recover.read(BytesIO(data))[0]
        reader = _Reader(document)
        shapes = [
            shape for shape in reader.shapes(document.modelspace(), ()) if shape.kind.lower() not in reader.hidden
        ]
    except UserError as error:
        raise UserError(f"{path}: {error}") from error
    except (ezdxf.DXFError, ValueError, LookupError, ArithmeticError, TypeError, StopIteration) as error:
        raise UserError(f"{path}: the DXF file is damaged: {error}") from error
    notes = [f"Left out, {what}: {count}." for what, count in reader.left_out.items()]
    if not shapes:
        raise UserError(" ".join([f"{path}: nothing is drawn in the model space.", *notes]))
    return Drawing(path.name, tuple(shapes), metres_per_unit=_METRES_PER_UNIT.get(document.units), notes=tuple(notes))


class _Reader:
    def __init__(self, document: Any) -> None:
        self.hidden = {layer.dxf.name.lower() for layer in document.layers if layer.is_off() or layer.is_frozen()}
        self.left_out: Counter[str] = Counter()
        self._frozen = {layer.dxf.name.lower() for layer in document.layers if layer.is_frozen()}
        if self.hidden:
            self.left_out[f"layers that are off or frozen ({', '.join(sorted(self.hidden))})"] = len(self.hidden)
        self._blocks: dict[str, list[Shape]] = {}
        self._points = 0

    def shapes(self, entities: Iterable[Any], within: tuple[str, ...]) -> Iterator[Shape]:
        for entity in entities:
            if not entity.dxf.is_supported("layer"):
                self.left_out[f"{entity.dxftype()} entities"] += 1
            elif entity.dxf.get("invisible") or self._is_frozen(entity, within):
                continue
            elif entity.dxftype() == "INSERT":
                yield from self._inserted(entity, within)
            else:
                for geometry in self._geometries(entity):
                    if (np.abs(shapely.get_coordinates(geometry)) < 1e12).all() and geometry.length:
                        yield Shape(geometry, entity.dxf.layer)

    def _is_frozen(self, entity: Any, within: tuple[str, ...]) -> bool:
        """A frozen layer hides all of a block on it; one that is off hides only its own strokes."""
        return entity.dxf.layer.lower() in self._frozen and not (within and entity.dxf.layer == _INHERITING_LAYER)

    def _inserted(self, insert: Any, within: tuple[str, ...]) -> Iterator[Shape]:
        name, block = insert.dxf.name, insert.block()
        if name in within or len(within) > _DEEPEST_NESTING:
            raise UserError(f"the block {name!r} contains itself, or is nested too deeply")
        if block is None or (block.block.is_xref and not len(block)):
            self.left_out[f"references to {name!r}, which is not in the file (bind it before exporting)"] += 1
            return
        if insert.mcount > _MOST_COPIES:
            raise UserError(f"the block {name!r} is repeated {insert.mcount} times; the limit is {_MOST_COPIES}")
        if name not in self._blocks:
            self._blocks[name] = _as_symbol(list(self.shapes(block, (*within, name))))
        shown = _clipped(self._blocks[name], insert)
        for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
            (xx, xy, *_), (yx, yy, *_), _, (x, y, *_) = copy.matrix44().rows()
            for shape in shown:
                self._points += 100 + shapely.get_num_coordinates(shape.geometry)
                if self._points > _MOST_POINTS:
                    raise UserError(
                        "its blocks unfold into too many shapes; export only walls, doors, stairs and lifts"
                    )
                layer = insert.dxf.layer if shape.kind == _INHERITING_LAYER else shape.kind
                placed = affine_transform(shape.geometry, [xx, yx, xy, yy, x, y])
                yield Shape(placed, layer, (name, *shape.blocks), insert.dxf.layer)

    def _geometries(self, entity: Any) -> Iterator[shapely.Geometry]:
        kind = entity.dxftype()
        if kind in _HATCHES:
            yield self._hatched(entity)
        elif kind == "MLINE" or (kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh)):
            for part in entity.virtual_entities():
                yield from self._geometries(part)
        elif kind in _FILLS:
            yield from areas(_flattened(ezdxf.path.make_path(entity)))
        elif kind in _CURVES:
            for line in _flattened(ezdxf.path.make_path(entity)):
                width = _width(entity)
                yield line.buffer(width / 2, cap_style="flat", join_style="mitre") if width else line
        elif kind not in _NOTATION:
            self.left_out[f"{kind} entities"] += 1

    def _hatched(self, hatch: Any) -> shapely.Geometry:
        """What lies within an odd number of the hatch's loops."""
        loops = []
        for boundary in hatch.paths:
            if _is_broken(boundary):
                self.left_out["hatch borders whose edges do not meet"] += 1
                continue
            path = ezdxf.path.from_hatch_boundary_path(boundary, hatch.ocs(), hatch.dxf.elevation.z)
            rings = [shapely.LinearRing(line.coords) for line in _flattened(path) if len(line.coords) > 2]
            loops.append(shapely.union_all(areas(rings)))
        return reduce(shapely.symmetric_difference, (loop for loop in loops if loop.area), shapely.Polygon())


def _clipped(shapes: list[Shape], insert: Any) -> list[Shape]:
    """What XCLIP leaves of a block, in the block's own coordinates."""
    clip = ezdxf.xclip.XClip(insert)
    if not (clip.has_clipping_path and clip.is_clipping_enabled):
        return shapes
    path = clip.get_block_clipping_path()
    corners = [(point.x, point.y) for point in (path.inner_polygon() if path.is_inverted_clip else path.vertices)]
    window = shapely.MultiPoint(corners).envelope if len(corners) < 3 else shapely.make_valid(shapely.Polygon(corners))
    cut = shapely.difference if path.is_inverted_clip else shapely.intersection
    parts = ([cut(piece, window) for piece in pieces([shape.geometry])] for shape in shapes)
    kept = ([piece for piece in pieces(some) if piece.length] for some in parts)
    return [
        replace(shape, geometry=some[0] if len(some) == 1 else shapely.GeometryCollection(some))
        for shape, some in zip(shapes, kept, strict=True)
        if some
    ]


def _as_symbol(shapes: list[Shape]) -> list[Shape]:
    """A block's own strokes are one thing, such as one door, unless they are on several named layers."""
    layers = {shape.kind for shape in shapes if not shape.blocks}
    joined = layers if len(layers) == 1 else {_INHERITING_LAYER}
    own = [shape for shape in shapes if not shape.blocks and shape.kind in joined]
    rest = [shape for shape in shapes if shape.blocks or shape.kind not in joined]
    if not own:
        return rest
    return [replace(own[0], geometry=shapely.GeometryCollection(list(pieces(s.geometry for s in own)))), *rest]


def _flattened(path: ezdxf.path.Path) -> Iterator[shapely.LineString]:
    for part in path.sub_paths():
        if not len(part):
            continue
        # A share of the curve's own size, since a block may be drawn in any unit.
        size = np.ptp(np.array([point.xyz for point in part.control_vertices()]), axis=0).max()
        if 0 < size < 1e12:
            points = [(point.x, point.y) for point in part.flattening(size / 2000, segments=4)]
            if part.is_closed:
                points[-1] = points[0]
            yield shapely.LineString(points)


def _width(entity: Any) -> float:
    if entity.dxftype() == "LWPOLYLINE":
        return float(entity.dxf.const_width or min((min(ends) for ends in entity.get_points("se")[:-1]), default=0))
    return float(entity.dxf.default_start_width) if entity.dxftype() == "POLYLINE" else 0.0


def _is_broken(boundary: Any) -> bool:
    """Whether a loop is more gap than edge. Joining its edges would draw a band across the floor."""
    edges = getattr(boundary, "edges", [])
    ends = [(edge.start_point, edge.end_point) for edge in edges]
    if len(edges) < 2 or any(end is None for pair in ends for end in pair):
        return False
    points = np.array([[complex(*Vec2(end)) for end in pair] for pair in ends])
    gaps = np.abs(points[:, :, None] - np.roll(points, 1, axis=0)[:, None, :]).min(axis=(1, 2))
    return bool(gaps.sum() > np.abs(points[:, 0] - points[:, 1]).sum())
