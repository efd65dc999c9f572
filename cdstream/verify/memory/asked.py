"""What a flight asked for, held compactly, since a whole day of events must fit into memory."""

from typing import NamedTuple, Self

import numpy as np

from cdstream.verify.geometry.filed_routes import can_be_flown, points_of
from cdstream.verify.geometry.surface import Floats
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.clearances import Clearance
from cdstream.wire.events import FlightEvent, FlightPlan, Release


class Asked(NamedTuple):
    """A release, a flight plan or a cancel, with the time at which it was issued."""

    event: FlightEvent
    """A flight plan's `route` is emptied: `points` stands for it."""
    points: Floats | None = None
    """A flight plan's route, if it can be flown."""
    issued_s: float = 0.0
    is_dated: bool = True
    """False if its time is only a guess, from when it starts."""

    @classmethod
    def by(cls, event: FlightEvent, issued_s: float, is_dated: bool = True) -> Self:
        if not isinstance(event, FlightPlan):
            return cls(event, None, issued_s, is_dated)
        points = points_of(event.route, event.speed_kt)
        brief = event.model_copy(update={"route": ()})
        return cls(brief, points if can_be_flown(points) else None, issued_s, is_dated)

    @property
    def release(self) -> Release | None:
        return self.event if isinstance(self.event, Release) else None

    def has_route_of(self, other: "Asked | None") -> bool:
        if other is None or other.points is None or self.points is None:
            return False
        return np.array_equal(self.points, other.points)

    def repeats(self, other: "Asked") -> bool:
        """Whether they differ in nothing but `issued_at`."""
        return self._without_time() == other._without_time()

    def _without_time(self) -> tuple[FlightEvent, bytes | None]:
        points = None if self.points is None else self.points.tobytes()
        return self.event.model_copy(update={"issued_at": None}), points


def describes(clearance: Clearance, flight: Release | Clearance) -> bool:
    """Whether a clearance is for the same ends, speed, entry time and requested level."""
    return (
        (clearance.entry, clearance.exit, clearance.speed_kt) == (flight.entry, flight.exit, flight.speed_kt)
        and abs((clearance.entry_time - flight.entry_time).total_seconds()) <= ROUNDING_S
        and clearance.requested_level in (None, flight.requested_level)
    )
