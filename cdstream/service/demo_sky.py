"""The demo's aircraft, which hear the daemon's clearances, fly them as well as they can, and report."""

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import count

from cdstream.planner.results import Plan
from cdstream.service.demo_traffic import HEAD_START, SECTORS, Unfiled, demo_events
from cdstream.traffic.simulation.sky import STEP_S, Sky
from cdstream.wire.arrivals import Arrival, Event
from cdstream.wire.events import Cancel, FlightPlan
from cdstream.wire.route_clearances import AnyClearance
from cdstream.wire.sector import Sector


class DemoSky:
    """An observer of the daemon, and the source of all its events. Releases are not flown."""

    def __init__(self) -> None:
        self._skies = {name: Sky(sector.ground) for name, sector in SECTORS.items()}

    def gained(self, sector: Sector, clearances: Sequence[AnyClearance], clock: datetime | None) -> None:
        """The demo starts with no stored flights."""

    def committed(self, sector: Sector, plans: Sequence[Plan]) -> None:
        for plan in plans:
            for clearance in plan.clearances:
                self._skies[sector.id].hear(clearance)

    def reported(self, sector: Sector, reports: Sequence[Arrival]) -> None:
        """They are its own."""

    def lost(self, sector: Sector) -> None:
        """The demo's one daemon holds its sectors to the end."""

    def rounds(self, began: datetime) -> Iterator[tuple[datetime, list[Event]]]:
        """For ever, the events up to each time. Have each round answered before you take the next."""
        start_s = STEP_S * math.floor((began - HEAD_START).timestamp() / STEP_S)
        traffic = demo_events(datetime.fromtimestamp(start_s, UTC))
        due, event = next(traffic)
        for now_s in count(start_s, STEP_S):
            events: list[Event] = []
            while due.timestamp() <= now_s:
                events += self._sent(event)
                due, event = next(traffic)
            for sky in self._skies.values():
                events += sky.step(now_s)
            yield datetime.fromtimestamp(now_s, UTC), events

    def _sent(self, event: Event | Unfiled) -> list[Event]:
        if isinstance(event, Unfiled):
            self._skies[event.plan.sector].add(event.plan, is_filed=False)
            return []
        if isinstance(event, FlightPlan):
            self._skies[event.sector].add(event)
        elif isinstance(event, Cancel):
            self._skies[event.sector].remove(event.flight_id)
        return [event]
