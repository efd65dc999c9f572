"""One whole flight from its revisions. One that starts where the aircraft reported holds only the rest."""

from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise
from typing import Final, NamedTuple

import numpy as np

from cdstream.airspace.ground import Ellipsoid, Floats, Plane
from cdstream.traffic.exports.waypoints import ARC_TOLERANCE_NMI
from cdstream.wire.paths import FlightPath, flown_path
from cdstream.wire.route_clearances import (
    AnyClearance,
    DirectRouteLeg,
    Manoeuvre,
    ProfilePoint,
    RouteClearance,
    RouteLeg,
)
from cdstream.wire.values import position_at

# Nobody knows when an aircraft left what it was told. It is drawn as leaving no more abruptly than this: a
# mile aside in 25 s, which is about 20° at 450 kt, and 1,500 ft a minute.
_S_PER_NMI_ASIDE, _S_PER_FT, _LEAST_S = 25.0, 0.04, 1.0
# That of 95% of flights.
_MOST_SPEED_ERROR: Final = 0.04
# Published times are rounded to this.
_SAME_S: Final = 0.001
# A manoeuvre that is under way is listed again, as starting no later than this after the message does.
_AT_ONCE_S: Final = 5.0
# A message that starts longer than this after the exit of the one before does not continue it.
_LONGEST_GAP_S: Final = 1200.0


class _Stage(NamedTuple):
    """What was flown of one revision."""

    points: Floats
    """Rows of time, coordinates and feet. The next stage has the point at which it ends."""
    manoeuvres: list[Manoeuvre]


def whole_flight(revisions: Sequence[AnyClearance]) -> AnyClearance:
    """The last revision, with the legs, profile and manoeuvres that were flown before it starts."""
    last = revisions[-1]
    if not isinstance(last, RouteClearance) or last.status == "cancelled":
        return last
    stages: list[_Stage] = []
    for before, after in pairwise(revisions):
        moved_s = (after.entry_time - before.entry_time).total_seconds()
        if moved_s < 0:
            stages = _until(stages, after.entry_time.timestamp())
        elif not (isinstance(before, RouteClearance) and isinstance(after, RouteClearance)):
            stages = []
        elif moved_s:
            stages = [*stages, _stage(before, after)] if _continues(before, after) else []
    return _with_past(last, stages) if stages else last


def _continues(before: RouteClearance, after: RouteClearance) -> bool:
    gap_s = (after.entry_time - before.exit_time).total_seconds()
    is_under_way = after.entry_time <= after.issued_at
    return is_under_way and gap_s < _LONGEST_GAP_S and "cancelled" not in (before.status, after.status)


def _until(stages: Sequence[_Stage], time_s: float) -> list[_Stage]:
    cut = (each._replace(points=each.points[each.points[:, 0] < time_s - _LEAST_S]) for each in stages)
    return [each for each in cut if len(each.points)]


def _stage(before: RouteClearance, after: RouteClearance) -> _Stage:
    """As far as the point nearest to where `after` starts, with its times stretched to be there then."""
    path, onward = flown_path(before), flown_path(after)
    points = _points(path)
    _, *place, altitude_ft = _points(onward)[0].tolist()
    reached_s, aside_nmi = _nearest(path, points, np.array(place), onward.entry_s)
    manoeuvres = [
        each
        for each in before.manoeuvres or ()
        if each.kind == "delay" or each.start_time.timestamp() < reached_s
    ]
    # A delay ends with the entry, whenever that comes.
    ended = [
        each
        if each.kind == "delay"
        else each.model_copy(update={"end_time": min(each.end_time, after.entry_time)})
        for each in manoeuvres
    ]
    if reached_s < path.entry_s + _LEAST_S:
        return _Stage(points[:0], ended)
    off_ft = abs(altitude_ft - path.altitudes_ft([reached_s])[0])
    stretch = (onward.entry_s - path.entry_s) / (reached_s - path.entry_s)
    if before.issued_at < before.entry_time:
        # Its entry was a prediction too, and takes up what no error of speed explains.
        stretch = min(max(stretch, 1 - _MOST_SPEED_ERROR), 1 + _MOST_SPEED_ERROR)
    points[:, 0] = onward.entry_s - stretch * (reached_s - points[:, 0])
    is_kept = points[:, 0] < onward.entry_s - max(_LEAST_S, _S_PER_NMI_ASIDE * aside_nmi, _S_PER_FT * off_ft)
    is_kept[0] = True
    return _Stage(points[is_kept], ended)


