"""Pictures that are drawn here, of a row of offices along a corridor and of a small mall; and the real ones."""

import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image, ImageOps
from scipy import ndimage

from fpbp_gateway.errors import UserError
from fpbp_gateway.model.building import Feature
from fpbp_gateway.plan.tracing.trace import trace
from tests.support.pictures import DOORS, ROOMS, SCALE, escape_plan, visitors_map


def traced(picture, scale=SCALE):
    shape = round(picture.height * 10 / scale), round(picture.width * 10 / scale)
    return trace(picture, scale, shape)


def at(array, x, y):
    return array[int(10 * y), int(10 * x)]


def scanned(picture):
    shade = np.linspace(0.7, 1, picture.width)[None, :, None] * (1, 0.97, 0.9)
    noise = np.random.default_rng(0).normal(0, 4, (picture.height, picture.width, 1))
    return Image.fromarray((np.asarray(picture) * shade + noise).clip(0, 255).astype(np.uint8))


@pytest.mark.parametrize(
    "picture",
    [
        escape_plan,
        lambda: escape_plan(hollow=True),
        lambda: escape_plan(framed=True),
        lambda: escape_plan(partitions="#a0a0a0"),
        lambda: escape_plan(partitions="#3060c0"),
        lambda: scanned(escape_plan()),
        lambda: ImageOps.invert(escape_plan()),
    ],
    ids=["solid", "hollow", "framed", "grey partitions", "blue partitions", "scanned", "blueprint"],
)
def test_walls_doors_and_outdoors_are_kept_and_all_else_is_dropped(picture):
    features, notes, _ = traced(picture())
    rooms = ndimage.label(features < Feature.DOOR)[0]
    assert len({at(rooms, *place) for place in ROOMS} - {0}) == len(ROOMS)
    assert all(features[int(10 * y) - 2 : int(10 * y) + 3, int(10 * x)].max() == Feature.DOOR for x, y in DOORS)
    assert (features[33:86, 34:96] == Feature.FREE).all()  # its name, a desk and the door's swing
    assert (features[93:112, 34:236] == Feature.FREE).all()  # the route and a sign
    assert (features[:27] == Feature.WALL).all()  # the title and a dimension
    assert (Feature.FTA not in features, notes) == (True, [])


def test_a_room_that_shows_no_door_is_opened_and_that_is_said():
    features, notes, _ = traced(escape_plan(doors=DOORS[1:]))
    assert len({at(ndimage.label(features < Feature.WALL)[0], *place) for place in ROOMS}) == 1
    assert "show no door" in notes[0]


@pytest.mark.parametrize("walkway", ["white", "#ececec"])
def test_on_a_visitors_map_the_shops_are_walked_around(walkway):
    features, notes, _ = traced(visitors_map(walkway), 5)
    assert [at(features, x, y) for x, y in ((45, 25), (15, 15), (65, 35), (2, 2))] == [
        Feature.FREE,
        *[Feature.WALL] * 3,
    ]
    assert "visitors' map" in notes[0]


def test_rooms_that_the_pictures_edge_cuts_through_stay_rooms():
    features, notes, _ = traced(escape_plan().crop((5 * SCALE, 0, 23 * SCALE, 15 * SCALE)))
    assert ([at(features, x - 5, y) for x, y in ROOMS], notes) == ([Feature.FREE] * len(ROOMS), [])


def test_a_blank_picture_is_refused():
    with pytest.raises(UserError, match="found no walls"):
        traced(Image.new("RGB", (300, 200), "white"))


@pytest.mark.long
@pytest.mark.parametrize("name", ["hotel", "office", "clinic"])
def test_real_pictures_by_the_outside_scorer(real_data, fpbp, tmp_path, name):
    picture, scorer = real_data / "plans" / f"{name}.png", real_data.parent / "tools" / "score_plan.py"
    scale = json.loads(picture.with_suffix(".truth.json").read_text())["pixels_per_metre"]
    fpbp("plan", "stylize", picture, "--source-scale", scale, "-o", tmp_path / "plan.png")
    result = json.loads(subprocess.check_output([sys.executable, scorer, picture, tmp_path / "plan.png"]))
    assert (result["walls"] >= 0.85, result["routes"] >= 0.95) == (True, True), result
