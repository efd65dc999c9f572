"""The areas that notices close, and from when a planner must have known of them."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Final, NamedTuple

from cdstream.verify.clearances.common_rules import check_areas
from cdstream.verify.faults import Finding, stamp
from cdstream.verify.geometry.airspace import Airspace, ClosedArea
from cdstream.verify.memory.flights import AnyFlight, is_tactical
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.rejections import EventError
from cdstream.wire.reports import AreaNotice, closed_area
from cdstream.wire.shapes import refuse_beyond_reach

# The time allowed for working off the flights that an area affects, since a daemon's clock runs on meanwhile.
# A choice: more would let a slow planner pass, and less would fault a busy one.
BACKLOG_S: Final = 30.0
# An event that stands up to this long after a later one is taken to have come late. Beyond that, the file is
# taken to be unsorted. A choice.
LATE_S: Final = 300.0
# A planner keeps up to 0.04 nmi from an area, and more on long legs. This is well over that.
_NEAR_NMI: Final = 0.25


class ReceivedNotice(NamedTuple):
    """An area notice that was not rejected."""

    event: AreaNotice
    issued_s: float
    known_s: float
    """The latest that the sector's clock can have been when it came."""


@dataclass(slots=True, eq=False)
class _Closure:
    """The area that one notice closes, until the next notice of its id."""

    area: ClosedArea
    issued_s: float
    known_s: float
    replaced_s: float = math.inf
    successor: "_Closure | None" = None
    """None if it is never replaced, or is cancelled."""

    def area_while_it_stands(self) -> ClosedArea:
        return self.area._replace(closes_s=min(self.area.closes_s, self.replaced_s))

    def areas_during_backlog(self) -> list[ClosedArea]:
        """Its own, and those that replace it before its backlog's time is up. Empty if it opens by then."""
        areas, due_s = [], self.known_s + BACKLOG_S
        closure: _Closure | None = self
        while closure:
            areas.append(closure.area)
            if closure.replaced_s > due_s:
                return areas
            closure = closure.successor
        return []


class Notices:
    """Holds a sector's clearances against its notices."""

    def __init__(self, notices: Iterable[ReceivedNotice], airspace: Airspace) -> None:
        self.unusable: list[tuple[str, str]] = []
        """The ids of those that should have been rejected, and what is wrong."""
        self._airspace = airspace
        self._all: list[_Closure] = []
        latest: dict[str, tuple[AreaNotice, _Closure | None]] = {}
        for event, issued_s, known_s in sorted(notices, key=lambda each: each.issued_s):
            last_event, last = latest.get(event.area_id, (None, None))
            if event == last_event:
                continue
            try:
                area = self._area_of(event, issued_s, is_known=last_event is not None)
            except (EventError, ValueError) as error:
                detail = f"the area of {stamp(issued_s)} has no rejection, but {error}"
                self.unusable.append((event.area_id, detail))
                continue
            closure = _Closure(area, issued_s, known_s) if area else None
            if last:
                last.replaced_s, last.successor = issued_s, closure
            if closure:
                self._all.append(closure)
            latest[event.area_id] = event, closure
        # Both have the earliest last, to be popped.
        self._not_yet_known = sorted(self._all, key=lambda each: -each.known_s)
        self._in_backlog = self._not_yet_known.copy()
        self._current: list[_Closure] = []

    @property
    def areas(self) -> list[ClosedArea]:
        """All that are closed at any time."""
        return [each.area for each in self._all]

    @property
    def periods(self) -> list[tuple[ClosedArea, float, float]]:
        """Each version of an area, with when it was known and when it was replaced."""
        return [(each.area, each.known_s, each.replaced_s) for each in self._all]

    def check_new(self, flight: AnyFlight, since_s: float) -> Iterator[Finding]:
        """That a clearance keeps out of the areas that were known before its plan, from `since_s` on."""
        if since_s == -math.inf:
            # Planned in advance, it must keep out of every version of an area for as long as that stood.
            areas = [each.area_while_it_stands() for each in self._all]
        else:
            areas = self._known_at(flight.message.issued_at.timestamp())
        if flight.message.status == "cleared":
            yield from check_areas(flight.trajectory, since_s, self._airspace, areas)

    def _known_at(self, issued_s: float) -> list[ClosedArea]:
        while self._not_yet_known and self._not_yet_known[-1].known_s < issued_s - ROUNDING_S:
            self._current.append(self._not_yet_known.pop())
        self._current = [each for each in self._current if each.replaced_s > issued_s + ROUNDING_S]
        return [each.area for each in self._current if each.known_s < issued_s - ROUNDING_S]

    def check_standing(
        self, flights: Collection[AnyFlight], now_s: float
    ) -> Iterator[tuple[AnyFlight, Finding]]:
        """That older clearances keep out of the areas whose backlog has had its time by now.

        A notice that is renewed meanwhile gives no more time to a flight that enters each of its versions.
        """
        while self._in_backlog and self._in_backlog[-1].known_s + BACKLOG_S < now_s:
            closure = self._in_backlog.pop()
            if not (versions := closure.areas_during_backlog()):
                continue
            for flight in flights:
                message, known_s = flight.message, closure.known_s
                is_newer = message.issued_at.timestamp() > known_s + ROUNDING_S
                if message.status != "cleared" or is_newer or is_tactical(message):
                    continue
                findings = list(check_areas(flight.trajectory, known_s, self._airspace, versions))
                if len(findings) == len(versions):
                    check, detail = findings[0]
                    yield flight, (check, f"{detail}, and was not amended when that closed")

    def obstruct(self, flight: AnyFlight, now_s: float) -> bool:
        """Whether a flight enters, or nearly, an area that the planner may hold closed now.

        It may hold one that is dated after its clock: one such event does not move that in a busy stream.
        """
        areas = [each.area for each in self._all if now_s <= each.replaced_s + LATE_S]
        trajectory = flight.trajectory
        wider = trajectory.uncertainty._replace(time_s=trajectory.uncertainty.time_s + 1)
        return any(
            self._airspace.areas_entered(trajectory._replace(uncertainty=wider), areas, margin_nmi=_NEAR_NMI)
        )

    def _area_of(self, event: AreaNotice, issued_s: float, *, is_known: bool) -> ClosedArea | None:
        sector = self._airspace.sector
        if any(area.id == event.area_id for area in sector.restricted):
            raise ValueError("its id is that of a configured area")
        if event.cancelled:
            if not is_known:
                raise ValueError("it cancels no area")
            return None
        area = closed_area(event)
        if type(area.boundary[0]) is not type(sector.boundary[0]):
            raise ValueError("its corners are not of the sector's kind")
        if not set(area.levels or ()) <= set(sector.levels):
            raise ValueError("it closes a level that the sector lacks")
        refuse_beyond_reach(sector.ground, area.rings, "it", "the sector's middle")
        return ClosedArea.of(area, sector, issued_s)
