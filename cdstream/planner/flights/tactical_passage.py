"""A flight plan in tactical mode: its next minutes are predicted anew from each report."""

import math
from contextlib import suppress
from functools import cached_property
from typing import Any, Final, Self

import numpy as np

from cdstream.airspace.filed import Filed, guard_end_s, guarded_part, manoeuvre_rows
from cdstream.airspace.globe import to_coordinates
from cdstream.airspace.legs import CHORD, TENTHS_PER_DEG
from cdstream.airspace.manoeuvres import DETOUR, LEVEL_CHANGE, Manoeuvre
from cdstream.airspace.prediction.anchor import ERROR_SHARE, OFF_ROUTE_ERROR_SHARE, Anchor
from cdstream.airspace.prediction.hearing import ALTITUDE_TOLERANCE_FT, Heard, Orders, hear
from cdstream.airspace.prediction.layout import LEGS_A_DETOUR, SAME_MOMENT_S, Layout, detour_turn, in_force
from cdstream.airspace.trajectories import LEG, altitudes_at
from cdstream.planner.flights.carrying import LEAST_MANOEUVRE_S, moved_detour, rest_of_arc, time_on
from cdstream.planner.flights.passage import NO_SLOT, Past
from cdstream.planner.flights.phases import Phase
from cdstream.planner.flights.refiling import carried_over
from cdstream.planner.flights.route_passage import Fit, MissError, RoutePassage
from cdstream.planner.following.filing import Filing
from cdstream.planner.following.profiles import Height
from cdstream.planner.following.track import Track
from cdstream.planner.following.ways import UnderWay
from cdstream.planner.sector.options import RouteOptionTable
from cdstream.solver.board.board import Variant
from cdstream.solver.board.entering import RoutedFlight
from cdstream.solver.board.tables import Limits
from cdstream.solver.candidates.tactical.delays import ANY_DELAY_NOTICE_S, LOST_SHARE
from cdstream.wire.events import FlightPlan
from cdstream.wire.state import Course, FlightState, RouteCourse

# One that descends out of the sector may be slow to, so it is planned this much further if it stays over it.
SLOW_DESCENT_S: Final = 300.0
# A route that begins lower than this begins on the ground. Few aerodromes lie higher.
GROUND_FT: Final = 5500.0
# A turn that lies further than this from the way to a detour's end has been passed.
MAX_OUTBOUND_DEG: Final = 120.0


