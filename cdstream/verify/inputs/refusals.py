"""Pairs refusals with their answers, and holds later clearances against them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from cdstream.verify.faults import Finding, stamp
from cdstream.verify.memory.flights import reason_of
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.reports import Unable
from cdstream.wire.route_clearances import AnyClearance, RouteClearance


@dataclass(slots=True, eq=False)
class _Refusal:
    event: Unable
    issued_s: float
    excused: bool
    """It needs no answer of its own."""


class Refusals:
    """A sector's refusals. `add` them all before the rest."""

    def __init__(self) -> None:
        self._pending: dict[str, list[_Refusal]] = defaultdict(list)
        self._levels: dict[str, set[int]] = {}
        """By flight: those that it is known to be unable to fly."""

    def add(self, event: Unable, issued_s: float) -> None:
        """One that was not rejected."""
        pending = self._pending[event.flight_id]
        pending.append(_Refusal(event, issued_s, any(each.event == event for each in pending)))

    def answered_by(self, message: AnyClearance) -> Unable | None:
        """The answer to a later event of the same cycle answers a refusal too, without saying so."""
        if message.revision == 1:
            self._levels.pop(message.flight_id, None)
        pending, now_s = self._pending.get(message.flight_id, []), message.issued_at.timestamp()
        due = [e for e in pending if e.issued_s <= now_s + ROUNDING_S and e.event.revision < message.revision]
        due = [each for each in due if not each.excused] or (due if reason_of(message) == "unable" else [])
        if message.amended or not due:
            return None
        for each in due:
            each.excused = True
        if reason_of(message) == "unable":
            pending.remove(due[0])
            if due[0].event.level is not None:
                self._levels.setdefault(message.flight_id, set()).add(due[0].event.level)
        return due[0].event

    def check(self, message: RouteClearance, highest_filed_ft: float) -> Iterator[Finding]:
        """That it gives no level that the flight has refused, nor one above that if it is above all filed."""
        for refused in self._levels.get(message.flight_id, ()):
            for level in {each.level for each in message.manoeuvres or () if each.level is not None}:
                if level == refused or highest_filed_ft < 100 * refused < 100 * level:
                    yield "level", f"it is given FL{level}, but is unable to fly FL{refused}"

    def left_over(self, answered_until_s: float) -> Iterator[tuple[str, str]]:
        for flight_id, pending in self._pending.items():
            for each in pending:
                if not each.excused and each.issued_s > answered_until_s:
                    yield flight_id, f"the unable of {stamp(each.issued_s)} has no clearance and no rejection"
