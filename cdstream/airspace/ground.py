"""The surface that a sector lies on: a plane, or the WGS-84 ellipsoid.

*Coordinates* are what users write: (x, y) in nmi, or (lon, lat) in degrees. *Space* is a Cartesian
frame in nmi with its origin on the surface, x east, y north and z up. Legs are compared in space,
so no projection distorts a distance and neither ±180° nor a pole is special. The *chart* is space
seen from above (z dropped); polygons live there.
"""

import math
from typing import Final, NamedTuple, Self, TypeAlias

import numpy as np
import pyproj
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Coordinates: TypeAlias = tuple[float, float]

METRES_PER_NMI: Final = 1852.0
GEOD: Final = pyproj.Geod(ellps="WGS84")
EQUATORIAL_RADIUS_NMI: Final = GEOD.a / METRES_PER_NMI
_ECCENTRICITY_SQUARED: Final = GEOD.es
# A geodesic this short is straight on the chart to 0.01 nmi, even at the rim of the largest sector.
OUTLINE_STEP_NMI: Final = 20.0


class TimedRoute(NamedTuple):
    """A row for each point; `tracks_deg` and `lengths_nmi` have one for each leg."""

    times_s: Floats
    coordinates: Floats
    altitudes_ft: Floats
    tracks_deg: Floats
    """True, at the leg's start."""
    lengths_nmi: Floats


