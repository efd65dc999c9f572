"""The flights that a sector holds, and how long it remembers them."""

import heapq
import math
from collections.abc import Container
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Final

from cdstream.airspace.filed import Filed
from cdstream.airspace.ground import Ellipsoid, Plane
from cdstream.planner.flights.passage import NO_SLOT, Passage, Past
from cdstream.planner.flights.phases import NEVER, Phase, Timeline, phase_at
from cdstream.planner.flights.route_passage import NO_REFUSALS, RoutePassage
from cdstream.planner.following.track import Track
from cdstream.planner.sector.admission import MEMORY_S
from cdstream.planner.sector.context import SectorContext
from cdstream.solver.board.audit import first_area_entry_s
from cdstream.solver.board.explaining import likely_way
from cdstream.wire.clearances import Clearance
from cdstream.wire.events import Request
from cdstream.wire.route_clearances import AnyClearance
from cdstream.wire.state import Course, FlightState, Refusals
from cdstream.wire.values import LatLon, unchecked

# An unresolved flight plan is tried again this often, even if nothing near it changes: its conflict may
# have passed.
RETRY_PERIOD_S: Final = 120.0
# Added to the backlog time of a flight that a changed area may make cheaper, so that those which enter an
# area go first.
AFTER_ALL_OTHERS_S: Final = 1e9
# The track of an aircraft that has no flight is kept for at least this long after its last report.
TRACK_KEPT_S: Final = 600.0
# Leaving its flight plan, and each instruction that an aircraft has not followed, make it this much dearer to
# give it another: it may not be listening.
IGNORING_WEIGHT: Final = 3.0
# After this many it is given none for a while, and others keep clear of it. One is enough if it has no plan.
DEAF_AFTER, DEAF_S = 2, 300.0


@dataclass(slots=True, eq=False)
class Flight:
    """What a flight asked for and what it was told. Where it is seen to be is in `Fleet.tracks`."""

    request: Request
    """Of an aircraft without a flight plan, it is only its prediction."""
    event_time: datetime
    """When its latest flight plan, release or cancel was issued. Reports have a time of their own."""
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
    unplanned: bool = False
    refusals: Refusals = NO_REFUSALS
    stored_s: float = -math.inf
    """When its state was last stored."""
    told: Filed | None = None
    """What the last message of a tactical flight has it fly."""
    told_off_route: bool = False
    """Its last message has it flying straight on."""
    has_news: bool = False
    """Its prediction has left that message behind, and a new one is due."""
    compared_s: float = -math.inf
    """When that was last looked into."""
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

    def has_left(self, now_s: float) -> bool:
        return self.timeline.has_left_at_s < now_s

    def past(self, now_s: float) -> Past | None:
        return Past(self.passage, self.course, self.phase(now_s), self.is_cleared) if self.passage else None

    def state(self, clearance: AnyClearance, track: Track | None) -> FlightState:
        fields = {
            "request": self.request,
            "event_time": self.event_time,
            "digests": self.digests,
            "clearance": clearance,
            "lost_clearance": self.lost_clearance or None,
            "unguarded": (self.passage and self.passage.unguarded) or None,
            "course": self.course,
            "unplanned": self.unplanned or None,
            "track": track.stored() if track else None,
            "refusals": None if self.refusals is NO_REFUSALS else self.refusals,
        }
        return unchecked(FlightState, fields)


