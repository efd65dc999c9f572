"""A path as the points that an export gives, on the globe."""

from typing import Final

import numpy as np
from numpy.typing import ArrayLike

from cdstream.airspace.ground import Coordinates, Ellipsoid, Floats
from cdstream.errors import InputError
from cdstream.wire.paths import FlightPath

ARC_TOLERANCE_NMI: Final = 0.005
"""The most that a line between two waypoints strays from its arc."""
MAX_STEP_NMI: Final = 20.0
"""The longest line between two waypoints, so that a map shows the curve of a geodesic."""
# Further out, a plane laid on the globe loses over half a percent of its distances.
MAX_REACH_NMI: Final = 600.0


def on_globe(flight_id: str, path: FlightPath, times_s: ArrayLike, origin: Coordinates) -> Floats:
    """(lon, lat) at those times. A planar sector is laid out with x = y = 0 at `origin`."""
    positions = path.positions(times_s)
    if path.geographic:
        return positions
    east_nmi, north_nmi = positions.T
    ranges_nmi = np.hypot(east_nmi, north_nmi)
    if ranges_nmi.max() > MAX_REACH_NMI:
        raise InputError(
            f"{flight_id!r} flies over {MAX_REACH_NMI:.0f} nmi from x = y = 0, "
            "too far to lay the plane on the globe; export it as CSV"
        )
    return Ellipsoid.travel(origin, np.degrees(np.arctan2(east_nmi, north_nmi)), ranges_nmi)
