"""Latitude and longitude: reading them, noticing them where nothing declares them, and projecting them to metres."""

import math
import re
from types import ModuleType

import numpy as np

from ...arrays import FloatArray
from ...errors import InputError
from ..notes import note, warn
from ..tables.delimiters import to_float

LONGITUDE_LATITUDE = "OGC:CRS84"
_ACCURATE_RADIUS = 1.5e6  # Metres from the centre at which the projection stretches distances by 1%
_NUMBER = r"\d{1,3}(?:[.,]\d+)?"
_SECONDS = rf"(?P<seconds>{_NUMBER})(?:[\"\u2033\u201d]|'')?"
_MINUTES = rf"(?P<minutes>{_NUMBER})(?:['\u2032\u2019: ]\s*(?:{_SECONDS})?)?"
_DEGREES = rf"(?P<degrees>{_NUMBER})(?:[°º:d ]\s*(?:{_MINUTES})?)?"
_ANGLE = re.compile(rf"(?P<before>[NSEW]?)\s*(?P<minus>-?){_DEGREES}\s*(?P<after>[NSEW]?)")


def parse_angle(cell: str) -> float | None:
    """The degrees of 48.1°, 11.5 W or 48°06'00"N; None for what is no angle."""
    angle = _ANGLE.fullmatch(cell)
    if not angle:
        return None
    degrees, minutes, seconds = (to_float(angle[part] or "0") for part in ("degrees", "minutes", "seconds"))
    if max(minutes, seconds) >= 60:
        return None
    sign = -1 if angle["minus"] or angle["before"] + angle["after"] in ("S", "W") else 1
    return sign * (degrees + minutes / 60 + seconds / 3600)


def _has_more_decimals(points: FloatArray, decimals: int) -> bool:
    return bool((np.round(points, decimals) != points).any())


def check_not_degrees(place: object, nodes: FloatArray, sinks: FloatArray, radio_range: float) -> None:
    """Refuse, or warn of, undeclared coordinates that look like degrees.

    Read as distances, degrees would put every node in range of the sink. They give themselves away by three signs:
    many decimals, a small layout far from the origin, and a radio range of many times the layout's diameter.
    """
    has_many_decimals = _has_more_decimals(nodes[:, :2], 2)
    points = (nodes if has_many_decimals and len(nodes) > 1 else np.vstack([nodes, sinks]))[:, :2]
    smaller, larger = np.sort(np.abs(points).max(axis=0))  # Latitude and longitude may come in either order.
    in_bounds = smaller <= 90 and larger <= (360 if _has_more_decimals(points, 2) else 180)
    if not (in_bounds and _has_more_decimals(points, 0) and np.ptp(points, axis=0).any()):
        return
    diameter = float(np.hypot(*np.ptp(points, axis=0)))
    from_origin = np.abs(points.mean(axis=0)).max()
    is_far = from_origin > 2 * diameter + 1 or (has_many_decimals and from_origin > 20 * diameter)
    is_small_and_far = is_far and diameter < 1.5

    # The more signs there are, the fewer diameters the range may span.
    refused_from = suspect_from = math.inf
    if is_far:
        refused_from = 200 if not has_many_decimals else 1 if is_small_and_far else 20
        suspect_from = 0 if is_small_and_far else 1
    elif _has_more_decimals(points, 1) and np.abs(points).max() > (1 if has_many_decimals else 20):
        suspect_from = 2
    elif has_many_decimals:
        suspect_from = 200
    complaint = (
        f"{place}: the coordinates look like degrees, as the layout is {diameter:.3g} across for a radio range of "
        f'{radio_range:g}; say what they are with coordinates="lat,lon" or lon,lat, or x,y for distances'
    )
    if radio_range / diameter >= refused_from:
        raise InputError(complaint)
    if radio_range / diameter >= suspect_from:
        warn(complaint)


def _pyproj() -> ModuleType:
    try:
        import pyproj
    except ImportError:
        raise ImportError("latitude and longitude need pyproj: pip install 'censor-env[files]'") from None
    return pyproj


def to_degrees(points: FloatArray, system: str) -> FloatArray:
    """Longitudes and latitudes, from eastings and northings in a reference system such as EPSG:3857."""
    pyproj = _pyproj()
    if not re.fullmatch(r"[\w:./-]+", system):
        raise InputError(f"the reference system {system!r:.60} is not a code such as EPSG:32632")
    try:
        transformer = pyproj.Transformer.from_crs(system, LONGITUDE_LATITUDE, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"unknown reference system {system!r:.60}") from None
    return np.column_stack([*transformer.transform(points[:, 0].tolist(), points[:, 1].tolist()), points[:, 2:]])


def project(place: object, points: FloatArray) -> FloatArray:
    """Metres east and north of the layout's centre, from rows of longitude, latitude and perhaps height.

    The projection is the azimuthal equidistant one on the WGS 84 ellipsoid.
    """
    longitude, latitude = points[:, 0], points[:, 1]
    for what, angles, most in [("latitude", latitude, 90), ("longitude", longitude, 360)]:
        if not np.abs(angles).max() <= most:
            worst = angles[np.abs(angles).argmax()]
            raise InputError(f"{place}: {worst:.10g} is no {what}; say what the coordinates are with coordinates=")
    # The circular mean, so that a layout may straddle the 180th meridian.
    meridian = np.degrees(np.angle(np.exp(1j * np.radians(longitude)).mean()))
    note(f"Projected around latitude {latitude.mean():.6g}, longitude {meridian:.6g}")
    projection = _pyproj().Proj(proj="aeqd", ellps="WGS84", lon_0=meridian, lat_0=latitude.mean())
    east, north = projection(longitude.tolist(), latitude.tolist())
    if (radius := np.hypot(east, north).max()) > _ACCURATE_RADIUS:
        warn(f"{place}: a point lies {radius / 1000:,.0f} km from the centre, so distances may be off by over 1%")
    return np.round(np.column_stack([east, north, points[:, 2:]]), 4) + np.float64(0)  # Not -0.0
