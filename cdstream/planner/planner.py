"""The planner of one sector."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import groupby
from typing import Final

from cdstream.planner.cycles.amendment_price import AmendmentPrice
from cdstream.planner.cycles.census import take_census
from cdstream.planner.cycles.cycle import Cycle
from cdstream.planner.cycles.restoring import restore
from cdstream.planner.cycles.watch import Watch
from cdstream.planner.flights.fleet import Fleet, Flight
from cdstream.planner.flights.requests import passage_if_possible
from cdstream.planner.flights.route_passage import RoutePassage
from cdstream.planner.intake.clock import Clock
from cdstream.planner.intake.events import accept
from cdstream.planner.intake.intake import Intake
from cdstream.planner.messages.answers import Answer, Occasion
from cdstream.planner.messages.composing import message_for
from cdstream.planner.messages.speed_advice import advice_for
from cdstream.planner.results import Census, Plan
from cdstream.planner.sector.admission import MEMORY_S, issue_time
from cdstream.planner.sector.context import SectorContext
from cdstream.planner.sector.options import RouteRule, Rule
from cdstream.solver.board.predictions import HORIZON_STEP_S
from cdstream.solver.budget import Budget, Meter
from cdstream.solver.search import Search
from cdstream.wire.arrivals import Arrival, Event, flight_id_of
from cdstream.wire.route_clearances import AnyClearance
from cdstream.wire.sector import Sector
from cdstream.wire.state import AreaState, FlightState, SectorState
from cdstream.wire.values import unchecked

# A choice: more events in a cycle spare amendments, but leave each less of the budget.
MAX_EVENTS_A_CYCLE: Final = 64
# Taking in and answering the events of one cycle may use this much of its budget; the search needs the rest.
EVENTS_SHARE: Final = 0.4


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
        route_rules: Sequence[RouteRule] = (),
    ) -> None:
        self.sector = sector
        self._clock = Clock()
        self._search, self._budget = search or Search(), budget or Budget()
        self._fleet = Fleet(SectorContext(sector, rules, route_rules))
        self._amendment_price = AmendmentPrice(self._search.amendment_cost)
        self._watch = Watch(self._fleet)
        self._plans = 0
        self._outdated: list[Flight] = []

    @property
    def clock(self) -> datetime | None:
        """The latest time that the planner has been told of."""
        return self._clock.time

    def step(self, events: Iterable[Event | Arrival] = (), now: datetime | None = None) -> Plan:
        """Runs one cycle for all these events.

        With none, it keeps up with the time, which may bring revisions.
        """
        return self._cycle(
            _as_arrivals(events), self._meter(self._budget), Intake(self._fleet, self._clock, now)
        )

    def plan(self, events: Iterable[Event | Arrival]) -> Plan:
        """Plans as if all these events were known in advance, with a cycle's budget for each.

        Flight plans are planned whole, as in strategic mode, whatever the sector's mode.
        """
        arrivals = _as_arrivals(events)
        budget = replace(self._budget, ms=self._budget.ms * max(len(arrivals), 1))
        self._fleet.context.plans_ahead = True
        intake = Intake(self._fleet, self._clock, in_order=True)
        intake.is_in_advance = True
        plan = self._cycle(arrivals, self._meter(budget), intake)
        self._fleet.context.plans_ahead = False
        return plan

    def feed(
        self,
        arrivals: Iterable[Arrival],
        now: datetime | None = None,
        not_after: datetime | None = None,
        in_order: bool = False,
    ) -> Iterator[Plan]:
        """Lazily runs a cycle for each event; `Plan.events` says where one took several.

        Changes issued at one instant share a cycle, up to a limit, so that a flight is not amended
        on a route that its producer has already replaced. Cycles go on until a backlog is worked off, and
        the clock has cycles of its own between events that are far apart.
        """
        for issued_at, events in groupby(arrivals, lambda arrival: issue_time(arrival, now)):
            if (
                issued_at
                and not now
                and self._watch.is_needed
                and self._may_go_to(issued_at, not_after, in_order)
            ):
                yield from self.run_until(issued_at.timestamp(), in_order)
            waiting = deque(events)
            changes = self._count_to_last_change(waiting) if len(waiting) > 1 else 0
            while waiting:
                meter, intake = (
                    self._meter(self._budget),
                    Intake(self._fleet, self._clock, now, not_after, in_order),
                )
                taken = (
                    self._next_events(waiting, changes, meter, intake) if changes > 1 else [waiting.popleft()]
                )
                plan = self._cycle(taken, meter, intake)
                changes -= plan.events
                yield plan
                while self._fleet.backlog:
                    yield self._without_events(now)

    def run_until(self, time_s: float = math.inf, is_sure: bool = True) -> Iterator[Plan]:
        """Lazily runs the cycles that the clock alone brings before that time."""
        clock = self._clock
        before = clock.before_leap or clock.time
        while self._watch.is_needed and (due_s := self._watch.next_due_s(clock.now_s, time_s)) < time_s:
            yield self._without_events(datetime.fromtimestamp(due_s, UTC))
            while self._fleet.backlog:
                yield self._without_events(None)
            if not is_sure and before and time_s > before.timestamp() + MEMORY_S:
                clock.before_leap = before

    def _may_go_to(self, time: datetime, not_after: datetime | None, is_sure: bool) -> bool:
        """Would an event of that time move the clock, by more than a step of the horizon?"""
        gap_s = time.timestamp() - self._clock.now_s
        if not HORIZON_STEP_S < gap_s <= self.sector.max_clock_jump_s or (not_after and time > not_after):
            return False
        return is_sure or not self._clock.is_surprised_by(time.timestamp())

    def _without_events(self, now: datetime | None) -> Plan:
        return self._cycle((), self._meter(self._budget), Intake(self._fleet, self._clock, now))

    def restore(
        self,
        sector_state: SectorState | None,
        flight_states: Iterable[FlightState],
        area_states: Iterable[AreaState] = (),
    ) -> list[str]:
        """Loads a new planner. Returns the flights that no longer fit; the next cycle answers for them."""
        if sector_state:
            self._plans, self._clock = sector_state.plan, Clock(sector_state.clock, sector_state.before_leap)
        fleet, now_s = self._fleet, self._clock.now_s
        self._outdated = restore(fleet, flight_states, now_s)
        self._watch.note_restart(now_s)
        # After the flights, so that one that had yet to be planned around an area returns to the backlog.
        for state in area_states:
            fleet.context.areas.restore(state)
        if fleet.context.areas.notices:
            fleet.note_changed_areas(())
        return [flight.id for flight in self._outdated]

    @property
    def has_backlog(self) -> bool:
        """Would a cycle without events have flights to plan around an area or a conflict?"""
        return bool(self._fleet.backlog)

    def clearances(self) -> list[AnyClearance]:
        """The latest message of every flight that is still remembered."""
        return [flight.clearance for flight in self._fleet.flights.values() if flight.clearance]

    def census(self) -> Census:
        return take_census(self._fleet, self.clock)

    def _meter(self, budget: Budget) -> Meter:
        return Meter(budget, self._fleet.board.work_s)

    def _count_to_last_change(self, arrivals: Iterable[Arrival]) -> int:
        """How many there are up to and including the last that is of a known flight."""
        flights = self._fleet.flights
        return max(
            (n for n, each in enumerate(arrivals, 1) if flight_id_of(each.event) in flights), default=0
        )

    def _next_events(
        self, waiting: deque[Arrival], changes: int, meter: Meter, intake: Intake
    ) -> Iterator[Arrival]:
        """Takes the next event, and as many of the first `changes` as one cycle can answer in time.

        It stops before a second event of one flight.
        """
        room_s = EVENTS_SHARE * max(self._budget.ms, Budget.ms) / 1000
        taken: set[str | None] = set()
        while not taken or (
            len(taken) < min(changes, MAX_EVENTS_A_CYCLE)
            and flight_id_of(waiting[0].event) not in taken
            and max(intake.work_ns / 1e9, meter.used_s()) < room_s
        ):
            taken.add(flight_id_of(waiting[0].event))
            yield waiting.popleft()

    def _cycle(self, arrivals: Iterable[Arrival], meter: Meter, intake: Intake) -> Plan:
        """Takes the events in, solves if anything has changed, and then forgets what is long gone."""
        fleet, plan = self._fleet, intake.plan
        for arrival in arrivals:
            accept(intake, arrival)
        clock = self._clock.time
        if clock is None:
            return plan

        # Bad and repeated events, and reports that are doubted or fit a strategic flight, leave no trace,
        # not even in the random numbers.
        is_eventful = bool(intake.accepted or intake.changed_areas or self._outdated or not plan.events)
        if self._watch.is_needed and (is_eventful or plan.positions > plan.doubted):
            self._watch.keep_up(intake)
            is_eventful = is_eventful or bool(fleet.backlog or intake.accepted)
        if is_eventful:
            self._solve(plan, meter, intake, clock)
        if intake.drifting:
            self._advise(plan, meter, intake, clock)
        self._plans += bool(plan.clearances)
        # Only now, so that a late event does not take away traffic that an earlier one must avoid.
        if plan.flight_states or not plan.positions:
            sure_s = min(intake.now_s, self._clock.sure_s)
            for flight_id in fleet.expire(sure_s):
                plan.flight_states[flight_id] = None
            for area_id in fleet.context.areas.expire(sure_s):
                plan.area_states[area_id] = None
        plan.backlog, plan.clock = len(fleet.backlog), clock
        if plan.flight_states or plan.area_states:
            fields = {
                "sector": self.sector.id,
                "plan": self._plans,
                "clock": clock,
                "before_leap": self._clock.before_leap,
            }
            plan.sector_state = unchecked(SectorState, fields)
        return plan

    def _solve(self, plan: Plan, meter: Meter, intake: Intake, clock: datetime) -> None:
        """Hands the changed flights to a `Cycle`, and publishes its result as the next plan."""
        fleet, price = self._fleet, self._amendment_price
        fleet.board.begin(intake.now_s, intake.since_s, price.current)
        if intake.changed_areas:
            fleet.note_changed_areas(intake.changed_areas)
        cycle = Cycle(fleet, self._search, meter, plan, intake.now_s)
        if self._outdated or fleet.unresolved:
            self._replan_without_event(cycle, intake)
        for flight, (passage, occasion) in intake.accepted.items():
            cycle.replan(flight, passage, occasion)
        cycle.solve()
        cycle.publish(self._plans + 1, clock)
        # A tactical flight is amended only where it must be, whatever the price.
        amended = [
            each for each in plan.clearances if each.amended and not getattr(each, "lookahead_s", None)
        ]
        price.count(len(intake.accepted), len(amended))

    def _advise(self, plan: Plan, meter: Meter, intake: Intake, clock: datetime) -> None:
        """Sends each drifting flight its clearance with advice, unless it gets another now or soon."""
        fleet = self._fleet
        fleet.board.begin(intake.now_s, intake.since_s, self._amendment_price.current)
        for flight, drift in intake.drifting.items():
            if flight.id not in plan.flight_states and flight.slot not in fleet.backlog:
                message = message_for(fleet, Answer(flight, Occasion.ADVICE), self._plans + 1, clock, meter)
                advice = advice_for(drift, self.sector.speed_advice_pct, clock)
                flight.clearance = message = message.model_copy(update={"speed_advice": advice})
                plan.clearances.append(message)
                plan.flight_states[flight.id] = fleet.state_of(flight, intake.now_s)
                plan.speed_advisories += 1

    def _replan_without_event(self, cycle: Cycle, intake: Intake) -> None:
        """Plans anew the flights that no longer fit the configuration, or have reached their new route."""
        fleet = self._fleet
        unasked = dict.fromkeys(self._outdated, Occasion.CONFIGURATION)
        for flight in map(fleet.by_slot.__getitem__, fleet.unresolved):
            passage = flight.passage
            if isinstance(passage, RoutePassage) and (passage.rejoins_at_s or math.inf) < intake.now_s:
                unasked[flight] = Occasion.SEARCH
        for flight, occasion in unasked.items():
            if flight not in intake.accepted and fleet.flights.get(flight.id) is flight:
                cycle.replan(flight, passage_if_possible(fleet.context, flight.request), occasion)
        self._outdated = []


def _as_arrivals(events: Iterable[Event | Arrival]) -> list[Arrival]:
    return [event if isinstance(event, Arrival) else Arrival(event) for event in events]
