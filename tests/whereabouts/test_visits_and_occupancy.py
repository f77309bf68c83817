"""From positions to visits, counts and time spent, without a gateway."""

import time
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import MetaData

from fpbp_gateway.store import history, paging
from fpbp_gateway.store.history import Selection, append_positions, erase_positions, latest_positions, purge_expired
from fpbp_gateway.store.sightings import count_sightings, device_pages
from fpbp_gateway.store.visits import visit_pages
from fpbp_gateway.whereabouts.dwelling import FIELDS, Dwelling
from fpbp_gateway.whereabouts.occupancy import occupancy, period_edges
from fpbp_gateway.whereabouts.sightings import Sighting
from fpbp_gateway.whereabouts.thinning import Thinning
from fpbp_gateway.whereabouts.visits import follow, with_departures
from tests.support.hall import START_T, hall, position, store

FAR_OFF = time.time() + 86400
# Each step: seconds since the last, the zone, and whether the device rests.
DAYS = st.lists(st.tuples(st.integers(1, 4), st.sampled_from(["West", "East", None]), st.integers(0, 90)), max_size=12)


def positions_of(day):
    t, found = 0, []
    for pause_s, zone, rest_s in day:
        found += [position("ann", t + pause_s + s, zone, state="resting" if s else "moving") for s in range(rest_s + 1)]
        t += pause_s + rest_s
    return found


def stays(positions):
    return [(one.zone, one.entered, one.left) for one in follow(with_departures(positions), {})]


def stored_visits(db, zone=None, **selection):
    pages = visit_pages(db, Selection("hall", **selection), zone)
    return [(v.device, v.zone, v.entered - START_T, v.left and v.left - START_T) for page in pages for v in page]


def thinned(positions):
    thinning = Thinning((kept := []).append)
    for one in positions:
        thinning.add(one)
    thinning.end_all()
    return kept


@given(DAYS)
def test_thinning_changes_neither_the_visits_nor_the_time_spent(day):
    def spent(positions):
        dwelling = Dwelling(1.0)
        dwelling.add([getattr(one, field) for field in FIELDS] for one in positions)
        return dwelling.by_index()

    positions = positions_of(day)
    assert stays(thinned(positions)) == stays(positions)
    assert spent(thinned(positions)) == pytest.approx(spent(positions))


def test_an_hour_at_rest_costs_a_row_a_minute():
    assert len(thinned([position("ann", t, state="resting") for t in range(3600)])) == 61


@pytest.mark.parametrize(("astray_s", "zones"), [(5, ["West"]), (20, ["West", "East", "West"])])
def test_a_track_that_begins_anew_has_some_seconds_to_find_its_zone_again(astray_s, zones):
    thinning = Thinning((kept := []).append)
    thinning.add(before := position("ann", 0))
    thinning.resume(before, now=0)
    for t in range(1, 40):
        thinning.add(position("ann", t, "East" if t <= astray_s else "West", jump=t == 1))
    assert [zone for zone, *_ in stays(kept)] == zones


@given(st.lists(st.tuples(st.integers(-20, 120), st.integers(1, 60)), max_size=12), st.integers(1, 45))
def test_occupancy_equals_a_count_second_by_second(visits, step_s):
    spans = np.array([(entered, entered + length) for entered, length in visits], float).reshape(-1, 2)
    edges = period_edges(0, 100, step_s)
    counts = [sum(entered <= second < left for entered, left in spans) for second in range(100)]
    periods = occupancy("West", "G", spans + START_T, edges + START_T)
    assert len(periods) == len(edges) - 1
    for period, (since, until) in zip(periods, pairwise(edges.astype(int)), strict=True):
        assert (period.mean, period.peak) == pytest.approx(
            (np.mean(counts[since:until]), max(counts[since:until])), abs=0.0051
        )


@pytest.fixture
def morning(db, database_url):
    """Ann is west for 100 s and then east. Bob is east, is lost, and comes back."""
    store(database_url, hall())
    ann = [position("ann", t, "West" if t < 100 else "East") for t in range(0, 201, 10)]
    bob = [position("bob", t, "East", jump=t in (50, 400)) for t in (50, 60, 70, 400, 410)]
    append_positions(db, ann + bob, FAR_OFF)
    return db


