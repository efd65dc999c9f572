"""A boundary out of a GeoJSON file."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Final, NamedTuple

import numpy as np
import shapely
from pydantic_core import from_json

from cdstream.airspace.ground import Coordinates, Floats
from cdstream.errors import InputError
from cdstream.wire.text import InputFile

_WGS84_NAMES: Final = ("CRS84", "4326", "4979")
_EXAMPLES: Final = 4


class _Feature(NamedTuple):
    properties: dict[str, Any]
    polygons: list[list[Floats]]
    """Each is its outer ring, then its holes."""


def read_boundary(path: Path, wanted: Mapping[str, Any] | None = None) -> list[Coordinates]:
    """The (lon, lat) corners of the file's one area, or of the feature with the `wanted` properties."""
    text = InputFile(path).text()
    try:
        document = from_json(text)
    except ValueError as error:
        raise InputError(f"{path}: not JSON: {error}") from None
    try:
        _check_reference_system(document)
        feature = _choose([found for found in _features(document) if found.polygons], wanted or {})
        corners = _one_ring(feature.polygons)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, IndexError, TypeError, ValueError, AttributeError):
        raise InputError(f"{path}: not a well-formed GeoJSON geometry, feature or collection") from None
    return [(lon - 360 if lon > 180 else lon, lat) for lon, lat in corners.tolist()]


def _check_reference_system(document: dict[str, Any]) -> None:
    name = str((document.get("crs") or {}).get("properties", {}).get("name", "CRS84"))
    if not name.endswith(_WGS84_NAMES):
        raise InputError(f"its coordinates are in {name!r}; save it in WGS 84 (EPSG:4326)")


def _features(node: dict[str, Any]) -> Iterator[_Feature]:
    if node["type"] == "FeatureCollection":
        for feature in node["features"]:
            yield from _features(feature)
    elif node["type"] == "Feature":
        own_id = {"id": node["id"]} if "id" in node else {}
        yield _Feature(own_id | (node.get("properties") or {}), _polygons(node["geometry"]))
    else:
        yield _Feature({}, _polygons(node))


def _polygons(geometry: dict[str, Any] | None) -> list[list[Floats]]:
    match geometry:
        case {"type": "Polygon", "coordinates": [_, *_] as rings}:
            return [[_ring(ring) for ring in rings]]
        case {"type": "MultiPolygon", "coordinates": parts}:
            return [[_ring(ring) for ring in rings] for rings in parts]
        case {"type": "LineString", "coordinates": [first, _, _, *_, last] as ring} if first == last:
            return [[_ring(ring)]]
        case {"type": "GeometryCollection", "geometries": members}:
            return [polygon for member in members for polygon in _polygons(member)]
    return []


def _ring(positions: list[list[float]]) -> Floats:
    return np.array([(position[0], position[1]) for position in positions], float).reshape(-1, 2)


def _choose(features: list[_Feature], wanted: Mapping[str, Any]) -> _Feature:
    if not features:
        raise InputError("it holds no polygon")
    matching = [
        feature
        for feature in features
        if all(str(feature.properties.get(name)) == str(value) for name, value in wanted.items())
    ]
    if len(matching) == 1:
        return matching[0]
    if matching:
        raise InputError(f"{len(matching)} features could be meant; {_advice(matching)}")
    for name, value in wanted.items():
        values = list(dict.fromkeys(str(f.properties[name]) for f in features if name in f.properties))
        if not values:
            raise InputError(f"no feature has the property {name!r}; {_advice(features)}")
        if str(value) not in values:
            raise InputError(f"no feature has {name} = {value!r}; there are {_some(values)}")
    raise InputError("no feature has all the properties of boundary_feature")


def _advice(features: list[_Feature]) -> str:
    for name in features[0].properties:
        values = [str(feature.properties.get(name)) for feature in features]
        if len(set(values)) == len(values):
            return f"choose one with boundary_feature, whose {name!r} can be {_some(values)}"
    return "choose one by its properties with boundary_feature = { name = ... }"


def _some(values: list[str]) -> str:
    more = f" and {len(values) - _EXAMPLES} more" if len(values) > _EXAMPLES else ""
    return ", ".join(repr(value[:40]) for value in values[:_EXAMPLES]) + more


def _one_ring(polygons: list[list[Floats]]) -> Floats:
    for lon, lat in np.concatenate([rings[0] for rings in polygons]):
        if not (-180 <= lon <= 360 and -90 <= lat <= 90):
            raise InputError(
                f"[{lon:g}, {lat:g}] is not a longitude and a latitude in degrees, in that order"
            )
    outer, *holes = polygons[0] if len(polygons) == 1 else _joined(polygons)
    if holes:
        raise InputError("the polygon has a hole; remove it, and make it a restricted area if it is closed")
    return outer


def _joined(polygons: list[list[Floats]]) -> list[Floats]:
    """Parts that touch are one area: GeoJSON cuts polygons at ±180°."""
    lons = np.concatenate([rings[0][:, 0] for rings in polygons])
    if np.ptp(lons) > 180:
        polygons = [[_east_of_greenwich(ring) for ring in rings] for rings in polygons]
    parts = [shapely.Polygon(outer, holes) for outer, *holes in polygons]
    if not all(part.is_valid for part in parts):
        raise InputError("a part of the polygon crosses itself")
    whole = shapely.union_all(parts)
    if not isinstance(whole, shapely.Polygon):
        count = shapely.get_num_geometries(whole)
        raise InputError(
            f"the polygon has {count} separate parts; a boundary is one, so save each as a feature"
        )
    return [shapely.get_coordinates(ring) for ring in (whole.exterior, *whole.interiors)]


def _east_of_greenwich(ring: Floats) -> Floats:
    return np.column_stack([ring[:, 0] % 360, ring[:, 1]])
