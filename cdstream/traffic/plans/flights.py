"""What every reader of flight plans gives: flights, each with the versions of its route."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cdstream.airspace.ground import Coordinates, Ellipsoid, Floats
from cdstream.wire.rejections import Source


@dataclass(frozen=True)
class FiledRoute:
    """A row for each point. Unlike a flight plan's route, it may hold taxiing and repeated points."""

    names: list[str | None]
    times_s: Floats
    coordinates: Floats
    """Longitude and latitude."""
    altitudes_ft: Floats

    def at(self, rows: NDArray[np.intp]) -> Self:
        names = [self.names[row] for row in rows.tolist()]
        return type(self)(names, self.times_s[rows], self.coordinates[rows], self.altitudes_ft[rows])


class Gap(NamedTuple):
    """A part of a route that is not known, and is flown direct for the time being."""

    name: str
    """What is filed there, for a note."""
    problem: str
    """For a rejection."""
    start: Coordinates
    end: Coordinates
    along_nmi: float
    """From the start of the route."""
    highest_ft: float
    can_be_flown: bool = True
    """False if flying direct would not give the times and levels either."""

    @property
    def length_nmi(self) -> float:
        return Ellipsoid.distance_nmi(self.start, self.end)


class Version(NamedTuple):
    """A flight as one file or message has it."""

    route: FiledRoute | None
    """None if the flight is cancelled."""
    issued_at_s: float
    source: Source
    raw: bytes = b""
    gaps: tuple[Gap, ...] = ()
    remarks: Mapping[str, str] = MappingProxyType({})
    """What the user should know if the flight is planned, each with its particulars."""
    has_filed_levels: bool = False
    """Whether its levels are exact, and were neither measured nor converted."""


class Flight(NamedTuple):
    """A filed flight under its callsign or id, with every change to it."""

    name: str
    versions: list[Version]
    """In the order of issue, no two at one time."""
