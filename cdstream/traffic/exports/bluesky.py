"""Cleared flights as a scenario for the BlueSky simulator, with arcs as waypoints."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Final

import numpy as np
import pyproj

from cdstream.airspace.ground import METRES_PER_NMI, Coordinates
from cdstream.traffic.exports.flights import on_globe, waypoint_count
from cdstream.wire.clearances import Clearance

SPHERE: Final = pyproj.Geod(a=6_371_000, f=0)
"""BlueSky's earth."""
_AIRCRAFT_TYPE: Final = "B744"
_KNOTS_PER_M_S: Final = 3600 / METRES_PER_NMI


def to_scenario(cleared: Sequence[Clearance], origin: Coordinates) -> str:
    start = scenario_start(cleared)
    commands = [
        command
        for clearance, callsign in zip(cleared, callsigns(cleared), strict=True)
        for command in _commands(clearance, callsign, start, origin)
    ]
    # With the default of 1,000 ft, neighbouring levels count as a loss of separation.
    commands.insert(0, (0, "ZONEDH 999"))
    commands.sort(key=lambda command: command[0])
    lines = [
        f"# Cleared by cdstream. 00:00:00 is {start:%Y-%m-%dT%H:%M:%SZ}.",
        "# Fly it with a performance model without limits: the stock ones change speeds and levels.",
        *(f"{_stamp(time_s)}>{text}" for time_s, text in commands),
    ]
    return "\n".join(lines) + "\n"


def scenario_start(cleared: Sequence[Clearance]) -> datetime:
    return min(clearance.entry_time for clearance in cleared).replace(microsecond=0)


def callsigns(cleared: Sequence[Clearance]) -> list[str]:
    """BlueSky ignores case, wants each aircraft named once, and would run a `;` or `#` in a name."""
    names: dict[str, None] = {}
    for number, clearance in enumerate(cleared):
        name = re.sub(r"[^A-Z0-9]", "", clearance.flight_id.upper()) or "FLIGHT"
        # No cleaned id has an underscore, so the numbered name is free.
        names[f"{name}_{number}" if name in names or name == "ALL" else name] = None
    return list(names)


def _commands(
    clearance: Clearance, callsign: str, start: datetime, origin: Coordinates
) -> Iterator[tuple[int, str]]:
    entry_s = (clearance.entry_time - start).total_seconds()
    exit_s = ((clearance.exit_time or clearance.entry_time) - start).total_seconds()
    # Commands run at simulation steps, so the aircraft appears on a whole second, where it is by then.
    created_s, deleted_s = math.ceil(entry_s), math.floor(exit_s)
    if deleted_s <= created_s or clearance.level is None:
        return
    times_s = np.linspace(created_s, exit_s, max(2, waypoint_count(clearance)))
    lons, lats = on_globe(clearance, (times_s - entry_s) / (exit_s - entry_s), origin).T
    headings, _, metres = SPHERE.inv(lons[:-1], lats[:-1], lons[1:], lats[1:])
    # A mile on the sphere is not a mile on the ellipsoid: these speeds keep the plan's times.
    speeds = [f"{_calibrated_kt(m_s, clearance.level):.3f}" for m_s in metres / np.diff(times_s)]
    place = f"{lats[0]:.7f},{lons[0]:.7f},{headings[0] % 360:.4f}"
    yield created_s, f"CRE {callsign},{_AIRCRAFT_TYPE},{place},FL{clearance.level},{speeds[0]}"
    for lat, lon in zip(lats[1:], lons[1:], strict=True):
        yield created_s, f"ADDWPT {callsign},{lat:.7f},{lon:.7f}"
    for time_s, speed, before in zip(times_s[1:], speeds[1:], speeds, strict=False):
        if speed != before and round(time_s) < deleted_s:
            yield round(time_s), f"SPD {callsign},{speed}"
    yield deleted_s, f"DEL {callsign}"


def _calibrated_kt(true_m_s: float, level: int) -> float:
    """In the standard atmosphere and without wind."""
    height_m = level * 30.48
    kelvin = max(288.15 - 0.0065 * height_m, 216.65)
    pressure_ratio = (kelvin / 288.15) ** 5.25588 * math.exp(-max(0, height_m - 11_000) / 6341.62)
    mach = true_m_s / math.sqrt(1.4 * 287.05287 * kelvin)
    impact_ratio = pressure_ratio * ((1 + 0.2 * mach**2) ** 3.5 - 1)
    return 340.294 * math.sqrt(5 * ((1 + impact_ratio) ** (2 / 7) - 1)) * _KNOTS_PER_M_S


def _stamp(time_s: int) -> str:
    return f"{time_s // 3600:02d}:{time_s // 60 % 60:02d}:{time_s % 60:02d}.00"
