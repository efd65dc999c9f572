"""What a position report comes to: nothing, a new prediction, or a new passage."""

from typing import Final, NamedTuple

from cdstream.airspace.prediction.hearing import LEAST_CLIMB_FT_S
from cdstream.planner.flights import deviations
from cdstream.planner.flights.fleet import Flight
from cdstream.planner.flights.passage import NO_SLOT
from cdstream.planner.flights.requests import kind_of_passage
from cdstream.planner.flights.route_passage import Fit, RoutePassage
from cdstream.planner.flights.strategic_passage import StrategicPassage
from cdstream.planner.flights.tactical_passage import TacticalPassage
from cdstream.planner.following.track import Fix, Track
from cdstream.planner.following.ways import LEAST_LEFT_S, place_on
from cdstream.planner.messages import news
from cdstream.planner.messages.answers import Occasion
from cdstream.planner.messages.speed_advice import Drift, needs_advice
from cdstream.planner.sector.context import SectorContext
from cdstream.solver.board.board import Variant
from cdstream.solver.board.watching import follow, renew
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
    """Of a believed report."""

    passage: RoutePassage | None = None
    occasion: Occasion | None = None
    """With no passage, it takes the flight off the board."""
    drift: Drift | None = None


UNCHANGED: Final = Outcome()


def is_believed(
    passage: RoutePassage, flown: Variant, track: Track, fix: Fix, report: PositionReport
) -> bool:
    """Gives a report to the track. Raises `EventError` if it is in doubt, and far from the flight's route."""
    is_expected = None
    if type(passage) is StrategicPassage and passage.late_s_if_it_fits(fix, flown) is not None:
        is_expected = True
    elif not track.fix:
        route_s, off_nmi = passage.nearest(fix, flown)
        late_s, high_ft = fix.time_s - flown.delay_s - route_s, fix.altitude_ft - passage.altitude_ft(route_s)
        is_expected = off_nmi <= FAR_NMI and abs(high_ft) <= FAR_FT and abs(late_s) <= FAR_S
    if track.hear(fix, report, passage.filing.fastest_kt, is_expected):
        return True
    if not passage.unplanned and (off_nmi := passage.nearest(fix, flown)[1]) > MAX_OFF_ROUTE_NMI:
        field = "lat" if passage.context.ground.geographic else "x"
        raise EventError("impossible", f"it is {off_nmi:,.0f} nmi from the flight's route", field)
    return False


def on_ground(flight: Flight, passage: RoutePassage, track: Track) -> Outcome | None:
    """None if the aircraft is in the air."""
    if not passage.unplanned and deviations.is_parked(passage, track):
        put_off = deviations.passage_put_off(passage, track.last)
        return Outcome(put_off, Occasion.POSITION) if put_off else UNCHANGED
    if not track.on_ground:
        return None
    return _gone(flight, track) if passage.unplanned else UNCHANGED


def strategic(flight: Flight, passage: StrategicPassage, flown: Variant, track: Track) -> Outcome:
    fix = track.last
    late_s = passage.late_s_if_it_fits(fix, flown)
    if late_s is None or fix.time_s - late_s > passage.runs_out_s:
        return _deviation(flight, passage, track, passage.fit(track, flown))
    drift = Drift(fix.time_s, late_s)
    return Outcome(drift=drift) if needs_advice(flight, passage, drift) else UNCHANGED


