"""Sectors, notices and clearances as the page wants them: on the sector's chart, in nmi and Unix seconds."""

import math
import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any, Final, TypeAlias

import shapely

from cdstream.airspace.ground import EQUATORIAL_RADIUS_NMI, Floats
from cdstream.offline.ledger import wanted_level
from cdstream.wire.clearances import ArcLeg
from cdstream.wire.paths import FlightPath, filed_path, flown_path
from cdstream.wire.region import Region
from cdstream.wire.rejections import EventError
from cdstream.wire.reports import PositionReport, closed_area
from cdstream.wire.route_clearances import AnyClearance, ArcRouteLeg, Manoeuvre, RouteClearance
from cdstream.wire.sector import RestrictedArea, Sector
from cdstream.wire.shapes import refuse_beyond_reach
from cdstream.wire.state import AreaState

View: TypeAlias = dict[str, Any]
"""A JSON object for the page."""

# How far the drawn polyline may cut inside an arc. A choice.
ARC_TOLERANCE_NMI: Final = 0.02
# On the chart a geodesic curves, but less than a circle of the Earth's radius. Steps this long keep to the
# tolerance even on such a circle.
_GEODESIC_STEP_NMI: Final = math.sqrt(8 * EQUATORIAL_RADIUS_NMI * ARC_TOLERANCE_NMI)
# The fields of a clearance that the page gets as they are.
_PASSED_ON: Final = {
    "flight_id",
    "plan",
    "revision",
    "status",
    "level",
    "requested_level",
    "speed_kt",
    "delay_s",
    "amended",
    "instruction",
    "speed_advice",
    "reason",
    "blockers",
    "suggested_delay_s",
    "unplanned",
    "lookahead_s",
}
# Where an instruction goes on to its next step, or names the time of its first.
_STEP: Final = re.compile(r"(?:^At|; at) (\d\d):(\d\d):(\d\d) ")
_DAY_S: Final = 86_400
# A detour of straight legs that is longer than this many times its chord has a turn in it.
_BENT: Final = 1.0002


def sector_view(sector: Sector) -> View:
    members = sector.members if isinstance(sector, Region) else ()
    return {
        "id": sector.id,
        "rings": [_rounded(ring) for ring in sector.outlines()],
        "levels": sector.levels,
        "separation_nmi": sector.separation_nmi,
        "areas": [_area_view(sector, area) for area in sector.restricted],
        "members": [_member_view(sector, each) for each in members],
    }


def notice_view(sector: Sector, state: AreaState) -> View:
    """Like an area of the sector, with `issued_s`. One that closes nothing has no `rings`."""
    view = {"id": state.notice.area_id, "issued_s": state.event_time.timestamp()}
    area = _closed_by(sector, state)
    return view | _area_view(sector, area) if area else view


def clearance_view(sector: Sector, clearance: AnyClearance) -> View:
    """A clearance with its `path` on the chart, whose points are x, y, seconds since `entry_s`, and feet.

    `filed` has the times and path that the flight asked for, if those differ, and `expected` those that its
    detours leave, if that is not `filed`. Only a flight plan has `manoeuvres`.
    Each of `crossings` is a member's id, and the seconds since `entry_s` at which it is
    entered and left.
    """
    view = clearance.model_dump(mode="json", include=_PASSED_ON, exclude_none=True)
    level = None
    if isinstance(clearance, RouteClearance):
        view["manoeuvres"] = [_manoeuvre_view(sector, clearance, each) for each in clearance.manoeuvres or ()]
        may_stray = clearance.expected or (
            clearance.lookahead_s and clearance.entry_time <= clearance.issued_at
        )
        as_asked = bool(clearance.unplanned) or not (clearance.manoeuvres or clearance.delay_s or may_stray)
        if clearance.expected and clearance.manoeuvres:
            way = clearance.model_copy(update={"filed": clearance.expected})
            view["expected"] = _path_view(sector, filed_path(way))
    else:
        level = wanted_level(clearance, sector)
        view |= _arc_view(clearance.leg)
        as_asked = "arc" not in view and clearance.level in (None, level)
    flown = flown_path(clearance, level)
    view |= _path_view(sector, flown) | {"issued_s": clearance.issued_at.timestamp()}
    if clearance.crossings:
        view["crossings"] = [
            [
                each.sector,
                *(round(time.timestamp() - flown.entry_s, 3) for time in (each.entry_time, each.exit_time)),
            ]
            for each in clearance.crossings
        ]
    if not as_asked:
        filed = filed_path(clearance, level)
        view["filed"] = _path_view(sector, filed)
        if arcs_of(view) and "lookahead_s" not in view and "expected" not in view:
            view["extra_pct"] = round(100 * (flown.length_nmi / filed.length_nmi - 1), 4)
    return view


def report_views(sector: Sector, timed: Sequence[tuple[float, PositionReport]]) -> list[list[Any]]:
    """Each is the flight's id, the time, x, y and feet."""
    if not timed:
        return []
    places = _rounded(sector.ground.to_space([report.coordinates for _, report in timed])[:, :2])
    return [
        [report.flight_id, time_s, *place, report.altitude_ft]
        for (time_s, report), place in zip(timed, places, strict=True)
    ]


