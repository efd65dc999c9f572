"""What a flight plan's manoeuvres have cost, over revisions that each start from a position report.

Such a revision lists only what is still to fly, and has any delay in its times.
"""

from typing import Final, NamedTuple

from cdstream.verify.clearances.manoeuvres import FIXED_COST
from cdstream.verify.geometry.filed_routes import Route
from cdstream.verify.memory.flights import starts_from_report
from cdstream.verify.revisions.following import AT_ONCE_S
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

    def until(self, time_s: float) -> "_Item":
        if self.kind == "delay" or time_s >= self.end_s:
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
