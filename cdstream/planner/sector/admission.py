"""Which well-formed events a sector cannot take."""

from datetime import datetime, timedelta
from typing import Final

import numpy as np

from cdstream.wire.arrivals import Arrival
from cdstream.wire.events import Release, Request, start_time
from cdstream.wire.rejections import EventError
from cdstream.wire.reports import PositionReport
from cdstream.wire.routes import MIN_LEG_NMI
from cdstream.wire.sector import Sector
from cdstream.wire.values import LatLon

# A request without a time of issue is taken to be issued this long before it starts. It is a choice.
DEFAULT_LEAD: Final = timedelta(minutes=10)
# A choice: a request from further ahead more likely has a wrong date, and would be held all that time.
MAX_LEAD: Final = timedelta(days=7)
# Flights are remembered this long after their exit, so a release this late can still be checked.
MEMORY_S: Final = 3600.0
# Beyond the circle around the sector.
MAX_OUTSIDE_NMI: Final = 100.0


def issue_time(arrival: Arrival, now: datetime | None) -> datetime | None:
    """None for an event that has no time at all: it takes the sector's clock."""
    event = arrival.event
    if stated := event.issued_at or arrival.received_at or now:
        return stated
    if isinstance(event, Request):
        return start_time(event) - DEFAULT_LEAD
    return event.time if isinstance(event, PositionReport) else None


def start_field(request: Request) -> str:
    return "entry_time" if isinstance(request, Release) else "route.0.time"


def check_lead(request: Request, issued_at: datetime) -> None:
    if start_time(request) - issued_at > MAX_LEAD:
        raise EventError(
            "too_early", f"starts more than {MAX_LEAD.days} days after it was issued", start_field(request)
        )


class Admission:
    """The checks of a release against its sector. A flight plan is checked as its route is laid out."""

    def __init__(self, sector: Sector) -> None:
        self._sector, outline = sector, np.concatenate(sector.outlines())
        self._ground = sector.ground
        middle = (outline.min(axis=0) + outline.max(axis=0)) / 2
        first, second = sector.ground.from_chart([middle])[0].tolist()
        self._middle = first, second
        corners = np.array([corner.coordinates for ring in sector.rings for corner in ring])
        distances_nmi = sector.ground.courses(np.full_like(corners, self._middle), corners)[1]
        self._reach_nmi = float(distances_nmi.max()) + MAX_OUTSIDE_NMI

    def check_kind(self, geographic: bool, field: str) -> None:
        if geographic != self._ground.geographic:
            form = "{x, y}" if geographic else "{lat, lon}"
            raise EventError("impossible", f"positions in this sector are {form}", field)

    def check(self, release: Release) -> None:
        sector, ground = self._sector, self._ground
        for field, end in ("entry", release.entry), ("exit", release.exit):
            self.check_kind(type(end) is LatLon, field)
            if (distance_nmi := ground.distance_nmi(self._middle, end.coordinates)) > self._reach_nmi:
                detail = f"{field} is far outside the sector, {distance_nmi:,.0f} nmi from its middle"
                raise EventError("impossible", detail, field)
        if ground.distance_nmi(release.entry.coordinates, release.exit.coordinates) < MIN_LEG_NMI:
            raise EventError("impossible", "entry and exit are the same place", "exit")
        if release.allowed_levels and not set(release.allowed_levels).intersection(sector.levels):
            raise EventError("impossible", "the sector has none of the allowed levels", "allowed_levels")
        if release.max_level_change_ft is not None and release.previous_level is None:
            raise EventError("invalid", "max_level_change_ft needs previous_level", "previous_level")
