"""Compiled code gives the same positions whether it was just compiled or read from the cache."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

REPLAY = """
import gc, json, numba
from benchmarks import recordings, scenarios
from fpbp_gateway.simulation.phone import Handset
from fpbp_gateway.survey.scoring import track
from fpbp_gateway.tracking.site import Site

def variants():
    return sum(len(f.signatures) for f in gc.get_objects() if isinstance(f, numba.core.dispatcher.Dispatcher))

phones = Handset(carries=("pocket", "hand"), burst_s=5), Handset(("ble",), scan_s=2), Handset(("ble", "accel", "gyro"))
world = scenarios.leaky_simulator()
walks = [scenarios.as_walk(scenarios.trip(seed, seed == 1, phone, world)[0]) for seed, phone in enumerate(phones)]
positions, late = [], 0
for surveyed in (False, True):
    site = Site(recordings.surveyed(scenarios.few_beacons(), walks[1:2]) if surveyed else scenarios.few_beacons())
    site.prepare("tight")
    prepared = variants()
    tracks = [track(site, walk, "tight") for walk in walks]
    positions += [(p.t, p.floor, p.x, p.y, p.accuracy) for one in tracks for p in one.positions]
    late += variants() - prepared
print(json.dumps({"positions": positions, "compiled_late": late}))
"""


def replayed(**env):
    command, root = [sys.executable, "-c", REPLAY], Path(__file__).parents[2]
    return json.loads(subprocess.check_output(command, env=os.environ | env, cwd=root))


def test_a_prepared_site_leaves_nothing_to_compile():
    assert replayed()["compiled_late"] == 0


@pytest.mark.long
def test_the_run_that_compiles_agrees_with_later_ones(tmp_path):
    cold, cached = (replayed(NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert len(cold["positions"]) > 200
    assert cold == cached
    assert cold["compiled_late"] == 0
