"""A filed route as flight plans from the aircraft's place on. When it has really left, nobody has filed."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Final, Literal, NamedTuple, TypeAlias

import numpy as np

from cdstream.airspace.ground import Ellipsoid
from cdstream.live.sources.pictures import Sighting
from cdstream.traffic.geodesics import Geodesics
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.plans.events import EventMaker
from cdstream.traffic.plans.flights import Flight, Version
from cdstream.traffic.plans.gaps import FLY_DIRECT_HINT
from cdstream.traffic.plans.icao.flying import fly
from cdstream.traffic.plans.icao.messages import Items
from cdstream.traffic.plans.icao.routing import GroundPath, path_of
from cdstream.traffic.plans.navigation.navdata import Fix, NavData
from cdstream.traffic.plans.remarks import Remarks
from cdstream.wire.arrivals import Arrival
from cdstream.wire.events import FlightPlan
from cdstream.wire.rejections import EventError, Source
from cdstream.wire.sector import Sector

Use: TypeAlias = Literal["used", "unreadable", "off_route", "elsewhere"]

# Further from its route, an aircraft is on a procedure or a long direct, and is followed as it flies.
ON_ROUTE_NMI: Final = 10.0
# The aircraft's place on its route is found to within this. A fix that is nearer counts as passed.
_STEP_NMI: Final = 2.0
# Bounds the work for a route that goes round the globe.
_MOST_STEPS: Final = 10_000


class Filed(NamedTuple):
    """What has come of a filed route."""

    use: Use
    plans: tuple[FlightPlan, ...] = ()
    """One for each sector that it crosses, if it is used."""
    problem: str = ""


class FiledRoutes:
    """Reads them as those of ICAO flight plans are read from files."""

    def __init__(self, sectors: Mapping[str, Sector], navdata: NavData) -> None:
        self._navdata = navdata
        self._maker = EventMaker(sectors, ReadOptions(), names_are_ids=True)

    def file(self, flight_id: str, items: Items, sighting: Sighting, now_s: float) -> Filed:
        try:
            path = path_of(items, self._navdata)
            if not (onward := _from_the_aircraft(path, sighting)):
                # Where a part is unknown, the aircraft may well be on its route.
                return Filed("unreadable", (), path.gaps[0].problem) if path.gaps else Filed("off_route")
            route = fly(onward, sighting.time_s, None).route
        except EventError as error:
            return Filed("unreadable", (), str(error))
        route = replace(route, names=[None, *route.names[1:]])
        version = Version(route, now_s, Source(), gaps=tuple(onward.gaps), has_filed_levels=True)
        plans = []
        for made in self._maker.events(Flight(flight_id, [version]), Counter(), Remarks()):
            if not isinstance(made, Arrival):
                return Filed("unreadable", (), made.detail.replace(FLY_DIRECT_HINT, ""))
            assert isinstance(made.event, FlightPlan)
            plans.append(made.event)
        return Filed("used" if plans else "elsewhere", tuple(plans))


def _from_the_aircraft(path: GroundPath, sighting: Sighting) -> GroundPath | None:
    """What is left of the path. None if the aircraft is not on it, or is beyond what is known of it."""
    if len(path.fixes) < 2:
        return None
    here, legs = (sighting.lon, sighting.lat), Geodesics(np.array([fix.coordinates for fix in path.fixes]))
    length_nmi = legs.along_nmi[-1]
    steps_nmi = np.linspace(0, length_nmi, min(int(length_nmi / _STEP_NMI) + 2, _MOST_STEPS))
    places = legs.at(steps_nmi)[0]
    off_nmi = Ellipsoid.courses(np.full_like(places, here), places)[1]
    flown_nmi = float(steps_nmi[off_nmi.argmin()])
    if off_nmi.min() > ON_ROUTE_NMI or (path.known_nmi is not None and flown_nmi >= path.known_nmi):
        return None
    ahead = min(int(np.searchsorted(legs.along_nmi, flown_nmi + _STEP_NMI)), len(path.fixes) - 1)
    # Distances along the path now count from the aircraft.
    cut_nmi = float(legs.along_nmi[ahead]) - Ellipsoid.distance_nmi(here, path.fixes[ahead].coordinates)
    return replace(
        path,
        fixes=[Fix("", here), *path.fixes[ahead:]],
        cruises={max(index - ahead + 1, 0): cruise for index, cruise in sorted(path.cruises.items())},
        start_ft=sighting.altitude_ft,
        gaps=[
            gap._replace(along_nmi=max(gap.along_nmi - cut_nmi, 0.0))
            for gap in path.gaps
            if gap.along_nmi + gap.length_nmi > flown_nmi or not gap.can_be_flown
        ],
        known_nmi=None if path.known_nmi is None else path.known_nmi - cut_nmi,
    )
