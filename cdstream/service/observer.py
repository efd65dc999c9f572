"""A view of the daemon's sectors from outside, for displays."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Protocol

import structlog

from cdstream.planner.results import Plan
from cdstream.wire.arrivals import Arrival
from cdstream.wire.route_clearances import AnyClearance
from cdstream.wire.sector import Sector


class Observer(Protocol):
    """Is told of the sectors that a daemon holds, and of their plans.

    It is called on the event loop, so it must return at once. What it raises is logged and ignored.
    """

    def gained(self, sector: Sector, clearances: Sequence[AnyClearance], clock: datetime | None) -> None:
        """This daemon now plans the sector, starting from these stored clearances.

        Any stored areas follow at once, in a plan that is passed to `committed`.
        """

    def committed(self, sector: Sector, plans: Sequence[Plan]) -> None:
        """These plans have been published. Some may hold no clearance."""

    def reported(self, sector: Sector, reports: Sequence[Arrival]) -> None:
        """These position reports were believed, in the plans that have just been committed."""

    def lost(self, sector: Sector) -> None:
        """This daemon no longer plans the sector, until it is gained again."""


class Observers:
    """Passes each call on to any number of observers, none of which can stop the daemon."""

    def __init__(self, observers: Sequence[Observer]) -> None:
        self._observers = observers

    def gained(self, sector: Sector, clearances: Sequence[AnyClearance], clock: datetime | None) -> None:
        for observer in self._observers:
            with _errors_logged():
                observer.gained(sector, clearances, clock)

    def committed(self, sector: Sector, plans: Sequence[Plan]) -> None:
        for observer in self._observers:
            with _errors_logged():
                observer.committed(sector, plans)

    def reported(self, sector: Sector, reports: Sequence[Arrival]) -> None:
        for observer in self._observers:
            with _errors_logged():
                observer.reported(sector, reports)

    def lost(self, sector: Sector) -> None:
        for observer in self._observers:
            with _errors_logged():
                observer.lost(sector)


@contextmanager
def _errors_logged() -> Iterator[None]:
    try:
        yield
    except Exception:
        structlog.get_logger().exception("an observer failed")