def arcs_of(view: View) -> list[View]:
    """Those of a flight plan's detours, or the one of a release."""
    if "manoeuvres" in view:
        return [each["arc"] for each in view["manoeuvres"] if "arc" in each]
    return [view["arc"]] if "arc" in view else []


def _closed_by(sector: Sector, state: AreaState) -> RestrictedArea | None:
    """A notice that was stored under another configuration may not fit this one, and then closes nothing."""
    if state.notice.cancelled or any(area.id == state.notice.area_id for area in sector.restricted):
        return None
    try:
        area = closed_area(state.notice)
        if type(area.boundary[0]) is not type(sector.boundary[0]):
            return None
        refuse_beyond_reach(sector.ground, area.rings, "the area", "the sector's middle")
    except (EventError, ValueError):
        return None
    return area


def _area_view(sector: Sector, area: RestrictedArea) -> View:
    return {
        "id": area.id,
        "rings": [_rounded(ring) for ring in sector.outlines(area)],
        "levels": area.levels,
        "start_s": area.start and area.start.timestamp(),
        "end_s": area.end and area.end.timestamp(),
    }


def _member_view(region: Sector, member: Sector) -> View:
    """`middle` is where its name goes."""
    rings = region.outlines(member)
    ground = shapely.Polygon(rings[0], rings[1 : 1 + len(member.holes)])
    middle = ground.centroid if ground.contains(ground.centroid) else ground.representative_point()
    return {
        "id": member.id,
        "rings": [_rounded(ring) for ring in rings],
        "levels": member.levels,
        "middle": _rounded(shapely.get_coordinates(middle))[0],
    }


def _path_view(sector: Sector, path: FlightPath) -> View:
    times_s = path.drawing_times_s(ARC_TOLERANCE_NMI, _GEODESIC_STEP_NMI if path.geographic else math.inf)
    places = _rounded(sector.ground.to_space(path.positions(times_s))[:, :2])
    since_entry_s, altitudes_ft = (times_s - path.entry_s).round(2), path.altitudes_ft(times_s).round()
    return {
        "entry_s": path.entry_s,
        "exit_s": round(path.exit_s, 3),
        "length_nmi": round(path.length_nmi, 3),
        "path": [
            [*place, time_s, int(feet)]
            for place, time_s, feet in zip(places, since_entry_s.tolist(), altitudes_ft.tolist(), strict=True)
        ],
    }


def _manoeuvre_view(sector: Sector, clearance: RouteClearance, manoeuvre: Manoeuvre) -> View:
    """A detour has its `arc`, or is a `heading`, or is direct. `steps` are times, with what is to be said."""
    start, end = manoeuvre.start_time, manoeuvre.end_time
    view = manoeuvre.model_dump(mode="json", exclude={"start_time", "end_time"}, exclude_none=True)
    view |= {
        "start_s": start.timestamp(),
        "end_s": end.timestamp(),
        "steps": _steps(manoeuvre.instruction, start),
    }
    legs = [
        leg
        for leg in clearance.legs or ()
        if manoeuvre.kind == "detour" and start < leg.entry_time + (leg.exit_time - leg.entry_time) / 2 < end
    ]
    if arcs := [leg for leg in legs if isinstance(leg, ArcRouteLeg)]:
        # A tactical arc is cut where the speed changes.
        view |= _arc_view(
            arcs[0].model_copy(update={"angle_deg": round(sum(leg.angle_deg for leg in arcs), 3)})
        )
    elif len(legs) > 1:
        chord_nmi = sector.ground.distance_nmi(legs[0].entry.coordinates, legs[-1].exit.coordinates)
        view["heading"] = sum(leg.length_nmi for leg in legs) > _BENT * chord_nmi
    return view


def _steps(instruction: str, start: datetime) -> list[tuple[float, str]]:
    """Only the words tell when a heading turns back, or a strategic level is left."""
    first, *rest = _STEP.split(instruction)
    steps = [(start.timestamp(), first)] if first else []
    for index in range(0, len(rest), 4):
        hours, minutes, seconds, words = rest[index : index + 4]
        ahead_s = 3600 * int(hours) + 60 * int(minutes) + int(seconds) - start.timestamp()
        steps.append((round(start.timestamp() + (ahead_s + 60) % _DAY_S - 60), words))
    return [(time_s, words[:1].upper() + words[1:].removesuffix(".")) for time_s, words in steps]


def _arc_view(leg: object) -> View:
    if not isinstance(leg, ArcLeg | ArcRouteLeg):
        return {}
    return {"arc": {"turn": leg.turn, "angle_deg": leg.angle_deg, "radius_nmi": leg.radius_nmi}}


def _rounded(points: Floats) -> list[list[float]]:
    rows: list[list[float]] = points.round(3).tolist()
    return rows
