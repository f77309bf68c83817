"""A two-floor building folder, and the command line run in this process."""

import pytest

DESCRIPTION = """\
id = "hq"
name = "Head office"

[[floors]]
id = "G"
level = 0
plan = "G.png"
pixels_per_metre = 10
north = 12.5
origin = [48.1, 11.5]

[[floors]]
id = "1"
level = 1
plan = "1.png"
pixels_per_metre = 10
elevation = 3.5
"""
INVENTORY = """\
id,floor,x,y,height,rssi_1m,path_loss,name
AA:BB:CC:00:00:01,G,2.5,3.25,2.4,-59,2.1,Büro Süd
f7826da6-4fa2-4e98-8024-bc5b71e0893e:1:513,G,10.05,8,,,,In the wall
edd1ebeac04e5defa017:0123456789ab,1,15,5,,,,
"""


def draw_two_rooms():
    """20 × 10 m at 10 pixels per metre: two rooms with a door between them, and an FTA in the right one."""
    from PIL import Image, ImageDraw

    image = Image.new("RGB", (200, 100), "white")
    draw = ImageDraw.Draw(image)
    draw.rectangle((0, 0, 199, 99), outline="black", width=2)
    draw.rectangle((100, 0, 101, 99), fill="black")
    draw.rectangle((100, 45, 101, 54), fill="red")
    draw.rectangle((170, 10, 189, 29), fill="blue")
    return image


def describe(building):
    """Everything about a building, in a form that `==` compares."""
    floors = [
        {**vars(floor), "features": (floor.features.shape, floor.features.tobytes())} for floor in building.floors
    ]
    return {**vars(building), "floors": floors, "parameters": dict(building.parameters)}


@pytest.fixture
def building_folder(tmp_path):
    folder = tmp_path / "hq"
    folder.mkdir()
    (folder / "building.toml").write_text(DESCRIPTION, encoding="utf-8")
    (folder / "beacons.csv").write_text(INVENTORY, encoding="utf-8")
    for name in ("G.png", "1.png"):
        draw_two_rooms().save(folder / name)
    return folder


@pytest.fixture
def fpbp():
    """Runs a command, checks its exit code, and returns click's result."""
    from click.testing import CliRunner

    from fpbp_gateway.cli.main import main

    def run(*arguments, input=None, code=0):
        result = CliRunner().invoke(main, [str(argument) for argument in arguments], input, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def calibrations():
    """Two that differ."""
    from fpbp_gateway.model.calibration import BeaconFit, Calibration, Spot

    fit = BeaconFit("AA:BB:CC:00:00:01", ("G", 2.5, 3.25), "G", 2.6, 3.1, -61.5, 2.2, 4.0, [(0, 12.0, -66.25)])
    return Calibration(walks=1, spots=[Spot("G", 4.0, 4.0, 3.0)], beacons=[fit]), Calibration(walks=2)
