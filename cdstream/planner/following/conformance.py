"""Where a position report lies along a clearance, and the route that goes on from there."""

import math
from datetime import UTC, datetime
from typing import Final, NamedTuple

import numpy as np

from cdstream.airspace.filed import Filed, coordinates_at
from cdstream.airspace.globe import globe_of
from cdstream.airspace.ground import Coordinates, Floats, Ground, TimedRoute
from cdstream.airspace.manoeuvres import DETOUR, LEVEL_CHANGE, Manoeuvre, Rates, rejoin_time_s
from cdstream.airspace.tracking import nearest_time_s
from cdstream.airspace.trajectories import ALTITUDE, altitudes_at, altitudes_during
from cdstream.solver.board.drafts import GAP_S
from cdstream.wire.events import MIN_VERTICAL_FPM, Waypoint
from cdstream.wire.routes import MIN_LEG_NMI

# ICAO Doc 4444, 8.5.5.2.1: in RVSM airspace an aircraft within 200 ft of a level occupies it.
ALTITUDE_TOLERANCE_FT: Final = 200.0
# A climb or descent that is due within this long explains an altitude that is off in its direction. A choice.
EARLY_S: Final = 180.0
# Points of the new route are at least this far apart.
LEAST_LEG_S: Final = 2.0
# A manoeuvre with less than this left is over.
LEAST_MANOEUVRE_S: Final = 10.0
# What is left of a detour is flown direct if its angle rounds to no tenth of a degree.
LEAST_ANGLE_TENTHS: Final = 0.5


class Report(NamedTuple):
    """Where an aircraft says that it was, and when."""

    time_s: float
    coordinates: Coordinates
    altitude_ft: float


class Progress(NamedTuple):
    """Where a report lies along a flight's legs."""

    route_s: float
    """When the route, without its delay, passes nearest to it."""
    off_nmi: float


def progress_of(
    ground: Ground, flown: Filed, report: Report, delay_s: float, within_s: float = math.inf
) -> Progress:
    return Progress(
        *nearest_time_s(globe_of(ground), flown.legs, *report.coordinates, report.time_s - delay_s, within_s)
    )


def is_at_altitude(flown: Filed, report: Report, route_s: float, climb_uncertainty_s: float) -> bool:
    low_ft, high_ft = altitudes_during(
        flown.profile, route_s - climb_uncertainty_s, route_s + climb_uncertainty_s
    )
    return low_ft - ALTITUDE_TOLERANCE_FT <= report.altitude_ft <= high_ft + ALTITUDE_TOLERANCE_FT


