"""Places as points in space, in nmi: on WGS84 for latitude and longitude, or on a plane."""

from typing import Any, Final

import numpy as np
import pyproj
import shapely
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

WGS84: Final = pyproj.Geod(ellps="WGS84")
METRES_PER_NMI: Final = 1852.0
# A chord this long is 0.02 nmi under the ground at its middle.
PIECE_NMI: Final = 25.0
# A sector reaches this far below its lowest level and above its highest.
LEVEL_REACH_FT: Final = 500


def coordinates_of(place: Any) -> tuple[float, float]:
    return (place.x, place.y) if getattr(place, "lat", None) is None else (place.lon, place.lat)


class Plane:
    def course(self, start: ArrayLike, end: ArrayLike) -> tuple[float, float]:
        """The track in degrees, and the distance in nmi."""
        east, north = np.subtract(end, start)
        return float(np.degrees(np.arctan2(east, north))), float(np.hypot(east, north))

    def travel(self, start: ArrayLike, tracks_deg: Floats, distances_nmi: Floats) -> Floats:
        tracks = np.radians(tracks_deg)
        return start + distances_nmi[:, None] * np.column_stack([np.sin(tracks), np.cos(tracks)])

    def to_space(self, coordinates: Floats) -> Floats:
        return np.column_stack([coordinates, np.zeros(len(coordinates))])

    def from_space(self, points: Floats) -> Floats:
        return points[:, :2]

    def line(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """Evenly spaced coordinates on the shortest way, both ends included."""
        track_deg, length_nmi = self.course(start, end)
        if length_nmi < PIECE_NMI:
            return np.array([start, end])
        count = int(length_nmi / PIECE_NMI) + 2
        return self.travel(start, np.full(count, track_deg), np.linspace(0, length_nmi, count))


class Globe(Plane):
    def course(self, start: ArrayLike, end: ArrayLike) -> tuple[float, float]:
        track_deg, _, metres = WGS84.inv(*start, *end)
        return track_deg, metres / METRES_PER_NMI

    def travel(self, start: ArrayLike, tracks_deg: Floats, distances_nmi: Floats) -> Floats:
        lon, lat = (np.full(len(tracks_deg), each) for each in start)
        return np.column_stack(WGS84.fwd(lon, lat, tracks_deg, distances_nmi * METRES_PER_NMI)[:2])

    def to_space(self, coordinates: Floats) -> Floats:
        lon, lat = np.radians(coordinates).T
        radius_nmi = WGS84.a / METRES_PER_NMI / np.sqrt(1 - WGS84.es * np.sin(lat) ** 2)
        unit = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), (1 - WGS84.es) * np.sin(lat)
        return radius_nmi[:, None] * np.column_stack(unit)

    def from_space(self, points: Floats) -> Floats:
        x, y, z = points.T
        return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, (1 - WGS84.es) * np.hypot(x, y))]))


class Volume:
    """A sector's airspace."""

    def __init__(self, sector: Any) -> None:
        self.earth = Globe() if hasattr(sector.boundary[0], "lat") else Plane()
        self._floor_ft = 100 * sector.levels[0] - LEVEL_REACH_FT
        self._ceiling_ft = 100 * sector.levels[-1] + LEVEL_REACH_FT
        self._origin = coordinates_of(sector.boundary[0])
        self._shape = shapely.Polygon()
        for ring in sector.rings:
            corners = [coordinates_of(corner) for corner in ring]
            edges = map(self.earth.line, corners, [*corners[1:], corners[0]])
            outline = shapely.Polygon([self._charted(point) for edge in edges for point in edge[:-1]])
            self._shape = self._shape.symmetric_difference(outline.buffer(0))

    def contains(self, point: Floats, altitude_ft: float) -> bool:
        charted = self._charted(self.earth.from_space(point[None])[0])
        return self._floor_ft <= altitude_ft <= self._ceiling_ft and self._shape.intersects(
            shapely.Point(charted)
        )

    def _charted(self, coordinates: Floats) -> tuple[float, float]:
        """By track and distance from a corner, which has no seam at the date line."""
        track_deg, distance_nmi = self.earth.course(self._origin, coordinates)
        return distance_nmi * np.sin(np.radians(track_deg)), distance_nmi * np.cos(np.radians(track_deg))