def tactical(
    flight: Flight, passage: TacticalPassage, flown: Variant, track: Track, now_s: float, since_s: float
) -> tuple[Outcome, float | None]:
    """Also when its first conflict is, if it has been predicted anew. That may be infinite."""
    board, fix, conflict_s = passage.context.board, track.last, None
    if passage.slot != NO_SLOT:
        conflict_s = follow(board.tables, passage.slot, track.seen, now_s, since_s)
    # NaN is unequal to itself.
    if conflict_s is None or conflict_s != conflict_s:
        fit = passage.fit(track, flown)
        if not (passage.holds_for(fix, fit) or _has_left(passage, track, fit)):
            reverted = _as_told_before(passage, track)
            return Outcome(reverted, Occasion.POSITION) if reverted else _deviation(
                flight, passage, track, fit
            ), None
        passage.move_anchor()
        if passage.slot == NO_SLOT:
            return UNCHANGED, None
        board.begin(now_s, since_s, 0.0)
        conflict_s = renew(board.tables, passage.slot)
    if fix.time_s < flight.compared_s + news.COMPARED_EVERY_S or not news.has_left_its_message(
        flight, passage, fix
    ):
        return UNCHANGED, conflict_s
    onward = passage.again(flown, passage.earlier)
    onward.news = "Its prediction has changed."
    return Outcome(onward, Occasion.POSITION), None


def unplanned_passage(context: SectorContext, flight_id: str, track: Track) -> RoutePassage | None:
    """For an aircraft that is not on the board.

    It is planned once it is seen to move, in or near the sector.
    """
    fix = track.last
    if track.on_ground or not track.has_velocity:
        return None
    if fix.time_s < track.looked_s + OUTSIDE_PERIOD_S and not context.members.contain(
        fix.point, fix.altitude_ft
    ):
        return None
    passage = deviations.passage_without_plan(None, kind_of_passage(context), context, flight_id, track, None)
    if not passage or passage.entry_s > fix.time_s + UNPLANNED_AHEAD_S:
        track.looked_s = fix.time_s
        return None
    passage.news = "Has no flight plan, and is planned as it flies."
    return passage


def _as_told_before(passage: TacticalPassage, track: Track) -> TacticalPassage | None:
    """An aircraft that flies as it did before its last orders has missed them, or ignores them."""
    for index, (revision, told) in reversed(list(enumerate(passage.earlier))):
        variant = passage.without_refused_levels(told, passage.refusals)
        if passage.holds_for(track.last, passage.fit(track, variant)):
            passage.move_anchor()
            track.note_ignored()
            onward = passage.again(variant, passage.earlier[:index])
            onward.news = f"Is not following revision {revision}, and is planned as it flies."
            return onward
    return None


def _has_left(passage: RoutePassage, track: Track, fit: Fit) -> bool:
    """Being past the exit is not enough: it may have stayed at its level, or be turning back."""
    fix = track.last
    climbs_back = fix.altitude_ft < passage.context.floor_ft and (track.climb_ft_s or 0.0) >= LEAST_CLIMB_FT_S
    may_return = track.has_velocity and (climbs_back or not fit.over_ground)
    if fit.route_s <= passage.exit_s - LEAST_LEFT_S or may_return:
        return False
    return not passage.context.members.contain(fix.point, fix.altitude_ft)


def _deviation(flight: Flight, passage: RoutePassage, track: Track, fit: Fit) -> Outcome:
    context, kind = passage.context, type(passage)
    if _has_left(passage, track, fit) or (passage.unplanned and not track.has_velocity):
        return UNCHANGED
    if passage.unplanned:
        onward = deviations.passage_without_plan(passage, kind, context, flight.id, track, fit)
    else:
        onward = deviations.passage_from(passage, kind, context, passage.request, track, fit)
    if not onward:
        return _gone(flight, track) if passage.unplanned else UNCHANGED
    is_as_filed = not (onward.way and onward.way.filed)
    off_route_nmi = 0.0 if is_as_filed else place_on(passage.filing, track, passage.late_s).off_nmi
    onward.news = deviations.in_words(fit, onward.way, off_route_nmi)
    is_told = kind is StrategicPassage or news.is_news(flight, passage, onward, track.last.time_s)
    return Outcome(onward, Occasion.POSITION if is_told else Occasion.PREDICTION)


def _gone(flight: Flight, track: Track) -> Outcome:
    """An aircraft without a flight plan that will not be in the sector after all."""
    return UNCHANGED if flight.has_left(track.last.time_s) else Outcome(occasion=Occasion.GONE)
