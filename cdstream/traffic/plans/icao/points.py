"""Sorting the names of item 15 into points, the airways between them, procedures, and what is unknown."""

import math
import re
from dataclasses import dataclass, field
from typing import Final

from cdstream.airspace.ground import Ellipsoid
from cdstream.traffic.plans.icao.route_text import Cruise, Element, Halt, Name, coordinates_in
from cdstream.traffic.plans.navigation.aerodromes import aerodrome
from cdstream.traffic.plans.navigation.airways import is_on
from cdstream.traffic.plans.navigation.namesakes import Choice
from cdstream.traffic.plans.navigation.navdata import Fix, NavData

# The name of a SID or a STAR, like DEGES2W, LAM3A or ROBUC3. It starts like that of a fix.
_PROCEDURE: Final = re.compile(r"([A-Z]{3,6})\d{1,2}[A-Z]{0,2}|([A-Z]{2})\d[A-Z]")
_NEAR_THE_RUNWAY: Final = re.compile(r"SID|STAR|VECTORS?|RWY?\d\d[LRC]?|\d\d[LRC]")
# A point, a magnetic bearing and a distance in nmi, like BRV080040.
_RADIAL: Final = re.compile(r"([A-Z]{2,5})([0-3]\d\d)(\d{3})")
_FULL_COORDINATES: Final = re.compile(r"\d+[NS]\d+[EW]")
# A namesake is seldom on an airway of the right name too.
_TRUST_ON_AIRWAY_NMI: Final = 1000.0


@dataclass
class Point:
    """A point of a route, with what is filed between the point before and it."""

    name: str
    fixes: list[Fix]
    """Those that it may be."""
    airways: list[str] = field(default_factory=list)
    unknown: dict[str, str | None] = field(default_factory=dict)
    """Names that lead nowhere, each with the reason, unless that is just that the data lack it."""
    cruise: Cruise | None = None
    """Starts here."""
    halt: Halt | None = None

    def choice(self, next_airways: list[str], navdata: NavData) -> Choice:
        if _FULL_COORDINATES.fullmatch(self.name):
            return Choice(self.fixes, math.inf)
        beside = [navdata.airways[name] for name in (*self.airways[-1:], *next_airways[:1])]
        counts = [sum(is_on(airway, fix) for airway in beside) for fix in self.fixes]
        best = [fix for fix, count in zip(self.fixes, counts, strict=True) if count == max(counts)]
        return Choice(best, _TRUST_ON_AIRWAY_NMI * any(counts))


def without_procedures(
    elements: list[Element], codes: tuple[str, str], navdata: NavData
) -> tuple[list[Element], list[str]]:
    """The route without the aerodromes of these codes, the SID and the STAR; and the names of those two.

    Where a procedure meets an airway, the fix that it is named after takes its place.
    """
    elements, procedures = list(elements), []
    for code, inwards in zip(codes, (1, -1), strict=True):
        names = [(at, each) for at, each in enumerate(elements) if isinstance(each, Name)][::inwards]
        dropped = set()
        for place, (at, name) in enumerate(names):
            if name.text != code and not _is_procedure(name, code, navdata):
                break
            if name.text not in (code, code[1:]):
                procedures.append(name.text)
            inner = names[place + 1][1].text if names[place + 1 :] else ""
            if fix_name := _named_after(name.text, inner, navdata):
                elements[at] = Name(fix_name)
                break
            dropped.add(at)
        elements = [each for at, each in enumerate(elements) if at not in dropped]
    return elements, procedures


def points_of(elements: list[Element], start: Point, end: Point, navdata: NavData) -> list[Point]:
    """From `start` to `end`, which are filled in like the others."""
    points, coming = [start], Point("", [])
    names = [each.text for each in elements if isinstance(each, Name)]
    neighbours = iter(zip(["", *names], [*names[1:], ""], strict=False))
    for element in elements:
        if isinstance(element, Halt):
            points[-1].halt = points[-1].halt or element
        elif isinstance(element, Cruise):
            # If its own point is unknown, a change starts at the next.
            (coming if coming.unknown else points[-1]).cruise = element
        elif _is_airway(element.text, next(neighbours), navdata):
            coming.airways.append(element.text)
        elif fixes := _fixes(element.text, navdata):
            coming.name, coming.fixes = element.text, fixes
            points.append(coming)
            coming = Point("", [])
        else:
            coming.unknown[element.text] = _why_unknown(element.text, navdata)
    end.airways, end.unknown = coming.airways, coming.unknown
    return [*points, end]


def _is_procedure(name: Name, code: str, navdata: NavData) -> bool:
    """Or something else that is written between the runway and the first or the last point."""
    if _NEAR_THE_RUNWAY.fullmatch(name.text):
        return name.text != "SID" or name.text not in navdata.fixes
    if name.text in navdata.fixes or name.text in navdata.airways or coordinates_in(name.text):
        return False
    # The FAA leaves the first letter off an aerodrome's code.
    return name.has_runway or name.text == code[1:] or bool(_PROCEDURE.fullmatch(name.text))


def _named_after(procedure: str, airway: str, navdata: NavData) -> str | None:
    """The fix of the airway that gives the procedure its name, which may be cut short."""
    if not (match := _PROCEDURE.fullmatch(procedure)) or airway in navdata.fixes:
        return None
    stem = match[1] or match[2]
    fitting = (fix.name for fix in navdata.airways.get(airway, ()) if fix.name.startswith(stem))
    return min((name for name in fitting if name == stem or len(stem) > 3), key=len, default=None)


def _is_airway(name: str, neighbours: tuple[str, str], navdata: NavData) -> bool:
    """A name that is also a fix's is an airway only if a point beside it is on it."""
    if name not in navdata.airways:
        return False
    return name not in navdata.fixes or any(fix.name in neighbours for fix in navdata.airways[name])


def _fixes(name: str, navdata: NavData) -> list[Fix]:
    if place := coordinates_in(name):
        return [Fix(name, place)]
    if radial := _RADIAL.fullmatch(name):
        return [
            Fix(name, Ellipsoid.step(origin.coordinates, int(radial[2]) + variation_deg, int(radial[3])))
            for origin in navdata.named(radial[1])
            if (variation_deg := navdata.variation_deg(origin)) is not None
        ]
    found = aerodrome(name) if len(name) == 4 else None
    return [*navdata.named(name), *([found.fix] if found else [])]


def _why_unknown(name: str, navdata: NavData) -> str | None:
    if name == "T":
        return "the route is truncated (T), so a part of it is unknown"
    if _FULL_COORDINATES.fullmatch(name):
        return f"{name} is not on the globe"
    if (radial := _RADIAL.fullmatch(name)) and radial[1] in navdata.fixes:
        return f"{name} is on a magnetic bearing, and no VOR {radial[1]} gives the variation there"
    if not re.fullmatch(r"[A-Z0-9]+", name):
        return f"{name!r} is not a point, an airway or a change of speed and level"
    return None
