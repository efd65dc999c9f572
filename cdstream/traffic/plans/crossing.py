"""Which sectors a route crosses, and with which of its legs."""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
import shapely

from cdstream.airspace.ground import EQUATORIAL_RADIUS_NMI, OUTLINE_STEP_NMI, Coordinates, Floats
from cdstream.traffic.geodesics import Geodesics, directions, in_steps
from cdstream.traffic.plans.flights import FiledRoute
from cdstream.traffic.recordings.events.crossings import vertical_limits_ft
from cdstream.wire.sector import Sector


class Sectors:
    """Geographic sectors, prepared for many routes."""

    def __init__(self, sectors: Sequence[Sector]) -> None:
        self._sectors = sectors
        self._areas, self._rims, middles, cosines = [], [], [], []
        for sector in sectors:
            outlines = sector.outlines()
            area = reduce(
                shapely.symmetric_difference, shapely.make_valid(list(map(shapely.Polygon, outlines)))
            )
            shapely.prepare(area)
            self._areas.append(area)
            # A cap of the globe that holds every step that can touch the sector.
            rim = directions(sector.ground.from_chart(np.concatenate(outlines)))
            self._rims.append(rim)
            middles.append(directions(sector.ground.from_chart([[0.0, 0.0]]))[0])
            radius = np.arccos(min((rim @ middles[-1]).min(), 1.0))
            cosines.append(np.cos(radius + 2 * OUTLINE_STEP_NMI / EQUATORIAL_RADIUS_NMI))
        self._middles, self._cosines = np.array(middles), np.array(cosines)

    def in_reach(self, start: Coordinates, end: Coordinates, length_nmi: float, highest_ft: float) -> bool:
        """Whether some way of this length between the two points, and no higher, could touch a sector."""
        ends = directions(np.array([start, end]))

        def via_nmi(places: Floats) -> Floats:
            return np.asarray(EQUATORIAL_RADIUS_NMI * np.arccos(np.clip(places @ ends.T, -1, 1)).sum(axis=1))

        diameters_nmi = 2 * EQUATORIAL_RADIUS_NMI * np.arccos(self._cosines)
        for index in np.flatnonzero(via_nmi(self._middles) - diameters_nmi <= length_nmi).tolist():
            sector = self._sectors[index]
            if highest_ft <= vertical_limits_ft(sector)[0]:
                continue
            starts_inside = self._middles[index] @ ends[0] >= self._cosines[index] and shapely.intersects_xy(
                self._areas[index], *sector.ground.to_space([start])[0, :2]
            )
            if starts_inside or via_nmi(self._rims[index]).min() <= length_nmi:
                return True
        return False

    def crossed_by(self, route: FiledRoute) -> Iterator[tuple[str, int, int]]:
        """The id of each sector, with the first and the last leg that is in it."""
        geodesics = Geodesics(route.coordinates)
        legs, starts, ends = in_steps(geodesics.lengths_nmi, OUTLINE_STEP_NMI)
        points, _ = geodesics.within(legs, starts * geodesics.lengths_nmi[legs])
        points = np.concatenate([points, route.coordinates[-1:]])
        climbs_ft = np.diff(route.altitudes_ft)[legs]
        from_ft, to_ft = (route.altitudes_ft[legs] + shares * climbs_ft for shares in (starts, ends))
        near = self._middles @ directions(points[:-1]).T >= self._cosines[:, None]
        for index in np.flatnonzero(near.any(axis=1)).tolist():
            sector = self._sectors[index]
            floor_ft, ceiling_ft = vertical_limits_ft(sector)
            at_its_levels = (np.maximum(from_ft, to_ft) >= floor_ft) & (
                np.minimum(from_ft, to_ft) <= ceiling_ft
            )
            steps = np.flatnonzero(near[index] & at_its_levels)
            if not len(steps):
                continue
            before, after = (sector.ground.to_space(points[steps + end])[:, :2] for end in (0, 1))
            shares = _shares_between(floor_ft, ceiling_ft, from_ft[steps], to_ft[steps])
            lines = shapely.linestrings(before[:, None] + shares[:, :, None] * (after - before)[:, None])
            # A flight that only touches the floor or the ceiling spends no time in the sector.
            lasting = shares[:, 1] > shares[:, 0]
            inside = legs[steps[lasting & shapely.intersects(self._areas[index], lines)]]
            if len(inside):
                yield sector.id, int(inside[0]), int(inside[-1])


def _shares_between(floor_ft: float, ceiling_ft: float, from_ft: Floats, to_ft: Floats) -> Floats:
    """For each step, the shares of it at which it begins and ceases to be between these altitudes."""
    climbs_ft = (to_ft - from_ft)[:, None]
    ends_ft = np.clip(np.column_stack([from_ft, to_ft]), floor_ft, ceiling_ft)
    level = np.tile([0.0, 1.0], (len(from_ft), 1))
    shares: Floats = np.divide(ends_ft - from_ft[:, None], climbs_ft, out=level, where=climbs_ft != 0)
    return shares
