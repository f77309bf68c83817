import io
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw
from scipy import ndimage

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.plan_image import decode_plan, encode_plan
from fpbp_gateway.model.building import Feature
from tests.support.small_building import draw_two_rooms

EXPECTED = np.full((100, 200), Feature.WALL, np.uint8)
EXPECTED[2:-2, 2:100] = EXPECTED[2:-2, 102:-2] = Feature.FREE
EXPECTED[45:55, 100:102] = Feature.DOOR
EXPECTED[10:30, 170:190] = Feature.FTA


def saved(image, kind="PNG", **options):
    file = io.BytesIO()
    image.save(file, kind, **options)
    return file.getvalue()


def painted(*colours):
    return Image.fromarray(np.array(colours, np.uint8)[EXPECTED])


def parts(mask):
    return ndimage.label(mask)[1]


@pytest.mark.parametrize(
    ("mode", "kind"), [("RGB", "PNG"), ("P", "PNG"), ("P", "GIF"), ("RGB", "BMP"), ("CMYK", "TIFF"), ("RGBA", "PNG")]
)
def test_lossless_files_give_the_exact_features(mode, kind):
    assert (decode_plan(saved(draw_two_rooms().convert(mode), kind)) == EXPECTED).all()


def test_a_written_plan_reads_back():
    assert (decode_plan(encode_plan(EXPECTED)) == EXPECTED).all()


@pytest.mark.parametrize(
    "colours",
    [
        [(250, 245, 230), (30, 90, 200), (200, 30, 30), (50, 50, 50)],
        [(254, 254, 254), (0, 162, 232), (237, 28, 36), (1, 1, 1)],
        [(225, 225, 225), (0, 0, 128), (139, 0, 0), (101, 67, 33)],
        [(255, 255, 255), (100, 150, 255), (255, 110, 110), (150, 150, 150)],
        [(255, 255, 255), (68, 114, 196), (192, 0, 0), (44, 62, 80)],
    ],
)
def test_off_shade_colours(colours):
    assert (decode_plan(saved(painted(*colours))) == EXPECTED).all()


@pytest.mark.parametrize(("dtype", "white", "black"), [(np.uint8, 255, 0), (np.uint16, 65535, 4000), (bool, 1, 0)])
def test_greyscale_at_any_depth(dtype, white, black):
    walls = EXPECTED == Feature.WALL
    features = decode_plan(saved(Image.fromarray(np.where(walls, black, white).astype(dtype))))
    assert (features == walls * Feature.WALL).all()


def test_transparent_is_walkable_whatever_colour_lies_under_it():
    image = painted((0, 0, 0, 0), (0, 0, 255, 128), (255, 0, 0, 255), (0, 0, 0, 255))
    assert (decode_plan(saved(image)) == EXPECTED).all()
    palette = Image.fromarray(EXPECTED)
    palette.putpalette([0, 0, 0, 0, 0, 255, 255, 0, 0, 0, 0, 0])
    assert (decode_plan(saved(palette, transparency=0)) == EXPECTED).all()


@pytest.mark.parametrize(("tag", "stored"), [(6, "ROTATE_90"), (8, "ROTATE_270"), (2, "FLIP_LEFT_RIGHT")])
def test_exif_orientation_is_applied(tag, stored):
    exif = Image.Exif()
    exif[0x0112] = tag
    assert (decode_plan(saved(draw_two_rooms().transpose(Image.Transpose[stored]), exif=exif)) == EXPECTED).all()


@pytest.mark.parametrize("shift", [0, 3, 5])
@pytest.mark.parametrize(("kind", "quality"), [("JPEG", 95), ("JPEG", 75), ("JPEG", 50), ("JPEG", 30), ("WEBP", 60)])
def test_lossy_files_keep_rooms_and_grow_no_specks(kind, quality, shift):
    padding = ((shift, 0), (shift, 0))
    image = Image.fromarray(np.pad(np.asarray(draw_two_rooms()), (*padding, (0, 0))))
    features = decode_plan(saved(image, kind, quality=quality))
    counts = [
        parts(features < Feature.DOOR),
        *(parts(features == f) for f in (Feature.DOOR, Feature.FTA, Feature.WALL)),
    ]
    assert counts == [2, 1, 1, 1]
    assert (features == np.pad(EXPECTED, padding, constant_values=Feature.WALL)).mean() > 0.99
    assert parts(features != Feature.WALL) == 1, "the door is passable"


