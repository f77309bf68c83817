"""Between a floor's metres and latitude and longitude, on the plane that touches WGS 84 at the floor's origin."""

import math

_EQUATOR_RADIUS_M = 6378137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


def metres_per_degree(latitude_deg: float) -> tuple[float, float]:
    """Metres per degree of latitude, and of longitude."""
    latitude = math.radians(latitude_deg)
    squash = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
    meridian_m = _EQUATOR_RADIUS_M * (1 - _ECCENTRICITY_SQUARED) / squash**1.5
    parallel_m = _EQUATOR_RADIUS_M * math.cos(latitude) / math.sqrt(squash)
    return math.radians(meridian_m), math.radians(parallel_m)


def declination_deg(origin: tuple[float, float]) -> float:
    """Magnetic north, clockwise from true north, by the World Magnetic Model.

    It is for a fixed date, so that a walk always gives the same positions. In most places it moves a degree in years.
    """
    from pygeomag import GeoMag
    from pygeomag.wmm.wmm_2025 import WMM_2025

    return GeoMag(coefficients_data=WMM_2025).calculate(glat=origin[0], glon=origin[1], alt=0, time=2027.5).d


def to_lat_lon(origin: tuple[float, float], north_deg: float, x: float, y: float) -> tuple[float, float]:
    sine, cosine = math.sin(math.radians(north_deg)), math.cos(math.radians(north_deg))
    east_m, north_m = x * cosine - y * sine, x * sine + y * cosine
    per_latitude, per_longitude = metres_per_degree(origin[0])
    return origin[0] + north_m / per_latitude, (origin[1] + east_m / per_longitude + 180) % 360 - 180
