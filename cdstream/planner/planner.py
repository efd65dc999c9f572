"""The planner of one sector."""

import hashlib
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import groupby
from typing import Final

from cdstream.planner.admission import Admission, issue_time
from cdstream.planner.census import take_census
from cdstream.planner.cycle import Cycle
from cdstream.planner.fleet import Fleet, Flight
from cdstream.planner.options import Rule
from cdstream.planner.restoring import restore
from cdstream.planner.results import Census, Plan
from cdstream.solver.budget import Budget, Meter
from cdstream.solver.search import Search
from cdstream.wire.arrivals import Arrival
from cdstream.wire.clearances import Clearance
from cdstream.wire.events import Cancel, Event, Release
from cdstream.wire.rejections import EventError
from cdstream.wire.sector import Sector
from cdstream.wire.state import FlightState, SectorState

REPEATS_KNOWN: Final = 8
MAX_EVENTS_A_CYCLE: Final = 64


class Planner:
    """Turns a sector's events into plans.

    It reads no clock, socket or file, and must be used by one thread at a time. After an
    exception its memory may be half changed: make a new one.
    """

    def __init__(
        self,
        sector: Sector,
        *,
        search: Search | None = None,
        budget: Budget | None = None,
        rules: Sequence[Rule] = (),
    ) -> None:
        self.sector = sector
        self.clock: datetime | None = None
        """The latest time that the planner has been told of."""
        self._search, self._budget = search or Search(), budget or Budget()
        self._fleet = Fleet(sector, rules, self._search.amendment_cost)
        self._admission = Admission(sector)
        self._plans = 0
        self._outdated: list[Flight] = []

    def step(self, events: Iterable[Event | Arrival] = (), now: datetime | None = None) -> Plan:
        """Runs one cycle for all these events. With none, it forgets and retries flights."""
        return self._cycle(_as_arrivals(events), self._budget, now, None)

    def plan(self, events: Iterable[Event | Arrival]) -> Plan:
        """Plans as if all these events were known in advance, with a cycle's budget for each."""
        arrivals = _as_arrivals(events)
        budget = replace(self._budget, ms=self._budget.ms * max(len(arrivals), 1))
        return self._cycle(arrivals, budget, None, None, in_advance=True)

    def feed(
        self, arrivals: Iterable[Arrival], now: datetime | None = None, not_after: datetime | None = None
    ) -> Iterator[Plan]:
        """Lazily runs a cycle for each event; `Plan.events` says where one took several.

        Changes issued at one instant share a cycle, up to a limit, so that a flight is not amended
        on a route that its producer has already replaced.
        """
        for _, simultaneous in groupby(arrivals, lambda arrival: issue_time(arrival, now)):
            for group in self._cycles_of(list(simultaneous)):
                yield self._cycle(group, self._budget, now, not_after)

    def restore(self, sector_state: SectorState | None, flight_states: Iterable[FlightState]) -> list[str]:
        """Loads a new planner. Returns the flights that no longer fit; the next cycle answers for them."""
        if sector_state:
            self._plans, self.clock = sector_state.plan, sector_state.clock
        now_s = self.clock.timestamp() if self.clock else -math.inf
        self._outdated = restore(self._fleet, self._admission, flight_states, now_s)
        return [flight.id for flight in self._outdated]

    def clearances(self) -> list[Clearance]:
        """The latest message of every flight that is still remembered."""
        return [flight.clearance for flight in self._fleet.flights.values() if flight.clearance]

    def census(self) -> Census:
        return take_census(self._fleet, self.clock)

    def _cycles_of(self, simultaneous: list[Arrival]) -> Iterator[list[Arrival]]:
        """All up to the last change of a known flight go together, but never two of one flight."""
        changes = (n for n, each in enumerate(simultaneous, 1) if each.event.flight_id in self._fleet.flights)
        together = max(changes, default=0)
        group: dict[str, Arrival] = {}
        for count, arrival in enumerate(simultaneous):
            if group and (
                count >= together or arrival.event.flight_id in group or len(group) == MAX_EVENTS_A_CYCLE
            ):
                yield list(group.values())
                group = {}
            group[arrival.event.flight_id] = arrival
        yield list(group.values())

    def _cycle(
        self,
        arrivals: Sequence[Arrival],
        budget: Budget,
        now: datetime | None,
        not_after: datetime | None,
        in_advance: bool = False,
    ) -> Plan:
        fleet, plan = self._fleet, Plan(events=len(arrivals))
        meter = Meter(budget, fleet.board.work_s)
        if start := now or self.clock:
            self._advance(start, plan, in_advance)
        accepted: dict[Flight, None] = {}
        for arrival in arrivals:
            try:
                if flight := self._accept(arrival, plan, now, not_after, in_advance):
                    accepted[flight] = None
            except EventError as error:
                plan.rejections.append(arrival.rejected(error))
        if self.clock is None:
            return plan

        # Bad and repeated events must leave no trace, not even in the search's random numbers.
        if accepted or self._outdated or not arrivals:
            cycle = Cycle(
                fleet, self._search, meter, plan, -math.inf if in_advance else self.clock.timestamp()
            )
            self._hand_over(cycle, accepted)
            cycle.solve()
            cycle.publish(self._plans + 1, self.clock)
            self._plans += bool(plan.clearances)
        if plan.flight_states:
            plan.sector_state = SectorState(sector=self.sector.id, plan=self._plans, clock=self.clock)
        return plan

    def _hand_over(self, cycle: Cycle, accepted: dict[Flight, None]) -> None:
        for flight in self._outdated:
            if flight not in accepted and self._fleet.flights.get(flight.id) is flight:
                cycle.take(flight, plannable=self._admission.can_take(flight.release), reconfigured=True)
        self._outdated = []
        for flight in accepted:
            cycle.take(flight, plannable=not flight.cancelled)

    def _advance(self, time: datetime, plan: Plan, in_advance: bool) -> None:
        if time.tzinfo is None:
            raise ValueError("a time needs a zone, as in datetime.now(UTC)")
        self.clock = max(self.clock or time, time).astimezone(UTC)
        if not in_advance:
            plan.flight_states |= dict.fromkeys(self._fleet.expire(self.clock.timestamp()))

    def _accept(
        self, arrival: Arrival, plan: Plan, now: datetime | None, not_after: datetime | None, in_advance: bool
    ) -> Flight | None:
        """Notes an event on its flight; None for a repeat. An error leaves everything as it was."""
        event, flights = arrival.event, self._fleet.flights
        if event.sector != self.sector.id:
            raise EventError("unknown_sector", f"this planner's sector is {self.sector.id!r}", "sector")
        issued_at = issue_time(arrival, now) or self.clock
        known = flights.get(event.flight_id)
        if issued_at and known and not in_advance and 0 < known.forget_at_s < issued_at.timestamp():
            known = None
        digest = hashlib.blake2b(event.to_json().encode(), digest_size=8).hexdigest()
        # Without a time of its own, an event that matches an earlier one may be meant anew.
        if known and digest in (known.digests if event.issued_at else known.digests[-1:]):
            plan.repeats += 1
            return None
        release = event if isinstance(event, Release) else known.release if known else None
        if issued_at is None or release is None:
            raise EventError("unknown_flight", "the sector holds no such flight", "flight_id")
        self._check(event, known, issued_at, not_after, in_advance)

        self._advance(issued_at, plan, in_advance)
        flight = known or Flight(release, issued_at, ())
        flight.release, flight.cancelled, flight.event_time = release, isinstance(event, Cancel), issued_at
        flight.digests = (*flight.digests, digest)[-REPEATS_KNOWN:]
        flight.forget_at_s = 0.0
        flights[flight.id] = flight
        return flight

    def _check(
        self,
        event: Event,
        known: Flight | None,
        issued_at: datetime,
        not_after: datetime | None,
        in_advance: bool,
    ) -> None:
        if not in_advance:
            self._admission.check_issue(issued_at, self.clock, not_after)
        if known and issued_at < known.event_time:
            detail = f"the flight has a later event, issued at {known.event_time.isoformat()}"
            raise EventError("stale", detail, "issued_at")
        if isinstance(event, Cancel):
            return
        self._admission.check_flight(event)
        clock = event.entry_time if in_advance else max(self.clock or issued_at, issued_at)
        self._admission.check_entry(event, issued_at, clock)
        if known is None and not self._fleet.has_room(issued_at.timestamp()):
            raise EventError("sector_full", f"the sector holds its max_flights of {self.sector.max_flights}")


def _as_arrivals(events: Iterable[Event | Arrival]) -> list[Arrival]:
    return [event if isinstance(event, Arrival) else Arrival(event) for event in events]
