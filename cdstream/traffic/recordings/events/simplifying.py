"""From the many reports of a track to the few waypoints of a route."""

from bisect import bisect_left, bisect_right
from itertools import pairwise
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdstream.airspace.ground import GEOD, METRES_PER_NMI, Floats
from cdstream.traffic.levels import SNAP_FT
from cdstream.traffic.recordings.steps import MAX_RECORDED_KT
from cdstream.wire.events import MAX_WAYPOINTS

# A tenth of radar separation, and just above the noise in ADS-B.
TOLERANCE_NMI: Final = 0.5
TOLERANCE_FT: Final = 150.0
# Report times are a second or two off, which over a shorter leg would make speeds wrong by over a tenth.
MIN_LEG_S: Final = 20.0
# About an airliner's emergency descent. In a recording, anything steeper is nearly always a wrong altitude.
MAX_CLIMB_FPM: Final = 7000.0

# The slowest climb that controllers accept, 500 ft a minute, passes a level in half this time.
_SURELY_LEVEL_S: Final = 96.0
# A running median of five takes out blips of one or two reports, but only where reports are close together.
_MEDIAN_REPORTS: Final = 5
_MEDIAN_WITHIN_S: Final = 60.0
# No aircraft changes its speed by this share for so short a time, but a late timestamp makes it seem to.
_SPURT_SHARE: Final = 0.12
_LONGEST_SPURT_S: Final = 90.0
# How much may be cut off each end of a track as stale.
_MOST_TRIMMED_S: Final = 30.0


class Route(NamedTuple):
    """The waypoints that stand for a track."""

    points: Floats
    """A row for each waypoint: time in seconds, longitude, latitude and feet."""
    within_tolerance: bool


class Track(NamedTuple):
    """Reports in time order."""

    times_s: Floats
    lons: Floats
    lats: Floats
    altitudes_ft: Floats
    least_speeds_kt: Floats
    level_flight: NDArray[np.bool_]
    """Whether the step to the next report is flown level."""

    def between(self, first: int, last: int) -> "Track":
        return Track._make(column[first : last + 1] for column in self)

    def errors(self, first: int, last: int) -> Floats:
        """For each report from `first` to `last`, how far one leg between these is from it, in tolerances."""
        if last - first < 2:
            return np.zeros(2)
        rows = slice(first, last + 1)
        shares = (self.times_s[rows] - self.times_s[first]) / (self.times_s[last] - self.times_s[first])
        bearing_deg, metres = self._course(first, last)
        lon, lat, bearing = np.outer([self.lons[first], self.lats[first], bearing_deg], np.ones(len(shares)))
        lons, lats, _ = GEOD.fwd(lon, lat, bearing, metres * shares)
        off_nmi = GEOD.inv(lons, lats, self.lons[rows], self.lats[rows])[2] / METRES_PER_NMI
        feet = self.altitudes_ft[rows]
        off_ft = np.abs(feet - feet[0] - shares * (feet[-1] - feet[0]))
        return np.asarray(np.maximum(off_nmi / TOLERANCE_NMI, off_ft / TOLERANCE_FT))

    def can_fly(self, first: int, last: int) -> bool:
        taken_s = self.times_s[last] - self.times_s[first]
        climb_fpm = abs(self.altitudes_ft[last] - self.altitudes_ft[first]) / taken_s * 60
        least_kt = (self.least_speeds_kt[first] + self.least_speeds_kt[last]) / 2
        possible = least_kt <= self._speed_kt(first, last) <= MAX_RECORDED_KT and climb_fpm <= MAX_CLIMB_FPM
        return bool(possible) and not self.is_spurt(first, last)

    def is_spurt(self, first: int, last: int) -> bool:
        """Whether a short leg is much faster or slower than the minutes around it."""
        first_s, last_s = self.times_s[first], self.times_s[last]
        if last_s - first_s > _LONGEST_SPURT_S:
            return False
        around_s = np.arange(first_s - _LONGEST_SPURT_S, last_s + _LONGEST_SPURT_S, MIN_LEG_S)
        rows = sorted({first, last, *np.searchsorted(self.times_s[:-1], around_s).tolist()})
        speeds_kt = np.array([self._speed_kt(*step) for step in pairwise(rows)])
        # Step by step, because the chord of a tight turn is slow without being wrong.
        own = slice(rows.index(first), rows.index(last))
        own_kt = np.average(speeds_kt[own], weights=np.diff(self.times_s[rows])[own])
        return bool(abs(own_kt / np.median(speeds_kt).clip(min=1) - 1) > _SPURT_SHARE)

    def _speed_kt(self, first: int, last: int) -> float:
        return float(
            self._course(first, last)[1] / METRES_PER_NMI / (self.times_s[last] - self.times_s[first]) * 3600
        )

    def _course(self, first: int, last: int) -> tuple[float, float]:
        lons, lats = self.lons, self.lats
        bearing_deg, _, metres = GEOD.inv(
            lons.item(first), lats.item(first), lons.item(last), lats.item(last)
        )
        return bearing_deg, metres


