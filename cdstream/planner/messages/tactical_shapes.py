"""A tactical flight's prediction as the legs and the profile of its message."""

from typing import Any

import numpy as np

from cdstream.airspace.compiled import Rows
from cdstream.airspace.legs import chord_between
from cdstream.airspace.prediction.corners import corners_of
from cdstream.planner.messages.release_fields import arc_fields
from cdstream.planner.messages.route_shapes import SAME_TIME_S, exact_time
from cdstream.planner.sector.context import SectorContext
from cdstream.wire.route_clearances import ArcRouteLeg, DirectRouteLeg, ProfilePoint, RouteLeg
from cdstream.wire.values import LatLon, Point, unchecked

# A slighter arc, or a shorter one, is published as a direct leg. It is within 0.01 nmi of that.
LEAST_ANGLE_DEG, LEAST_ARC_NMI = 0.02, 0.5


def legs_of(context: SectorContext, legs: Rows, entry_s: float, exit_s: float) -> tuple[RouteLeg, ...]:
    ground, corners = context.ground, corners_of(context.globe, legs, entry_s, exit_s).tolist()
    places: list[Any] = [
        unchecked(LatLon, {"lat": round(b, 7), "lon": round(a, 7)})
        if ground.geographic
        else unchecked(Point, {"x": round(a, 5), "y": round(b, 5)})
        for _, a, b, _, _ in corners
    ]
    times = [exact_time(round(corner[0], 3)) for corner in corners]
    found: list[RouteLeg] = []
    for index, (start_s, _, _, length_nmi, angle_deg) in enumerate(corners[:-1]):
        entry, exit_ = places[index : index + 2]
        fields = {"entry": entry, "exit": exit_, "entry_time": times[index], "exit_time": times[index + 1]}
        fields |= {
            "speed_kt": round(3600 * length_nmi / (corners[index + 1][0] - start_s), 2),
            "length_nmi": round(length_nmi, 3),
        }
        if abs(angle_deg) < LEAST_ANGLE_DEG or length_nmi < LEAST_ARC_NMI:
            found.append(unchecked(DirectRouteLeg, fields))
        else:
            ends = entry.coordinates, exit_.coordinates
            arc = arc_fields(ground, chord_between(ground, *ends, 0.0, 3600.0), *ends, round(angle_deg, 3))
            found.append(ArcRouteLeg(**fields, **arc))
    return tuple(found)


def profile_of(altitudes: Rows, entry_s: float, exit_s: float) -> tuple[ProfilePoint, ...]:
    """Points in the middle of level flight are left out."""
    all_s = altitudes["time_s"]
    inner = (
        (all_s > entry_s + SAME_TIME_S)
        & (all_s < exit_s - SAME_TIME_S)
        & (np.diff(all_s, prepend=0.0) > 2 * SAME_TIME_S)
    )
    times_s = np.concatenate([[entry_s], all_s[inner], [exit_s]])
    feet = np.interp(times_s, all_s, altitudes["low_ft"]).round(2)
    level = np.diff(feet) == 0
    needed = ~(np.append(False, level) & np.append(level, False))
    return tuple(
        unchecked(ProfilePoint, {"time": exact_time(round(time_s, 3)), "altitude_ft": altitude_ft})
        for time_s, altitude_ft in zip(times_s[needed].tolist(), feet[needed].tolist(), strict=True)
    )
