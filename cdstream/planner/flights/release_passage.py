"""A release on the board: on the grid while it can choose, and fixed to one leg once it is in the air."""

import math
from functools import cached_property, lru_cache
from typing import Final, NamedTuple

import numpy as np

from cdstream.airspace.arcs import widest_angle_deg
from cdstream.airspace.compiled import Row
from cdstream.airspace.filed import Filed, whole_route
from cdstream.airspace.ground import TimedRoute
from cdstream.airspace.legs import TENTHS_PER_DEG, chord_between, duration_s
from cdstream.airspace.polygons import EXCURSION_STEP_NMI, excursion_nmi
from cdstream.airspace.trajectories import ALTITUDE, LEAST_GUARD_S, LEG, LEGS_OF_AN_ARC, fill_arc, fill_level
from cdstream.planner.flights.airborne_releases import carried_angle_deg, continues
from cdstream.planner.flights.passage import Passage, Past
from cdstream.planner.flights.phases import Phase
from cdstream.planner.sector.context import SectorContext
from cdstream.planner.sector.options import OptionTable
from cdstream.solver.board.board import Variant
from cdstream.solver.board.entering import GridFlight, RoutedFlight
from cdstream.solver.board.restrictions import BOUNDARY_TOLERANCE_NMI
from cdstream.solver.board.tables import NOWHERE, OFF, Limits, Place
from cdstream.wire.events import Release
from cdstream.wire.state import Course, FlightState, LegCourse

# Where a flight asks for no level, this only breaks ties in favour of the one that it comes from.
PREVIOUS_LEVEL_COST: Final = 1e-3


def options_for(context: SectorContext, release: Release) -> OptionTable:
    options = OptionTable(context.sector, release, context.levels, context.widest_tenths)
    if context.members.close_levels:
        _close_levels_of_members(context, options)
    for rule in context.rules:
        rule(options)
    return options


def _close_levels_of_members(context: SectorContext, options: OptionTable) -> None:
    """It keeps one level throughout, so every member that its direct leg crosses must have that level."""
    ends = np.array([options.release.entry.coordinates, options.release.exit.coordinates])
    courses = context.ground.courses(ends[:1], ends[1:])
    route = TimedRoute(np.array([0.0, 3600.0]), ends, np.zeros(2), *courses)
    for closure in context.members.closures(route, whole_route(context.ground, route)):
        names = " or ".join(context.members.sectors[member].id for member in closure.members)
        options.forbid(f"not open to it in {names}", levels=closure.levels)


