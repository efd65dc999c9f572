"""What a flight plan's manoeuvres have cost, each counted once over its revisions.

A revision from a position report lists only what is still to fly, and has any delay in its times.
"""

from typing import Final, NamedTuple

from cdstream.verify.clearances.manoeuvres import FIXED_COST
from cdstream.verify.geometry.filed_routes import Route
from cdstream.verify.memory.flights import Order, orders_of, starts_from_report
from cdstream.verify.revisions.following import AT_ONCE_S
from cdstream.verify.tactical.orders import earlier_versions
from cdstream.wire.route_clearances import Manoeuvre, RouteClearance

MANOEUVRES: Final = ("detour", "level_change", "delay")


class _Item(NamedTuple):
    kind: str
    start_s: float
    end_s: float
    is_new: bool
    """False for the rest of one that an earlier revision began."""
    running_cost: float
    """Its cost but for the fixed part."""
    extra_nmi: float
    level: int | None = None

    def until(self, time_s: float) -> "_Item":
        if self.kind == "delay" or time_s >= self.end_s or self.end_s <= self.start_s:
            return self
        share = (time_s - self.start_s) / (self.end_s - self.start_s)
        return self._replace(running_cost=share * self.running_cost, extra_nmi=share * self.extra_nmi)


class Spending(NamedTuple):
    """The manoeuvres that a flight plan has flown, and those that it is cleared for."""

    flown: tuple[_Item, ...]
    """Before its last deviation."""
    listed: tuple[_Item, ...]
    """In its last clearance since."""
    exit_s: float
    filed_nmi: float
    """The length of the part of its flight plan that is planned."""
    deviated: bool
    """Its route goes on from a report."""

    def total(self) -> tuple[list[int], float, float]:
        """How many it has of each of `MANOEUVRES`, their cost, and the distance that they add."""
        items = self.flown + self.listed
        counts = [sum(each.is_new and each.kind == kind for each in items) for kind in MANOEUVRES]
        cost = sum(each.running_cost + (_fixed_cost(each.kind) if each.is_new else 0.0) for each in items)
        return counts, cost, sum(each.extra_nmi for each in items)


def spending_of(
    clearance: RouteClearance, route: Route, before: Spending | None, *, same_route: bool
) -> Spending:
    """`route` is the clearance's, with its delay."""
    entry_s, exit_s = clearance.entry_time.timestamp(), clearance.exit_time.timestamp()
    now = Spending(before.flown if before else (), (), exit_s, route.length_nmi(entry_s, exit_s), False)
    if before and starts_from_report(clearance):
        # The flight is as much behind its last clearance as its exit has moved.
        reached_s = route.times_s[0] - (exit_s - before.exit_s)
        begun = [each for each in before.listed if each.kind == "delay" or each.start_s < reached_s]
        now = before._replace(
            flown=(*before.flown, *(each.until(reached_s) for each in begun)),
            listed=(),
            exit_s=exit_s,
            deviated=True,
        )
    elif before and same_route:
        now = before._replace(exit_s=exit_s)
    if clearance.manoeuvres is None:
        return now
    return now._replace(listed=tuple(_item(each, clearance, route, now) for each in clearance.manoeuvres))


def tactical_spending_of(clearance: RouteClearance, filed_nmi: float, before: Spending | None) -> Spending:
    """A manoeuvre that is dropped or replaced counts for as much as had been flown of it."""
    now_s, deviated = clearance.issued_at.timestamp(), has_reported(clearance)
    flown, old = (before.flown, before.listed) if before else ((), ())
    delays = [each for each in old if each.kind == "delay" and deviated]
    delays += [
        _Item("delay", 0, 0, True, e.cost, 0.0) for e in clearance.manoeuvres or () if e.kind == "delay"
    ]
    old = tuple(each for each in old if each.kind != "delay")
    stated, orders = (
        [each for each in clearance.manoeuvres or () if each.kind != "delay"],
        orders_of(clearance),
    )
    repeated = earlier_versions(
        clearance,
        [Order(e.kind, e.level, e.start_s, e.end_s) for e in old],
        before.exit_s if before else now_s,
    )
    listed = []
    for manoeuvre, (kind, level, start_s, end_s), index in zip(stated, orders, repeated, strict=True):
        cost = manoeuvre.cost - FIXED_COST
        item = _Item(kind, start_s, end_s, True, cost, cost if kind == "detour" else 0.0, level)
        if index is not None:
            # One that is under way is listed from now. One that is cut short still has the cost of the whole.
            is_cut_short = any(each.kind == kind and each.start_s == end_s for each in orders)
            whole = old[index]._replace(
                start_s=start_s if start_s > now_s else min(start_s, old[index].start_s)
            )
            item = (
                whole.until(max(end_s, whole.start_s))
                if is_cut_short
                else item._replace(start_s=whole.start_s)
            )
        listed.append(item._replace(end_s=end_s))
    begun = [e.until(now_s) for index, e in enumerate(old) if index not in repeated and e.start_s < now_s]
    filed_nmi = before.filed_nmi if before and deviated else filed_nmi
    return Spending(
        (*flown, *begun), (*delays, *listed), clearance.exit_time.timestamp(), filed_nmi, deviated
    )


def has_reported(clearance: RouteClearance) -> bool:
    """For a tactical message: only until its flight has reported is its entry uncertain."""
    return clearance.time_uncertainty_s is None


def _item(manoeuvre: Manoeuvre, clearance: RouteClearance, route: Route, so_far: Spending) -> _Item:
    kind, start_s, end_s = manoeuvre.kind, manoeuvre.start_time.timestamp(), manoeuvre.end_time.timestamp()
    at_once = so_far.deviated and start_s <= route.times_s[0] + AT_ONCE_S
    goes_on = at_once and any(each.kind == kind for each in so_far.flown)
    legs = [
        leg for leg in clearance.legs or () if kind == "detour" and leg.entry_time == manoeuvre.start_time
    ]
    extra_nmi = legs[0].length_nmi - route.length_nmi(start_s, end_s) if legs else 0.0
    return _Item(kind, start_s, end_s, not goes_on, manoeuvre.cost - _fixed_cost(kind), extra_nmi)


def _fixed_cost(kind: str) -> float:
    """What a manoeuvre costs for being given at all."""
    return 0.0 if kind == "delay" else FIXED_COST
