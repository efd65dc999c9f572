"""The demo's made-up sectors, and endless traffic for them."""

import heapq
import random
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import count
from typing import Final

import shapely

from cdstream.traffic.scenarios import paper_sector
from cdstream.wire.events import Cancel, Event, Release
from cdstream.wire.sector import RestrictedArea, Sector
from cdstream.wire.values import LatLon, position_at

LEAD: Final = timedelta(minutes=6)
_BIRDS: Final = ("AUK", "EMU", "IBIS", "JAY", "KITE", "KIWI", "LARK", "OWL", "ROOK", "SWAN", "TERN", "WREN")
# One flight in so many cannot give way, is released again for a later entry, or is cancelled.
_PINNED, _DELAYED, _CANCELLED = 0.04, 0.04, 0.02


def _corners(*points: tuple[float, float]) -> tuple[LatLon, ...]:
    return tuple(LatLon(lat=lat, lon=lon) for lat, lon in points)


_OCEAN: Final = Sector(
    id="ATLANTIS",
    boundary=_corners(
        (44.0, -23.0),
        (44.55, -22.45),
        (44.62, -21.3),
        (44.42, -20.75),
        (44.5, -19.9),
        (43.95, -19.25),
        (43.2, -19.45),
        (42.85, -20.4),
        (43.0, -21.35),
        (42.9, -22.1),
        (43.3, -22.9),
    ),
    levels=(320, 330, 340, 350, 360, 370, 380, 390),
    restricted=(
        RestrictedArea(
            id="TRA 7",
            boundary=_corners(
                (43.62, -20.62), (43.68, -20.25), (43.48, -20.08), (43.33, -20.3), (43.4, -20.62)
            ),
            levels=(320, 330, 340, 350),
        ),
    ),
)


@dataclass(frozen=True)
class _Flow:
    sector: Sector
    flights_per_hour: float


_FLOWS: Final = _Flow(_OCEAN, 190), _Flow(paper_sector(levels=5, sector_id="PAPER"), 280)
SECTORS: Final = {flow.sector.id: flow.sector for flow in _FLOWS}


def demo_events(start: datetime, seed: int = 0) -> Iterator[tuple[datetime, Event]]:
    """Events for ever, each with its `issued_at`, in that order."""
    streams = (_events(flow, start, random.Random(f"{seed} {flow.sector.id}")) for flow in _FLOWS)
    return heapq.merge(*streams, key=lambda timed: timed[0])


def _events(flow: _Flow, now: datetime, chance: random.Random) -> Iterator[tuple[datetime, Event]]:
    sector = flow.sector
    boundary = shapely.LinearRing(sector.outline())
    for number in count():
        # The stride is coprime to 9,900, so no callsign comes back while its flight is remembered.
        callsign = f"{chance.choice(_BIRDS)}{100 + number * 617 % 9900}"
        release = _release(sector, boundary, callsign, now, chance)
        yield now, release
        now += timedelta(seconds=round(chance.expovariate(flow.flights_per_hour / 3600)))
        fate = chance.random()
        if fate < _CANCELLED:
            yield now, Cancel(sector=sector.id, flight_id=callsign, issued_at=now)
        elif fate < _CANCELLED + _DELAYED:
            later = release.entry_time + timedelta(seconds=chance.randint(30, 180))
            yield now, release.model_copy(update={"issued_at": now, "entry_time": later})


def _release(
    sector: Sector, boundary: shapely.LinearRing, callsign: str, now: datetime, chance: random.Random
) -> Release:
    entry_share = chance.random()
    shares = entry_share, (entry_share + chance.uniform(0.33, 0.67)) % 1
    ends = shapely.get_coordinates(shapely.line_interpolate_point(boundary, shares, normalized=True))
    entry, exit_ = (
        position_at(end, sector.ground.geographic) for end in sector.ground.from_chart(ends).round(3)
    )
    level = sector.levels[int(chance.triangular(0, len(sector.levels)))]
    pinned = chance.random() < _PINNED
    return Release(
        sector=sector.id,
        flight_id=callsign,
        issued_at=now,
        entry_time=now + LEAD,
        entry=entry,
        exit=exit_,
        speed_kt=chance.randrange(410, 510),
        requested_level=level,
        allowed_levels=(level,) if pinned else None,
        max_angle_deg=0 if pinned else None,
    )
