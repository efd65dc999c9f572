"""Detours and level changes: their shapes, their costs, and a filed route with them flown.

All times here are the filed ones, before any delay.
"""

import math
from typing import Final, NamedTuple

import numpy as np

from cdstream.airspace.compiled import Row, Rows, compiled
from cdstream.airspace.legs import chord_over, leg_of, timed
from cdstream.airspace.trajectories import (
    altitudes_at,
    load_leg,
    position_on,
    row_at,
    set_altitude,
    store_leg,
)

DETOUR: Final = 0
LEVEL_CHANGE: Final = 1

# The costs that clearances publish. A detour adds the nmi by which its length differs.
MANOEUVRE_COST: Final = 1.0
COST_PER_FT_S: Final = 0.1 / (1000 * 60)
COST_PER_DELAY_S: Final = 0.1
# If the filed profile passes a level this near to a hold, the flight levels off there rather than pass
# and return.
LEVEL_OFF_S: Final = 180.0


class Manoeuvre(NamedTuple):
    """A detour or a level change, by its `kind`."""

    kind: int
    start_s: float
    """When it leaves the filed route or profile."""
    end_s: float
    """When it rejoins."""
    cost: float
    angle_tenths: float = 0.0
    """Of a detour."""
    altitude_ft: float = 0.0
    """Of a level change, which holds it from `reached_s` to `left_s`."""
    reached_s: float = 0.0
    left_s: float = 0.0
    # The rest are only for tactical mode.
    issued_s: float = 0.0
    """By the sector's clock."""
    rate_ft_s: float = 0.0
    """Assigned for the way to a level; 0 if the aircraft only stops there, or stays."""
    outbound_nmi: float = 0.0
    """Unless it is 0, a detour is no arc: it flies this far at its angle, and then direct."""
    off_ahead_nmi: float = 0.0
    off_left_nmi: float = 0.0
    """How far from the route a detour starts, along and across its chord. It may start on another."""

    def shifted(self, later_s: float) -> "Manoeuvre":
        times = ("start_s", "end_s") if self.kind == DETOUR else ("start_s", "end_s", "reached_s", "left_s")
        return self._replace(**{name: getattr(self, name) + later_s for name in times})


MANOEUVRE: Final = np.dtype(list(Manoeuvre.__annotations__.items()))
IMPOSSIBLE: Final = Manoeuvre(DETOUR, 0.0, 0.0, math.inf)
# Kernels cannot leave out the fields that have defaults.
NOT_TACTICAL: Final = (0.0, 0.0, 0.0, 0.0, 0.0)


class Rates(NamedTuple):
    """How fast a level change climbs and descends. Both are positive."""

    climb_ft_s: float
    descent_ft_s: float


@compiled
def store_manoeuvre(row: Row, manoeuvre: Manoeuvre) -> None:
    row.kind, row.start_s, row.end_s, row.cost = manoeuvre[:4]
    row.angle_tenths, row.altitude_ft, row.reached_s, row.left_s = manoeuvre[4:8]
    row.issued_s, row.rate_ft_s, row.outbound_nmi, row.off_ahead_nmi, row.off_left_nmi = manoeuvre[8:]


@compiled
def load_manoeuvre(row: Row) -> Manoeuvre:
    shared = row.kind, row.start_s, row.end_s, row.cost
    tactical = row.issued_s, row.rate_ft_s, row.outbound_nmi, row.off_ahead_nmi, row.off_left_nmi
    return Manoeuvre(*shared, row.angle_tenths, row.altitude_ft, row.reached_s, row.left_s, *tactical)


@compiled
def length_between_nmi(legs: Rows, from_s: float, to_s: float) -> float:
    length_nmi = 0.0
    for row in legs[row_at(legs, from_s) : row_at(legs, to_s) + 1]:
        length_nmi += row.speed_nmi_s * (min(row.exit_s, to_s) - max(row.time_s, from_s))
    return length_nmi


@compiled
def speeds_between_nmi_s(legs: Rows, from_s: float, to_s: float) -> tuple[float, float]:
    """The lowest and the highest."""
    low_nmi_s, high_nmi_s = math.inf, 0.0
    for row in legs[row_at(legs, from_s + 1e-3) : row_at(legs, to_s - 1e-3) + 1]:
        low_nmi_s, high_nmi_s = min(low_nmi_s, row.speed_nmi_s), max(high_nmi_s, row.speed_nmi_s)
    return low_nmi_s, high_nmi_s


