"""GeoJSON's edges, straight in longitude and latitude (RFC 7946, 3.1.1), as chains of geodesics."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from cdstream.airspace.ground import Ellipsoid, Floats
from cdstream.errors import InputError
from cdstream.wire.shapes import MAX_CORNERS

# 37 m: about the arc second to which corners are published.
MAX_BOW_NMI: Final = 0.02
# The middle alone would miss an edge across the equator, which bows to both sides.
_SHARES_TRIED: Final = 0.25, 0.5, 0.75


def _with_full_circles_halved(ring: Floats) -> Floats:
    """Adds a corner to an edge from -180° to 180° that goes all round, as the rim of a polar cap does.

    Such an edge lies between two that run along ±180°. Any other is only a step across that meridian.
    """
    corners = ring[(ring != np.roll(ring, -1, axis=0)).any(axis=1)]
    steps = np.roll(corners, -1, axis=0) - corners
    along_meridian = steps[:, 0] == 0
    circles = (abs(steps[:, 0]) == 360) & np.roll(along_meridian, 1) & np.roll(along_meridian, -1)
    return _halved(corners, steps, circles) if circles.any() else ring


def as_geodesics(ring: Floats) -> Floats:
    """With corners added until no geodesic between two is `MAX_BOW_NMI` off the straight edge.

    Halving gives neighbours the same corners on a common edge, whichever way round they run.
    """
    ring = _with_full_circles_halved(ring)
    while True:
        steps = np.roll(ring, -1, axis=0) - ring
        # Published files that are not cut at ±180° mean the short way across it.
        steps[:, 0] -= 360 * np.round(steps[:, 0] / 360)
        bowed = _bows_nmi(ring, steps) > MAX_BOW_NMI
        if not bowed.any():
            return ring
        ring = _halved(ring, steps, bowed)
        if len(ring) > MAX_CORNERS:
            raise InputError(f"following its edges takes more than the limit of {MAX_CORNERS:,} corners")


def _halved(ring: Floats, steps: Floats, chosen: NDArray[np.bool_]) -> Floats:
    return np.insert(ring, np.flatnonzero(chosen) + 1, (ring + steps / 2)[chosen], axis=0)


def _bows_nmi(starts: Floats, steps: Floats) -> Floats:
    """How far each straight edge lies beside the geodesic between its ends."""
    geodesic_deg, _ = Ellipsoid.courses(starts, np.roll(starts, -1, axis=0))
    bows_nmi = np.zeros(len(starts))
    for share in _SHARES_TRIED:
        bearings_deg, ranges_nmi = Ellipsoid.courses(starts, starts + share * steps)
        bows_nmi = np.maximum(bows_nmi, abs(ranges_nmi * np.sin(np.radians(bearings_deg - geodesic_deg))))
    return bows_nmi
