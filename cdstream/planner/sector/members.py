"""A sector, or a region's members: when a flight is in which, and what levels it may have there."""

from datetime import UTC, datetime
from functools import cache
from itertools import pairwise
from typing import Final, NamedTuple

import numpy as np

from cdstream.airspace.compiled import Rows
from cdstream.airspace.filed import Filed
from cdstream.airspace.ground import Floats, TimedRoute
from cdstream.airspace.polygons import circle_around, polygon_of
from cdstream.airspace.trajectories import altitudes_at
from cdstream.airspace.vectors import Vector
from cdstream.airspace.volumes import VOLUME, is_in_any, stays
from cdstream.planner.sector.options import Mask
from cdstream.planner.sector.rules import for_eastbound, is_eastbound
from cdstream.wire.clearances import Crossing
from cdstream.wire.region import Region
from cdstream.wire.sector import LEVEL_REACH_FT, Sector

# Neighbours' borders rarely match exactly, so a flight that is in none for this long is still handed over.
SEAM_S: Final = 10.0
# A flight that is in a member for less than this only touches it.
LEAST_STAY_S: Final = 1.0


class Stay(NamedTuple):
    """A period in which a flight is in one member, which is given by its index."""

    start_s: float
    end_s: float
    member: int


class Closure(NamedTuple):
    """A period of a route in which those levels may not be given to it."""

    start_s: float
    end_s: float
    levels: Mask
    members: tuple[int, ...]
    """Those that the flight is over meanwhile."""


class Members:
    """The volumes that one planner plans: a region's members, or a sector as the only one."""

    def __init__(self, sector: Sector, boundary: Rows) -> None:
        self.in_region = isinstance(sector, Region)
        self.sectors = sector.members if isinstance(sector, Region) else (sector,)
        self._levels = np.array(sector.levels)
        self._alike = all(each.levels == sector.levels and each.level_rule == "any" for each in self.sectors)
        polygons = (
            [polygon_of(sector.outlines(each)) for each in self.sectors] if self.in_region else [boundary]
        )
        self._nodes, self._volumes = np.concatenate(polygons), np.zeros(len(polygons), VOLUME)
        first_node = 0
        for index, (member, polygon) in enumerate(zip(self.sectors, polygons, strict=True)):
            altitudes_ft = 100 * member.levels[0] - LEVEL_REACH_FT, 100 * member.levels[-1] + LEVEL_REACH_FT
            self._volumes[index] = first_node, len(polygon), *circle_around(polygon), *altitudes_ft
            first_node += len(polygon)
        self._closed_over = cache(self._find_closed)

    def stays(self, flown: Filed, at_any_altitude: bool = False) -> list[Stay]:
        """In order of their start."""
        rows = stays(self._nodes, self._volumes, *flown, at_any_altitude).tolist()
        return sorted(Stay(start_s, end_s, int(member)) for member, start_s, end_s in rows)

    def contain(self, point: Vector, altitude_ft: float) -> bool:
        """Whether that point is in any of them."""
        return is_in_any(self._nodes, self._volumes, point, altitude_ft)

    @property
    def close_levels(self) -> bool:
        """Can a level of the region be closed to a flight by where it is?"""
        return self.in_region and not self._alike

    def closures(self, route: TimedRoute, whole: Filed) -> list[Closure]:
        """Along a route, the levels that no member below it would give it."""
        overflights = [each for each in self.stays(whole, at_any_altitude=True) if each.end_s > each.start_s]
        by_rule = any(self.sectors[each.member].level_rule != "any" for each in overflights)
        edges_s = {time_s for each in overflights for time_s in (each.start_s, each.end_s)}
        if by_rule:
            edges_s.update(route.times_s.tolist())
        closures: list[Closure] = []
        for start_s, end_s in pairwise(sorted(edges_s)):
            middle_s = (start_s + end_s) / 2
            over = tuple(each.member for each in overflights if each.start_s < middle_s < each.end_s)
            track_deg = route.tracks_deg[route.times_s[1:-1].searchsorted(middle_s)] if by_rule else 0.0
            eastbound = tuple(
                by_rule and bool(is_eastbound(self.sectors[member], track_deg)) for member in over
            )
            if over and (closed := self._closed_over(over, eastbound)) is not None:
                joins = closures and closures[-1].levels is closed and closures[-1].end_s == start_s
                closures.append(Closure(closures.pop().start_s if joins else start_s, end_s, closed, over))
        return closures

    def _find_closed(self, members: tuple[int, ...], eastbound: tuple[bool, ...]) -> Mask | None:
        closed = np.ones(len(self._levels), bool)
        for index, is_east in zip(members, eastbound, strict=True):
            member = self.sectors[index]
            suits = member.level_rule == "any" or for_eastbound(self._levels) == is_east
            closed &= ~(np.isin(self._levels, member.levels) & suits)
        return closed if closed.any() else None

    def crossings(self, flown: Filed, entry_s: float, exit_s: float, delay_s: float) -> tuple[Crossing, ...]:
        """A flight stays in a member until it leaves it, even where another overlaps."""
        inside = [each for each in self.stays(flown) if each.end_s >= entry_s and each.start_s <= exit_s]
        chosen: list[Stay] = []
        time_s = entry_s
        while ahead := [
            each for each in inside if min(each.end_s, exit_s) - max(each.start_s, time_s) >= LEAST_STAY_S
        ]:
            begun = [each for each in ahead if each.start_s <= max(ahead[0].start_s, time_s) + LEAST_STAY_S]
            start_s, end_s, member = max(begun, key=lambda each: each.end_s)
            if start_s <= time_s + SEAM_S and chosen and chosen[-1].member == member:
                start_s = chosen.pop().start_s
            elif start_s <= time_s + SEAM_S or not chosen:
                start_s = time_s
            chosen.append(Stay(start_s, time_s := round(end_s, 3), member))
        # A route that only skirts the region still gets one crossing.
        chosen = chosen or inside[:1]
        if chosen:
            last = chosen.pop()
            chosen.append(Stay(last.start_s if chosen else entry_s, exit_s, last.member))
        return tuple(self._crossing(each, flown.profile, delay_s) for each in chosen)

    def _crossing(self, stay: Stay, profile: Floats, delay_s: float) -> Crossing:
        return Crossing(
            sector=self.sectors[stay.member].id,
            entry_time=datetime.fromtimestamp(stay.start_s + delay_s, UTC),
            exit_time=datetime.fromtimestamp(stay.end_s + delay_s, UTC),
            entry_altitude_ft=round(altitudes_at(profile, stay.start_s)[0], 1),
            exit_altitude_ft=round(altitudes_at(profile, stay.end_s)[0], 1),
        )
