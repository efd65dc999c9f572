"""From the names in a flight plan to the places that it flies over."""

import re
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Final

import numpy as np

from cdstream.airspace.ground import Ellipsoid
from cdstream.traffic.geodesics import Geodesics
from cdstream.traffic.plans.flights import Gap
from cdstream.traffic.plans.icao.messages import Items
from cdstream.traffic.plans.icao.points import Point, points_of, without_procedures
from cdstream.traffic.plans.icao.route_text import Cruise, Halt, read_route, refusal
from cdstream.traffic.plans.navigation.aerodromes import Aerodrome, aerodrome
from cdstream.traffic.plans.navigation.airways import fixes_between
from cdstream.traffic.plans.navigation.namesakes import chosen
from cdstream.traffic.plans.navigation.navdata import Fix, NavData, distance_nmi
from cdstream.traffic.plans.weather.atmosphere import speed_of_sound_kt, standard_temperature_k
from cdstream.traffic.tables.degrees import place_of
from cdstream.wire.rejections import EventError

_COORDINATES: Final = re.compile(r"\d{2,6}[NS] ?\d{3,7}[EW]", re.ASCII)
# Airways that meet so much further off than the direct way do not meet at the unknown fix between them.
_LONGEST_AIRWAYS_PER_DIRECT: Final = 1.3
# No descent starts further from its destination.
_DESCENT_NMI: Final = 150.0
_SHORTEST_ARRIVAL_NMI: Final = 20.0


@dataclass
class GroundPath:
    """A route on the ground, from the departure aerodrome to the destination."""

    fixes: list[Fix]
    cruises: dict[int, Cruise]
    """By the index of the fix where each starts."""
    start_ft: float | None
    """The aerodrome's elevation; None for a plan that is filed in the air."""
    end_ft: float
    procedures: list[str]
    """The SID and the STAR, which are flown direct."""
    gaps: list[Gap] = field(default_factory=list)
    known_nmi: float | None = None
    """How far along its times and levels are known, if not to the end."""


def path_of(items: Items, navdata: NavData) -> GroundPath:
    """What the navigation data lack is flown direct, and listed as gaps."""
    cruise, elements = read_route(items.route or "")
    codes = items.departure or "", items.destination or ""
    elements, procedures = without_procedures(elements, codes, navdata)
    departure, destination = (
        _aerodrome(codes[0], "DEP", items, navdata),
        _aerodrome(codes[1], "DEST", items, navdata),
    )
    if departure is None and codes[0] != "AFIL":
        raise EventError("invalid", _unknown_aerodrome(codes[0], "DEP"))
    ends = [
        Point(code, [found.fix] if found else [])
        for code, found in zip(codes, (departure, destination), strict=True)
    ]
    points = points_of(elements, ends[0], ends[1], navdata)
    points[0].cruise = points[0].cruise or cruise
    if departure is None:
        points = _from_the_air(points, navdata)
    filed_nmi = _still_airspeed_kt(points[0].cruise or cruise) * (items.elapsed_s or 0) / 3600
    points = _placed(points if destination else points[:-1], filed_nmi, navdata)

    start_ft, end_ft = (
        departure.elevation_ft if departure else None,
        destination.elevation_ft if destination else 0.0,
    )
    path = GroundPath([], {}, start_ft, end_ft, procedures)
    highest_ft = max(point.cruise.ceiling_ft for point in points if point.cruise)
    halts: dict[int, Halt] = {}
    for point in points:
        _extend(path, point, navdata, highest_ft)
        if point.cruise:
            path.cruises[len(path.fixes) - 1] = point.cruise
        if point.halt:
            halts.setdefault(len(path.fixes) - 1, point.halt)
    halts |= _delays(items.other or "", path.fixes)
    if destination is None:
        _end_somewhere(path, codes[1], filed_nmi, highest_ft)
    if halts:
        _halt(path, min(halts), halts[min(halts)], highest_ft)
    return path


def _aerodrome(code: str, indicator: str, items: Items, navdata: NavData) -> Aerodrome | None:
    text = re.search(rf"\b{indicator}/(.*?)(?= [A-Z]{{3,4}}/|$)", items.other or "")
    written = _COORDINATES.search(text[1] if text else "")
    if code != "ZZZZ" and (found := aerodrome(code)):
        return found
    if written and (place := place_of(written[0])):
        return Aerodrome(Fix(code, place, is_aerodrome=True), 0.0)
    if code not in ("ZZZZ", "AFIL") and len(fixes := navdata.named(code)) == 1:
        return Aerodrome(fixes[0]._replace(is_aerodrome=True), 0.0)
    return None


def _unknown_aerodrome(code: str, indicator: str) -> str:
    if code == "ZZZZ":
        return f"the aerodrome ZZZZ needs its coordinates after {indicator}/ in item 18"
    return f"the aerodrome {code} is unknown; add it to a table given with --navdata"


def _from_the_air(points: list[Point], navdata: NavData) -> list[Point]:
    """The time is that of the first point, which therefore has to be known."""
    nowhere, first, *rest = points
    if first.unknown or nowhere.halt or not rest:
        raise refusal(_problem(first, navdata) or "a plan that is filed in the air starts with a point")
    if first.airways:
        raise refusal(f"a point is missing before {first.airways[0]}")
    first.cruise = first.cruise or nowhere.cruise
    return [first, *rest]


def _still_airspeed_kt(cruise: Cruise) -> float:
    """The true airspeed at the filed level on a standard day."""
    sound_kt = float(speed_of_sound_kt(standard_temperature_k(cruise.altitude_ft)))
    return cruise.airspeed_kt or (cruise.mach or 0) * sound_kt


