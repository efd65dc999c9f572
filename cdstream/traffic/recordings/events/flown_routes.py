"""Recorded crossings as flight plans, with their turns, climbs and speeds."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from typing import Any, Final, NamedTuple

import numpy as np
import polars as pl

from cdstream.airspace.ground import GEOD, METRES_PER_NMI, Floats
from cdstream.traffic.levels import SNAP_FT, levels_ft
from cdstream.traffic.recordings.events.crossings import (
    MAX_EXCURSION_S,
    Crossings,
    FlightIds,
    crossings_of,
    summarised,
    with_short_steps,
)
from cdstream.traffic.recordings.events.simplifying import Route, Track, simplified
from cdstream.traffic.recordings.steps import least_speed_kt, rows_by_flight
from cdstream.traffic.units import signed_lon
from cdstream.wire.events import FlightPlan, Waypoint
from cdstream.wire.rejections import EventError
from cdstream.wire.routes import timed_route
from cdstream.wire.sector import Sector

# Twice the tolerance of a route. Any less, and whether the flight came in at all is a matter of rounding.
MIN_INSIDE_NMI: Final = 1.0
# Beyond the guard, so that the guard follows the route even after a detour has moved the exit a little.
_BEYOND_GUARD_NMI: Final = 2.0
_TOUCHES: Final = f"inside for less than {MIN_INSIDE_NMI:g} nmi"
_UNFLYABLE: Final = "with no route that can be flown"
_ROUTE: Final = ("time_s", "lon", "lat", "altitude_ft")


class FlownPlan(NamedTuple):
    """A flight plan made from a recorded crossing."""

    flight: int
    """The number of the recorded flight that the plan was made from."""
    plan: FlightPlan


def flight_plans_in(
    sector: Sector, flights: pl.DataFrame, crossings: Crossings, lead_s: float, remarks: Counter[str]
) -> list[FlownPlan]:
    """A plan for each crossing, in the order of entry. The rest are counted in `crossings.dropped`."""
    summary = summarised(crossings.steps)
    altitude_ft = pl.col("altitude_ft")
    flights = flights.filter(pl.col("flight").is_in(summary["flight"].implode()), altitude_ft.is_not_nan())
    ranges = rows_by_flight(flights)
    level_flight = ((pl.col("held_ft") - altitude_ft).abs() <= SNAP_FT).fill_null(False)
    columns = flights.select(*_ROUTE, least_kt=least_speed_kt(altitude_ft), level_flight=level_flight)
    tracks, ladder_ft = Track._make(column.to_numpy() for column in columns), levels_ft(sector)

    routed, routes = [], []
    for crossing in summary.iter_rows(named=True):
        first, end = ranges[crossing["flight"]]
        track = _around(
            tracks.between(first, end - 1), crossing, sector.guard_or_separation_nmi + _BEYOND_GUARD_NMI
        )
        if route := simplified(track, ladder_ft):
            routed.append((crossing["flight"], crossing["name"]))
            routes.append(route)
        else:
            crossings.dropped[_TOUCHES if crossing["flown_nmi"] < MIN_INSIDE_NMI else _UNFLYABLE] += 1

    plans, ids = [], FlightIds()
    for (flight, name), route, inside_nmi in zip(routed, routes, _inside_nmi(sector, routes), strict=True):
        if inside_nmi < MIN_INSIDE_NMI:
            crossings.dropped[_TOUCHES] += 1
            continue
        try:
            plans.append(FlownPlan(flight, _flight_plan(sector, ids.take(name), route.points, lead_s)))
            if not route.within_tolerance:
                remarks["with noise smoothed beyond the tolerance"] += 1
        except (EventError, ValueError, OverflowError):
            crossings.dropped[_UNFLYABLE] += 1
    return plans


def _around(track: Track, crossing: dict[str, Any], margin_nmi: float) -> Track:
    """The reports of the crossing, and those up to the margin before and after it."""
    times_s, entry_s, exit_s = track.times_s, crossing["entry_s"], crossing["exit_s"]
    flown_nmi = np.cumsum([0, *GEOD.line_lengths(track.lons, track.lats)]) / METRES_PER_NMI
    ends_nmi = np.interp([entry_s, exit_s], times_s, flown_nmi) + np.array([-margin_nmi, margin_nmi])
    # Never as far as the flight's next crossing, which has a plan of its own.
    limits_s = entry_s - MAX_EXCURSION_S / 2, exit_s + MAX_EXCURSION_S / 2
    first_s, last_s = np.interp(ends_nmi, flown_nmi, times_s).clip(*limits_s)
    first, last = np.searchsorted(times_s, first_s, "right") - 1, np.searchsorted(times_s, last_s)
    return track.between(max(int(first), 0), int(last))


def _inside_nmi(sector: Sector, routes: list[Route]) -> list[float]:
    """How far each route runs inside the sector. Simplified, one that grazed it may now miss it."""
    if not routes:
        return []
    points = pl.DataFrame(np.concatenate([route.points for route in routes]), _ROUTE, orient="row")
    numbers = np.repeat(np.arange(len(routes)), [len(route.points) for route in routes])
    steps = crossings_of(sector, with_short_steps(points.with_columns(flight=numbers, name=pl.lit("")))).steps
    inside_nmi = dict(summarised(steps).group_by("flight").agg(pl.col("flown_nmi").sum()).iter_rows())
    return [inside_nmi.get(number, 0.0) for number in range(len(routes))]


def _flight_plan(sector: Sector, flight_id: str, points: Floats, lead_s: float) -> FlightPlan:
    route = tuple(
        Waypoint(lat=lat, lon=signed_lon(lon), time=datetime.fromtimestamp(time_s, UTC), altitude_ft=feet)
        for time_s, lon, lat, feet in points.tolist()
    )
    issued_at = datetime.fromtimestamp(points[0, 0], UTC) - timedelta(seconds=lead_s)
    plan = FlightPlan(sector=sector.id, flight_id=flight_id, issued_at=issued_at, route=route)
    timed_route(plan)  # Raises if the route cannot be flown.
    return plan
