"""The route of a flight plan, as it was filed."""

import math
from collections.abc import Sequence
from typing import Final

import numpy as np
from numpy.typing import ArrayLike

from cdstream.verify.geometry.surface import Earth, Flat, Floats, Surface
from cdstream.verify.geometry.tracks import LENGTH, direct_tracks, places
from cdstream.wire.events import Waypoint
from cdstream.wire.route_clearances import RouteClearance

# How far a point of `filed` may be from the flight plan's: seconds, two coordinates and feet.
_SAME_POINT: Final = np.array([0.002, 1e-6, 1e-6, 0.01])


def points_of(route: Sequence[Waypoint], speed_kt: float | None = None) -> Floats:
    """A row of time, two coordinates and altitude for each point; NaN for what cannot be filled in."""
    rows: list[tuple[float, float, float, float]] = []
    time_s = altitude_ft = math.nan
    for point in route:
        place = point.coordinates
        if point.time:
            time_s = point.time.timestamp()
        elif rows and speed_kt:
            surface = Flat if point.lat is None else Earth
            time_s += 3600 * float(surface.measure(rows[-1][1:3], place)[1]) / speed_kt
        else:
            time_s = math.nan
        if point.altitude_ft is not None:
            altitude_ft = point.altitude_ft
        elif point.level is not None:
            altitude_ft = 100.0 * point.level
        speed_kt = point.speed_kt or speed_kt
        rows.append((time_s, *place, altitude_ft))
    return np.array(rows)


def way_of(message: RouteClearance) -> Floats:
    """The points on which its manoeuvres are made."""
    return points_of(message.expected or message.filed)


def can_be_flown(points: Floats) -> bool:
    """Whether there are two or more, each later than the one before and in another place."""
    if len(points) < 2 or not np.isfinite(points).all():
        return False
    steps = points[1:] - points[:-1]
    return bool((steps[:, 0] > 0).all() and steps[:, 1:3].any(axis=1).all())


def is_part_of(part: Floats, whole: Floats) -> bool:
    """Whether these points follow each other in the whole route too."""
    first = np.searchsorted(whole[:, 0], part[0, 0] - _SAME_POINT[0])
    same = whole[first : first + len(part)]
    return len(same) == len(part) and bool((np.abs(same - part) <= _SAME_POINT).all())


class Route:
    """A filed route in time. Its times include the delay, as those of a clearance do."""

    def __init__(self, surface: Surface, points: Floats, delay_s: float = 0.0) -> None:
        self.surface = surface
        self.points = points + np.array([delay_s, 0, 0, 0]) if delay_s else points
        self.times_s, self.altitudes_ft = self.points[:, 0], self.points[:, 3]
        self.tracks = direct_tracks(surface, self.points[:-1], self.points[1:])
        self.along_nmi = np.concatenate([[0.0], self.tracks[:, LENGTH].cumsum()])

    @property
    def speeds_kt(self) -> Floats:
        """Of each leg."""
        return 3600 * self.tracks[:, LENGTH] / np.diff(self.times_s)

    def nearest(self, place: ArrayLike) -> tuple[float, float]:
        """When it passes nearest to a place, and how near."""
        times_s, off_nmi = abeam_of_steps(self.surface, place, self.times_s, self.points[:, 1:3].T)
        return float(times_s[off_nmi.argmin()]), float(off_nmi.min())

    def places_at(self, times_s: Floats) -> Floats:
        legs = self.times_s[1:-1].searchsorted(times_s)
        return places(self.surface, self.tracks[legs].T, times_s)

    def altitudes_at(self, times_s: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(times_s), self.times_s, self.altitudes_ft))

    def length_nmi(self, from_s: float, to_s: float) -> float:
        first_nmi, last_nmi = np.interp([from_s, to_s], self.times_s, self.along_nmi)
        return float(last_nmi - first_nmi)

    def legs_between(self, from_s: float, to_s: float) -> slice:
        """The legs that are flown in this time. The first and the last go on for ever."""
        turns_s = self.times_s[1:-1]
        first = int(turns_s.searchsorted(from_s, "right"))
        return slice(first, max(int(turns_s.searchsorted(to_s)), first) + 1)

    def profile(self, from_s: float, to_s: float) -> Floats:
        """Rows of time and altitude. Beyond its ends, the route climbs on as it does there."""
        legs = self.legs_between(from_s, to_s)
        rows = self.points[legs.start : legs.stop + 1, ::3].copy()
        rows[0, 1] = _on_line(from_s, self.times_s, self.altitudes_ft)
        rows[-1, 1] = _on_line(to_s, self.times_s, self.altitudes_ft)
        rows[0, 0], rows[-1, 0] = from_s, to_s
        return rows

    def time_beyond(self, time_s: float, distance_nmi: float) -> float:
        """When the flight is this much further along than at `time_s`, flying straight on at the ends."""
        reached_nmi = _on_line(time_s, self.times_s, self.along_nmi) + distance_nmi
        return _on_line(reached_nmi, self.along_nmi, self.times_s) if distance_nmi else time_s


def abeam_of_steps(
    surface: Surface, place: ArrayLike, times_s: Floats, corners: Floats
) -> tuple[Floats, Floats]:
    """For each straight step between these corners: when it is nearest to the place, and how near."""
    around = Flat.reach((0.0, 0.0), *surface.measure(place, corners))
    starts, steps = around[:, :-1], np.diff(around)
    shares = np.clip(-(starts * steps).sum(axis=0) / np.maximum((steps**2).sum(axis=0), 1e-18), 0, 1)
    return times_s[:-1] + shares * np.diff(times_s), np.hypot(*(starts + shares * steps))


def _on_line(x: float, xs: Floats, ys: Floats) -> float:
    """Interpolates, and beyond the ends extrapolates."""
    first = int(xs[1:-1].searchsorted(x))
    (x0, x1), (y0, y1) = xs[first : first + 2].tolist(), ys[first : first + 2].tolist()
    return float(y0 + (x - x0) * (y1 - y0) / max(x1 - x0, 1e-12))
