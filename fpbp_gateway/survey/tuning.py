"""Chooses a building's own values for a few parameters, by tracking walks that a calibration has not seen."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import msgspec
import numpy as np

from fpbp_gateway.errors import UserError
from fpbp_gateway.model.calibration import Calibration
from fpbp_gateway.model.parameters import within_range
from fpbp_gateway.survey.calibrate import Progress, calibrate
from fpbp_gateway.survey.held_out import DOUBT, Change, change, errors_of, split, stretch_numbers
from fpbp_gateway.survey.observations import Observations
from fpbp_gateway.survey.scoring import Track, track
from fpbp_gateway.tracking.samples import Walk
from fpbp_gateway.tracking.site import Site

_TRIED = {"survey_reach_m": (0.5,), "wall_loss_db": (2.5, 0.4), "scan_weight": (4.0, 0.4), "beacon_weight": (0.4, 2.5)}
"""The factors to try on each. Errors change slowly with all of them, so smaller steps would be lost in the noise."""
_FOLDS = 3
_ENOUGH_S, _MOST_S = 1200.0, 4000.0  # of walks held out: no further fold is calibrated, and no further walk tracked
_SAMPLED = 4  # a value is first tried on every fourth walk; a sure gain all but always shows there too
_PROMISED = 0.68
_DEFAULT_STRETCHES = 8  # a default counts as much as so many stretches of this building


def choose_values(
    site: Site,
    walks: Sequence[Walk],
    observations: Sequence[Observations],
    calibration: Calibration,
    earlier: Calibration | None,
    progress: Progress,
) -> dict[str, float]:
    """`calibration` is of these walks, added to the `earlier` one. Its values change as far as proves better."""
    folds = list(_folds(site, walks, observations, earlier))
    held_out = [(number, walk) for number, (_, part) in enumerate(folds) for walk in part]
    values = dict(calibration.values)

    def sites_with(changes: dict[str, float], like: Sequence[Site]) -> list[Site]:
        calibrations = [msgspec.structs.replace(learnt, values=values | changes) for learnt, _ in folds]
        sites = [Site(replace(site.building, calibration=one)) for one in calibrations]
        for new, old in zip(sites, like, strict=False):
            new.share_maps(old)
        return sites

    def tracked(sites: Sequence[Site], every: int = 1) -> list[Track]:
        return [track(sites[number], walk, "tight") for number, walk in held_out[::every]]

    sites = sites_with({}, ())
    tracks = tracked(sites)
    if np.isnan(errors_of(tracks)).all():
        return values
    for done, name in enumerate(_TRIED):
        progress((done + 1) / (len(_TRIED) + 2))
        present = getattr(sites[0].parameters, name)
        for factor in _TRIED[name] if _matters(name, sites[0], walks) else ():
            tried = sites_with({name: within_range(name, present * factor)}, sites)
            promising = _gain(tracks[::_SAMPLED], tracked(tried, _SAMPLED)).mean > 0
            if promising and (share := _proven_share(tracks, tracked(tried))):
                values[name] = within_range(name, present * factor**share)
                sites = sites_with({}, sites)
                tracks = tracked(sites)
                break
    if "accuracy_m" not in site.building.parameters:
        values["accuracy_m"] = within_range("accuracy_m", sites[0].parameters.accuracy_m * _scale(tracks))
    progress(1.0)
    return values


def _folds(
    site: Site, walks: Sequence[Walk], observations: Sequence[Observations], earlier: Calibration | None
) -> Iterator[tuple[Calibration, list[Walk]]]:
    """As many as it takes, each with its calibration. A walk that keeps to one spot says nothing of tracking."""
    total_s = 0.0
    for every, rest in split(site, walks, observations, _FOLDS):
        if not (held_out := [walk for walk in every if len({row[1:] for row in walk.truth}) > 1]):
            continue
        seconds = sum(walk.truth[-1][0] - walk.truth[0][0] for walk in held_out)
        try:
            yield calibrate(site, rest, earlier=earlier).calibration, held_out[:: math.ceil(seconds / _MOST_S) or 1]
        except UserError:  # the rest has nothing to learn from
            continue
        if (total_s := total_s + seconds) >= _ENOUGH_S:
            return


def _matters(name: str, site: Site, walks: Sequence[Walk]) -> bool:
    if name in site.building.parameters:
        return False
    if name == "scan_weight":
        return any(one and one.worth_weighing for one in site.fingerprint_maps)
    return name == "survey_reach_m" or bool(site.beacons and any(b.ble for walk in walks for b in walk.batches))


def _gain(present: Sequence[Track], tried: Sequence[Track]) -> Change:
    """Errors count by their logs, with the median added, so that neither one lost walk nor a lucky hit decides."""
    before, after = errors_of(present), errors_of(tried)
    usual_m = 0.0 if np.isnan(before).all() else np.nanmedian(before)
    return change(np.log((before + usual_m) / (after + usual_m)), stretch_numbers(present))


def _proven_share(present: Sequence[Track], tried: Sequence[Track]) -> float:
    """How much of the way to go: none on a gain that may be chance, and nearly all on a sure one (James and Stein)."""
    gain = _gain(present, tried)
    floors = [
        sum(bool(p and p.floor == f) for one in ones for p, f, _ in one.comparisons()) for ones in (present, tried)
    ]
    if gain.mean <= DOUBT * gain.standard_error or floors[1] < 0.99 * floors[0]:
        return 0.0
    return (1 - (gain.standard_error / gain.mean) ** 2) * _say(present)


def _say(tracks: Sequence[Track]) -> float:
    """What these walks count for against the defaults."""
    stretches = len(np.unique(stretch_numbers(tracks)[~np.isnan(errors_of(tracks))]))
    return stretches / (stretches + _DEFAULT_STRETCHES)


def _scale(tracks: Sequence[Track]) -> float:
    """The factor on `accuracy` with which it would have kept its promise, shrunk towards 1."""
    ratios = np.array(
        [error / p.accuracy if p and p.accuracy else math.nan for one in tracks for p, _, error in one.comparisons()]
    )
    return float(np.nanquantile(ratios, _PROMISED)) ** _say(tracks)
