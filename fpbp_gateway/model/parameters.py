"""Every tracker parameter: its type, range, default and meaning."""

import difflib
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Literal, get_args, get_type_hints

import msgspec
from msgspec import Meta

from fpbp_gateway.errors import Problems

ParameterValue = float | int | str | bool
TrackerName = Literal["paper", "tight"]
TRACKER_NAMES: tuple[TrackerName, ...] = get_args(TrackerName)
DEFAULT_TRACKER: TrackerName = "tight"
Source = Literal["searched", "measured", "assumed", "cost"]


def _within(low: float, high: float, meaning: str) -> Meta:
    return Meta(ge=low, le=high, description=meaning)


def _tuned(low: float, high: float, unit: str, source: Source, meaning: str) -> Meta:
    """For `tight`'s own values, which docs/reference/parameters.md lists with their unit and source."""
    return Meta(ge=low, le=high, description=meaning, extra={"unit": unit, "source": source})


def _retired(low: float, high: float, instead: str) -> Meta:
    """It is still accepted, so that stored buildings load, but nothing reads it."""
    return Meta(ge=low, le=high, description=f"has no effect any more; see {instead}", extra={"retired": True})


class Parameters(msgspec.Struct, frozen=True, kw_only=True):
    """Symbols are the paper's. Its Table I gives the defaults where it has one; the rest were chosen on survey data."""

    # Beacons whose inventory row leaves these out
    rssi_1m_dbm: Annotated[float, _within(-110, 0, "R_0: a beacon's RSSI at 1 m")] = -63.0
    path_loss: Annotated[float, _within(0.5, 6, "n: path-loss exponent")] = 1.8
    low_path_loss: Annotated[float, _within(0, 2, "added to n below 1.8 m, where people and desks are in the way")] = (
        0.3
    )
    beacon_height_m: Annotated[float, _within(0, 30, "a beacon's height above its floor")] = 2.5

    # Dead reckoning
    step_half_window_s: Annotated[float, _within(0.04, 0.6, "h: half the window in which a step is the peak")] = 0.24
    step_threshold: Annotated[float, _within(0.05, 10, "z_th: least vertical peak of a step, in m/s²")] = 0.5
    step_interval_s: Annotated[float, _within(0.1, 2, "k_th: least time between steps")] = 0.3
    weinberg_beta: Annotated[float, _within(0.1, 1.5, "beta: step length per fourth root of the swing")] = 0.42
    slowest_step_s: Annotated[float, _tuned(0.3, 2, "s", "assumed", "a longer gap is a halt, or hides a step")] = 0.8
    swing_accel: Annotated[
        float, _tuned(0.1, 50, "m/s²", "searched", "sideways acceleration from which a phone counts as swung")
    ] = 1.0
    heading_source: Annotated[
        Literal["auto", "madgwick"],
        Meta(description="auto: the rotation vector where sent; madgwick: it only starts the filter"),
    ] = "auto"
    madgwick_gain: Annotated[float, _within(0, 1, "how hard gravity and compass correct the gyroscope")] = 0.02

    # Floors, zones and presence
    storey_height_m: Annotated[float, _within(1, 30, "height per level, for floors without an elevation")] = 4.0
    floor_confidence: Annotated[float, _within(0.5, 1, "share of the evidence that a new floor needs")] = 0.7
    floor_hold_fta_s: Annotated[float, _within(0, 60, "paper: how long it needs that in an FTA or a climb")] = 1.0
    floor_hold_s: Annotated[float, _within(0, 600, "paper: how long it needs that anywhere else")] = 3.0
    climb_m: Annotated[float, _within(0.5, 30, "paper: least change of barometric height that is a climb")] = 2.5
    zone_hold_s: Annotated[float, _within(0, 600, "how long a device must be in a new zone; tight: half that")] = 2.0
    zone_margin_m: Annotated[float, _within(0, 20, "paper: how far outside its zone a device is still in it")] = 1.0
    rest_after_s: Annotated[float, _within(5, 86400, "a device that keeps to one place for this long rests")] = 90.0
    rest_radius: Annotated[float, _within(0, 10, "how far it may seem to stray meanwhile, in units of accuracy")] = 0.7
    leaving_after_s: Annotated[float, _within(5, 86400, "a device that is so long overdue enters no zone or floor")] = (
        20.0
    )
    left_after_s: Annotated[
        float, _within(5, 86400, "one that has walked on meanwhile is lost when so long overdue")
    ] = 60.0
    lost_after_s: Annotated[float, _within(5, 86400, "any other device is lost when so long overdue")] = 120.0
    longest_silence_s: Annotated[float, _within(5, 86400, "no rhythm or rest excuses a longer silence")] = 3600.0
    pause_s: Annotated[float, _within(2, 3600, "after a longer gap in its data, a device may be anywhere")] = 15.0

    # Post-position correction
    ppc_angle_deg: Annotated[float, _within(1, 45, "delta phi: unit of the candidate rotations")] = 5.0
    ppc_angles: Annotated[int, _within(1, 90, "candidate rotations to either side")] = 12
    ppc_scale: Annotated[float, _within(1, 5, "f: a rotated step must be free for f times its length")] = 1.5
    ppc_door_angle_deg: Annotated[float, _within(0, 90, "alpha_0: largest incidence that passes a door")] = 60.0
    ppc_epsilon: Annotated[float, _within(0.01, 1, "epsilon: share of a step kept clear of an obstacle")] = 0.2
    ppc_blocked_limit: Annotated[int, _within(1, 100, "Case 2 this often in a row resets the position")] = 4

    # The paper tracker
    kalman_q: Annotated[float, _within(0, 100, "q_K: RSSI process variance per 0.2 s")] = 0.16
    kalman_r: Annotated[float, _within(0.01, 1000, "r_K: RSSI measurement variance")] = 16.0
    beacon_timeout_s: Annotated[float, _within(0.2, 120, "a beacon not heard for this long is left out")] = 4.0
    grid_interval_m: Annotated[float, _within(0.1, 5, "I_M: spacing of GML's grid")] = 0.3
    gml_interval_s: Annotated[float, _within(0.05, 5, "time between BLE fixes")] = 0.25
    gml_beacons: Annotated[int, _within(3, 32, "N: how many of the strongest beacons GML uses")] = 6
    gml_kappa: Annotated[float, _within(0, 10, "kappa: weight of GML's distance penalty")] = 0.01
    gml_tau: Annotated[float, _within(0, 10, "tau: sharpness of the softmax over RSSI")] = 0.5
    gml_gate_m: Annotated[float, _within(0.5, 100, "d_0: Manhattan reach from the previous position")] = 8.0
    gml_smoothing: Annotated[int, _within(1, 100, "n: how many BLE fixes are averaged")] = 2
    gml_candidates: Annotated[
        Literal["auto", "dense", "sparse"],
        Meta(description="dense keeps a fix within its beacons' hull; auto does where beacons enclose the floor"),
    ] = "auto"
    gml_lost_m: Annotated[float, _within(1, 500, "reset when the ungated fix stays this far from the position")] = 10.0
    ble_delay_s: Annotated[float, _within(0, 10, "how far a BLE fix lags; 0 takes it as current, like the paper")] = 2.0
    initialise_s: Annotated[float, _within(0, 60, "how long BLE fixes are averaged for the first position")] = 2.0
    particles: Annotated[int, _within(10, 20000, "m: particles of the paper tracker")] = 500
    step_noise_m: Annotated[float, _within(0, 1, "nu_s: bound of the uniform noise on step length")] = 0.05
    heading_noise_deg: Annotated[float, _within(0, 180, "nu_theta: bound of the uniform noise on heading")] = 10.0
    fusion_variance: Annotated[float, _within(0.001, 1000, "sigma_x²: variance of a BLE fix, in m²")] = 0.1

    # The tight tracker: the radio map
    phone_height_m: Annotated[float, _tuned(0, 3, "m", "assumed", "a device's height above the floor")] = 1.2
    radio_range_m: Annotated[float, _tuned(5, 150, "m", "cost", "beyond this a beacon is as good as never heard")] = (
        50.0
    )
    radio_storeys: Annotated[int, _tuned(1, 50, "count", "cost", "storeys through which a beacon is heard")] = 3
    radio_cell_m: Annotated[
        float, _tuned(0.25, 5, "m", "cost", "side of a cell of the radio map; 0.5 if no floor is over 2,500 m²")
    ] = 1.0
    floor_detour_m: Annotated[float, _retired(0, 100, "floor_loss_db")] = 16.0
    floor_loss_db: Annotated[float, _tuned(0, 40, "dB", "searched", "what each floor takes from a packet")] = 3.5
    sealed_loss_db: Annotated[float, _tuned(0, 40, "dB", "searched", "further loss through a sealed floor")] = 9.0
    floor_share: Annotated[float, _tuned(0.001, 1, "share", "searched", "packets that get through a sealed floor")] = (
        0.2
    )
    wall_loss_db: Annotated[float, _tuned(0, 40, "dB", "searched", "what walls take from a packet")] = 6.0
    wall_depth_m: Annotated[
        float, _tuned(0.1, 1000, "m", "searched", "thickness of wall that lets 37% of the packets through")
    ] = 18.0
    weakest_dbm: Annotated[float, _retired(-120, -60, "half_heard_dbm")] = -94.0
    half_heard_dbm: Annotated[
        float, _tuned(-120, -40, "dBm", "searched", "RSSI at which half of the packets are heard")
    ] = -84.0
    hearing_slope_db: Annotated[
        float, _tuned(0.5, 30, "dB", "searched", "how gradually packets are lost around `half_heard_dbm`")
    ] = 3.5
    stray_share: Annotated[float, _tuned(1e-06, 1, "share", "searched", "packets that are heard however far away")] = (
        0.0005
    )

    # The tight tracker: the likelihoods
    beacon_weight: Annotated[
        float, _tuned(0, 20, "factor", "assumed", "on the weights of the beacons' levels and numbers of packets")
    ] = 1.0
    rssi_sigma_db: Annotated[float, _tuned(1, 30, "dB", "searched", "misfit beyond which a reading is an outlier")] = (
        12.0
    )
    rssi_weight: Annotated[float, _tuned(0, 10, "power", "searched", "weight of a level where packets are scarce")] = (
        1.7
    )
    crowded_rssi_weight: Annotated[
        float, _tuned(0, 50, "power", "searched", "weight of a level where packets are plenty")
    ] = 6.0
    crowded_hz: Annotated[
        float, _tuned(0.1, 10000, "1/s", "searched", "packet rate from which levels count in full")
    ] = 24.0
    telling_beacons: Annotated[
        float, _tuned(1, 100, "count", "searched", "however many beacons are heard, they count as at most this many")
    ] = 14.0
    rssi_correlation: Annotated[
        float, _tuned(0, 1, "share", "searched", "correlation between the errors of nearby readings")
    ] = 0.28
    shadow_length_m: Annotated[
        float, _tuned(0.1, 100, "m", "searched", "distance over which that correlation fades")
    ] = 2.2
    offset_sigma_db: Annotated[float, _tuned(0, 30, "dB", "searched", "how much higher or lower phones read")] = 3.6
    hearing_weight: Annotated[float, _tuned(0, 1, "power", "searched", "weight of how many packets were heard")] = 0.4
    telling_packets: Annotated[
        float,
        _tuned(0.1, 10000, "count", "searched", "packets after which a phone's own rate outweighs the predicted one"),
    ] = 9.0
    silence_weight: Annotated[float, _retired(0, 1, "hearing_weight")] = 0.22
    unsurveyed_weight: Annotated[
        float, _tuned(0, 1, "share", "searched", "of the beacons' weight, for a phone held ahead with no survey")
    ] = 0.4
    obstruction_db: Annotated[float, _tuned(0, 10, "dB", "searched", "allowance for obstacles that the plan lacks")] = (
        1.2
    )
    survey_reach_m: Annotated[
        float, _tuned(2, 30, "m", "searched", "how far a surveyed spot speaks; a fingerprint 2.4 times as far")
    ] = 10.0
    survey_plain_share: Annotated[
        float, _tuned(0, 1, "share", "searched", "part of a packet rate that comes from the survey alone")
    ] = 0.3
    scan_weight: Annotated[float, _tuned(0, 100, "power", "searched", "weight of a scan's match with the survey")] = (
        18.0
    )

    # The tight tracker: motion
    fewest_particles: Annotated[int, _tuned(50, 50000, "count", "cost", "particles once the position is known")] = 500
    most_particles: Annotated[int, _tuned(50, 50000, "count", "cost", "particles while the position is unknown")] = 2500
    moment_s: Annotated[float, _tuned(1, 60, "s", "searched", "how long a halt lasts, and a reading is recent")] = 5.0
    leg_s: Annotated[float, _tuned(2, 600, "s", "searched", "how long a ride, a pace or a shadow lasts")] = 25.0
    habit_s: Annotated[float, _tuned(10, 100000, "s", "searched", "how long a stride, a carry or an offset lasts")] = (
        100.0
    )
    straight_m: Annotated[float, _tuned(1, 1000, "m", "searched", "how far a direction or a compass error lasts")] = (
        14.0
    )
    nearby_m: Annotated[
        float, _tuned(0.5, 20, "m", "searched", "reach of a wall or an FTA; a settled cloud's size")
    ] = 2.5
    heading_bias_deg: Annotated[float, _tuned(0, 90, "°", "searched", "typical lasting error of the compass")] = 15.0
    heading_bias_steps: Annotated[float, _retired(1, 10000, "straight_m")] = 18.0
    heading_jitter_deg: Annotated[float, _retired(0, 90, "scatter_m")] = 12.0
    pointed_share: Annotated[float, _tuned(0.01, 0.999, "share", "searched", "face-up phones that point ahead")] = 0.9
    course_sigma_deg: Annotated[float, _tuned(1, 90, "°", "measured", "error of the direction by gait")] = 25.0
    course_doubt: Annotated[float, _tuned(0.01, 1, "share", "searched", "gaits that give the wrong direction")] = 0.4
    course_steps: Annotated[
        float, _tuned(2, 1000, "count", "searched", "steps over which that direction is averaged")
    ] = 20.0
    erratic_turn_deg: Annotated[
        float, _tuned(1, 180, "°", "searched", "turn a step beyond which the phone tells no direction")
    ] = 9.0
    stride_sigma: Annotated[float, _tuned(0, 0.5, "log", "measured", "how much people's strides differ")] = 0.2
    stride_jitter: Annotated[float, _retired(0, 1, "scatter_m")] = 0.25
    scatter_m: Annotated[float, _tuned(0, 2, "m", "searched", "random error after walking one metre")] = 0.25
    usual_speed_m_s: Annotated[
        float, _tuned(0.01, 10, "m/s", "searched", "usual speed of what moves without steps")
    ] = 1.1
    rest_accel: Annotated[float, _tuned(0, 1, "m/s²", "assumed", "a phone that shakes less lies still")] = 0.05
    wall_penalty: Annotated[float, _tuned(0, 20, "log/m", "searched", "weight lost by walking into a wall")] = 1.5
    wall_affinity: Annotated[float, _tuned(0, 5, "log/m", "searched", "weight gained by walking beside a wall")] = 0.33
    plan_doubt: Annotated[float, _tuned(0, 1, "share", "assumed", "walls that are not there, and unmarked stairs")] = (
        0.03
    )
    wander_m: Annotated[float, _retired(0, 5, "usual_speed_m_s")] = 1.4

    # The tight tracker: height, recovery and the result
    stair_speed_m_s: Annotated[float, _tuned(0.05, 2, "m/s", "measured", "how fast people rise on stairs")] = 0.28
    lift_accel: Annotated[float, _tuned(0.05, 5, "m/s²", "assumed", "least acceleration with which a lift starts")] = (
        0.25
    )
    longest_ride_s: Annotated[float, _tuned(5, 600, "s", "assumed", "the longest that a ride in a lift lasts")] = 60.0
    climb_evidence_hz: Annotated[
        float, _tuned(0, 10, "log/s", "searched", "what a second of measured rising proves")
    ] = 1.2
    arrival_m: Annotated[float, _tuned(0.1, 3, "m", "searched", "this near a floor's height, a climb may end")] = 0.6
    storey_sigma: Annotated[float, _tuned(0, 1, "log", "assumed", "error of an assumed storey's height")] = 0.25
    recovery_rate_hz: Annotated[float, _tuned(0, 1, "1/s", "searched", "how often the track is lost, per 1,000 m²")] = (
        5e-05
    )
    stay_s: Annotated[
        float, _tuned(1, 86400, "s", "assumed", "a pause after which a device has as likely moved on as not")
    ] = 100.0
    distrust_margin: Annotated[
        float, _tuned(5, 1e6, "log", "searched", "cost of fitting a beacon in, from which it is distrusted")
    ] = 7.0
    catch_up_m_s: Annotated[float, _tuned(0.5, 50, "m/s", "assumed", "top speed of the published position")] = 4.0
    accuracy_m: Annotated[float, _tuned(0, 10, "m", "measured", "accuracy of a cloud with 1 m of spread")] = 1.48
    accuracy_growth: Annotated[float, _tuned(0, 2, "power", "measured", "how `accuracy` grows with the spread")] = 1.1


