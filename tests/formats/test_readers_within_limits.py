"""Files that would crash a native reader, or take all memory or time; and what a sheet says of its scale."""

import ctypes
import io
from pathlib import Path

import pypdf
import pytest
from PIL import Image

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.limited import Limits, read_within
from fpbp_gateway.formats.sheets import pdf_sheets, svg_sheet
from fpbp_gateway.formats.stated_scale import with_stated_scale
from fpbp_gateway.gateway.workers import chores
from fpbp_gateway.plan.tracing.sheet import Sheet
from tests.support.pictures import escape_plan

PATH = Path("plan.pdf")


@pytest.mark.parametrize(
    ("reader", "argument", "cause"),
    [
        (bytearray, 10**9, "more than the limit of 300 MB of memory"),
        (sum, range(10**13), "more than the limit of 1 s"),
        (ctypes.string_at, 8, r"its reader crashed \(Segmentation fault\)"),
        (int, "one", "its reader failed with ValueError"),
    ],
)
def test_a_refusal_names_the_file_and_the_limit(reader, argument, cause):
    with pytest.raises(UserError, match=f"plan.pdf: .*{cause}"):
        read_within(Limits(300, 1), PATH, reader, argument)


def nested(depth):
    box = '<rect x="1" y="1" width="8" height="5"/>'
    groups = "<g>" * depth + box + "</g>" * depth
    return f'<svg xmlns="http://www.w3.org/2000/svg" width="10" height="7">{groups}</svg>'.encode()


def test_deeply_nested_groups_are_read_or_refused_with_the_reason():
    picture = svg_sheet(nested(400), PATH).picture
    assert picture.getpixel((picture.width // 2, picture.height // 2)) == (0, 0, 0)
    with pytest.raises(UserError, match="nested too deeply"):
        svg_sheet(nested(5000), PATH)


def pdf(pages=1, user_unit=None):
    escape_plan().save(plain := io.BytesIO(), "PDF")
    writer = pypdf.PdfWriter()
    for _ in range(pages):
        page = writer.add_page(pypdf.PdfReader(plain).pages[0])
        if user_unit:
            page[pypdf.generic.NameObject("/UserUnit")] = pypdf.generic.FloatObject(user_unit)
    writer.write(file := io.BytesIO())
    return file.getvalue()


def test_a_pages_user_unit_counts_towards_its_size_on_paper(stylize, tmp_path):
    (path := tmp_path / "large.pdf").write_bytes(pdf(user_unit=2.5))
    assert pdf_sheets(pdf(), PATH)[0].units_per_inch == 72
    width_m = stylize(path, "--source-scale", "1:50").plan.floor.width_m
    assert width_m == pytest.approx(540 * 2.5 / 72 * 0.0254 * 50, abs=0.01)


def test_a_long_pdf_is_offered_whole_and_drawn_a_page_at_a_time(stylize, tmp_path):
    (path := tmp_path / "long.pdf").write_bytes(pdf(pages=60))
    assert [one["size"] for one in chores.look_at(path)] == [(540, 400)] * 60
    chores.preview(path, 57)
    assert sorted(one.name for one in tmp_path.glob(".*.jpg")) == [".0.jpg", ".57.jpg"]
    assert "it has 60 pages" in stylize.refusal(path, "--source-scale", 20)


@pytest.mark.parametrize(
    ("text", "ratio"),
    [
        ("Ground floor 1:100", 100),
        ("Ramp 1:20", None),
        ("Ramp\n1:20", None),
        ("Gefälle 1:50", None),
        ("1:100 fall to the drain", None),
        ("up 1:20", None),
        ("Ramp 1:20\nScale 1:200 @ A3", 200),
        ("Ramp 1:20\nFirst floor 1:200", 200),
        ("Maßstab\n1:20", 20),
        ("M 1:50\nDetail A, scale 1:20\nSite plan 1:500", 50),
        ("Scale 1:100\nScale 1:200", None),
        ("Open 11:50 to 1:100:3", None),
    ],
)
def test_only_a_ratio_that_is_meant_as_the_scale_is_taken_for_it(text, ratio):
    sheet = with_stated_scale(Sheet("plan", Image.new("RGB", (1, 1)), 1, 25.4), text)
    assert sheet.units_per_metre == (ratio and pytest.approx(1000 / ratio))
