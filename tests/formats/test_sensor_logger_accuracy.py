"""Real mall walks, rewritten as Sensor Logger would have sent them, are tracked as well as the originals."""

import json
from dataclasses import replace

import numpy as np
import pytest

from fpbp_gateway.formats.building_folder import read_building
from fpbp_gateway.formats.walks import read_messages, read_walk, write_walk
from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker
from tests.support.sensor_logger import frame_for, rewrite, write_export

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def mall(real_data):
    return read_building(real_data / "mall" / "building")


@pytest.fixture(scope="module")
def originals(real_data, mall):
    """Each walk's path, truth and errors."""
    site, paths = Site(mall), sorted((real_data / "mall" / "test").glob("*.gz"))[::6]
    return [(path, truth := read_walk(path).truth, errors(site, path, truth)) for path in paths]


def errors(site, path, truth):
    walk = read_walk(path, site.beacon_index)
    tracker = Tracker(site, walk.name)
    positions = [report for batch in walk.batches for report in tracker.feed(batch) if isinstance(report, Position)]
    found = []
    for t, _, x, y in truth:
        if t >= truth[0][0] + 10:
            latest = [position for position in positions if position.t <= t][-1]
            found.append(np.hypot(latest.x - x, latest.y - y))
    return found


@pytest.mark.parametrize(("iphone", "suffix"), [(False, ".jsonl"), (True, ".jsonl"), (False, ".zip")])
def test_the_accuracy_is_the_same(mall, originals, tmp_path, iphone, suffix):
    if iphone:
        mall = replace(mall, beacons=tuple(replace(beacon, id=frame_for(beacon.id)[0]) for beacon in mall.beacons))
    site, before, after = Site(mall), [], []
    for path, truth, original in originals:
        copy = tmp_path / (path.name.partition(".")[0] + suffix)
        messages = rewrite(map(json.loads, read_messages(path)), iphone)
        (write_export if suffix == ".zip" else write_walk)(copy, messages)
        before += original
        after += errors(site, copy, truth)
    assert np.median(after) == pytest.approx(np.median(before), rel=0.15)  # the particles take another course
