"""Bearings and distances on the plane and on WGS-84, straight from pyproj. Distances are in nmi."""

from collections.abc import Sequence
from typing import Any, Final, TypeAlias

import numpy as np
import pyproj
from numpy.typing import ArrayLike, NDArray

from cdstream.wire.values import LatLon, Position

Floats: TypeAlias = NDArray[np.float64]

METRES_PER_NMI: Final = 1852.0
_WGS84: Final = pyproj.Geod(ellps="WGS84")
_GEOCENTRIC: Final = pyproj.Transformer.from_pipeline("+proj=cart +ellps=WGS84")


class Flat:
    """Coordinates are x and y."""

    curvature_per_nmi: Final = 0.0

    @staticmethod
    def measure(start: ArrayLike, end: ArrayLike) -> tuple[Floats, Floats]:
        """Initial bearings in degrees, and distances. The first axis of a place holds its coordinates."""
        (x0, y0), (x1, y1) = np.asarray(start, float), np.asarray(end, float)
        return np.degrees(np.arctan2(x1 - x0, y1 - y0)), np.hypot(x1 - x0, y1 - y0)

    @staticmethod
    def reach(start: ArrayLike, bearings_deg: ArrayLike, ranges_nmi: ArrayLike) -> Floats:
        (x, y), bearings = np.asarray(start, float), np.radians(bearings_deg)
        return np.array([x + np.sin(bearings) * ranges_nmi, y + np.cos(bearings) * ranges_nmi])

    @staticmethod
    def cartesian(places: Floats) -> Floats:
        return places

    @staticmethod
    def middle(places: Floats) -> Floats:
        return np.asarray(places.mean(axis=1))

    @staticmethod
    def chart(places: Floats, middle: Floats) -> Floats:
        return places


class Earth:
    """Coordinates are longitude and latitude."""

    curvature_per_nmi: Final = METRES_PER_NMI * _WGS84.a / _WGS84.b**2
    """The greatest anywhere: that of a meridian at the equator."""

    @staticmethod
    def measure(start: ArrayLike, end: ArrayLike) -> tuple[Floats, Floats]:
        bearings_deg, _, metres = _WGS84.inv(*_alike(*np.asarray(start), *np.asarray(end)))
        return bearings_deg, metres / METRES_PER_NMI

    @staticmethod
    def reach(start: ArrayLike, bearings_deg: ArrayLike, ranges_nmi: ArrayLike) -> Floats:
        metres = np.multiply(ranges_nmi, METRES_PER_NMI)
        return np.array(_WGS84.fwd(*_alike(*np.asarray(start), bearings_deg, metres))[:2])

    @staticmethod
    def cartesian(places: Floats) -> Floats:
        """Earth-centred. A chord is never longer than the distance over the ground, so it errs safe."""
        lons, lats = places
        return np.array(_GEOCENTRIC.transform(*_alike(lons, lats, 0.0))) / METRES_PER_NMI

    @staticmethod
    def middle(places: Floats) -> Floats:
        """Under the middle of the box around them, which does not depend on where they are dense."""
        points = Earth.cartesian(places)
        x, y, z = points.min(axis=1) + points.max(axis=1)
        return np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])

    @staticmethod
    def chart(places: Floats, middle: Floats) -> Floats:
        """The azimuthal equidistant projection about `middle`."""
        return Flat.reach((0.0, 0.0), *Earth.measure(middle, places))


Surface: TypeAlias = type[Flat] | type[Earth]


def surface_of(position: Position) -> Surface:
    return Earth if isinstance(position, LatLon) else Flat


def _alike(*arguments: Any) -> Sequence[Any]:
    """pyproj does not broadcast."""
    if len({getattr(argument, "shape", ()) for argument in arguments}) == 1:
        return arguments
    return list(np.array(np.broadcast_arrays(*arguments), float))
