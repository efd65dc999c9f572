"""Boundaries out of a GeoJSON file."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Final, Literal, NamedTuple, TypeAlias

import numpy as np
import shapely
from pydantic_core import from_json

from cdstream.airspace.ground import Floats
from cdstream.errors import InputError
from cdstream.wire.repairs import Rings
from cdstream.wire.straight_edges import as_geodesics
from cdstream.wire.text import InputFile

Edges: TypeAlias = Literal["straight", "geodesic"]
"""What a file means between two corners. GeoJSON's own edges are straight in longitude and latitude."""

_WGS84_NAMES: Final = ("CRS84", "4326", "4979")
# How many values, and how many names, an error lists, so that it stays one line.
_EXAMPLES: Final = 4
_NAMES_LISTED: Final = 12
# Files that were once stored in single precision miss ±180° and ±90° by up to this, about 2 m.
_ROUNDING_DEG: Final = 2e-5


class Feature(NamedTuple):
    """A GeoJSON feature's properties, with its id among them, and its polygons in degrees."""

    properties: dict[str, Any]
    polygons: list[list[Floats]]
    """Each is its outer ring, then its holes."""


def read_polygons(path: Path, wanted: Mapping[str, Any], edges: Edges) -> list[Rings]:
    """The parts of the file's one area, or of the feature with the `wanted` properties, largest first."""
    features = read_features(path, wanted)
    try:
        if len(features) > 1:
            raise InputError(f"{len(features)} features could be meant; {_advice(features)}")
        return parts_of(features[0].polygons, edges)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_features(path: Path, wanted: Mapping[str, Any]) -> list[Feature]:
    """Those, at least one, that have an area and the `wanted` properties. A list means any of its values."""
    text = InputFile(path).text()
    try:
        document = from_json(text)
    except ValueError as error:
        raise InputError(f"{path}: not JSON: {error}") from None
    try:
        _check_reference_system(document)
        return _matching([found for found in _features(document) if found.polygons], wanted)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, IndexError, TypeError, ValueError, AttributeError):
        raise InputError(f"{path}: not a well-formed GeoJSON geometry, feature or collection") from None


def _check_reference_system(document: dict[str, Any]) -> None:
    name = str((document.get("crs") or {}).get("properties", {}).get("name", "CRS84"))
    if not name.endswith(_WGS84_NAMES):
        raise InputError(f"its coordinates are in {name!r}; save it in WGS 84 (EPSG:4326)")


def _features(node: dict[str, Any]) -> Iterator[Feature]:
    if node["type"] == "FeatureCollection":
        for feature in node["features"]:
            yield from _features(feature)
    elif node["type"] == "Feature":
        own_id = {"id": node["id"]} if "id" in node else {}
        yield Feature(own_id | (node.get("properties") or {}), _polygons(node["geometry"]))
    else:
        yield Feature({}, _polygons(node))


def _polygons(geometry: dict[str, Any] | None) -> list[list[Floats]]:
    match geometry:
        case {"type": "Polygon", "coordinates": [_, *_] as rings}:
            return [[_ring(ring) for ring in rings if ring]] if rings[0] else []
        case {"type": "MultiPolygon", "coordinates": parts}:
            return [[_ring(ring) for ring in rings if ring] for rings in parts if rings and rings[0]]
        case {"type": "LineString", "coordinates": [first, _, _, *_, last] as ring} if first == last:
            return [[_ring(ring)]]
        case {"type": "GeometryCollection", "geometries": members}:
            return [polygon for member in members for polygon in _polygons(member)]
    return []


def _ring(positions: list[list[float]]) -> Floats:
    return np.array([(position[0], position[1]) for position in positions], float).reshape(-1, 2)


