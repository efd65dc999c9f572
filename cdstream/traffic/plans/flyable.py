"""The part of a route that a flight plan can hold: no taxiing, no repeated point, not too many points."""

from datetime import UTC, datetime
from typing import Final

import numpy as np
import polars as pl

from cdstream.airspace.ground import Ellipsoid
from cdstream.traffic.geodesics import Geodesics
from cdstream.traffic.levels import HIGHEST_AERODROME_FT
from cdstream.traffic.plans.flights import FiledRoute
from cdstream.traffic.recordings.steps import least_speed_kt
from cdstream.wire.events import MAX_SPEED_KT, MAX_VERTICAL_FPM, MAX_WAYPOINTS, MIN_SPEED_KT
from cdstream.wire.rejections import EventError
from cdstream.wire.routes import MIN_LEG_NMI

# Files round their times and positions, so points this close can seem to be any speed apart.
_SAME_POINT_NMI: Final = 2.0
_SAME_POINT_S: Final = 60.0
# `least_speed_kt` as a table by altitude. A polars query for each flight would take longer than reading it.
_LADDER_FT: Final = np.arange(0.0, 100_000.0, 1000.0)
_LEAST_KT: Final = pl.select(least_speed_kt(pl.lit(pl.Series(_LADDER_FT)))).to_series().to_numpy()


def airborne(route: FiledRoute) -> FiledRoute:
    """Without points that repeat the one before, and without the taxiing at either end."""
    if len(route.names) < 2:
        return route
    times_s, altitudes_ft, least_kt = route.times_s.tolist(), route.altitudes_ft.tolist(), _least_kt(route)
    lengths_nmi = Geodesics(route.coordinates).lengths_nmi.tolist()
    kept, taxiing = [0], []
    for row, length_nmi in enumerate(lengths_nmi, 1):
        last = kept[-1]
        if last != row - 1:
            length_nmi = Ellipsoid.course(route.coordinates[last], route.coordinates[row])[1]
        taken_s = times_s[row] - times_s[last]
        close = length_nmi <= _SAME_POINT_NMI and abs(taken_s) <= _SAME_POINT_S
        if close and _problem(length_nmi, taken_s, altitudes_ft[last], altitudes_ft[row], least_kt[row - 1]):
            continue
        kept.append(row)
        # Higher up, what seems as slow as taxiing is a hold or a wrong time.
        low = max(altitudes_ft[last], altitudes_ft[row]) <= HIGHEST_AERODROME_FT
        taxiing.append(low and 3600 * length_nmi < MIN_SPEED_KT * taken_s)
    flown = np.flatnonzero(np.logical_not(taxiing))
    return route.at(np.array(kept[flown[0] : flown[-1] + 2] if len(flown) else kept[:1]))


def flyable_around(route: FiledRoute, first_leg: int, last_leg: int) -> range:
    """The points of these legs, and of as many before and after as can be flown and fit a flight plan.

    Raises an `EventError` if one of these legs cannot be flown.
    """
    lengths_nmi, taken_s = Geodesics(route.coordinates).lengths_nmi.tolist(), np.diff(route.times_s).tolist()
    altitudes_ft = route.altitudes_ft.tolist()
    start, stop = 0, len(route.names)
    problems = map(_problem, lengths_nmi, taken_s, altitudes_ft, altitudes_ft[1:], _least_kt(route))
    for leg, problem in enumerate(problems):
        if problem and leg < first_leg:
            start = leg + 1
        elif problem and leg > last_leg:
            stop = min(stop, leg + 1)
        elif problem:
            time = datetime.fromtimestamp(route.times_s[leg + 1], UTC)
            point = route.names[leg + 1] or "the point"
            raise EventError("impossible", f"{point} at {time:%Y-%m-%d %H:%M:%S} {problem}", "route")
    needed = last_leg - first_leg + 2
    if needed > MAX_WAYPOINTS:
        detail = f"has {needed:,} points in the sector; a flight plan holds {MAX_WAYPOINTS}"
        raise EventError("too_large", detail, "route")
    if stop - start > MAX_WAYPOINTS:
        start = max(start, first_leg - (MAX_WAYPOINTS - needed) // 2)
    return range(start, min(stop, start + MAX_WAYPOINTS))


def _least_kt(route: FiledRoute) -> list[float]:
    """The slowest that each leg can be flown, at its lower end."""
    lower_ft = np.minimum(route.altitudes_ft[:-1], route.altitudes_ft[1:])
    return list(np.interp(lower_ft, _LADDER_FT, _LEAST_KT))


def _problem(length_nmi: float, taken_s: float, from_ft: float, to_ft: float, least_kt: float) -> str | None:
    if taken_s <= 0:
        return "is not later than the point before"
    speed_kt = 3600 * length_nmi / taken_s
    if length_nmi < MIN_LEG_NMI or not least_kt <= speed_kt <= MAX_SPEED_KT:
        return f"is reached at {speed_kt:,.0f} kt, at {to_ft:,.0f} ft"
    rate_fpm = 60 * abs(to_ft - from_ft) / taken_s
    return f"is reached at {rate_fpm:,.0f} ft a minute" if rate_fpm > MAX_VERTICAL_FPM else None
