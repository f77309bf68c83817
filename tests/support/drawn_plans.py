"""Seeded pictures of made-up floors in many drawing styles, with what is true of them.

A floor is a corridor with a row of rooms on each side. An L-shaped one lacks the last rooms of its upper row.
Places are metres from the top left, before the picture is turned.
"""

import io
import math
from dataclasses import dataclass, field
from itertools import pairwise
from random import Random
from typing import NamedTuple

import numpy as np
import shapely
from PIL import Image, ImageDraw, ImageFont, ImageOps
from scipy import ndimage

from fpbp_gateway.model.building import Feature
from fpbp_gateway.plan.tracing.trace import trace_floor

_DRAWN_SCALE, _MARGIN_M, _LEGEND_M = 50, 3.0, 4.0
_PASTELS = "#f4c7c3", "#c6dafc", "#b7e1cd", "#fce8b2", "#e1d5f0"
_STRONG = "#e53935", "#1e88e5", "#43a047", "#fdd835", "#fb8c00"
CHOICES = {
    "outer": ("filled", "filled", "hollow", "line"),
    "inner": ("filled", "hollow", "line", "grey", "pale line"),
    "windows": ("none", "one line", "two lines"),
    "fills": ("none", "none", "pastel", "strong", "hatched", "tiled"),
    "paper": ("white", "white", "cream", "blueprint", "dark ground", "scan"),
    "swings": (False, True),
    "furniture": (False, True),
    "legend": (False, True),
    "dimensions": (False, True),
    "frame": (False, False, True),
    "route": (False, False, True),
    "l_shaped": (False, True),
    "turn_deg": (0, 0, 90, 7, 30, 45, 118),
    "scale": (15, 20, 30, 50),
}


class Verdict(NamedTuple):
    lost_rooms: int
    """Not walkable, or not to be reached from the corridor."""
    walkable_outdoors: int
    missed_walls: int
    merged_or_split_rooms: int


@dataclass
class DrawnPlan:
    style: dict
    size: tuple
    rooms: list = field(default_factory=list)
    """Boxes. The first is the corridor."""
    walls: list = field(default_factory=list)
    """A place on each partition."""
    outdoors: list = field(default_factory=list)
    picture: Image.Image = None

    def traced(self):
        scale = self.style["scale"]
        return trace_floor(self.picture, scale, [round(20 * side / scale) for side in self.picture.size[::-1]])

    def around(self, array, x, y, reach_m=0.0):
        """The largest value near a place, of an array that covers the picture."""
        scale = array.shape[1] / self.picture.width * self.style["scale"]
        turn = np.exp(-1j * math.radians(self.style["turn_deg"]))
        at = (complex(x, y) - complex(*self.size) / 2) * turn * scale + complex(*array.shape[::-1]) / 2
        row, column, reach = int(at.imag), int(at.real), round(reach_m * scale)
        return array[row - reach : row + reach + 1, column - reach : column + reach + 1].max()

    def judge(self, features):
        def labels_in(array, box):
            """Near both ends of its longer middle line."""
            x0, y0, x1, y1 = box
            x, y = (x0 + x1) / 2, (y0 + y1) / 2
            ends = ((x0 + 1, y), (x1 - 1, y)) if box is self.rooms[0] else ((x, y0 + 1), (x, y1 - 1))
            return {self.around(array, *end, 0.15) for end in ends}

        parts, rooms = (ndimage.label(features < one)[0] for one in (Feature.WALL, Feature.DOOR))
        corridor, found = max(labels_in(parts, self.rooms[0])), [labels_in(rooms, box) for box in self.rooms]
        return Verdict(
            sum(not corridor or labels_in(parts, box) != {corridor} for box in self.rooms),
            sum(int(self.around(features, *place) != Feature.WALL) for place in self.outdoors),
            sum(int(self.around(features, *place, 0.15) != Feature.WALL) for place in self.walls),
            sum(len(one) > 1 or sum(bool(one & other) for other in found) > 1 for one in found),
        )


def drawn_plan(seed, **fixed):
    chance = Random(seed)
    style = {name: chance.choice(options) for name, options in CHOICES.items()} | fixed
    return _Draughtsman(chance, style).finished()


