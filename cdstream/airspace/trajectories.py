"""Where a flight is over time, as the kernels read it.

A trajectory is two arrays over the same time. Its *legs* say where the flight is over the ground. Its
*band* says between which altitudes it may be. They are kept apart because a detour changes only the
first and a level change only the second. A delay changes neither: it is added as they are read.
"""

import math
from typing import Final, NamedTuple

import numpy as np

from cdstream.airspace.compiled import Row, Rows, compiled
from cdstream.airspace.legs import Leg, leg_of, part_of, position
from cdstream.airspace.vectors import Vector, vector

# Even with no guard, a flight that leaves as another enters must meet it, though their times are rounded.
LEAST_GUARD_S: Final = 0.05
LEGS_OF_AN_ARC: Final = 3

LEG: Final = np.dtype(
    [
        ("middle", float, 3),
        ("ahead", float, 3),
        ("bend", float, 3),
        ("curvature", float),
        ("speed_nmi_s", float),
        ("time_s", float),  # of its entry
        ("middle_s", float),
        ("exit_s", float),
        ("error_nmi", float),  # the most by which the published leg departs from this circle
        ("guard", np.bool_),  # flown before the entry into the sector, or after the exit
    ],
    align=True,
)
# A point of a band, which is linear from one to the next. In a *profile*, low and high are the same.
ALTITUDE: Final = np.dtype([("time_s", float), ("low_ft", float), ("high_ft", float)])


class Trajectory(NamedTuple):
    """All that a test of separation needs of one flight."""

    legs: Rows
    band: Rows
    delay_s: float
    uncertainty_s: float
    """The whole flight may be this much early or late."""
    radius_nmi: float
    """Two flights keep the sum of theirs apart."""
    until_s: float = math.inf
    """Two flights are held apart until the earlier of theirs."""


@compiled
def widened(path: Trajectory, margin_nmi: float, until_s: float) -> Trajectory:
    """The same way, with that much more room around it, and held apart from others until that time."""
    legs, band, delay_s, uncertainty_s, radius_nmi, _ = path
    return Trajectory(legs, band, delay_s, uncertainty_s, radius_nmi + margin_nmi, until_s)


@compiled
def store_leg(row: Row, leg: Leg, error_nmi: float, guard: bool) -> None:
    for axis in range(3):
        row.middle[axis], row.ahead[axis], row.bend[axis] = leg.middle[axis], leg.ahead[axis], leg.bend[axis]
    row.curvature, row.speed_nmi_s = leg.curvature, leg.speed_nmi_s
    row.time_s, row.middle_s, row.exit_s = leg.entry_s, leg.middle_s, leg.exit_s
    row.error_nmi, row.guard = error_nmi, guard


@compiled
def load_leg(row: Row, delay_s: float, from_s: float, to_s: float) -> Leg:
    """The part of a stored leg that, with the delay, is flown between two times. It may be empty."""
    shape = vector(row.middle), vector(row.ahead), vector(row.bend), row.curvature
    entry_s, exit_s = max(row.time_s + delay_s, from_s), min(row.exit_s + delay_s, to_s)
    return Leg(*shape, row.speed_nmi_s, entry_s, row.middle_s + delay_s, exit_s)


@compiled
def row_at(rows: Rows, time_s: float) -> int:
    """Of legs or altitudes, the last that begins by `time_s`; else the first."""
    low, high = 0, len(rows) - 1
    while low < high:
        middle = (low + high + 1) // 2
        if rows[middle].time_s <= time_s:
            low = middle
        else:
            high = middle - 1
    return low


@compiled
def position_on(legs: Rows, time_s: float) -> Vector:
    return position(load_leg(legs[row_at(legs, time_s)], 0.0, -math.inf, math.inf), time_s)


@compiled
def altitudes_at(band: Rows, time_s: float) -> tuple[float, float]:
    """The band's low and high. Beyond its ends it is level."""
    index = min(row_at(band, time_s), len(band) - 2)
    first, second = band[index], band[index + 1]
    share = min(max((time_s - first.time_s) / (second.time_s - first.time_s), 0.0), 1.0)
    low_ft = first.low_ft + share * (second.low_ft - first.low_ft)
    return low_ft, first.high_ft + share * (second.high_ft - first.high_ft)


@compiled
def altitudes_during(band: Rows, from_s: float, to_s: float) -> tuple[float, float]:
    """The lowest and the highest that the band reaches between two times."""
    first, last = altitudes_at(band, from_s), altitudes_at(band, to_s)
    low_ft, high_ft = min(first[0], last[0]), max(first[1], last[1])
    for index in range(row_at(band, from_s) + 1, row_at(band, to_s) + 1):
        low_ft, high_ft = min(low_ft, band[index].low_ft), max(high_ft, band[index].high_ft)
    return low_ft, high_ft


@compiled
def set_altitude(row: Row, time_s: float, low_ft: float, high_ft: float) -> None:
    row.time_s, row.low_ft, row.high_ft = time_s, low_ft, high_ft


@compiled
def fill_band(band: Rows, profile: Rows, uncertainty_s: float) -> int:
    """The altitudes that a profile takes within `uncertainty_s` of each time. Returns how many points.

    The band has a point that long before and after each of the profile's, so it needs twice the room.
    Between those its low is concave and its high convex, so straight lines never narrow it.
    """
    time_s, last_s = profile[0].time_s, profile[len(profile) - 1].time_s
    count = before = after = 0
    while True:
        low_ft, high_ft = altitudes_during(profile, time_s - uncertainty_s, time_s + uncertainty_s)
        set_altitude(band[count], time_s, low_ft, high_ft)
        count += 1
        if time_s >= last_s:
            return count
        while before < len(profile) - 1 and profile[before].time_s - uncertainty_s <= time_s:
            before += 1
        while profile[after].time_s + uncertainty_s <= time_s:
            after += 1
        early_s = profile[before].time_s - uncertainty_s
        time_s = min(early_s if early_s > time_s else last_s, profile[after].time_s + uncertainty_s, last_s)


@compiled
def fill_arc(legs: Rows, chord: Row, angle_tenths: float, guard_s: float) -> None:
    """The arc over a chord at that angle, between two guards that carry on its direct leg."""
    direct = leg_of(chord, 0.0)
    arc = leg_of(chord, angle_tenths) if angle_tenths else direct
    store_leg(legs[0], part_of(direct, arc.entry_s - guard_s, arc.entry_s, 0.0), chord.error_nmi, True)
    store_leg(legs[1], arc, chord.error_nmi, False)
    onward = part_of(direct, arc.exit_s, arc.exit_s + guard_s, arc.exit_s - direct.exit_s)
    store_leg(legs[2], onward, chord.error_nmi, True)


@compiled
def fill_level(band: Rows, legs: Rows, low_ft: float, high_ft: float) -> None:
    """A band of two points that lasts as long as the legs."""
    set_altitude(band[0], legs[0].time_s, low_ft, high_ft)
    set_altitude(band[1], legs[len(legs) - 1].exit_s, low_ft, high_ft)


@compiled
def while_below(
    start_s: float, end_s: float, time_s: float, value: float, slope: float, limit: float
) -> tuple[float, float]:
    """Narrows a period to when a linear quantity, `value` at `time_s`, is under `limit`. It may be empty."""
    if slope > 0:
        return start_s, min(end_s, time_s + (limit - value) / slope)
    if slope < 0:
        return max(start_s, time_s + (limit - value) / slope), end_s
    return start_s, end_s if value < limit else -math.inf
