"""One planning cycle: from accepted events, through the search, to the messages of a plan."""

import math
from collections.abc import Iterable
from datetime import datetime
from typing import Any, Final

from cdstream.airspace.legs import TENTHS_PER_DEG
from cdstream.planner.delays import suggest_delay_s
from cdstream.planner.fleet import Fleet, Flight
from cdstream.planner.legs import instruction, published_leg
from cdstream.planner.options import Options
from cdstream.planner.reasons import utc, why_amended, why_not_as_wanted, why_unresolved
from cdstream.planner.results import Plan
from cdstream.solver.audit import is_sound
from cdstream.solver.board import NOWHERE, Place
from cdstream.solver.budget import Meter
from cdstream.solver.pairs import contemporaries
from cdstream.solver.run import Run
from cdstream.solver.search import Search
from cdstream.solver.tables import OFF, is_movable
from cdstream.wire.clearances import Clearance, Reason, Status
from cdstream.wire.state import Occupied

# Messages carry times to the millisecond, so a reader must not find a change just after the freeze.
FREEZE_EARLY_S: Final = 0.002
RELEASE_NS: Final = 200_000


class Cycle:
    def __init__(self, fleet: Fleet, search: Search, meter: Meter, plan: Plan, now_s: float) -> None:
        self._fleet, self._board, self._plan = fleet, fleet.board, plan
        self._search, self._meter, self._now_s = search, meter, now_s
        self._answering: dict[Flight, Options | None] = {}
        self._entered: set[Flight] = set()
        self._reconfigured: set[Flight] = set()
        self._vacated: list[tuple[float, float]] = []
        self._amended: list[Flight] = []
        self._board.set_time(now_s)

    def withdraw(self, flight: Flight, reconfigured: bool = False) -> None:
        """Takes a flight off the board; this cycle will answer for it."""
        if flight.slot is not None:
            self._vacated.append(self._board.period(flight.slot))
        self._fleet.unseat(flight)
        self._answering[flight] = None
        self._entered.discard(flight)
        (self._reconfigured.add if reconfigured else self._reconfigured.discard)(flight)

    def seat(self, flight: Flight) -> None:
        """Hands a withdrawn flight to the search."""
        fleet = self._fleet
        options = self._answering[flight] = fleet.options_for(flight.release)
        home, entered = fleet.last_place(flight), flight.release.entry_time.timestamp() < self._now_s
        if entered:
            self._entered.add(flight)
            home = _place_as_entered(options, home)
        slot = fleet.seat(flight, options, home, pinned=entered)
        self._board.charge(RELEASE_NS)

    def solve(self) -> None:
        board, fleet = self._board, self._fleet
        slots = {flight: flight.slot for flight in self._answering if flight.slot is not None}
        run = Run(board, self._search, self._meter)
        for flight, slot in slots.items():
            flight.occupied = None
            if flight in self._entered:
                run.fit([slot])
                if board.place(slot).level == OFF:
                    self._obstruct(flight, slot)
                    run.make_way(slot)
        run.fit([slot for flight, slot in slots.items() if flight not in self._entered])
        if fleet.waiting:
            run.retry(self._worth_retrying(slots.values()))
        run.improve(self._vacated)
        run.fit_where_clear(slots.values())

        moved = [slot for slot in run.moved().tolist() if not fleet.by_slot[slot].occupied]
        if not all(is_movable(board.tables, slot) and is_sound(board.tables, slot) for slot in moved):
            run.undo()
            moved, self._plan.discarded = [], True
            for flight in self._entered:
                self._obstruct(flight, slots[flight])
        others = (fleet.by_slot[slot] for slot in moved)
        self._amended = sorted((f for f in others if f not in self._answering), key=lambda flight: flight.id)
        self._plan.iterations, self._plan.flights_in_conflict = (
            len(run.flights_in_conflict),
            run.flights_in_conflict,
        )

    def publish(self, number: int, clock: datetime) -> None:
        fleet, plan = self._fleet, self._plan
        for flight in [*self._answering, *self._amended]:
            release = flight.release
            clearance = Clearance(
                sector=release.sector,
                flight_id=flight.id,
                plan=number,
                revision=flight.clearance.revision + 1 if flight.clearance else 1,
                issued_at=clock,
                entry=release.entry,
                exit=release.exit,
                speed_kt=release.speed_kt,
                entry_time=release.entry_time,
                requested_level=release.requested_level,
                **self._verdict(flight),
            )
            plan.clearances.append(clearance)
            plan.flight_states[flight.id] = flight.state(clearance)
            fleet.remember(flight, clearance)
            self._settle(flight, clearance.status)
        plan.out_of_budget = self._meter.ran_out

    def _worth_retrying(self, newcomers: Iterable[int]) -> list[int]:
        """The unresolved flights in whose time something has happened; all, in a cycle without events."""
        periods = [*self._vacated, *map(self._board.period, newcomers)] or [(-math.inf, math.inf)]
        starts_s, ends_s = zip(*periods, strict=True)
        around = contemporaries(self._board.tables, min(starts_s), max(ends_s)).tolist()
        return [slot for slot in around if slot in self._fleet.waiting]

    def _obstruct(self, flight: Flight, slot: int) -> None:
        board, levels = self._board, self._fleet.sector.levels
        place = board.home(slot)
        if place.level == OFF:
            allowed = flight.release.allowed_levels or levels
            direct = [Place(index, 0) for index, level in enumerate(levels) if level in allowed]
            place = min(direct, key=lambda each: len(board.blockers(slot, each)))
        board.obstruct(slot, place)
        flight.occupied = Occupied(level=levels[place.level], angle_deg=place.angle / TENTHS_PER_DEG)

    def _verdict(self, flight: Flight) -> dict[str, Any]:
        """The fields of a clearance that depend on how the flight fared."""
        fleet, slot = self._fleet, flight.slot
        if flight.cancelled:
            flight.occupied = None
            return {"status": "cancelled"}
        if slot is None:
            flight.occupied = None
            reason = Reason(
                kind="reconfigured", text="The sector as now configured cannot take this release."
            )
            return {"status": "unresolved", "reason": reason, "blockers": ()}
        options = self._answering.get(flight) or fleet.options_for(flight.release)
        place = self._board.place(slot)
        if place.level == OFF or flight.occupied:
            return self._unresolved(flight, slot, options)

        amended = flight not in self._answering and self._board.home(slot).level != OFF
        reason = why_amended(fleet, slot, options) if amended else why_not_as_wanted(fleet, slot, options)
        if flight in self._entered:
            reason = reason and Reason(kind="entered", text="Has entered, and keeps its level and leg.")
        if reason:
            found = sum(each.flight_id is not None for each in reason.avoided) * (reason.kind != "improved")
            self._plan.conflicts_found += found
            self._plan.conflicts_resolved += found
        if flight in self._reconfigured:
            amended, text = True, f"The sector's configuration has changed. {reason.text if reason else ''}"
            reason = Reason(kind="reconfigured", text=text.strip(), avoided=reason.avoided if reason else ())
        level, (leg, exit_s) = fleet.sector.levels[place.level], published_leg(options, place.angle)
        uncertain = options.time_uncertainty_s or fleet.sector.time_uncertainty_s
        return {
            "status": "cleared",
            "level": level,
            "leg": leg,
            "exit_time": utc(exit_s),
            "time_uncertainty_s": options.time_uncertainty_s if uncertain else None,
            "amended": amended or None,
            "reason": reason,
            "instruction": instruction(options, level, leg, amended),
        }

    def _unresolved(self, flight: Flight, slot: int, options: Options) -> dict[str, Any]:
        reason = why_unresolved(self._fleet, slot, options)
        blockers = tuple(dict.fromkeys(each.flight_id for each in reason.avoided if each.flight_id))
        self._plan.conflicts_found += len(blockers)
        if flight in self._reconfigured:
            text = f"The sector's configuration has changed. {reason.text}"
            reason = Reason(kind="reconfigured", text=text, avoided=reason.avoided)
        delay_s = None if flight.occupied else suggest_delay_s(self._fleet, flight.release, self._meter)
        return {"status": "unresolved", "reason": reason, "blockers": blockers, "suggested_delay_s": delay_s}

    def _settle(self, flight: Flight, status: Status) -> None:
        if flight.slot is None or flight.occupied:
            return
        if status == "cleared":
            self._fleet.waiting.pop(flight.slot, None)
            self._board.settle(flight.slot, freeze_at_s(self._fleet, flight))
        else:
            self._fleet.waiting[flight.slot] = flight
            self._board.put(flight.slot, NOWHERE)
            self._board.settle(flight.slot, math.inf)


def freeze_at_s(fleet: Fleet, flight: Flight) -> float:
    return flight.release.entry_time.timestamp() - fleet.sector.freeze_s - FREEZE_EARLY_S


def _place_as_entered(options: Options, last: Place) -> Place:
    """Where a flight is whose entry has gone by; `NOWHERE` if it is direct on a level that nobody said."""
    release, levels = options.release, options.sector.levels
    possible = [index for index, level in enumerate(levels) if level in (release.allowed_levels or levels)]
    if last.level in possible:
        # Its old arc may be impossible on a new route, but an area does not change where it is.
        flyable = abs(last.angle) <= options._widest and not any(
            ban.angles is not None and ban.area is None for ban in options._bans_on(*last)
        )
        return last if flyable else Place(last.level, 0)
    stated = release.previous_level if release.requested_level is None else release.requested_level
    if stated is None:
        return NOWHERE
    return Place(min(possible, key=lambda index: abs(levels[index] - stated)), 0)
