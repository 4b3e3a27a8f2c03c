"""The points of a GeoJSON file."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import InputError
from ...files import blame, check_known, parse_json
from ..formats import Source
from ..notes import note, warn
from ..tables.delimiters import node_name
from ..tables.headings import NAME, Columns, check_roles, heading_key, report_ignored
from .coordinates import LONGITUDE_LATITUDE
from .deployment import MAX_PLACES, TOO_MANY_NODES, Placement


def _feature_names(features: Sequence[Mapping[str, Any]], chosen: str | int | None) -> tuple[str | None, list[str]]:
    """The property that names every feature, and the names. Failing one, the features' numbers."""
    properties = [{"id": feature.get("id"), **_member(feature, "properties", dict)} for feature in features]
    keys = list(dict.fromkeys(key for own in properties for key in own))
    if chosen is not None:
        check_known([chosen], keys, "property")
    usual = sorted((key for key in keys if heading_key(key) in NAME), key=lambda key: NAME.index(heading_key(key)))
    unfit = []
    for key in usual if chosen is None else [str(chosen)]:
        names = [node_name(own[key]) for own in properties if own.get(key) not in (None, "")]
        if len(set(names)) == len(features):
            return key, names
        if names:
            unfit.append(key)
    if unfit:
        advice = 'choose one with columns={"name": "KEY"}'
        raise InputError(f"the property {unfit[0]!r} does not tell all points apart; {advice}")
    for key in keys:
        labels = [own.get(key) for own in properties]
        if all(isinstance(label, str) and label.strip() for label in labels) and len(set(labels)) == len(labels):
            return key, [node_name(label) for label in labels]
    return None, [str(number) for number in range(len(features))]


def _member(owner: object, key: str, kind: type) -> Any:
    """A member of a JSON object, which is empty if it is absent or null."""
    if not isinstance(owner, dict):
        raise InputError(f"not valid GeoJSON: expected an object with {key!r}, not {owner!r:.40}")
    member = owner.get(key) or kind()
    if not isinstance(member, kind):
        raise InputError(f"not valid GeoJSON: {key!r} is {member!r:.40}")
    return member


def _points_of(geometry: Mapping[str, Any]) -> list[list[float]]:
    coordinates = geometry.get("coordinates")
    if not coordinates or geometry.get("type") not in ("Point", "MultiPoint"):
        return []
    points = [coordinates] if geometry["type"] == "Point" else coordinates
    try:
        return [[float(number) for number in point] for point in points]
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"not valid GeoJSON: {coordinates!r:.40} are no coordinates") from None


def read_geojson(source: Source, columns: Columns) -> Placement:
    check_roles(columns, ["name", "z"])
    text = source.text()
    with blame(source.path):
        if text.count("{") + text.count("[") > 50 * MAX_PLACES:
            raise InputError(f"more than the limit of {50 * MAX_PLACES:,} objects and lists")
        document = parse_json(text)
        bare = {"geometry": document} if "coordinates" in document else document
        given = _member(document, "features", list) or [bare]
        of_each = [_points_of(_member(feature, "geometry", dict)) for feature in given]
        points = [point for own in of_each for point in own]
        features = [feature for feature, own in zip(given, of_each, strict=True) for _ in own]
        if not 0 < len(points) <= MAX_PLACES:
            raise InputError(TOO_MANY_NODES if points else "no feature is a Point")
        key, names = _feature_names(features, columns.get("name"))
        declared = _member(_member(document, "crs", dict), "properties", dict)  # Before RFC 7946
        system = _member(declared, "name", str) or LONGITUDE_LATITUDE
    if skipped := of_each.count([]):
        warn(f"{source.path}: skipped {skipped:,} feature(s) that are not points")
    dimensions = 2 if columns.get("z") == "none" else min(3, *map(len, points))
    if dimensions < max(map(len, points)) == 3 and "z" not in columns:
        warn(f"{source.path}: only some points have a height, so all heights are left out")
    note("Positions: GeoJSON points, names from " + (repr(key) if key else "their numbers from 0"))
    others = dict.fromkeys(other for feature in features for other in feature.get("properties") or () if other != key)
    report_ignored(source.path, "properties", list(filter(None, others)))
    return Placement(names, [point[:dimensions] for point in points], "lon,lat" if system.endswith("CRS84") else system)
