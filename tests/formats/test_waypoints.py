import time

import pytest

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.walks import attach_waypoints, read_walk, write_walk
from fpbp_gateway.formats.waypoints import read_waypoints
from tests.support.sensor_logger import entry, message, write_export

START = 1740834200  # 2025-03-01 13:03:20 UTC
SPAN = (START, START + 120)
TRUTH = [(START + 10, "G", 1.5, 2), (START + 70, "G", 8, 2)]


@pytest.fixture(autouse=True)
def an_hour_east_of_greenwich(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1")
        time.tzset()
        yield
    time.tzset()


@pytest.fixture
def read(tmp_path):
    def read(text, span=SPAN):
        (tmp_path / "notes.csv").write_text(text)
        return read_waypoints(tmp_path / "notes.csv", span)

    return read


@pytest.mark.parametrize(
    "times",
    [
        ("1740834210", "1740834270.0"),
        ("1740834210000", "1740834270000000000"),
        ("10", "70,0"),
        ("45717.5857638889", "45717,5864583333"),
        ("0:10", "1:10"),
        ("00:00:10", "00:01:10"),
        ("14:03:30", "2:04:30 PM"),
        ("2025-03-01T13:03:30Z", "2025-03-01 14:04:30"),
        ("01.03.2025 14:03:30", "3/1/2025 14:04:30"),
        ("08:03:30-05:00", "1 Mar 2025 14:04:30"),
    ],
)
def test_ways_to_write_a_time(read, times):
    assert read(f"Survey\nTime;Floor;X;Y\n{times[0]};G;1,5;2\n{times[1]};;8;2\n") == TRUTH


def test_a_standing_spot_gives_its_start_and_its_end(read):
    truth = read("from,until,floor,x,y\n70,,G,8,2\n10,40,G,1.5,2\n")
    assert truth == [TRUTH[0], (START + 40, "G", 1.5, 2), TRUTH[1]]


def test_a_walk_may_pass_midnight(read):
    midnight = 1740870000
    truth = read("time,floor,x,y\n23:59:50,G,1,1\n00:00:10,G,2,1\n", (midnight - 30, midnight + 30))
    assert [row[0] for row in truth] == [midnight - 10, midnight + 10]


def test_absolute_times_need_no_walk(read):
    assert read("t,floor,x,y\n1740834210,G,1.5,2\n2025-03-01T13:04:30Z,G,8,2\n", None) == TRUTH


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("13:03:30,,G,1,1", r"row 2: .*outside the walk.*14:03:20 to 14:05:20 \(UTC\+0100\).*time zone"),
        ("200,,G,1,1", "row 2: .*outside the walk"),
        ("soon,,G,1,1", "row 2: 'soon' is not a time"),
        ("40,30,G,1,1", "row 2: until is before time"),
        ("10,40,G,1,1\n30,,G,5,1", "row 3: at that time row 2"),
        ("10,,,1,1", "row 2: floor is empty"),
        ("", "no waypoints"),
    ],
)
def test_mistakes_are_named(read, rows, cause):
    with pytest.raises(UserError, match=cause):
        read(f"time,until,floor,x,y\n{rows}\n")


def test_an_impossible_pace_is_pointed_out(read, caplog):
    read("time,floor,x,y\n10,G,1,1\n12,G,81,1\n")
    assert "40 m/s" in caplog.text


@pytest.mark.parametrize("name", ["lobby.jsonl.gz", "lobby.zip"])
def test_waypoints_beside_a_walk_are_its_truth(tmp_path, name):
    times = [START - 9000, *range(START, START + 120)]  # the first reading is stale
    if name.endswith("zip"):
        write_export(tmp_path / name, [message(entry("barometer", t, pressure=950)) for t in times])
    else:
        write_walk(tmp_path / name, [{"pressure": [[t, 950]]} for t in times])
    (tmp_path / "lobby.waypoints.csv").write_text("time,floor,x,y\n10,G,1.5,2\n70,G,8,2\n")
    assert read_walk(tmp_path / name).truth == TRUTH


def test_attached_waypoints_no_longer_depend_on_the_time_zone(tmp_path):
    write_walk(tmp_path / "lobby.jsonl", [{"pressure": [[t, 950]]} for t in SPAN])
    (tmp_path / "notes.csv").write_text("time,floor,x,y\n14:03:30,G,1.5,2\n14:04:30,G,8,2\n")
    assert attach_waypoints(tmp_path / "lobby.jsonl", tmp_path / "notes.csv") == 2
    assert "1740834210" in (tmp_path / "lobby.waypoints.csv").read_text()
    assert read_walk(tmp_path / "lobby.jsonl").truth == TRUTH
