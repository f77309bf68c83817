import math
import sys

import numpy as np
import pytest

from fpbp_gateway.model.building import Feature

ezdxf = pytest.importorskip("ezdxf")

WALLS = {"layer": "A-WALL"}


def rectangle(space, x0, y0, x1, y1, **attributes):
    space.add_lwpolyline([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], close=True, dxfattribs=attributes)


def shell(units=6, k=1.0):
    """12 × 8 m in double lines, with a wall at x = 6 that has a gap from y = 3 to 3.9. `k` is units per metre."""
    document = ezdxf.new(units=units)
    for corners in [(-0.3, -0.3, 12.3, 8.3), (0, 0, 12, 8), (5.95, 0, 6.05, 3), (5.95, 3.9, 6.05, 8)]:
        rectangle(document.modelspace(), *(k * value for value in corners), **WALLS)
    return document


def door_block(document, name="x17"):
    """One unit wide and hinged at (0, 0). It closes along x, and stands open along y."""
    block = document.blocks.new(name, base_point=(50, 50))
    block.add_line((50, 50), (50, 51))
    block.add_arc((50, 50), 1, 0, 90)
    return name


def with_door(units=6, k=1.0, hinge_y=3.0, rotation=90, mirror=1):
    document = shell(units, k)
    placing = {"layer": "A-DOOR", "rotation": rotation, "xscale": 0.9 * k, "yscale": 0.9 * k * mirror}
    document.modelspace().add_blockref(door_block(document), (6 * k, hinge_y * k), dxfattribs=placing)
    return document


def assert_two_rooms_and_a_door(floor, k=1.0):
    assert floor.count(Feature.FREE, Feature.FTA) == 2
    assert floor.count(Feature.DOOR) == 1
    assert floor.at(6 * k, 3.45 * k) == "DOOR"
    assert floor.can_walk((4 * k, 3.45 * k), (8 * k, 3.45 * k))
    assert floor.can_walk((5.5 * k, k), (5.5 * k, 7 * k))  # the open leaf is no obstacle
    assert floor.can_walk((6.5 * k, k), (6.5 * k, 7 * k))


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize(("hinge_y", "rotation"), [(3.0, 90), (3.9, 270)])
def test_a_door_block_closes_its_gap_whichever_way_it_swings(stylize, hinge_y, rotation, mirror):
    assert_two_rooms_and_a_door(stylize(with_door(hinge_y=hinge_y, rotation=rotation, mirror=mirror)))


@pytest.mark.parametrize(("units", "metres"), [(4, 0.001), (5, 0.01), (1, 0.0254), (2, 0.3048), (0, 0.001), (0, 1)])
def test_units_are_read_or_guessed(stylize, units, metres):
    floor = stylize(with_door(units, 1 / metres), metres_per_unit=metres)
    assert_two_rooms_and_a_door(floor, 1 / metres)
    assert (floor.plan.cells < Feature.WALL).sum() / floor.plan.scale**2 == pytest.approx(12 * 8, rel=0.04)
    assert ("guessed from" in floor.report) == (units == 0)


def test_a_wrong_unit_in_the_header_is_noticed_and_can_be_overridden(stylize):
    assert "--units" in stylize.refusal(with_door(units=4))
    assert_two_rooms_and_a_door(stylize(with_door(units=4), "--units", "m"))


def test_a_door_as_one_polyline_with_a_bulge_on_a_nameless_layer(stylize):
    document = shell()
    document.modelspace().add_lwpolyline([(6, 3, 0), (6.9, 3, math.tan(math.pi / 8)), (6, 3.9, 0)], format="xyb")
    assert_two_rooms_and_a_door(stylize(document))


def test_everything_on_layer_zero(stylize):
    document = with_door()
    for entity in document.modelspace():
        entity.dxf.layer = "0"
    assert_two_rooms_and_a_door(stylize(document))


def test_a_door_cuts_through_a_wall_that_has_no_gap(stylize):
    document = with_door()
    for x in (5.8, 6.2):
        document.modelspace().add_line((x, 0), (x, 8), dxfattribs=WALLS)
    assert_two_rooms_and_a_door(stylize(document))


def test_windows_and_sliding_doors_on_the_door_layer(stylize):
    document = with_door()
    for name in ("Window 1200", "x99"):
        rectangle(document.blocks.new(name), -0.05, 0, 0.05, 1.2)
    for name, place in [("Window 1200", (6, 1)), ("x99", (6, 6)), ("x99", (12.1, 2))]:
        document.modelspace().add_blockref(name, place, dxfattribs={"layer": "A-DOOR"})
    floor = stylize(document)
    assert [floor.at(*p) for p in [(6, 1.6), (6, 6.6), (12.1, 2.6)]] == ["WALL", "DOOR", "WALL"]


def test_curved_and_wide_walls_and_arrays_of_columns(stylize):
    document = shell()
    space = document.modelspace()
    space.add_arc((0, 0), 3, 0, 90, dxfattribs=WALLS)
    space.add_lwpolyline([(8, 6), (11, 6)], dxfattribs={**WALLS, "const_width": 0.6})
    document.blocks.new("Column").add_circle((0, 0), 0.3)
    space.add_blockref("Column", (8, 2)).grid(size=(1, 3), spacing=(0, 1.5))
    floor = stylize(document)
    assert 0 != floor.room(2, 2) != floor.room(2.25, 2.25) != 0
    assert [floor.at(x, 2) for x in (8, 8.75, 9.5, 11)] == ["WALL", "FREE", "WALL", "WALL"]
    assert [floor.at(9, y) for y in (6.25, 6.45)] == ["WALL", "FREE"]


