"""The grammar of item 15, as Doc 4444 has it and as the FAA, SimBrief and VATSIM's pilots write it."""

import re
from collections.abc import Iterator
from typing import Final, NamedTuple, TypeAlias

from cdstream.airspace.ground import Coordinates
from cdstream.traffic.levels import metric_level_ft
from cdstream.traffic.tables.degrees import place_of
from cdstream.traffic.units import KT_PER_KM_H
from cdstream.wire.rejections import EventError

_SPEED: Final = r"[NK]\d{3,4}|M\d{3}"
_LEVEL: Final = r"(?:FL?|A)\d{3}|[SM]\d{4}"
_CRUISE: Final = re.compile(rf"({_SPEED})?(?:({_LEVEL}|VFR)({_LEVEL}|PLUS)?)?", re.ASCII)
# Without a slash, N571 and A464 are airways. Only these are surely a speed or a level.
_CRUISE_ALONE: Final = re.compile(
    rf"({_SPEED})({_LEVEL}|VFR)({_LEVEL}|PLUS)?|FL\d{{3}}|[NK]0\d{{3}}", re.ASCII
)
# After a slash: a runway, or the FAA's time over the point.
_RUNWAY_OR_TIME: Final = re.compile(r"(RWY?)?\d\d?[LRC]?|\d{4}", re.ASCII)
# These change the rules that a flight is under, or say what would be done anyway.
_NO_PLACE: Final = frozenset(["IFR", "VFR", "OAT", "GAT", "IFPSTOP", "IFPSTART", "DCT", "DIRECT", ""])
# Wide enough for a glider and for Concorde.
_AIRSPEEDS_KT: Final = (50, 1400)
_MACH_NUMBERS: Final = (0.1, 2.4)
_HIGHEST_FT: Final = 99_000

# ARINC 424: the letter gives the quarter of the globe. Before the longitude, it adds 100° to that.
_ARINC: Final = re.compile(r"(\d\d)(?:(\d\d)([NESW])|([NESW])(\d\d))", re.ASCII)
_QUARTERS: Final = {"N": "NW", "E": "NE", "S": "SE", "W": "SW"}
# Short forms, to what they stand for. Those without letters are of North America and the North Atlantic.
_SHORT_COORDINATES: Final = {
    r"H(\d\d)(\d\d)": r"\g<1>30N\2W",
    r"([3-7]\d(?:30)?)/([1-6]\d)": r"\1N\2W",
    r"(\d{4})/(\d{4,5})": r"\1N\2W",
}


class Cruise(NamedTuple):
    """A filed speed and level. It has a true airspeed or a Mach number."""

    airspeed_kt: float | None
    mach: float | None
    altitude_ft: float
    ceiling_ft: float
    """Above `altitude_ft` only in a cruise climb."""


class Name(NamedTuple):
    """A point, an airway or a procedure: only the navigation data can tell which."""

    text: str
    has_runway: bool = False


class Halt(NamedTuple):
    """From the point before it, the flight's times or levels cannot be known."""

    text: str
    problem: str


Element: TypeAlias = Name | Cruise | Halt
"""A `Cruise` starts at the point before it."""


def read_route(text: str) -> tuple[Cruise, list[Element]]:
    first, *words = list(_words(text)) or [""]
    if not _CRUISE_ALONE.fullmatch(first):
        raise refusal(f"{first[:40]!r} is not a speed and a level, like N0450F350")
    cruise = initial = _cruise(first, None)
    elements: list[Element] = []
    for word in words:
        if re.match(r"STAY\d", word):
            problem = f"item 15: {word[:20]} is time spent off the route, so later times cannot be planned"
            elements.append(Halt(word[:20], problem))
            continue
        name, suffixes = _split(word)
        if name not in _NO_PLACE:
            elements.append(Name(name[:40], any(map(_RUNWAY_OR_TIME.fullmatch, suffixes))))
        for suffix in suffixes:
            # Other text after a slash names an approach or the like, unless it may be a level or a delay.
            if _RUNWAY_OR_TIME.fullmatch(suffix) or not re.search(r"\d{3}|\d\+|^FL?\d|^VFR$", suffix):
                continue
            try:
                elements.append(cruise := _cruise(suffix, cruise))
            except EventError as error:
                elements.append(Halt(word[:20], str(error)))
    return initial, elements


def coordinates_in(name: str) -> Coordinates | None:
    """From 4700N00800E or a short form, such as 47N08E or 4708E."""
    if arinc := _ARINC.fullmatch(name):
        sides = _QUARTERS[arinc[3] or arinc[4]]
        name = f"{arinc[1]}{sides[0]}{arinc[2] or '1' + arinc[5]}{sides[1]}"
    for short, full in _SHORT_COORDINATES.items():
        if match := re.fullmatch(short, name, re.ASCII):
            name = match.expand(full)
    return place_of(name)


def refusal(problem: str) -> EventError:
    return EventError("invalid", f"item 15: {problem}", "route")


def _words(text: str) -> Iterator[str]:
    """The FAA puts points between the words, marks some with + or *, and writes ./. for a part left out."""
    for word in re.sub(r" ?/ ?", "/", text.replace("./.", " T ")).split():
        parts = [word] if place_of(word.partition("/")[0]) else re.split("[.,]", word)
        yield from filter(None, (part.strip("+*") for part in parts))


def _split(word: str) -> tuple[str, list[str]]:
    """The name, and what follows it after slashes."""
    if _CRUISE_ALONE.fullmatch(word):
        return "", [word]
    name, *suffixes = (word[2:] if word.startswith("C/") and word.count("/") == 2 else word).split("/")
    if suffixes and coordinates_in(with_slash := f"{name}/{suffixes[0]}"):
        return with_slash, suffixes[1:]
    return name, suffixes


def _cruise(word: str, before: Cruise | None) -> Cruise:
    """What it leaves out stays as it was."""
    match = _CRUISE.fullmatch(word)
    if not match or not (before or (match[1] and match[2])):
        raise refusal(f"{word[:40]!r} is not a speed and a level, like N0450F350")
    speed, level, ceiling = match.groups()
    airspeed_kt, mach = before[:2] if before and not speed else _speed(speed)
    if level not in (None, "VFR"):
        altitude_ft = _feet(level)
    elif before:
        altitude_ft = before.ceiling_ft
    else:
        raise refusal(f"{word} files no level, so the flight cannot be planned")
    ceiling_ft = altitude_ft if ceiling in (None, "PLUS") else _feet(ceiling)
    if not 0 < altitude_ft <= ceiling_ft <= _HIGHEST_FT:
        raise refusal(f"{word} has no level that can be flown")
    return Cruise(airspeed_kt, mach, altitude_ft, ceiling_ft)


def _speed(speed: str) -> tuple[float | None, float | None]:
    """The true airspeed in knots, or else the Mach number."""
    is_mach = speed[0] == "M"
    value = int(speed[1:]) / 100 if is_mach else int(speed[1:]) * (KT_PER_KM_H if speed[0] == "K" else 1.0)
    lowest, highest = _MACH_NUMBERS if is_mach else _AIRSPEEDS_KT
    if not lowest <= value <= highest:
        raise refusal(f"{speed} is not a speed that an aircraft cruises at")
    return (None, value) if is_mach else (value, None)


def _feet(level: str) -> float:
    return 100.0 * int(level[-3:]) if level[0] in "FA" else metric_level_ft(10 * int(level[1:]))