@compiled
def frame_detour(chord: Row, globe: Row, filed: Rows, start_s: float, end_s: float) -> None:
    """Fills `chord` with the direct way between two points of the filed legs."""
    chord_over(chord, globe, position_on(filed, start_s), position_on(filed, end_s))


@compiled
def store_detour(row: Row, chord: Row, start_s: float, end_s: float, angle_tenths: float) -> None:
    store_leg(row, timed(leg_of(chord, angle_tenths), start_s, end_s), chord.error_nmi, False)


@compiled
def fly_detours(legs: Rows, filed: Rows, manoeuvres: Rows, globe: Row, chord: Row) -> int:
    """Fills `legs` and returns how many: at most two more for each detour. `chord` is room to work in."""
    count, from_s = 0, -math.inf
    for each in manoeuvres:
        if each.kind == DETOUR:
            count = _append_legs(legs, count, filed, from_s, each.start_s)
            frame_detour(chord, globe, filed, each.start_s, each.end_s)
            store_detour(legs[count], chord, each.start_s, each.end_s, each.angle_tenths)
            count, from_s = count + 1, each.end_s
    return _append_legs(legs, count, filed, from_s, math.inf)


@compiled
def _append_legs(legs: Rows, count: int, filed: Rows, from_s: float, to_s: float) -> int:
    for row in filed[row_at(filed, from_s) : row_at(filed, to_s) + 1]:
        leg = load_leg(row, 0.0, from_s, to_s)
        if leg.entry_s < leg.exit_s:
            store_leg(legs[count], leg, row.error_nmi, row.guard)
            count += 1
    return count


@compiled
def fly_level_changes(profile: Rows, filed: Rows, manoeuvres: Rows) -> int:
    """Fills `profile` and returns how many points: at most four more for each level change."""
    count = point = 0
    for each in manoeuvres:
        if each.kind != LEVEL_CHANGE:
            continue
        while filed[point].time_s < each.start_s:
            count = _append_altitude(profile, count, filed[point].time_s, filed[point].low_ft)
            point += 1
        for time_s in each.start_s, each.reached_s, each.left_s, each.end_s:
            held = each.reached_s <= time_s <= each.left_s
            feet = each.altitude_ft if held else altitudes_at(filed, time_s)[0]
            count = _append_altitude(profile, count, time_s, feet)
        point = row_at(filed, each.end_s) + 1
    for rest in filed[point:]:
        count = _append_altitude(profile, count, rest.time_s, rest.low_ft)
    return count


@compiled
def _append_altitude(profile: Rows, count: int, time_s: float, altitude_ft: float) -> int:
    if count and time_s - profile[count - 1].time_s < 1e-4:
        return count
    set_altitude(profile[count], time_s, altitude_ft, altitude_ft)
    return count + 1


@compiled
def filed_climb_ft_s(profile: Rows, level_ft: float, time_s: float) -> float:
    """The steepest that a profile climbs as high as a level change at that time may have to, or higher.

    What an aircraft can do up there, it can do lower down.
    """
    up_to_ft, point = max(level_ft, altitudes_at(profile, time_s)[0]), row_at(profile, time_s)
    # The way back from a lower level may meet the profile anywhere up to the top of its climb.
    while (
        level_ft < up_to_ft and point + 1 < len(profile) and profile[point + 1].low_ft > profile[point].low_ft
    ):
        up_to_ft, point = profile[point + 1].low_ft, point + 1
    steepest_ft_s = 0.0
    for index in range(len(profile) - 1):
        first, second = profile[index], profile[index + 1]
        if second.low_ft >= up_to_ft - 1:
            steepest_ft_s = max(
                steepest_ft_s, (second.low_ft - first.low_ft) / (second.time_s - first.time_s)
            )
    return steepest_ft_s


