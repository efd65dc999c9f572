"""A flight's *way*: what it will fly but for its manoeuvres, made afresh from its plan and its track.

Until a report shows otherwise, that is the filed route. A way is never made from an earlier one.
"""

import math
from datetime import UTC, datetime
from typing import Final, NamedTuple

import numpy as np

from cdstream.airspace.filed import coordinates_at
from cdstream.airspace.globe import globe_of
from cdstream.airspace.ground import Ground, TimedRoute
from cdstream.airspace.manoeuvres import Rates
from cdstream.airspace.prediction.hearing import ALTITUDE_TOLERANCE_FT
from cdstream.airspace.prediction.locating import Abeam, abeam
from cdstream.planner.following import ground_ways, profiles
from cdstream.planner.following.filing import Filing
from cdstream.planner.following.ground_ways import LEAST_LEG_S, ON_ROUTE_NMI, GroundWay
from cdstream.planner.following.profiles import Height, Profile
from cdstream.planner.following.track import Fix, Track
from cdstream.wire.events import Waypoint
from cdstream.wire.values import unchecked

# With less than this left of its route, an aircraft is past the end of it.
LEAST_LEFT_S: Final = 5.0


class Way(NamedTuple):
    """Each point has its time and altitude."""

    points: tuple[Waypoint, ...]
    filed: tuple[Waypoint, ...] | None = None
    """What was filed from the aircraft's place on, if that is not the same."""
    words: str = ""
    """What an instruction must say of it, so that nothing is assumed in silence."""
    off_route: bool = False
    """It follows no route, and only goes straight on."""
    guessed_ft: float | None = None
    """The end of a climb or descent, where that is only a guess."""


class UnderWay(NamedTuple):
    """What the manoeuvres that an aircraft is flying mean for its way."""

    rejoin_s: float | None = None
    """The filed time at which a detour ends."""
    rejoin_in_s: float | None = None
    """How long it takes to get there, if that is fixed."""
    held_ft: float | None = None
    """The level of a strategic level change."""
    height: Height | None = None
    """Where it would be without a tactical one."""


def place_on(filing: Filing, track: Track, late_s: float) -> Abeam:
    """Where along the filed route the aircraft is. It is thought to be about that late."""
    fix, globe = track.last, globe_of(filing.ground)
    return abeam(globe, filing.whole.legs, fix.point, track.velocity, track.measured_s, fix.time_s - late_s)


def way_of(
    filing: Filing, track: Track, place: Abeam, is_inside: bool, under_way: UnderWay, rates: Rates
) -> Way:
    """Of an aircraft with a flight plan."""
    fix, route = track.last, filing.route
    next_s = float(route.times_s[ground_ways.next_point(filing, place)])
    goal_s = under_way.rejoin_s or _goal_s(filing, track, place, is_inside, next_s)
    if goal_s is None:
        over_ground, words = _straight_on(filing, track, place), "Continue present track."
    else:
        over_ground = ground_ways.direct_to(filing, fix, place.time_s, goal_s, under_way.rejoin_in_s)
        is_on_route = under_way.rejoin_s or (
            goal_s == next_s and place.off_nmi <= ON_ROUTE_NMI + place.swing_nmi
        )
        words = "" if is_on_route else proceeding(filing, goal_s)

    end_s, as_filed = float(over_ground.times_s[-1]), _filed_profile(filing, over_ground)
    filed: Profile | None = as_filed
    if goal_s is None:
        is_past_end = place.time_s > route.times_s[-1] - LEAST_LEFT_S
        filed = None if is_past_end else profiles.until_it_levels(_shifted_profile(filing, fix, place), end_s)
    height = under_way.height or height_of(track)
    if under_way.held_ft is not None and filed:
        profile = profiles.under_level_change(height, under_way.held_ft, filed, rates)
    else:
        profile = profiles.as_it_flies(height, filed, rates, end_s)
    is_off_level = abs(profile.altitudes_ft[0] - as_filed.altitudes_ft[0]) > ALTITUDE_TOLERANCE_FT
    is_told_a_level = under_way.held_ft or under_way.height
    if is_off_level and not is_told_a_level and profile.altitudes_ft[0] == profile.altitudes_ft[1]:
        words = f"{words} Maintain {spoken_altitude(profile.altitudes_ft[0])}.".lstrip()

    points = _waypoints(filing.ground, over_ground, profile, filing)
    is_as_filed = goal_s == next_s and profile is as_filed and under_way.rejoin_in_s is None
    filed_points = None if is_as_filed else filed_from(filing, fix, place)
    return Way(points, filed_points, words, goal_s is None, profile.guessed_ft)


def way_without_plan(ground: Ground, track: Track, height: Height | None) -> Way:
    """Of an aircraft whose speed and direction are known."""
    over_ground = ground_ways.straight_on(ground, track.last, track.track_deg, track.speed_kt)
    profile = profiles.as_it_flies(
        height or height_of(track), None, Rates(0.0, 0.0), float(over_ground.times_s[-1])
    )
    return Way(_waypoints(ground, over_ground, profile, None), off_route=True, guessed_ft=profile.guessed_ft)


def way_put_off(filing: Filing, later_s: float) -> Way:
    """Of an aircraft that has yet to leave."""
    route = filing.route
    over_ground = GroundWay(route.times_s + later_s, route.coordinates, route.times_s)
    return Way(_waypoints(filing.ground, over_ground, _filed_profile(filing, over_ground), filing))


