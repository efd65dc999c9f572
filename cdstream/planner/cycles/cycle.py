"""One planning cycle: from accepted events, through the search and its check, to a plan."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Final

from cdstream.planner.cycles.census import unavoidable_blockers
from cdstream.planner.flights.fleet import RETRY_PERIOD_S, Fleet, Flight
from cdstream.planner.flights.passage import NO_SLOT, Passage
from cdstream.planner.flights.phases import Phase
from cdstream.planner.flights.requests import intake_ns
from cdstream.planner.flights.route_passage import RoutePassage
from cdstream.planner.flights.tactical_passage import TacticalPassage
from cdstream.planner.messages.answers import Answer, Occasion
from cdstream.planner.messages.composing import message_for, message_ns
from cdstream.planner.results import Plan
from cdstream.solver.board.audit import is_allowed_place, is_safe, keeps_fixed_part
from cdstream.solver.board.places import is_movable
from cdstream.solver.board.tables import OFF
from cdstream.solver.board.watching import watch
from cdstream.solver.board.work_prices import MESSAGE_NS, TACTICAL_MESSAGE_NS
from cdstream.solver.budget import Meter
from cdstream.solver.candidates.placing import place_as_asked
from cdstream.solver.run import Run
from cdstream.solver.search import Search
from cdstream.wire.route_clearances import AnyClearance, RouteClearance

# No flight of the backlog is begun after this share of the budget, so that its search can be finished.
BACKLOG_SHARE: Final = 0.55
# A tactical one leaves more, for the conflicts that need Cluster & Disperse.
TACTICAL_SHARE: Final = 0.3


class Cycle:
    """Once the board has begun the cycle: `replan` each flight with news, then `solve`, then `publish`."""

    def __init__(self, fleet: Fleet, search: Search, meter: Meter, plan: Plan, now_s: float) -> None:
        self._fleet, self._board, self._plan = fleet, fleet.board, plan
        self._search, self._meter, self._now_s = search, meter, now_s
        self._answers: dict[Flight, Answer] = {}
        self._newcomers: list[Passage] = []
        self._tactical: list[Passage] = []
        """Those that were added to the board in this cycle, by their mode."""
        self._may_gain: set[int] = set()
        """The slots that may gain by the room that has been left."""
        self._unresolved: list[int] = []
        """The slots of the tactical flights that it could not clear."""
        self._worked_off: set[int] = set()
        """The slots taken from the backlog. Only they may lose their clearance."""

    def replan(self, flight: Flight, passage: Passage | None, occasion: Occasion) -> None:
        """Hands a flight to the search anew, on this passage. Without one it leaves the board."""
        fleet, past = self._fleet, flight.past(self._now_s)
        if occasion is not Occasion.PREDICTION:
            self._answers[flight] = Answer(flight, occasion)
        self._board.charge(intake_ns(flight.request))
        self._meter.reserve(message_ns(flight.request))
        holds = past and self._board.place(flight.slot).cleared and flight.slot not in fleet.backlog
        if (
            past
            and holds
            and passage
            and not flight.unplanned
            and occasion is Occasion.EVENT
            and _asks_the_same(past.passage, passage)
        ):
            return
        if flight.slot != NO_SLOT and self._leaves_room_for_sure(flight, occasion):
            self._note_room_left_by(flight)
        fleet.detach(flight)
        if passage:
            fleet.brief(flight, passage)
            passage.add(past, self._now_s)
            fleet.attach(flight, passage)
            self._may_gain.discard(passage.slot)
            (self._tactical if isinstance(passage, TacticalPassage) else self._newcomers).append(passage)

    def solve(self) -> None:
        """Clears all that it can within the budget, and leaves every cleared flight separated."""
        if self._is_uneventful() and place_as_asked(self._board.tables, self._newcomers[0].slot):
            return
        self._newcomers.sort(key=lambda passage: -(passage.request.priority or 0))
        self._keep_clearances()
        airborne = dict.fromkeys(each for each in self._newcomers if each.has_entered(self._now_s))
        run = Run(self._board, self._search, self._meter)
        stuck = self._clear_or_leave_as_obstacle(run, list(airborne))
        yet_to_enter = [each for each in self._newcomers if each not in airborne]
        stuck += self._clear_or_leave_as_obstacle(run, yet_to_enter)
        self._work_off_backlog(run)
        self._resolve_tactical(run)
        self._revisit(run)
        run.improve([each.slot for each in self._newcomers], self._may_gain & self._fleet.by_slot.keys())
        # Improving may have made room. The paper has no second try, so its preset gives one only in the air.
        run.place_where_clear(stuck if self._search.informed else [each.slot for each in airborne])
        # A changed flight may have kept a clearance that is in an obstacle's way.
        self._make_way(run, [each.slot for each in self._newcomers] if self._fleet.unresolved else [])
        self._finish(run)

    def publish(self, number: int, clock: datetime) -> None:
        """Makes the messages and the state to store. Reasons are judged against the plan as it now stands."""
        fleet, plan = self._fleet, self._plan
        settled = [
            fleet.by_slot[each.slot]
            for each in self._tactical
            if fleet.by_slot[each.slot] not in self._answers
        ]
        for flight, answer in self._answers.items():
            if isinstance(passage := flight.passage, RoutePassage):
                passage.note_revision(flight.clearance.revision + 1 if flight.clearance else 1)
            message = message_for(fleet, answer, number, clock, self._meter)
            self._count(message, flight)
            flight.lost_clearance = message.status == "unresolved" and (
                flight.is_cleared or flight.lost_clearance
            )
            flight.clearance = message
            fleet.note_published(flight, self._now_s)
            fleet.note_told(flight)
            plan.clearances.append(message)
            plan.flight_states[flight.id] = fleet.state_of(flight, self._now_s)
        for flight in settled:
            fleet.note_published(flight, self._now_s)
        for flight in *self._answers, *settled:
            if isinstance(flight.passage, TacticalPassage):
                watch(self._board.tables, flight.slot)
        plan.out_of_budget = self._meter.ran_out or self._meter.is_spent()

    def _is_uneventful(self) -> bool:
        """Is there one newcomer, and nothing else for the search to do?"""
        fleet, now_s = self._fleet, self._now_s
        if (
            len(self._newcomers) != 1
            or self._tactical
            or self._may_gain
            or fleet.near_changes
            or fleet.backlog
            or not self._search.informed
        ):
            return False
        # Unresolved releases are tried again with each newcomer, and flight plans when they are due.
        return not fleet.unresolved or all(now_s <= due_s < math.inf for due_s in fleet.unresolved.values())

    def _leaves_room_for_sure(self, flight: Flight, occasion: Occasion) -> bool:
        """Not on the word of one report, nor if it follows no route: it may be back.

        No tactical order is taken back.
        """
        track = self._fleet.tracks.get(flight.id)
        is_unsure = occasion is Occasion.POSITION and not (
            track and track.is_confirmed and not flight.told_off_route
        )
        return not (is_unsure or isinstance(flight.passage, TacticalPassage))

    def _note_room_left_by(self, flight: Flight) -> None:
        """Before a flight leaves its place: notes the neighbours that may gain by that, or now fit in."""
        fleet, near = self._fleet, self._board.neighbourhood([flight.slot])
        fleet.near_changes |= near
        self._may_gain |= {slot for slot in near if _may_gain_without(fleet, slot, flight.id)}

    def _keep_clearances(self) -> None:
        """Returns flights to clearances that still hold, before any newcomer of this cycle can take them."""
        board, by_slot = self._board, self._fleet.by_slot
        held = [each for each in self._newcomers if board.home(each.slot).cleared]
        # Of two that are now in conflict, the one whose times have not changed keeps its clearance.
        for passage in sorted(
            held, key=lambda each: each.timeline(None).enters_at_s != by_slot[each.slot].timeline.enters_at_s
        ):
            slot, before = passage.slot, board.place(passage.slot)
            board.put(slot, board.home(slot))
            with board.ignoring_waiting():
                holds = is_safe(board.tables, slot, True) and not board.blockers(slot, board.home(slot))
            if holds:
                board.freeze_at(slot, passage.movable_until_s(True))
            else:
                board.put(slot, before)

    def _clear_or_leave_as_obstacle(self, run: Run, newcomers: Sequence[Passage]) -> list[int]:
        """Clears the newcomers, and leaves any that cannot be cleared as an obstacle for others to avoid.

        Returns those that had no clear place at first.
        """
        if not newcomers:
            return []
        stuck = list(run.clear_flights([each.slot for each in newcomers]))
        obstacles = self._leave_as_filed(each for each in newcomers if each.slot in stuck)
        board = self._board
        blockers = [other for slot in obstacles for other in board.blockers(slot, board.place(slot))]
        self._make_way(run, blockers)
        return stuck

    def _leave_as_filed(self, passages: Iterable[Passage]) -> list[int]:
        """Makes obstacles of those that are not cleared and have a known course. Returns their slots."""
        board, obstacles = self._board, []
        for passage in passages:
            if not board.place(passage.slot).cleared:
                if board.place(passage.slot).level == OFF:
                    board.put(passage.slot, passage.place_as_filed(self._now_s))
                if board.place(passage.slot).level != OFF:
                    obstacles.append(passage.slot)
        return obstacles

    def _work_off_backlog(self, run: Run) -> None:
        """Plans flights around the areas that have changed: the most urgent first, and at least one."""
        fleet, board = self._fleet, self._board
        strategic = [slot for slot in fleet.backlog if not board.is_tactical(slot)]
        for count, slot in enumerate(sorted(strategic, key=fleet.backlog.__getitem__)):
            if count and not run.has_time(BACKLOG_SHARE):
                break
            self._meter.reserve(message_ns(fleet.by_slot[slot].request) + MESSAGE_NS)
            can_move = is_movable(board.tables, slot)
            if not board.place(slot).cleared:
                fleet.near_changes.add(slot)
            elif is_allowed_place(board.tables, slot):
                if can_move:
                    run.reconsider(slot)
            elif not (can_move and run.reroute(slot)):
                if count and can_move and not run.has_time():
                    # Its search was cut short, so it goes first in the next cycle.
                    break
                board.put(slot, board.place(slot)._replace(cleared=False))
            self._worked_off.add(slot)
            del fleet.backlog[slot]

    def _resolve_tactical(self, run: Run) -> None:
        """Parts all new tactical flights from their traffic, then those in conflict, most urgent first."""
        fleet, board = self._fleet, self._board
        waiting = sorted(
            (slot for slot in fleet.backlog if board.is_tactical(slot)), key=fleet.backlog.__getitem__
        )

        def while_there_is_time() -> Iterator[int]:
            yield from (
                each.slot for each in sorted(self._tactical, key=lambda each: -(each.request.priority or 0))
            )
            for count, slot in enumerate(waiting):
                if count and not run.has_time(TACTICAL_SHARE):
                    return
                del fleet.backlog[slot]
                before = len(board.moved())
                yield slot
                self._meter.reserve((len(board.moved()) - before) * TACTICAL_MESSAGE_NS)

        if waiting or self._tactical:
            self._unresolved = run.resolve(while_there_is_time())
            self._worked_off.update(self._unresolved)

    def _revisit(self, run: Run) -> None:
        """Returns to the flights that found no room before, where something has changed near them."""
        fleet, board, now_s = self._fleet, self._board, self._now_s
        if fleet.unresolved or fleet.must_make_way:
            # Where a flight has merely been added, only a release's search is quick enough to try again.
            moved = [slot for slot in board.moved() if not board.is_routed(slot) or board.home(slot).cleared]
            fleet.near_changes |= (
                board.neighbourhood(moved) if self._answers else {*fleet.unresolved, *fleet.must_make_way}
            )
            for slot in [slot for slot in fleet.unresolved if fleet.by_slot[slot].phase(now_s) is Phase.LEFT]:
                del fleet.unresolved[slot]
            self._make_way(run, sorted(fleet.must_make_way & fleet.near_changes), at_leisure=True)
            changed = fleet.near_changes
            due = [slot for slot, due_s in fleet.unresolved.items() if slot in changed or due_s < now_s]
            due = [slot for slot in due if is_movable(board.tables, slot)]
            fleet.unresolved |= {slot: now_s + RETRY_PERIOD_S for slot in due if board.is_routed(slot)}
            run.retry(sorted(due, key=lambda slot: -fleet.by_slot[slot].priority))
        fleet.near_changes.clear()

    def _make_way(self, run: Run, slots: Iterable[int], at_leisure: bool = False) -> None:
        """Moves these, and any that the search has put in an obstacle's way, to where they are clear.

        Those that cannot go are noted for later. If `at_leisure`, it is done only while the budget lasts.
        """
        fleet, board = self._fleet, self._board
        if run.has_ignored_obstacles():
            slots = [*slots, *board.moved()]
        for slot in dict.fromkeys(slots):
            can_move = board.place(slot).cleared and is_movable(board.tables, slot)
            if can_move and ((at_leisure and not run.has_time()) or not run.make_way(slot)):
                fleet.must_make_way.add(slot)
            else:
                fleet.must_make_way.discard(slot)

    def _finish(self, run: Run) -> None:
        """The exact check between the search and the output. If it fails, the previous plan stands."""
        by_slot, moved = self._fleet.by_slot, self._board.moved()
        safe = all(map(self._is_safe_move, moved))
        run.finish(keep=safe)
        if not safe:
            moved, self._plan.discarded = self._withdraw_from_areas(), True
            self._leave_as_filed(self._newcomers)
        changed = [by_slot[slot] for slot in dict.fromkeys([*moved, *self._unresolved])]
        others = [each for each in changed if each not in self._answers and self._has_more_to_hear(each)]
        self._answers |= {
            each: Answer(each, Occasion.SEARCH) for each in sorted(others, key=lambda each: each.id)
        }
        self._plan.iterations = len(run.flights_in_conflict)
        self._plan.flights_in_conflict = run.flights_in_conflict

    def _has_more_to_hear(self, flight: Flight) -> bool:
        """A tactical flight may be back at what it was told, or meet only those that it knows of."""
        board, slot, message = self._board, flight.slot, flight.clearance
        if not (isinstance(flight.passage, TacticalPassage) and message):
            return True
        place = board.place(slot)
        if place.cleared != flight.is_cleared or board.variant_at(place) != flight.passage.flown:
            return True
        met = () if place.cleared else board.blockers(slot, place)
        return any(self._fleet.by_slot[other].id not in (message.blockers or ()) for other in met)

    def _is_safe_move(self, slot: int) -> bool:
        """A cleared flight must be separated, and only one from the backlog may lose its clearance."""
        board = self._board
        if board.place(slot).cleared:
            return keeps_fixed_part(board.tables, slot) and is_safe(board.tables, slot, True)
        return slot in self._worked_off or not board.place_at_checkpoint(slot).cleared

    def _withdraw_from_areas(self) -> list[int]:
        """After a discarded search: takes away the clearances that again lead into an area."""
        board = self._board
        cleared = [slot for slot in self._worked_off if board.place(slot).cleared]
        slots = [slot for slot in cleared if not is_allowed_place(board.tables, slot)]
        for slot in slots:
            board.put(slot, board.place(slot)._replace(cleared=False))
        return slots

    def _count(self, message: AnyClearance, flight: Flight) -> None:
        """Adds a new message to the plan's figures, before the flight has noted it."""
        plan, before = self._plan, flight.clearance
        if message.reason and message.reason.kind != "improved":
            conflicts = sum(each.flight_id is not None for each in message.reason.avoided)
            plan.conflicts_found += conflicts
            if message.status == "cleared":
                plan.conflicts_resolved += conflicts
        if message.status == "unresolved" or flight.unavoidable:
            known = flight.unavoidable
            flight.unavoidable = unavoidable_blockers(self._fleet, flight, self._now_s)
            plan.unavoidable_losses += bool(flight.unavoidable - known)
        if isinstance(message, RouteClearance) and message.manoeuvres:
            earlier = before.manoeuvres or () if isinstance(before, RouteClearance) else ()
            # A report moves the times of the manoeuvres that are kept, so they are matched by kind.
            ahead = Counter(each.kind for each in earlier if each.end_time >= message.entry_time)
            plan.new_manoeuvres += (Counter(each.kind for each in message.manoeuvres) - ahead).elements()


def _asks_the_same(old: Passage, new: Passage) -> bool:
    return old.request.model_copy(update={"issued_at": new.request.issued_at}) == new.request


def _may_gain_without(fleet: Fleet, slot: int, leaving_id: str) -> bool:
    """Seeking manoeuvres is slow, so a flight plan counts only if it was avoiding this flight."""
    message = fleet.by_slot[slot].clearance
    if not isinstance(message, RouteClearance):
        return True
    return any(each.flight_id == leaving_id for m in message.manoeuvres or () for each in m.reason.avoided)