class _Draughtsman:
    def __init__(self, chance, style):
        self.chance, self.style, uniform = chance, style, chance.uniform
        ys = np.cumsum([_MARGIN_M, uniform(3.6, 6), uniform(1.6, 2.8), uniform(3.6, 6)]).tolist()
        xs = np.cumsum([_MARGIN_M, *(uniform(2.8, 5.5) for _ in range(chance.randint(4, 5)))]).tolist()
        lower = np.linspace(xs[0], xs[-1], chance.randint(4, 5)).tolist()
        upper = xs[:-2] if style["l_shaped"] else xs
        self.box = xs[0], ys[0], xs[-1], ys[3]
        self.plan = plan = DrawnPlan(style, (xs[-1] + _MARGIN_M, ys[3] + _MARGIN_M + _LEGEND_M * style["legend"]))
        plan.rooms = [(xs[0], ys[1], xs[-1], ys[2])]
        plan.outdoors = [(xs[0] - 1, ys[0] + 2), (xs[1], ys[0] - 0.8), (xs[-1] + 1, ys[3] - 2)]
        plan.outdoors += [(upper[-1] + 1.5, ys[1] - 1.2)] * style["l_shaped"]
        self.partitions, self.doors, self.windows = [], [], []
        for row, front, back in ((upper, ys[1], ys[0]), (lower, ys[2], ys[3])):
            self.partitions += [(row[0], front, row[-1], front), *((x, front, x, back) for x in row[1:-1])]
            plan.walls += [(x, (front + back) / 2) for x in row[1:-1]]
            for left, right in pairwise(row):
                plan.rooms.append((left, min(front, back), right, max(front, back)))
                width = 1.6 if right - left > 4.5 and chance.random() < 0.4 else uniform(0.85, 1.0)
                self.doors.append((uniform(left + 0.3, right - width - 0.3), front, width, np.sign(back - front)))
                self.windows.append((left + 0.7, back, min(right - left - 1.4, uniform(1.2, 3))))
        self.windows += [(upper[-1] + 1, ys[1], 2.0)] * style["l_shaped"]
        self.outline = shapely.union_all([shapely.box(*one).buffer(1e-6, join_style="mitre") for one in plan.rooms])
        self.picture = Image.new("RGB", [round(_DRAWN_SCALE * side) for side in plan.size], "white")
        self.draw = ImageDraw.Draw(self.picture)

    def finished(self):
        style = self.style
        ground = "#24405e" if style["paper"] == "dark ground" else "white"
        self.pen = "black" if ground == "white" else "white"
        self.picture.paste(ground, (0, 0, *self.picture.size))
        self.paint(self.outline, "white")
        self.fill_rooms()
        self.draw_walls(ground)
        for extra in ("swings", "furniture", "legend", "dimensions", "route"):
            if style[extra]:
                getattr(self, f"draw_{extra}")()
        for number, (x0, y0, x1, y1) in enumerate(self.plan.rooms[1:]):
            self.text((x0 + x1) / 2 - 0.8, (y0 + y1) / 2, f"Office {number}", "black")
        picture = self.picture.rotate(style["turn_deg"], Image.Resampling.BICUBIC, True, fillcolor=ground)
        if style["frame"]:
            ImageDraw.Draw(picture).rectangle((20, 20, picture.width - 20, picture.height - 20), None, self.pen, 3)
        size = [round(side * style["scale"] / _DRAWN_SCALE) for side in picture.size]
        self.plan.picture = self.on_paper(picture.resize(size, Image.Resampling.LANCZOS))
        return self.plan

    def on_paper(self, picture):
        paper = self.style["paper"]
        if paper == "blueprint" and self.style["fills"] != "strong" and not self.style["route"]:
            return ImageOps.colorize(picture.convert("L"), "white", "#14387f")
        if paper in ("cream", "scan"):
            pixels = np.asarray(picture) * (0.98, 0.95, 0.86)
            if paper == "scan":
                noise = np.random.default_rng(0).normal(0, 4, (*pixels.shape[:2], 1))
                pixels = pixels * np.linspace(0.8, 1, picture.width)[:, None] + noise
            Image.fromarray(pixels.clip(0, 255).astype(np.uint8)).save(file := io.BytesIO(), "JPEG", quality=80)
            return Image.open(file).convert("RGB")
        return picture

    def paint(self, shape, colour):
        mask = Image.new("1", self.picture.size)
        for part in shapely.get_parts(shape):
            for number, ring in enumerate(shapely.get_rings(part)):
                ImageDraw.Draw(mask).polygon(
                    (shapely.get_coordinates(ring) * _DRAWN_SCALE).ravel().tolist(), not number
                )
        self.picture.paste(colour, mask=mask)

    def line(self, *metres, colour="black", width=2):
        self.draw.line([_DRAWN_SCALE * one for one in metres], colour, width)

    def rectangle(self, *metres, colour="black", width=2):
        self.draw.rectangle([_DRAWN_SCALE * one for one in metres], None, colour, width)

    def text(self, x, y, words, colour):
        self.draw.text((_DRAWN_SCALE * x, _DRAWN_SCALE * y), words, colour, ImageFont.load_default(20))

    def fill_rooms(self):
        fills = self.style["fills"]
        for x0, y0, x1, y1 in self.plan.rooms:
            if fills == "none" or self.chance.random() < 0.25:
                continue
            if fills in ("pastel", "strong"):
                self.paint(shapely.box(x0, y0, x1, y1), self.chance.choice(_PASTELS if fills == "pastel" else _STRONG))
                continue
            pitch, colour = self.chance.uniform(0.35, 0.6), self.chance.choice(("#3070c0", "#707070"))
            for angle in (45,) if fills == "hatched" else (0, 90):
                along = np.exp(1j * math.radians(angle))
                for middle in complex(x0, y0) + 1j * along * np.arange(-30, 30, pitch):
                    line = shapely.LineString(
                        [(one.real, one.imag) for one in (middle - 40 * along, middle + 40 * along)]
                    )
                    self.line(*shapely.get_coordinates(line & shapely.box(x0, y0, x1, y1)).ravel(), colour=colour)

    def draw_walls(self, ground):
        outer, inner = self.style["outer"], self.style["inner"]
        outer_m = 0.05 if outer == "line" else self.chance.uniform(0.22, 0.4)
        inner_m = 0.03 if "line" in inner else self.chance.uniform(0.12, 0.18)
        doors = shapely.union_all([shapely.box(x, y - 0.2, x + width, y + 0.2) for x, y, width, _ in self.doors])
        lines = shapely.multilinestrings(np.reshape(self.partitions, (-1, 2, 2)))
        shell = self.outline.boundary.buffer(outer_m / 2, join_style="mitre")
        colour = {"grey": "#909090", "pale line": "#78a8d8"}.get(inner, "black")
        for shape, kind, ink in (
            (lines.buffer(inner_m / 2, cap_style="flat") - doors, inner, colour),
            (shell, outer, "black"),
        ):
            self.paint(shape, ink)
            if kind == "hollow":
                self.paint(shape.buffer(-0.04, join_style="mitre"), "white")
        for x, y, width in self.windows if self.style["windows"] != "none" and outer != "line" else ():
            self.paint(shapely.box(x, y - outer_m / 2 - 0.02, x + width, y + outer_m / 2 + 0.02), "white")
            for offset in (0,) if self.style["windows"] == "one line" else (-outer_m / 2, outer_m / 2):
                self.line(x, y + offset, x + width, y + offset, colour="#505050")

    def draw_swings(self):
        for x, y, width, inwards in self.doors:
            for hinge, leaf in ((x, width),) if width < 1.2 else ((x, width / 2), (x + width, -width / 2)):
                turns = np.linspace(0, math.pi / 2, 12)
                arc = np.column_stack([hinge + leaf * np.cos(turns), y + inwards * abs(leaf) * np.sin(turns)])
                self.line(*arc.ravel(), hinge, y, width=1)

    def draw_furniture(self):
        for x0, y0, x1, y1 in self.plan.rooms[1:]:
            width, depth = self.chance.choice(((1.6, 0.8), (0.9, 2.0), (1.8, 2.0), (x1 - x0 - 0.4, 0.6)))
            top = y0 + 0.15 if y0 == self.box[1] else y1 - 0.15 - depth
            self.rectangle(x0 + 0.1, top, x0 + 0.1 + width, top + depth, width=1)
            self.rectangle(x1 - 0.9, (y0 + y1) / 2 - 0.8, x1 - 0.4, (y0 + y1) / 2 - 0.3, width=1)

    def draw_legend(self):
        x0, _, x1, y1 = self.box
        top = y1 + self.chance.uniform(1, 2)
        self.rectangle(x0, top, (x0 + x1) / 2, top + _LEGEND_M, colour=self.pen, width=self.chance.randint(2, 5))
        for row in range(4):
            self.text(x0 + 0.5, top + 0.4 + 0.8 * row, "Keep calm and leave the house", self.pen)
        self.plan.outdoors.append((x0 + 3, top + 2))

    def draw_dimensions(self):
        x0, y0, x1, _ = self.plan.rooms[1][:2] + self.plan.rooms[2][2:]
        self.line(x0 - 0.3, y0 - 1.6, x1 + 0.3, y0 - 1.6, colour=self.pen, width=1)
        for x in (x0, x1):
            self.line(x, y0 - 1.9, x, y0 - 0.3, colour=self.pen, width=1)
        self.text((x0 + x1) / 2, y0 - 2.1, f"{x1 - x0:.2f}", self.pen)

    def draw_route(self):
        x0, y0, x1, y1 = self.plan.rooms[0]
        self.line(x0 + 0.8, (y0 + y1) / 2, x1 - 0.8, (y0 + y1) / 2, colour="#008a45", width=9)
