"""SimBrief's operational flight plans, as XML and in both versions of its JSON."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import Any, Final, NamedTuple
from xml.etree import ElementTree

import numpy as np

from cdstream.errors import InputError
from cdstream.traffic.geodesics import Geodesics
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.plans.flights import FiledRoute, Flight, Version
from cdstream.traffic.tables.structured import read_document
from cdstream.traffic.units import DAY_S, PLAUSIBLE_TIMES_S, day_of
from cdstream.wire.rejections import Rejection, Source
from cdstream.wire.text import InputFile

_XML: Final = re.compile(r"\s*(<[?!][^<]*)*<OFP[\s>]")
# The navigation log may lie far into the file, behind the aerodromes' NOTAMs.
_JSON: Final = re.compile(
    r'"(navlog|alternate_navlog|ofp_layout|icao_airline|pos_long|flightplan_text)"\s*:|"fetch"\s*:\s*\{\s*"userid"'
)
# SimBrief marks the top of climb and of descent as points. They are kept, but name no fix.
_NOT_FIXES: Final = ("TOC", "TOD")
# The median climb above FL300 on a recorded day over Switzerland.
_STEP_FPM: Final = 1000.0
# The log's times are rounded, so a shorter leg would have a wrong speed.
_SHORTEST_LEG_S: Final = 20.0


class _Briefing(NamedTuple):
    callsign: str
    origin: str
    route: FiledRoute
    generated_s: float
    source: Source


class SimBriefReader:
    """Collects briefings, one a file."""

    name = "SimBrief plans"

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._briefings: list[_Briefing] = []

    def read(self, file: InputFile) -> list[str] | None:
        if _XML.match(file.head):
            layout, document = "XML", _from_xml(file)
        elif (parsed := _from_json(file)) is not None:
            layout, document = "JSON", parsed
        else:
            return None
        self._briefings.append(_briefing(document, Source(file=file.name)))
        return [f"SimBrief plan ({layout})", "times in UTC, with SimBrief's own wind"]

    def flights(self, tally: Counter[str]) -> Iterator[Flight | Rejection]:
        """Of several briefings for one departure, the one made last stands."""
        latest: defaultdict[tuple[str, str], list[_Briefing]] = defaultdict(list)
        for briefing in sorted(self._briefings, key=lambda briefing: briefing.generated_s)[::-1]:
            others = latest[briefing.callsign, briefing.origin]
            if any(_at_once(briefing.route, other.route) for other in others):
                tally["briefings that a later one replaces"] += 1
            else:
                others.append(briefing)
        standing = [briefing for briefings in latest.values() for briefing in briefings]
        for briefing in sorted(standing, key=lambda briefing: briefing.route.times_s[0]):
            take_off_s = briefing.route.times_s[0]
            if self._options.day not in (None, day_of(take_off_s)):
                tally["flights of other days"] += 1
                continue
            version = Version(briefing.route, take_off_s - self._options.lead_s, briefing.source)
            yield Flight(briefing.callsign, [version])


def _at_once(one: FiledRoute, other: FiledRoute) -> bool:
    return bool(one.times_s[0] <= other.times_s[-1] and other.times_s[0] <= one.times_s[-1])


def _from_json(file: InputFile) -> dict[str, Any] | None:
    """None if the file is something else. Only a whole plan has an `ofp_layout`."""
    certain = '"ofp_layout"' in file.head
    if not certain and not (file.head.lstrip().startswith("{") and _JSON.search(file.head)):
        return None
    try:
        document: object = read_document(file)
    except InputError:
        if certain:
            raise
        return None
    # Tools that turn the XML into JSON keep its root.
    document = document.get("OFP", document) if isinstance(document, dict) else document
    if isinstance(document, dict) and document.keys() & {"navlog", "fetch", "general"}:
        return document
    if certain:
        raise InputError("a SimBrief plan is inside other JSON; give each plan as SimBrief sends it")
    return None


def _from_xml(file: InputFile) -> dict[str, Any]:
    """The parts that are used, in the shape of the JSON."""
    text = b"".join(file.blocks()).decode(errors="replace").strip(" \t\n\0\x1a")
    if "<!ENTITY" in text:
        raise InputError("declares XML entities, which no SimBrief plan does")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"not XML: {error}") from None
    document: dict[str, Any] = {part.tag: {item.tag: item.text for item in part} for part in root}
    document["navlog"] = [{item.tag: item.text for item in fix} for fix in root.findall("navlog/fix")]
    return document


def _briefing(document: dict[str, Any], source: Source) -> _Briefing:
    if (status := _text(document.get("fetch"), "status")).lower().startswith("error"):
        raise InputError(f"SimBrief gave no plan, but {status[:100]!r}")
    fixes = document.get("navlog")
    # The first JSON is made from the XML: the list is under `fix`, and a list of one is its element.
    fixes = fixes.get("fix") if isinstance(fixes, dict) else fixes
    fixes = [fixes] if isinstance(fixes, dict) else fixes
    if not fixes or not isinstance(fixes, list):
        raise InputError("the SimBrief plan has no navigation log; make it with the option Detailed Navlog")
    origin, times, general = document.get("origin"), document.get("times"), document.get("general")
    take_off = _text(times, "est_off") or _text(times, "sched_off")
    if (take_off_s := _time_s(take_off)) is None:
        raise InputError(f"times.est_off is {take_off[:40]!r}, not the time of take-off")
    callsign = _text(document.get("atc"), "callsign")
    callsign = callsign or _text(general, "icao_airline") + _text(general, "flight_number")
    if not callsign:
        raise InputError("atc.callsign is missing")

    names = [_text(origin, "icao_code"), *(_text(fix, "ident") for fix in fixes)]
    rows = [(0.0, *_place(origin, "origin", "elevation"))]
    for number, fix in enumerate(fixes, 1):
        where = f"navlog fix {number} ({names[number][:20]!r})"
        rows.append((_number(fix, where, "time_total", 0, 2 * DAY_S), *_place(fix, where, "altitude_feet")))
    values = np.array(rows)
    fix_names = [name if name and name not in _NOT_FIXES else None for name in names]
    route = FiledRoute(fix_names, take_off_s + values[:, 0], values[:, 1:3], values[:, 3])
    route = _with_level_offs(route, _cruise_legs(names, fixes, route))
    generated_s = _time_s(_text(document.get("params"), "time_generated")) or 0.0
    return _Briefing(callsign, names[0], route, generated_s, source)


def _cruise_legs(names: list[str], fixes: list[object], route: FiledRoute) -> list[int]:
    """Those from the top of climb to the top of descent, as far as the log shows them."""
    if legs := [leg for leg, fix in enumerate(fixes) if _text(fix, "stage") == "CRZ"]:
        return legs
    level = np.flatnonzero(np.diff(route.altitudes_ft) == 0).tolist()
    first = names.index("TOC") if "TOC" in names else min(level, default=len(fixes))
    return list(range(first, names.index("TOD") if "TOD" in names else max(level, default=0)))


def _with_level_offs(route: FiledRoute, cruise_legs: list[int]) -> FiledRoute:
    """A step starts at a fix, and the log shows the new level only at the next, which may be an hour on."""
    climbs_ft, taken_s = np.diff(route.altitudes_ft), np.diff(route.times_s)
    needed_s = 60 * np.abs(climbs_ft) / _STEP_FPM
    legs = np.array(
        [leg for leg in cruise_legs if 0 < needed_s[leg] < taken_s[leg] - _SHORTEST_LEG_S], np.intp
    )
    if not len(legs):
        return route
    geodesics = Geodesics(route.coordinates)
    places, _ = geodesics.within(legs, geodesics.lengths_nmi[legs] * needed_s[legs] / taken_s[legs])
    return FiledRoute(
        np.insert(np.array(route.names, object), legs + 1, np.array(None)).tolist(),
        np.insert(route.times_s, legs + 1, route.times_s[legs] + needed_s[legs]),
        np.insert(route.coordinates, legs + 1, places.round(6), axis=0),
        np.insert(route.altitudes_ft, legs + 1, route.altitudes_ft[legs + 1]),
    )


def _place(point: object, where: str, altitude_key: str) -> tuple[float, float, float]:
    return (
        _number(point, where, "pos_long", -180, 180),
        _number(point, where, "pos_lat", -90, 90),
        _number(point, where, altitude_key, -2000, 99_000),
    )


def _text(part: object, key: str) -> str:
    """The JSON has an empty object or list where the XML has an empty element."""
    value = part.get(key) if isinstance(part, dict) else None
    return str(value).strip() if isinstance(value, str | int | float) else ""


def _number(part: object, where: str, key: str, lowest: float, highest: float) -> float:
    """The second JSON writes a duration as 01:02:03."""
    text = _text(part, key)
    if clock := re.fullmatch(r"(\d{1,2}):([0-5]\d):([0-5]\d)", text):
        text = str(3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3]))
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not lowest <= value <= highest:
        raise InputError(f"{where}: {key} is {text[:40]!r}, not a number from {lowest:,} to {highest:,}")
    return value


def _time_s(text: str) -> float | None:
    """From seconds since 1970, or in the second JSON from ISO 8601."""
    try:
        time_s = float(text)
    except ValueError:
        try:
            time = datetime.fromisoformat(text)
        except ValueError:
            return None
        time_s = time.timestamp() if time.tzinfo else math.nan
    return time_s if PLAUSIBLE_TIMES_S[0] < time_s < PLAUSIBLE_TIMES_S[1] else None
