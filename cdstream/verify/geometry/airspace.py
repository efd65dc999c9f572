"""Holds tracks against a sector's boundary, its members and its closed areas."""

import math
from collections.abc import Iterable, Iterator
from typing import Final, NamedTuple, Self

import numpy as np

from cdstream.verify.geometry.footprints import Footprint, Stretch
from cdstream.verify.geometry.least_distance import ROUNDING_FT
from cdstream.verify.geometry.members import Members
from cdstream.verify.geometry.pieces import cut
from cdstream.verify.geometry.surface import Floats, surface_of
from cdstream.verify.geometry.tracks import Track
from cdstream.verify.geometry.trajectories import Trajectory
from cdstream.wire.sector import RestrictedArea, Sector

# Twice the 0.1 nmi by which a planner's arc may reach further outside the boundary than was asked for.
EXCURSION_TOLERANCE_NMI: Final = 0.2
# Five times the error of drawing a track as straight steps, and a quarter of what a planner keeps to spare.
AREA_TOLERANCE_NMI: Final = 0.005


class ClosedArea(NamedTuple):
    """A restricted area, or that of a notice, with the altitudes and the period in which it is closed."""

    area: RestrictedArea
    footprint: Footprint
    closed_ft: list[tuple[float, float]]
    opens_s: float
    closes_s: float

    @classmethod
    def of(cls, area: RestrictedArea, sector: Sector, known_s: float = -math.inf) -> Self:
        opens_s = max(area.start.timestamp() if area.start else -math.inf, known_s)
        closes_s = area.end.timestamp() if area.end else math.inf
        return cls(area, Footprint(area.rings), sector.closed_altitudes_ft(area), opens_s, closes_s)


class Airspace:
    """A sector's ground, members and areas, as the checks need them."""

    def __init__(self, sector: Sector) -> None:
        self.sector = sector
        self.surface = surface_of(sector.boundary[0])
        self.boundary = Footprint(sector.rings)
        self.members = Members(sector, self.boundary)
        self.restricted = [ClosedArea.of(area, sector) for area in sector.restricted]
        self.noticed: list[ClosedArea] = []
        """Those that notices close at any time."""

    def areas_entered(
        self,
        trajectory: Trajectory,
        areas: Iterable[ClosedArea],
        since_s: float = -math.inf,
        margin_nmi: float = -AREA_TOLERANCE_NMI,
    ) -> Iterator[tuple[RestrictedArea, float]]:
        """Those that its band is in while they are active, however early or late, and at what altitude."""
        earliest_s, latest_s = trajectory.earliest_s, trajectory.latest_s
        areas = [
            each for each in areas if max(each.opens_s, since_s) < latest_s and earliest_s < each.closes_s
        ]
        if not areas:
            return
        pieces, uncertainty_s = cut([trajectory]), trajectory.uncertainty.time_s
        pieces = pieces.taken(pieces.inside)
        for area, footprint, closed_ft, starts_s, closes_s in areas:
            opens_s = max(starts_s, since_s)
            if opens_s >= closes_s:
                continue
            stretches: list[Stretch] = []
            for floor_ft, ceiling_ft in closed_ft:
                above = _while_positive(pieces.span_s, pieces.high_ft - floor_ft - ROUNDING_FT)
                below = _while_positive(pieces.span_s, ceiling_ft - ROUNDING_FT - pieces.low_ft)
                from_s = np.maximum(np.maximum(above[0], below[0]), opens_s - uncertainty_s)
                to_s = np.minimum(np.minimum(above[1], below[1]), closes_s + uncertainty_s)
                stretches += [
                    (Track(*trajectory.tracks[pieces.track[index]]), from_s[index], to_s[index])
                    for index in np.flatnonzero(from_s < to_s)
                ]
            if entering := next((each for each in stretches if footprint.meets(each, margin_nmi)), None):
                yield area, trajectory.altitude_ft(entering[1])


def _while_positive(span_s: Floats, values: Floats) -> Floats:
    """The part of each span in which a value is positive that is given at both ends and linear between."""
    first, last = np.clip(values, -1e9, 1e9)  # An area without levels has an infinite floor and ceiling.
    share = np.clip(first / np.where(first == last, 1, first - last), 0, 1)
    zero_s = span_s[0] + (span_s[1] - span_s[0]) * share
    return np.where([first > 0, last > 0], span_s, zero_s)
