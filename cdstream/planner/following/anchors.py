"""What tactical mode makes of a report: whether the aircraft complies, its own pace, and its errors."""

import math
import os
from typing import Final

from cdstream.airspace.prediction.anchor import Anchor
from cdstream.airspace.prediction.locating import Located
from cdstream.planner.following.profiles import ALTITUDE_TOLERANCE_FT, TREND_S
from cdstream.planner.following.track import LEAST_CLIMB_FT_S, Track


def _T(name: str, default: float) -> float:  # noqa: N802
    return float(os.environ.get(name, default))


# An aircraft may be this far from its prediction, and this share of what it has flown since its last report.
ERROR_NMI: Final = _T("E0", 0.08)
ERROR_SHARE: Final = _T("ES", 0.01)
# One that follows no route may turn at any time.
OFF_ROUTE_ERROR_SHARE: Final = _T("EO", 0.012)
# How many times faster or slower than filed it may climb and descend; and than it has been seen to.
CLIMB_SPREAD, DESCENT_SPREAD, SEEN_SPREAD = _T("CS", 1.45), _T("DS", 1.3), _T("SS", 1.15)
# Its pace is a mean over at most this long: the wind changes. The filed speed counts as this much of it.
PACE_MEMORY_S, FILED_PACE_S = _T("PM", 90.0), 10.0
# Bounds on what a report may say of an aircraft's speed, and of its rates, over the filed ones.
PACE_RANGE, RATE_RANGE = (0.5, 1.6), (0.25, 3.0)
# Nearer than this share of the tolerance, an aircraft is on its legs wherever it points.
ON_LEGS_SHARE: Final = 0.3
# How many times the tolerance an aircraft may be off its legs while it turns.
UNSETTLED_TOLERANCES: Final = _T("UT", 2.0)
# No report that is believed points further off than this by its noise alone.
TURNED_AWAY_NMI: Final = 6.0
# A report this near to a level is at it, even in a climb.
AT_LEVEL_FT: Final = 75.0


def before_any_report(route_s: float, altitude_ft: float) -> Anchor:
    return Anchor(
        math.inf,
        route_s,
        altitude_ft,
        climb_spread=CLIMB_SPREAD,
        descent_spread=DESCENT_SPREAD,
        error_nmi=ERROR_NMI,
        error_share=ERROR_SHARE,
    )


def is_drifting(place: Located, tolerance_nmi: float) -> bool:
    """Is it on its way out of the tolerance, or turning back? One report may be noise, so it takes two."""
    is_off = place.off_nmi > ON_LEGS_SHARE * tolerance_nmi or place.bound_off_nmi > TURNED_AWAY_NMI
    return is_off and not place.is_turning and place.bound_off_nmi > tolerance_nmi


def is_on_its_legs(track: Track, place: Located, tolerance_nmi: float, has_drifted: bool) -> bool:
    """In a turn, or on its way back, it is given more room: where it is going cannot yet be told."""
    if place.off_nmi <= tolerance_nmi and not (has_drifted and is_drifting(place, tolerance_nmi)):
        return True
    is_returning = place.off_nmi > tolerance_nmi > place.bound_off_nmi
    is_unsettled = place.is_turning or is_returning or track.is_turning
    return is_unsettled and place.off_nmi <= UNSETTLED_TOLERANCES * tolerance_nmi + 1.5 * place.swing_nmi


def makes_for_its_level(track: Track, place: Located, before_ft: float, guessed_ft: float | None) -> bool:
    """Is it at the altitude that it has been told, or on its way there from where it was?"""
    altitude_ft, climb_ft_s = track.last.altitude_ft, track.climb_ft_s or 0.0
    if (
        guessed_ft is not None
        and abs(climb_ft_s) >= LEAST_CLIMB_FT_S
        and (guessed_ft - altitude_ft) / climb_ft_s < TREND_S * 0.75
    ):
        # It has not levelled off, so the guess must move on.
        return False
    above_ft, below_ft = altitude_ft - place.highest_ft, place.lowest_ft - altitude_ft
    if max(above_ft, below_ft) <= ALTITUDE_TOLERANCE_FT:
        return True
    away = 1 if above_ft > 0 else -1
    is_leaving = (
        away * climb_ft_s >= LEAST_CLIMB_FT_S or away * (altitude_ft - before_ft) > ALTITUDE_TOLERANCE_FT
    )
    return not (is_leaving or track.has_levelled)


def after_report(
    before: Anchor | None, paced_s: float, track: Track, place: Located, is_off_route: bool
) -> Anchor:
    """`paced_s` is for how long its pace has been measured."""
    fix, climb_ft_s = track.last, track.climb_ft_s or 0.0
    *_, pace, climb_pace, descent_pace, climb_spread, descent_spread, _, _, _ = before or before_any_report(
        0.0, 0.0
    )
    if track.has_velocity and not place.is_turning:
        taken_s = (
            min(fix.time_s - before.time_s if before else 0.0, PACE_MEMORY_S)
            or track.measured_s
            or PACE_MEMORY_S
        )
        seen = min(max(math.hypot(*track.velocity) / place.filed_nmi_s, PACE_RANGE[0]), PACE_RANGE[1])
        pace += (seen - pace) * taken_s / (taken_s + min(paced_s, PACE_MEMORY_S) + FILED_PACE_S)
    to_go_ft = abs(place.lowest_ft - fix.altitude_ft)
    if track.is_steady and climb_ft_s * place.filed_ft_s > 0 and to_go_ft > ALTITUDE_TOLERANCE_FT:
        seen = min(max(climb_ft_s / place.filed_ft_s, RATE_RANGE[0]), RATE_RANGE[1])
        if climb_ft_s > 0:
            climb_pace, climb_spread = _learnt(climb_pace, climb_spread, seen), SEEN_SPREAD
        else:
            descent_pace, descent_spread = _learnt(descent_pace, descent_spread, seen), SEEN_SPREAD

    level_ft = round(fix.altitude_ft, -3)
    is_level = abs(climb_ft_s) < LEAST_CLIMB_FT_S and place.lowest_ft <= level_ft <= place.highest_ft
    is_at_level = abs(fix.altitude_ft - level_ft) <= (ALTITUDE_TOLERANCE_FT if is_level else AT_LEVEL_FT)
    return Anchor(
        fix.time_s,
        place.route_s,
        level_ft if is_at_level else fix.altitude_ft,
        climb_ft_s if abs(climb_ft_s) >= LEAST_CLIMB_FT_S else 0.0,
        pace,
        climb_pace,
        descent_pace,
        climb_spread,
        descent_spread,
        max((place.bound_off_nmi if place.is_turning else place.off_nmi) - ERROR_NMI, 0.0),
        ERROR_NMI,
        OFF_ROUTE_ERROR_SHARE if is_off_route else ERROR_SHARE,
    )


def _learnt(pace: float, spread: float, seen: float) -> float:
    """The first steady rate counts whole, and each later one half."""
    return (pace + seen) / 2 if spread == SEEN_SPREAD else seen