@pytest.mark.parametrize("kind", ["PNG", "JPEG"])
@pytest.mark.parametrize("width_px", [0.625, 1, 2])
@pytest.mark.parametrize("colour", ["black", "red"])
def test_thin_anti_aliased_lines_do_not_leak(width_px, colour, kind):
    large = Image.new("RGB", (1600, 1600), "white")
    draw, width = ImageDraw.Draw(large), round(8 * width_px)
    draw.rectangle((0, 0, 79, 79), fill="black")
    draw.ellipse((200, 200, 1400, 1400), outline=colour, width=width)  # a circle has every angle and every phase
    features = decode_plan(saved(large.resize((200, 200), Image.Resampling.BOX), kind, quality=90))
    rooms, _ = ndimage.label(features < Feature.DOOR)
    assert 0 != rooms[100, 100] != rooms[195, 195] != 0


@pytest.mark.parametrize(("kind", "width_px"), [("PNG", 1), ("JPEG", 3)])
@pytest.mark.parametrize(("inside", "outside"), [("blue", "white"), ("blue", "blue")])
def test_a_thin_wall_beside_an_fta_holds(kind, width_px, inside, outside):
    large = Image.new("RGB", (1600, 1600), outside)
    ImageDraw.Draw(large).ellipse((200, 200, 1400, 1400), fill=inside, outline="black", width=8 * width_px)
    features = decode_plan(saved(large.resize((200, 200), Image.Resampling.BOX), kind, quality=90))
    rooms, _ = ndimage.label(features < Feature.DOOR)
    assert 0 != rooms[100, 100] != rooms[195, 195] != 0


@pytest.mark.parametrize("red_share", np.arange(0.05, 1, 0.1).round(2))
def test_a_door_that_blends_into_an_fta_stays_open(red_share):
    blend = (round(255 * red_share), 0, round(255 * (1 - red_share)))
    columns = [(255, 255, 255)] * 9 + [(255, 0, 0)] * 3 + [blend] + [(0, 0, 255)] * 9
    features = decode_plan(saved(Image.fromarray(np.array([columns] * 20, np.uint8))))
    assert not (features == Feature.WALL).any()


@pytest.mark.parametrize("resampling", ["BILINEAR", "LANCZOS"])
def test_a_rescaled_plan_keeps_its_rooms_and_its_door(resampling):
    features = decode_plan(saved(draw_two_rooms().resize((137, 69), Image.Resampling[resampling])))
    assert [parts(mask) for mask in (features < Feature.DOOR, features != Feature.WALL, features == Feature.FTA)] == [
        2,
        1,
        1,
    ]


@pytest.mark.parametrize("side", [7100, 100_000])
def test_too_many_pixels_are_refused_from_the_header_alone(side):
    data = saved(Image.new("L", (1, 1)))
    header = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
    with pytest.raises(UserError, match="limit is 50 million pixels"):
        decode_plan(data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (saved(Image.new("RGB", (20, 20), "black")), "nothing on the plan is walkable"),
        (saved(Image.new("RGB", (20, 20), (30, 30, 30)), "JPEG"), "nothing on the plan is walkable"),
        (b"%PDF-1.7", "not a readable image"),
        (b"", "not a readable image"),
        (saved(draw_two_rooms())[:200], "damaged"),
    ],
    ids=["black", "dark", "pdf", "empty", "cut"],
)
def test_useless_files_are_refused(data, cause):
    with pytest.raises(UserError, match=cause):
        decode_plan(data)


@given(st.sampled_from(["PNG", "JPEG"]), st.integers(0, 400), st.binary(min_size=1, max_size=1))
def test_a_corrupted_file_is_read_or_refused(kind, place, byte):
    data = saved(draw_two_rooms(), kind)
    try:
        assert decode_plan(data[:place] + byte + data[place + 1 :]).max() <= Feature.WALL
    except UserError as error:
        assert str(error)
