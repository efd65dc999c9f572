"""A routed flight's variant as it is stored, and back."""

from cdstream.airspace.legs import TENTHS_PER_DEG
from cdstream.airspace.manoeuvres import DETOUR, LEVEL_CHANGE, Manoeuvre
from cdstream.planner.following.ways import Way
from cdstream.solver.board.board import Variant
from cdstream.wire.state import EarlierOrders, RouteCourse, StoredDetour, StoredLevelChange, StoredManoeuvre

_OF_A_DETOUR = "issued_s", "outbound_nmi", "off_ahead_nmi", "off_left_nmi"
_OF_A_LEVEL_CHANGE = "issued_s", "rate_ft_s"


def stored_manoeuvres(variant: Variant) -> tuple[StoredManoeuvre, ...]:
    return tuple(map(_stored, variant.manoeuvres))


def stored_variant(stored: RouteCourse | EarlierOrders) -> Variant:
    return Variant(stored.delay_s, tuple(map(_flown, stored.manoeuvres)))


def stored_way(course: RouteCourse) -> Way | None:
    """None for a flight that no report has taken off its flight plan."""
    if course.route is None or course.rejoins_at_s is not None:
        return None
    return Way(course.route, course.filed, course.words or "", bool(course.off_route), course.guessed_ft)


def _stored(manoeuvre: Manoeuvre) -> StoredManoeuvre:
    kind, start_s, end_s, cost, angle_tenths, altitude_ft, reached_s, left_s = manoeuvre[:8]
    fields = {
        name: getattr(manoeuvre, name) or None
        for name in (_OF_A_DETOUR if kind == DETOUR else _OF_A_LEVEL_CHANGE)
    }
    fields |= {"start_s": start_s, "end_s": end_s, "cost": cost}
    if kind == DETOUR:
        return StoredDetour(angle_deg=angle_tenths / TENTHS_PER_DEG, **fields)
    assert kind == LEVEL_CHANGE
    return StoredLevelChange(altitude_ft=altitude_ft, reached_s=reached_s, left_s=left_s, **fields)


def _flown(stored: StoredManoeuvre) -> Manoeuvre:
    shared, is_detour = (stored.start_s, stored.end_s, stored.cost), isinstance(stored, StoredDetour)
    fields = {
        name: getattr(stored, name) or 0.0 for name in (_OF_A_DETOUR if is_detour else _OF_A_LEVEL_CHANGE)
    }
    if isinstance(stored, StoredDetour):
        return Manoeuvre(DETOUR, *shared, round(stored.angle_deg * TENTHS_PER_DEG, 6), **fields)
    return Manoeuvre(
        LEVEL_CHANGE, *shared, 0.0, stored.altitude_ft, stored.reached_s, stored.left_s, **fields
    )