class ReleasePassage(Passage):
    """A release's way through the sector: one leg, on one level."""

    request: Release
    fixed: LegCourse | None = None
    """Where it is, if it was in the air when it was added."""
    broken_rules: tuple[str, ...] = ()
    """What forbids it to be there, as the ends of "It is ..."."""
    kept_course = False
    """It was added in the air, on the level and the leg that it had before."""

    def __init__(self, context: SectorContext, release: Release, promised_s: float = 0.0) -> None:
        """`promised_s` is a time uncertainty that has been published, and so must hold."""
        self.context, self.request, self.options = context, release, options_for(context, release)
        self.uncertainty_s = max(float(self.options.time_uncertainty_s), promised_s)
        self.entry_s = release.entry_time.timestamp()
        self._ends = release.entry.coordinates, release.exit.coordinates
        self._track_deg, self.direct_nmi = context.ground.course(*self._ends)
        self._direct_s = 3600 * self.direct_nmi / release.speed_kt
        own_deg, sector = release.max_angle_deg, context.sector
        self._limit_deg = sector.max_angle_deg if own_deg is None else min(own_deg, sector.max_angle_deg)
        self._guard_s = max(context.guard_nmi / release.speed_kt * 3600, LEAST_GUARD_S)
        self._last_level: int | None = None

    @cached_property
    def chord(self) -> Row:
        return chord_between(self.context.ground, *self._ends, self.entry_s, self.request.speed_kt)

    def add(self, past: Past | None, now_s: float) -> None:
        earlier = _earlier_leg(past)
        if earlier and self._is_flying(earlier, now_s):
            course = earlier.course
            if course.level in (self.request.allowed_levels or [course.level]):
                angle_deg = carried_angle_deg(earlier.release, course, self.request, now_s)
                self._add_fixed(LegCourse(level=course.level, angle_deg=angle_deg), earlier.cleared)
                self.kept_course = (course.angle_deg == 0) == (angle_deg == 0)
                return
        elif earlier:
            self._last_level = earlier.course.level

        if self.entry_s >= now_s:
            self._add_on_grid(self._limit_deg)
            if earlier and earlier.cleared:
                frozen = self.timeline(None).freezes_at_s < now_s
                same_ends = (earlier.release.entry, earlier.release.exit) == (
                    self.request.entry,
                    self.request.exit,
                )
                home = self._place_of(earlier.course, keep_arc=frozen or same_ends)
                self.context.board.set_home(self.slot, home)
        elif (level := self._level_as_filed()) is not None:
            self._add_fixed(LegCourse(level=level, angle_deg=0.0), cleared=False)
        else:
            self._add_on_grid(0.0)

    def _is_flying(self, earlier: "_EarlierLeg", now_s: float) -> bool:
        """Has it entered, or may it have, or does this go on from a leg that it is on?"""
        if self.entry_s - self.uncertainty_s < now_s:
            return True
        return earlier.in_the_air and (
            self.entry_s == now_s or continues(earlier.release, earlier.course, self.request)
        )

    def restore(self, state: FlightState, phase: Phase, now_s: float) -> bool:
        board, course, cleared = self.context.board, state.course, state.clearance.status == "cleared"
        if isinstance(course, LegCourse) and (phase.has_entered or (cleared and self._is_off_grid(course))):
            self._add_fixed(course, cleared)
            board.put(self.slot, board.home(self.slot))
            return True
        self._add_on_grid(self._limit_deg)
        place = self._place_of(course, keep_arc=True) if isinstance(course, LegCourse) else NOWHERE
        # An unresolved flight whose level nobody knew stays off the board once it has entered.
        if not cleared:
            place = self.place_as_filed(-math.inf) if place == NOWHERE else place._replace(cleared=False)
        board.put(self.slot, place)
        board.set_home(self.slot, place)
        return place.cleared == cleared

    def place_as_filed(self, now_s: float) -> Place:
        board, levels = self.context.board, self.context.sector.levels
        if self.fixed:
            return board.home(self.slot)._replace(cleared=False)
        if (level := self._level_as_filed()) is not None:
            return Place(levels.index(level), 0, 0, False)
        if self.entry_s >= now_s:
            return NOWHERE
        # It is in the air at a level that nobody has said, so the least troublesome is as likely as any.
        direct = [Place(levels.index(level), 0, 0, False) for level in self._possible_levels()]
        return min(direct, key=lambda place: len(board.blockers(self.slot, place)))

    def course_at(self, place: Place) -> LegCourse | None:
        if self.fixed or place.level == OFF:
            return self.fixed
        return _course_at(self.context.sector.levels[place.level], place.angle_tenths)

    def span_s(self, course: Course | None) -> tuple[float, float]:
        if isinstance(course, LegCourse) and course.angle_deg:
            return self.entry_s, self.entry_s + duration_s(self.chord, course.angle_deg * TENTHS_PER_DEG)
        return self.entry_s, self.entry_s + self._direct_s

    def movable_until_s(self, cleared: bool) -> float:
        if self.fixed:
            return -math.inf
        if cleared:
            return self.entry_s - self.fixed_ahead_s
        # An unresolved flight is tried up to and including the moment of its entry.
        return self.entry_s + 1e-4

    def _possible_levels(self) -> list[int]:
        levels = self.context.sector.levels
        return [level for level in levels if level in (self.request.allowed_levels or levels)]

    def _level_as_filed(self) -> int | None:
        release, possible = self.request, self._possible_levels()
        for stated in release.requested_level, self._last_level, release.previous_level:
            if stated is not None:
                return min(possible, key=lambda level: abs(level - stated))
        return possible[0] if len(possible) == 1 else None

    def _is_off_grid(self, course: LegCourse) -> bool:
        """True only of a flight that was in the air when it was given this arc."""
        return round(course.angle_deg, 1) != course.angle_deg

    def _place_of(self, course: LegCourse, keep_arc: bool) -> Place:
        levels = self.context.sector.levels
        if course.level not in levels:
            return NOWHERE
        angle_tenths = round(course.angle_deg * TENTHS_PER_DEG) if keep_arc else 0
        return Place(levels.index(course.level), angle_tenths, 0, True)

    def _add_on_grid(self, limit_deg: float) -> None:
        release, context, (entry, exit_) = self.request, self.context, self._ends
        wanted, cost = release.requested_level, 1.0
        if wanted is None:
            wanted = release.previous_level or 0
            cost = 0.0 if release.previous_level is None else PREVIOUS_LEVEL_COST
        points = *entry, *context.ground.step(entry, self._track_deg, self.direct_nmi / 2), *exit_
        motion = points, self.direct_nmi, self.entry_s, release.speed_kt, self._guard_s
        flight = GridFlight(*motion, limit_deg, context.sector.min_radius_nmi, 100.0 * wanted, cost / 1000)
        traits = context.traits(release, self.uncertainty_s, self.options.buffer_nmi)
        self.slot = context.board.add_on_grid(traits, flight)
        for _, levels, angles in self.options.bans:
            context.board.close(self.slot, levels, angles)

    def _add_fixed(self, course: LegCourse, cleared: bool) -> None:
        """As a routed flight that can make no manoeuvre: its level and angle may be off the grid."""
        self.fixed, board = course, self.context.board
        filed = self.flown(course)
        self.broken_rules = self._rules_against(course, filed)
        limits = Limits(first_point_s=self.entry_s, fixed_ahead_s=0.0)
        forbidden = bool(self.broken_rules)
        flight = RoutedFlight(filed, *self.span_s(course), limits, forbidden=forbidden, airborne=True)
        traits = self.context.traits(self.request, self.uncertainty_s, self.options.buffer_nmi)
        self.slot = board.add_routed(traits, flight, Variant())
        board.set_home(self.slot, board.home(self.slot)._replace(cleared=cleared))

    def flown(self, course: LegCourse) -> Filed:
        legs, profile = np.empty(LEGS_OF_AN_ARC, LEG), np.empty(2, ALTITUDE)
        fill_arc(legs, self.chord, course.angle_deg * TENTHS_PER_DEG, self._guard_s)
        fill_level(profile, legs, 100.0 * course.level, 100.0 * course.level)
        return Filed(legs, profile)

    def _rules_against(self, course: LegCourse, flown: Filed) -> tuple[str, ...]:
        context, levels = self.context, self.context.sector.levels
        if course.level not in levels:
            return ("not on a level of this sector",)
        widest_deg = min(self._limit_deg, widest_angle_deg(self.chord, context.sector.min_radius_nmi))
        if abs(course.angle_deg) > widest_deg + 1e-3:
            return ("on too tight a turn",)
        angle_tenths = int(course.angle_deg * TENTHS_PER_DEG + math.copysign(1e-6, course.angle_deg))
        broken = [ban.because for ban in self.options.bans_on(levels.index(course.level), angle_tenths)]
        if course.angle_deg:
            direct = self.flown(LegCourse(level=course.level, angle_deg=0.0))
            boundary = context.boundary
            further_nmi = excursion_nmi(boundary, flown.legs) - excursion_nmi(boundary, direct.legs)
            if further_nmi > BOUNDARY_TOLERANCE_NMI + EXCURSION_STEP_NMI / 2:
                broken.append("outside the sector")
        return tuple(broken)


@lru_cache(maxsize=1024)
def _course_at(level: int, angle_tenths: int) -> LegCourse:
    return LegCourse(level=level, angle_deg=angle_tenths / TENTHS_PER_DEG)


class _EarlierLeg(NamedTuple):
    release: Release
    course: LegCourse
    cleared: bool
    in_the_air: bool


def _earlier_leg(past: Past | None) -> _EarlierLeg | None:
    """None also for an unresolved flight that had not entered: its course was only a guess."""
    if not (past and isinstance(past.passage, ReleasePassage) and isinstance(past.course, LegCourse)):
        return None
    in_the_air = past.phase.has_entered or past.passage.fixed is not None
    return (
        _EarlierLeg(past.passage.request, past.course, past.cleared, in_the_air)
        if past.cleared or in_the_air
        else None
    )
