"""The circle of `--around`, and which sectors an aircraft is near."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Final

import numpy as np

from cdstream.airspace.ground import EQUATORIAL_RADIUS_NMI, Ellipsoid
from cdstream.errors import CdstreamError, ConfigError
from cdstream.live.sources.pictures import Sighting
from cdstream.traffic.geodesics import directions
from cdstream.wire.config import Config
from cdstream.wire.sector import Sector
from cdstream.wire.values import LatLon

CIRCLE_ID: Final = "live"
# Upper airspace, where 5 nmi is the minimum. Lower down, aircraft are rightly closer.
CIRCLE_LEVELS: Final = (*range(250, 420, 10), 430, 450, 470, 490)
_RADII_NMI: Final = (10, 2000)
_CORNERS: Final = 72
# The planner takes an aircraft up ten minutes before it enters, which is this far at 600 kt.
NEAR_NMI: Final = 100.0


def circle(around: str) -> Config:
    try:
        lat, lon, radius_nmi = map(float, around.split(","))
        middle = LatLon(lat=lat, lon=lon)
    except ValueError:
        raise CdstreamError(f"--around takes LAT,LON,NMI, as in 47.4,8.5,150, not {around!r}") from None
    if not _RADII_NMI[0] <= radius_nmi <= _RADII_NMI[1]:
        raise CdstreamError(f"--around takes a radius of {_RADII_NMI[0]} to {_RADII_NMI[1]:,} nmi")
    corners = Ellipsoid.travel(middle.coordinates, np.arange(_CORNERS) * 360 / _CORNERS, radius_nmi)
    boundary = tuple(LatLon(lat=lat, lon=lon) for lon, lat in corners.tolist())
    sector = Sector(
        id=CIRCLE_ID, boundary=boundary, levels=CIRCLE_LEVELS, mode="tactical", unplanned="advise"
    )
    return Config({sector.id: sector}, {})


def on_the_globe(sectors: Mapping[str, Sector]) -> dict[str, Sector]:
    if geographic := {key: sector for key, sector in sectors.items() if sector.ground.geographic}:
        return geographic
    raise ConfigError("live traffic is in latitude and longitude, but no sector has {lat, lon} corners")


class Surroundings:
    """A cap of the globe for each sector, which reaches `NEAR_NMI` beyond its furthest corner."""

    def __init__(self, sectors: Mapping[str, Sector]) -> None:
        self._ids, middles, cosines = list(sectors), [], []
        for sector in sectors.values():
            rim = directions(sector.ground.from_chart(np.concatenate(sector.outlines())))
            middles.append(directions(sector.ground.from_chart([[0.0, 0.0]]))[0])
            radius = np.arccos(min((rim @ middles[-1]).min(), 1.0))
            cosines.append(np.cos(radius + NEAR_NMI / EQUATORIAL_RADIUS_NMI))
        self._middles, self._cosines = np.array(middles), np.array(cosines)

    def near(self, sightings: Sequence[Sighting]) -> list[list[str]]:
        """The ids of the sectors that each is in or near."""
        places = directions(np.array([(each.lon, each.lat) for each in sightings]).reshape(-1, 2))
        return [
            list(compress(self._ids, row)) for row in (places @ self._middles.T >= self._cosines).tolist()
        ]
