"""A flight plan on the board: the part of its route that is planned, and the limits of its manoeuvres."""

import math
from contextlib import suppress
from functools import cached_property
from typing import Final

import numpy as np

from cdstream.airspace.filed import Filed, adapted_to_route, guarded_part, whole_route
from cdstream.airspace.manoeuvres import DETOUR, LEVEL_CHANGE, MANOEUVRE_COST, Manoeuvre, Rates
from cdstream.planner.flights.passage import NO_SLOT, Passage, Past
from cdstream.planner.flights.phases import Phase
from cdstream.planner.flights.refiling import carried_over, spliced
from cdstream.planner.flights.stored_courses import stored_course, stored_variant
from cdstream.planner.sector.context import SectorContext
from cdstream.planner.sector.members import LEAST_STAY_S
from cdstream.planner.sector.options import Mask, RouteOptionTable
from cdstream.solver.board.board import Variant
from cdstream.solver.board.drafts import GAP_S
from cdstream.solver.board.entering import RoutedFlight
from cdstream.solver.board.tables import Limits, Place
from cdstream.solver.candidates.detours import frame
from cdstream.wire.events import FlightPlan, Waypoint
from cdstream.wire.rejections import EventError
from cdstream.wire.route_clearances import RouteClearance
from cdstream.wire.routes import timed_route
from cdstream.wire.state import Course, FlightState, RouteCourse

# An entry or an exit this near to a point of the route is at that point, so that no tiny leg is left.
SNAP_S: Final = 0.01


class MissError(EventError):
    """The route does not cross the sector."""

    def __init__(self, more: str) -> None:
        super().__init__("impossible", f"the route misses the sector{more}", "route")


