"""Small drawings, and `fpbp plan stylize` as a function."""

import json
import re
import tomllib
from dataclasses import dataclass

import pytest


def box(x0, y0, x1, y1):
    return {"type": "Polygon", "coordinates": [[[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]]]}


def line(*points):
    return {"type": "LineString", "coordinates": [list(point) for point in points]}


def feature(geometry, **properties):
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(features, **members):
    return {"type": "FeatureCollection", "features": features, **members}


def two_rooms():
    """12 × 8 m, split at x = 6 by a wall with a door from y = 3 to 4. Stairs lie in the right room's top corner."""
    return [
        feature(line((0, 0), (12, 0), (12, 8), (0, 8), (0, 0)), type="wall"),
        feature(line((6, 0), (6, 8)), type="wall"),
        feature(line((6, 3), (6, 4)), type="door"),
        feature(box(9, 6, 12, 8), type="stairs"),
    ]


@dataclass
class StylizedFloor:
    """A result, asked about in the drawing's own coordinates: they are converted with what the command printed."""

    entry: dict
    plan: object
    corner: tuple
    report: str
    metres_per_unit: float = 1.0

    def place(self, x, y):
        return tuple((value - low) * self.metres_per_unit for value, low in zip((x, y), self.corner, strict=True))

    def at(self, x, y):
        return self.plan.feature_at(*self.place(x, y)).name

    def room(self, x, y):
        return self.plan.room_at(*self.place(x, y))

    def can_walk(self, start, end):
        return not self.plan.crosses_wall(self.place(*start), self.place(*end))

    def count(self, *features):
        """How many separate patches these features form."""
        import numpy as np
        from scipy import ndimage

        return ndimage.label(np.isin(self.plan.cells, features))[1]


class Stylizer:
    def __init__(self, folder):
        self.folder = folder

    def file(self, drawing, name="drawing"):
        """`drawing` is a path, a list of features, a GeoJSON object, bytes, or an ezdxf document."""
        path = self.folder / f"{name}.{'dxf' if hasattr(drawing, 'saveas') else 'geojson'}"
        if hasattr(drawing, "saveas"):
            drawing.saveas(path)
        elif isinstance(drawing, bytes):
            path.write_bytes(drawing)
        elif isinstance(drawing, list | dict):
            path.write_text(json.dumps(collection(drawing) if isinstance(drawing, list) else drawing))
        else:
            return drawing
        return path

    def run(self, *arguments):
        from click.testing import CliRunner

        from fpbp_gateway.cli.main import main

        return CliRunner().invoke(main, ["plan", "stylize", *map(str, arguments)], catch_exceptions=False)

    def floors(self, *arguments, output=None):
        from fpbp_gateway.formats.plan_image import read_plan
        from fpbp_gateway.model.building import Floor
        from fpbp_gateway.plan.floor_plan import FloorPlan

        result = self.run(*arguments, "-o", output or self.folder)
        assert result.exit_code == 0, result.output
        corner = re.search(r"is \((\S+), (\S+)\) on the drawing", result.stdout)
        floors = []
        for entry in tomllib.loads(result.stdout)["floors"]:
            floor = Floor(
                entry["id"], entry["level"], entry["pixels_per_metre"], read_plan(self.folder / entry["plan"])[1]
            )
            floors.append(
                StylizedFloor(entry, FloorPlan(floor), corner and tuple(map(float, corner.groups())), result.stderr)
            )
        return floors

    def __call__(self, drawing, *options, metres_per_unit=1.0):
        (floor,) = self.floors(self.file(drawing), *options, output=self.folder / "plan.png")
        floor.metres_per_unit = metres_per_unit
        return floor

    def refusal(self, drawing, *options):
        result = self.run(self.file(drawing), "-o", self.folder / "refused.png", *options)
        assert result.exit_code != 0
        assert not (self.folder / "refused.png").exists()
        return result.stderr


@pytest.fixture
def stylize(tmp_path):
    return Stylizer(tmp_path)