@compiled
def level_change(
    filed: Rows,
    altitude_ft: float,
    anchor_s: float,
    hold: tuple[float, float],
    room: tuple[float, float],
    rates: Rates,
) -> Manoeuvre:
    """Holds an altitude for about the period `hold`, and leaves and rejoins the profile within `room`.

    The hold is cut short where there is no room for it, or where the filed profile passes the same
    altitude; the part around `anchor_s` is kept. `IMPOSSIBLE` if nothing is left.
    """
    above = altitude_ft > altitudes_at(filed, anchor_s)[0]
    to_ft_s, back_ft_s = (
        (rates.climb_ft_s, rates.descent_ft_s) if above else (rates.descent_ft_s, rates.climb_ft_s)
    )
    reached_s, start_s = _ramp(filed, altitude_ft, anchor_s, hold[0], room[0], to_ft_s, -1)
    left_s, end_s = _ramp(filed, altitude_ft, anchor_s, hold[1], room[1], back_ft_s, 1)
    if not start_s <= reached_s < left_s <= end_s:
        return IMPOSSIBLE
    start_ft, end_ft = altitudes_at(filed, start_s)[0], altitudes_at(filed, end_s)[0]
    off_ft_s = _off_ft_s(filed, start_s, start_ft, reached_s, altitude_ft)
    off_ft_s += _off_ft_s(filed, reached_s, altitude_ft, left_s, altitude_ft)
    cost = MANOEUVRE_COST + COST_PER_FT_S * (off_ft_s + _off_ft_s(filed, left_s, altitude_ft, end_s, end_ft))
    return Manoeuvre(LEVEL_CHANGE, start_s, end_s, cost, 0.0, altitude_ft, reached_s, left_s, *NOT_TACTICAL)


@compiled
def _ramp(
    filed: Rows,
    altitude_ft: float,
    anchor_s: float,
    hold_s: float,
    limit_s: float,
    rate_ft_s: float,
    direction: int,
) -> tuple[float, float]:
    """One end of a hold (the later if `direction` is 1), and when its ramp meets the filed profile."""
    level_s = rejoin_time_s(filed, altitude_ft, anchor_s, 0.0, direction)
    if direction * (level_s - hold_s) <= LEVEL_OFF_S and direction * (level_s - limit_s) <= 0:
        return level_s, level_s
    if direction * (hold_s - limit_s) < 0:
        met_s = rejoin_time_s(filed, altitude_ft, hold_s, rate_ft_s, direction)
        if direction * (met_s - limit_s) <= 0:
            return hold_s, met_s
    return limit_s - direction * abs(altitude_ft - altitudes_at(filed, limit_s)[0]) / rate_ft_s, limit_s


@compiled
def rejoin_time_s(filed: Rows, altitude_ft: float, time_s: float, rate_ft_s: float, direction: int) -> float:
    """When a ramp at that rate meets the filed profile, going forwards or back in time."""
    gap_ft = altitudes_at(filed, time_s)[0] - altitude_ft
    sign, gap_ft, last_s = math.copysign(1.0, gap_ft), abs(gap_ft), time_s
    index = row_at(filed, time_s) + (direction > 0)
    while gap_ft > 0 and 0 <= index < len(filed):
        point = filed[index]
        next_gap_ft = sign * (point.low_ft - altitude_ft) - rate_ft_s * abs(point.time_s - time_s)
        if next_gap_ft <= 1e-6:
            return float(
                point.time_s + (last_s - point.time_s) * min(next_gap_ft, 0.0) / (next_gap_ft - gap_ft - 1e-9)
            )
        gap_ft, last_s, index = next_gap_ft, point.time_s, index + direction
    return direction * math.inf if gap_ft > 0 else time_s


@compiled
def _off_ft_s(filed: Rows, first_s: float, first_ft: float, last_s: float, last_ft: float) -> float:
    """The area between the filed profile and a straight line, which may cross it."""
    area_ft_s, from_s = 0.0, first_s
    before_ft = first_ft - altitudes_at(filed, first_s)[0]
    while from_s < last_s:
        point = row_at(filed, from_s) + 1
        to_s = (
            min(filed[point].time_s, last_s)
            if point < len(filed) and filed[point].time_s > from_s
            else last_s
        )
        after_ft = (
            first_ft
            + (last_ft - first_ft) * (to_s - first_s) / (last_s - first_s)
            - altitudes_at(filed, to_s)[0]
        )
        both_ft = abs(before_ft) + abs(after_ft)
        mean_ft = both_ft / 2 if before_ft * after_ft >= 0 else (before_ft**2 + after_ft**2) / (2 * both_ft)
        area_ft_s, from_s, before_ft = area_ft_s + mean_ft * (to_s - from_s), to_s, after_ft
    return area_ft_s
