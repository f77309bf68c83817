"""A device's stride outlasts its track and a restart, until the device is forgotten."""

import math

import pytest

from benchmarks import scenarios
from fpbp_gateway.gateway.dispatch import strides as dispatch
from fpbp_gateway.model.stride import Stride
from fpbp_gateway.simulation.route import Gait
from fpbp_gateway.store import strides
from fpbp_gateway.store.presence import live_gateways
from fpbp_gateway.survey.scoring import Track, score
from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker
from tests.support.hall import store

RATIO = 0.65


def lap(seed, corners=scenarios.RING):
    world = scenarios.simulator()
    return world.record(world.route(seed, (0, scenarios.RING[-1]), Gait(1.0, 0.55, RATIO - 1)).walk(*corners), seed)


def test_a_later_track_starts_with_the_stride_and_is_better_for_it():
    sparse_site = Site(scenarios.demo(sparse=True))
    first = Tracker(sparse_site, "ann")
    for batch in scenarios.as_walk(lap(0, scenarios.RING * 2)).batches:
        first.feed(batch)
    first.expire("idle")
    assert math.exp(first.stride.log_factor) == pytest.approx(RATIO, rel=0.15)

    def mean_m(stride):
        tracks = []
        for walk in (scenarios.as_walk(lap(seed, scenarios.RING[:1])) for seed in (1, 2, 3)):
            tracker = Tracker(sparse_site, "ann")
            tracker.stride = stride
            reports = [report for batch in walk.batches for report in tracker.feed(batch)]
            tracks.append(Track(walk, [one for one in reports if isinstance(one, Position)], 0.0))
        return score(sparse_site, tracks).mean

    assert mean_m(first.stride) < 0.9 * mean_m(Stride())


@pytest.mark.long
def test_it_is_kept_over_a_restart_and_erased_with_the_device(db, database_url, serve, listen, fpbp):
    url, messages = store(database_url, scenarios.demo()), lap(0)
    steps = []
    for _ in range(2):
        gateway = serve(url)
        listen(gateway.broker).send("demo", "ann", messages)
        gateway.wait_metric("fpbp_processing_seconds_count", len(messages))
        gateway.stop()
        steps.append(strides.read_strides(db)["ann"].steps)
    assert steps[1] > 1.7 * steps[0] > 300

    gateway = serve(url)
    gateway.wait_for(lambda: live_gateways(db))
    assert "learnt stride" in fpbp("--db", url, "device", "forget", "ann", "--yes").stdout
    assert strides.read_strides(db) == {}
    listen(gateway.broker).send("demo", "ann", messages)
    gateway.wait_metric("fpbp_processing_seconds_count", len(messages))
    gateway.stop()
    assert strides.read_strides(db)["ann"].steps == steps[0]


def test_old_ones_are_erased(db, monkeypatch):
    with db.session() as session:
        strides.put_strides(session, {"ann": Stride(-0.2, 300)})
    strides.purge_strides(db)
    assert strides.read_strides(db) == {"ann": Stride(-0.2, 300)}
    monkeypatch.setattr(strides, "KEPT_S", -1)
    strides.purge_strides(db)
    assert not strides.erase_stride(db, "ann")


def test_only_so_many_are_held_and_none_of_a_device_that_hardly_walks(monkeypatch):
    monkeypatch.setattr(dispatch, "_MOST_KNOWN", 2)
    held = dispatch.Strides()
    for device, steps in [("a", 60), ("b", 60), ("a", 120), ("c", 60), ("tag", 10)]:
        held.learn(device, Stride(0.1, steps))
    assert list(held.known) == ["a", "c"]
    assert held.unsaved == held.known