class RoutePassage(Passage):
    """A flight plan's way through the sector, from its first entry to its last exit."""

    request: FlightPlan
    rejoins_at_s: float | None = None
    """Set while the aircraft finishes a manoeuvre that its new route leaves out, and so is on neither."""

    deviation = ""
    """If it starts from a report: how that was off the clearance, as a sentence."""
    resumed: tuple[Manoeuvre, ...] | None = None
    """If it starts from a report: the manoeuvres that it had still to fly."""

    def __init__(
        self,
        context: SectorContext,
        plan: FlightPlan,
        promised_s: float = 0.0,
        points: tuple[Waypoint, ...] | None = None,
    ) -> None:
        """`promised_s` is a published time uncertainty. `points` stand in for the filed route."""
        self.context, self.request = context, plan
        self.climb_uncertainty_s = context.sector.climb_uncertainty_s
        context.admission.check_kind(plan.route[0].lat is not None, "route.0")
        self._follow(points or plan.route)
        self.uncertainty_s = max(float(self.options.time_uncertainty_s), promised_s)

    def _follow(self, points: tuple[Waypoint, ...]) -> None:
        """Takes these points for the route: as a rule, the filed ones."""
        context, levels = self.context, self.context.sector.levels
        plan = (
            self.request
            if points is self.request.route
            else self.request.model_copy(update={"route": points})
        )
        route = timed_route(plan)
        whole = whole_route(context.ground, route)
        stays = context.members.stays(whole)
        if not stays or max(each.end_s for each in stays) - stays[0].start_s < LEAST_STAY_S:
            overflights = context.members.stays(whole, at_any_altitude=True)
            if any(each.end_s - each.start_s >= LEAST_STAY_S for each in overflights):
                raise MissError(f": it is within its boundary only outside FL{levels[0]} to FL{levels[-1]}")
            touches = any(each.end_s > each.start_s for each in stays)
            raise MissError(f": it is in it for less than {LEAST_STAY_S:g} s" if touches else "")
        self.points, self.route, self.whole = points, route, whole
        self.entry_s = self._rounded_s(stays[0].start_s)
        self.exit_s = self._rounded_s(max(each.end_s for each in stays))
        self.options = RouteOptionTable(context.sector, plan, context.levels, route.tracks_deg)
        for rule in context.route_rules:
            rule(self.options)

    def _rounded_s(self, time_s: float) -> float:
        """To the millisecond, or to a point of the route that is within `SNAP_S`."""
        nearest_s = self.route.times_s[np.abs(self.route.times_s - time_s).argmin()]
        return float(nearest_s) if abs(nearest_s - time_s) < SNAP_S else round(time_s, 3)

    def add(self, past: Past | None, now_s: float) -> None:
        variant = self._variant_after(past, now_s)
        # If it cannot be cleared, one that has started goes on as it was last told, and any other as filed.
        unresolved = variant if self._has_started(now_s) else Variant()
        self._add(unresolved)
        if past and past.cleared and self._is_within_limits(variant, now_s):
            board = self.context.board
            home = board.home(self.slot) if variant == unresolved else board.place_for(self.slot, variant)
            board.set_home(self.slot, home._replace(cleared=True))

    def as_flown(self, past: Past | None, now_s: float) -> tuple["RoutePassage", Variant]:
        """What a report is held against, also if this passage has yet to be added."""
        if self.slot != NO_SLOT:
            return self, self.variant()
        # Taking over from the past changes a passage, and this one will do that when it is added.
        trial = self if self.resumed is not None else RoutePassage(self.context, self.request)
        return trial, trial._variant_after(past, now_s)

    def with_request(self, plan: FlightPlan) -> "RoutePassage":
        """For a passage that starts from a report: the same, under a flight plan with other limits."""
        passage = RoutePassage(self.context, plan, points=self.points)
        passage.entry_s, passage.resumed, passage.deviation = self.entry_s, self.resumed, self.deviation
        return passage

    def _variant_after(self, past: Past | None, now_s: float) -> Variant:
        if self.resumed is not None:
            return Variant(0, self._adapted(self.resumed))
        if past and isinstance(past.passage, RoutePassage) and isinstance(past.course, RouteCourse):
            return self._take_over(past.passage, stored_variant(past.course), past.phase, now_s)
        return Variant()

    def _take_over(self, before: "RoutePassage", flown: Variant, phase: Phase, now_s: float) -> Variant:
        """What it keeps of the variant that it had on its earlier route."""
        has_reported = before.points is not before.request.route and before.rejoins_at_s is None
        if has_reported and before.request.route == self.request.route:
            # The route says nothing new, so what its reports have said still holds.
            with suppress(MissError):
                self._follow(before.points)
        if before.points == self.points and phase.has_entered:
            # The boundary may have moved, but not what it has flown or begun.
            self.entry_s, self.exit_s = min(self.entry_s, before.entry_s), max(self.exit_s, before.exit_s)
        window_s = self.entry_s, self.exit_s
        variant, unfinished_s = carried_over(
            self.context.ground, before.route, flown, self.route, window_s, now_s
        )
        if unfinished_s is None:
            return variant
        for points, rejoins_at_s in spliced(self.context.ground, before, flown.delay_s, unfinished_s, self):
            with suppress(EventError):
                self._follow(points)
                self.rejoins_at_s = rejoins_at_s
                break
        self.entry_s = min(self.entry_s, before.entry_s)
        self.exit_s = max(self.exit_s, unfinished_s + LEAST_STAY_S)
        return Variant(flown.delay_s, tuple(each for each in flown.manoeuvres if each.end_s <= unfinished_s))

    def restore(self, state: FlightState, phase: Phase, now_s: float) -> bool:
        course, clearance, board = state.course, state.clearance, self.context.board
        variant, covers_stay = Variant(), True
        if isinstance(course, RouteCourse):
            covers_stay = (
                course.entry_s <= self.entry_s + LEAST_STAY_S and self.exit_s - LEAST_STAY_S <= course.exit_s
            )
            self.entry_s, self.exit_s, self.rejoins_at_s = course.entry_s, course.exit_s, course.rejoins_at_s
            variant = stored_variant(course)
        if isinstance(clearance, RouteClearance):
            self.climb_uncertainty_s = max(self.climb_uncertainty_s, clearance.climb_uncertainty_s or 0.0)
        self._add(variant)
        place = board.home(self.slot)._replace(cleared=clearance.status == "cleared")
        board.put(self.slot, place)
        board.set_home(self.slot, place)
        return covers_stay and self._is_within_limits(variant, now_s)

    def place_as_filed(self, now_s: float) -> Place:
        return self.context.board.place(self.slot)._replace(cleared=False)

    def variant(self) -> Variant:
        board = self.context.board
        return board.variant_at(board.place(self.slot))

    def course_at(self, place: Place) -> RouteCourse:
        own_route = None if self.points is self.request.route else self.points
        variant = self.context.board.variant_at(place)
        return stored_course(self.entry_s, self.exit_s, variant, own_route, self.rejoins_at_s)

    def span_s(self, course: Course | None) -> tuple[float, float]:
        delay_s = course.delay_s if isinstance(course, RouteCourse) else 0
        return self.entry_s + delay_s, self.exit_s + delay_s

    def movable_until_s(self, cleared: bool) -> float:
        exit_s = self.exit_s + self.variant().delay_s
        return exit_s - self.context.fixed_ahead_s(self.uncertainty_s) if cleared else exit_s

    def has_entered(self, now_s: float) -> bool:
        return super().has_entered(now_s) or self._reports_from_inside(now_s)

    def _reports_from_inside(self, now_s: float) -> bool:
        """Its route then starts at this very moment, yet it is in the sector already."""
        return self.entry_s == now_s and self.points is not self.request.route

    def _has_started(self, now_s: float) -> bool:
        """Has it passed its first point, or is it too near to that to be delayed?"""
        return bool(self.route.times_s[0] < now_s + self.context.fixed_ahead_s(self.uncertainty_s))

    def _adapted(self, manoeuvres: tuple[Manoeuvre, ...]) -> tuple[Manoeuvre, ...]:
        """Those that can be flown on this route, with the ramps and the costs that they have on it."""
        adapted: dict[int, list[Manoeuvre]] = {DETOUR: [], LEVEL_CHANGE: []}
        for each in manoeuvres:
            earlier = adapted[each.kind]
            # Half the gap that they were given, since moving them has rounded their times.
            room_s = earlier[-1].end_s + GAP_S / 2 if earlier else self.entry_s, self.exit_s - GAP_S / 2
            found = adapted_to_route(self.context.ground, self.filed, each, room_s, self.rates)
            if found.cost < math.inf:
                earlier.append(found)
        return tuple(sorted((*adapted[DETOUR], *adapted[LEVEL_CHANGE]), key=lambda each: each.start_s))

    @cached_property
    def filed(self) -> Filed:
        """The planned part with its guards. Like the limits, it is worked out once the route is settled."""
        return guarded_part(self.whole, self.entry_s, self.exit_s, self.context.guard_nmi)

    @property
    def rates(self) -> Rates:
        return Rates(self.limits.climb_ft_s, self.limits.descent_ft_s)

    def _add(self, variant: Variant) -> None:
        context, self._closures = self.context, self._find_closures()
        forbidden = self.rejoins_at_s is not None
        airborne = self._reports_from_inside(context.board.now_s)
        flight = RoutedFlight(
            self.filed, self.entry_s, self.exit_s, self.limits, self._closures, forbidden, airborne
        )
        traits = context.traits(self.request, self.uncertainty_s, self.options.buffer_nmi)
        self.slot = context.board.add_routed(traits, flight, variant)

    @cached_property
    def limits(self) -> Limits:
        sector, plan, options, times_s = self.context.sector, self.request, self.options, self.route.times_s
        first, last = times_s.searchsorted(self.entry_s, "right") - 1, times_s.searchsorted(self.exit_s)
        times_s, altitudes_ft = times_s[first : last + 1], self.route.altitudes_ft[first : last + 1]
        rates_ft_s = ((altitudes_ft[1:] - altitudes_ft[:-1]) / (times_s[1:] - times_s[:-1])).tolist()
        ends_ft = np.interp((self.entry_s, self.exit_s), times_s, altitudes_ft).tolist()
        speed_change_pct = min(options.max_speed_change_pct, options.limit("max_speed_change_pct"))
        return Limits(
            first_point_s=self.route.times_s[0],
            fixed_ahead_s=self.context.fixed_ahead_s(self.uncertainty_s),
            max_delay_s=int(min(options.max_delay_s, options.limit("max_delay_s"))),
            max_angle_deg=min(sector.max_angle_deg, options.limit("max_angle_deg")),
            min_radius_nmi=max(sector.min_radius_nmi, plan.min_radius_nmi or 0.0),
            max_stretch=max(speed_change_pct, 0.0) / 100,
            climb_ft_s=max(options.limit("climb_fpm") / 60, *rates_ft_s),
            descent_ft_s=max(options.limit("descent_fpm") / 60, -min(rates_ft_s)),
            ceiling_ft=max(*ends_ft, *altitudes_ft[1:-1].tolist()) + options.limit("max_above_filed_ft"),
            climb_uncertainty_s=self.climb_uncertainty_s,
        )

    def _find_closures(self) -> list[tuple[float, float, Mask]]:
        members = self.context.members
        of_members = members.closures(self.route, self.whole) if members.close_levels else []
        closures = [(each.start_s, each.end_s, each.levels) for each in of_members]
        for levels, legs in self.options.closed:
            edges_s = self.route.times_s[np.flatnonzero(np.diff(legs, prepend=False, append=False))]
            closures += [(start_s, end_s, levels) for start_s, end_s in edges_s.reshape(-1, 2).tolist()]
        return closures

    def _is_within_limits(self, variant: Variant, now_s: float) -> bool:
        """Of the part of it that could still be changed."""
        if variant.delay_s > self.limits.max_delay_s and not self._has_started(now_s):
            return False
        fixed_until_s = now_s + self.limits.fixed_ahead_s - variant.delay_s
        return all(each.start_s < fixed_until_s or self._allows(each) for each in variant.manoeuvres)

    def _allows(self, manoeuvre: Manoeuvre) -> bool:
        limits, levels = self.limits, self.context.sector.levels
        _, start_s, end_s, cost, angle_tenths, altitude_ft, reached_s, left_s = manoeuvre
        if manoeuvre.kind == DETOUR:
            filed_nmi, widest_tenths = frame(self.context.board.tables, self.slot, start_s, end_s)
            within_stretch = cost - MANOEUVRE_COST <= limits.max_stretch * filed_nmi + 1e-6
            return abs(angle_tenths) <= widest_tenths and within_stretch
        if altitude_ft / 100 not in levels or altitude_ft > limits.ceiling_ft:
            return False
        level = levels.index(round(altitude_ft / 100))
        if any(
            closed[level] and first_s <= left_s and reached_s <= last_s
            for first_s, last_s, closed in self._closures
        ):
            return False
        start_ft, end_ft = np.interp((start_s, end_s), self.route.times_s, self.route.altitudes_ft).tolist()
        ramps = (altitude_ft - start_ft, reached_s - start_s), (end_ft - altitude_ft, end_s - left_s)
        return all(-limits.descent_ft_s * s - 1 <= feet <= limits.climb_ft_s * s + 1 for feet, s in ramps)
