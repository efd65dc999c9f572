"""Sectors, events and clearances made by hand, with geometry that owes nothing to the product."""

import math
from datetime import UTC, datetime, timedelta

import pyproj

from cdstream.wire.arrivals import Arrival
from cdstream.wire.clearances import Clearance
from cdstream.wire.events import Cancel, FlightPlan, Release
from cdstream.wire.reports import AreaNotice, PositionReport
from cdstream.wire.sector import Sector

NOON = datetime(2026, 1, 1, 12, tzinfo=UTC)
WGS84 = pyproj.Geod(ellps="WGS84")


def at(seconds):
    return NOON + timedelta(seconds=seconds)


def place(x, y, origin=None):
    """A position x nmi east and y nmi north of `origin`, a (lon, lat); planar if there is none."""
    if origin is None:
        return {"x": float(x), "y": float(y)}
    lon, lat, _ = WGS84.fwd(*origin, math.degrees(math.atan2(x, y)), 1852 * math.hypot(x, y))
    return {"lat": lat, "lon": lon}


def box(west, south, east, north, origin=None):
    return [place(x, y, origin) for x, y in [(west, south), (east, south), (east, north), (west, north)]]


def square_sector(origin=None, **settings):
    """60 nmi across, about the origin."""
    return Sector(**{"id": "S", "boundary": box(-30, -30, 30, 30, origin), "levels": [300, 310]} | settings)


def release(name, entry=(-30, 0), exit=(30, 0), entry_s=0, issued_s=-600, origin=None, **fields):
    """At 360 kt unless told otherwise: a mile every ten seconds."""
    ends = {"entry": place(*entry, origin), "exit": place(*exit, origin)}
    times = {"entry_time": at(entry_s), "issued_at": at(issued_s)}
    return Release(**{"sector": "S", "flight_id": name, "speed_kt": 360} | ends | times | fields)


def flight_plan(name, *points, issued_s=-600, origin=None, **fields):
    """Each point is x, y, seconds after noon, and feet."""
    route = [place(x, y, origin) | {"time": at(time_s), "altitude_ft": feet} for x, y, time_s, feet in points]
    return FlightPlan(
        **{"sector": "S", "flight_id": name, "issued_at": at(issued_s), "route": route} | fields
    )


def cancel(name, issued_s):
    return Cancel(sector="S", flight_id=name, issued_at=at(issued_s))


def arrivals(*events):
    return [Arrival(event, raw=event.to_json().encode()) for event in events]


def answer(flight, plan=1, revision=1, level=300, angle_deg=0.0, status="cleared", **fields):
    """A message for a release. A positive angle turns right; arcs are planar only."""
    shared = {"sector", "flight_id", "issued_at", "entry", "exit", "speed_kt", "entry_time"}
    message = flight.model_dump(include={*shared, "requested_level", "time_uncertainty_s"})
    if status == "cleared":
        leg = _leg(flight.entry, flight.exit, angle_deg)
        exit_time = flight.entry_time + timedelta(hours=leg["length_nmi"] / flight.speed_kt)
        message |= {"level": level, "leg": leg, "exit_time": exit_time}
    return Clearance(**message | {"plan": plan, "revision": revision, "status": status} | fields)


def _leg(entry, exit, angle_deg):
    if hasattr(entry, "lat"):
        return {"kind": "direct", "length_nmi": WGS84.inv(*entry.coordinates, *exit.coordinates)[2] / 1852}
    start, end = complex(*entry.coordinates), complex(*exit.coordinates)
    if not angle_deg:
        return {"kind": "direct", "length_nmi": abs(end - start)}
    angle = math.radians(angle_deg)
    center = (start + end) / 2 - 1j * (end - start) / 2 / math.tan(angle)
    return {
        "kind": "RF",
        "turn": "right" if angle > 0 else "left",
        "angle_deg": abs(angle_deg),
        "radius_nmi": abs(center - start),
        "center": place(center.real, center.imag),
        "length_nmi": abs(center - start) * 2 * abs(angle),
    }


def position(name, x, y, feet, issued_s, origin=None, **fields):
    given = {"sector": "S", "flight_id": name, "issued_at": at(issued_s), "altitude_ft": feet}
    return PositionReport(**given | place(x, y, origin) | fields)


def flying(name, start, end, every_s=10, **fields):
    """Reports along a straight line. Each end is x, y, seconds after noon, and feet."""
    count = round((end[2] - start[2]) / every_s)
    points = (
        [a + (b - a) * step / count for a, b in zip(start, end, strict=True)] for step in range(count + 1)
    )
    return [position(name, x, y, feet, time_s, **fields) for x, y, time_s, feet in points]


def area(name, corners, issued_s, origin=None, **fields):
    """`corners` are west, south, east and north. Without them it is cancelled."""
    shape = {"boundary": box(*corners, origin)} if corners else {"cancelled": True}
    return AreaNotice(**{"sector": "S", "area_id": name, "issued_at": at(issued_s)} | shape | fields)