def parse_parameters(overrides: Mapping[str, object]) -> Parameters:
    """The defaults with `overrides` applied. Numbers may come as text, as from a command line."""
    problems = []
    names = Parameters.__struct_fields__
    for name, value in overrides.items():
        if name not in names:
            close = difflib.get_close_matches(name, names, n=1)
            problems.append(f"{name}: no such parameter" + (f"; did you mean {close[0]}?" if close else ""))
            continue
        try:
            msgspec.convert({name: value}, Parameters, strict=False)
        except msgspec.ValidationError as error:
            problems.append(f"{name} = {value!r}: {str(error).partition(' - at ')[0].replace('`', '')}")
    if problems:
        raise Problems("The tracker parameters are not valid:", problems)
    return msgspec.convert(dict(overrides), Parameters, strict=False)


def parameter_meanings() -> dict[str, str]:
    return {name: str(meta.description) for name, meta in _metas().items()}


def tuned_parameters() -> dict[str, tuple[str, Source]]:
    """The unit and the source of each of `tight`'s own values."""
    extras = {name: meta.extra or {} for name, meta in _metas().items()}
    return {name: (extra["unit"], extra["source"]) for name, extra in extras.items() if "unit" in extra}


def within_range(name: str, value: float) -> float:
    """To three digits, and as near as the parameter allows."""
    meta = _metas()[name]
    return min(max(float(f"{value:.3g}"), meta.ge or 0.0), meta.le or 0.0)


def is_retired(name: str) -> bool:
    return name in _metas() and "retired" in (_metas()[name].extra or {})


def retired_notices(overrides: Mapping[str, object]) -> list[str]:
    return [f"the parameter {name} {_metas()[name].description}" for name in overrides if is_retired(name)]


@cache
def _metas() -> dict[str, Meta]:
    hints = get_type_hints(Parameters, include_extras=True)
    return {name: hints[name].__metadata__[0] for name in Parameters.__struct_fields__}
