"""What a flight may do, and the interface through which rules narrow it."""

from collections.abc import Callable
from typing import Final, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cdstream.airspace.compiled import Record
from cdstream.airspace.ground import Floats
from cdstream.airspace.legs import TENTHS_PER_DEG, route_between
from cdstream.solver.board import Candidate
from cdstream.wire.events import Release
from cdstream.wire.sector import RestrictedArea, Sector

# A simulator that flies a plan of 5.001 nmi logs a loss of separation.
SPARE_NMI: Final = 0.02
# Enough that the least detour of one priority outweighs any detour of the one below.
PRIORITY_FACTOR: Final = 10_000.0
# Where a flight asks for no level, this only breaks ties in favour of the one that it comes from.
PREVIOUS_LEVEL_COST: Final = 1e-3


def widest_angle(sector: Sector) -> int:
    return int(sector.max_angle_deg * TENTHS_PER_DEG + 1e-9)


class Ban(NamedTuple):
    because: str
    levels: NDArray[np.bool_] | None
    angles: NDArray[np.bool_] | None
    area: RestrictedArea | None


class Options:
    """One flight's levels and angles, while the rules are applied to them."""

    def __init__(self, sector: Sector, release: Release) -> None:
        self.sector: Sector = sector
        self.release: Release = release
        self.levels: NDArray[np.int64] = np.array(sector.levels)
        """The sector's flight levels, rising."""
        self.time_uncertainty_s: float = 0.0
        """Raise it to keep the flight separated even if it is that much early or late."""
        self.buffer_nmi: float = 0.0
        """Raise it to keep every other flight that much further away."""
        ends = release.entry.coordinates, release.exit.coordinates
        self._route: Record = route_between(
            sector.ground, *ends, release.entry_time.timestamp(), release.speed_kt
        )
        self._widest = widest_angle(sector)
        self._bans: list[Ban] = []

    @property
    def angles_deg(self) -> Floats:
        """Every angle within the sector's limit, a tenth of a degree apart. Positive turns right."""
        return np.arange(-self._widest, self._widest + 1) / TENTHS_PER_DEG

    @property
    def track_deg(self) -> float:
        """The direct leg's true track at entry."""
        return self.sector.ground.course(self.release.entry.coordinates, self.release.exit.coordinates)[0]

    def forbid(
        self, because: str, *, levels: ArrayLike | None = None, angles: ArrayLike | None = None
    ) -> None:
        """Rules out those angles on those levels: masks over `levels` and `angles_deg`, all if left out."""
        self._ban(because, levels, angles, None)

    def _ban(
        self, because: str, levels: ArrayLike | None, angles: ArrayLike | None, area: RestrictedArea | None
    ) -> None:
        masks = (None if mask is None else np.asarray(mask, bool) for mask in (levels, angles))
        self._bans.append(Ban(because, next(masks), next(masks), area))

    def _bans_on(self, level: int, angle: int) -> list[Ban]:
        return [
            ban
            for ban in self._bans
            if (ban.levels is None or ban.levels[level])
            and (ban.angles is None or ban.angles[self._widest + angle])
        ]

    def _candidate(self) -> Candidate:
        allowed = np.ones((len(self.levels), 2 * self._widest + 1), bool)
        for ban in self._bans:
            rows = slice(None) if ban.levels is None else ban.levels
            allowed[rows] &= False if ban.angles is None else ~ban.angles
        release, level_costs = self.release, np.zeros(len(self.levels))
        if release.requested_level is not None:
            level_costs = np.abs(self.levels - release.requested_level) / 10
        elif release.previous_level is not None:
            level_costs = np.abs(self.levels - release.previous_level) / 10 * PREVIOUS_LEVEL_COST
        radius_nmi = (self.sector.separation_nmi + SPARE_NMI) / 2 + self._route["error_nmi"] + self.buffer_nmi
        weight = PRIORITY_FACTOR ** (release.priority or 0)
        return Candidate(
            self._route, allowed, level_costs, radius_nmi, float(self.time_uncertainty_s), weight
        )


Rule: TypeAlias = Callable[[Options], None]
"""Narrows a flight's options or widens its conflicts. It must depend on `Options` alone."""
