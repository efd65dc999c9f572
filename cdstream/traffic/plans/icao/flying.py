"""The times along a path, from its filed speeds and the wind."""

from itertools import pairwise
from typing import Final, NamedTuple

import numpy as np
import shapely

from cdstream.airspace.ground import Floats
from cdstream.traffic.geodesics import Geodesics, in_steps
from cdstream.traffic.plans.flights import FiledRoute
from cdstream.traffic.plans.icao.profile import profile_of
from cdstream.traffic.plans.icao.routing import GroundPath
from cdstream.traffic.plans.weather.atmosphere import speed_of_sound_kt, standard_temperature_k
from cdstream.traffic.plans.weather.wind import Weather, Wind
from cdstream.wire.events import MIN_SPEED_KT
from cdstream.wire.rejections import EventError
from cdstream.wire.routes import MAX_DURATION_H, MIN_LEG_NMI

# Under the spacing of the finest global grids: 0.25° is 15 nmi.
_STEP_NMI: Final = 10.0
# A flight plan has one speed between two points. Points are added until its times are this close.
_TIME_TOLERANCE_S: Final = 1.0
# The pilots' rule: at one indicated airspeed, true airspeed rises by 2% for each 1,000 ft.
_FASTER_PER_FT: Final = 0.02 / 1000
# Times depend on the wind, which depends on the time. Each round cuts the error over tenfold.
_ROUNDS: Final = 4
# Twice round the globe: no flight is as long, and the work stays bounded.
_LONGEST_NMI: Final = 43_200.0


class Flown(NamedTuple):
    """A filed route with its modelled times and altitudes."""

    route: FiledRoute
    share_in_grid: float
    """Of its steps, those for which the wind is known."""


def fly(path: GroundPath, take_off_s: float, wind: Wind | None) -> Flown:
    legs = Geodesics(np.array([fix.coordinates for fix in path.fixes])) if path.fixes[1:] else None
    if legs is None or legs.along_nmi[-1] < MIN_LEG_NMI:
        raise EventError("impossible", "the route ends where it starts, and has no point between", "route")
    if legs.along_nmi[-1] > _LONGEST_NMI:
        detail = (
            f"the route is {legs.along_nmi[-1]:,.0f} nmi long, and would take over {MAX_DURATION_H} hours"
        )
        raise EventError("impossible", detail, "route")
    profile = profile_of(path, legs.along_nmi)
    corners_nmi = np.union1d(legs.along_nmi, profile[0])
    stretches, starts, _ = in_steps(np.diff(corners_nmi), _STEP_NMI)
    along_nmi = np.append(corners_nmi[stretches] + starts * np.diff(corners_nmi)[stretches], corners_nmi[-1])

    middles_nmi = (along_nmi[:-1] + along_nmi[1:]) / 2
    coordinates, tracks_deg = legs.at(middles_nmi)
    altitudes_ft = np.interp(middles_nmi, *profile)
    changes = sorted(path.cruises)
    in_force = np.searchsorted(legs.along_nmi[changes], middles_nmi, side="right") - 1
    cruises = [path.cruises[index] for index in changes]
    # As floats, the airspeed or Mach number that was not filed is NaN.
    filed = np.array([(each.airspeed_kt, each.mach, each.altitude_ft) for each in cruises], float)[in_force]

    weather = Weather.still(len(middles_nmi))
    for rounds_left in range(_ROUNDS if wind else 0, -1, -1):
        speeds_kt = _ground_speeds_kt(_airspeeds_kt(filed, altitudes_ft, weather), tracks_deg, weather)
        elapsed_s = np.append(0.0, np.cumsum(3600 * np.diff(along_nmi) / speeds_kt))
        if wind and rounds_left:
            weather = wind.at(take_off_s + (elapsed_s[:-1] + elapsed_s[1:]) / 2, coordinates, altitudes_ft)

    kept_nmi = _needed(along_nmi, elapsed_s, corners_nmi)
    if path.known_nmi is not None:
        kept_nmi = kept_nmi[kept_nmi < path.known_nmi + MIN_LEG_NMI]
    names = {along: fix.name for along, fix in zip(legs.along_nmi.tolist(), path.fixes, strict=True)}
    route = FiledRoute(
        [names.get(along) for along in kept_nmi.tolist()],
        (take_off_s + np.interp(kept_nmi, along_nmi, elapsed_s)).round(2),
        legs.at(kept_nmi)[0].round(6) + 0.0,  # Adding zero turns -0.0 into 0.0.
        np.interp(kept_nmi, *profile).round(),
    )
    return Flown(route, float(weather.known.mean()))


def _airspeeds_kt(filed: Floats, altitudes_ft: Floats, weather: Weather) -> Floats:
    """Below its filed level, a flight keeps the indicated airspeed that it has there."""
    filed_kt, mach, filed_ft = filed.T
    temperatures_k = standard_temperature_k(np.maximum(filed_ft, altitudes_ft)) + weather.warmer_k
    at_level_kt = np.where(np.isnan(mach), filed_kt, mach * speed_of_sound_kt(temperatures_k))
    shares = (1 + _FASTER_PER_FT * altitudes_ft) / (1 + _FASTER_PER_FT * filed_ft)
    return np.asarray(at_level_kt * np.minimum(shares, 1))


def _ground_speeds_kt(airspeeds_kt: Floats, tracks_deg: Floats, weather: Weather) -> Floats:
    """The wind triangle: the flight heads into the crosswind to keep its track."""
    east, north = np.sin(np.radians(tracks_deg)), np.cos(np.radians(tracks_deg))
    tail_kt = weather.east_kt * east + weather.north_kt * north
    cross_kt = weather.east_kt * north - weather.north_kt * east
    speeds_kt: Floats = np.sqrt(np.maximum(airspeeds_kt**2 - cross_kt**2, 0)) + tail_kt
    if (speeds_kt < MIN_SPEED_KT).any() or (np.abs(cross_kt) >= airspeeds_kt).any():
        raise EventError(
            "impossible", f"the filed speed leaves under {MIN_SPEED_KT} kt over the ground", "route"
        )
    return speeds_kt


def _needed(along_nmi: Floats, elapsed_s: Floats, corners_nmi: Floats) -> Floats:
    """The corners, and the steps between them at which the speed has changed enough to matter."""
    # Shapely simplifies by the distance from a line. With the miles stretched, the curve of time over
    # distance is almost flat, so that distance is the error in seconds. A power of two divides out exactly.
    stretch = 1024.0
    curve = np.column_stack([stretch * along_nmi, elapsed_s])
    ends = np.searchsorted(along_nmi, corners_nmi).tolist()
    lines = [shapely.LineString(curve[start : end + 1]) for start, end in pairwise(ends)]
    kept = shapely.get_coordinates(shapely.simplify(lines, _TIME_TOLERANCE_S, preserve_topology=False))
    return np.unique(kept[:, 0] / stretch)
