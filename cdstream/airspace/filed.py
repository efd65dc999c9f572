"""A filed route as legs and a profile: the whole of it, a part with its guards, and as it is flown."""

import math
from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np

from cdstream.airspace.compiled import Row, Rows, allocating, compiled
from cdstream.airspace.globe import globe_of, to_space
from cdstream.airspace.ground import Floats, Ground, TimedRoute
from cdstream.airspace.legs import CHORD, ERROR_PER_SQUARE_NMI, duration_s, leg_through, part_of
from cdstream.airspace.manoeuvres import (
    DETOUR,
    IMPOSSIBLE,
    MANOEUVRE,
    MANOEUVRE_COST,
    Manoeuvre,
    Rates,
    fly_detours,
    fly_level_changes,
    frame_detour,
    length_between_nmi,
    level_change,
)
from cdstream.airspace.trajectories import (
    ALTITUDE,
    LEAST_GUARD_S,
    LEG,
    load_leg,
    row_at,
    set_altitude,
    store_leg,
)

# A geodesic is cut into pieces this long, each within 0.001 nmi of a circle.
MAX_PIECE_NMI: Final = 100.0


class Filed(NamedTuple):
    """A way over the ground and its altitudes, as filed or as flown."""

    legs: Rows
    profile: Rows


def coordinates_at(ground: Ground, route: TimedRoute, times_s: Floats) -> Floats:
    """Where the route is at those times, a row each."""
    leg = np.searchsorted(route.times_s[1:-1], times_s, "right")
    share = (times_s - route.times_s[leg]) / (route.times_s[leg + 1] - route.times_s[leg])
    return ground.travel(route.coordinates[leg].T, route.tracks_deg[leg], share * route.lengths_nmi[leg])