def _points(path: FlightPath) -> Floats:
    times_s = path.drawing_times_s(ARC_TOLERANCE_NMI)
    return np.column_stack([times_s, path.positions(times_s), path.altitudes_ft(times_s)])


def _nearest(path: FlightPath, points: Floats, place: Floats, about_s: float) -> tuple[float, float]:
    """When the path is nearest to that place, and how near. Of two passes, the one nearer in time counts."""
    ground, times_s, starts = _ground(path), points[:, 0], points[:-1, 1:3]
    tracks_deg, lengths_nmi = ground.courses(starts, points[1:, 1:3])
    bearings_deg, ranges_nmi = ground.courses(starts, np.broadcast_to(place, starts.shape))
    seen = ranges_nmi * np.exp(1j * np.radians(bearings_deg - tracks_deg))
    into_nmi = seen.real.clip(0, lengths_nmi)
    at_s = times_s[:-1] + np.diff(times_s) * into_nmi / np.maximum(lengths_nmi, 1e-9)
    aside_nmi = abs(seen - into_nmi)
    leg = (aside_nmi + abs(at_s - about_s) / 3600).argmin()
    return float(at_s[leg]), float(aside_nmi[leg])


def _with_past(last: RouteClearance, stages: Sequence[_Stage]) -> RouteClearance:
    path = flown_path(last)
    # An unresolved strategic flight has no legs of its own.
    ahead = _points(path)[:1] if last.legs else _points(path)
    points = np.concatenate([*(each.points for each in stages), ahead])
    # An entry that was moved may lie before what an earlier stage has, if the flight left and came back.
    points = points[points[:, 0] < np.append(np.minimum.accumulate(points[:0:-1, 0])[::-1], np.inf) - _SAME_S]
    profile = [ProfilePoint(time=_time(row[0]), altitude_ft=round(row[3], 2)) for row in points.tolist()]
    manoeuvres: list[Manoeuvre] = []
    for listed in [*(each.manoeuvres for each in stages), last.manoeuvres or ()]:
        manoeuvres = _added(manoeuvres, listed)
    delays_s = (
        (each.end_time - each.start_time).total_seconds() for each in manoeuvres if each.kind == "delay"
    )
    update = {
        "entry_time": profile[0].time,
        "delay_s": round(next(delays_s, last.delay_s)),
        "legs": (*_legs(path, points), *(last.legs or ())),
        "profile": (*profile, *(last.profile or ())[1:]),
        "manoeuvres": tuple(manoeuvres) if manoeuvres or last.legs else None,
    }
    return last.model_copy(update=update)


def _added(earlier: Sequence[Manoeuvre], listed: Sequence[Manoeuvre]) -> list[Manoeuvre]:
    """One that goes on from an earlier revision counts once."""
    joined = list(earlier)
    for each in listed:
        for index, begun in enumerate(earlier):
            goes_on = each.kind == "delay" or (each.start_time - begun.end_time).total_seconds() <= _AT_ONCE_S
            if (begun.kind, begun.level) == (each.kind, each.level) and goes_on:
                update = {"end_time": each.end_time, "cost": max(begun.cost, each.cost)}
                joined[index] = begun.model_copy(update=update)
                break
        else:
            joined.append(each)
    return joined


def _legs(path: FlightPath, points: Floats) -> list[RouteLeg]:
    lengths_nmi = _ground(path).courses(points[:-1, 1:3], points[1:, 1:3])[1].tolist()
    return [
        DirectRouteLeg(
            entry=position_at(start[1:3], path.geographic),
            exit=position_at(end[1:3], path.geographic),
            entry_time=_time(start[0]),
            exit_time=_time(end[0]),
            speed_kt=3600 * length_nmi / (end[0] - start[0]),
            length_nmi=length_nmi,
        )
        for (start, end), length_nmi in zip(pairwise(points.tolist()), lengths_nmi, strict=True)
    ]


def _ground(path: FlightPath) -> type[Ellipsoid] | type[Plane]:
    return Ellipsoid if path.geographic else Plane


def _time(time_s: float) -> datetime:
    return datetime.fromtimestamp(round(time_s, 3), UTC)
