"""One planning cycle: from accepted events, through the search and its check, to a plan."""

import math
from collections.abc import Iterable
from datetime import datetime
from typing import Final

from cdstream.airspace.legs import TENTHS_PER_DEG
from cdstream.planner.fleet import Fleet, Flight
from cdstream.planner.messages import Answer, clearance_for
from cdstream.planner.options import OptionTable
from cdstream.planner.results import Plan
from cdstream.solver.audit import is_sound
from cdstream.solver.board import NOWHERE, Place
from cdstream.solver.budget import Meter
from cdstream.solver.run import Run
from cdstream.solver.search import Search
from cdstream.solver.tables import OFF, is_movable
from cdstream.wire.state import Occupied

RELEASE_NS: Final = 400_000


class Cycle:
    def __init__(self, fleet: Fleet, search: Search, meter: Meter, plan: Plan, now_s: float) -> None:
        self._fleet, self._board, self._plan = fleet, fleet.board, plan
        self._search, self._meter, self._now_s = search, meter, now_s
        self._answers: list[Answer] = []
        self._vacated: list[tuple[float, float]] = []
        self._board.begin(now_s, fleet.amendment_price.current)

    def take(self, flight: Flight, *, plannable: bool, reconfigured: bool = False) -> None:
        """Takes a flight off the board and, if it is plannable, hands it to the search anew."""
        fleet, answer = self._fleet, Answer(flight, own_event=not reconfigured, reconfigured=reconfigured)
        self._answers.append(answer)
        if flight.slot is not None:
            self._vacated.append(self._board.period(flight.slot))
        home = answer.last_place = fleet.last_place(flight)
        flight.occupied = None
        fleet.unseat(flight)
        if plannable:
            answer.options = fleet.options_for(flight.release)
            answer.entered = flight.release.entry_time.timestamp() < self._now_s
            if answer.entered:
                home = _place_as_entered(answer.options, home)
            elif not flight.has_published_ends:
                home = Place(home.level, 0)
            fleet.seat(flight, answer.options, home, pinned=answer.entered)
            self._board.charge(RELEASE_NS)

    def solve(self) -> None:
        board, fleet = self._board, self._fleet
        by_rank = sorted(self._answers, key=lambda answer: -answer.flight.priority)
        seated = {answer.flight.slot: answer for answer in by_rank if answer.flight.slot is not None}
        entered = [slot for slot, answer in seated.items() if answer.entered]
        run = Run(board, self._search, self._meter)
        self._put_back(seated)
        for slot in entered:
            if run.fit([slot]) and board.place(slot).level == OFF:
                self._obstruct(slot)
                run.make_way(slot)
        stuck = run.fit([slot for slot, answer in seated.items() if not answer.entered])
        if fleet.waiting:
            run.retry(self._worth_retrying(seated))
        run.improve(self._vacated)
        if self._search.informed:
            run.fit_where_clear(stuck)
        for slot in entered:
            if board.reinstate(slot):
                fleet.by_slot[slot].occupied = None

        # The exact check between the search and the output.
        moved = [slot for slot in run.moved().tolist() if not fleet.by_slot[slot].occupied]
        if not all(is_movable(board.tables, slot) and is_sound(board.tables, slot) for slot in moved):
            run.undo()
            moved, self._plan.discarded = [], True
            for slot in entered:
                self._obstruct(slot)
        others = sorted(
            (fleet.by_slot[slot] for slot in moved if slot not in seated), key=lambda each: each.id
        )
        self._answers += [Answer(flight, options=fleet.options_for(flight.release)) for flight in others]
        self._plan.iterations = len(run.flights_in_conflict)
        self._plan.flights_in_conflict = run.flights_in_conflict

    def publish(self, number: int, clock: datetime) -> None:
        fleet, plan = self._fleet, self._plan
        for answer in self._answers:
            flight, clearance = answer.flight, clearance_for(fleet, answer, number, clock, self._meter)
            plan.clearances.append(clearance)
            plan.flight_states[flight.id] = flight.state(clearance)
            fleet.remember(flight, clearance)
            if clearance.reason and clearance.reason.kind != "improved":
                conflicts = sum(each.flight_id is not None for each in clearance.reason.avoided)
                plan.conflicts_found += conflicts
                plan.conflicts_resolved += conflicts * (clearance.status == "cleared")
        events = sum(answer.own_event for answer in self._answers)
        fleet.amendment_price.count(events, sum(bool(clearance.amended) for clearance in plan.clearances))
        plan.out_of_budget = self._meter.ran_out

    def _put_back(self, seated: dict[int, Answer]) -> None:
        """Returns flights to clearances that still hold, so that no newcomer of this cycle takes them."""
        board = self._board
        held = [slot for slot, answer in seated.items() if answer.flight.is_cleared]
        for slot in sorted(held, key=lambda each: not seated[each].flight.flies_as_published):
            board.put(slot, board.home(slot))
            if not is_sound(board.tables, slot) or board.meets_obstacle(slot):
                board.put(slot, NOWHERE)

    def _worth_retrying(self, newcomers: Iterable[int]) -> list[int]:
        """The unresolved flights in whose time something has happened; all, in a cycle without events."""
        periods = [*self._vacated, *map(self._board.period, newcomers)] or [(-math.inf, math.inf)]
        waiting = self._fleet.waiting
        around = [slot for slot in self._board.during(periods).tolist() if slot in waiting]
        return sorted(around, key=lambda slot: -waiting[slot].priority)

    def _obstruct(self, slot: int) -> None:
        """Records where a flight is that has entered and cannot be cleared."""
        board, levels, flight = self._board, self._fleet.sector.levels, self._fleet.by_slot[slot]
        place = board.home(slot)
        if place.level == OFF:
            allowed = flight.release.allowed_levels or levels
            direct = [Place(index, 0) for index, level in enumerate(levels) if level in allowed]
            place = min(direct, key=lambda each: len(board.blockers(slot, each)))
        board.obstruct(slot, place)
        flight.occupied = Occupied(level=levels[place.level], angle_deg=place.angle / TENTHS_PER_DEG)


def _place_as_entered(options: OptionTable, last: Place) -> Place:
    """Where a flight is whose entry has gone by; `NOWHERE` if it is direct on a level that nobody said."""
    release, levels = options.release, options.sector.levels
    possible = [index for index, level in enumerate(levels) if level in (release.allowed_levels or levels)]
    if last.level in possible:
        # Its old arc may be impossible on a new route, but an area does not change where it is.
        flyable = abs(last.angle) <= options.widest and not any(
            ban.angles is not None and ban.area is None for ban in options.bans_on(*last)
        )
        return last if flyable else Place(last.level, 0)
    stated = release.previous_level if release.requested_level is None else release.requested_level
    if stated is None:
        return NOWHERE
    return Place(min(possible, key=lambda index: abs(levels[index] - stated)), 0)
