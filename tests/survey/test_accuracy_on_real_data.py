"""Guards against regressions. The limits are the measured figures of docs/accuracy.md with a margin, or the goals."""

import json
import subprocess
import sys

import pytest

from benchmarks import recordings, sensors
from fpbp_gateway.survey.baselines import run_method
from fpbp_gateway.survey.scoring import score
from fpbp_gateway.tracking.site import Site
from tests.support.processes import FPBP

pytestmark = pytest.mark.usefixtures("real_data")


@pytest.mark.parametrize(
    ("folder", "tracker", "calibrated", "mean_m", "p50_m", "floor"),
    [
        ("mall/test", "paper", False, 12.0, 8.0, 0.93),
        ("mall/test", "tight", False, 6.5, 4.5, 0.95),
        ("mall/test", "tight", True, 5.2, 4.0, 0.99),
        ("mall/test-sparse", "tight", True, 9.5, 7.0, 0.88),
        ("lab/test", "paper", False, 3.0, 3.0, 1),
        ("lab/test", "tight", False, 2.1, 1.8, 1),
        ("lab/test", "tight", True, 1.65, 1.35, 1),
    ],
)
def test_errors(folder, tracker, calibrated, mean_m, p50_m, floor):
    site = Site(recordings.building(folder.partition("/")[0], calibrated))
    result = score(site, run_method(site, recordings.walks(folder), tracker))
    assert result.in_wall == 0
    assert result.mean <= mean_m
    assert result.p50 <= p50_m
    assert result.floor >= floor
    assert result.fixed >= (0.85 if "sparse" in folder else 0.98)
    if tracker == "tight" and "sparse" not in folder:
        assert 0.6 <= result.within_accuracy <= 0.85


def test_steps_are_counted_within_3_percent_in_every_pose():
    counts = sensors.step_counts()
    assert len(counts) == 6
    assert all(abs(found / true - 1) <= 0.03 for found, true in counts.values()), counts


def test_every_climb_is_detected_and_no_other():
    assert {sensors.climb(walk) for walk in recordings.walks("pressure")} == {(True, 0)}


def test_evaluate_agrees_with_the_outside_scorer(real_data, sqlite_url, fpbp, tmp_path):
    scorer, building, walks = (
        real_data.parent / "tools" / "score.py",
        real_data / "lab" / "building",
        real_data / "lab" / "test",
    )
    if not scorer.exists():
        pytest.skip("the scorer that comes with the recordings is absent")
    fpbp("--db", sqlite_url, "building", "import", building)
    replay = [*FPBP, "replay", "--db", sqlite_url, "--building", "lab"]
    outside = json.loads(
        subprocess.check_output([sys.executable, scorer, walks, "--building", building, "--", *replay])
    )
    (inside,) = json.loads(fpbp("--db", sqlite_url, "evaluate", "-b", "lab", "--json", "-o", tmp_path, walks).stdout)
    assert len(outside) == 8
    assert {name: inside[name] for name in outside} == outside
