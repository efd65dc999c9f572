"""A flight plan on the board: the part of its way that is planned, and the limits of its manoeuvres."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, Final, NamedTuple, Self

import numpy as np

from cdstream.airspace.filed import Filed
from cdstream.airspace.globe import to_coordinates
from cdstream.airspace.ground import Coordinates
from cdstream.airspace.manoeuvres import LEVEL_CHANGE, Rates
from cdstream.airspace.prediction.locating import nearest_time_s
from cdstream.airspace.trajectories import altitudes_at, position_on
from cdstream.airspace.vectors import Vector
from cdstream.planner.flights.passage import Passage, Past
from cdstream.planner.flights.stored_courses import stored_manoeuvres, stored_variant
from cdstream.planner.following.filing import Filing
from cdstream.planner.following.ground_ways import STRAIGHT_ON_S
from cdstream.planner.following.track import UNKNOWN, Fix, Track
from cdstream.planner.following.ways import UnderWay, Way
from cdstream.planner.sector.context import SectorContext
from cdstream.planner.sector.members import LEAST_STAY_S
from cdstream.planner.sector.options import Mask, RouteOptionTable
from cdstream.solver.board.board import Variant
from cdstream.solver.board.tables import Limits, Place
from cdstream.wire.events import FlightPlan, Waypoint
from cdstream.wire.rejections import EventError
from cdstream.wire.state import EarlierOrders, Refusals, RouteCourse
from cdstream.wire.values import unchecked

# An entry or an exit this near to a point of the route is at that point, so that no tiny leg is left.
AT_POINT_S: Final = 0.01
# A refusal may be on its way while later revisions go out, so the orders before this many are kept.
EARLIER_KEPT: Final = 3
NO_REFUSALS: Final = Refusals()


class MissError(EventError):
    """The route does not cross the sector."""

    def __init__(self, more: str) -> None:
        super().__init__("impossible", f"the route misses the sector{more}", "route")


class Fit(NamedTuple):
    """A report against a clearance."""

    over_ground: bool
    in_altitude: bool
    route_s: float
    """When the way, without its delay, passes nearest to it."""
    off_nmi: float
    late_s: float
    high_ft: float


class RoutePassage(Passage):
    """A flight plan's way through the sector, from its first entry to its last exit.

    Each mode has its kind.
    """

    request: FlightPlan
    way: Way | None = None
    """None while it is taken to fly as filed."""
    flown: Variant | None = None
    """What it has been told. A new passage takes that over from the flight's last, unless it is set."""
    earlier: tuple[tuple[int, Variant], ...] = ()
    """For each of the last revisions that changed that: its number, and what held before it."""
    refusals = NO_REFUSALS
    unplanned = False
    rejoins_at_s: float | None = None
    """Set while the aircraft finishes a manoeuvre that its new route leaves out, and so is on neither."""
    news = ""
    """Why it was made, as a sentence, if that was for a report or a refusal."""

    def __init__(
        self,
        context: SectorContext,
        plan: FlightPlan,
        promised_s: float = 0.0,
        way: Way | None = None,
        filing: Filing | None = None,
    ) -> None:
        """`promised_s` is a published time uncertainty.

        `filing` spares working out the plan's route again.
        """
        self.context, self.request, self._promised_s = context, plan, promised_s
        self.climb_uncertainty_s = context.sector.climb_uncertainty_s
        context.admission.check_kind(plan.route[0].lat is not None, "route.0")
        self.filing = filing or Filing(context.ground, plan)
        self.take_way(way)

    def take_way(self, way: Way | None) -> None:
        """Only before it is added. Raises `EventError`, and then changes nothing."""
        self._follow(way.points if way else self.request.route)
        self.way = way

    def _follow(self, points: tuple[Waypoint, ...]) -> None:
        context, levels, plan, laid_out = self.context, self.context.sector.levels, self.request, self.filing
        if points is not plan.route:
            plan = plan.model_copy(update={"route": points})
            laid_out = Filing(context.ground, plan)
        stays = context.members.stays(laid_out.whole)
        if not stays or max(each.end_s for each in stays) - stays[0].start_s < LEAST_STAY_S:
            overflights = context.members.stays(laid_out.whole, at_any_altitude=True)
            if any(each.end_s - each.start_s >= LEAST_STAY_S for each in overflights):
                raise MissError(f": it is within its boundary only outside FL{levels[0]} to FL{levels[-1]}")
            touches = any(each.end_s > each.start_s for each in stays)
            raise MissError(f": it is in it for less than {LEAST_STAY_S:g} s" if touches else "")
        self.points, self.route, self.whole = points, laid_out.route, laid_out.whole
        self.entry_s = self._rounded_s(stays[0].start_s)
        self.exit_s = self._rounded_s(max(each.end_s for each in stays))
        self.options = RouteOptionTable(context.sector, plan, context.levels, self.route.tracks_deg)
        self._set_defaults(self.options)
        for rule in context.route_rules:
            rule(self.options)
        self.uncertainty_s = max(float(self.options.time_uncertainty_s), self._promised_s)

    def _set_defaults(self, options: RouteOptionTable) -> None:
        """What the mode brings, before the rules run."""

    def _rounded_s(self, time_s: float) -> float:
        """To the millisecond, or to a point of the route that is within `AT_POINT_S`."""
        nearest_s = self.route.times_s[np.abs(self.route.times_s - time_s).argmin()]
        return float(nearest_s) if abs(nearest_s - time_s) < AT_POINT_S else round(time_s, 3)

    def again(
        self, flown: Variant, earlier: tuple[tuple[int, Variant], ...], plan: FlightPlan | None = None
    ) -> Self:
        """On the same way with other orders, or under a flight plan that differs only in its limits."""
        passage = type(self)(
            self.context, plan or self.request, way=self.way, filing=None if plan else self.filing
        )
        passage.entry_s, passage.exit_s = min(passage.entry_s, self.entry_s), max(passage.exit_s, self.exit_s)
        passage.flown, passage.earlier, passage.news = flown, earlier, self.news
        return passage

    def as_flown(self, past: Past | None, now_s: float) -> Variant:
        """What it has been told, also if this passage has yet to be added."""
        if self.flown is None:
            self.flown = Variant()
            if past and isinstance(past.passage, RoutePassage) and isinstance(past.course, RouteCourse):
                self.flown = self._take_over(past.passage, stored_variant(past.course), past, now_s)
        return self.flown

    def note_revision(self, revision: int) -> None:
        """Before its place is noted as published."""
        if self.flown is not None and self.variant() != self.flown:
            self.earlier = (*self.earlier, (revision, self.flown))[-EARLIER_KEPT:]

    def variant(self) -> Variant:
        board = self.context.board
        return board.variant_at(board.place(self.slot))

    def place_as_filed(self, now_s: float) -> Place:
        return self.context.board.place(self.slot)._replace(cleared=False)

    def course_at(self, place: Place) -> RouteCourse:
        way, variant = self.way, self.context.board.variant_at(place)
        earlier = [
            EarlierOrders(revision=revision, delay_s=each.delay_s, manoeuvres=stored_manoeuvres(each))
            for revision, each in self.earlier
        ]
        fields: dict[str, Any] = {
            "entry_s": self.entry_s,
            "exit_s": self.exit_s,
            "delay_s": variant.delay_s,
            "manoeuvres": stored_manoeuvres(variant),
            "route": None if self.points is self.request.route and not way else self.points,
            "rejoins_at_s": self.rejoins_at_s,
            "earlier": tuple(earlier) or None,
        }
        if way:
            fields |= {"filed": way.filed, "words": way.words or None, "off_route": way.off_route or None}
            fields["guessed_ft"] = way.guessed_ft
        return unchecked(RouteCourse, fields | self._more_to_store())

    def _more_to_store(self) -> dict[str, Any]:
        return {}

    def _load(self, course: RouteCourse) -> Variant:
        """Takes what every mode stores."""
        self.entry_s, self.exit_s = course.entry_s, course.exit_s
        self.earlier = tuple((each.revision, stored_variant(each)) for each in course.earlier or ())
        return stored_variant(course)

    def settle(self) -> None:
        self.flown = self.variant()

    def position(self, route_s: float) -> Vector:
        return position_on(self.whole.legs, route_s)

    def coordinates(self, route_s: float) -> Coordinates:
        return to_coordinates(self.context.globe, self.position(route_s))

    def altitude_ft(self, route_s: float) -> float:
        return altitudes_at(self.whole.profile, route_s)[0]

    def nearest(self, fix: Fix, variant: Variant) -> tuple[float, float]:
        """When its way passes nearest to a fix, and how near."""
        return nearest_time_s(self.whole.legs, fix.point, UNKNOWN, fix.time_s - variant.delay_s, math.inf)

    @property
    def planned_until_s(self) -> float:
        return self.exit_s

    def covers(self, fix: Fix, route_s: float) -> bool:
        """For a fix on its way: is that in the part that is planned, or else outside the sector?"""
        is_planned = self.entry_s - LEAST_STAY_S <= route_s <= self.planned_until_s + LEAST_STAY_S
        return is_planned or not self.context.members.contain(fix.point, fix.altitude_ft)

    @property
    def has_strayed(self) -> bool:
        """Has it left its route or its level by itself?"""
        return bool(self.way and self.way.words)

    @property
    def runs_out_s(self) -> float:
        """If its way only goes straight on and ends inside the sector: when it is due a new one."""
        if self.way and self.way.off_route and self.exit_s >= self.route.times_s[-1]:
            return float(self.route.times_s[0] + STRAIGHT_ON_S / 3)
        return math.inf

    def holds_for(self, fix: Fix, fit: Fit) -> bool:
        return (
            fit.over_ground
            and fit.in_altitude
            and fit.route_s <= self.runs_out_s
            and self.covers(fix, fit.route_s)
        )

    @property
    def late_s(self) -> float:
        """About how much later than filed it comes."""
        return float(self.route.times_s[-1] - self.filing.route.times_s[-1]) + self.way_late_s

    @property
    def way_late_s(self) -> float:
        """About how much later than its way's times it comes."""
        return (self.flown or Variant()).delay_s

    @cached_property
    def highest_filed_ft(self) -> float:
        """Of the part of its flight plan that is in the sector."""
        route, span_s = self.filing.route, (self.entry_s, self.exit_s)
        if self.route is not route:
            stays = self.context.members.stays(self.filing.whole)
            span_s = (stays[0].start_s, max(each.end_s for each in stays)) if stays else (-math.inf, math.inf)
        return float(np.interp(route.times_s.clip(*span_s), route.times_s, route.altitudes_ft).max())

    @property
    def rates(self) -> Rates:
        """Those that the planner gives.

        The plan's own hold, and otherwise it may descend as it has filed to.
        """
        options, route = self.options, self.filing.route
        descent_ft_s = options.limit("descent_fpm") / 60
        if self.request.descent_fpm is None:
            descent_ft_s = max(
                descent_ft_s, -float((np.diff(route.altitudes_ft) / np.diff(route.times_s)).min())
            )
        return Rates(options.limit("climb_fpm") / 60, descent_ft_s)

    @property
    def may_be_instructed(self) -> bool:
        return not self.unplanned or self.context.sector.unplanned == "advise"

    @cached_property
    def limits(self) -> Limits:
        sector, plan, options, refusals = self.context.sector, self.request, self.options, self.refusals
        speed_change_pct = min(options.max_speed_change_pct, options.limit("max_speed_change_pct"))
        max_delay_s = int(min(options.max_delay_s, options.limit("max_delay_s")))
        too_high_ft = min(
            (100 * level for level in refusals.levels if 100 * level > self.highest_filed_ft),
            default=math.inf,
        )
        limits = Limits(
            first_point_s=self.route.times_s[0],
            fixed_ahead_s=self.fixed_ahead_s,
            climb_uncertainty_s=self.climb_uncertainty_s,
            highest_filed_ft=self.highest_filed_ft,
        )
        if not self.may_be_instructed:
            return limits
        rates = self.rates
        return limits._replace(
            max_delay_s=max_delay_s
            if refusals.max_delay_s is None
            else min(max_delay_s, refusals.max_delay_s),
            max_angle_deg=min(sector.max_angle_deg, options.limit("max_angle_deg")),
            min_radius_nmi=max(sector.min_radius_nmi, plan.min_radius_nmi or 0.0),
            max_stretch=0.0 if refusals.detours else max(speed_change_pct, 0.0) / 100,
            climb_ft_s=rates.climb_ft_s,
            descent_ft_s=rates.descent_ft_s,
            may_climb_as_filed=plan.climb_fpm is None,
            ceiling_ft=min(self.highest_filed_ft + options.limit("max_above_filed_ft"), too_high_ft - 1),
            min_hold_s=sector.min_hold_s,
        )

    @cached_property
    def closures(self) -> list[tuple[float, float, Mask]]:
        """From when to when which levels may not be given to it."""
        members = self.context.members
        of_members = members.closures(self.route, self.whole) if members.close_levels else []
        closures = [(each.start_s, each.end_s, each.levels) for each in of_members]
        for levels, legs in self.options.closed:
            edges_s = self.route.times_s[np.flatnonzero(np.diff(legs, prepend=False, append=False))]
            closures += [(start_s, end_s, levels) for start_s, end_s in edges_s.reshape(-1, 2).tolist()]
        if self.refusals.levels:
            closures.append((-math.inf, math.inf, np.isin(self.context.levels, self.refusals.levels)))
        return closures

    def without_refused_levels(self, variant: Variant, refusals: Refusals) -> Variant:
        above_ft = [100 * level for level in refusals.levels if 100 * level > self.highest_filed_ft]
        kept = [
            each
            for each in variant.manoeuvres
            if each.kind != LEVEL_CHANGE
            or (
                each.altitude_ft / 100 not in refusals.levels
                and each.altitude_ft < min(above_ft, default=math.inf)
            )
        ]
        return Variant(variant.delay_s, tuple(kept))

    @cached_property
    @abstractmethod
    def filed(self) -> Filed:
        """The planned part of its way, with its guards. It is worked out once the way is settled."""

    @abstractmethod
    def _take_over(self, before: "RoutePassage", flown: Variant, past: Past, now_s: float) -> Variant:
        """What it keeps of the variant that it had on its earlier passage."""

    @abstractmethod
    def fit(self, track: Track, variant: Variant) -> Fit:
        """The track's last fix against the way, with that variant flown."""

    @abstractmethod
    def under_way(self, track: Track, fit: Fit, onto: Filing) -> tuple[UnderWay, Variant]:
        """For a new way: the manoeuvres that the aircraft is seen to fly, and all that it can keep."""

    @abstractmethod
    def carry_on(self, before: Self, kept: Variant, track: Track, fit: Fit) -> Variant:
        """A variant of the passage that this one replaces from a report on, as it is on this way."""
