"""Pairs the events that went in with the messages that came out."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Final, NamedTuple

from cdstream.wire.arrivals import Arrival, read_arrival
from cdstream.wire.clearances import Clearance
from cdstream.wire.events import Event, Release
from cdstream.wire.rejections import EXCERPT_BYTES, Rejection

_ROUNDING: Final = timedelta(milliseconds=1)
_UNDATED: Final = datetime.min.replace(tzinfo=UTC)


class Question(NamedTuple):
    event: Event
    issued_at: datetime
    excused: bool
    """It was rejected, or is a repeat, so it needs no clearance."""


class Refusals:
    """The rejections, by the event that each one quotes."""

    def __init__(self, rejections: Iterable[Rejection]) -> None:
        self._quoted = {rejection.original for rejection in rejections}
        arrivals = (read_arrival(original.encode()) for original in self._quoted)
        self._events = {arrival.event for arrival in arrivals if isinstance(arrival, Arrival)}

    def cover(self, arrival: Arrival) -> bool:
        event = arrival.event
        return bool(self._quoted) and (
            arrival.raw[:EXCERPT_BYTES].decode(errors="backslashreplace") in self._quoted
            or event in self._events
            # A recording may have filled in the time from the record's timestamp.
            or event.model_copy(update={"issued_at": None}) in self._events
        )


class Questions:
    """A sector's events that are still to be answered, by flight and in the order of issue."""

    def __init__(self, arrivals: Iterable[Arrival], refusals: Refusals) -> None:
        self._open: dict[str, list[Question]] = defaultdict(list)
        seen: set[Event] = set()
        for arrival in arrivals:
            event = arrival.event
            issued_at = event.issued_at or arrival.received_at or _UNDATED
            self._open[event.flight_id].append(
                Question(event, issued_at, event in seen or refusals.cover(arrival))
            )
            seen.add(event)
        for questions in self._open.values():
            questions.sort(key=lambda question: question.issued_at)

    def keep_only_the_last(self) -> None:
        """With all flights known at once, an event that was replaced gets no answer of its own."""
        for questions in self._open.values():
            questions[:] = [question for question in questions if not question.excused][-1:]

    def excuse_until(self, time: datetime) -> None:
        """For a recording that starts after these were answered."""
        for questions in self._open.values():
            questions[:] = [q._replace(excused=True) if q.issued_at <= time else q for q in questions]

    def answered_by(self, clearance: Clearance, *, needs_one: bool) -> Event | None:
        """Takes out the event that this message answers. An excused one will do if it `needs_one`.

        An event may be rejected once and accepted later, and a repeat is new to a planner that forgot it.
        """
        questions = self._open.get(clearance.flight_id, [])
        fitting = [question for question in questions if _answers(clearance, question.event)]
        chosen = [question for question in fitting if not question.excused] or (
            fitting[-1:] if needs_one else []
        )
        if not chosen:
            return None
        questions.remove(chosen[0])
        return chosen[0].event

    def unanswered(self) -> Iterator[Question]:
        return (q for questions in self._open.values() for q in questions if not q.excused)


def describes(clearance: Clearance, flight: Release | Clearance) -> bool:
    return (
        (clearance.entry, clearance.exit, clearance.speed_kt) == (flight.entry, flight.exit, flight.speed_kt)
        and abs(clearance.entry_time - flight.entry_time) <= _ROUNDING
        and clearance.requested_level in (None, flight.requested_level)
    )


def _answers(clearance: Clearance, event: Event) -> bool:
    if event.issued_at and event.issued_at > clearance.issued_at + _ROUNDING:
        return False
    if isinstance(event, Release):
        return clearance.status != "cancelled" and describes(clearance, event)
    return clearance.status == "cancelled"
