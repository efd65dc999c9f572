"""What a flight may do, and the interface through which rules narrow it."""

from collections.abc import Callable
from typing import Final, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cdstream.airspace.ground import Floats
from cdstream.airspace.legs import TENTHS_PER_DEG, route_between
from cdstream.solver.board import Candidate
from cdstream.wire.events import Release
from cdstream.wire.sector import RestrictedArea, Sector

# A simulator that flies a plan of 5.001 nmi logs a loss of separation.
SPARE_NMI: Final = 0.02
# An arc of half a degree then outweighs a move of twelve levels by a flight of the priority below.
PRIORITY_FACTOR: Final = 10_000.0
# Where a flight asks for no level, this only breaks ties in favour of the one that it comes from.
PREVIOUS_LEVEL_COST: Final = 1e-3


def widest_angle(sector: Sector) -> int:
    return int(sector.max_angle_deg * TENTHS_PER_DEG + 1e-9)


class Options(Protocol):
    """What a rule sees of one flight."""

    sector: Sector
    release: Release
    levels: NDArray[np.int64]
    """The sector's flight levels, rising."""
    time_uncertainty_s: float
    """Raise it to keep the flight separated even if it is that much early or late."""
    buffer_nmi: float
    """Raise it to keep every other flight that much further away."""

    @property
    def angles_deg(self) -> Floats:
        """Every angle within the sector's limit, a tenth of a degree apart. Positive turns right."""

    @property
    def track_deg(self) -> float:
        """The direct leg's true track at entry."""

    def forbid(
        self, because: str, *, levels: ArrayLike | None = None, angles: ArrayLike | None = None
    ) -> None:
        """Rules out those angles on those levels: masks over `levels` and `angles_deg`, all if left out.

        `because` ends the sentence "Direct at FL350 is ...".
        """


Rule: TypeAlias = Callable[[Options], None]
"""Narrows a flight's options or widens its conflicts. It must depend on the options alone."""


class Ban(NamedTuple):
    because: str
    levels: NDArray[np.bool_] | None
    angles: NDArray[np.bool_] | None
    area: RestrictedArea | None


class OptionTable:
    """`Options`, with a record of which rule forbade what."""

    def __init__(self, sector: Sector, release: Release) -> None:
        self.sector, self.release, self.levels = sector, release, np.array(sector.levels, np.int64)
        self.time_uncertainty_s = self.buffer_nmi = 0.0
        ends = release.entry.coordinates, release.exit.coordinates
        self.route = route_between(sector.ground, *ends, release.entry_time.timestamp(), release.speed_kt)
        self.widest = widest_angle(sector)
        self._bans: list[Ban] = []

    @property
    def angles_deg(self) -> Floats:
        return np.arange(-self.widest, self.widest + 1) / TENTHS_PER_DEG

    @property
    def track_deg(self) -> float:
        return self.sector.ground.course(self.release.entry.coordinates, self.release.exit.coordinates)[0]

    def forbid(
        self,
        because: str,
        *,
        levels: ArrayLike | None = None,
        angles: ArrayLike | None = None,
        area: RestrictedArea | None = None,
    ) -> None:
        self._bans.append(
            Ban(because, _mask(levels, len(self.levels)), _mask(angles, 2 * self.widest + 1), area)
        )

    def bans_on(self, level: int, angle: int) -> list[Ban]:
        return [
            ban
            for ban in self._bans
            if (ban.levels is None or ban.levels[level])
            and (ban.angles is None or ban.angles[self.widest + angle])
        ]

    def candidate(self) -> Candidate:
        banned = np.zeros((len(self.levels), 2 * self.widest + 1), bool)
        for ban in self._bans:
            angles = True if ban.angles is None else ban.angles
            banned |= angles if ban.levels is None else ban.levels[:, None] & angles
        release, level_costs = self.release, np.zeros(len(self.levels))
        if release.requested_level is not None:
            level_costs = np.abs(self.levels - release.requested_level) / 10
        elif release.previous_level is not None:
            level_costs = np.abs(self.levels - release.previous_level) / 10 * PREVIOUS_LEVEL_COST
        radius_nmi = (
            (self.sector.separation_nmi + SPARE_NMI) / 2 + self.route["error_nmi"] + max(self.buffer_nmi, 0)
        )
        weight = PRIORITY_FACTOR ** (release.priority or 0)
        return Candidate(
            self.route,
            ~banned,
            level_costs,
            float(radius_nmi),
            max(float(self.time_uncertainty_s), 0.0),
            weight,
        )


def _mask(values: ArrayLike | None, size: int) -> NDArray[np.bool_] | None:
    if values is None:
        return None
    mask = np.asarray(values)
    if mask.dtype != bool or mask.shape != (size,):
        raise ValueError(f"forbid() takes a mask of {size} booleans, like `options.levels > 350`")
    return mask
