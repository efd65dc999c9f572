"""What a position report means for a flight plan: nothing, or a new passage from where the aircraft is."""

from typing import Final

from cdstream.airspace.filed import with_manoeuvres
from cdstream.airspace.trajectories import altitudes_at
from cdstream.planner.flights.route_passage import MissError, RoutePassage
from cdstream.planner.following.conformance import (
    ALTITUDE_TOLERANCE_FT,
    Progress,
    Report,
    Resumed,
    is_at_altitude,
    progress_of,
)
from cdstream.solver.board.board import Variant
from cdstream.wire.rejections import EventError
from cdstream.wire.sector import LEVEL_REACH_FT

# Further from its route than this, a report is taken for another aircraft's.
MAX_OFF_ROUTE_NMI: Final = 100.0
# An aircraft this near to a first point below the sector is still at its aerodrome.
AERODROME_NMI: Final = 5.0
# With less than this left of a route, there is nothing to plan.
LEAST_LEFT_S: Final = 5.0


def late_s_if_it_fits(passage: RoutePassage, variant: Variant, report: Report) -> float | None:
    """How late the flight is, if the report fits its clearance; otherwise None."""
    context, delay_s = passage.context, variant.delay_s
    flown = with_manoeuvres(context.ground, passage.whole, variant.manoeuvres)
    on_time = progress_of(context.ground, flown, report, delay_s, passage.uncertainty_s)
    on_track = on_time.off_nmi <= context.sector.position_tolerance_nmi
    if on_track and is_at_altitude(flown, report, on_time.route_s, passage.climb_uncertainty_s):
        return report.time_s - delay_s - on_time.route_s
    return None


def passage_from(passage: RoutePassage, variant: Variant, report: Report) -> RoutePassage | None:
    """For a report that does not fit. None if it comes from where the sector does not care.

    Raises `EventError` if it cannot be this flight's.
    """
    context, delay_s = passage.context, variant.delay_s
    flown = with_manoeuvres(context.ground, passage.whole, variant.manoeuvres)
    progress = progress_of(context.ground, flown, report, delay_s)
    if _is_still_on_the_ground(passage, report, delay_s):
        return None
    if progress.off_nmi > MAX_OFF_ROUTE_NMI:
        field = "lat" if context.ground.geographic else "x"
        raise EventError("impossible", f"it is {progress.off_nmi:,.0f} nmi from the flight's route", field)
    if _has_left(passage, report, progress):
        return None

    resumed = Resumed(context.ground, passage.route, variant.manoeuvres, report, progress, passage.rates)
    try:
        onward = RoutePassage(context, passage.request, points=resumed.points(passage.points))
    except MissError:
        return None
    onward.resumed = resumed.manoeuvres
    if progress.route_s >= passage.entry_s:
        # It is planned from its first entry to its last exit, even where it is outside in between.
        onward.entry_s = float(onward.route.times_s[0])
    off_ft = report.altitude_ft - altitudes_at(flown.profile, progress.route_s)[0]
    onward.deviation = _in_words(report.time_s - delay_s - progress.route_s, progress, off_ft)
    return onward


def _has_left(passage: RoutePassage, report: Report, progress: Progress) -> bool:
    """Being past the exit is not enough: it may have stayed at its level, or be off its track."""
    if progress.route_s > passage.route.times_s[-1] - LEAST_LEFT_S:
        return True
    is_past_exit = progress.route_s > passage.exit_s - LEAST_LEFT_S
    return is_past_exit and not passage.context.members.contain(report.coordinates, report.altitude_ft)


def _is_still_on_the_ground(passage: RoutePassage, report: Report, delay_s: float) -> bool:
    """Is it at its first point, below the sector, and not yet late?"""
    route, (first, second) = passage.route, passage.route.coordinates[0].tolist()
    below_ft = min(
        route.altitudes_ft[0] + ALTITUDE_TOLERANCE_FT, 100 * passage.context.sector.levels[0] - LEVEL_REACH_FT
    )
    return bool(
        report.time_s <= route.times_s[0] + delay_s + passage.uncertainty_s
        and report.altitude_ft < below_ft
        and passage.context.ground.course(report.coordinates, (first, second))[1] < AERODROME_NMI
    )


def _in_words(late_s: float, progress: Progress, high_ft: float) -> str:
    """How a report is off its clearance, leaving out what would round to nothing."""
    parts = []
    if abs(late_s) >= 0.5:
        parts.append(f"{abs(late_s):,.0f} s {'late' if late_s > 0 else 'early'}")
    if progress.off_nmi >= 0.05:
        parts.append(f"{progress.off_nmi:.1f} nmi off its track")
    if abs(high_ft) > ALTITUDE_TOLERANCE_FT:
        parts.append(f"{abs(high_ft):,.0f} ft {'high' if high_ft > 0 else 'low'}")
    return f"Has reported {' and '.join(parts) or 'off its clearance'}, and goes on from there."
