"""How close two trajectories come while they are not separated vertically.

Bands are linear between their points, so the time during which two pieces of band are too close is
found in closed form. Only the legs flown in that time are compared, by `approach_of_legs`.

With time uncertainty, each flight's time is narrowed to when it is too close to any altitude that the
other may then have. That is exact if one of them is level, and errs on the safe side if neither is.
"""

import math
from typing import Final, NamedTuple

from cdstream.airspace.approach import TOLERANCE_NMI, Approach, approach_of_legs, surely_apart
from cdstream.airspace.compiled import Rows, compiled
from cdstream.airspace.legs import Leg, part_of
from cdstream.airspace.trajectories import Trajectory, load_leg, row_at, while_below

# ICAO Doc 4444, 5.3.2: 1,000 ft in RVSM airspace, which ends at FL410, and 2,000 ft above.
MINIMUM_FT: Final = 1000.0
UPPER_MINIMUM_FT: Final = 2000.0
RVSM_CEILING_FT: Final = 41_000.0
# Two flights exactly one minimum apart are separated, whatever the last bits of their altitudes.
ROUNDING_FT: Final = 0.01


class _Piece(NamedTuple):
    """A band from one of its points to the next, with the delay added."""

    start_s: float
    end_s: float
    low_ft: float
    high_ft: float
    low_ft_s: float
    high_ft_s: float


@compiled
def vertical_minimum_ft(one_high_ft: float, other_high_ft: float) -> float:
    upper = min(one_high_ft, other_high_ft) > RVSM_CEILING_FT - ROUNDING_FT
    return (UPPER_MINIMUM_FT if upper else MINIMUM_FT) - ROUNDING_FT


@compiled
def loss_time_s(a: Trajectory, b: Trajectory, from_s: float, to_s: float, since_s: float) -> float:
    """An early time of `a`'s, between those two, at which separation is lost; infinite if it never is.

    It misses no loss, and reports none if the flights keep twice `TOLERANCE_NMI` more than they need.
    """
    limit_nmi = a.radius_nmi + b.radius_nmi + TOLERANCE_NMI
    found = approach(a, b, from_s, to_s, since_s, limit_nmi, limit_nmi)
    return found.first_s if found.distance_nmi < limit_nmi else math.inf


@compiled
def arcs_collide(a: Trajectory, b: Trajectory) -> bool:
    """For two undelayed flights on one level that each have one leg, with or without its guards."""
    limit_nmi, always = a.radius_nmi + b.radius_nmi + TOLERANCE_NMI, (-math.inf, math.inf)
    errors_nmi, spread_s = a.legs[0].error_nmi + b.legs[0].error_nmi, a.uncertainty_s + b.uncertainty_s
    # A guard stays nearer to its arc's tangent than the arc would, so one look can rule out all three legs.
    if surely_apart(_carried_on(a.legs), _carried_on(b.legs), spread_s, limit_nmi + errors_nmi):
        return False
    found = _over_ground(a, b, always, always, Approach(limit_nmi, math.nan, math.nan), limit_nmi)
    return found.distance_nmi < limit_nmi