def test_what_is_hidden_or_furniture_is_left_out(stylize):
    document = with_door()
    document.layers.add("old walls").freeze()
    document.modelspace().add_line((3, 0), (3, 8), dxfattribs={"layer": "old walls"})
    rectangle(document.blocks.new("sofa"), 0, 0, 1, 2, **WALLS)
    document.modelspace().add_blockref("sofa", (9, 1), dxfattribs={"layer": "Furniture"})
    floor = stylize(document)
    assert floor.at(3, 4) == floor.at(9.5, 2) == "FREE"
    assert "old walls" in floor.report


@pytest.mark.parametrize("layers", [("0", "0"), ("A-FLOR-STRS", "A-FLOR-EVTR")])
def test_treads_and_crossed_boxes_become_transition_areas(stylize, layers):
    document = with_door()
    space, stairs, lift = document.modelspace(), {"layer": layers[0]}, {"layer": layers[1]}
    for step in range(10):
        space.add_line((1 + 0.28 * step, 6.5), (1 + 0.28 * step, 8), dxfattribs=stairs)
    rectangle(space, 10, 6, 12, 8, **WALLS)
    rectangle(space, 10.1, 6.3, 11.7, 7.9, **lift)
    space.add_line((10.1, 6.3), (11.7, 7.9), dxfattribs=lift)
    space.add_line((10.1, 7.9), (11.7, 6.3), dxfattribs=lift)
    floor = stylize(document)
    assert [floor.at(*p) for p in [(2.1, 7), (4.5, 7), (11, 7), (9, 7)]] == ["FTA", "FREE", "FTA", "FREE"]
    assert floor.count(Feature.FREE, Feature.FTA, Feature.DOOR) == 1


def test_hatches_with_islands_and_with_loose_edges(stylize):
    document = shell()
    finish = document.modelspace().add_hatch(dxfattribs={"layer": "floor"})
    finish.paths.add_polyline_path([(0, 0), (6, 0), (6, 8), (0, 8)])
    finish.paths.add_polyline_path([(1, 2), (4, 2), (4, 6), (1, 6)])
    loose = document.modelspace().add_hatch(dxfattribs=WALLS).paths.add_edge_path()
    loose.add_line((7, 1), (7, 2))
    loose.add_line((11, 7), (11, 6))
    floor = stylize(document)
    assert [floor.at(*p) for p in [(2.5, 4), (5, 4), (9, 4)]] == ["WALL", "FREE", "FREE"]


def test_binary_and_resaved_files_give_the_same_plan(stylize, tmp_path):
    document = with_door()
    document.modelspace().add_line((0, 5), (6, 5), dxfattribs={"layer": "Wände"})
    expected = stylize(document).plan.cells
    text = stylize.file(document).read_text("utf-8")
    document.saveas(tmp_path / "binary.dxf", fmt="bin")
    resaved = [text.encode("utf-16"), text.encode("cp1252"), text.replace("\n", " \r\n").encode("utf-8-sig")]
    for drawing in (tmp_path / "binary.dxf", *resaved):
        assert np.array_equal(stylize(drawing).plan.cells, expected)


def test_broken_files_are_refused(stylize):
    whole = stylize.file(with_door()).read_bytes()
    assert "cut short" in stylize.refusal(whole[: len(whole) // 2])
    assert "nothing is drawn" in stylize.refusal(ezdxf.new())
    document = shell()
    document.blocks.new("loop").add_blockref("loop", (1, 1))
    document.modelspace().add_blockref("loop", (0, 0))
    assert "contains itself" in stylize.refusal(document)


def test_without_ezdxf_the_message_names_the_extra(stylize, monkeypatch):
    path = stylize.file(shell())
    monkeypatch.setitem(sys.modules, "ezdxf", None)
    assert "pip install ezdxf" in stylize.refusal(path)


def test_a_door_that_is_drawn_ajar_on_no_layer(stylize):
    document = shell()
    document.modelspace().add_arc((6, 3), 0.9, 65, 90)
    document.modelspace().add_line((6, 3), (6 + 0.9 * math.cos(math.radians(65)), 3 + 0.9 * math.sin(math.radians(65))))
    assert_two_rooms_and_a_door(stylize(document))


def test_a_long_line_among_doors_and_windows_is_glass(stylize):
    document = ezdxf.new(units=6)
    rectangle(document.modelspace(), 0, 0, 12, 8, layer="Furniture plan$0$A-WALL")
    document.modelspace().add_line((6, 0), (6, 8), dxfattribs={"layer": "DOORSANDWINDOWS"})
    floor = stylize(document)
    assert (floor.count(Feature.FREE), floor.count(Feature.DOOR)) == (2, 0)


def test_what_a_clipped_block_hides_is_left_out(stylize):
    from ezdxf.xclip import XClip

    document = ezdxf.new(units=6)
    block = document.blocks.new("site")
    for x in (0, 100):
        rectangle(block, x, 0, x + 6, 4, **WALLS)
    placed = document.modelspace().add_blockref("site", (0, 0), dxfattribs={"xscale": 2, "yscale": 2})
    XClip(placed).set_block_clipping_path([(-1, -1), (7, 5)])
    assert stylize(document).plan.floor.width_m == pytest.approx(12.5, abs=0.1)


def test_a_wrong_unit_is_refused_with_those_that_would_do(stylize):
    assert "12.6 m with --units in" in stylize.refusal(shell(units=4, k=1 / 0.0254))
