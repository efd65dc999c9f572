"""A routed flight's variant as it is stored, and back."""

from cdstream.airspace.legs import TENTHS_PER_DEG
from cdstream.airspace.manoeuvres import DETOUR, LEVEL_CHANGE, Manoeuvre
from cdstream.solver.board.board import Variant
from cdstream.wire.events import Waypoint
from cdstream.wire.state import RouteCourse, StoredDetour, StoredLevelChange


def stored_course(
    entry_s: float,
    exit_s: float,
    variant: Variant,
    route: tuple[Waypoint, ...] | None,
    rejoins_at_s: float | None,
) -> RouteCourse:
    return RouteCourse(
        entry_s=entry_s,
        exit_s=exit_s,
        delay_s=variant.delay_s,
        manoeuvres=tuple(map(_stored, variant.manoeuvres)),
        route=route,
        rejoins_at_s=rejoins_at_s,
    )


def stored_variant(course: RouteCourse) -> Variant:
    return Variant(course.delay_s, tuple(map(_flown, course.manoeuvres)))


def _stored(manoeuvre: Manoeuvre) -> StoredDetour | StoredLevelChange:
    kind, start_s, end_s, cost, angle_tenths, altitude_ft, reached_s, left_s = manoeuvre
    if kind == DETOUR:
        return StoredDetour(start_s=start_s, end_s=end_s, cost=cost, angle_deg=angle_tenths / TENTHS_PER_DEG)
    return StoredLevelChange(
        start_s=start_s, end_s=end_s, cost=cost, altitude_ft=altitude_ft, reached_s=reached_s, left_s=left_s
    )


def _flown(stored: StoredDetour | StoredLevelChange) -> Manoeuvre:
    shared = stored.start_s, stored.end_s, stored.cost
    if isinstance(stored, StoredDetour):
        return Manoeuvre(DETOUR, *shared, round(stored.angle_deg * TENTHS_PER_DEG, 6))
    return Manoeuvre(LEVEL_CHANGE, *shared, 0.0, stored.altitude_ft, stored.reached_s, stored.left_s)
