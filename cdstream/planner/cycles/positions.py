"""What a position report comes to: nothing, a new prediction, or a new passage."""

import math
from typing import Final, NamedTuple

from cdstream.planner.flights import deviations
from cdstream.planner.flights.fleet import Fleet, Flight
from cdstream.planner.flights.requests import kind_of_passage
from cdstream.planner.flights.route_passage import Fit, RoutePassage
from cdstream.planner.flights.strategic_passage import StrategicPassage
from cdstream.planner.flights.tactical_passage import TacticalPassage
from cdstream.planner.following.track import Fix, Track
from cdstream.planner.following.ways import LEAST_LEFT_S, place_on
from cdstream.planner.messages.answers import Occasion
from cdstream.planner.messages.news import is_newly_late, is_news
from cdstream.planner.messages.speed_advice import Drift, needs_advice
from cdstream.solver.board.board import Variant
from cdstream.wire.rejections import EventError
from cdstream.wire.reports import PositionReport

# Further from its route than this, one report is taken for another aircraft's.
MAX_OFF_ROUTE_NMI: Final = 100.0
# A first report that is further than these from the flight plan is believed only once a second agrees.
FAR_NMI, FAR_FT, FAR_S = 10.0, 3000.0, 900.0
# An aircraft without a flight plan is planned from this long before it enters.
UNPLANNED_AHEAD_S: Final = 600.0
# Whether one outside is bound for the sector is worked out only this often.
OUTSIDE_PERIOD_S: Final = 15.0


class Outcome(NamedTuple):
    """Of a report. By default it changes no passage."""

    is_believed: bool = True
    passage: RoutePassage | None = None
    occasion: Occasion | None = None
    """With no passage, it takes the flight off the board."""
    is_followed: bool = False
    """A tactical flight's anchor has moved."""
    drift: Drift | None = None


DOUBTED, UNCHANGED, FOLLOWED = Outcome(is_believed=False), Outcome(), Outcome(is_followed=True)


def hear(
    fleet: Fleet,
    flight: Flight,
    passage: RoutePassage,
    flown: Variant,
    track: Track,
    fix: Fix,
    report: PositionReport,
) -> Outcome:
    """For an aircraft that is on the board. Raises `EventError` for a report that is far from its route."""
    late_s = passage.late_s_if_it_fits(fix, flown) if isinstance(passage, StrategicPassage) else None
    is_expected = (
        True if late_s is not None else None if track.fix else _is_near_its_plan(passage, flown, fix)
    )
    if not track.hear(fix, report, passage.filing.fastest_kt, is_expected):
        if not passage.unplanned and (off_nmi := passage.nearest(fix, flown)[1]) > MAX_OFF_ROUTE_NMI:
            field = "lat" if fleet.context.ground.geographic else "x"
            raise EventError("impossible", f"it is {off_nmi:,.0f} nmi from the flight's route", field)
        return DOUBTED
    if not passage.unplanned and deviations.is_parked(passage, track):
        put_off = deviations.passage_put_off(passage, fix)
        return Outcome(passage=put_off, occasion=Occasion.POSITION) if put_off else UNCHANGED
    if track.on_ground:
        return (
            Outcome(occasion=Occasion.GONE)
            if passage.unplanned and not flight.has_left(fix.time_s)
            else UNCHANGED
        )

    if late_s is not None and not passage.runs_out(fix.time_s - late_s):
        drift = Drift(fix.time_s, late_s)
        return Outcome(drift=drift) if needs_advice(flight, passage, drift) else UNCHANGED
    fit = passage.fit(track, flown)
    if isinstance(passage, TacticalPassage):
        if (
            fit.over_ground
            and fit.in_altitude
            and passage.covers(fix, fit.route_s)
            and not passage.runs_out(fit.route_s)
        ):
            passage.move_anchor(track)
            if not is_newly_late(flight, passage):
                return FOLLOWED
            onward = passage.again(flown, passage.earlier)
            onward.news = "Its prediction has changed."
            return Outcome(passage=onward, occasion=Occasion.POSITION)
        if reverted := _as_told_before(passage, track):
            return Outcome(passage=reverted, occasion=Occasion.POSITION)
    return _deviation(fleet, flight, passage, track, fit)


