"""Where a published leg goes, worked out from the message alone."""

import numpy as np
from numpy.typing import ArrayLike

from cdstream.airspace.ground import Ellipsoid, Floats, Plane
from cdstream.wire.clearances import ArcLeg, Clearance
from cdstream.wire.values import LatLon


def path_of(clearance: Clearance, shares: ArrayLike) -> Floats:
    """Coordinates at the given shares of the way, 0 to 1. A message without a leg is taken as direct."""
    ground = Ellipsoid if isinstance(clearance.entry, LatLon) else Plane
    entry, exit_, leg = clearance.entry.coordinates, clearance.exit.coordinates, clearance.leg
    along = np.asarray(shares, float)
    if not isinstance(leg, ArcLeg):
        bearing_deg, length_nmi = ground.course(entry, exit_)
        return ground.travel(entry, bearing_deg, along * length_nmi)
    center = leg.center.coordinates
    first_deg, last_deg = ground.course(center, entry)[0], ground.course(center, exit_)[0]
    sweep_deg = (last_deg - first_deg) % 360 if leg.turn == "right" else -((first_deg - last_deg) % 360)
    return ground.travel(center, first_deg + along * sweep_deg, leg.radius_nmi)
