"""The demo's made-up region and sector, and endless traffic and storms for them."""

import heapq
import random
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import count, cycle
from typing import Final, NamedTuple

import numpy as np
import shapely

from cdstream.airspace.ground import Floats
from cdstream.traffic.scenarios import paper_sector
from cdstream.wire.arrivals import Event
from cdstream.wire.events import Cancel, FlightPlan, Release, Waypoint
from cdstream.wire.region import Region
from cdstream.wire.reports import AreaNotice
from cdstream.wire.sector import RestrictedArea, Sector
from cdstream.wire.values import LatLon, position_at

# All figures here are choices, made so that the page is lively and shows all that the planner does.
HEAD_START: Final = timedelta(minutes=28)
"""The traffic begins this long before the demo does, so that the sky is full from the first moment."""
# How long before its entry a flight is sent.
_LEAD: Final = timedelta(minutes=6)
_BIRDS: Final = ("AUK", "EMU", "IBIS", "JAY", "KITE", "KIWI", "LARK", "OWL", "ROOK", "SWAN", "TERN", "WREN")
# Of releases: those that are pinned to their level and their direct leg, and so cannot give way.
_PINNED_SHARE: Final = 0.04
# Of releases: those that are sent again for a later entry. Of all flights: those that are cancelled.
_DELAYED_SHARE: Final = 0.04
_CANCELLED_SHARE: Final = 0.02
# Of flight plans: those that draw a climb or descent, of up to `_MOST_LEVELS` levels at `_RATE_FPM`.
_CHANGING_LEVEL_SHARE: Final = 0.6
_MOST_LEVELS: Final = 4
_RATE_FPM: Final = 1000
# A flight plan's turn lies up to this share of its length to one side of the direct line.
_MOST_DOGLEG_SHARE: Final = 0.16
# One flight in this many files no plan. It is seen from this far outside.
_FLIGHTS_PER_UNFILED: Final = 35
_SEEN_OUTSIDE_NMI: Final = 25.0
# A storm is announced this long before it closes its area, which lets most flights turn away in time.
_STORM_WARNING: Final = timedelta(minutes=4)
_STORM_LIFE: Final = timedelta(minutes=10)
_STORM_PERIOD: Final = timedelta(minutes=15)
_STORM_RADIUS_NMI: Final = 7.0
# In nmi on the region's chart, and far from its edge: a flight that enters inside a storm cannot avoid it.
_STORM_CENTRES: Final = (-28.0, 16.0), (4.0, 8.0), (-26.0, -16.0)


def _corners(*points: tuple[float, float]) -> tuple[LatLon, ...]:
    return tuple(LatLon(lat=lat, lon=lon) for lat, lon in points)


_LEVELS: Final = 320, 330, 340, 350, 360, 370, 380, 390
# Where the three members meet, and where each border between two of them reaches the region's edge.
_HUB, _NORTH_END, _EAST_END, _SOUTH_END = (43.85, -21.25), (44.62, -21.3), (43.95, -19.25), (43.0, -21.35)
_TRAINING_AREA: Final = RestrictedArea(
    id="TRA 7",
    boundary=_corners((43.62, -20.62), (43.68, -20.25), (43.48, -20.08), (43.33, -20.3), (43.4, -20.62)),
    levels=(320, 330, 340, 350),
)
_WEST: Final = Sector(
    id="WEST",
    boundary=_corners(
        _HUB, _SOUTH_END, (42.9, -22.1), (43.3, -22.9), (44.0, -23.0), (44.55, -22.45), _NORTH_END
    ),
    levels=_LEVELS,
)
_NORTH: Final = Sector(
    id="NORTH", boundary=_corners(_HUB, _NORTH_END, (44.42, -20.75), (44.5, -19.9), _EAST_END), levels=_LEVELS
)
_SOUTH: Final = Sector(
    id="SOUTH",
    boundary=_corners(_HUB, _EAST_END, (43.2, -19.45), (42.85, -20.4), _SOUTH_END),
    levels=_LEVELS,
    restricted=(_TRAINING_AREA,),
)
_ATLANTIS: Final = Region.model_validate(
    {"id": "ATLANTIS", "members": (_WEST, _NORTH, _SOUTH), "mode": "tactical"}
)


class Unfiled(NamedTuple):
    """What an aircraft will fly without telling anyone."""

    plan: FlightPlan


@dataclass(frozen=True)
class _Flow:
    """The traffic of one sector. Those of its flights that are not flight plans are releases."""

    sector: Sector
    flights_per_hour: float
    flight_plan_share: float


_FLOWS: Final = _Flow(_ATLANTIS, 150, 0.92), _Flow(paper_sector(levels=5, sector_id="PAPER"), 280, 0.0)
SECTORS: Final = {flow.sector.id: flow.sector for flow in _FLOWS}


def demo_events(start: datetime, seed: int = 0) -> Iterator[tuple[datetime, Event | Unfiled]]:
    """Events for ever, each with its `issued_at`, in that order. Storms begin after the head start."""
    streams = (_events(flow, start, random.Random(f"{seed} {flow.sector.id}")) for flow in _FLOWS)
    storms = _storms(start + HEAD_START + timedelta(minutes=1), random.Random(seed))
    return heapq.merge(*streams, storms, key=lambda timed: timed[0])


