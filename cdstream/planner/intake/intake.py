"""What the events of one cycle have come to so far, and what holds for every kind of event."""

import hashlib
import math
from datetime import datetime
from typing import Final

from cdstream.planner.flights.fleet import Fleet, Flight
from cdstream.planner.flights.passage import Passage
from cdstream.planner.flights.requests import intake_ns
from cdstream.planner.intake.clock import Clock
from cdstream.planner.messages.answers import Occasion
from cdstream.planner.messages.composing import message_ns
from cdstream.planner.messages.speed_advice import Drift
from cdstream.planner.results import Plan
from cdstream.wire.events import Cancel, Request
from cdstream.wire.rejections import EventError
from cdstream.wire.reports import Unable

# How many of a flight's latest events a repeat is known by. Each is a digest in its stored state.
REPEATS_KNOWN: Final = 8
# An event that is issued this long before the sector's clock was not merely overtaken by another producer's.
LATE_S: Final = 60.0


class Intake:
    """A rejected or repeated event leaves it as it was."""

    is_in_advance = False
    """The events are all known before the first flight: nothing is late, frozen or forgotten."""

    def __init__(
        self,
        fleet: Fleet,
        clock: Clock,
        now: datetime | None = None,
        not_after: datetime | None = None,
        in_order: bool = False,
    ) -> None:
        """`now` moves the clock and dates events without a time. No event may be after `not_after`.

        If the events are known to be `in_order`, no gap between them is in doubt.
        """
        self.fleet, self.clock, self.now, self._not_after = fleet, clock, now, not_after
        self._is_sure = in_order or now is not None
        if now:
            if now.tzinfo is None:
                raise ValueError("a time needs a zone, as in datetime.now(UTC)")
            clock.advance(now, now.timestamp(), True)
            clock.stated_s = clock.now_s
        self.plan = Plan()
        self.accepted: dict[Flight, tuple[Passage | None, Occasion]] = {}
        """Each flight with the passage that its last event asks for; None for a cancel."""
        self.followed: dict[Flight, float] = {}
        """The tactical flights that a report has predicted anew, each with when its first conflict is."""
        self.drifting: dict[Flight, Drift] = {}
        """The flights whose last report fits, but has drifted far enough for advice."""
        self.changed_areas: set[str] = set()
        self.work_ns = 0
        """What it will take to plan and answer those flights, if none needs a search."""
        self._start_s = clock.now_s
        self._earliest_s = self._late_s = self._guessed_s = math.inf

    @property
    def now_s(self) -> float:
        """What lies before this cannot be changed. A clock that only guesses makes nothing the past."""
        if self.is_in_advance:
            return -math.inf
        if self._guessed_s == math.inf:
            return self.clock.now_s
        return min(self.clock.now_s, max(self._guessed_s, self.clock.stated_s))

    @property
    def since_s(self) -> float:
        """From when separation must hold: the cycle's earliest event, but as a rule not before its start."""
        return min(max(self._start_s, self._earliest_s), self._late_s, self.now_s)

    def passage_of(self, flight: Flight) -> Passage | None:
        return self.accepted[flight][0] if flight in self.accepted else flight.passage

    def note_accepted(self, flight: Flight, passage: Passage | None, occasion: Occasion) -> None:
        self.accepted[flight] = passage, occasion
        self.work_ns += intake_ns(flight.request) + message_ns(flight.request)

    def note_late(self, issued_s: float, is_guessed: bool = False) -> None:
        """Separation must hold from that time, even if other events have moved the clock since."""
        self._late_s = min(self._late_s, issued_s)
        if is_guessed:
            self._guessed_s = min(self._guessed_s, issued_s)

    def take_leap_back(self) -> None:
        self.clock.take_leap_back()
        self.fleet.note_clock_put_back(self.clock.now_s)
        self._start_s = self.clock.now_s

    def is_surprised_by(self, issued_s: float) -> bool:
        return not self._is_sure and self.clock.is_surprised_by(issued_s)

    def advance(self, issued_at: datetime) -> datetime:
        """For an event that is accepted. Returns its time: the clock's, if its own is in doubt."""
        clock, issued_s = self.clock, issued_at.timestamp()
        if clock.time and self.is_surprised_by(issued_s):
            clock.doubt(issued_s)
            return clock.time
        clock.advance(issued_at, issued_s, self._is_sure)
        clock.stated_s, self._earliest_s = max(clock.stated_s, issued_s), min(self._earliest_s, issued_s)
        return issued_at

    def check_issue(self, issued_at: datetime) -> None:
        """One event from the far future must not carry the clock with it."""
        if self.is_in_advance:
            return
        if self._not_after and issued_at > self._not_after:
            raise EventError(
                "too_early", f"issued at {issued_at.isoformat()}, which is in the future", "issued_at"
            )
        max_jump_s = self.fleet.context.sector.max_clock_jump_s
        if (clock := self.clock.time) and (issued_at - clock).total_seconds() > max_jump_s:
            detail = f"issued more than max_clock_jump_s after the sector's clock, {clock.isoformat()}"
            raise EventError("too_early", detail, "issued_at")

    def check_order(self, issued_at: datetime, latest: datetime | None, noun: str) -> None:
        self.check_issue(issued_at)
        if latest and issued_at < latest:
            raise EventError(
                "stale", f"the {noun} has a later event, issued at {latest.isoformat()}", "issued_at"
            )

    def is_heard(self, flight: Flight) -> bool:
        track = self.fleet.tracks.get(flight.id)
        return bool(track and track.heard_s >= self.clock.now_s - self.fleet.context.sector.silence_s)

    def is_forgotten_by(self, flight: Flight, time_s: float) -> bool:
        """Not while it is being heard, unless that time is beyond doubt."""
        if time_s <= flight.timeline.has_left_at_s or time_s <= flight.forget_at_s:
            return False
        is_in_doubt = self.is_heard(flight) and self.is_surprised_by(time_s)
        return not (self.is_in_advance or flight in self.accepted or is_in_doubt)

    def find_room(self, issued_at: datetime) -> None:
        fleet, limit = self.fleet, self.fleet.context.sector.max_flights
        # Only an accepted event moves the clock, so a full sector must count on what it would then forget.
        if len(fleet.flights) >= limit and not self.is_surprised_by(issued_at.timestamp()):
            self.plan.flight_states |= dict.fromkeys(fleet.expire(issued_at.timestamp(), self.accepted))
        if len(fleet.flights) >= limit:
            raise EventError("sector_full", f"the sector holds its max_flights of {limit}")


def digest_of(event: Request | Cancel | Unable) -> str:
    return hashlib.blake2b(event.to_bytes(), digest_size=8).hexdigest()


def unknown_flight() -> EventError:
    return EventError("unknown_flight", "the sector holds no such flight", "flight_id")
