"""The passage of an aircraft that is not where its clearance has it."""

from typing import Final

from cdstream.airspace.manoeuvres import DETOUR
from cdstream.airspace.prediction.hearing import ALTITUDE_TOLERANCE_FT
from cdstream.planner.flights.route_passage import AT_POINT_S, Fit, MissError, RoutePassage
from cdstream.planner.flights.tactical_passage import GROUND_FT, TacticalPassage
from cdstream.planner.following import ways
from cdstream.planner.following.filing import Filing
from cdstream.planner.following.track import Fix, Track
from cdstream.planner.sector.context import SectorContext
from cdstream.solver.board.board import Variant
from cdstream.wire.events import MIN_SPEED_KT, FlightPlan
from cdstream.wire.rejections import EventError
from cdstream.wire.values import unchecked

# An aircraft this near to a first point on the ground may still be at its aerodrome.
AERODROME_NMI: Final = 5.0
# Air pressure moves a pressure altitude by up to about this much.
PRESSURE_FT: Final = 1500.0
# An aircraft that moves no faster than this is taxiing.
TAXI_KT: Final = 50.0
# One that is late to leave is put off by at least this much, and by more the later it is.
LEAST_PUT_OFF_S, MOST_PUT_OFF_S = 300.0, 1800.0
# A report this much earlier than its flight plan could have the aircraft there is of another flight.
MAX_EARLY_S: Final = 1800.0


def passage_from(
    before: RoutePassage | None,
    kind: type[RoutePassage],
    context: SectorContext,
    plan: FlightPlan,
    track: Track,
    fit: Fit | None,
) -> RoutePassage | None:
    """From the track's last fix on, under that plan. None if its way then misses the sector.

    `fit` is that of the fix on the passage `before`, if the flight had one.
    """
    filing = before.filing if before and plan is before.request else Filing(context.ground, plan)
    under_way, kept = before.under_way(track, fit, filing) if before and fit else (ways.UnderWay(), Variant())
    place = ways.place_on(filing, track, before.late_s if before and not before.unplanned else 0.0)
    if under_way.rejoin_s and under_way.rejoin_s < place.time_s + ways.LEAST_LEFT_S:
        under_way = under_way._replace(rejoin_s=None, rejoin_in_s=None)
    is_inside = context.members.contain(track.last.point, track.last.altitude_ft)
    if (
        not is_inside
        and place.time_s > filing.route.times_s[-1] - ways.LEAST_LEFT_S
        and not track.has_velocity
    ):
        return None
    rates = before.rates if before else kind(context, plan, filing=filing).rates
    try:
        onward = kind(
            context, plan, way=ways.way_of(filing, track, place, is_inside, under_way, rates), filing=filing
        )
    except MissError:
        return None
    except EventError:
        # No route can be flown from there, as when the aircraft is on top of its next point.
        if not (
            track.has_velocity
            and (
                onward_without := _passage_on(
                    context, kind, plan, ways.way_without_plan(context.ground, track, None), filing
                )
            )
        ):
            return None
        onward, kept = onward_without, Variant()
    if before and fit and before.entry_s <= fit.route_s <= before.exit_s:
        # It is planned from its first entry to its last exit, even where it is outside in between.
        onward.entry_s = float(onward.route.times_s[0])
    _started(onward, before, kept, track, fit)
    if under_way.rejoin_s and onward.way and not (onward.way.off_route or _begins_on_detour(onward)):
        # All that is left of its detour is the way back.
        words = f"{ways.proceeding(filing, under_way.rejoin_s)} {onward.way.words}".rstrip()
        onward.way = onward.way._replace(words=words)
    return onward


def _begins_on_detour(passage: RoutePassage) -> bool:
    assert passage.flown is not None
    first_s = passage.route.times_s[0] + AT_POINT_S
    return any(each.kind == DETOUR and each.start_s <= first_s for each in passage.flown.manoeuvres)


def passage_without_plan(
    before: RoutePassage | None,
    kind: type[RoutePassage],
    context: SectorContext,
    flight_id: str,
    track: Track,
    fit: Fit | None,
) -> RoutePassage | None:
    """Its `request` is only its prediction. None if that misses the sector."""
    under_way, kept = (
        before.under_way(track, fit, before.filing) if before and fit else (ways.UnderWay(), Variant())
    )
    way = ways.way_without_plan(context.ground, track, under_way.height)
    plan = unchecked(FlightPlan, {"sector": context.sector.id, "flight_id": flight_id, "route": way.points})
    if not (onward := _passage_on(context, kind, plan, way, None)):
        return None
    onward.unplanned = True
    return _started(onward, before, kept, track, fit)