class Resumed:
    """The rest of a route from a report: at the filed speeds, and with its manoeuvres moved along with it."""

    def __init__(
        self,
        ground: Ground,
        route: TimedRoute,
        manoeuvres: tuple[Manoeuvre, ...],
        report: Report,
        progress: Progress,
        rates: Rates,
    ) -> None:
        self._ground, self._route, self._report, self._at_s = ground, route, report, progress.route_s
        begun = [each for each in manoeuvres if self._has_begun(each)]
        under_way = {each.kind: each for each in begun if self._is_left(each)}
        self._rejoin_s, self.shift_s = self._rejoining(under_way.get(DETOUR), progress.off_nmi)
        self._over_ground = self._new_legs()
        self._profile = self._new_profile(under_way.get(LEVEL_CHANGE), rates)
        ahead = [each.shifted(self.shift_s) for each in manoeuvres if each not in begun]
        self.manoeuvres = (*filter(None, map(self._rest_of, under_way.values())), *ahead)
        """Their costs, and the ramps of level changes, have yet to be worked out on the new route."""

    def points(self, old: tuple[Waypoint, ...]) -> tuple[Waypoint, ...]:
        """With a point at each turn and at each change in the rate of climb."""
        turns_s, (corners_s, altitudes_ft) = self._over_ground.times_s, self._profile
        apart = np.abs(corners_s[:, None] - turns_s).min(axis=1) > LEAST_LEG_S / 2
        apart &= (np.diff(corners_s, prepend=-math.inf) > LEAST_LEG_S / 2) & (corners_s < turns_s[-1])
        places = [*self._over_ground.coordinates.tolist()]
        if apart.any():
            places += coordinates_at(self._ground, self._over_ground, corners_s[apart]).round(7).tolist()
        times_s = np.concatenate([turns_s, corners_s[apart]])
        feet = np.interp(times_s, corners_s, altitudes_ft).round(2).tolist()
        names = {tuple(point.coordinates): point.name for point in old if point.name}
        keys = ("lon", "lat") if self._ground.geographic else ("x", "y")
        return tuple(
            Waypoint(
                **dict(zip(keys, place, strict=True)),
                time=datetime.fromtimestamp(time_s, UTC),
                altitude_ft=altitude_ft,
                name=names.get(tuple(place)),
            )
            for time_s, place, altitude_ft in sorted(zip(times_s.tolist(), places, feet, strict=True))
        )

    def _has_begun(self, manoeuvre: Manoeuvre) -> bool:
        """A level change may have begun a little early, which its altitude then shows."""
        if manoeuvre.kind == DETOUR or not 0 <= manoeuvre.start_s - self._at_s < EARLY_S:
            return manoeuvre.start_s < self._at_s
        filed_ft = float(np.interp(self._at_s, self._route.times_s, self._route.altitudes_ft))
        towards = math.copysign(1, manoeuvre.altitude_ft - filed_ft)
        leaves_filed = manoeuvre.start_s < manoeuvre.reached_s
        return leaves_filed and towards * (self._report.altitude_ft - filed_ft) > ALTITUDE_TOLERANCE_FT

    def _is_left(self, manoeuvre: Manoeuvre) -> bool:
        """Is enough of it still to come? The way back from a level is an ordinary climb or descent."""
        end_s = manoeuvre.end_s if manoeuvre.kind == DETOUR else manoeuvre.left_s
        return end_s > self._at_s + LEAST_MANOEUVRE_S

    def _rejoining(self, detour: Manoeuvre | None, off_nmi: float) -> tuple[float, float]:
        """The old route's time at the point that it heads for, and how much later it will be there."""
        route, report = self._route, self._report
        if detour:
            return detour.end_s, round(report.time_s - self._at_s, 3)
        leg = int(route.times_s[1:-1].searchsorted(self._at_s, "right"))
        speed_nmi_s = route.lengths_nmi[leg] / (route.times_s[leg + 1] - route.times_s[leg])
        # It does not turn sharply for a point that is almost abeam.
        ahead_s = max(LEAST_LEG_S, 2 * off_nmi / speed_nmi_s)
        point = min(int(route.times_s.searchsorted(self._at_s + ahead_s)), len(route.times_s) - 1)
        first, second = route.coordinates[point].tolist()
        if point > leg + 1:
            # The mean speed of the legs that it cuts across.
            flown_nmi = np.cumsum([0.0, *route.lengths_nmi.tolist()])
            replaced_nmi = flown_nmi[point] - np.interp(self._at_s, route.times_s, flown_nmi)
            speed_nmi_s = replaced_nmi / (route.times_s[point] - max(self._at_s, route.times_s[0]))
        taken_s = self._ground.course(report.coordinates, (first, second))[1] / speed_nmi_s
        return float(route.times_s[point]), round(float(report.time_s + taken_s - route.times_s[point]), 3)

    def _new_legs(self) -> TimedRoute:
        route = self._route
        # A point just after the rejoining one would make a leg too short to be valid. The exit may be
        # only `GAP_S` after a detour, and must stay.
        slowest_nmi_s = (route.lengths_nmi / np.diff(route.times_s)).min()
        later = route.times_s > self._rejoin_s + max(GAP_S / 2, 2 * MIN_LEG_NMI / slowest_nmi_s)
        rejoin = route.coordinates[route.times_s == self._rejoin_s]
        if not len(rejoin):
            rejoin = coordinates_at(self._ground, route, np.array([self._rejoin_s])).round(7)
        places = np.concatenate([[self._report.coordinates], rejoin, route.coordinates[later]])
        times_s = np.concatenate(
            [[self._report.time_s], np.append(self._rejoin_s, route.times_s[later]) + self.shift_s]
        )
        return TimedRoute(times_s, places, np.empty(0), *self._ground.courses(places[:-1], places[1:]))

    def _new_profile(self, held: Manoeuvre | None, rates: Rates) -> tuple[Floats, Floats]:
        """From the reported altitude back to the filed profile, as times and altitudes."""
        now_s, altitude_ft = self._report.time_s, self._report.altitude_ft
        times_s, filed_ft = self._route.times_s + self.shift_s, self._route.altitudes_ft
        run = None if held else _run_at(times_s, filed_ft, now_s, altitude_ft)
        level_ft = held.altitude_ft if held else float(np.interp(now_s, times_s, filed_ft))
        if run is None and abs(altitude_ft - level_ft) <= ALTITUDE_TOLERANCE_FT:
            altitude_ft = level_ft
        # A first level moment keeps the guard from showing a climb that the flight has not made.
        head = [(now_s, altitude_ft), *([(now_s + LEAST_LEG_S, altitude_ft)] if held else [])]
        below = altitude_ft < np.interp(head[-1][0], times_s, filed_ft)
        rate_ft_s = rates.climb_ft_s if below else rates.descent_ft_s
        if run:
            end_s, end_ft, rate_ft_s = run
            if (there_s := now_s + abs(end_ft - altitude_ft) / rate_ft_s) <= end_s + LEAST_LEG_S / 2:
                return _joined([*head, (min(there_s, end_s), end_ft), (end_s, end_ft)], times_s, filed_ft)
            # It is behind, so it heads the same way as the filed profile until that levels off.
            rate_ft_s = max(rate_ft_s, MIN_VERTICAL_FPM / 60)
        profile = np.empty(len(times_s), ALTITUDE)
        profile["time_s"], profile["low_ft"], profile["high_ft"] = times_s, filed_ft, filed_ft
        met_s = rejoin_time_s(profile, altitude_ft, head[-1][0], rate_ft_s, 1)
        if met_s < math.inf:
            return _joined([*head, (met_s, altitudes_at(profile, met_s)[0])], times_s, filed_ft)
        last_ft = altitude_ft + (rate_ft_s if below else -rate_ft_s) * (times_s[-1] - head[-1][0])
        return _joined([*head, (times_s[-1], last_ft)], times_s, filed_ft)

    def _rest_of(self, manoeuvre: Manoeuvre) -> Manoeuvre | None:
        rest = manoeuvre.shifted(self.shift_s)._replace(start_s=self._report.time_s)
        if manoeuvre.kind == LEVEL_CHANGE:
            return rest._replace(reached_s=rest.start_s)
        # The same circle over a shorter chord. What is left of a direct detour is the new route itself.
        angle_tenths = round(
            manoeuvre.angle_tenths * (manoeuvre.end_s - self._at_s) / (manoeuvre.end_s - manoeuvre.start_s), 2
        )
        return rest._replace(angle_tenths=angle_tenths) if abs(angle_tenths) >= LEAST_ANGLE_TENTHS else None


