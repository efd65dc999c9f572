"""Pairs the events that went in with the messages that came out."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Final

from cdstream.verify.clock import Clock
from cdstream.verify.faults import stamp
from cdstream.verify.geometry.surface import Floats, Surface, surface_of
from cdstream.verify.inputs.notices import LATE_S, ReceivedNotice
from cdstream.verify.inputs.refusals import Refusals
from cdstream.verify.inputs.reports import Reports
from cdstream.verify.memory.asked import Asked
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.arrivals import Arrival, read_arrival
from cdstream.wire.events import Cancel, FlightEvent, FlightPlan, Release, start_time
from cdstream.wire.rejections import EXCERPT_BYTES, Cause, Rejection
from cdstream.wire.reports import AreaNotice, PositionReport, Unable
from cdstream.wire.route_clearances import AnyClearance

# Stands in for the time of an event that has none, so that it comes before all others.
_UNDATED_S: Final = 0.0
# A flight plan without a time is taken to be issued this long before it starts (docs/messages.md).
_DEFAULT_LEAD_S: Final = 600.0
# In a busy stream, one event that is dated further ahead than this is answered at the clock's time.
_SURPRISE_S: Final = 120.0


class Rejections:
    """Finds the rejection of an event by the bytes that it quotes."""

    def __init__(self, rejections: Iterable[Rejection]) -> None:
        self._quoted = {rejection.original: rejection.cause for rejection in rejections}
        arrivals = ((read_arrival(original.encode()), cause) for original, cause in self._quoted.items())
        self._events = {each.event: cause for each, cause in arrivals if isinstance(each, Arrival)}

    def cause_for(self, arrival: Arrival) -> Cause | None:
        if not self._quoted:
            return None
        # A recording may have filled in the time from the record's timestamp.
        forms = arrival.event, arrival.event.model_copy(update={"issued_at": None})
        for raw in (arrival.raw, *(form.to_json().encode() for form in forms)):
            if cause := self._quoted.get(raw[:EXCERPT_BYTES].decode(errors="backslashreplace")):
                return cause
        return self._events.get(forms[0]) or self._events.get(forms[1])


@dataclass(slots=True, eq=False)
class _Pending:
    asked: Asked
    issued_s: float
    excused: bool
    """It was rejected, or is a repeat, so it needs no clearance."""


class Inbox:
    """A sector's events that are still to be answered. `add` them all, in the order read, before the rest."""

    def __init__(self, rejections: Rejections, surface: Surface) -> None:
        self.reports, self.refusals = Reports(surface), Refusals()
        self.notices: list[ReceivedNotice] = []
        self._rejections = rejections
        self._pending: dict[str, list[_Pending]] = defaultdict(list)
        self._seen: set[int] = set()
        self._clock, self._answered_until_s = Clock(), -math.inf
        self._misjudged: list[tuple[str, str]] = []
        self._too_late: dict[int, tuple[float, float, str]] = {}
        """For each event so rejected: the clock by then, when it would have left, and the flight."""
        self._too_late_due: list[tuple[float, float, str]] = []
        """The same, latest first."""
        self._stale: list[tuple[FlightEvent, float]] = []
        """The events rejected as stale, each with its time, or minus infinity if nobody gave it one."""
        self._latest_s: dict[str, float] = {}
        """By flight, the time of the latest event that could make another stale."""

    def add(self, arrival: Arrival) -> None:
        event = arrival.event
        if isinstance(event, PositionReport | AreaNotice | Unable):
            self._add_other(event, arrival)
            return
        issued_at = event.issued_at or arrival.received_at
        issued_s = issued_at.timestamp() if issued_at else _UNDATED_S
        if not issued_at and isinstance(event, FlightPlan):
            issued_s = start_time(event).timestamp() - _DEFAULT_LEAD_S
        # In a file, the time of an undated event is only worked out from its entry.
        from_file = bool(arrival.source and arrival.source.file)
        dated = bool(event.issued_at or (arrival.received_at and not from_file)) or isinstance(event, Cancel)
        asked = Asked.by(event, issued_s, dated)
        digest, cause = hash(event.to_json()), self._rejections.cause_for(arrival)
        self._pending[event.flight_id].append(_Pending(asked, issued_s, digest in self._seen or bool(cause)))
        if cause == "stale" and digest not in self._seen:
            self._stale.append((event, issued_s if dated else -math.inf))
        elif (
            cause == "too_late" and dated and digest not in self._seen and self._clock.is_belied_by(issued_s)
        ):
            if _exit_s(asked) > max(self._clock.sure_s, issued_s):
                detail = f"a {event.type} was rejected as too_late, on the word of one event from far ahead"
                self._misjudged.append((event.flight_id, detail))
        elif cause == "too_late":
            # If the event is there twice, it may be only the repeat that was rejected.
            self._too_late[digest] = max(self._clock.now_s, issued_s), _exit_s(asked), event.flight_id
        if cause != "too_early":
            self._clock.advance(issued_s)
        if dated and cause != "stale":
            self._note_latest(event.flight_id, issued_s)
        self._seen.add(digest)

    def _add_other(self, event: PositionReport | AreaNotice | Unable, arrival: Arrival) -> None:
        if self._rejections.cause_for(arrival):
            return
        issued_at = event.issued_at or arrival.received_at or getattr(event, "time", None)
        issued_s = issued_at.timestamp() if issued_at else max(self._clock.now_s, _UNDATED_S)
        self._clock.advance(issued_s)
        if isinstance(event, PositionReport):
            self.reports.add(event, issued_s)
        elif isinstance(event, Unable):
            self.refusals.add(event, issued_s)
        else:
            known_s = self._clock.now_s if self._clock.now_s <= issued_s + LATE_S else issued_s
            self.notices.append(ReceivedNotice(event, issued_s, known_s))

    @property
    def last_s(self) -> float:
        """Where the events leave the clock."""
        return self._clock.sure_s

    def _note_latest(self, flight_id: str, issued_s: float) -> None:
        self._latest_s[flight_id] = max(self._latest_s.get(flight_id, -math.inf), issued_s)

    def begin(self, *, in_advance: bool, answered_until_s: float) -> None:
        """Call once, after the last `add`.

        In a recording that starts in mid-stream, events up to `answered_until_s` need no answer.
        """
        self._seen.clear()
        self._answered_until_s = math.inf if in_advance else answered_until_s
        self.reports.begin(self._answered_until_s)
        self._too_late_due = sorted(self._too_late.values(), reverse=True)
        for events in self._pending.values():
            # One without a time came after the flight's others, whatever the guess.
            if all(each.asked.is_dated for each in events):
                events.sort(key=lambda each: each.issued_s)
            # With all flights known at once, an event that was replaced gets no answer of its own.
            if in_advance:
                events[:] = [each for each in events if not each.excused][-1:]
            for each in events:
                each.excused |= each.issued_s <= answered_until_s
        if answered_until_s > -math.inf:
            self._stale.clear()

    def answered_by(
        self, message: AnyClearance, tells_of: Callable[[Asked], bool], *, needs_one: bool
    ) -> Asked | None:
        """Takes out the event that this message answers.

        If the message `needs_one`, a rejected or repeated event will do: an event may be rejected once and
        accepted later, and a repeat is new to a planner that forgot it.
        """
        events, now_s = self._pending.get(message.flight_id, []), message.issued_at.timestamp()

        def is_answered(each: _Pending) -> bool:
            if isinstance(each.asked.event, Cancel):
                return message.status == "cancelled"
            return message.status != "cancelled" and tells_of(each.asked)

        issued = [e for e in events if not e.asked.event.issued_at or e.issued_s <= now_s + ROUNDING_S / 2]
        fitting = [each for each in issued if is_answered(each)]
        chosen = [each for each in fitting if not each.excused] or (fitting[-1:] if needs_one else [])
        if needs_one and not chosen and self.reports.heard:
            chosen = [
                e for e in events if e.issued_s > now_s + _SURPRISE_S and not e.excused and is_answered(e)
            ]
        if not chosen:
            return None
        # A message that needs no event may have come just before one of the same moment.
        if needs_one or chosen[0].issued_s < now_s - ROUNDING_S:
            events.remove(chosen[0])
        chosen[0].excused = True
        return chosen[0].asked

    def overtaken_by(self, flight_id: str, now_s: float, has_route: Callable[[Floats], bool]) -> Asked | None:
        """A flight plan that a revision from a report answers too, unless it gets an answer of its own."""
        for each in self._pending.get(flight_id, []):
            points = each.asked.points
            if (
                not each.excused
                and each.issued_s <= now_s + ROUNDING_S
                and points is not None
                and has_route(points)
            ):
                each.excused = True
                return each.asked
        return None

    def rejected_too_soon(self, clock_s: float) -> Iterator[tuple[str, float]]:
        """The flights of the events rejected as too late before this time, though they had not yet left.

        Each comes with the latest that the clock can have been then. At the end, pass infinity.
        """
        while self._too_late_due and self._too_late_due[-1][0] < clock_s:
            issued_s, exit_s, flight_id = self._too_late_due.pop()
            if (then_s := issued_s if clock_s == math.inf else clock_s) < exit_s:
                yield flight_id, then_s

    def left_over(self) -> Iterator[tuple[str, str]]:
        """The flights of the events that got no answer, or a wrong one, and what is wrong."""
        for flight_id, events in self._pending.items():
            for each in events:
                if not each.excused:
                    what = f"the {each.asked.event.type} of {stamp(each.issued_s)}"
                    yield flight_id, f"{what} has no clearance and no rejection"
        yield from self._misjudged
        yield from self.refusals.left_over(self._answered_until_s)
        for event, issued_s in self._stale:
            if self._latest_s.get(event.flight_id, -math.inf) <= issued_s:
                yield event.flight_id, f"a {event.type} was rejected as stale, but no later one was issued"


def _exit_s(asked: Asked) -> float:
    """When a release would leave, or a flight plan end."""
    event = asked.event
    if isinstance(event, Release) and type(event.entry) is type(event.exit):
        length_nmi = surface_of(event.entry).measure(event.entry.coordinates, event.exit.coordinates)[1]
        return event.entry_time.timestamp() + 3600 * float(length_nmi) / event.speed_kt
    return -math.inf if asked.points is None else float(asked.points[-1, 0])
