"""The flights that a sector holds, and how long it remembers them."""

import heapq
import math
from collections.abc import Container
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Final

from cdstream.airspace.ground import Ellipsoid, Plane
from cdstream.planner.flights.passage import NO_SLOT, Passage, Past
from cdstream.planner.flights.phases import NEVER, Phase, Timeline, phase_at
from cdstream.planner.sector.admission import MEMORY_S
from cdstream.planner.sector.context import SectorContext
from cdstream.solver.board.audit import first_area_entry_s
from cdstream.wire.clearances import Clearance
from cdstream.wire.events import Request
from cdstream.wire.route_clearances import AnyClearance
from cdstream.wire.state import Course, FlightState
from cdstream.wire.values import LatLon, unchecked

# An unresolved flight plan is tried again this often, even if nothing near it changes: its conflict may
# have passed.
RETRY_PERIOD_S: Final = 120.0
# Added to the backlog time of a flight that a changed area may make cheaper, so that those which enter an
# area go first.
AFTER_ALL_OTHERS_S: Final = 1e9


@dataclass(slots=True, eq=False)
class Flight:
    """Keeps three things apart: what a flight asked for, what it was told, and where it is."""

    request: Request
    event_time: datetime
    """When its latest event was issued."""
    digests: tuple[str, ...] = ()
    """Of its last few events, to know a repeat."""
    clearance: AnyClearance | None = None
    """The last message published. None only during its first cycle."""
    lost_clearance: bool = False
    """It is unresolved, and was cleared before."""
    passage: Passage | None = None
    """None if it is cancelled, or the sector can no longer take it."""
    course: Course | None = None
    """Where it is or will be, as of its last message. None where that is not known."""
    timeline: Timeline = NEVER
    reported_s: float = -math.inf
    """The time of its latest position report. It is not stored."""
    unavoidable: frozenset[str] = frozenset()
    """The blockers that it could no longer avoid at its last message, so that each is counted once."""

    @property
    def id(self) -> str:
        return self.request.flight_id

    @property
    def priority(self) -> int:
        return self.request.priority or 0

    @property
    def slot(self) -> int:
        return self.passage.slot if self.passage else NO_SLOT

    @property
    def is_cleared(self) -> bool:
        return self.clearance is not None and self.clearance.status == "cleared"

    @property
    def forget_at_s(self) -> float:
        return max(self.timeline.has_left_at_s, self.event_time.timestamp()) + MEMORY_S + 1

    def phase(self, now_s: float) -> Phase:
        return phase_at(self.clearance.status if self.clearance else "unresolved", self.timeline, now_s)

    def past(self, now_s: float) -> Past | None:
        return Past(self.passage, self.course, self.phase(now_s), self.is_cleared) if self.passage else None

    def state(self, clearance: AnyClearance) -> FlightState:
        fields = {
            "request": self.request,
            "event_time": self.event_time,
            "digests": self.digests,
            "clearance": clearance,
            "lost_clearance": self.lost_clearance or None,
            "unguarded": (self.passage and self.passage.unguarded) or None,
            "course": self.course,
        }
        return unchecked(FlightState, fields)


class Fleet:
    """Every flight that a sector remembers, and those that the search must return to."""

    def __init__(self, context: SectorContext) -> None:
        self.context, self.board = context, context.board
        self.flights: dict[str, Flight] = {}
        self.by_slot: dict[int, Flight] = {}
        self.unresolved: dict[int, float] = {}
        """The slots of unresolved flights that have yet to leave, each with when it is next due a try."""
        self.must_make_way: set[int] = set()
        """The slots of cleared flights that meet an obstacle or a guard, and make way once there is room."""
        self.near_changes: set[int] = set()
        """The slots near which something has changed since the search last looked at them."""
        self.backlog: dict[int, float] = {}
        """The slots that a change of the areas has yet to be worked off for, each with when it matters."""
        self._expiries: list[tuple[float, str]] = []

    def attach(self, flight: Flight, passage: Passage) -> None:
        """For a passage that has just been added to the board."""
        flight.passage, self.by_slot[passage.slot] = passage, flight

    def detach(self, flight: Flight) -> None:
        """Takes a flight off the board."""
        if (slot := flight.slot) != NO_SLOT:
            self.board.remove(slot)
            del self.by_slot[slot]
            self.unresolved.pop(slot, None)
            self.must_make_way.discard(slot)
            self.near_changes.discard(slot)
            self.backlog.pop(slot, None)
        flight.passage = None

    def note_published(self, flight: Flight, now_s: float) -> None:
        """Once a flight's message is made: its place becomes its home, and its times are noted."""
        if passage := flight.passage:
            slot, board = passage.slot, self.board
            flight.course = passage.course_at(place := board.place(slot))
            board.make_home(slot, passage.movable_until_s(place.cleared))
            flight.timeline = passage.timeline(flight.course)
            if place.cleared:
                self.unresolved.pop(slot, None)
            else:
                self.unresolved[slot] = now_s + RETRY_PERIOD_S if board.is_routed(slot) else math.inf
        elif flight.clearance:
            flight.course, flight.timeline = None, published_timeline(flight.clearance)
        heapq.heappush(self._expiries, (flight.forget_at_s, flight.id))

    def note_changed_areas(self, names: Container[str]) -> None:
        """Adds to the backlog whoever now enters an area, and then whoever was avoiding one of these."""
        now_s, tables = self.board.now_s, self.board.tables
        for slot, flight in self.by_slot.items():
            if flight.timeline.has_left_at_s < now_s or flight.clearance is None:
                continue
            reason = flight.clearance.reason
            if flight.is_cleared and (entry_s := first_area_entry_s(tables, slot)) < math.inf:
                self.backlog[slot] = entry_s
            elif (
                reason
                and reason.avoided
                and any(each.area_id in names for each in reason.avoided if each.area_id)
            ):
                self.backlog[slot] = flight.timeline.enters_at_s + AFTER_ALL_OTHERS_S

    def forget(self, flight: Flight) -> None:
        self.detach(self.flights.pop(flight.id))

    def expire(self, now_s: float, unanswered: Container[Flight] = ()) -> list[str]:
        """Forgets the flights that are long gone, and returns their ids."""
        forgotten = []
        while self._expiries and self._expiries[0][0] < now_s:
            flight = self.flights.get(heapq.heappop(self._expiries)[1])
            # A later message or event of the flight may have put its time off.
            if flight and flight.forget_at_s < now_s and flight not in unanswered:
                self.forget(flight)
                forgotten.append(flight.id)
        return forgotten


def published_timeline(message: AnyClearance) -> Timeline:
    """From the message alone, which is all that there is of a flight that is not on the board."""
    exit_time, off_s = message.exit_time, message.time_uncertainty_s or 0.0
    if exit_time is None:
        assert isinstance(message, Clearance)
        ground = Ellipsoid if isinstance(message.entry, LatLon) else Plane
        direct_nmi = ground.course(message.entry.coordinates, message.exit.coordinates)[1]
        exit_time = message.entry_time + timedelta(hours=direct_nmi / message.speed_kt)
    entry_s = message.entry_time.timestamp()
    return Timeline(entry_s - off_s, entry_s - off_s, entry_s, exit_time.timestamp() + off_s)
