"""A flight that is owed a message, and the parts that every kind of message shares."""

from enum import Enum
from typing import Final, NamedTuple

from cdstream.planner.flights.fleet import Flight

CLEARED: Final = "cleared"
RECLEARED: Final = "recleared"


class Occasion(Enum):
    """Why a flight gets a message."""

    EVENT = "an event of the flight's own"
    POSITION = "it has reported from where its clearance does not have it"
    PREDICTION = "it has a new way, which is not worth a message unless the search changes its place"
    UNABLE = "it has refused a revision"
    GONE = "it has no flight plan, and has fallen silent, landed or turned away"
    ADVICE = "it has drifted within its clearance, and is told how to get back on time"
    SEARCH = "the search has moved or cleared it"
    CONFIGURATION = "it no longer fits the sector's configuration"


class Answer(NamedTuple):
    """A flight that gets a message in this cycle."""

    flight: Flight
    occasion: Occasion

    @property
    def amends(self) -> bool:
        """Does the search change a clearance that the flight has been given?"""
        return self.occasion is Occasion.SEARCH and self.flight.is_cleared

    def instruction(self, words: str, same_way: bool) -> str:
        """The line to read out. `same_way` is false if its way has changed more than the words show."""
        flight, before = self.flight, self.flight.clearance
        if self.occasion is Occasion.ADVICE:
            return f"{flight.id}, {CLEARED} {words}"
        unchanged = same_way and before and (before.instruction or "").endswith(f"{CLEARED} {words}")
        is_first = not (flight.is_cleared or flight.lost_clearance)
        keeps = (is_first or unchanged) and not self.amends and self.occasion is not Occasion.CONFIGURATION
        return f"{flight.id}, {CLEARED if keeps else RECLEARED} {words}"
