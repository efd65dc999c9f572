"""A request's way through the sector: what the cycle needs of a release and of a flight plan alike."""

from abc import ABC, abstractmethod
from typing import Final, NamedTuple

from cdstream.planner.flights.phases import Phase, Timeline
from cdstream.planner.sector.context import SectorContext
from cdstream.solver.board.tables import Place
from cdstream.wire.events import Request
from cdstream.wire.state import Course, FlightState

NO_SLOT: Final = -1


class Past(NamedTuple):
    """Where a flight stood when a new event of its own came."""

    passage: "Passage"
    course: Course | None
    phase: Phase
    cleared: bool


class Passage(ABC):
    """Making one checks the request and runs the rules, and changes nothing. It raises `EventError`."""

    context: SectorContext
    request: Request
    uncertainty_s: float
    entry_s: float
    """As filed."""
    slot: int = NO_SLOT
    """Its row on the board, once it has been added."""

    unguarded: bool = False
    """It was planned by a cdstream that knew no guards, so no guard takes its clearance away."""

    @abstractmethod
    def add(self, past: Past | None, now_s: float) -> None:
        """Gives it a slot, with the clearance that it would keep as its home. It is not yet cleared.

        If it is known to be in the air it is an obstacle from now on, where it really is.
        """

    @abstractmethod
    def restore(self, state: FlightState, phase: Phase, now_s: float) -> bool:
        """Adds it as it was stored. False if its clearance is beyond the limits that hold now."""

    @abstractmethod
    def place_as_filed(self, now_s: float) -> Place:
        """Where it is taken to fly if it cannot be cleared; `NOWHERE` if that is not known."""

    @abstractmethod
    def course_at(self, place: Place) -> Course | None:
        """What it flies at that place of the board, whatever its status."""

    @abstractmethod
    def span_s(self, course: Course | None) -> tuple[float, float]:
        """Its entry and its exit on that course, or as filed."""

    @abstractmethod
    def movable_until_s(self, cleared: bool) -> float:
        """From when the search can no longer amend it or, if it is not cleared, clear it."""

    @property
    def fixed_ahead_s(self) -> float:
        """How far ahead of now it is fixed."""
        return self.context.fixed_ahead_s(self.uncertainty_s)

    def settle(self) -> None:  # noqa: B027
        """Once its place has become its home."""

    def has_entered(self, now_s: float) -> bool:
        """By its filed time."""
        return self.entry_s < now_s

    def timeline(self, course: Course | None) -> Timeline:
        (entry_s, exit_s), off_s = self.span_s(course), self.uncertainty_s
        return Timeline(entry_s - self.fixed_ahead_s, entry_s - off_s, entry_s, exit_s + off_s)
