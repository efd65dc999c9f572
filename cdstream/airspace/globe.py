"""The ground of a sector as the kernels have it, so that they need no help from pyproj."""

import math
from functools import lru_cache
from typing import Final

import numpy as np

from cdstream.airspace.compiled import Row, compiled
from cdstream.airspace.ground import EQUATORIAL_RADIUS_NMI, GEOD, Ellipsoid, Ground
from cdstream.airspace.vectors import Vector, cross, dot, minus, norm, plus, unit, vector

EARTH_RADIUS_NMI: Final = 3440.0
_ECCENTRICITY_SQUARED: Final = GEOD.es
_SECOND_ECCENTRICITY_SQUARED: Final = GEOD.es / (1 - GEOD.es)

# In the sector's space: the earth's centre, and its axes towards longitudes 0 and 90 and the north pole.
# For a plane everything is 0.
GLOBE: Final = np.dtype([*((name, float, 3) for name in ("centre", "x", "y", "pole")), ("curvature", float)])


@lru_cache(maxsize=16)
def globe_of(ground: Ground) -> Row:
    globe = np.zeros(1, GLOBE)[0]
    if isinstance(ground, Ellipsoid):
        globe["x"], globe["y"], globe["pole"] = ground.axes
        globe["centre"], globe["curvature"] = -ground.origin_nmi @ ground.axes, 1 / EARTH_RADIUS_NMI
    return globe


@compiled
def to_space(globe: Row, first: float, second: float) -> Vector:
    """One pair of coordinates as a point in the sector's space."""
    if not globe.curvature:
        return first, second, 0.0
    lon, lat = math.radians(first), math.radians(second)
    normal_nmi = EQUATORIAL_RADIUS_NMI / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(lat) ** 2)
    point = plus(vector(globe.centre), vector(globe.x), normal_nmi * math.cos(lat) * math.cos(lon))
    point = plus(point, vector(globe.y), normal_nmi * math.cos(lat) * math.sin(lon))
    return plus(point, vector(globe.pole), normal_nmi * (1 - _ECCENTRICITY_SQUARED) * math.sin(lat))


@compiled
def to_coordinates(globe: Row, point: Vector) -> tuple[float, float]:
    """Of a point on the ground."""
    if not globe.curvature:
        return point[0], point[1]
    up = upwards(globe, point)
    x, y, z = dot(up, vector(globe.x)), dot(up, vector(globe.y)), dot(up, vector(globe.pole))
    return math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y)))


@compiled
def east_and_north(globe: Row, point: Vector) -> tuple[Vector, Vector]:
    """Along the ground at a point, each of unit length."""
    if not globe.curvature:
        return (1.0, 0.0, 0.0), (0.0, 1.0, 0.0)
    up = unit(upwards(globe, point))
    east = cross(vector(globe.pole), up)
    # At a pole any direction will do.
    east = unit(east) if norm(east) > 1e-12 else vector(globe.y)
    return east, cross(up, east)


@compiled
def upwards(globe: Row, point: Vector) -> Vector:
    """Square to the ground near a point. It is not of unit length."""
    if not globe.curvature:
        return 0.0, 0.0, 1.0
    pole, out = vector(globe.pole), minus(point, vector(globe.centre))
    return plus(out, pole, _SECOND_ECCENTRICITY_SQUARED * dot(out, pole))


@compiled
def on_ground(globe: Row, point: Vector) -> Vector:
    """Where the ground lies above a point."""
    if not globe.curvature:
        return point
    up = upwards(globe, point)
    # The ellipsoid's equation along `up`: a s² + 2 b s + c = 0.
    a = dot(up, up) + _SECOND_ECCENTRICITY_SQUARED * dot(up, vector(globe.pole)) ** 2
    b, c = dot(up, up), dot(minus(point, vector(globe.centre)), up) - EQUATORIAL_RADIUS_NMI**2
    return plus(point, up, -c / (b + math.sqrt(b * b - a * c)))
