"""What tactical mode makes of a believed report: whether the aircraft complies, and its next anchor."""

import math
from typing import Any, Final, NamedTuple

import numpy as np

from cdstream.airspace.compiled import Row, Rows, compiled
from cdstream.airspace.manoeuvres import LEVEL_CHANGE, length_between_nmi
from cdstream.airspace.prediction.anchor import Anchor
from cdstream.airspace.prediction.climbs import filed_rate_ft_s, step_at
from cdstream.airspace.prediction.errors import ERROR_NMI, RETURN_S, TURN_RAD_S
from cdstream.airspace.prediction.layout import Layout, Start, in_force, lay_out, route_time_at_s
from cdstream.airspace.prediction.locating import Abeam, abeam, has_missed_turn
from cdstream.airspace.trajectories import altitudes_at, row_at
from cdstream.airspace.vectors import Vector, norm

# ICAO Doc 4444, 8.5.5.2.1: in RVSM airspace an aircraft within 200 ft of a level occupies it.
ALTITUDE_TOLERANCE_FT: Final = 200.0
# A report this near to a level is at it, even in a climb.
AT_LEVEL_FT: Final = 75.0
# A slower rate may be the noise of two altitudes.
LEAST_CLIMB_FT_S: Final = 250 / 60
# A climb or descent whose end is not known is taken to go on for this long, and then to the next level.
TREND_S: Final = 180.0
# A climb or descent may be begun this early, and is missed once it is this overdue.
STEP_EARLY_S, STEP_OVERDUE_S = 20.0, 45.0
# A report is sought this far from where it is expected, and this share of the time since the last.
SOUGHT_S, SOUGHT_SHARE = 90.0, 0.5
# Nearer than this share of the tolerance, an aircraft is on its legs, unless it points further off than the
# noise of a report could make it.
ON_LEGS_SHARE, TURNED_AWAY_NMI = 0.3, 6.0
# How many times the tolerance an aircraft may be off its legs while it turns.
TURNING_TOLERANCES: Final = 2.0
# One that is this far off them, and gets no further along them, has turned the wrong way.
STUCK_NMI: Final = 3.5
# Its pace is a mean over at most this long, since the wind changes. The filed speed counts as this much of
# it.
PACE_MEMORY_S, FILED_PACE_S = 90.0, 10.0
# Bounds on what a report may say of an aircraft's speed, and of its rates, over the filed ones.
PACE_RANGE, RATE_RANGE = (0.5, 1.6), (0.25, 3.0)
# Once it has been seen in a steady climb or descent, it keeps that rate to within this factor.
SEEN_SPREAD: Final = 1.1


class Seen(NamedTuple):
    """A track at its last fix. Kernels are given it as a plain tuple, which is quicker."""

    time_s: float
    point: Vector
    altitude_ft: float
    velocity: Vector
    """In nmi a second; 0 if it is not known."""
    measured_s: float
    """Over how long that is the mean."""
    climb_ft_s: float
    is_steady: bool
    has_levelled: bool
    is_turning: bool
    is_circling: bool


class Orders(NamedTuple):
    """What a report is held against."""

    route: Rows
    profile: Rows
    manoeuvres: Rows
    delay_s: float
    tolerance_nmi: float
    guessed_ft: float
    """The end of a climb or descent, where that is only a guess; else NaN."""


class Heard(NamedTuple):
    """A report against its orders."""

    over_ground: bool
    in_altitude: bool
    off_nmi: float
    high_ft: float
    anchor: Anchor
    """The next one, if the aircraft complies."""


