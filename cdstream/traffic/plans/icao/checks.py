"""Holding a modelled route against the rest of what its plan says. A wrong fix or wind shows here."""

import re
from collections.abc import Iterator
from typing import Final

import numpy as np
from numpy.typing import NDArray

from cdstream.airspace.ground import Ellipsoid, Floats
from cdstream.traffic.geodesics import Geodesics
from cdstream.traffic.plans.flights import FiledRoute
from cdstream.traffic.plans.icao.messages import Items
from cdstream.traffic.plans.icao.route_text import coordinates_in
from cdstream.traffic.plans.navigation.aerodromes import nearest_codes
from cdstream.traffic.tables.degrees import angle_deg

# Filed times include the procedures at both ends, and so are typically ten minutes longer than the model's.
_FAR_APART_S: Final = 900.0
_FAR_APART_SHARE: Final = 0.05
_LONG_PER_DIRECT: Final = 1.5
_STEP_NMI: Final = 10.0
# With no aerodrome this near, a place is taken to be at sea, where no code shows whose airspace it is in.
_OVER_LAND_NMI: Final = 60.0
# These states' codes have one letter of their own, and the others two.
_ONE_LETTER: Final = "CKY"

_FAR_APART: Final = "the modelled time is far from the filed one (see --wind and --navdata)"
_LONG_WAY: Final = f"the route is over {_LONG_PER_DIRECT:g} times its great circle"


def doubts_about(route: FiledRoute, items: Items, is_whole: bool) -> dict[str, str]:
    """Remarks, each with its figures. `is_whole` is whether the route reaches its destination."""
    doubts: dict[str, str] = {}
    if len(route.names) < 2:
        return doubts
    legs, elapsed_s = Geodesics(route.coordinates), route.times_s - route.times_s[0]
    direct_nmi = Ellipsoid.distance_nmi(*route.coordinates[[0, -1]])
    if legs.along_nmi[-1] > _LONG_PER_DIRECT * direct_nmi:
        doubts[_LONG_WAY] = f"{legs.along_nmi[-1]:,.0f} nmi for {direct_nmi:,.0f}"
    times = list(_estimates(route, legs, elapsed_s, items))
    if is_whole and items.elapsed_s:
        times.append((f"{items.destination}", elapsed_s[-1], items.elapsed_s, "item 16"))
    for place, modelled_s, filed_s, where in reversed(times):
        if abs(modelled_s - filed_s) > _FAR_APART_S + _FAR_APART_SHARE * filed_s:
            doubts[_FAR_APART] = f"{_clock(modelled_s)} to {place}, against {_clock(filed_s)} in {where}"
            break
    return doubts


def _estimates(
    route: FiledRoute, legs: Geodesics, elapsed_s: Floats, items: Items
) -> Iterator[tuple[str, float, float, str]]:
    """The places of EET/ that are found on the route, each with its modelled and its filed time."""
    listed = re.search(r"\bEET/(.*?)(?= [A-Z]{3,4}/|$)", items.other or "")
    if not listed:
        return
    along_nmi = np.arange(0, legs.along_nmi[-1], _STEP_NMI)
    points, times_s = legs.at(along_nmi)[0], np.interp(along_nmi, legs.along_nmi, elapsed_s)
    states = np.array([_state(code) for code in nearest_codes(points, _OVER_LAND_NMI)])
    entered = {states[0], _state(items.departure or "")}
    for place, hours, minutes in re.findall(r"(\S+)(\d\d)([0-5]\d)(?!\S)", listed[1], re.ASCII):
        filed_s = 3600.0 * int(hours) + 60 * int(minutes)
        modelled_s = None
        if place in route.names:
            modelled_s = elapsed_s[route.names.index(place)]
        elif len(steps := _steps_at(place, points)):
            modelled_s = times_s[steps[0]]
        elif re.fullmatch("[A-Z]{4}", place) and _state(place) not in entered:
            # No boundaries are at hand, but a state's first FIR starts about where its aerodromes do.
            entered.add(_state(place))
            if len(steps := np.flatnonzero(states == _state(place))):
                first, last = sorted([steps[0], np.searchsorted(times_s, filed_s)])
                modelled_s = None if "" in states[max(first - 1, 0) : last + 1] else times_s[steps[0]]
        if modelled_s is not None:
            yield place, modelled_s, filed_s, "EET/"


def _steps_at(place: str, points: Floats) -> NDArray[np.intp]:
    """Where the route passes coordinates, or crosses a meridian such as 020W or a parallel such as 46N."""
    if coordinates := coordinates_in(place):
        _, ranges_nmi = Ellipsoid.courses(points, np.broadcast_to(coordinates, points.shape))
        return np.flatnonzero(ranges_nmi <= 2 * _STEP_NMI)
    for column, angle in enumerate([angle_deg(place, "lon"), angle_deg(place, "lat")]):
        if angle is not None:
            beyond = (points[:, column] - angle + 180) % 360 - 180
            return np.flatnonzero((beyond[:-1] * beyond[1:] <= 0) & (np.abs(np.diff(beyond)) < 180))
    return np.empty(0, np.intp)


def _state(code: str) -> str:
    return code[:1] if code[:1] in _ONE_LETTER else code[:2]


def _clock(duration_s: float) -> str:
    return "{}:{:02}".format(*divmod(round(duration_s / 60), 60))
