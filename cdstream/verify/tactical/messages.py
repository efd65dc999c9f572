"""Follows a flight from one tactical message to the next."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Final

import numpy as np

from cdstream.verify.clearances.limits import Limits
from cdstream.verify.clearances.route_legs import check_legs_as_stated
from cdstream.verify.faults import Finding, stamp
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.filed_routes import Route, points_of
from cdstream.verify.geometry.trajectories import Trajectory, as_predicted
from cdstream.verify.memory.asked import Asked
from cdstream.verify.memory.flights import Flight, Order, brief_of, orders_of
from cdstream.verify.tactical.levels import check_level_change, check_none_unlisted
from cdstream.verify.tactical.orders import earlier_versions
from cdstream.verify.tactical.turns import check_detour, check_on_route
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.route_clearances import RouteClearance

# With this much notice a flight can take any delay. With less, it can lose this share of the notice.
_ANY_DELAY_S, _LOST_SHARE = 13 * 60.0, 0.1
# A route that begins higher than this begins in the air.
_GROUND_FT: Final = 5500.0
# A flight that refuses or ignores a revision goes back to an earlier one, so this many are remembered.
_ORDERS_KEPT: Final = 8


def follow_tactical(
    message: RouteClearance, asked: Asked | None, before: Flight[RouteClearance] | None, airspace: Airspace
) -> tuple[Flight[RouteClearance], list[Finding]]:
    """The flight as this message leaves it, and what is wrong with the message."""
    sector, now_s, flown = airspace.sector, message.issued_at.timestamp(), as_predicted(message)
    filed, orders = Route(airspace.surface, points_of(message.filed)), orders_of(message)
    earlier = _orders_of(before)
    repeated = earlier_versions(message, earlier, before.trajectory.exit_s if before else flown.exit_s)
    kept = (*[old for index, old in enumerate(earlier) if index not in repeated][-_ORDERS_KEPT:], *orders)
    flight = Flight(brief_of(message), asked, flown, True, None, filed.points, resumed=True, orders=kept)

    limits, legs = Limits.of(asked, sector, filed, flown, resumed=True), message.legs or ()
    plan = Route(airspace.surface, asked.points) if asked and asked.points is not None else None
    findings = [
        *check_legs_as_stated(legs, flown.tracks, flown),
        *check_on_route(message, flown, filed, plan),
        *check_none_unlisted(message, flown, filed),
        *_check_list(message, orders, flown),
    ]
    if message.unplanned and sector.unplanned != "advise" and message.manoeuvres:
        findings.append(("manoeuvre", "it has no flight plan, and the sector only avoids such aircraft"))
    if before is None and message.revision > 1:
        return flight, findings
    findings += _check_delay(message, before, asked, limits)
    for order in (each for each, old in zip(orders, repeated, strict=True) if old is None):
        if order.level and np.all(np.append(flown.profile[:, 1], filed.altitudes_ft) == 100 * order.level):
            # It asks for nothing.
            continue
        if order.start_s < now_s + sector.tactical_notice_s - ROUNDING_S:
            notice = f"{order.start_s - now_s:.0f} s of notice; the least is {sector.tactical_notice_s:g} s"
            findings.append(("stability", f"its new {order} has {notice}"))
        if order.kind == "detour":
            findings += check_detour(order, legs, flown, limits, airspace)
        else:
            gives_way = any(e.kind == order.kind and abs(e.start_s - order.end_s) < 1 for e in orders)
            findings += check_level_change(order, flown, filed, limits, sector, is_cut_short=gives_way)
    return flight, findings


def _orders_of(flight: Flight[RouteClearance] | None) -> tuple[Order, ...]:
    """Its last message may be from before the sector's mode was changed."""
    if flight is None:
        return ()
    return flight.orders or tuple(Order(e.kind, e.level, e.start_s, e.end_s) for e in flight.manoeuvres)


def _check_list(message: RouteClearance, orders: list[Order], flown: Trajectory) -> Iterator[Finding]:
    if np.abs(flown.profile[[0, -1], 0] - (flown.entry_s, flown.exit_s)).max() > ROUNDING_S:
        yield "profile", "its profile does not run from entry_time to exit_time"
    for order in orders:
        if not order.start_s < order.end_s <= flown.exit_s + ROUNDING_S:
            yield "manoeuvre", f"its {order} does not end after it starts, and by the exit"
    for kind in "detour", "level_change":
        own = [each for each in orders if each.kind == kind]
        if any(first.end_s > second.start_s + ROUNDING_S for first, second in pairwise(own)):
            yield "manoeuvre", f"one {kind} begins before another has ended"
    if any(each.kind == "detour" and each.speed_change_pct != 0 for each in message.manoeuvres or ()):
        yield "manoeuvre", "a detour is not flown at the aircraft's own speed"
    delays = [each for each in message.manoeuvres or () if each.kind == "delay"]
    listed_s = [round((each.end_time - each.start_time).total_seconds()) for each in delays]
    if listed_s != [message.delay_s] * bool(message.delay_s):
        yield "manoeuvre", f"its delay_s is {message.delay_s}, and it lists delays of {listed_s} s"


def _check_delay(
    message: RouteClearance, before: Flight[RouteClearance] | None, asked: Asked | None, limits: Limits
) -> Iterator[Finding]:
    given_s, now_s = before.message.delay_s if before else 0, message.issued_at.timestamp()
    if (added_s := message.delay_s - given_s) <= 0:
        return
    if message.delay_s > limits.max_delay_s:
        yield "delay", f"it is delayed by {message.delay_s} s; the limit is {limits.max_delay_s:g} s"
    due_s = message.entry_time.timestamp() - added_s
    # Without its flight plan, it is not known whether it is on the ground.
    if asked is None or asked.points is None or due_s - now_s >= _ANY_DELAY_S - ROUNDING_S:
        return
    start_s, _, _, start_ft = asked.points[0].tolist()
    is_on_ground = start_ft < _GROUND_FT and now_s < start_s + given_s
    if not is_on_ground and added_s > _LOST_SHARE * (due_s - now_s) + ROUNDING_S:
        yield "delay", f"it is in the air, and cannot lose {added_s} s before its entry at {stamp(due_s)}"