@compiled
def hear(
    globe: Row, room: Layout, chord: Row, orders: Orders, before: Anchor, fields: tuple[Any, ...]
) -> Heard:
    """`fields` are those of `Seen`. `room` and `chord` are to work in."""
    seen, route = Seen(*fields), orders.route
    expected_s, within_s = seen.time_s - orders.delay_s, math.inf
    if before.time_s < math.inf:
        taken_s = seen.time_s - before.time_s
        expected_s, within_s = before.route_s + taken_s * before.pace, SOUGHT_S + SOUGHT_SHARE * taken_s
    first_s = max(expected_s - within_s - 2 * RETURN_S, route[0].time_s)
    count = lay_out(
        room, globe, chord, route, orders.manoeuvres, Start(first_s, first_s, 1.0), expected_s + within_s
    )
    layout = Layout(room.legs[:count], room.route_times_s)
    place = abeam(globe, layout.legs, seen.point, seen.velocity, seen.measured_s, expected_s)
    route_s, is_drifting = route_time_at_s(layout, place.time_s), _is_drifting(place, orders.tolerance_nmi)
    over_ground = _is_on_its_legs(seen, place, orders.tolerance_nmi, is_drifting and before.is_drifting > 0)
    if place.off_nmi > STUCK_NMI and route_s < before.route_s + 1 and before.time_s < math.inf:
        over_ground = False
    if place.is_turning and not seen.is_turning and place.off_nmi > ON_LEGS_SHARE * orders.tolerance_nmi:
        over_ground = over_ground and not has_missed_turn(
            layout.legs, place.time_s, seen.velocity, seen.measured_s
        )

    lowest_ft, highest_ft, is_assigned = _targets_ft(orders, route_s)
    before_ft = before.altitude_ft if before.time_s < math.inf else _due_ft(orders, before, route_s)
    high_ft = seen.altitude_ft - min(max(seen.altitude_ft, lowest_ft), highest_ft)
    in_altitude = _makes_for_its_level(seen, high_ft, before_ft, orders.guessed_ft)

    climb_ft_s = seen.climb_ft_s if abs(seen.climb_ft_s) >= LEAST_CLIMB_FT_S else 0.0
    level_ft = 1000.0 * round(seen.altitude_ft / 1000)
    is_level = not climb_ft_s and lowest_ft <= level_ft <= highest_ft
    is_at_level = abs(seen.altitude_ft - level_ft) <= (ALTITUDE_TOLERANCE_FT if is_level else AT_LEVEL_FT)
    is_own_rate = lowest_ft == highest_ft and not is_assigned and high_ft * climb_ft_s < 0
    is_well_under_way = is_own_rate and seen.is_steady and abs(high_ft) > ALTITUDE_TOLERANCE_FT
    where = seen.time_s, route_s, level_ft if is_at_level else seen.altitude_ft, climb_ft_s
    paced = _paced(before, seen, place, route, route_s)
    rates = _rates(before, seen, orders.profile, route_s, is_well_under_way)
    aside_nmi = max((place.bound_off_nmi if place.is_turning else place.off_nmi) - ERROR_NMI, 0.0)
    if seen.is_circling:
        aside_nmi = max(aside_nmi, norm(seen.velocity) / TURN_RAD_S)
    drifting = 1.0 if is_drifting else 0.0
    anchor = Anchor(*where, *paced, *rates, aside_nmi, drifting, before.error_share)
    return Heard(over_ground, in_altitude, place.off_nmi, high_ft, anchor)


@compiled
def _is_drifting(place: Abeam, tolerance_nmi: float) -> bool:
    """Is it on its way out of the tolerance, or turning back? One report may be noise, so it takes two."""
    is_off = place.off_nmi > ON_LEGS_SHARE * tolerance_nmi or place.bound_off_nmi > TURNED_AWAY_NMI
    return is_off and not place.is_turning and place.bound_off_nmi > tolerance_nmi


@compiled
def _is_on_its_legs(seen: Seen, place: Abeam, tolerance_nmi: float, keeps_drifting: bool) -> bool:
    """In a turn, or on its way back, it is given more room: where it is going cannot yet be told."""
    if place.off_nmi <= tolerance_nmi and not keeps_drifting:
        return True
    if place.is_leaving and not seen.is_turning:
        return False
    is_unsettled = place.is_turning or seen.is_turning or place.off_nmi > tolerance_nmi > place.bound_off_nmi
    return is_unsettled and place.off_nmi <= TURNING_TOLERANCES * tolerance_nmi + 1.5 * place.swing_nmi


