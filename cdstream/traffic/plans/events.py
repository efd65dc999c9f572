"""Flights in, a flight plan or a cancel for each sector out, and an account of the rest."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from functools import cache

import numpy as np
from pydantic import ValidationError

from cdstream.errors import InputError
from cdstream.traffic.plans.crossing import Sectors
from cdstream.traffic.plans.flights import FiledRoute, Flight, Version
from cdstream.traffic.plans.flyable import airborne, flyable_around
from cdstream.traffic.recordings.events.crossings import FlightIds
from cdstream.wire.arrivals import Arrival
from cdstream.wire.events import Cancel, FlightPlan, Waypoint
from cdstream.wire.rejections import EventError, Rejection
from cdstream.wire.routes import timed_route
from cdstream.wire.sector import Sector
from cdstream.wire.values import field_path


class EventMaker:
    """Turns filed flights into events. A run has one, so that flights of one name get different ids."""

    def __init__(self, sectors: Mapping[str, Sector] | None, only_sector: str | None) -> None:
        """Without `sectors`, every flight goes to `only_sector`."""
        geographic = [sector for sector in (sectors or {}).values() if sector.ground.geographic]
        if sectors is None and only_sector is None:
            raise InputError("flight plans name no sector, so they need --config or --sector")
        if sectors is not None and not geographic:
            raise InputError(
                "flight plans are in latitude and longitude, but no sector has {lat, lon} corners"
            )
        self._sectors = Sectors(geographic) if geographic else None
        self._only_sector = only_sector or ""
        self._ids = FlightIds()

    def events(self, flight: Flight, tally: Counter[str]) -> Iterator[Arrival | Rejection]:
        """A version that no longer crosses a sector cancels the flight there."""
        flight_id = ""
        planned: list[str] = []
        for version in flight.versions:
            route = version.route and airborne(version.route)
            crossings = self._crossings(route) if route else {}
            if crossings and not flight_id:
                flight_id = self._ids.take(flight.name)
            for sector in [sector for sector in planned if sector not in crossings]:
                planned.remove(sector)
                cancel = Cancel(sector=sector, flight_id=flight_id, issued_at=_time(version.issued_at_s))
                yield Arrival(cancel, source=version.source)
            if route is None:
                continue
            for item in _flight_plans(flight_id, version, route, crossings):
                if isinstance(item, Arrival) and item.event.sector not in planned:
                    planned.append(item.event.sector)
                yield item
        if not flight_id and any(version.route for version in flight.versions):
            tally["flights that cross no sector at its levels"] += 1

    def _crossings(self, route: FiledRoute) -> dict[str, tuple[int, int]]:
        if len(route.names) < 2:
            return {}
        if self._sectors is None:
            return {self._only_sector: (0, len(route.names) - 2)}
        return {sector: (first, last) for sector, first, last in self._sectors.crossed_by(route)}


def _flight_plans(
    flight_id: str, version: Version, route: FiledRoute, crossings: Mapping[str, tuple[int, int]]
) -> Iterator[Arrival | Rejection]:
    # The sectors that a flight crosses mostly get the same points, which are then held only once.
    @cache
    def waypoints(rows: range) -> tuple[Waypoint, ...]:
        part = route.at(np.array(rows))
        columns = part.names, part.times_s.tolist(), part.coordinates.tolist(), part.altitudes_ft.tolist()
        return tuple(
            Waypoint(name=name, time=_time(time_s), lat=lat, lon=lon, altitude_ft=altitude_ft)
            for name, time_s, (lon, lat), altitude_ft in zip(*columns, strict=True)
        )

    for sector, legs in crossings.items():
        try:
            points = waypoints(flyable_around(route, *legs))
            issued_at = _time(version.issued_at_s)
            plan = FlightPlan(sector=sector, flight_id=flight_id, issued_at=issued_at, route=points)
            timed_route(plan)  # Raises if the route cannot be flown.
        except ValidationError as error:
            first = error.errors()[0]
            detail = (
                f"{field_path(first['loc'])} {first['input']}: {first['msg'].removeprefix('Value error, ')}"
            )
            yield EventError("invalid", detail).rejection(version.raw, version.source, sector, flight_id)
        except EventError as error:
            yield error.rejection(version.raw, version.source, sector, flight_id)
        else:
            yield Arrival(plan, source=version.source)


def _time(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)
