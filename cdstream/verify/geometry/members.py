"""When a flight is over, and in, each member of a region. A sector by itself is its own one member."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Final, NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from cdstream.verify.geometry.footprints import EDGE_STEP_NMI, SAGITTA_NMI, Footprint
from cdstream.verify.geometry.least_distance import ROUNDING_FT
from cdstream.verify.geometry.pieces import Flags, owners_and_numbers
from cdstream.verify.geometry.surface import Floats, surface_of
from cdstream.verify.geometry.tracks import CURVATURE, END, LENGTH, START
from cdstream.verify.geometry.trajectories import Trajectory
from cdstream.wire.region import Region
from cdstream.wire.sector import LEVEL_REACH_FT, Sector

# How far a planner's chart may misplace the point at which a route crosses a boundary.
BORDER_NMI: Final = 0.1
# Enough for a leg once round the Earth, which bounds the work on an absurd one.
_MOST_STEPS: Final = math.ceil(21_600 / EDGE_STEP_NMI)


class Whereabouts(NamedTuple):
    """Periods in which nothing changes. The flags have a row for each member and a column for each period.

    Within rounding of a border, a floor or a ceiling, a flight is `maybe` in a member, but not `surely`.
    """

    edges_s: Floats
    maybe_over: Flags
    surely_over: Flags
    maybe_in: Flags
    surely_in: Flags

    @property
    def middles_s(self) -> Floats:
        return (self.edges_s[:-1] + self.edges_s[1:]) / 2

    def during(self, from_s: float, to_s: float) -> Flags:
        return (self.middles_s > from_s) & (self.middles_s < to_s)

    def runs(self, chosen: Flags) -> Iterator[tuple[float, float]]:
        """The start and end of each unbroken series of these periods."""
        changes = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
        return ((from_s, to_s) for from_s, to_s in self.edges_s[changes].reshape(-1, 2).tolist())


class Members:
    """The members of a region, each a footprint between a floor and a ceiling."""

    def __init__(self, sector: Sector, boundary: Footprint) -> None:
        self.sectors: Sequence[Sector] = sector.members if isinstance(sector, Region) else (sector,)
        self.index_of = {member.id: index for index, member in enumerate(self.sectors)}
        self._surface, self._boundary = surface_of(sector.boundary[0]), boundary
        self._footprints = [
            boundary if each is sector else Footprint(each.rings, chart_of=boundary) for each in self.sectors
        ]
        self._floors_ft = np.array([[100 * each.levels[0] - LEVEL_REACH_FT] for each in self.sectors])
        self._ceilings_ft = np.array([[100 * each.levels[-1] + LEVEL_REACH_FT] for each in self.sectors])
        self._grown: dict[float, np.ndarray] = {}

    def contain(self, places: Floats, altitudes_ft: ArrayLike, margin_nmi: float, margin_ft: float) -> Flags:
        """Which of these points are in some member. Positive margins grow the members."""
        over = self._over(self._boundary.charted(places), margin_nmi)
        return np.asarray((over & self._between(np.asarray(altitudes_ft), margin_ft)).any(axis=0))

    def along(self, flown: Trajectory, from_s: float, to_s: float, cuts_s: ArrayLike = ()) -> Whereabouts:
        """A new period also begins at each turn, and at each of `cuts_s`."""
        times_s = _straight_between(flown, from_s, to_s)
        points = self._boundary.charted(flown.places_at(self._surface, times_s))
        found = [
            [from_s, to_s],
            cuts_s,
            flown.turns_s,
            self._at_borders(times_s, points),
            self._at_limits(flown),
        ]
        edges_s = np.unique(np.clip(np.concatenate(found), from_s, to_s))
        middles_s = (edges_s[:-1] + edges_s[1:]) / 2
        middles = np.array([np.interp(middles_s, times_s, axis) for axis in points])
        altitudes_ft = np.interp(middles_s, *flown.profile.T)
        maybe, surely = self._over(middles, BORDER_NMI), self._over(middles, -BORDER_NMI)
        return Whereabouts(
            edges_s,
            maybe,
            surely,
            maybe & self._between(altitudes_ft, ROUNDING_FT),
            surely & self._between(altitudes_ft, -ROUNDING_FT),
        )

    def _over(self, points: Floats, margin_nmi: float) -> Flags:
        return np.asarray(shapely.contains_xy(self._grown_by(margin_nmi)[:, None], *points))

    def _between(self, altitudes_ft: Floats, margin_ft: float) -> Flags:
        return (altitudes_ft >= self._floors_ft - margin_ft) & (altitudes_ft <= self._ceilings_ft + margin_ft)

    def _grown_by(self, margin_nmi: float) -> np.ndarray:
        if margin_nmi not in self._grown:
            self._grown[margin_nmi] = np.array(
                [footprint.grown_by(margin_nmi) for footprint in self._footprints]
            )
        return self._grown[margin_nmi]

    @cached_property
    def _borders(self) -> tuple[shapely.STRtree, Floats]:
        """The edges of the members, both grown and shrunk: a tree of them, and the two ends of each."""
        shapes = np.concatenate([self._grown_by(BORDER_NMI), self._grown_by(-BORDER_NMI)])
        corners, ring = shapely.get_coordinates(
            shapely.get_rings(shapely.get_parts(shapes)), return_index=True
        )
        ends = np.stack([corners[:-1], corners[1:]], axis=1)[ring[:-1] == ring[1:]]
        return shapely.STRtree(np.asarray(shapely.linestrings(ends))), ends

    def _at_borders(self, times_s: Floats, points: Floats) -> Floats:
        tree, ends = self._borders
        steps = np.stack([points.T[:-1], points.T[1:]], axis=1)
        step, edge = tree.query(shapely.linestrings(steps))
        corner, along = ends[edge, 0], ends[edge, 1] - ends[edge, 0]
        first, last = (
            along[:, 0] * off[:, 1] - along[:, 1] * off[:, 0]
            for off in (steps[step, 0] - corner, steps[step, 1] - corner)
        )
        # A step may cross the line of an edge beyond its ends, which only cuts one period in two.
        crosses = (first * last <= 0) & (first != last)
        shares = first[crosses] / (first - last)[crosses]
        return np.asarray(times_s[step[crosses]] + shares * np.diff(times_s)[step[crosses]])

    def _at_limits(self, flown: Trajectory) -> Floats:
        """When it passes any floor or ceiling, both moved up and moved down by the rounding."""
        limits_ft = np.unique([self._floors_ft, self._ceilings_ft])[:, None] + [-ROUNDING_FT, ROUNDING_FT]
        times_s, altitudes_ft = flown.profile.T
        above_ft = altitudes_ft - limits_ft.reshape(-1, 1)
        limit, row = np.nonzero(np.diff(above_ft > 0))
        shares = above_ft[limit, row] / (altitudes_ft[row] - altitudes_ft[row + 1])
        return np.asarray(times_s[row] + shares * np.diff(times_s)[row])


def _straight_between(flown: Trajectory, from_s: float, to_s: float) -> Floats:
    """Times between which the flight is straight on a chart."""
    bounds_s, tracks = np.clip([from_s, *flown.turns_s, to_s], from_s, to_s), flown.tracks
    lengths_nmi = np.diff(bounds_s) * tracks[:, LENGTH] / np.maximum(tracks[:, END] - tracks[:, START], 1e-9)
    steps_nmi = np.minimum(np.sqrt(8 * SAGITTA_NMI / np.maximum(tracks[:, CURVATURE], 1e-12)), EDGE_STEP_NMI)
    counts = np.minimum(np.ceil(lengths_nmi / steps_nmi), _MOST_STEPS).astype(np.intp)
    track, number = owners_and_numbers(counts)
    return np.unique([from_s, *(bounds_s[track] + np.diff(bounds_s)[track] * number / counts[track]), to_s])
