"""A flight plan in strategic mode: its whole way is planned, and every manoeuvre returns to its times."""

import math
from contextlib import suppress
from functools import cached_property
from typing import Final, Self

import numpy as np

from cdstream.airspace.filed import Filed, adapted_to_route, guarded_part, with_manoeuvres
from cdstream.airspace.globe import globe_of
from cdstream.airspace.manoeuvres import (
    DETOUR,
    LEVEL_CHANGE,
    MANOEUVRE_COST,
    Manoeuvre,
    Rates,
    filed_climb_ft_s,
)
from cdstream.airspace.prediction.hearing import ALTITUDE_TOLERANCE_FT
from cdstream.airspace.prediction.locating import abeam, nearest_time_s
from cdstream.airspace.trajectories import altitudes_at, altitudes_during
from cdstream.planner.flights.carrying import LEAST_MANOEUVRE_S, moved_detour, rest_of_arc, time_on
from cdstream.planner.flights.passage import Past
from cdstream.planner.flights.phases import Phase
from cdstream.planner.flights.refiling import carried_over, spliced
from cdstream.planner.flights.route_passage import AT_POINT_S, Fit, MissError, RoutePassage
from cdstream.planner.following.filing import Filing
from cdstream.planner.following.ground_ways import ON_ROUTE_NMI, is_along
from cdstream.planner.following.profiles import EARLY_S
from cdstream.planner.following.track import LEVELLED_S, UNKNOWN, Fix, Track
from cdstream.planner.following.ways import UnderWay
from cdstream.planner.sector.members import LEAST_STAY_S
from cdstream.solver.board.board import Variant
from cdstream.solver.board.drafts import GAP_S
from cdstream.solver.board.entering import RoutedFlight
from cdstream.solver.candidates.detours import frame
from cdstream.wire.rejections import EventError
from cdstream.wire.route_clearances import RouteClearance
from cdstream.wire.state import Course, FlightState, RouteCourse

# An aircraft that follows no route is given this much room, or each report would bring a revision.
OFF_ROUTE_UNCERTAINTY_S: Final = 10.0
OFF_ROUTE_TOLERANCE_NMI: Final = 0.5