class TacticalPassage(RoutePassage):
    """A report moves its anchor. Only an aircraft that leaves its way needs a new passage."""

    _anchor: Anchor | None = None
    _heard: Heard | None = None

    @property
    def anchor(self) -> Anchor | None:
        """None until it has reported. Once it is on the board, reports move the one that is there."""
        if self.slot == NO_SLOT:
            return self._anchor
        anchor = Anchor._make(self.context.board.tables.anchors.item(self.slot))
        return anchor if anchor.time_s < math.inf else None

    def _first_anchor(self) -> Anchor:
        """Of a flight that has yet to report."""
        route_s, is_off_route = self._guarded_from_s, self.way and self.way.off_route
        error_share = OFF_ROUTE_ERROR_SHARE if is_off_route else ERROR_SHARE
        return Anchor(
            route_s=route_s, altitude_ft=altitudes_at(self.filed.profile, route_s)[0], error_share=error_share
        )

    @property
    def _guarded_from_s(self) -> float:
        return guard_end_s(self.whole.legs, self.entry_s, self.context.guard_nmi, -1)

    @property
    def _guessed_ft(self) -> float:
        return math.nan if not self.way or self.way.guessed_ft is None else float(self.way.guessed_ft)

    def _set_defaults(self, options: RouteOptionTable) -> None:
        if self.request.time_uncertainty_s is None:
            options.time_uncertainty_s = self.context.sector.tactical_uncertainty_s

    @property
    def fixed_ahead_s(self) -> float:
        return self.context.sector.tactical_notice_s

    @cached_property
    def planned_until_s(self) -> float:
        """Its exit, or a little later if that is through the floor."""
        if (
            self.exit_s >= self.route.times_s[-1]
            or altitudes_at(self.whole.profile, self.exit_s)[0] > self.context.floor_ft + 1
        ):
            return self.exit_s
        overflights = self.context.members.stays(self.whole, at_any_altitude=True)
        return max(self.exit_s, min(max(each.end_s for each in overflights), self.exit_s + SLOW_DESCENT_S))

    @cached_property
    def filed(self) -> Filed:
        """From the first point, since it may report from there.

        Altitudes that are nearly a level are that level.
        """
        first_s, guard_nmi = float(self.route.times_s[0]), self.context.guard_nmi
        legs = guarded_part(self.whole, self.entry_s, self.planned_until_s, guard_nmi, first_s).legs
        profile = self.whole.profile.copy()
        feet = profile["low_ft"]
        levels_ft, is_level = feet.round(-3), abs(np.diff(feet)) <= ALTITUDE_TOLERANCE_FT
        is_held = (np.append(is_level, False) | np.append(False, is_level)) & (
            abs(feet - levels_ft) <= ALTITUDE_TOLERANCE_FT
        )
        profile["low_ft"] = profile["high_ft"] = np.where(is_held, levels_ft, feet)
        return Filed(legs, profile)

    @cached_property
    def limits(self) -> Limits:
        limits, shapes, route = super().limits, self.context.sector.detour_shapes, self.route
        may_detour = limits.max_stretch > 0
        return limits._replace(
            may_fly_arcs=may_detour and "rf" in shapes,
            may_fly_headings=may_detour and "heading" in shapes,
            guarded_from_s=self._guarded_from_s,
            tolerance_nmi=self.context.sector.position_tolerance_nmi,
            guessed_ft=self._guessed_ft,
            followed_until_s=min(self.planned_until_s, self.runs_out_s),
            on_ground_until_s=route.times_s[0] if route.altitudes_ft[0] < GROUND_FT else -math.inf,
        )

    def add(self, past: Past | None, now_s: float) -> None:
        self._add(self.as_flown(past, now_s), now_s)
        board = self.context.board
        board.set_home(self.slot, board.home(self.slot)._replace(cleared=not past or past.cleared))

    def _add(self, variant: Variant, now_s: float) -> None:
        context, limits = self.context, self.limits
        anchor = self.anchor or self._first_anchor()
        uncertainty_s = 0.0 if self.anchor else self.uncertainty_s
        traits = context.traits(self.request, uncertainty_s, self.options.buffer_nmi)
        # Its own errors are in its prediction, so others must avoid it even before it enters.
        flight = RoutedFlight(
            self.filed,
            self.entry_s,
            self.planned_until_s,
            limits,
            self.closures,
            airborne=True,
            anchor=anchor,
        )
        self.slot = context.board.add_routed(traits, flight, variant)
        self._note_delay(variant.delay_s, now_s)

    def _note_delay(self, added_s: int, now_s: float) -> None:
        """In the air it takes a while to lose that time, and meanwhile it can lose no more."""
        if added_s > 0 and self.entry_s - now_s < ANY_DELAY_NOTICE_S:
            row = self.context.board.tables.flights[self.slot]
            row["delay_taken_s"] = (
                max(row["delay_taken_s"], now_s + self.fixed_ahead_s) + added_s / LOST_SHARE
            )

    def again(
        self, flown: Variant, earlier: tuple[tuple[int, Variant], ...], plan: FlightPlan | None = None
    ) -> Self:
        passage = super().again(flown, earlier, plan)
        passage._anchor = self.anchor
        return passage

    def _take_over(self, before: RoutePassage, flown: Variant, past: Past, now_s: float) -> Variant:
        if not isinstance(before, TacticalPassage):
            return Variant()
        assert before.flown is not None
        if before.request.route == self.request.route:
            with suppress(MissError):
                self.take_way(before.way)
                self._anchor, self.earlier = before.anchor, before.earlier
                return before.flown
        # A level change may begin before the entry and last beyond the exit.
        ends_s, window_s = before.route.times_s[[0, -1]].tolist(), (-math.inf, math.inf)
        inside = {
            each._replace(start_s=max(each.start_s, ends_s[0]), end_s=min(each.end_s, ends_s[1])): each
            for each in flown.manoeuvres
        }
        same, _ = carried_over(
            self.context.ground,
            before.route,
            Variant(flown.delay_s, tuple(inside)),
            self.route,
            window_s,
            now_s,
        )
        return Variant(same.delay_s, tuple(inside.get(each, each) for each in same.manoeuvres))

    def restore(self, state: FlightState, phase: Phase, now_s: float) -> bool:
        """Its conflicts are found, and its limits applied, as it is next looked at."""
        course, board, variant = state.course, self.context.board, Variant()
        was_tactical = isinstance(course, RouteCourse) and course.anchor is not None
        if isinstance(course, RouteCourse):
            span_s, variant = (self.entry_s, self.exit_s), self._load(course)
            self.entry_s, self.exit_s = min(self.entry_s, span_s[0]), span_s[1]
            self._anchor = Anchor(*course.anchor) if course.anchor and len(course.anchor) > 1 else None
        if not was_tactical:
            variant, self.earlier = (
                Variant(variant.delay_s, tuple(map(self._as_tactical, variant.manoeuvres))),
                (),
            )
        self._add(variant, now_s)
        place = board.home(self.slot)._replace(cleared=state.clearance.status == "cleared")
        board.put(self.slot, place)
        board.set_home(self.slot, place)
        return was_tactical

    def _as_tactical(self, strategic: Manoeuvre) -> Manoeuvre:
        if strategic.kind == DETOUR:
            return strategic
        change_ft = abs(strategic.altitude_ft - altitudes_at(self.whole.profile, strategic.start_s)[0])
        ramp_s = strategic.reached_s - strategic.start_s
        return strategic._replace(end_s=strategic.left_s, rate_ft_s=change_ft / ramp_s if ramp_s else 0.0)

    def _more_to_store(self) -> dict[str, Any]:
        """One number alone says that it is tactical, and has yet to report."""
        return {"anchor": tuple(self.anchor) if self.anchor else (0.0,)}

    def settle(self) -> None:
        before_s = (self.flown or Variant()).delay_s
        super().settle()
        self._note_delay(self.variant().delay_s - before_s, self.context.board.now_s)

    @property
    def way_late_s(self) -> float:
        anchor = self.anchor
        return anchor.time_s - anchor.route_s if anchor else super().way_late_s

    def span_s(self, course: Course | None) -> tuple[float, float]:
        if not (anchor := self.anchor):
            delay_s = course.delay_s if isinstance(course, RouteCourse) else 0
            return self.entry_s + delay_s, self.exit_s + delay_s
        entry_s, exit_s = (
            anchor.time_s + (each - anchor.route_s) / anchor.pace for each in (self.entry_s, self.exit_s)
        )
        return entry_s, exit_s

    def movable_until_s(self, cleared: bool) -> float:
        return math.inf

    def fit(self, track: Track, variant: Variant) -> Fit:
        legs, profile = self.filed
        rows, size = manoeuvre_rows(variant.manoeuvres), len(legs) + LEGS_A_DETOUR * len(variant.manoeuvres)
        orders = Orders(
            legs,
            profile,
            rows,
            float(variant.delay_s),
            self.context.sector.position_tolerance_nmi,
            self._guessed_ft,
        )
        room, chord = Layout(np.empty(size, LEG), np.empty(size + 1)), np.empty(1, CHORD)[0]
        heard = self._heard = hear(
            self.context.globe, room, chord, orders, self.anchor or self._first_anchor(), track.seen
        )
        return Fit(
            heard.over_ground, heard.in_altitude, heard.anchor.route_s, heard.off_nmi, 0.0, heard.high_ft
        )

    def move_anchor(self) -> None:
        """To the fix that has just been found to fit. On the board, it has yet to be predicted from there."""
        assert self._heard
        if self.slot == NO_SLOT:
            self._anchor = self._heard.anchor
        else:
            tables = self.context.board.tables
            tables.anchors[self.slot], tables.flights[self.slot]["uncertainty_s"] = self._heard.anchor, 0.0

    def under_way(self, track: Track, fit: Fit, onto: Filing) -> tuple[UnderWay, Variant]:
        assert self.flown is not None
        under_way, rows, manoeuvres = UnderWay(), manoeuvre_rows(self.flown.manoeuvres), self.flown.manoeuvres
        kept = [
            each
            for each in manoeuvres
            if each.start_s > fit.route_s + SAME_MOMENT_S and not (each.off_ahead_nmi or each.off_left_nmi)
        ]
        turning, holding = (in_force(rows, kind, fit.route_s)[0] for kind in (DETOUR, LEVEL_CHANGE))
        if (turning >= 0 and not fit.over_ground) or (holding >= 0 and not fit.in_altitude):
            track.note_ignored()
        if turning >= 0 and fit.over_ground and manoeuvres[turning].end_s > fit.route_s + LEAST_MANOEUVRE_S:
            late_s = float(self.route.times_s[-1] - self.filing.route.times_s[-1])
            if rejoin_s := time_on(onto.whole, self.whole, manoeuvres[turning].end_s, -late_s):
                under_way, kept = under_way._replace(rejoin_s=rejoin_s), [manoeuvres[turning], *kept]
        if fit.in_altitude and (
            holding >= 0
            or any(each.kind == LEVEL_CHANGE and each.end_s <= fit.route_s for each in manoeuvres)
        ):
            now_ft, soon_ft = (
                altitudes_at(self.filed.profile, fit.route_s + ahead_s)[0] for ahead_s in (0.0, 1.0)
            )
            under_way = under_way._replace(height=Height(track.last.time_s, now_ft, soon_ft - now_ft))
            kept += [manoeuvres[holding]] if holding >= 0 else []
        return under_way, Variant(0, tuple(sorted(kept, key=lambda each: each.start_s)))

    def carry_on(self, before: Self, kept: Variant, track: Track, fit: Fit) -> Variant:
        start_s = float(self.route.times_s[0])
        later_s, moved = start_s - fit.route_s, list[Manoeuvre | None]()
        for each in kept.manoeuvres:
            if each.kind == LEVEL_CHANGE:
                moved.append(each.shifted(later_s))
            elif each.start_s > fit.route_s + SAME_MOMENT_S:
                moved.append(moved_detour(each, before.whole, self.whole, later_s, None))
            elif found := moved_detour(each, before.whole, self.whole, later_s, start_s):
                moved.append(
                    self._rest_of_heading(found, before, each)
                    if each.outbound_nmi
                    else rest_of_arc(found, each, fit.route_s)
                )
        return Variant(0, tuple(each for each in moved if each))

    def _rest_of_heading(self, moved: Manoeuvre, before: Self, detour: Manoeuvre) -> Manoeuvre | None:
        """None once it has turned back: it then flies the new way itself."""
        ground, here, globe = self.context.ground, self.points[0].coordinates, self.context.globe
        turn = to_coordinates(globe, detour_turn(globe, np.empty(1, CHORD)[0], before.filed.legs, detour))
        turn_deg, turn_nmi = ground.course(here, turn)
        angle_deg = (ground.course(here, self.coordinates(moved.end_s))[0] - turn_deg + 180) % 360 - 180
        if turn_nmi < 1 or abs(angle_deg) > MAX_OUTBOUND_DEG:
            return None
        return moved._replace(
            angle_tenths=angle_deg * TENTHS_PER_DEG,
            outbound_nmi=turn_nmi,
            off_ahead_nmi=0.0,
            off_left_nmi=0.0,
        )

    def start_from(self, before: RoutePassage | None, track: Track) -> None:
        """For a way that starts at the track's last fix.

        What its reports have shown of its own pace is kept.
        """
        assert self.flown is not None
        assert self.way
        anchor, fix = self._first_anchor(), track.last
        was_on_route = isinstance(before, TacticalPassage) and not (before.way and before.way.off_route)
        if isinstance(before, TacticalPassage) and before.anchor and was_on_route and not self.way.off_route:
            anchor = before.anchor._replace(is_drifting=0.0)
            if self.way.filed:
                # The way has the rates that it was seen to fly.
                anchor = anchor._replace(climb_pace=1.0, descent_pace=1.0)
        self._anchor = anchor._replace(
            time_s=fix.time_s, route_s=float(self.route.times_s[0]), altitude_ft=fix.altitude_ft
        )
        self.fit(track, self.flown)
        self.move_anchor()
