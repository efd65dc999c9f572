"""Cleared flights as a scenario for the BlueSky simulator, with arcs as waypoints."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import pairwise
from typing import Final, TypeAlias

import numpy as np
import pyproj

from cdstream.airspace.ground import Coordinates, Floats
from cdstream.traffic.exports.waypoints import ARC_TOLERANCE_NMI, MAX_STEP_NMI, on_globe
from cdstream.traffic.units import KT_PER_M_S, METRES_PER_FT
from cdstream.wire.paths import FlightPath, flown_path
from cdstream.wire.route_clearances import AnyClearance

SPHERE: Final = pyproj.Geod(a=6_371_000, f=0)
"""BlueSky's earth."""
_AIRCRAFT_TYPE: Final = "B744"
# A route turns on the spot. At BlueSky's usual 25°, a turn of 60° would cut the corner by a mile.
_BANK_DEG: Final = 85
# At one calibrated airspeed, the true one changes by under 1% over this much altitude.
_SPEED_STEP_FT: Final = 500.0
# BlueSky takes a slower vertical speed as none given, and climbs at 1,500 ft a minute.
_LEAST_FPM: Final = 20.0

Commands: TypeAlias = Iterator[tuple[int, str]]
"""Each with its time in Unix seconds."""


def to_scenario(
    cleared: Sequence[AnyClearance],
    origin: Coordinates,
    path_of: Callable[[AnyClearance], FlightPath] = flown_path,
) -> str:
    paths = [path_of(clearance) for clearance in cleared]
    start_s = scenario_start_s(paths)
    commands = [
        (time_s - start_s, text)
        for clearance, path, callsign in zip(cleared, paths, callsigns(cleared), strict=True)
        for time_s, text in _commands(clearance.flight_id, path, callsign, origin)
    ]
    # At BlueSky's default vertical minimum of 1,000 ft, neighbouring levels count as a loss of separation.
    commands.insert(0, (0, "ZONEDH 999"))
    commands.sort(key=lambda command: command[0])
    lines = [
        f"# Cleared by cdstream. 00:00:00 is {datetime.fromtimestamp(start_s, UTC):%Y-%m-%dT%H:%M:%SZ}.",
        "# Fly it with a performance model without limits: the stock ones change speeds and levels.",
        *(f"{_stamp(time_s)}>{text}" for time_s, text in commands),
    ]
    return "\n".join(lines) + "\n"


def scenario_start_s(paths: Sequence[FlightPath]) -> int:
    return math.floor(min(path.entry_s for path in paths))


def callsigns(cleared: Sequence[AnyClearance]) -> list[str]:
    """BlueSky ignores case, wants each aircraft named once, and would run a `;` or `#` in a name."""
    names: dict[str, None] = {}
    for number, clearance in enumerate(cleared):
        name = re.sub(r"[^A-Z0-9]", "", clearance.flight_id.upper()) or "FLIGHT"
        # No cleaned id has an underscore, so the numbered name is free.
        names[f"{name}_{number}" if name in names or name == "ALL" else name] = None
    return list(names)


def _commands(flight_id: str, path: FlightPath, callsign: str, origin: Coordinates) -> Commands:
    # Commands run at simulation steps, so the aircraft appears on a whole second, where it is by then.
    created_s, deleted_s = math.ceil(path.entry_s), math.floor(path.exit_s)
    if deleted_s <= created_s or math.isnan(altitude_ft := path.altitudes_ft([created_s])[0]):
        return
    times_s = path.route_times_s(ARC_TOLERANCE_NMI, MAX_STEP_NMI)
    times_s = np.concatenate([[created_s], times_s[times_s > created_s + 0.5]])
    lons, lats = on_globe(flight_id, path, times_s, origin).T
    headings, _, metres = SPHERE.inv(lons[:-1], lats[:-1], lons[1:], lats[1:])
    (_, first_speed), *speeds = _speeds(path, times_s, np.cumsum([0, *metres]))
    place = f"{lats[0]:.7f},{lons[0]:.7f},{headings[0] % 360:.4f}"
    yield created_s, f"CRE {callsign},{_AIRCRAFT_TYPE},{place},{_altitude_text(altitude_ft)},{first_speed}"
    if path.has_corners:
        yield created_s, f"BANK {callsign},{_BANK_DEG}"
    for lat, lon in zip(lats[1:], lons[1:], strict=True):
        yield created_s, f"ADDWPT {callsign},{lat:.7f},{lon:.7f}"
    for time_s, speed in speeds:
        yield time_s, f"SPD {callsign},{speed}"
    for time_s, climb in _climbs(path, created_s, deleted_s):
        yield time_s, f"ALT {callsign},{climb}"
    yield deleted_s, f"DEL {callsign}"