def _passage_on(
    context: SectorContext, kind: type[RoutePassage], plan: FlightPlan, way: ways.Way, filing: Filing | None
) -> RoutePassage | None:
    try:
        return kind(context, plan, way=way, filing=filing)
    except EventError:
        return None


def _started(
    onward: RoutePassage, before: RoutePassage | None, kept: Variant, track: Track, fit: Fit | None
) -> RoutePassage:
    """With what it keeps of its manoeuvres, and of the orders that it may yet go back to."""
    onward.flown = Variant()
    if before and fit and type(before) is type(onward):
        onward.flown = onward.carry_on(before, kept, track, fit)
        for revision, variant in before.earlier:
            still = Variant(
                0,
                tuple(
                    each
                    for each in variant.manoeuvres
                    if each in kept.manoeuvres or each.start_s > fit.route_s
                ),
            )
            onward.earlier += ((revision, onward.carry_on(before, still, track, fit)),)
    if isinstance(onward, TacticalPassage):
        onward.start_from(before, track)
    return onward


def is_parked(passage: RoutePassage, track: Track) -> bool:
    """Is the aircraft still on the ground where its route begins?"""
    route, fix = passage.filing.route, track.last
    if not track.on_ground and fix.altitude_ft > GROUND_FT + 2 * PRESSURE_FT:
        return False
    first_ft = float(route.altitudes_ft[0])
    if not track.on_ground and fix.altitude_ft > first_ft + PRESSURE_FT:
        return False
    if (
        passage.context.ground.distance_nmi(fix.coordinates, passage.filing.points[0].coordinates)
        > AERODROME_NMI
    ):
        return False
    if track.on_ground or track.has_velocity:
        return track.on_ground or track.speed_kt < TAXI_KT
    # One report alone may be of an aircraft that has just left, but not if that is too early or it is too low
    # to count.
    return fix.altitude_ft < passage.context.floor_ft or fix.time_s < route.times_s[0] + passage.late_s


def passage_put_off(passage: RoutePassage, fix: Fix) -> RoutePassage | None:
    """For a parked aircraft. None while it may still leave as it is planned to."""
    assert passage.flown is not None
    if fix.time_s <= passage.route.times_s[0] + passage.flown.delay_s + passage.uncertainty_s:
        return None
    late_s = fix.time_s - float(passage.filing.route.times_s[0])
    later_s = round(late_s + min(max(late_s, LEAST_PUT_OFF_S), MOST_PUT_OFF_S))
    onward = type(passage)(
        passage.context, passage.request, way=ways.way_put_off(passage.filing, later_s), filing=passage.filing
    )
    onward.flown = Variant()
    onward.news = f"Is still on the ground, and is now taken to leave at {onward.points[0].time:%H:%M:%S}."
    return onward


def is_of_another_flight(filing: Filing, fix: Fix) -> bool:
    """Is the fix too early for that flight plan? The same callsign flies again later, or on another day."""
    early_s = filing.first_s - fix.time_s - MAX_EARLY_S
    if early_s <= 0:
        return False
    away_nmi = filing.ground.distance_nmi(fix.coordinates, filing.points[0].coordinates)
    # It may be on its way to a first point that is in the air.
    on_its_way_s = (
        away_nmi / max(filing.speeds_nmi_s[0], MIN_SPEED_KT / 3600)
        if filing.route.altitudes_ft[0] > GROUND_FT
        else 0.0
    )
    return bool(early_s > on_its_way_s)


def in_words(fit: Fit, way: ways.Way | None, off_route_nmi: float) -> str:
    """How a report is off its clearance, leaving out what would round to nothing."""
    parts = []
    if abs(fit.late_s) >= 0.5 and not (way and way.off_route):
        parts.append(f"{abs(fit.late_s):,.0f} s {'late' if fit.late_s > 0 else 'early'}")
    if fit.off_nmi >= 0.05:
        parts.append(f"{fit.off_nmi:.1f} nmi off its track")
    if off_route_nmi > fit.off_nmi + 1:
        parts.append(f"{off_route_nmi:.0f} nmi from its filed route")
    if abs(fit.high_ft) > ALTITUDE_TOLERANCE_FT:
        parts.append(f"{abs(fit.high_ft):,.0f} ft {'high' if fit.high_ft > 0 else 'low'}")
    instead = "on a track that leaves its route" if way and way.off_route else "off its clearance"
    onward = "is planned as it flies" if way and way.words else "goes on from there"
    return f"Has reported {' and '.join(parts) or instead}, and {onward}."