def filed_from(filing: Filing, fix: Fix, place: Abeam) -> tuple[Waypoint, ...]:
    """The aircraft's place and the filed points ahead of it, all at the filed altitudes.

    Past them, the last leg.
    """
    route = filing.route
    if place.time_s > route.times_s[-1] - LEAST_LEFT_S:
        late_s = round(fix.time_s - place.time_s, 3)
        over_ground = GroundWay(route.times_s[-2:] + late_s, route.coordinates[-2:], route.times_s[-2:])
    else:
        next_s = float(route.times_s[ground_ways.next_point(filing, place)])
        over_ground = ground_ways.direct_to(filing, fix, place.time_s, next_s)
    return _waypoints(filing.ground, over_ground, _filed_profile(filing, over_ground), filing)


def height_of(track: Track) -> Height:
    return Height(
        track.last.time_s,
        track.last.altitude_ft,
        0.0 if track.has_levelled else track.climb_ft_s,
        track.selected_ft,
    )


def proceeding(filing: Filing, goal_s: float) -> str:
    """The instruction to go direct to where the route is at that filed time."""
    route, nearest = filing.route, int(abs(filing.route.times_s - goal_s).argmin())
    name = filing.points[nearest].name if abs(route.times_s[nearest] - goal_s) < LEAST_LEG_S else None
    first, second = coordinates_at(filing.ground, route, np.array([goal_s]))[0].tolist()
    return f"Proceed direct to {name or spoken_position((first, second), filing.ground.geographic)}."


def spoken_position(coordinates: tuple[float, float], geographic: bool) -> str:
    first, second = coordinates
    if not geographic:
        return f"({first:z.1f}, {second:z.1f})"
    (lat_deg, lat_min), (lon_deg, lon_min) = (
        divmod(round(600 * abs(each)) / 10, 60) for each in (second, first)
    )
    return f"{lat_deg:02.0f}{lat_min:04.1f}{'NS'[second < 0]} {lon_deg:03.0f}{lon_min:04.1f}{'EW'[first < 0]}"


def spoken_altitude(altitude_ft: float) -> str:
    """Only whole levels are read out as such."""
    if altitude_ft % 1000:
        return "present altitude"
    return f"flight level {round(altitude_ft / 100):03d}"


def _goal_s(filing: Filing, track: Track, place: Abeam, is_inside: bool, next_s: float) -> float | None:
    """The filed time of the point that it makes for; None if it makes for none."""
    times_s = filing.route.times_s
    if place.time_s > times_s[-1] - LEAST_LEFT_S:
        return None
    if not track.has_velocity or ground_ways.is_along(place) or (place.time_s < times_s[0] and not is_inside):
        return next_s
    point = ground_ways.point_headed_for(filing, place, track)
    return None if point is None else float(times_s[point])


def _straight_on(filing: Filing, track: Track, place: Abeam) -> GroundWay:
    """If its motion is not known, it goes on as its last leg did."""
    if track.has_velocity:
        return ground_ways.straight_on(
            filing.ground, track.last, track.track_deg, track.speed_kt, place.time_s
        )
    before, last = (point.coordinates for point in filing.points[-2:])
    track_deg, speed_kt = filing.ground.course(last, before)[0] + 180, 3600 * filing.speeds_nmi_s[-1]
    return ground_ways.straight_on(filing.ground, track.last, track_deg, speed_kt, place.time_s)


def _filed_profile(filing: Filing, over_ground: GroundWay) -> Profile:
    route = filing.route
    return Profile(
        over_ground.times_s, np.interp(over_ground.filed_times_s, route.times_s, route.altitudes_ft)
    )


def _shifted_profile(filing: Filing, fix: Fix, place: Abeam) -> Profile:
    route = filing.route
    filed_s = np.append(place.time_s, route.times_s[route.times_s > place.time_s + LEAST_LEG_S])
    return Profile(
        filed_s + (fix.time_s - place.time_s), np.interp(filed_s, route.times_s, route.altitudes_ft)
    )


def _waypoints(
    ground: Ground, over_ground: GroundWay, profile: Profile, filing: Filing | None
) -> tuple[Waypoint, ...]:
    """With a point at each turn and at each change in the rate of climb."""
    times_s, places, corners_s = over_ground.times_s, over_ground.coordinates, profile.times_s
    if corners_s is not times_s:
        apart = np.abs(corners_s[:, None] - times_s).min(axis=1) > LEAST_LEG_S
        apart &= (np.diff(corners_s, prepend=-math.inf) > LEAST_LEG_S) & (corners_s < times_s[-1])
        if apart.any():
            legs = TimedRoute(times_s, places, np.empty(0), *ground.courses(places[:-1], places[1:]))
            places = np.concatenate([places, coordinates_at(ground, legs, corners_s[apart]).round(7)])
            times_s = np.concatenate([times_s, corners_s[apart]])
    feet = np.interp(times_s, corners_s, profile.altitudes_ft).round(2).tolist()
    names = {point.coordinates: point.name for point in filing.points if point.name} if filing else {}
    first, second = ("lon", "lat") if ground.geographic else ("x", "y")
    return tuple(
        unchecked(
            Waypoint,
            {
                first: a,
                second: b,
                "time": datetime.fromtimestamp(time_s, UTC),
                "altitude_ft": altitude_ft,
                "name": names.get((a, b)),
            },
        )
        for time_s, (a, b), altitude_ft in sorted(zip(times_s.tolist(), places.tolist(), feet, strict=True))
    )