def _run_at(
    times_s: Floats, filed_ft: Floats, now_s: float, altitude_ft: float
) -> tuple[float, float, float] | None:
    """The climb or descent that a flight at this altitude is in: when and where it ends, and its rate."""
    signs = np.sign(np.diff(filed_ft)).tolist()
    first = int(times_s[1:-1].searchsorted(now_s, "right"))
    while not signs[first]:
        if first + 1 == len(signs) or times_s[first + 1] > now_s + EARLY_S:
            return None
        first += 1
    if times_s[first] > now_s and signs[first] * (altitude_ft - filed_ft[first]) <= ALTITUDE_TOLERANCE_FT:
        return None
    last = first + 1
    while last < len(signs) and signs[last] == signs[first]:
        last += 1
    if signs[first] * (filed_ft[last] - altitude_ft) <= 0:
        return None
    return (
        times_s[last],
        filed_ft[last],
        abs(filed_ft[last] - filed_ft[first]) / (times_s[last] - times_s[first]),
    )


def _joined(head: list[tuple[float, float]], times_s: Floats, filed_ft: Floats) -> tuple[Floats, Floats]:
    """These points, and then the filed ones. Those in the middle of level flight are left out."""
    later = times_s > head[-1][0]
    joined_s, joined_ft = np.concatenate([np.transpose(head), [times_s[later], filed_ft[later]]], axis=1)
    level = np.diff(joined_ft) == 0
    needed = ~(np.append(False, level) & np.append(level, False))
    return joined_s[needed], joined_ft[needed]