def _placed(points: list[Point], filed_nmi: float, navdata: NavData) -> list[Point]:
    """Each with its one fix. A point of which the data have only far namesakes becomes an unknown name."""
    next_airways = [*(point.airways for point in points[1:]), []]
    choices = [point.choice(airways, navdata) for point, airways in zip(points, next_airways, strict=True)]
    fixes = chosen(choices, filed_nmi)
    placed: list[Point] = []
    for at, (point, fix) in enumerate(zip(points, fixes, strict=True)):
        if fix:
            point.fixes = [fix]
            placed.append(point)
            continue
        before, after = placed[-1].fixes[0], next(filter(None, fixes[at:]))
        via_nmi = min(distance_nmi(before, each) + distance_nmi(each, after) for each in point.fixes)
        reason = (
            f"the {point.name} in the navigation data adds {via_nmi - distance_nmi(before, after):,.0f} nmi, "
            "which the time in item 16 has no room for; they may lack the one that is meant"
        )
        following = points[at + 1]
        following.unknown = {**point.unknown, point.name: reason, **following.unknown}
        following.airways = point.airways + following.airways
        following.cruise = following.cruise or point.cruise
        placed[-1].halt = placed[-1].halt or point.halt
    return placed


def _extend(path: GroundPath, point: Point, navdata: NavData, highest_ft: float) -> None:
    (end,) = point.fixes
    if not path.fixes:
        path.fixes.append(end)
        return
    start = path.fixes[-1]
    between, problem = [], _problem(point, navdata)
    if point.airways:
        found = fixes_between([navdata.airways[name] for name in point.airways], start, end)
        if found is None:
            problem = problem or _no_way(point.airways, start, end)
        elif not problem or _length_nmi([start, *found, end]) <= _LONGEST_AIRWAYS_PER_DIRECT * distance_nmi(
            start, end
        ):
            between = found
    if problem:
        name = next(iter(point.unknown), None) or point.airways[0]
        along_nmi = _length_nmi(path.fixes)
        path.gaps.append(
            Gap(name, f"item 15: {problem}", start.coordinates, end.coordinates, along_nmi, highest_ft)
        )
    path.fixes += [*between, end]


def _problem(point: Point, navdata: NavData) -> str | None:
    """Why the way to the point is not known, as far as the names on it show."""
    if lacking := [name for name, reason in point.unknown.items() if reason is None]:
        listed = ", ".join(lacking[:10]) + (f" and {len(lacking) - 10} more" if lacking[10:] else "")
        if navdata.fixes:
            return f"the navigation data have no fix or airway named {listed}"
        return f"give navigation data with --navdata, for {listed}"
    for airway in point.airways:
        if where := navdata.incomplete_airways.get(airway):
            return f"the point of {airway} in {where} cannot be read"
    return next(iter(point.unknown.values()), None)


def _no_way(airways: list[str], start: Fix, end: Fix) -> str:
    problem = f"in the navigation data, {' '.join(airways[:5])} does not lead from {start.name} to {end.name}"
    if start.is_aerodrome:
        return f"a point is missing before {airways[0]}: {problem}"
    return f"a point is missing after {airways[-1]}: {problem}" if end.is_aerodrome else problem


def _length_nmi(fixes: list[Fix]) -> float:
    return sum(distance_nmi(*leg) for leg in pairwise(fixes))


def _delays(other: str, fixes: list[Fix]) -> dict[int, Halt]:
    """From DLE/ in item 18, by the index of their fix. One at a point that is not found may be anywhere."""
    halts = {}
    for listed in re.findall(r"\bDLE/(.*?)(?= [A-Z]{3,4}/|$)", other):
        for delay in listed.split() or [""]:
            at = next((at for at, fix in enumerate(fixes) if fix.name == delay[:-4]), 0)
            problem = (
                f"item 18: DLE/{delay[:26]} is time spent off the route, so later times cannot be planned"
            )
            halts[at] = Halt(f"DLE/{delay[:26]}", problem)
    return halts


def _end_somewhere(path: GroundPath, code: str, filed_nmi: float, highest_ft: float) -> None:
    """For an unknown destination: straight on, for as long as item 16 says."""
    problem, first, last = _unknown_aerodrome(code, "DEST"), path.fixes[0], path.fixes[-1]
    if first.coordinates == last.coordinates:
        raise EventError("invalid", problem)
    path.known_nmi = _length_nmi(path.fixes)
    left_nmi = max(filed_nmi - path.known_nmi, _SHORTEST_ARRIVAL_NMI)
    end = Ellipsoid.step(
        last.coordinates, Ellipsoid.course(last.coordinates, first.coordinates)[0] + 180, left_nmi
    )
    legs = Geodesics(np.array([fix.coordinates for fix in path.fixes]))
    along_nmi = max(path.known_nmi - max(_DESCENT_NMI - left_nmi, 0), 0)
    lon, lat = legs.at(np.array([along_nmi]))[0][0]
    path.gaps.append(Gap(code, problem, (lon, lat), end, along_nmi, highest_ft, can_be_flown=False))
    path.fixes.append(Fix(code, end))


def _halt(path: GroundPath, at: int, halt: Halt, highest_ft: float) -> None:
    """Every leg from the fix at this index on is in doubt."""
    along_nmi = _length_nmi(path.fixes[: at + 1])
    path.known_nmi = along_nmi if path.known_nmi is None else min(path.known_nmi, along_nmi)
    path.gaps[:0] = [
        Gap(
            halt.text,
            halt.problem,
            start.coordinates,
            end.coordinates,
            along_nmi,
            highest_ft,
            can_be_flown=False,
        )
        for start, end in pairwise(path.fixes[at:])
    ]