class Fleet:
    """Every flight that a sector remembers, and those that the search must return to."""

    def __init__(self, context: SectorContext) -> None:
        self.context, self.board = context, context.board
        self.flights: dict[str, Flight] = {}
        self.by_slot: dict[int, Flight] = {}
        self.tracks: dict[str, Track] = {}
        """By the id that an aircraft reports under. One outside the sector may have a track and no flight."""
        self.unplanned: set[Flight] = set()
        """Those on the board that have no flight plan."""
        self.unresolved: dict[int, float] = {}
        """The slots of unresolved flights that have yet to leave, each with when it is next due a try.

        Tactical ones are not among them: they are tried whenever the horizon moves.
        """
        self.must_make_way: set[int] = set()
        """The slots of cleared flights that meet an obstacle or a guard, and make way once there is room."""
        self.near_changes: set[int] = set()
        """The slots near which something has changed since the search last looked at them."""
        self.backlog: dict[int, float] = {}
        """The slots that wait to be planned around an area or a tactical conflict, each with its time."""
        self._expiries: list[tuple[float, str]] = []
        self._tracks_swept_s = -math.inf
        self.looked_at_s = -math.inf
        """When the tactical flights that were due, and the silent ones, were last looked at."""

    def brief(self, flight: Flight, passage: Passage) -> None:
        """Before a passage is added: tells it what holds for the flight whatever it files."""
        if isinstance(passage, RoutePassage):
            passage.refusals, passage.unplanned = flight.refusals, flight.unplanned

    def attach(self, flight: Flight, passage: Passage) -> None:
        """For a passage that has just been added to the board."""
        flight.passage, self.by_slot[passage.slot] = passage, flight
        if flight.unplanned:
            self.unplanned.add(flight)
        if track := self.tracks.get(flight.id):
            row = self.board.tables.flights[passage.slot]
            has_strayed = isinstance(passage, RoutePassage) and passage.has_strayed and not flight.unplanned
            row["weight"] *= IGNORING_WEIGHT ** min(track.ignored + has_strayed, DEAF_AFTER)
            if track.ignored >= (1 if flight.unplanned else DEAF_AFTER):
                row["deaf_until_s"] = track.ignored_s + DEAF_S

    def note_told(self, flight: Flight) -> None:
        """Once a flight has had a message, or is restored."""
        passage, flight.has_news, flight.told = flight.passage, False, None
        flight.told_off_route = isinstance(passage, RoutePassage) and bool(
            passage.way and passage.way.off_route
        )
        if passage and self.board.is_tactical(passage.slot):
            layout, profile = likely_way(self.board, passage.slot)
            flight.told = Filed(layout.legs.copy(), profile.copy())

    def state_of(self, flight: Flight, now_s: float) -> FlightState:
        assert flight.clearance
        flight.stored_s = now_s
        return flight.state(flight.clearance, self.tracks.get(flight.id))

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
        self.unplanned.discard(flight)

    def note_published(self, flight: Flight, now_s: float) -> None:
        """Once a flight's message is made: its place becomes its home, and its times are noted."""
        if passage := flight.passage:
            slot, board = passage.slot, self.board
            flight.course = passage.course_at(place := board.place(slot))
            board.make_home(slot, passage.movable_until_s(place.cleared))
            passage.settle()
            flight.timeline = passage.timeline(flight.course)
            if place.cleared or board.is_tactical(slot):
                self.unresolved.pop(slot, None)
            else:
                self.unresolved[slot] = now_s + RETRY_PERIOD_S if board.is_routed(slot) else math.inf
        elif flight.clearance:
            flight.course, flight.timeline = None, published_timeline(flight.clearance)
        heapq.heappush(self._expiries, (flight.forget_at_s, flight.id))

    def note_followed(self, flight: Flight) -> None:
        """Brings what is stored of a tactical flight up to its last report."""
        assert flight.passage
        flight.course = flight.passage.course_at(self.board.place(flight.slot))
        flight.timeline = flight.passage.timeline(flight.course)

    def note_changed_areas(self, names: Container[str]) -> None:
        """Adds to the backlog whoever now enters an area, and then whoever was avoiding one of these."""
        now_s, tables = self.board.now_s, self.board.tables
        for slot, flight in self.by_slot.items():
            # A tactical flight finds the areas in its way as it is looked at, and takes no order back.
            if flight.has_left(now_s) or flight.clearance is None or self.board.is_tactical(slot):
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

    def note_clock_put_back(self, now_s: float) -> None:
        """Flights that seemed to have left have not."""
        self.board.tables.flights["due_s"] = self.looked_at_s = -math.inf
        for slot, flight in self.by_slot.items():
            if not (flight.is_cleared or self.board.is_tactical(slot)):
                self.unresolved.setdefault(slot, now_s if self.board.is_routed(slot) else math.inf)

    def forget(self, flight: Flight) -> None:
        self.detach(self.flights.pop(flight.id))
        self.tracks.pop(flight.id, None)

    def expire(self, now_s: float, unanswered: Container[Flight] = ()) -> list[str]:
        """Forgets the flights that are long gone, and returns their ids."""
        forgotten = []
        while self._expiries and self._expiries[0][0] < now_s:
            flight = self.flights.get(heapq.heappop(self._expiries)[1])
            # A later message, event or report of the flight may have put its time off.
            if flight and flight.forget_at_s >= now_s:
                heapq.heappush(self._expiries, (flight.forget_at_s, flight.id))
            elif flight and flight not in unanswered:
                self.forget(flight)
                forgotten.append(flight.id)
        if now_s > self._tracks_swept_s + TRACK_KEPT_S:
            self._tracks_swept_s, since_s = now_s, now_s - TRACK_KEPT_S
            self.tracks = {
                name: each
                for name, each in self.tracks.items()
                if each.heard_s > since_s or name in self.flights
            }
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