def _matching(features: list[Feature], wanted: Mapping[str, Any]) -> list[Feature]:
    if not features:
        raise InputError("it holds no polygon")
    matching = features
    for name, given in wanted.items():
        refuse_unknown_property(features, name)
        choices = given if isinstance(given, list) else [given]
        values = list(dict.fromkeys(str(f.properties[name]) for f in features if name in f.properties))
        # Left alone, a mistyped value in a list would leave its feature out.
        for choice in choices:
            if str(choice) not in values:
                raise InputError(f"no feature has {name} = {choice!r}; there are {_some(values)}")
        texts = set(map(str, choices))
        matching = [feature for feature in matching if str(feature.properties.get(name)) in texts]
    if not matching:
        raise InputError("no feature has all the properties that are asked for")
    return matching


def refuse_unknown_property(features: list[Feature], name: str) -> None:
    names = list(dict.fromkeys(each for feature in features for each in feature.properties))
    if name not in names:
        raise InputError(
            f"no feature has the property {name!r}; they have {_some(names, _NAMES_LISTED) or 'none'}"
        )


def _advice(features: list[Feature]) -> str:
    for name in features[0].properties:
        values = [str(feature.properties.get(name)) for feature in features]
        if len(set(values)) == len(values):
            return f"choose one with boundary_feature, whose {name!r} can be {_some(values)}"
    return "choose one by its properties with boundary_feature = { name = ... }"


def _some(values: list[str], count: int = _EXAMPLES) -> str:
    more = f" and {len(values) - count} more" if len(values) > count else ""
    return ", ".join(repr(value[:40]) for value in values[:count]) + more


def parts_of(polygons: list[list[Floats]], edges: Edges) -> list[Rings]:
    """In range, joined where they touch, with geodesics for edges, and largest first."""
    polygons = _joined([[_in_range(ring) for ring in rings] for rings in polygons])
    if edges == "straight":
        polygons = [[as_geodesics(ring) for ring in rings] for rings in polygons]
    polygons.sort(key=lambda rings: -_flat(rings[:1], 0.0).area)
    return [[[(_wrapped(lon), lat) for lon, lat in ring.tolist()] for ring in rings] for rings in polygons]


def _in_range(ring: Floats) -> Floats:
    limits = np.array([180.0, 90.0])
    ring = np.where(abs(abs(ring) - limits) <= _ROUNDING_DEG, np.sign(ring) * limits, ring)
    for lon, lat in ring.tolist():
        if not (abs(lon) <= 360 and abs(lat) <= 90):
            raise InputError(
                f"[{lon:g}, {lat:g}] is not a longitude and a latitude in degrees, in that order"
            )
    return ring


def _joined(polygons: list[list[Floats]]) -> list[list[Floats]]:
    """Parts that touch in the file's own plane of degrees are one: GeoJSON cuts polygons at ±180°.

    As geodesics their common edges might part, wherever one has a corner that the other lacks.
    """
    parts = [_flat(rings, polygons[0][0][0, 0]) for rings in polygons]
    sound = [part for part in parts if part.is_valid and not part.is_empty]
    joined = shapely.get_parts(shapely.union_all(sound))
    if len(joined) == len(sound):
        return polygons
    others = [rings for rings, part in zip(polygons, parts, strict=True) if part not in sound]
    return [[shapely.get_coordinates(ring) for ring in shapely.get_rings(part)] for part in joined] + others


def _flat(rings: list[Floats], near_lon: float) -> shapely.Polygon:
    """A polygon in the plane of degrees, with no jump at ±180°; empty if it cannot be drawn so."""
    unwrapped = []
    for ring in rings:
        lons, lats = np.vstack([ring, ring[:1]]).T
        lons = lons + 360 * np.round((np.unwrap(lons, period=360) - lons) / 360)
        goes_round_a_pole = lons[0] != lons[-1]
        if len(ring) < 3 or goes_round_a_pole:
            return shapely.Polygon()
        unwrapped.append(np.column_stack([lons + 360 * round((near_lon - lons[0]) / 360), lats]))
    return shapely.Polygon(unwrapped[0], unwrapped[1:])


def _wrapped(lon: float) -> float:
    return lon if abs(lon) <= 180 else (lon + 180) % 360 - 180