class StrategicPassage(RoutePassage):
    """A report that does not fit it brings a new way, which starts there and then."""

    _as_flown: tuple[Variant, Filed] | None = None
    _fitted: tuple[Fix, float | None] | None = None

    def add(self, past: Past | None, now_s: float) -> None:
        variant = self.as_flown(past, now_s)
        # If it cannot be cleared, one that has started goes on as it was last told, and any other as filed.
        unresolved = variant if self._has_started(now_s) else Variant()
        self._add(unresolved)
        if past and past.cleared and self._is_within_limits(variant, now_s):
            board = self.context.board
            home = board.home(self.slot) if variant == unresolved else board.place_for(self.slot, variant)
            board.set_home(self.slot, home._replace(cleared=True))

    def _take_over(self, before: RoutePassage, flown: Variant, past: Past, now_s: float) -> Variant:
        if before.way and before.request.route == self.request.route:
            # The route says nothing new, so what its reports have said still holds.
            with suppress(MissError):
                self.take_way(before.way)
        if before.points == self.points:
            self.earlier = before.earlier
            if past.phase.has_entered:
                # The boundary may have moved, but not what it has flown or begun.
                self.entry_s, self.exit_s = min(self.entry_s, before.entry_s), max(self.exit_s, before.exit_s)
        if not isinstance(before, StrategicPassage) or (
            isinstance(past.course, RouteCourse) and past.course.anchor
        ):
            return Variant(flown.delay_s)
        window_s = self.entry_s, self.exit_s
        variant, unfinished_s = carried_over(
            self.context.ground, before.route, flown, self.route, window_s, now_s
        )
        if unfinished_s is None:
            return variant
        for points, rejoins_at_s in spliced(self.context.ground, before, flown.delay_s, unfinished_s, self):
            with suppress(EventError):
                self._follow(points)
                self.way, self.rejoins_at_s = None, rejoins_at_s
                break
        self.entry_s = min(self.entry_s, before.entry_s)
        self.exit_s = max(self.exit_s, unfinished_s + LEAST_STAY_S)
        return Variant(flown.delay_s, tuple(each for each in flown.manoeuvres if each.end_s <= unfinished_s))

    def restore(self, state: FlightState, phase: Phase, now_s: float) -> bool:
        course, clearance, board = state.course, state.clearance, self.context.board
        variant, holds = Variant(), True
        if isinstance(course, RouteCourse):
            if course.route and course.rejoins_at_s is not None:
                self._follow(course.route)
            holds = (
                course.entry_s <= self.entry_s + LEAST_STAY_S and self.exit_s - LEAST_STAY_S <= course.exit_s
            )
            variant, self.rejoins_at_s = self._load(course), course.rejoins_at_s
            if course.anchor:
                # It was planned in tactical mode, whose manoeuvres do not keep their times.
                variant, self.earlier, holds = Variant(variant.delay_s), (), False
        if isinstance(clearance, RouteClearance):
            self.climb_uncertainty_s = max(self.climb_uncertainty_s, clearance.climb_uncertainty_s or 0.0)
        self._add(variant)
        place = board.home(self.slot)._replace(cleared=clearance.status == "cleared")
        board.put(self.slot, place)
        board.set_home(self.slot, place)
        return holds and self._is_within_limits(variant, now_s, is_stored=True)

    def span_s(self, course: Course | None) -> tuple[float, float]:
        delay_s = course.delay_s if isinstance(course, RouteCourse) else 0
        return self.entry_s + delay_s, self.exit_s + delay_s

    def movable_until_s(self, cleared: bool) -> float:
        exit_s = self.exit_s + self.variant().delay_s
        return exit_s - self.fixed_ahead_s if cleared else exit_s

    def has_entered(self, now_s: float) -> bool:
        return super().has_entered(now_s) or self._reports_from_inside(now_s)

    def _reports_from_inside(self, now_s: float) -> bool:
        """Its way then starts at this very moment, yet it is in the sector already."""
        return self.entry_s == now_s and self.way is not None

    def _has_started(self, now_s: float) -> bool:
        """Has it passed its first point, or is it too near to that to be delayed?"""
        return bool(self.route.times_s[0] < now_s + self.fixed_ahead_s)

    @cached_property
    def filed(self) -> Filed:
        return guarded_part(self.whole, self.entry_s, self.exit_s, self.context.guard_nmi)

    @property
    def _is_off_route(self) -> bool:
        return bool(self.way and self.way.off_route)

    def _add(self, variant: Variant) -> None:
        context, buffer_nmi = self.context, self.options.buffer_nmi
        if self._is_off_route:
            self.uncertainty_s = max(self.uncertainty_s, OFF_ROUTE_UNCERTAINTY_S)
            buffer_nmi += OFF_ROUTE_TOLERANCE_NMI
        forbidden, airborne = self.rejoins_at_s is not None, self._reports_from_inside(context.board.now_s)
        flight = RoutedFlight(
            self.filed, self.entry_s, self.exit_s, self.limits, self.closures, forbidden, airborne
        )
        self.slot = context.board.add_routed(
            context.traits(self.request, self.uncertainty_s, buffer_nmi), flight, variant
        )

    def _is_within_limits(self, variant: Variant, now_s: float, is_stored: bool = False) -> bool:
        """Of the part of it that could still be changed."""
        if variant.delay_s > self.limits.max_delay_s and not self._has_started(now_s):
            return False
        fixed_until_s = now_s + self.limits.fixed_ahead_s - variant.delay_s
        return all(
            each.start_s < fixed_until_s or self._allows(each, is_stored) for each in variant.manoeuvres
        )

    def _allows(self, manoeuvre: Manoeuvre, is_stored: bool) -> bool:
        """A stored one may be of 0.2.0, which kept only to a mean speed and the steepest filed rates."""
        limits, levels, tables = self.limits, self.context.sector.levels, self.context.board.tables
        _, start_s, end_s, cost, angle_tenths, altitude_ft, reached_s, left_s = manoeuvre[:8]
        if manoeuvre.kind == DETOUR:
            filed_nmi, widest_tenths = frame(tables, self.slot, start_s, end_s, not is_stored)
            within_stretch = cost - MANOEUVRE_COST <= limits.max_stretch * filed_nmi + 1e-6
            return abs(angle_tenths) <= widest_tenths and within_stretch
        if altitude_ft / 100 not in levels or altitude_ft > limits.ceiling_ft:
            return False
        level = levels.index(round(altitude_ft / 100))
        if any(
            closed[level] and first_s <= left_s and reached_s <= last_s
            for first_s, last_s, closed in self.closures
        ):
            return False
        start_ft, end_ft = np.interp((start_s, end_s), self.route.times_s, self.route.altitudes_ft).tolist()
        ramps = (altitude_ft - start_ft, reached_s - start_s), (end_ft - altitude_ft, end_s - left_s)
        climb_ft_s, descent_ft_s = self._rates_for(manoeuvre)
        if is_stored:
            filed_ft_s = np.diff(self.route.altitudes_ft) / np.diff(self.route.times_s)
            climb_ft_s, descent_ft_s = max(climb_ft_s, filed_ft_s.max()), max(descent_ft_s, -filed_ft_s.min())
        return all(-descent_ft_s * s - 1 <= feet <= climb_ft_s * s + 1 for feet, s in ramps)

    def _whole_with(self, variant: Variant) -> Filed:
        if not (self._as_flown and self._as_flown[0] is variant):
            self._as_flown = variant, with_manoeuvres(self.context.ground, self.whole, variant.manoeuvres)
        return self._as_flown[1]

    def late_s_if_it_fits(self, fix: Fix, variant: Variant) -> float | None:
        """How late the flight is, if the fix is where its clearance may have it; otherwise None."""
        if not (self._fitted and self._fitted[0] is fix):
            self._fitted = fix, self._late_s_if_it_fits(fix, variant)
        return self._fitted[1]

    def _late_s_if_it_fits(self, fix: Fix, variant: Variant) -> float | None:
        flown, due_s, off_s = (
            self._whole_with(variant),
            fix.time_s - variant.delay_s,
            self.climb_uncertainty_s,
        )
        route_s, off_nmi = nearest_time_s(flown.legs, fix.point, UNKNOWN, due_s, self.uncertainty_s)
        tolerance_nmi = self.context.sector.position_tolerance_nmi
        if off_nmi > (max(tolerance_nmi, OFF_ROUTE_TOLERANCE_NMI) if self._is_off_route else tolerance_nmi):
            return None
        low_ft, high_ft = altitudes_during(flown.profile, route_s - off_s, route_s + off_s)
        if not low_ft - ALTITUDE_TOLERANCE_FT <= fix.altitude_ft <= high_ft + ALTITUDE_TOLERANCE_FT:
            return None
        return due_s - route_s if self.covers(fix, route_s) else None

    def fit(self, track: Track, variant: Variant) -> Fit:
        """Of a fix that is not where it should be. It says only whether it is still along its legs."""
        flown, fix, globe = self._whole_with(variant), track.last, globe_of(self.context.ground)
        due_s = fix.time_s - variant.delay_s
        place = abeam(globe, flown.legs, fix.point, track.velocity, track.measured_s, due_s)
        high_ft = fix.altitude_ft - altitudes_at(flown.profile, place.time_s)[0]
        is_level = abs(high_ft) <= ALTITUDE_TOLERANCE_FT
        return Fit(
            is_along(place, 2 * ON_ROUTE_NMI),
            is_level,
            place.time_s,
            place.off_nmi,
            due_s - place.time_s,
            high_ft,
        )

    def under_way(self, track: Track, fit: Fit, onto: Filing) -> tuple[UnderWay, Variant]:
        assert self.flown is not None
        under_way, kept = UnderWay(), []
        for each in self.flown.manoeuvres:
            if not self._has_begun(each, track, fit):
                kept.append(each)
            # The way back from a level is an ordinary climb or descent.
            elif (each.end_s if each.kind == DETOUR else each.left_s) <= fit.route_s + LEAST_MANOEUVRE_S:
                continue
            elif not self._is_flown(each, track, fit):
                track.note_ignored()
            elif each.kind == LEVEL_CHANGE:
                under_way, kept = under_way._replace(held_ft=each.altitude_ft), [*kept, each]
            elif (rejoin_s := time_on(onto.whole, self.whole, each.end_s, -self.late_s)) is not None:
                under_way = under_way._replace(rejoin_s=rejoin_s, rejoin_in_s=each.end_s - fit.route_s)
                kept.append(each)
        return under_way, Variant(0, tuple(kept))

    def _has_begun(self, manoeuvre: Manoeuvre, track: Track, fit: Fit) -> bool:
        """A level change may have begun a little early, which its altitude then shows."""
        if manoeuvre.kind == DETOUR or not 0 <= manoeuvre.start_s - fit.route_s < EARLY_S:
            return manoeuvre.start_s < max(fit.route_s, float(self.route.times_s[0]) + AT_POINT_S)
        filed_ft = float(np.interp(fit.route_s, self.route.times_s, self.route.altitudes_ft))
        towards = math.copysign(1, manoeuvre.altitude_ft - filed_ft)
        leaves_filed = manoeuvre.start_s < manoeuvre.reached_s
        return leaves_filed and towards * (track.last.altitude_ft - filed_ft) > ALTITUDE_TOLERANCE_FT

    def _is_flown(self, manoeuvre: Manoeuvre, track: Track, fit: Fit) -> bool:
        return (
            self._is_on_detour(track, fit)
            if manoeuvre.kind == DETOUR
            else not self._ignores(manoeuvre, track, fit)
        )

    def _ignores(self, change: Manoeuvre, track: Track, fit: Fit) -> bool:
        """Is it level elsewhere, or going away from that level?"""
        to_go_ft = change.altitude_ft - track.last.altitude_ft
        is_due = fit.route_s > change.start_s + LEVELLED_S / 2
        is_leaving = track.is_steady and (track.climb_ft_s or 0.0) * to_go_ft < 0
        return abs(to_go_ft) > ALTITUDE_TOLERANCE_FT and is_due and (track.has_levelled or is_leaving)

    def _is_on_detour(self, track: Track, fit: Fit) -> bool:
        """Not if it has stayed on the route."""
        off_nmi = nearest_time_s(self.whole.legs, track.last.point, track.velocity, fit.route_s, math.inf)[1]
        has_stayed = fit.off_nmi > max(3 * off_nmi, ON_ROUTE_NMI / 4)
        return not track.has_velocity or (fit.over_ground and not has_stayed)

    def carry_on(self, before: Self, kept: Variant, track: Track, fit: Fit) -> Variant:
        start_s, moved = float(self.route.times_s[0]), []
        for each in kept.manoeuvres:
            later_s, has_begun = start_s - fit.route_s, before._has_begun(each, track, fit)
            if each.kind == DETOUR:
                found = moved_detour(each, before.whole, self.whole, later_s, start_s if has_begun else None)
                moved.append(rest_of_arc(found, each, fit.route_s) if found and has_begun else found)
            elif has_begun:
                moved.append(each.shifted(round(later_s, 3))._replace(start_s=start_s, reached_s=start_s))
            else:
                there_s = time_on(self.whole, before.whole, each.reached_s, later_s, math.inf)
                moved.append(each.shifted(round((there_s or start_s) - each.reached_s, 3)))
        return Variant(0, self._adapted([each for each in moved if each]))

    def _adapted(self, manoeuvres: list[Manoeuvre]) -> tuple[Manoeuvre, ...]:
        """Those that can be flown on this way, with the ramps and the costs that they have on it."""
        adapted: dict[int, list[Manoeuvre]] = {DETOUR: [], LEVEL_CHANGE: []}
        for each in manoeuvres:
            earlier = adapted[each.kind]
            # Half the gap that they were given, since moving them has rounded their times.
            room_s = earlier[-1].end_s + GAP_S / 2 if earlier else self.entry_s, self.exit_s - GAP_S / 2
            found = adapted_to_route(self.context.ground, self.filed, each, room_s, self._rates_for(each))
            if found.cost < math.inf:
                earlier.append(found)
        return tuple(sorted((*adapted[DETOUR], *adapted[LEVEL_CHANGE]), key=lambda each: each.start_s))

    def _rates_for(self, change: Manoeuvre) -> Rates:
        rates, middle_s = self.rates, (change.reached_s + change.left_s) / 2
        filed_ft_s = (
            0.0
            if self.request.climb_fpm
            else filed_climb_ft_s(self.filed.profile, change.altitude_ft, middle_s)
        )
        return rates._replace(climb_ft_s=max(rates.climb_ft_s, filed_ft_s))
