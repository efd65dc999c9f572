"""Carrying a flight's manoeuvres over to a new way, so that each stays at its place."""

import math
from typing import Final

from cdstream.airspace.filed import Filed
from cdstream.airspace.manoeuvres import Manoeuvre
from cdstream.airspace.prediction.locating import nearest_time_s
from cdstream.airspace.trajectories import position_on
from cdstream.planner.following.track import UNKNOWN

# A manoeuvre with less than this left is over.
LEAST_MANOEUVRE_S: Final = 10.0
# What is left of an arc is flown direct if its angle rounds to no tenth of a degree.
LEAST_ANGLE_TENTHS: Final = 0.5
# A new way that passes this near to an end of a detour still has room for it.
SAME_PLACE_NMI: Final = 2.0
# A place that is found this near to a corner is that corner.
AT_CORNER_S: Final = 0.05


def time_on(
    new: Filed, old: Filed, old_s: float, later_s: float, within_nmi: float = SAME_PLACE_NMI
) -> float | None:
    """When the new legs pass where the old ones are at that time; None if they do not.

    It is about `later_s` on.
    """
    time_s, off_nmi = nearest_time_s(
        new.legs, position_on(old.legs, old_s), UNKNOWN, old_s + later_s, math.inf
    )
    corners_s = new.legs["exit_s"]
    corner_s = float(corners_s[abs(corners_s - time_s).argmin()])
    if abs(corner_s - time_s) < AT_CORNER_S:
        time_s = corner_s
    if within_nmi < math.inf and (
        off_nmi > within_nmi or not new.legs[0]["time_s"] <= time_s <= corners_s[-1]
    ):
        return None
    return time_s


def moved_detour(
    detour: Manoeuvre, old: Filed, new: Filed, later_s: float, start_s: float | None
) -> Manoeuvre | None:
    """Between the same two places, or from `start_s` if that is given. None if the new way passes them by."""
    start_s, end_s = (
        start_s or time_on(new, old, detour.start_s, later_s),
        time_on(new, old, detour.end_s, later_s),
    )
    if start_s is None or end_s is None or end_s - start_s < LEAST_MANOEUVRE_S / 2:
        return None
    return detour._replace(start_s=start_s, end_s=end_s)


def rest_of_arc(moved: Manoeuvre, arc: Manoeuvre, route_s: float) -> Manoeuvre | None:
    """The same circle over a shorter chord. None if that is direct, and so the new way itself."""
    angle_tenths = round(arc.angle_tenths * (arc.end_s - route_s) / (arc.end_s - arc.start_s), 2)
    if abs(angle_tenths) < LEAST_ANGLE_TENTHS:
        return None
    return moved._replace(angle_tenths=angle_tenths, off_ahead_nmi=0.0, off_left_nmi=0.0)
