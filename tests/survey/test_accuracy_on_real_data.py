"""Guards against regressions. The limits are the measured figures of the manual with a margin, or the goals."""

import json
import subprocess
import sys
from dataclasses import replace
from functools import partial
from statistics import median

import numpy as np
import pytest

from benchmarks import recordings, sensors
from benchmarks.floor_changes import count_changes
from benchmarks.streams import changes_without, reseeded
from fpbp_gateway.survey.baselines import run_method
from fpbp_gateway.survey.scoring import score
from fpbp_gateway.tracking.samples import Batch
from fpbp_gateway.tracking.site import Site
from tests.support.processes import FPBP

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("real_data")]


@pytest.mark.parametrize(
    ("folder", "tracker", "calibrated", "mean_m", "p50_m", "floor"),
    [
        ("mall/test", "paper", False, 12.0, 8.0, 0.93),
        ("mall/test", "tight", False, 6.5, 4.5, 0.95),
        ("mall/test", "tight", True, 5.2, 4.0, 0.99),
        ("mall/test-sparse", "tight", True, 7.5, 4.5, 0.95),
        ("museum/test", "tight", False, 8.0, 6.0, 0.88),
        ("museum/test", "tight", True, 2.5, 2.2, 0.99),
        ("lab/test", "paper", False, 3.0, 3.0, 1),
        ("lab/test", "tight", False, 2.1, 1.8, 1),
        ("lab/test", "tight", True, 1.55, 1.3, 1),
        ("flat/test", "tight", False, 1.35, 1.25, 1),
        ("flat/test", "tight", True, 1.25, 1.15, 1),
        ("stacks/test", "tight", True, 1.55, 1.4, 1),
        ("campus/test", "tight", True, 2.9, 2.0, 1),
        ("library/test", "tight", True, 2.85, 2.6, 1),
        ("mall-ambient/test", "tight", True, 4.4, 3.3, 0.99),
        ("mall-ambient/test", "smoothed", True, 3.9, 2.9, 0.99),
    ],
)
def test_errors(folder, tracker, calibrated, mean_m, p50_m, floor):
    sites = reseeded(recordings.building(folder.partition("/")[0], calibrated), 1 if tracker == "paper" else 4)
    result = score(sites[0], [one for site in sites for one in run_method(site, recordings.walks(folder), tracker)])
    assert result.in_wall == 0
    assert result.mean <= mean_m
    assert result.p50 <= p50_m
    assert result.floor >= floor
    assert result.fixed >= (0.85 if "sparse" in folder else 0.98)
    if tracker == "tight" and "sparse" not in folder:
        assert 0.52 <= result.within_accuracy <= 0.95


def with_time_to_answer(walk):
    """One recording ends on the top stair. A change of floor may take 10 s, for which its last pressure goes on."""
    end_t, hpa = np.concatenate([batch.pressure for batch in walk.batches])[-1]
    more = [Batch(pressure=np.array([[end_t + second, hpa]])) for second in range(1, 11)]
    return replace(walk, batches=[*walk.batches, *more])


def test_the_mall_is_tracked_with_a_third_of_its_access_points_replaced():
    sites = reseeded(recordings.building("mall-ambient", True), 4)
    walks = [recordings.access_points_replaced(walk) for walk in recordings.walks("mall-ambient/test")]
    result = score(sites[0], [one for site in sites for one in run_method(site, walks, "tight")])
    assert (result.mean < 5.2, result.floor > 0.98, result.fixed) == (True, True, 1)


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize("spoil", [replace, recordings.with_ventilation], ids=["as recorded", "ventilation"])
def test_changes_of_floor_in_the_museum(calibrated, spoil):
    """Each of five runs must have the right floor. The changes are counted by the middle one."""
    sites = reseeded(recordings.building("museum", calibrated), 5)
    walks = [with_time_to_answer(spoil(walk)) for walk in recordings.walks("museum/floors")]
    runs = [run_method(site, walks, "tight") for site in sites]
    assert min(score(sites[0], tracks).floor for tracks in runs) >= 0.9
    true, in_time, false = map(median, zip(*map(count_changes, runs), strict=True))
    assert (true, in_time) == (12, 12 if calibrated else 11)  # one walk hears Wi-Fi long before any beacon
    assert false <= (calibrated and spoil is not replace)


@pytest.mark.parametrize(
    "spoil",
    [recordings.on_wheels, recordings.turned, partial(recordings.in_bursts, period_s=5)],
    ids=["wheels", "turned", "bursts"],
)
def test_more_sensors_are_better_than_ble_alone(spoil):
    site, walks = Site(recordings.building("mall", True)), recordings.walks("mall/test")
    spoilt, alone = (run_method(site, list(map(how, walks)), "tight") for how in (spoil, recordings.ble_only))
    assert score(site, spoilt).mean < score(site, alone).mean


@pytest.mark.parametrize("name", ["mall-ambient", "museum"])
def test_no_stream_does_harm(name):
    _, changes = changes_without(recordings.building(name, True), recordings.walks(f"{name}/test"))
    assert min(changes.values()) > -0.05, changes


def test_the_room_is_right_in_the_surveyed_flat():
    sites = reseeded(recordings.building("flat", True))
    result = score(
        sites[0], [one for site in sites for one in run_method(site, recordings.walks("flat/test"), "tight")]
    )
    assert result.right_zone > 0.86
    assert result.zone_delay_s < 4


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
    assert outside.pop("within") == pytest.approx(inside["within_accuracy"], abs=0.01)
    assert len(outside) == 8
    assert {name: inside[name] for name in outside} == outside
