"""Holds the profile of a route clearance against the filed one."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Final

import numpy as np

from cdstream.verify.clearances.levels import LevelsAlong
from cdstream.verify.clearances.limits import Limits
from cdstream.verify.faults import Finding, stamp
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.filed_routes import Route
from cdstream.verify.geometry.least_distance import ROUNDING_FT
from cdstream.verify.geometry.surface import Floats
from cdstream.verify.geometry.trajectories import Trajectory
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.events import MIN_VERTICAL_FPM

# Both profiles may be rounded to the foot.
ON_PROFILE_FT: Final = 2 * ROUNDING_FT


class Profile:
    """A published profile beside the filed one."""

    def __init__(self, rows: Floats, route: Route, filed: Trajectory) -> None:
        self._times_s, self._altitudes_ft = rows.T
        self._route, self._filed = route, filed

    def altitudes_at(self, times_s: Floats) -> Floats:
        return np.asarray(np.interp(times_s, self._times_s, self._altitudes_ft))

    def check_outside(self, level_changes_s: Sequence[tuple[float, float]]) -> Iterator[Finding]:
        """That it spans the flight, and is as filed but for these times."""
        entry_s, exit_s = self._filed.entry_s, self._filed.exit_s
        if max(abs(self._times_s[0] - entry_s), abs(self._times_s[-1] - exit_s)) > ROUNDING_S:
            yield "profile", "its profile does not run from entry_time to exit_time"
        bounds_s = [entry_s, *(time_s for span_s in level_changes_s for time_s in span_s), exit_s]
        for from_s, to_s in zip(bounds_s[::2], bounds_s[1::2], strict=True):
            times_s, off_ft = self._off_filed(from_s, to_s)
            worst = np.abs(off_ft).argmax()
            if abs(off_ft[worst]) > ON_PROFILE_FT:
                where = f"{off_ft[worst]:+,.0f} ft off the filed profile at {stamp(times_s[worst])}"
                yield "profile", f"it is {where}, outside any level change"
                return

    def minutes_by_1000_ft(self, from_s: float, to_s: float) -> float:
        """The area between the two profiles."""
        times_s, off_ft = self._off_filed(from_s, to_s)
        first, last = np.abs(off_ft[:-1]), np.abs(off_ft[1:])
        crossing = off_ft[:-1] * off_ft[1:] < 0
        # Where they cross, the trapezium becomes two triangles.
        triangles_ft = (first**2 + last**2) / np.maximum(first + last, 1e-9)
        twice_mean_ft = np.where(crossing, triangles_ft, first + last)
        return float(twice_mean_ft @ np.diff(times_s)) / 2 / 60_000

    def stretches_off(self, from_s: float, to_s: float) -> Iterator[tuple[float, float, float, float]]:
        """The start, end, and first and last altitude of each part at one rate that is not as filed."""
        between = (self._times_s > from_s + ROUNDING_S) & (self._times_s < to_s - ROUNDING_S)
        for start_s, end_s in pairwise([from_s, *self._times_s[between].tolist(), to_s]):
            if np.abs(self._off_filed(start_s, end_s)[1]).max() > ON_PROFILE_FT:
                first_ft, last_ft = self.altitudes_at(np.array([start_s, end_s])).tolist()
                yield start_s, end_s, first_ft, last_ft

    def check_level_change(
        self, from_s: float, to_s: float, limits: Limits, airspace: Airspace
    ) -> Iterator[Finding]:
        sector = airspace.sector
        filed_ft = self._route.profile(self._filed.entry_s, self._filed.exit_s)[:, 1]
        highest_ft, lowest_ft = (
            min(limits.ceiling_ft, 100 * sector.levels[-1]),
            min(100 * sector.levels[0], filed_ft.min()),
        )
        for start_s, end_s, first_ft, last_ft in self.stretches_off(from_s, to_s):
            change_ft, minutes = abs(last_ft - first_ft), (end_s - start_s) / 60
            verb = "descends" if last_ft < first_ft else "climbs"
            limit_fpm = limits.descent_fpm if last_ft < first_ft else limits.climb_fpm_at(last_ft)
            # It may be above the limit by itself.
            is_sent_up = last_ft > self._route.profile(from_s, to_s)[:, 1].max() + ON_PROFILE_FT
            moves = f"{verb} at {change_ft / minutes:,.0f} ft a minute"
            if is_sent_up and last_ft > highest_ft + ROUNDING_FT:
                yield "profile", f"it goes up to {last_ft:,.0f} ft; the limit is {highest_ft:,.0f} ft"
            elif min(first_ft, last_ft) < lowest_ft - ROUNDING_FT:
                yield "profile", f"it goes down to {min(first_ft, last_ft):,.0f} ft, below the lowest level"
            elif change_ft <= ROUNDING_FT and minutes * MIN_VERTICAL_FPM > ON_PROFILE_FT:
                yield from self._check_hold(start_s, end_s, first_ft, airspace)
            elif change_ft > limit_fpm * minutes + ON_PROFILE_FT:
                yield "profile", f"it {moves}; the limit is {limit_fpm:,.0f}"
            elif change_ft < MIN_VERTICAL_FPM * minutes - ON_PROFILE_FT:
                yield "profile", f"it {moves}; the least is {MIN_VERTICAL_FPM}"

    def held_s(self, level: int, from_s: float, to_s: float) -> float:
        """The longest stay at that level that reaches into this period. One up to the exit is endless."""
        there = np.abs(self._altitudes_ft - 100 * level) <= ROUNDING_FT
        first, last = np.flatnonzero(np.diff(there, prepend=False, append=False)).reshape(-1, 2).T
        first_s, last_s = self._times_s[first], np.append(self._times_s[:-1], np.inf)[last - 1]
        within = (first_s <= to_s + ROUNDING_S) & (last_s >= from_s - ROUNDING_S)
        return float((last_s - first_s)[within].max(initial=0.0))

    def _check_hold(
        self, from_s: float, to_s: float, altitude_ft: float, airspace: Airspace
    ) -> Iterator[Finding]:
        level = round(altitude_ft / 100)
        if level not in airspace.sector.levels or abs(altitude_ft - 100 * level) > ROUNDING_FT:
            yield "level", f"it holds {altitude_ft:,.0f} ft, which is not a level of the sector"
            return
        held_s = from_s + ROUNDING_S, to_s - ROUNDING_S
        yield from LevelsAlong(self._filed, *held_s, airspace).check(level)

    def _off_filed(self, from_s: float, to_s: float) -> tuple[Floats, Floats]:
        """How far above the filed profile it is, at these two times and at each corner of either between."""
        corners_s = np.concatenate([self._times_s, self._route.times_s])
        times_s = np.sort(np.append(corners_s[(corners_s > from_s) & (corners_s < to_s)], [from_s, to_s]))
        return times_s, self.altitudes_at(times_s) - self._route.altitudes_at(times_s)