def _storms(now: datetime, chance: random.Random) -> Iterator[tuple[datetime, Event]]:
    bearings = np.linspace(0, 2 * np.pi, 9, endpoint=False)
    for number, centre in enumerate(cycle(_STORM_CENTRES), 1):
        radii_nmi = _STORM_RADIUS_NMI * np.array([chance.uniform(0.85, 1.15) for _ in bearings])
        ring = np.array(centre) + np.column_stack(
            [radii_nmi * np.sin(bearings), radii_nmi * np.cos(bearings)]
        )
        notice = AreaNotice(
            sector=_ATLANTIS.id,
            area_id=f"STORM {number}",
            issued_at=now,
            boundary=tuple(
                position_at(corner, True) for corner in _ATLANTIS.ground.from_chart(ring).round(3)
            ),
            start=now + _STORM_WARNING,
            end=now + _STORM_WARNING + _STORM_LIFE,
        )
        yield now, notice
        now += _STORM_PERIOD


def _events(flow: _Flow, now: datetime, chance: random.Random) -> Iterator[tuple[datetime, Event | Unfiled]]:
    sector = flow.sector
    boundary = shapely.LinearRing(sector.outlines()[0])
    for number in count(1):
        # The stride is coprime to 9,900, so no callsign comes back while its flight is remembered.
        callsign = f"{chance.choice(_BIRDS)}{100 + number * 617 % 9900}"
        if sector.is_tactical and number % _FLIGHTS_PER_UNFILED == 0:
            entry, exit_ = _crossing(boundary, chance)
            outside = entry + _SEEN_OUTSIDE_NMI * (entry - exit_) / np.linalg.norm(entry - exit_)
            yield now, Unfiled(_flight_plan(sector, np.array([outside, exit_]), callsign, now, chance))
            continue
        make = _flight_plan if chance.random() < flow.flight_plan_share else _release
        request = make(sector, _crossing(boundary, chance), callsign, now, chance)
        yield now, request
        now += timedelta(seconds=round(chance.expovariate(flow.flights_per_hour / 3600)))
        fate = chance.random()
        if fate < _CANCELLED_SHARE:
            yield now, Cancel(sector=sector.id, flight_id=callsign, issued_at=now)
        elif fate < _CANCELLED_SHARE + _DELAYED_SHARE and isinstance(request, Release):
            entry_time = request.entry_time + timedelta(seconds=chance.randint(30, 180))
            yield now, request.model_copy(update={"issued_at": now, "entry_time": entry_time})


def _crossing(boundary: shapely.LinearRing, chance: random.Random) -> Floats:
    """An entry and an exit on the chart, at least a third of the boundary apart."""
    entry_share = chance.random()
    shares = entry_share, (entry_share + chance.uniform(0.33, 0.67)) % 1
    return shapely.get_coordinates(shapely.line_interpolate_point(boundary, shares, normalized=True))


def _flight_plan(
    sector: Sector, ends: Floats, callsign: str, now: datetime, chance: random.Random
) -> FlightPlan:
    """With one turn, from which it may climb or descend."""
    entry, exit_ = ends
    east, north = across = exit_ - entry
    aside = chance.uniform(-_MOST_DOGLEG_SHARE, _MOST_DOGLEG_SHARE) * np.array([north, -east])
    turn = entry + chance.uniform(0.3, 0.6) * across + aside
    speed_kt, first = chance.randrange(410, 510), int(chance.triangular(0, len(sector.levels)))
    last = first
    if chance.random() < _CHANGING_LEVEL_SHARE:
        last = min(max(first + chance.randint(-_MOST_LEVELS, _MOST_LEVELS), 0), len(sector.levels) - 1)
    level, new_level = sector.levels[first], sector.levels[last]
    points = [(entry, level), (turn, level), (exit_, new_level)]
    change_nmi = 100 * abs(new_level - level) / _RATE_FPM * speed_kt / 60
    # It levels off before the exit if there is room, and otherwise changes level all the way.
    if 0 < (share := change_nmi / float(np.linalg.norm(exit_ - turn))) < 0.9:
        points.insert(2, (turn + share * (exit_ - turn), new_level))
    places = sector.ground.from_chart([place for place, _ in points]).round(3).tolist()
    route = [
        Waypoint(lon=lon, lat=lat, level=level) for (lon, lat), (_, level) in zip(places, points, strict=True)
    ]
    route[0] = route[0].model_copy(update={"time": now + _LEAD})
    return FlightPlan(
        sector=sector.id, flight_id=callsign, issued_at=now, route=tuple(route), speed_kt=speed_kt
    )


def _release(sector: Sector, ends: Floats, callsign: str, now: datetime, chance: random.Random) -> Release:
    entry, exit_ = (
        position_at(end, sector.ground.geographic) for end in sector.ground.from_chart(ends).round(3)
    )
    level = sector.levels[int(chance.triangular(0, len(sector.levels)))]
    pinned = chance.random() < _PINNED_SHARE
    return Release(
        sector=sector.id,
        flight_id=callsign,
        issued_at=now,
        entry_time=now + _LEAD,
        entry=entry,
        exit=exit_,
        speed_kt=chance.randrange(410, 510),
        requested_level=level,
        allowed_levels=(level,) if pinned else None,
        max_angle_deg=0 if pinned else None,
    )