def hear_unplanned(fleet: Fleet, flight_id: str, track: Track, fix: Fix, report: PositionReport) -> Outcome:
    """For an aircraft that is not on the board. It is planned once it is seen to move, in or near the sector."""
    context = fleet.context
    if not track.hear(fix, report, 0.0, None):
        return DOUBTED
    if track.on_ground or not track.has_velocity:
        return UNCHANGED
    if fix.time_s < track.looked_s + OUTSIDE_PERIOD_S and not context.members.contain(
        fix.point, fix.altitude_ft
    ):
        return UNCHANGED
    passage = deviations.passage_without_plan(None, kind_of_passage(context), context, flight_id, track, None)
    if not passage or passage.entry_s > fix.time_s + UNPLANNED_AHEAD_S:
        track.looked_s = fix.time_s
        return UNCHANGED
    passage.news = "Has no flight plan, and is planned as it flies."
    return Outcome(passage=passage, occasion=Occasion.POSITION)


def _is_near_its_plan(passage: RoutePassage, flown: Variant, fix: Fix) -> bool:
    route_s, off_nmi = passage.nearest(fix, flown)
    late_s, high_ft = fix.time_s - flown.delay_s - route_s, fix.altitude_ft - passage.altitude_ft(route_s)
    return off_nmi <= FAR_NMI and abs(high_ft) <= FAR_FT and abs(late_s) <= FAR_S


def _as_told_before(passage: TacticalPassage, track: Track) -> TacticalPassage | None:
    """If the aircraft flies as it did before its last orders, it has not heard them, or will not follow them."""
    for index, (revision, variant) in reversed(list(enumerate(passage.earlier))):
        fit = passage.fit(track, variant)
        if (
            fit.over_ground
            and fit.in_altitude
            and passage.covers(track.last, fit.route_s)
            and not passage.runs_out(fit.route_s)
        ):
            passage.move_anchor(track)
            track.ignored += 1
            onward = passage.again(variant, passage.earlier[:index])
            onward.news = f"Is not following revision {revision}, and is planned as it flies."
            return onward
    return None


def _deviation(fleet: Fleet, flight: Flight, passage: RoutePassage, track: Track, fit: Fit) -> Outcome:
    context, fix = fleet.context, track.last
    is_inside = context.members.contain(fix.point, fix.altitude_ft)
    if (
        fit.route_s > passage.exit_s - LEAST_LEFT_S
        and not is_inside
        and not (track.has_velocity and not fit.over_ground)
    ):
        # Being past the exit is not enough: it may have stayed at its level, or be turning back.
        return _gone(passage, track, fit)
    if passage.unplanned:
        if not track.has_velocity:
            return UNCHANGED
        onward = deviations.passage_without_plan(passage, type(passage), context, flight.id, track, fit)
        if not onward:
            return UNCHANGED if flight.has_left(fix.time_s) else Outcome(occasion=Occasion.GONE)
    elif not (
        onward := deviations.passage_from(passage, type(passage), context, passage.request, track, fit)
    ):
        return UNCHANGED
    off_route_nmi = (
        place_on(passage.filing, track, passage.late_s).off_nmi if onward.way and onward.way.filed else 0.0
    )
    onward.news = deviations.in_words(fit, onward.way, off_route_nmi if math.isfinite(off_route_nmi) else 0.0)
    if isinstance(onward, TacticalPassage) and not is_news(flight, passage, onward):
        return Outcome(passage=onward, occasion=Occasion.PREDICTION)
    return Outcome(passage=onward, occasion=Occasion.POSITION)


def _gone(passage: RoutePassage, track: Track, fit: Fit) -> Outcome:
    """A tactical flight that has left early must not go on flying on the board."""
    if not isinstance(passage, TacticalPassage):
        return UNCHANGED
    assert passage.flown is not None
    passage.fit(track, passage.flown)
    passage.move_anchor(track)
    return FOLLOWED
