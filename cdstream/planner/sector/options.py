"""What a flight may do, and the interfaces through which rules narrow it."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cdstream.airspace.ground import Floats
from cdstream.airspace.legs import TENTHS_PER_DEG
from cdstream.wire.events import FlightPlan, Release
from cdstream.wire.sector import Sector

Mask: TypeAlias = NDArray[np.bool_]


class Options(Protocol):
    """What a rule sees of one release."""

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


class RouteOptions(Protocol):
    """What a route rule sees of one flight plan. It narrows the planner's choices, never what was filed."""

    sector: Sector
    flight_plan: FlightPlan
    levels: NDArray[np.int64]
    """The sector's flight levels, rising."""
    tracks_deg: Floats
    """The true track at the start of each leg of the route."""
    time_uncertainty_s: float
    """Raise it to keep the flight separated even if it is that much early or late."""
    buffer_nmi: float
    """Raise it to keep every other flight that much further away."""
    max_delay_s: float
    """Lower it to limit the delay."""
    max_speed_change_pct: float
    """Lower it to limit detours; 0 allows none."""

    def close_levels(self, levels: ArrayLike, *, legs: ArrayLike | None = None) -> None:
        """No level change holds those levels on those legs: masks over `levels` and `tracks_deg`."""


Rule: TypeAlias = Callable[[Options], None]
"""Narrows a release's options or widens its conflicts. It must depend on the options alone."""
RouteRule: TypeAlias = Callable[[RouteOptions], None]
"""Narrows a flight plan's options or widens its conflicts. It must depend on the options alone."""


class Ban(NamedTuple):
    """What one call of `forbid` has ruled out. A mask that is None stands for all."""

    because: str
    levels: Mask | None
    angles: Mask | None


class OptionTable:
    """`Options`, with a record of which rule forbade what."""

    def __init__(
        self, sector: Sector, release: Release, levels: NDArray[np.int64], widest_tenths: int
    ) -> None:
        self.sector, self.release, self.levels, self._widest_tenths = sector, release, levels, widest_tenths
        own_s = release.time_uncertainty_s
        self.time_uncertainty_s = sector.time_uncertainty_s if own_s is None else own_s
        self.buffer_nmi = 0.0
        self.bans: list[Ban] = []

    @property
    def angles_deg(self) -> Floats:
        return np.arange(-self._widest_tenths, self._widest_tenths + 1) / TENTHS_PER_DEG

    @property
    def track_deg(self) -> float:
        return self.sector.ground.course(self.release.entry.coordinates, self.release.exit.coordinates)[0]

    def forbid(
        self, because: str, *, levels: ArrayLike | None = None, angles: ArrayLike | None = None
    ) -> None:
        level_mask = None if levels is None else _mask(levels, len(self.levels))
        angle_mask = None if angles is None else _mask(angles, 2 * self._widest_tenths + 1)
        self.bans.append(Ban(because, level_mask, angle_mask))

    def bans_on(self, level: int, angle_tenths: int) -> list[Ban]:
        return [
            ban
            for ban in self.bans
            if (ban.levels is None or ban.levels[level])
            and (ban.angles is None or ban.angles[self._widest_tenths + angle_tenths])
        ]


class RouteOptionTable:
    """`RouteOptions`, as the flight plan and the sector set them."""

    def __init__(
        self, sector: Sector, plan: FlightPlan, levels: NDArray[np.int64], tracks_deg: Floats
    ) -> None:
        self.sector, self.flight_plan, self.levels, self.tracks_deg = sector, plan, levels, tracks_deg
        self.time_uncertainty_s = self.limit("time_uncertainty_s")
        self.max_delay_s = self.limit("max_delay_s")
        self.max_speed_change_pct = self.limit("max_speed_change_pct")
        self.buffer_nmi = 0.0
        self.closed: list[tuple[Mask, Mask]] = []
        """Levels, and the legs on which they are closed."""

    def limit(self, key: str) -> float:
        """The flight plan's own value, or else the sector's."""
        own = getattr(self.flight_plan, key)
        return float(getattr(self.sector, key) if own is None else own)

    def close_levels(self, levels: ArrayLike, *, legs: ArrayLike | None = None) -> None:
        count = len(self.tracks_deg)
        self.closed.append(
            (_mask(levels, len(self.levels)), np.ones(count, bool) if legs is None else _mask(legs, count))
        )


def _mask(values: ArrayLike, size: int) -> Mask:
    mask = np.array(values)
    if mask.dtype != bool or mask.shape != (size,):
        raise ValueError(f"a rule gives a mask of {size} booleans here, like `options.levels > 350`")
    return mask