def simplified(track: Track, levels_ft: Floats) -> Route | None:
    """None if no route that can be flown runs along the track."""
    track, spells = _snapped(_trimmed(track), levels_ft)
    # The ends of level flight are kept, or a long leg could slope by the tolerance towards the next level.
    kept, tolerance = _refined(track, _spell_ends(track.times_s.tolist(), spells), 1), 1
    while len(kept) > MAX_WAYPOINTS:
        tolerance *= 2
        kept = _refined(track, [0, len(track.times_s) - 1], tolerance)
    # A leg that cannot be flown loses one of its ends: the one that the route misses least.
    leg = 0
    while leg < len(kept) - 1:
        if track.can_fly(kept[leg], kept[leg + 1]):
            leg += 1
            continue
        inner = [index for index in (leg, leg + 1) if 0 < index < len(kept) - 1]
        if not inner:
            return None
        del kept[min(inner, key=lambda index: track.errors(kept[index - 1], kept[index + 1]).max())]
        leg = max(leg - 1, 0)
    points = np.column_stack(
        [track.times_s.round(3), track.lons.round(6), track.lats.round(6), track.altitudes_ft]
    )
    return Route(points[kept], all(track.errors(*leg).max() <= 1 for leg in pairwise(kept)))


def _trimmed(track: Track) -> Track:
    """Without stale reports at its ends. At the edge of a receiver's range, old positions get new times."""
    times_s = track.times_s.tolist()
    first, last = 0, len(times_s) - 1
    if times_s[-1] - times_s[0] < 4 * _MOST_TRIMMED_S:
        return track
    while times_s[first + 1] - times_s[0] <= _MOST_TRIMMED_S:
        if not track.is_spurt(first, bisect_left(times_s, times_s[first] + MIN_LEG_S / 2)):
            break
        first += 1
    while times_s[-1] - times_s[last - 1] <= _MOST_TRIMMED_S:
        if not track.is_spurt(bisect_right(times_s, times_s[last] - MIN_LEG_S / 2) - 1, last):
            break
        last -= 1
    return track.between(first, last)


def _snapped(track: Track, levels_ft: Floats) -> tuple[Track, list[tuple[int, int]]]:
    """The track without blips in altitude and with level flight on its level; and each spell of that."""
    times_s, altitudes_ft = track.times_s, track.altitudes_ft.round()
    if len(times_s) >= _MEDIAN_REPORTS:
        windows = np.lib.stride_tricks.sliding_window_view(altitudes_ft, _MEDIAN_REPORTS)
        close = times_s[_MEDIAN_REPORTS - 1 :] - times_s[: 1 - _MEDIAN_REPORTS] <= _MEDIAN_WITHIN_S
        altitudes_ft[_MEDIAN_REPORTS // 2 : -(_MEDIAN_REPORTS // 2)][close] = np.median(
            windows[close], axis=1
        )
    nearest_ft = levels_ft[np.searchsorted((levels_ft[:-1] + levels_ft[1:]) / 2, altitudes_ft)]
    on_level = np.where(np.abs(altitudes_ft - nearest_ft) <= SNAP_FT, nearest_ft, np.nan)
    cuts = [0, *(np.flatnonzero(on_level[1:] != on_level[:-1]) + 1).tolist(), len(times_s)]
    spells = [
        (first, end - 1)
        for first, end in pairwise(cuts)
        if end - first > 1
        and (
            track.level_flight[first : end - 1].any() or times_s[end - 1] - times_s[first] >= _SURELY_LEVEL_S
        )
    ]
    for first, last in spells:
        altitudes_ft[first : last + 1] = on_level[first]
    return track._replace(altitudes_ft=altitudes_ft), spells


def _spell_ends(times_s: list[float], spells: list[tuple[int, int]]) -> list[int]:
    """The rows at which the track and each spell of level flight start and end.

    An end that would make too short a leg is moved into its spell.
    """
    kept, end = [0], len(times_s) - 1
    for first, last in spells:
        if first != kept[-1]:
            first = max(first, bisect_left(times_s, times_s[kept[-1]] + MIN_LEG_S))
        if last != end:
            last = min(last, bisect_right(times_s, times_s[end] - MIN_LEG_S) - 1)
        if first < last and times_s[last] - times_s[first] >= MIN_LEG_S:
            kept += [first, last]
    return sorted({*kept, end})


def _refined(track: Track, fixed: list[int], tolerance: float) -> list[int]:
    """Douglas and Peucker's method, with each report compared to the leg at the report's own time."""
    kept, legs = set(fixed), list(pairwise(fixed))
    while legs:
        first, last = legs.pop()
        times_s = track.times_s[first : last + 1]
        eligible = (times_s >= times_s[0] + MIN_LEG_S) & (times_s <= times_s[-1] - MIN_LEG_S)
        if eligible.any() and (errors := track.errors(first, last) * eligible).max() > tolerance:
            kept.add(worst := first + int(errors.argmax()))
            legs += [(first, worst), (worst, last)]
    return sorted(kept)
