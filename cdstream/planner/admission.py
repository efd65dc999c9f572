"""Which well-formed events a sector cannot take."""

from datetime import datetime, timedelta
from typing import Final

from cdstream.wire.arrivals import Arrival
from cdstream.wire.events import Release
from cdstream.wire.rejections import EventError
from cdstream.wire.sector import Sector
from cdstream.wire.values import LatLon, Position

DEFAULT_LEAD: Final = timedelta(minutes=10)
MAX_LEAD: Final = timedelta(days=7)
# Flights are remembered this long after their exit, so a release this late can still be checked.
MEMORY_S: Final = 3600.0
# Beyond the circle around the sector.
MAX_OUTSIDE_NMI: Final = 100.0
MIN_LEG_NMI: Final = 0.01


def issue_time(arrival: Arrival, now: datetime | None) -> datetime | None:
    """None for a cancel that has no time at all: it takes the sector's clock."""
    event = arrival.event
    stated = event.issued_at or arrival.received_at or now
    return event.entry_time - DEFAULT_LEAD if stated is None and isinstance(event, Release) else stated


class Admission:
    def __init__(self, sector: Sector) -> None:
        self._sector, outline = sector, sector.outline()
        first, second = sector.ground.from_chart([(outline.min(axis=0) + outline.max(axis=0)) / 2])[
            0
        ].tolist()
        self._middle = first, second
        self._reach_nmi = max(self._from_middle_nmi(corner) for corner in sector.boundary) + MAX_OUTSIDE_NMI

    def check_issue(self, issued_at: datetime, clock: datetime | None, not_after: datetime | None) -> None:
        """One event from the far future must not carry the clock with it."""
        if not_after and issued_at > not_after:
            raise EventError(
                "too_early", f"issued at {issued_at.isoformat()}, which is in the future", "issued_at"
            )
        if clock and (issued_at - clock).total_seconds() > self._sector.max_clock_jump_s:
            detail = f"issued more than max_clock_jump_s after the sector's clock, {clock.isoformat()}"
            raise EventError("too_early", detail, "issued_at")

    def check_entry(self, release: Release, issued_at: datetime, clock: datetime) -> None:
        if release.entry_time - issued_at > MAX_LEAD:
            raise EventError(
                "too_early", f"enters more than {MAX_LEAD.days} days after it was issued", "entry_time"
            )
        own_s = release.time_uncertainty_s
        early_s = self._sector.time_uncertainty_s if own_s is None else own_s
        if (clock - release.entry_time).total_seconds() + early_s > MEMORY_S:
            detail = f"entered more than an hour before the sector's clock, {clock.isoformat()}"
            raise EventError("too_late", detail, "entry_time")

    def can_take(self, release: Release) -> bool:
        try:
            self.check_flight(release)
        except EventError:
            return False
        return True

    def check_flight(self, release: Release) -> None:
        sector, ground = self._sector, self._sector.ground
        for field, end in (("entry", release.entry), ("exit", release.exit)):
            if isinstance(end, LatLon) != ground.geographic:
                form = "{lat, lon}" if ground.geographic else "{x, y}"
                raise EventError("impossible", f"positions in this sector are {form}", field)
            if (distance_nmi := self._from_middle_nmi(end)) > self._reach_nmi:
                detail = f"{field} is far outside the sector, {distance_nmi:,.0f} nmi from its middle"
                raise EventError("impossible", detail, field)
        if ground.course(release.entry.coordinates, release.exit.coordinates)[1] < MIN_LEG_NMI:
            raise EventError("impossible", "entry and exit are the same place", "exit")
        if release.allowed_levels and not set(release.allowed_levels).intersection(sector.levels):
            raise EventError("impossible", "the sector has none of the allowed levels", "allowed_levels")
        if release.max_level_change_ft is not None and release.previous_level is None:
            raise EventError("invalid", "max_level_change_ft needs previous_level", "previous_level")

    def _from_middle_nmi(self, position: Position) -> float:
        return self._sector.ground.course(self._middle, position.coordinates)[1]