def _speeds(path: FlightPath, waypoints_s: Floats, along_m: Floats) -> Commands:
    """Airspeeds that keep the plan's times, although a mile on the sphere is not one on the ellipsoid."""
    times_s = waypoints_s.tolist()
    for start_s, end_s in pairwise(path.profile_times_s()):
        steps = math.ceil(np.ptp(path.altitudes_ft([start_s, end_s])) / _SPEED_STEP_FT)
        times_s += np.linspace(start_s, end_s, steps + 1).tolist()
    seconds = np.unique(np.round(times_s).clip(waypoints_s[0], math.floor(path.exit_s)))
    speeds_m_s = np.diff(np.interp(seconds, waypoints_s, along_m)) / np.diff(seconds)
    altitudes_ft = path.altitudes_ft((seconds[:-1] + seconds[1:]) / 2)
    before = None
    for time_s, speed_m_s, altitude_ft in zip(seconds[:-1], speeds_m_s, altitudes_ft, strict=True):
        if (speed := f"{_calibrated_kt(speed_m_s, altitude_ft):.3f}") != before:
            yield int(time_s), speed
        before = speed


def _climbs(path: FlightPath, created_s: int, deleted_s: int) -> Commands:
    """The altitude and the rate of each climb or descent."""
    times_s = path.profile_times_s()
    altitudes_ft = path.altitudes_ft(times_s)
    rates_fpm = 60 * np.diff(altitudes_ft) / np.diff(times_s)
    for piece, rate_fpm in enumerate(rates_fpm):
        time_s = max(created_s, round(times_s[piece]))
        if rate_fpm and time_s < deleted_s:
            # Aiming at the end of the whole climb spares it a level-off wherever the rate changes.
            last = piece
            while (
                last + 1 < len(rates_fpm)
                and (np.sign(rate_fpm) * rates_fpm[last : last + 2] >= _LEAST_FPM).all()
            ):
                last += 1
            yield time_s, f"{_altitude_text(altitudes_ft[last + 1])},{max(abs(rate_fpm), _LEAST_FPM):.1f}"


def _altitude_text(altitude_ft: float) -> str:
    feet = round(altitude_ft)
    return f"FL{feet // 100:02}" if feet >= 0 and feet % 100 == 0 else str(feet)


def _calibrated_kt(true_m_s: float, altitude_ft: float) -> float:
    """The calibrated airspeed that gives the same pitot pressure, in ICAO's standard atmosphere."""
    height_m = altitude_ft * METRES_PER_FT
    kelvin = max(288.15 - 0.0065 * height_m, 216.65)
    # Pressure falls with temperature up to the tropopause at 11 km, and exponentially above it.
    pressure_ratio = (kelvin / 288.15) ** 5.25588 * math.exp(-max(0, height_m - 11_000) / 6341.62)
    mach = true_m_s / math.sqrt(1.4 * 287.05287 * kelvin)
    impact_ratio = pressure_ratio * ((1 + 0.2 * mach**2) ** 3.5 - 1)
    sea_level_sound_m_s = 340.294
    return sea_level_sound_m_s * math.sqrt(5 * ((1 + impact_ratio) ** (2 / 7) - 1)) * KT_PER_M_S


def _stamp(time_s: int) -> str:
    return f"{time_s // 3600:02d}:{time_s // 60 % 60:02d}:{time_s % 60:02d}.00"
