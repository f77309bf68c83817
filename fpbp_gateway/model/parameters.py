"""Every tracker parameter: its type, range, default and meaning."""

import difflib
from collections.abc import Mapping
from typing import Annotated, Literal, get_args, get_type_hints

import msgspec
from msgspec import Meta

from fpbp_gateway.errors import Problems

ParameterValue = float | int | str | bool
TrackerName = Literal["paper", "tight"]
TRACKER_NAMES: tuple[TrackerName, ...] = get_args(TrackerName)
DEFAULT_TRACKER: TrackerName = "tight"


def _within(low: float, high: float, meaning: str) -> Meta:
    return Meta(ge=low, le=high, description=meaning)


class Parameters(msgspec.Struct, frozen=True, kw_only=True):
    """Symbols are the paper's. Its Table I gives the defaults where it has one; the rest were chosen on survey data."""

    # Beacons whose inventory row leaves these out
    rssi_1m_dbm: Annotated[float, _within(-110, 0, "R_0: a beacon's RSSI at 1 m")] = -63.0
    path_loss: Annotated[float, _within(0.5, 6, "n: path-loss exponent")] = 1.5
    low_path_loss: Annotated[float, _within(0, 2, "added to n below 1.8 m, where people and desks are in the way")] = (
        0.3
    )
    beacon_height_m: Annotated[float, _within(0, 30, "a beacon's height above its floor")] = 2.5

    # Dead reckoning
    step_half_window_s: Annotated[float, _within(0.04, 0.6, "h: half the window in which a step is the peak")] = 0.24
    step_threshold: Annotated[float, _within(0.05, 10, "z_th: least vertical peak of a step, in m/s²")] = 1.0
    step_interval_s: Annotated[float, _within(0.1, 2, "k_th: least time between steps")] = 0.3
    weinberg_beta: Annotated[float, _within(0.1, 1.5, "beta: step length per fourth root of the swing")] = 0.42
    heading_source: Annotated[
        Literal["auto", "madgwick"],
        Meta(description="auto: the rotation vector where sent; madgwick: it only starts the filter"),
    ] = "auto"
    madgwick_gain: Annotated[float, _within(0, 1, "how hard gravity and compass correct the gyroscope")] = 0.02

    # Floors, zones and loss
    storey_height_m: Annotated[float, _within(1, 30, "height per level, for floors without an elevation")] = 4.0
    floor_confidence: Annotated[float, _within(0.5, 1, "share of the evidence that a new floor needs")] = 0.6
    floor_hold_fta_s: Annotated[float, _within(0, 60, "how long it needs that in an FTA or during a climb")] = 1.0
    floor_hold_s: Annotated[float, _within(0, 600, "how long it needs that anywhere else")] = 3.0
    climb_m: Annotated[float, _within(0.5, 30, "least change of barometric height that is a climb")] = 2.5
    zone_hold_s: Annotated[float, _within(0, 600, "how long a device must be in a new zone")] = 2.0
    zone_margin_m: Annotated[float, _within(0, 20, "how far outside its zone a device still counts as in it")] = 1.0
    lost_after_s: Annotated[float, _within(5, 86400, "a device that hears no beacon for this long is lost")] = 120.0
    pause_s: Annotated[float, _within(2, 3600, "a gap in the data after which tracking starts afresh")] = 15.0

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

    # The tight tracker: radio
    phone_height_m: Annotated[float, _within(0, 3, "a device's height above the floor")] = 1.2
    radio_range_m: Annotated[float, _within(5, 150, "beyond this a beacon is as good as never heard")] = 50.0
    radio_cell_m: Annotated[float, _within(0.25, 5, "side of a cell of the radio map")] = 1.0
    floor_detour_m: Annotated[float, _within(0, 100, "a beacon on another floor sounds at least this far away")] = 16.0
    floor_share: Annotated[float, _within(0.001, 1, "share of the packets that gets through each floor")] = 0.2
    wall_loss_db: Annotated[float, _within(0, 40, "what walls take from a packet that is still heard")] = 2.0
    wall_depth_m: Annotated[float, _within(0.1, 1000, "metres of wall per e-fold drop in the packets heard")] = 16.0
    weakest_dbm: Annotated[float, _within(-120, -60, "mean RSSI of the packets heard from far away")] = -94.0
    half_heard_dbm: Annotated[float, _within(-120, -40, "RSSI at which half of the packets are heard")] = -80.0
    hearing_slope_db: Annotated[float, _within(0.5, 30, "dB per e-fold drop in the rate below that")] = 4.5
    rssi_sigma_db: Annotated[float, _within(1, 30, "misfit beyond which a reading counts as an outlier")] = 12.0
    rssi_weight: Annotated[float, _within(0, 10, "weight of a reading's strength where packets are scarce")] = 0.7
    crowded_rssi_weight: Annotated[float, _within(0, 50, "that weight where they are plenty")] = 4.3
    telling_beacons: Annotated[float, _within(1, 100, "more beacons than this share the weight of so many")] = 14.0
    rssi_correlation: Annotated[float, _within(0, 1, "share of their error that nearby readings share")] = 0.25
    shadow_length_m: Annotated[float, _within(0.1, 100, "distance over which they share it")] = 1.5
    offset_sigma_db: Annotated[float, _within(0, 30, "how much higher or lower most phones read")] = 2.4
    hearing_weight: Annotated[float, _within(0, 1, "weight of which beacons are heard")] = 0.17
    silence_weight: Annotated[float, _within(0, 1, "weight of how many packets are heard")] = 0.22
    unsurveyed_weight: Annotated[float, _within(0, 1, "share of these two weights without a calibration")] = 0.5
    obstruction_db: Annotated[float, _within(0, 10, "how much likelier weak readings are; halved by a calibration")] = (
        1.3
    )
    survey_reach_m: Annotated[float, _within(2, 30, "how far a surveyed spot speaks for its surroundings")] = 10.0

    # The tight tracker: particles
    fewest_particles: Annotated[int, _within(50, 50000, "particles once the position is known")] = 500
    most_particles: Annotated[int, _within(50, 50000, "particles while it is not")] = 2500
    heading_bias_deg: Annotated[float, _within(0, 90, "typical lasting error of the compass")] = 13.0
    heading_bias_steps: Annotated[float, _within(1, 10000, "steps over which that error changes")] = 18.0
    heading_jitter_deg: Annotated[float, _within(0, 90, "error of one step's heading")] = 12.0
    stride_sigma: Annotated[float, _within(0, 0.5, "how much people's strides differ, as a share")] = 0.08
    stride_jitter: Annotated[float, _within(0, 1, "error of one step's length, as a share")] = 0.25
    wall_penalty: Annotated[float, _within(0, 20, "log-weight lost by a particle that a wall stops")] = 1.7
    wall_affinity: Annotated[float, _within(0, 5, "log-weight gained by a metre walked right beside a wall")] = 0.4
    wander_m: Annotated[float, _within(0, 5, "with no inertial data, random drift in one second")] = 1.4
    recovery_rate_hz: Annotated[float, _within(0, 1, "how often the track is assumed to be lost")] = 5e-4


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
    hints = get_type_hints(Parameters, include_extras=True)
    return {name: hints[name].__metadata__[0].description for name in Parameters.__struct_fields__}