class Plane:
    """Flat ground, with coordinates (x, y) in nmi."""

    geographic: Final = False
    distance_nmi = staticmethod(math.dist)

    @staticmethod
    def course(start: Coordinates, end: Coordinates) -> tuple[float, float]:
        """The initial bearing in degrees, and the distance in nmi."""
        east, north = end[0] - start[0], end[1] - start[1]
        return math.degrees(math.atan2(east, north)) % 360, math.hypot(east, north)

    @staticmethod
    def courses(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
        """The bearings and the distances of many pairs, a row each."""
        east, north = (ends - starts).T
        return np.degrees(np.arctan2(east, north)) % 360, np.hypot(east, north)

    @staticmethod
    def step(start: Coordinates, bearing_deg: float, range_nmi: float) -> Coordinates:
        bearing = math.radians(bearing_deg)
        return start[0] + range_nmi * math.sin(bearing), start[1] + range_nmi * math.cos(bearing)

    @staticmethod
    def travel(start: Coordinates | Floats, bearings_deg: ArrayLike, ranges_nmi: ArrayLike) -> Floats:
        """Many steps, one row each, from one start or from a column of `start` each."""
        bearings, ranges = np.radians(bearings_deg), np.asarray(ranges_nmi, float)
        return np.column_stack([start[0] + ranges * np.sin(bearings), start[1] + ranges * np.cos(bearings)])

    def point(self, coordinates: Coordinates) -> tuple[float, float, float]:
        return *coordinates, 0.0

    def to_space(self, coordinates: ArrayLike) -> Floats:
        flat = np.asarray(coordinates, float)
        points = np.zeros((len(flat), 3))
        points[:, :2] = flat
        return points

    def from_chart(self, points: ArrayLike) -> Floats:
        return np.array(points, float)

    def outline(self, corners: ArrayLike) -> Floats:
        """A polygon on the chart, its first point not repeated."""
        return np.array(corners, float)


class Ellipsoid:
    """WGS-84, with coordinates (lon, lat). Space has its origin at one point of it."""

    geographic: Final = True

    def __init__(self, origin: Coordinates) -> None:
        self.origin = origin
        lon, lat = np.radians(origin)
        up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        east = np.array([-np.sin(lon), np.cos(lon), 0.0])
        self.axes = np.column_stack([east, np.cross(up, east), up])
        self.origin_nmi = _earth_centred([origin])[0]
        self._frame = self.origin_nmi.tolist(), self.axes.tolist()

    @classmethod
    def around(cls, corners: ArrayLike) -> Self:
        """The frame whose origin is amid `corners`."""
        points = _earth_centred(corners)
        x, y, z = (points.min(axis=0) + points.max(axis=0)) / 2
        return cls(
            (math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y) * (1 - GEOD.es))))
        )

    @staticmethod
    def distance_nmi(start: Coordinates, end: Coordinates) -> float:
        return float(GEOD.inv(*start, *end)[2] / METRES_PER_NMI)

    @staticmethod
    def course(start: Coordinates, end: Coordinates) -> tuple[float, float]:
        bearing_deg, _, metres = GEOD.inv(*start, *end)
        return bearing_deg % 360, metres / METRES_PER_NMI

    @staticmethod
    def courses(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
        bearings_deg, _, metres = GEOD.inv(*starts.T.tolist(), *ends.T.tolist())
        return np.array(bearings_deg) % 360, np.array(metres) / METRES_PER_NMI

    @staticmethod
    def step(start: Coordinates, bearing_deg: float, range_nmi: float) -> Coordinates:
        lon, lat, _ = GEOD.fwd(*start, bearing_deg, range_nmi * METRES_PER_NMI)
        return lon, lat

    @staticmethod
    def travel(start: Coordinates | Floats, bearings_deg: ArrayLike, ranges_nmi: ArrayLike) -> Floats:
        metres = np.atleast_1d(np.asarray(ranges_nmi, float)) * METRES_PER_NMI
        lons, lats, _ = GEOD.fwd(*np.array(np.broadcast_arrays(*start, bearings_deg, metres)))
        return np.column_stack([lons, lats])

    def point(self, coordinates: Coordinates) -> tuple[float, float, float]:
        """`to_space` for one pair, without numpy: every report needs it."""
        lon, lat = math.radians(coordinates[0]), math.radians(coordinates[1])
        sine, (x0, y0, z0), ((a, b, c), (d, e, f), (g, h, i)) = math.sin(lat), *self._frame
        normal_nmi = EQUATORIAL_RADIUS_NMI / math.sqrt(1 - _ECCENTRICITY_SQUARED * sine * sine)
        from_axis_nmi, z = normal_nmi * math.cos(lat), normal_nmi * (1 - _ECCENTRICITY_SQUARED) * sine - z0
        x, y = from_axis_nmi * math.cos(lon) - x0, from_axis_nmi * math.sin(lon) - y0
        return a * x + d * y + g * z, b * x + e * y + h * z, c * x + f * y + i * z

    def to_space(self, coordinates: ArrayLike) -> Floats:
        points: Floats = (_earth_centred(coordinates) - self.origin_nmi) @ self.axes
        return points

    def from_chart(self, points: ArrayLike) -> Floats:
        lon, lat = self.origin
        chart = pyproj.Proj(proj="ortho", ellps="WGS84", lon_0=lon, lat_0=lat)
        east_m, north_m = np.asarray(points, float).T * METRES_PER_NMI
        return np.column_stack(chart(east_m, north_m, inverse=True))

    def outline(self, corners: ArrayLike) -> Floats:
        """A polygon on the chart, with points added so that its edges follow geodesics."""
        starts = np.asarray(corners, float)
        bearings_deg, lengths_nmi = self.courses(starts, np.roll(starts, -1, axis=0))
        steps = np.maximum(np.ceil(lengths_nmi / OUTLINE_STEP_NMI), 1).astype(int)
        edge = np.repeat(np.arange(len(starts)), steps)
        step = np.arange(len(edge)) - (np.cumsum(steps) - steps)[edge]
        points = self.travel(starts[edge].T, bearings_deg[edge], step * (lengths_nmi / steps)[edge])
        return np.ascontiguousarray(self.to_space(points)[:, :2])


Ground: TypeAlias = Plane | Ellipsoid


def _earth_centred(coordinates: ArrayLike) -> Floats:
    lon, lat = np.radians(np.asarray(coordinates, float)).T
    normal_nmi = EQUATORIAL_RADIUS_NMI / np.sqrt(1 - GEOD.es * np.sin(lat) ** 2)
    from_axis_nmi = normal_nmi * np.cos(lat)
    north_nmi = normal_nmi * (1 - GEOD.es) * np.sin(lat)
    return np.array([from_axis_nmi * np.cos(lon), from_axis_nmi * np.sin(lon), north_nmi]).T
