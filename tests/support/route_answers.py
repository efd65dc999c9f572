"""Route clearances made by hand, with geometry that owes nothing to the product."""

from itertools import pairwise

import numpy as np

from cdstream.wire.route_clearances import RouteClearance
from cdstream.wire.values import LatLon, Point
from tests.support.messages import NOON, WGS84, _leg, at, flight_plan

WHY = {"reason": {"kind": "traffic", "text": "Made up."}, "instruction": "Made up."}


def seconds(time):
    return (time - NOON).total_seconds()


def route_answer(
    flight,
    plan=1,
    revision=1,
    *,
    detours=(),
    level_changes=(),
    delay_s=0,
    span_s=None,
    status="cleared",
    **fields,
):
    """A message for a flight plan. All times are seconds after noon, as filed.

    A detour is its start, its end and an angle, positive to turn right; arcs are planar only.
    A level change is the corners of its profile: a time where it leaves or rejoins, else a time and feet.
    """
    filed = _Filed(flight.route)
    entry_s, exit_s = span_s or (filed.times_s[0], filed.times_s[-1])
    message = flight.model_dump(include={"sector", "flight_id", "issued_at", "time_uncertainty_s"}) | {
        "plan": plan,
        "revision": revision,
        "status": status,
        "entry_time": at(entry_s + delay_s),
        "exit_time": at(exit_s + delay_s),
        "delay_s": delay_s,
        "filed": flight.route,
        "climb_uncertainty_s": None,
    }
    if status == "cleared":
        legs, turns = _legs(filed, entry_s, exit_s, detours, delay_s)
        profile, steps = _profile(filed, entry_s, exit_s, level_changes, delay_s)
        delay = [_manoeuvre("delay", entry_s, entry_s + delay_s, 0.1 * delay_s)] if delay_s else []
        manoeuvres = sorted(delay + turns + steps, key=lambda each: each["start_time"])
        message |= {"legs": legs, "profile": profile, "manoeuvres": manoeuvres}
    return RouteClearance(**message | fields)


def tactical_answer(flight, plan=1, revision=1, *, way=None, arcs=(), orders=(), issued_s=None, **fields):
    """A tactical message that predicts the points of `way`, or else the filed ones.

    `arcs` are as the detours of `route_answer`. An order is a start, an end, and for a level change a level.
    """
    flown = flight_plan(flight.flight_id, *way) if way else flight
    manoeuvres = [
        _manoeuvre("level_change" if level else "detour", start_s, end_s, 2.0)
        | ({"level": level[0]} if level else {"speed_change_pct": 0.0})
        for start_s, end_s, *level in orders
    ]
    message = route_answer(flown, plan, revision, detours=arcs, delay_s=fields.pop("delay_s", 0))
    manoeuvres[:0] = [each for each in message.manoeuvres if each.kind == "delay"]
    issued_at = flight.issued_at if issued_s is None else at(issued_s)
    own = {"filed": flight.route, "manoeuvres": manoeuvres, "lookahead_s": 300, "issued_at": issued_at}
    return RouteClearance(**dict(message) | own | {"time_uncertainty_s": 15} | fields)


class _Filed:
    def __init__(self, route):
        self.route = route
        self.times_s = [seconds(point.time) for point in route]

    def position(self, time_s):
        leg = min(np.searchsorted(self.times_s, time_s, "right"), len(self.route) - 1)
        share = (time_s - self.times_s[leg - 1]) / (self.times_s[leg] - self.times_s[leg - 1])
        a, b = self.route[leg - 1 : leg + 1]
        if a.lat is None:
            return Point(x=a.x + share * (b.x - a.x), y=a.y + share * (b.y - a.y))
        bearing_deg, _, metres = WGS84.inv(a.lon, a.lat, b.lon, b.lat)
        lon, lat, _ = WGS84.fwd(a.lon, a.lat, bearing_deg, share * metres)
        return LatLon(lat=lat, lon=lon)

    def feet(self, times_s):
        return np.interp(times_s, self.times_s, [point.altitude_ft for point in self.route])

    def corners_s(self, first_s, last_s, skipped=()):
        inner = [t for t in self.times_s if first_s < t < last_s and not any(a < t < b for a, b in skipped)]
        return sorted({first_s, last_s, *inner, *(t for span in skipped for t in span)})

    def length_nmi(self, first_s, last_s):
        ends = map(self.position, self.corners_s(first_s, last_s))
        return sum(_leg(a, b, 0)["length_nmi"] for a, b in pairwise(ends))


def _legs(filed, entry_s, exit_s, detours, delay_s):
    angles_deg, legs, manoeuvres = {(a, b): angle_deg for a, b, angle_deg in detours}, [], []
    for a, b in pairwise(filed.corners_s(entry_s, exit_s, angles_deg)):
        entry, exit = filed.position(a), filed.position(b)
        leg = _leg(entry, exit, angles_deg.get((a, b), 0))
        times = {"entry_time": at(a + delay_s), "exit_time": at(b + delay_s)}
        legs.append(
            leg | times | {"entry": entry, "exit": exit, "speed_kt": 3600 * leg["length_nmi"] / (b - a)}
        )
        if (a, b) in angles_deg:
            cost = 1 + abs(leg["length_nmi"] - filed.length_nmi(a, b))
            manoeuvres.append(_manoeuvre("detour", a + delay_s, b + delay_s, cost))
    return legs, manoeuvres


def _profile(filed, entry_s, exit_s, level_changes, delay_s):
    spans_s = [(corners[0], corners[-1]) for corners in level_changes]
    rows = {time_s: filed.feet(time_s) for time_s in filed.corners_s(entry_s, exit_s, spans_s)}
    rows = sorted(
        (rows | {time_s: feet for corners in level_changes for time_s, feet in corners[1:-1]}).items()
    )
    manoeuvres = []
    for first_s, (_, feet), *_, last_s in level_changes:
        times_s = np.linspace(first_s, last_s, 5000)
        area = np.trapezoid(abs(np.interp(times_s, *zip(*rows, strict=True)) - filed.feet(times_s)), times_s)
        stated = _manoeuvre("level_change", first_s + delay_s, last_s + delay_s, 1 + 0.1 * area / 60_000)
        manoeuvres.append(stated | {"level": round(feet / 100)})
    return [{"time": at(time_s + delay_s), "altitude_ft": feet} for time_s, feet in rows], manoeuvres


def _manoeuvre(kind, start_s, end_s, cost):
    return {"kind": kind, "start_time": at(start_s), "end_time": at(end_s), "cost": cost} | WHY