@compiled
def _targets_ft(orders: Orders, route_s: float) -> tuple[float, float, bool]:
    """The lowest and the highest altitude that it may now be making for, and whether a rate is assigned."""
    lowest_ft, highest_ft, is_assigned, step_s = math.inf, -math.inf, False, route_s - STEP_OVERDUE_S
    while step_s < route_s + STEP_EARLY_S:
        target_ft, rate_ft_s, step_s = step_at(orders.profile, orders.manoeuvres, step_s)
        lowest_ft, highest_ft = min(lowest_ft, target_ft), max(highest_ft, target_ft)
        is_assigned = is_assigned or rate_ft_s > 0
    return lowest_ft, highest_ft, is_assigned


@compiled
def _due_ft(orders: Orders, before: Anchor, route_s: float) -> float:
    """The furthest from its level that a first report may find it."""
    held = in_force(orders.manoeuvres, LEVEL_CHANGE, route_s)[0]
    if held >= 0 and orders.manoeuvres[held].start_s < before.route_s:
        return float(orders.manoeuvres[held].altitude_ft)
    return altitudes_at(orders.profile, route_s - SOUGHT_S)[0]


@compiled
def _makes_for_its_level(seen: Seen, high_ft: float, before_ft: float, guessed_ft: float) -> bool:
    """Is it at the altitude that it has been told, or on its way there from where it was?"""
    is_moving = abs(seen.climb_ft_s) >= LEAST_CLIMB_FT_S
    if is_moving and (guessed_ft - seen.altitude_ft) / seen.climb_ft_s < 0.75 * TREND_S:
        # It has not levelled off, so the guess must move on.
        return False
    if abs(high_ft) <= ALTITUDE_TOLERANCE_FT:
        return True
    away = np.sign(high_ft)
    is_leaving = (
        away * seen.climb_ft_s >= LEAST_CLIMB_FT_S
        or away * (seen.altitude_ft - before_ft) > ALTITUDE_TOLERANCE_FT
    )
    # One that was only guessed to go on is believed at once when it stops.
    return not (is_leaving or seen.has_levelled or (not is_moving and not math.isnan(guessed_ft)))


@compiled
def _paced(before: Anchor, seen: Seen, place: Abeam, route: Rows, route_s: float) -> tuple[float, float]:
    """Its pace, and for how long that has been measured."""
    if place.is_turning or seen.is_turning or not norm(seen.velocity):
        return before.pace, before.paced_s
    since_s = max(route_s - max(seen.measured_s, 1.0), route[0].time_s)
    filed_nmi_s = route[row_at(route, route_s)].speed_nmi_s
    if since_s + 0.5 < route_s <= route[len(route) - 1].exit_s:
        filed_nmi_s = length_between_nmi(route, since_s, route_s) / (route_s - since_s)
    taken_s = min(seen.time_s - before.time_s, PACE_MEMORY_S)
    if taken_s <= 0:
        taken_s = seen.measured_s if seen.measured_s else PACE_MEMORY_S
    pace = min(max(norm(seen.velocity) / filed_nmi_s, PACE_RANGE[0]), PACE_RANGE[1])
    weight = taken_s / (taken_s + min(before.paced_s, PACE_MEMORY_S) + FILED_PACE_S)
    return before.pace + weight * (pace - before.pace), before.paced_s + taken_s


@compiled
def _rates(
    before: Anchor, seen: Seen, profile: Rows, route_s: float, is_measured: bool
) -> tuple[float, float, float, float]:
    """Its paces and spreads of climb and descent.

    The first steady rate counts whole, and each later one half.
    """
    climb_pace, descent_pace, climb_spread, descent_spread = before[6:10]
    if is_measured:
        filed_ft_s = filed_rate_ft_s(profile, seen.altitude_ft, np.sign(seen.climb_ft_s), route_s)[0]
        pace = min(max(abs(seen.climb_ft_s) / filed_ft_s, RATE_RANGE[0]), RATE_RANGE[1])
        if seen.climb_ft_s > 0:
            climb_pace, climb_spread = (
                (climb_pace + pace) / 2 if climb_spread == SEEN_SPREAD else pace,
                SEEN_SPREAD,
            )
        else:
            descent_pace = (descent_pace + pace) / 2 if descent_spread == SEEN_SPREAD else pace
            descent_spread = SEEN_SPREAD
    return climb_pace, descent_pace, climb_spread, descent_spread