@compiled
def _carried_on(legs: Rows) -> Leg:
    """The middle leg, flown for as long as all of them."""
    leg = load_leg(legs[len(legs) // 2], 0.0, -math.inf, math.inf)
    return part_of(leg, legs[0].time_s, legs[len(legs) - 1].exit_s, 0.0)


@compiled
def approach(
    a: Trajectory,
    b: Trajectory,
    from_s: float,
    to_s: float,
    since_s: float,
    within_nmi: float,
    stop_below_nmi: float,
) -> Approach:
    """The closest approach, with `a` between two times; `within_nmi` itself if there is none closer.

    The first that is found under `stop_below_nmi` is returned at once. The legs' errors are taken off the
    distance. What surely happens before `since_s` does not count, nor what comes after either's `until_s`,
    nor a conflict of two guards.
    """
    best, spread_s = Approach(within_nmi, math.nan, math.nan), a.uncertainty_s + b.uncertainty_s
    from_s, b_from_s = max(from_s, since_s - a.uncertainty_s), since_s - b.uncertainty_s
    until_s = min(a.until_s, b.until_s)
    to_s = min(to_s, until_s)
    for i in range(row_at(a.band, from_s - a.delay_s), len(a.band) - 1):
        ours = _piece(a, i)
        start_s, end_s = max(ours.start_s, from_s), min(ours.end_s, to_s)
        if start_s > to_s:
            break
        for j in range(row_at(b.band, start_s - spread_s - b.delay_s), len(b.band) - 1):
            theirs = _piece(b, j)
            if theirs.start_s > end_s + spread_s:
                break
            reaches_ceiling = vertical_minimum_ft(_top_ft(ours), _top_ft(theirs)) > MINIMUM_FT
            for upper in False, True:
                if upper and not reaches_ceiling:
                    break
                a_first_s, a_last_s = _vertically_too_close(ours, theirs, spread_s, upper)
                a_period = max(a_first_s, start_s), min(a_last_s, end_s)
                if a_period[0] < a_period[1]:
                    b_first_s, b_last_s = _vertically_too_close(theirs, ours, spread_s, upper)
                    b_period = max(b_first_s, b_from_s), min(b_last_s, until_s)
                    best = _over_ground(a, b, a_period, b_period, best, stop_below_nmi)
                    if best.distance_nmi < stop_below_nmi:
                        return best
    return best


@compiled
def _piece(path: Trajectory, index: int) -> _Piece:
    first, second = path.band[index], path.band[index + 1]
    per_s = 1 / (second.time_s - first.time_s)
    rates = (second.low_ft - first.low_ft) * per_s, (second.high_ft - first.high_ft) * per_s
    return _Piece(
        first.time_s + path.delay_s, second.time_s + path.delay_s, first.low_ft, first.high_ft, *rates
    )


@compiled
def _top_ft(piece: _Piece) -> float:
    return piece.high_ft + max(piece.high_ft_s, 0.0) * (piece.end_s - piece.start_s)


@compiled
def _vertically_too_close(own: _Piece, other: _Piece, spread_s: float, upper: bool) -> tuple[float, float]:
    """When `own` is within the minimum of `other`; if `upper`, the greater one, which holds from FL410."""
    minimum_ft, at_s = (UPPER_MINIMUM_FT if upper else MINIMUM_FT) - ROUNDING_FT, own.start_s
    other_low_ft = other.low_ft + other.low_ft_s * (at_s - other.start_s) - abs(other.low_ft_s) * spread_s
    other_high_ft = other.high_ft + other.high_ft_s * (at_s - other.start_s) + abs(other.high_ft_s) * spread_s
    period = own.start_s, own.end_s
    period = while_below(
        *period, at_s, own.low_ft - other_high_ft, own.low_ft_s - other.high_ft_s, minimum_ft
    )
    period = while_below(
        *period, at_s, other_low_ft - own.high_ft, other.low_ft_s - own.high_ft_s, minimum_ft
    )
    if upper:
        period = while_below(*period, at_s, RVSM_CEILING_FT - own.high_ft, -own.high_ft_s, ROUNDING_FT)
    return period


@compiled
def _over_ground(
    a: Trajectory,
    b: Trajectory,
    a_period: tuple[float, float],
    b_period: tuple[float, float],
    best: Approach,
    stop_below_nmi: float,
) -> Approach:
    """`best`, or a closer approach of the legs that the two fly in those periods."""
    spread_s = a.uncertainty_s + b.uncertainty_s
    first_s, last_s = max(a_period[0], b_period[0] - spread_s), min(a_period[1], b_period[1] + spread_s)
    for i in range(row_at(a.legs, first_s - a.delay_s), len(a.legs)):
        if a.legs[i].time_s + a.delay_s >= last_s:
            break
        ours = load_leg(a.legs[i], a.delay_s, first_s, last_s)
        for j in range(row_at(b.legs, ours.entry_s - spread_s - b.delay_s), len(b.legs)):
            if b.legs[j].time_s + b.delay_s >= ours.exit_s + spread_s:
                break
            theirs = load_leg(b.legs[j], b.delay_s, *b_period)
            if theirs.entry_s >= theirs.exit_s or (a.legs[i].guard and b.legs[j].guard):
                continue
            error_nmi = a.legs[i].error_nmi + b.legs[j].error_nmi
            within_nmi = best.distance_nmi + error_nmi
            if surely_apart(ours, theirs, spread_s, within_nmi):
                continue
            found = approach_of_legs(ours, theirs, spread_s, within_nmi, stop_below_nmi + error_nmi)
            if found.distance_nmi < within_nmi:
                best = Approach(found.distance_nmi - error_nmi, found.first_s, found.second_s)
                if best.distance_nmi < stop_below_nmi:
                    return best
    return best
