"""The grammar of item 15: speeds, levels, coordinates, and the names between them."""

import re
from typing import Final, NamedTuple

from cdstream.airspace.ground import Coordinates
from cdstream.traffic.levels import metric_level_ft
from cdstream.traffic.units import KT_PER_KM_H
from cdstream.wire.rejections import EventError

_LEVEL: Final = r"[FA]\d{3}|[SM]\d{4}"
_CRUISE: Final = re.compile(rf"([NK]\d{{4}}|M\d{{3}})({_LEVEL}|VFR)({_LEVEL}|PLUS)?", re.ASCII)
COORDINATES: Final = re.compile(
    r"(\d\d)([0-5]\d)?([0-5]\d)?([NS]) ?(\d{3})([0-5]\d)?([0-5]\d)?([EW])", re.ASCII
)
# These change the rules that a flight is under, not where it flies.
_RULES: Final = frozenset(["IFR", "VFR", "OAT", "GAT", "IFPSTOP", "IFPSTART"])
# Wide enough for a glider and for Concorde.
_AIRSPEEDS_KT: Final = (50, 1400)
_MACH_NUMBERS: Final = (0.1, 2.4)
_HIGHEST_FT: Final = 99_000


class Cruise(NamedTuple):
    """A filed speed and level. It has a true airspeed or a Mach number."""

    airspeed_kt: float | None
    mach: float | None
    altitude_ft: float
    ceiling_ft: float
    """Above `altitude_ft` only in a cruise climb."""


class Element(NamedTuple):
    """A point, an airway, a procedure or DCT: only the navigation data can tell which."""

    name: str
    change: Cruise | None = None


def read_route(text: str) -> tuple[Cruise, list[Element]]:
    first, *words = re.sub(r" ?/ ?", "/", text).split() or [""]
    cruise = initial = _cruise(first, None)
    elements = []
    for word in words:
        if word in _RULES:
            continue
        if re.match(r"STAY\d/", word):
            raise refusal(f"{word[:20]} is time spent off the route, so later times cannot be planned")
        name, *changes = (word[2:] if word.startswith("C/") and word.count("/") == 2 else word).split("/")
        if len(changes) > 1 or not re.fullmatch(r"[A-Z0-9]{1,21}", name):
            raise refusal(f"{word[:40]!r} is not a point, an airway or a change of speed and level")
        if _CRUISE.fullmatch(name):
            raise refusal(f"{name} needs the point where it starts, as in POINT/{name}")
        if changes:
            cruise = _cruise(changes[0], cruise)
        elements.append(Element(name, cruise if changes else None))
    if elements and elements[-1].name == "T":
        raise refusal("the route is truncated (T), so the rest of it is unknown")
    return initial, elements


def coordinates_of(match: re.Match[str]) -> Coordinates:
    """From a match of `COORDINATES`."""
    lat, lon = (
        sum(int(part or 0) / 60**place for place, part in enumerate(parts)) * (-1 if side in "SW" else 1)
        for *parts, side in (match.groups()[:4], match.groups()[4:])
    )
    if abs(lat) > 90 or abs(lon) > 180:
        raise refusal(f"{match[0]} is not on the globe")
    return lon, lat


def refusal(problem: str) -> EventError:
    return EventError("invalid", f"item 15: {problem}", "route")


def _cruise(word: str, before: Cruise | None) -> Cruise:
    if not (match := _CRUISE.fullmatch(word)):
        raise refusal(f"{word[:40]!r} is not a speed and a level, like N0450F350")
    speed, level, ceiling = match.groups()
    airspeed_kt, mach = None, None
    if speed[0] == "M":
        mach = int(speed[1:]) / 100
    else:
        airspeed_kt = int(speed[1:]) * (KT_PER_KM_H if speed[0] == "K" else 1.0)
    lowest, highest = _AIRSPEEDS_KT if mach is None else _MACH_NUMBERS
    if not lowest <= (airspeed_kt or mach or 0) <= highest:
        raise refusal(f"{speed} is not a speed that an aircraft cruises at")
    if level != "VFR":
        altitude_ft = _feet(level)
    elif before:
        altitude_ft = before.ceiling_ft
    else:
        raise refusal(f"{word} files no level, so the flight cannot be planned")
    ceiling_ft = altitude_ft if ceiling in (None, "PLUS") else _feet(ceiling)
    if not 0 < altitude_ft <= ceiling_ft <= _HIGHEST_FT:
        raise refusal(f"{word} has no level that can be flown")
    return Cruise(airspeed_kt, mach, altitude_ft, ceiling_ft)


def _feet(level: str) -> float:
    return 100.0 * int(level[1:]) if level[0] in "FA" else metric_level_ft(10 * int(level[1:]))
