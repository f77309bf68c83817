import math
from collections import Counter

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.tracking.input.time.clock import Clock
from fpbp_gateway.tracking.motion.dead_reckoning import DeadReckoning
from fpbp_gateway.tracking.motion.rhythm import Rhythm
from fpbp_gateway.tracking.motion.steps import StepDetector
from fpbp_gateway.tracking.samples import Batch

FIELD = [0, 20, -44]


def sensors(seconds=10, rate_hz=50, bounce=2.0, heading=lambda t: 0 * t, pitch_deg=20):
    """1.5 steps a second; the first peak is at 1/6 s."""
    t = np.arange(0, seconds, 1 / rate_hz)
    attitude = Rotation.from_euler("ZX", np.column_stack([-heading(t), np.full_like(t, math.radians(pitch_deg))]))
    turning = (attitude[:-1].inv() * attitude[1:]).as_rotvec() * rate_hz
    streams = {
        "accel": attitude.inv().apply(np.outer(9.81 + bounce * np.sin(3 * np.pi * t), [0, 0, 1])),
        "gyro": np.vstack([turning[:1], turning]),
        "mag": attitude.inv().apply(FIELD),
        "rotation": attitude.as_quat(),
    }
    return {name: np.column_stack([t + 1000, rows]) for name, rows in streams.items()}


def moves(streams, *names, **parameters):
    clock, motion, found = Clock(Counter()), DeadReckoning(Parameters(**parameters)), []
    for piece in clock.admit(Batch(**{name: streams[name] for name in names})):
        motion.feed(piece)
        found += iter(lambda: motion.next_move(1.0), None)
    return found


def steps(*arguments, **parameters):
    return [move for move in moves(*arguments, **parameters) if move.length_m > 0]


def degrees_off(heading, true):
    return abs(math.degrees(math.remainder(heading - true, 2 * math.pi)))


@pytest.mark.parametrize("rate_hz", [15, 50, 60, 200])
@pytest.mark.parametrize("pitch_deg", [0, 90, 180])
def test_steps_have_the_time_and_the_weinberg_length_of_their_peaks(rate_hz, pitch_deg):
    found = steps(sensors(rate_hz=rate_hz, pitch_deg=pitch_deg), "accel", weinberg_beta=0.5)[-12:]
    assert [move.t - 1000 for move in found] == pytest.approx([1 / 6 + k / 1.5 for k in range(3, 15)], abs=0.05)
    swing = 2 * (1 - math.cos(3 * math.pi * 0.24))  # the window ends before the trough
    assert [move.length_m for move in found] == pytest.approx([0.5 * swing**0.25] * 12, rel=0.025)


def test_standing_gives_no_steps_but_a_move_every_second():
    streams = sensors(60, bounce=0)
    streams["accel"][:, 1:] += np.random.default_rng(0).normal(0, 0.3, (3000, 3))
    found = moves(streams, "accel")
    assert {move.length_m for move in found} == {0}
    assert len(found) >= 58
    assert np.diff([move.t for move in found]) == pytest.approx(1)


def test_a_lift_that_starts_is_no_step():
    t = np.arange(0, 12, 0.02)
    up = 9.81 + 1.2 * np.exp(-(((t - 4) / 0.8) ** 2)) - 1.2 * np.exp(-(((t - 9) / 0.8) ** 2))
    assert StepDetector(Parameters()).feed(np.column_stack([t, 0 * t, 0 * t, up])) == []


def test_an_accelerometer_too_slow_for_steps_does_not_pass_for_standing():
    assert all(math.isnan(move.length_m) for move in moves(sensors(30, rate_hz=2), "accel")[-15:])


@pytest.mark.parametrize("names", [("rotation",), ("gyro", "mag"), ("mag",)])
@pytest.mark.parametrize("pitch_deg", [0, 40, 85])
def test_heading_is_clockwise_from_north_through_a_turn(names, pitch_deg):
    def heading(t):
        return 2.0 + 0.3 * t

    found = steps(sensors(heading=heading, pitch_deg=pitch_deg), "accel", *names)[2:]
    assert len(found) > 10
    assert max(degrees_off(move.heading, heading(move.t - 1000)) for move in found) < 4
    assert all(move.north_known and move.in_hand == (pitch_deg < 80) for move in found)


def test_madgwick_holds_north_against_a_biased_gyroscope():
    streams = sensors(120, heading=lambda t: 1 + 0 * t)
    streams["gyro"][:, 3] += 0.005
    assert degrees_off(steps(streams, "accel", "gyro", "mag")[-1].heading, 1) < 5
    assert degrees_off(steps(streams, "accel", "gyro", "mag", madgwick_gain=0)[-1].heading, 1) > 25


def test_madgwick_can_take_over_from_the_rotation_vector_as_in_the_paper():
    streams = sensors(heading=lambda t: 1 + 0 * t)
    streams["rotation"][100:, 1:] = 0, 0, 0, 1
    names = "accel", "gyro", "mag", "rotation"
    assert degrees_off(steps(streams, *names, heading_source="madgwick")[-1].heading, 1) < 2
    assert degrees_off(steps(streams, *names)[-1].heading, 0) < 2


def test_without_a_compass_turns_are_right_and_north_is_unknown():
    found = steps(sensors(heading=lambda t: 2 + 0.2 * t), "accel", "gyro")[3:]
    assert degrees_off(found[-1].heading - found[0].heading, 0.2 * (found[-1].t - found[0].t)) < 3
    assert not any(move.north_known for move in found)


def test_a_devices_own_steps_are_not_counted_twice():
    streams = sensors() | {"steps": np.array([[1000 + k / 2, 0.7, 90] for k in range(20)])}
    assert [move[1:3] for move in steps(streams, "accel", "steps")] == [(0.7, math.pi / 2)] * 20


@pytest.mark.parametrize("interval_s", [0.35, 0.55, 0.9])
def test_steady_steps_count_in_full_at_any_pace_and_others_for_less(interval_s):
    rhythm = Rhythm()
    shares = [rhythm.share(k * interval_s) for k in range(100)]
    assert shares[-1] == pytest.approx(1, abs=0.02)
    assert 0.5 < rhythm.share(99.7 * interval_s) < 0.7  # hurried
    assert rhythm.share(105 * interval_s) < 0.2  # after a halt
    assert rhythm.share(106 * interval_s) == pytest.approx(1, abs=0.04)


def test_a_few_peaks_at_a_time_are_gestures_and_a_walkers_first_steps_count_late():
    rhythm = Rhythm()
    assert sum(rhythm.worth(0.55 * k, 0.0, True) for k in range(10)) > 9
    bursts = [sum(rhythm.worth(20 + 5 * burst + 0.55 * k, 0.0, True) for k in range(4)) for burst in range(12)]
    assert [bool(worth) for worth in bursts] == [True] * 3 + [False] * 9
    worths = [rhythm.worth(100 + 0.55 * k, 0.0, True) for k in range(6)]
    assert worths == pytest.approx([0, 0, 0, 0, 4.15, 1], rel=0.05)
    assert rhythm.worth(100 + 0.55 * 6, 0.6, True) == pytest.approx(0.5, rel=0.05)  # in a sharp turn
