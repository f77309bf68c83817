"""From the rows that phones send to whole, new scans."""

from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from fpbp_gateway.tracking.input.scans import WifiScans, take_ble_scans
from fpbp_gateway.tracking.input.time.clock import Clock
from fpbp_gateway.tracking.samples import Batch


def sweep(t, names="abcdef", level=-60):
    return [(t + k / 4, name, level - k) for k, name in enumerate(names)]


def found(*messages):
    scans = WifiScans(Counter())
    return [["".join(name for _, name, _ in scan.readings) for scan in scans.find(rows)] for rows in messages]


def test_cached_rows_are_left_out_and_counted():
    scans = WifiScans(counts := Counter())
    assert len(scans.find(sweep(75, "xyz") + sweep(100))[0].readings) == 6
    (second,) = scans.find(sweep(100)[4:] + sweep(102, "abcd", -50))
    assert [name for _, name, _ in second.readings] == list("abcd")
    assert counts == {"cached_rows": 5}


def test_a_scan_that_is_sent_again_is_no_news_even_with_new_times():
    assert found(sweep(100), sweep(100), sweep(100.01), sweep(110), sweep(120, level=-61)) == [
        ["abcdef"],
        [],
        [],
        [],
        ["abcdef"],
    ]


def test_several_scans_in_one_message_are_told_apart():
    assert found(sweep(100) + sweep(102, level=-50) + sweep(130, "abcx")) == [["abcdef", "abcdef", "abcx"]]


def test_a_stray_time_or_a_clock_set_back_does_not_silence_the_phone():
    assert found([*sweep(100), (140, "z", -70)], sweep(104, level=-50), sweep(5))[1:] == [["abcdef"], ["abcdef"]]


def test_an_old_cache_or_a_late_scan_is_no_jump_of_the_clock():
    clock, pieces = Clock(counts := Counter()), []
    for second in range(100, 140):
        late = sweep(second - 50, "xyz") + sweep(second - 25, level=-second // 2) if second in (110, 130) else ()
        pieces += clock.admit(Batch(ble=[(second, "beacon", -70)], wifi=late))
    assert None not in pieces
    assert [scan.end_t for piece in pieces for scan in piece.scans] == [86.25, 106.25]
    assert "off_clock_rows" not in counts


@given(st.lists(st.tuples(st.floats(0, 60), st.sampled_from("abcdefgh"), st.integers(-99, -30)), min_size=1))
def test_any_rows_give_scans_that_are_short_in_order_and_use_no_row_twice(rows):
    ble = sorted(rows)
    for scans in WifiScans(Counter()).find(rows), take_ble_scans(ble, 100):
        assert not Counter(row for scan in scans for row in scan.readings) - Counter(rows)
        assert [scan.end_t for scan in scans] == sorted(scan.end_t for scan in scans)
        assert all(scan.end_t - 4.001 <= scan.readings[0][0] <= scan.t <= scan.end_t for scan in scans)
    assert not ble
