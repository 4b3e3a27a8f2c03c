"""Latitude and longitude: reading them, noticing them where nothing declares them, and projecting them to metres."""

import re
from types import ModuleType

import numpy as np

from ...errors import InputError
from ...simulator.layout import Array
from ..notes import note, warn
from ..tables.delimiters import to_float

LONGITUDE_LATITUDE = "OGC:CRS84"
_FAITHFUL_RADIUS = 1.5e6  # Metres from the centre at which the projection stretches distances by 1%
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW]?)\s*(-?){_PART}(?:[°º:d ]\s*(?:{_PART}(?:['\u2032\u2019: ]\s*(?:{_PART}(?:[\"\u2033\u201d]|'')?)?)?)?)?"
    r"\s*([NSEW]?)"
)


def parse_angle(cell: str) -> float | None:
    """The degrees of 48.1°, 11.5 W or 48°06'00"N."""
    match = _ANGLE.fullmatch(cell)
    if not match:
        return None
    before, minus, *parts, after = match.groups()
    degrees, minutes, seconds = (to_float(part or "0") for part in parts)
    if max(minutes, seconds) >= 60:
        return None
    sign = -1 if minus or before + after in ("S", "W") else 1
    return sign * (degrees + minutes / 60 + seconds / 3600)


def _has_more_decimals(points: Array, decimals: int) -> bool:
    return bool((np.round(points, decimals) != points).any())


def _could_be_degrees(points: Array) -> bool:
    smaller, larger = np.sort(np.abs(points).max(axis=0))
    in_bounds = smaller <= 90 and larger <= (360 if _has_more_decimals(points, 2) else 180)
    return bool(in_bounds and _has_more_decimals(points, 0) and np.ptp(points, axis=0).any())


def check_not_degrees(place: object, nodes: Array, sinks: Array, radio_range: float) -> None:
    """Stop, or warn, if undeclared coordinates look like degrees: huddled far from 0, or dwarfed by the range."""
    precise = _has_more_decimals(nodes[:, :2], 2)
    points = (nodes if precise and len(nodes) > 1 else np.vstack([nodes, sinks]))[:, :2]
    if not _could_be_degrees(points):
        return
    across, from_origin = float(np.hypot(*np.ptp(points, axis=0))), np.abs(points.mean(axis=0)).max()
    is_far = from_origin > 2 * across + 1 or (precise and from_origin > 20 * across)
    is_huddled, reach = is_far and across < 1.5, radio_range / across
    complaint = (
        f"{place}: the coordinates look like degrees, as the layout is {across:.3g} across for a radio range of "
        f"{radio_range:g}; say what they are with --coordinates lat,lon or lon,lat, or x,y for distances"
    )
    if is_far and (reach >= 200 or (precise and reach >= (1 if is_huddled else 20))):
        raise InputError(complaint)
    is_fine_for_its_size = np.abs(points).max() > (1 if precise else 20) and _has_more_decimals(points, 1)
    is_dwarfed = (is_far and reach >= 1) or (is_fine_for_its_size and reach >= 2) or (precise and reach >= 200)
    if is_huddled or is_dwarfed:
        warn(complaint)


def _pyproj() -> ModuleType:
    try:
        import pyproj
    except ImportError:
        raise ImportError("latitude and longitude need pyproj: pip install 'censor-env[files]'") from None
    return pyproj


def to_degrees(points: Array, system: str) -> Array:
    """Longitudes and latitudes, from eastings and northings in a reference system such as EPSG:3857."""
    pyproj = _pyproj()
    if not re.fullmatch(r"[\w:./-]+", system):
        raise InputError(f"the reference system {system!r:.60} is not a code such as EPSG:32632")
    try:
        transformer = pyproj.Transformer.from_crs(system, LONGITUDE_LATITUDE, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"unknown reference system {system!r:.60}") from None
    return np.column_stack([*transformer.transform(points[:, 0].tolist(), points[:, 1].tolist()), points[:, 2:]])


def project(place: object, points: Array) -> Array:
    """Metres east and north of the layout's centre, from rows of longitude, latitude and perhaps height."""
    longitude, latitude = points[:, 0], points[:, 1]
    for what, angles, most in [("latitude", latitude, 90), ("longitude", longitude, 360)]:
        if not np.abs(angles).max() <= most:
            worst = angles[np.abs(angles).argmax()]
            raise InputError(f"{place}: {worst:.10g} is no {what}; say what the coordinates are with --coordinates")
    # The mean of directions, so that a layout may straddle the 180th meridian.
    meridian = np.degrees(np.angle(np.exp(1j * np.radians(longitude)).mean()))
    note(f"Projected around latitude {latitude.mean():.6g}, longitude {meridian:.6g}")
    projection = _pyproj().Proj(proj="aeqd", ellps="WGS84", lon_0=meridian, lat_0=latitude.mean())
    east, north = projection(longitude.tolist(), latitude.tolist())
    if (radius := np.hypot(east, north).max()) > _FAITHFUL_RADIUS:
        warn(f"{place}: a point lies {radius / 1000:,.0f} km from the centre, so distances may be off by over 1%")
    return np.round(np.column_stack([east, north, points[:, 2:]]), 4) + 0.0
