"""Chooses a fingerprint map's resolution: the one with which the rest of the survey predicts each stretch best."""

import math

import numpy as np

from fpbp_gateway.model.fingerprints import Resolution
from fpbp_gateway.tracking.radio.regression import NOISE, Indices, SurveyScans, covariance, distances
from fpbp_gateway.tracking.samples import Rows

_REACHES_M = (1.0, 1.5, 2.2, 3.3, 5.0, 7.5, 11.0, 16.0, 24.0)
_PATCHES, _PATCH_SCANS, _STRETCH_SCANS = 8, 300, 30
_POOR = 10  # percentile
_LEAST_MISFIT = 0.002


class _Patch:
    """Scans that lie together: few enough to hold each stretch out in closed form."""

    def __init__(self, scans: SurveyScans, chosen: Indices) -> None:
        self._places, stretches = scans.places[chosen], scans.records["stretch"][chosen]
        self._stretches = [np.flatnonzero(stretches == stretch) for stretch in np.unique(stretches)]
        vectors = scans.dense(chosen, np.arange(len(chosen)))[1]
        self._cosines = vectors @ vectors.T

    def held_out(self, reach_m: float) -> Rows:
        """Shape (2, scans): each one's cosine with what the other stretches predict, and the variance they explain."""
        count = len(self._places)
        precision = np.linalg.inv(covariance(self._places, self._places, reach_m) + NOISE * np.eye(count))
        weights, known = np.empty_like(precision), np.empty(count)
        for own in self._stretches:
            variance = np.linalg.inv(precision[np.ix_(own, own)])
            weights[own], known[own] = -variance @ precision[own], 1 + NOISE - variance.diagonal()
            weights[np.ix_(own, own)] = 0
        towards = weights @ self._cosines
        lengths = np.sqrt((towards * weights).sum(axis=1).clip(1e-18))
        return np.array([(towards.diagonal() / lengths).clip(0, 1 - _LEAST_MISFIT), known])


def choose_resolution(scans: SurveyScans) -> Resolution:
    patches = [_Patch(scans, chosen) for chosen in _neighbourhoods(scans)]
    held_out = {reach_m: np.hstack([patch.held_out(reach_m) for patch in patches]) for reach_m in _REACHES_M}
    best = min(held_out, key=lambda reach_m: np.log1p(-held_out[reach_m][0]).mean())
    cosines, known = held_out[best]
    low = np.percentile(cosines[known >= np.percentile(known, 2 * _POOR)], _POOR)  # of those amid the survey
    return Resolution(best, round(float(low) ** 2, 4))


def _neighbourhoods(scans: SurveyScans) -> list[Indices]:
    """Spread over the survey. Long stays are thinned out, or a patch would hold nothing else."""
    stretch = np.unique(scans.records["stretch"], return_inverse=True)[1]
    kept = np.flatnonzero(np.arange(len(stretch)) % np.ceil(np.bincount(stretch) / _STRETCH_SCANS)[stretch] == 0)
    places, floors = scans.places[kept], scans.records["floor"][kept]
    count = min(_PATCHES, math.ceil(len(places) / _PATCH_SCANS))
    order, patches = np.lexsort((*places.T, floors)), []
    for middle in order[((np.arange(count) + 0.5) * len(order) / count).astype(int)]:
        here = np.flatnonzero(floors == floors[middle])
        nearest = np.argsort(distances(places[[middle]], places[here])[0], kind="stable")[:_PATCH_SCANS]
        patches.append(kept[here[nearest]])
    return patches
