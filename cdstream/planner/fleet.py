"""The flights that a sector holds, tied to their slots on the board."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Final

import numpy as np

from cdstream.airspace.ground import Ellipsoid, Plane
from cdstream.airspace.legs import TENTHS_PER_DEG
from cdstream.planner.admission import MEMORY_S
from cdstream.planner.options import OptionTable, Rule, widest_angle
from cdstream.planner.pricing import AmendmentPrice
from cdstream.planner.rules import rules_of
from cdstream.solver.board import NOWHERE, Board, Place
from cdstream.solver.tables import OFF
from cdstream.wire.clearances import ArcLeg, Clearance
from cdstream.wire.events import Release
from cdstream.wire.sector import Sector
from cdstream.wire.state import FlightState, Occupied
from cdstream.wire.values import LatLon

# No reader that rounds times to the millisecond may find a change just after the freeze.
FREEZE_EARLY_S: Final = 0.002


@dataclass(slots=True, eq=False)
class Flight:
    release: Release
    event_time: datetime
    digests: tuple[str, ...]
    clearance: Clearance | None = None
    """The last one published."""
    occupied: Occupied | None = None
    cancelled: bool = False
    slot: int | None = None
    gone_at_s: float = 0.0
    """When it has left the sector at the latest."""
    forget_at_s: float = 0.0
    """0 while it waits for an answer."""

    @property
    def id(self) -> str:
        return self.release.flight_id

    @property
    def priority(self) -> int:
        return self.release.priority or 0

    @property
    def is_cleared(self) -> bool:
        return self.clearance is not None and self.clearance.status == "cleared"

    @property
    def has_published_ends(self) -> bool:
        return self._published("entry", "exit")

    @property
    def flies_as_published(self) -> bool:
        return self._published("entry", "exit", "entry_time", "speed_kt")

    def _published(self, *fields: str) -> bool:
        return all(getattr(self.clearance, field, None) == getattr(self.release, field) for field in fields)

    def state(self, clearance: Clearance) -> FlightState:
        return FlightState(
            release=self.release,
            event_time=self.event_time,
            digests=self.digests,
            clearance=clearance,
            occupied=self.occupied,
        )


class Fleet:
    def __init__(self, sector: Sector, own_rules: Sequence[Rule], amendment_cost: float) -> None:
        self.sector = sector
        self.board = Board(len(sector.levels), widest_angle(sector))
        self.amendment_price = AmendmentPrice(amendment_cost)
        self.flights: dict[str, Flight] = {}
        self.by_slot: dict[int, Flight] = {}
        self.waiting: dict[int, Flight] = {}
        """By slot, the unresolved flights that have yet to enter."""
        self._rules = rules_of(sector, own_rules)
        self._expiries: list[tuple[float, str]] = []

    def options_for(self, release: Release) -> OptionTable:
        options = OptionTable(self.sector, release)
        for rule in self._rules:
            rule(options)
        return options

    def last_place(self, flight: Flight) -> Place:
        """Where a flight was last cleared or taken to be, if the sector still has that level."""
        level, angle_deg = None, 0.0
        if flight.occupied:
            level, angle_deg = flight.occupied.level, flight.occupied.angle_deg
        elif flight.clearance:
            level, leg = flight.clearance.level, flight.clearance.leg
            if isinstance(leg, ArcLeg):
                angle_deg = leg.angle_deg if leg.turn == "right" else -leg.angle_deg
        if level not in self.sector.levels:
            return NOWHERE
        return Place(self.sector.levels.index(level), round(angle_deg * TENTHS_PER_DEG))

    def seat(self, flight: Flight, options: OptionTable, home: Place, pinned: bool = False) -> int:
        """Gives a flight a slot, not yet placed. A pinned one has no option but its home, or direct."""
        candidate = options.candidate()
        if pinned:
            kept = np.zeros_like(candidate.allowed)
            kept[slice(None) if home.level == OFF else home.level, options.widest + home.angle] = True
            candidate.allowed[~kept] = False
        flight.slot = self.board.add(candidate, home)
        self.by_slot[flight.slot] = flight
        return flight.slot

    def unseat(self, flight: Flight) -> None:
        if flight.slot is not None:
            self.board.remove(flight.slot)
            del self.by_slot[flight.slot]
            self.waiting.pop(flight.slot, None)
            flight.slot = None

    def remember(self, flight: Flight, clearance: Clearance) -> None:
        """Records what was published: it is now the flight's home, and says when to forget it."""
        flight.clearance, release = clearance, flight.release
        if flight.slot is not None and clearance.status == "cleared":
            self.waiting.pop(flight.slot, None)
            self.board.settle(
                flight.slot, release.entry_time.timestamp() - self.sector.freeze_s - FREEZE_EARLY_S
            )
        elif flight.slot is not None and not flight.occupied:
            self.waiting[flight.slot] = flight
            self.board.settle(flight.slot, math.inf)

        if clearance.exit_time:
            last_s = clearance.exit_time.timestamp() + (clearance.time_uncertainty_s or 0)
        elif flight.slot is not None and flight.occupied:
            last_s = self.board.period(flight.slot)[1]
        else:
            ground = Ellipsoid if isinstance(release.entry, LatLon) else Plane
            direct_nmi = ground.course(release.entry.coordinates, release.exit.coordinates)[1]
            last_s = release.entry_time.timestamp() + direct_nmi / release.speed_kt * 3600
        flight.gone_at_s = last_s
        forget_at_s = max(last_s, flight.event_time.timestamp()) + MEMORY_S + 1
        if forget_at_s != flight.forget_at_s:
            flight.forget_at_s = forget_at_s
            heapq.heappush(self._expiries, (forget_at_s, flight.id))

    def has_room(self, now_s: float) -> bool:
        # Only an accepted event moves the clock, so a full sector must count on what it would forget.
        if len(self.flights) < self.sector.max_flights:
            return True
        while self._expiries and not self._is_due(*self._expiries[0]):
            heapq.heappop(self._expiries)
        return bool(self._expiries) and self._expiries[0][0] < now_s

    def _is_due(self, forget_at_s: float, flight_id: str) -> bool:
        """False for an entry that a later message of the flight has replaced."""
        return flight_id in self.flights and self.flights[flight_id].forget_at_s == forget_at_s

    def expire(self, now_s: float) -> list[str]:
        """Gives up on unresolved flights that have entered; forgets, and returns, those long gone."""
        for flight in [f for f in self.waiting.values() if f.release.entry_time.timestamp() < now_s]:
            self.unseat(flight)
        forgotten = []
        while self._expiries and self._expiries[0][0] < now_s:
            forget_at_s, flight_id = heapq.heappop(self._expiries)
            if self._is_due(forget_at_s, flight_id):
                self.unseat(self.flights.pop(flight_id))
                forgotten.append(flight_id)
        return forgotten