MORNING = [("ann", "West", 0, 100), ("bob", "East", 50, 70), ("ann", "East", 100, 200), ("bob", "East", 400, 410)]


def test_visits_are_chosen_by_device_zone_and_time_across_pages(morning, monkeypatch):
    monkeypatch.setattr(paging, "_PAGE_ROWS", 2)
    assert stored_visits(morning) == MORNING
    assert stored_visits(morning, "East", device="bob") == MORNING[1::2]
    assert stored_visits(morning, since_t=START_T + 65, until_t=START_T + 65) == MORNING[:2]
    times = [one.t for page in history.position_pages(morning, Selection("hall")) for one in page]
    assert times == sorted(times) and len(times) == 26
    last = latest_positions(morning, Selection("hall", until_t=START_T + 95))
    assert [(one.device, one.t - START_T) for one in last] == [("ann", 90), ("bob", 70)]


def test_a_visit_lasts_through_any_gap_until_the_device_is_away(db, database_url):
    def write(*entries):
        with db.session() as session:
            history.write_history(session, entries, FAR_OFF)

    store(database_url, hall())
    write(position("ann", 0))
    write(last := position("ann", 5000, jump=True))
    assert stored_visits(db) == [("ann", "West", 0, None)]
    write(Sighting(last, time.time(), away=True, expires_at=FAR_OFF))
    assert stored_visits(db) == [("ann", "West", 0, 5000)]


def test_clearing_a_span_cuts_the_visits_and_takes_the_last_place_with_it(morning):
    erase_positions(morning, Selection("hall", "ann", since_t=START_T + 30, until_t=START_T + 60))
    assert stored_visits(morning, device="ann") == [("ann", "West", 0, 30), ("ann", "West", 60, 100), MORNING[2]]
    erase_positions(morning, Selection("hall", since_t=START_T + 300))
    assert stored_visits(morning, device="bob") == [MORNING[1]]
    assert [count_sightings(morning, Selection(device=name)) for name in ("ann", "bob")] == [1, 0]


def test_expiry_erases_visits_and_the_last_places_of_all_but_the_enrolled(db, database_url, fpbp):
    store(database_url, hall())
    fpbp("--db", database_url, "device", "add", "chair")
    append_positions(db, [position(name, t) for name in ("chair", "guest") for t in (0, 1)], time.time() - 1)
    assert stored_visits(db) == []
    assert purge_expired(db)
    with db.engine.connect() as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM visits").scalar() == 0
        assert connection.exec_driver_sql("SELECT device FROM sightings").all() == [("chair",)]


def test_history_of_the_last_release_gives_visits_and_last_places(db):
    db.upgrade("0010")
    old = MetaData()
    track = [("West", 0), ("West", 10), (None, 20), ("East", 30), ("East", 40), ("East", 4000), ("East", 4010)]
    with db.engine.begin() as connection:
        old.reflect(connection)
        connection.execute(old.tables["buildings"].insert().values(id="hall", name="", parameters={}, revision="r"))
        alike = {"building": "hall", "device": "ann", "floor": "G", "x": 1, "y": 2, "accuracy": 3}
        rows = [{"t": START_T + t, "zone": zone, "jump": t == 4000, "expires_at": FAR_OFF + t} for zone, t in track]
        connection.execute(old.tables["positions"].insert().values(alike), rows)

    assert stored_visits(db) == [("ann", "West", 0, 20), ("ann", "East", 30, 40), ("ann", "East", 4000, 4010)]
    (ann,) = (one for page in device_pages(db, Selection("hall"), (), (), {}) for one in page)
    assert (ann.state, ann.zone, ann.last_seen, ann.position.x) == ("away", "East", START_T + 4010, 1)
    with db.engine.connect() as connection:
        expiries = connection.exec_driver_sql("SELECT expires_at FROM visits ORDER BY entered").scalars().all()
    assert expiries == [FAR_OFF + t for t in (10, 40, 4010)]