def whole_route(ground: Ground, route: TimedRoute) -> Filed:
    times_s = _piece_times_s(route.times_s, route.lengths_nmi)
    points = coordinates_at(ground, route, times_s)
    legs, profile = np.empty(len(times_s) // 2, LEG), np.empty(len(route.times_s), ALTITUDE)
    _fill_legs(legs, globe_of(ground), times_s, points)
    return Filed(legs, profile[: _fill_profile(profile, route.times_s, route.altitudes_ft)])


def guarded_part(
    whole: Filed, entry_s: float, exit_s: float, guard_nmi: float, since_s: float = math.inf
) -> Filed:
    """From `guard_nmi` before the entry to as far after the exit: along the route, and then straight on.

    The first guard begins by `since_s` at the latest.
    """
    legs, profile = np.empty(len(whole.legs) + 2, LEG), np.empty(len(whole.profile) + 2, ALTITUDE)
    leg_count, point_count = _cut(*whole, entry_s, exit_s, guard_nmi, since_s, legs, profile)
    return Filed(legs[:leg_count], profile[:point_count])


def with_manoeuvres(ground: Ground, filed: Filed, manoeuvres: Sequence[Manoeuvre]) -> Filed:
    if not manoeuvres:
        return filed
    rows, chord = manoeuvre_rows(manoeuvres), np.empty(1, CHORD)[0]
    legs = np.empty(len(filed.legs) + 2 * len(rows), LEG)
    profile = np.empty(len(filed.profile) + 4 * len(rows), ALTITUDE)
    legs = legs[: fly_detours(legs, filed.legs, rows, globe_of(ground), chord)]
    return Filed(legs, profile[: fly_level_changes(profile, filed.profile, rows)])


def manoeuvre_rows(manoeuvres: Sequence[Manoeuvre]) -> Rows:
    return np.array(list(manoeuvres), MANOEUVRE)


def adapted_to_route(
    ground: Ground, filed: Filed, manoeuvre: Manoeuvre, room_s: tuple[float, float], rates: Rates
) -> Manoeuvre:
    """A manoeuvre that was made for a slightly different route, as it is on this one; or `IMPOSSIBLE`."""
    _, start_s, end_s, _, angle_tenths, altitude_ft, reached_s, left_s = manoeuvre[:8]
    if manoeuvre.kind == DETOUR:
        if start_s < room_s[0] or end_s > room_s[1]:
            return IMPOSSIBLE
        chord = np.empty(1, CHORD)[0]
        frame_detour(chord, globe_of(ground), filed.legs, start_s, end_s)
        differs_nmi = abs(duration_s(chord, angle_tenths) - length_between_nmi(filed.legs, start_s, end_s))
        return manoeuvre._replace(cost=MANOEUVRE_COST + differs_nmi)
    anchor_s = (max(reached_s, room_s[0]) + min(left_s, room_s[1])) / 2
    if not room_s[0] < anchor_s < room_s[1]:
        return IMPOSSIBLE
    return level_change(filed.profile, altitude_ft, anchor_s, (reached_s, left_s), room_s, rates)


@allocating
def _piece_times_s(times_s: Floats, lengths_nmi: Floats) -> Floats:
    """The start and the middle of each piece, and the end of the last."""
    total = 1
    for length_nmi in lengths_nmi:
        total += 2 * math.ceil(length_nmi / MAX_PIECE_NMI)
    found_s, count = np.empty(total), 0
    for leg in range(len(lengths_nmi)):
        steps = 2 * math.ceil(lengths_nmi[leg] / MAX_PIECE_NMI)
        for step in range(steps):
            found_s[count + step] = times_s[leg] + (times_s[leg + 1] - times_s[leg]) * step / steps
        count += steps
    found_s[count] = times_s[len(lengths_nmi)]
    return found_s


@compiled
def _fill_legs(legs: Rows, globe: Row, times_s: Floats, points: Floats) -> None:
    exit_ = to_space(globe, points[0, 0], points[0, 1])
    for index in range(len(legs)):
        entry, last = exit_, 2 * index + 2
        middle = to_space(globe, points[last - 1, 0], points[last - 1, 1])
        exit_ = to_space(globe, points[last, 0], points[last, 1])
        leg = leg_through(entry, middle, exit_, times_s[last - 2], times_s[last])
        length_nmi = leg.speed_nmi_s * (leg.exit_s - leg.entry_s)
        store_leg(legs[index], leg, ERROR_PER_SQUARE_NMI * length_nmi**2 if globe.curvature else 0.0, False)


@compiled
def _fill_profile(profile: Rows, times_s: Floats, altitudes_ft: Floats) -> int:
    """Leaves out the points in the middle of level flight."""
    count, last = 0, len(times_s) - 1
    for index in range(last + 1):
        feet = altitudes_ft[index]
        if index in (0, last) or not altitudes_ft[index - 1] == feet == altitudes_ft[index + 1]:
            set_altitude(profile[count], times_s[index], feet, feet)
            count += 1
    return count


@compiled
def guard_end_s(legs: Rows, time_s: float, guard_nmi: float, direction: int) -> float:
    """When the flight is `guard_nmi` further on (`direction` 1) or back (-1)."""
    index, end_s, left_nmi = row_at(legs, time_s), time_s, guard_nmi
    while 0 <= index + direction < len(legs):
        corner_s = legs[index].exit_s if direction > 0 else legs[index].time_s
        length_nmi = abs(corner_s - end_s) * legs[index].speed_nmi_s
        if length_nmi >= left_nmi:
            break
        index, end_s, left_nmi = index + direction, corner_s, left_nmi - length_nmi
    return float(
        time_s + direction * max(abs(end_s - time_s) + left_nmi / legs[index].speed_nmi_s, LEAST_GUARD_S)
    )


@compiled
def _cut(
    whole_legs: Rows,
    whole_profile: Rows,
    entry_s: float,
    exit_s: float,
    guard_nmi: float,
    since_s: float,
    legs: Rows,
    profile: Rows,
) -> tuple[int, int]:
    first_s = min(guard_end_s(whole_legs, entry_s, guard_nmi, -1), since_s)
    last_s = guard_end_s(whole_legs, exit_s, guard_nmi, 1)
    leg_count = 0
    for from_s, to_s, guard in (first_s, entry_s, True), (entry_s, exit_s, False), (exit_s, last_s, True):
        low, high = row_at(whole_legs, from_s), row_at(whole_legs, to_s)
        for index in range(low, high + 1):
            leg = load_leg(whole_legs[index], 0.0, -math.inf, math.inf)
            start_s = from_s if index == low else leg.entry_s
            end_s = to_s if index == high else leg.exit_s
            leg = part_of(leg, start_s, end_s, 0.0)
            if leg.entry_s < leg.exit_s:
                store_leg(legs[leg_count], leg, whole_legs[index].error_nmi, guard)
                leg_count += 1

    first_ft, last_ft = _extended_ft(whole_profile, first_s), _extended_ft(whole_profile, last_s)
    set_altitude(profile[0], first_s, first_ft, first_ft)
    point_count = 1
    for point in whole_profile[1 : len(whole_profile) - 1]:
        if first_s < point.time_s < last_s:
            profile[point_count] = point
            point_count += 1
    set_altitude(profile[point_count], last_s, last_ft, last_ft)
    return leg_count, point_count + 1


@compiled
def _extended_ft(profile: Rows, time_s: float) -> float:
    """The altitude, with the first and the last rate of climb carried on beyond the ends."""
    index = min(row_at(profile, time_s), len(profile) - 2)
    first, second = profile[index], profile[index + 1]
    return float(
        first.low_ft
        + (second.low_ft - first.low_ft) * (time_s - first.time_s) / (second.time_s - first.time_s)
    )
