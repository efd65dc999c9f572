"""Flights in, a flight plan or a cancel for each sector out, and an account of the rest."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Final

import numpy as np
from pydantic import ValidationError

from cdstream.errors import InputError
from cdstream.traffic.levels import SNAP_FT, levels_ft, on_levels
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.plans.crossing import Sectors
from cdstream.traffic.plans.flights import FiledRoute, Flight, Version
from cdstream.traffic.plans.flyable import airborne, flyable_around
from cdstream.traffic.plans.gaps import judge_gaps
from cdstream.traffic.plans.remarks import Remarks
from cdstream.traffic.recordings.events.crossings import FlightIds
from cdstream.wire.arrivals import Arrival
from cdstream.wire.events import Cancel, FlightPlan, Waypoint
from cdstream.wire.rejections import EventError, Rejection
from cdstream.wire.routes import timed_route
from cdstream.wire.sector import Sector
from cdstream.wire.values import field_path

_PUT_ON_LEVELS: Final = f"altitudes within {SNAP_FT:g} ft of a level are put on it"


class EventMaker:
    """Turns filed flights into events. A run has one, so that flights of one name get different ids."""

    def __init__(
        self, sectors: Mapping[str, Sector] | None, options: ReadOptions, *, names_are_ids: bool = False
    ) -> None:
        """Without `sectors`, every flight goes to the sector of the options.

        If `names_are_ids`, a name that comes again is the same flight, and nothing is remembered.
        """
        geographic = [sector for sector in (sectors or {}).values() if sector.ground.geographic]
        if sectors is None and options.sector is None:
            raise InputError("flight plans name no sector, so they need --config or --sector")
        if sectors is not None and not geographic:
            raise InputError(
                "flight plans are in latitude and longitude, but no sector has {lat, lon} corners"
            )
        self._sectors = Sectors(geographic) if geographic else None
        self._only_sector, self._fly_direct = options.sector or "", options.fly_direct
        self._levels_ft = {sector.id: levels_ft(sector) for sector in geographic}
        self._id_for = str if names_are_ids else FlightIds().take

    def events(self, flight: Flight, tally: Counter[str], remarks: Remarks) -> Iterator[Arrival | Rejection]:
        """A version that no longer crosses a sector cancels the flight there."""
        flight_id, flown = "", False
        planned: list[str] = []
        for version in flight.versions:
            route = version.route and airborne(version.route)
            crossings = self._crossings(route) if route else {}
            try:
                about_gaps = judge_gaps(version, crossings, self._sectors, self._fly_direct)
            except EventError as error:
                yield error.rejection(version.raw, version.source, flight_id=flight.name)
                continue
            flown |= route is not None
            if crossings:
                flight_id = flight_id or self._id_for(flight.name)
                remarks.add(flight_id, {**about_gaps, **version.remarks})
            for sector in [sector for sector in planned if sector not in crossings]:
                planned.remove(sector)
                cancel = Cancel(sector=sector, flight_id=flight_id, issued_at=_time(version.issued_at_s))
                yield Arrival(cancel, source=version.source)
            if route is None:
                continue
            routes = {sector: self._on_levels(version, route, sector) for sector in crossings}
            if moved_ft := max(
                (np.abs(each.altitudes_ft - route.altitudes_ft).max() for each in routes.values()), default=0
            ):
                remarks.add(flight_id, {_PUT_ON_LEVELS: f"by up to {moved_ft:.0f} ft"})
            for item in _flight_plans(flight_id, version, routes, crossings):
                if isinstance(item, Arrival) and item.event.sector not in planned:
                    planned.append(item.event.sector)
                yield item
        if not flight_id and flown:
            tally["flights that cross no sector at its levels"] += 1

    def _on_levels(self, version: Version, route: FiledRoute, sector: str) -> FiledRoute:
        if version.has_filed_levels or sector not in self._levels_ft:
            return route
        return replace(route, altitudes_ft=on_levels(route.altitudes_ft, self._levels_ft[sector]))

    def _crossings(self, route: FiledRoute) -> dict[str, tuple[int, int]]:
        if len(route.names) < 2:
            return {}
        if self._sectors is None:
            return {self._only_sector: (0, len(route.names) - 2)}
        return {sector: (first, last) for sector, first, last in self._sectors.crossed_by(route)}


def _flight_plans(
    flight_id: str,
    version: Version,
    routes: Mapping[str, FiledRoute],
    crossings: Mapping[str, tuple[int, int]],
) -> Iterator[Arrival | Rejection]:
    # The sectors that a flight crosses mostly get the same points, which are then held only once.
    shared: dict[tuple[range, bytes], tuple[Waypoint, ...]] = {}
    for sector, legs in crossings.items():
        try:
            rows = flyable_around(routes[sector], *legs)
            if (key := (rows, routes[sector].altitudes_ft.tobytes())) not in shared:
                shared[key] = _waypoints(routes[sector].at(np.array(rows)))
            issued_at = _time(version.issued_at_s)
            plan = FlightPlan(sector=sector, flight_id=flight_id, issued_at=issued_at, route=shared[key])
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


def _waypoints(route: FiledRoute) -> tuple[Waypoint, ...]:
    columns = route.names, route.times_s.tolist(), route.coordinates.tolist(), route.altitudes_ft.tolist()
    return tuple(
        Waypoint(name=name, time=_time(time_s), lat=lat, lon=lon, altitude_ft=altitude_ft)
        for name, time_s, (lon, lat), altitude_ft in zip(*columns, strict=True)
    )


def _time(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)
