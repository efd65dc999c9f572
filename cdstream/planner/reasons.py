"""Why a flight is where it is, judged against the plan as it will be published."""

import math
from datetime import UTC, datetime
from typing import Final

from cdstream.airspace.polygons import first_inside_s
from cdstream.planner.fleet import Fleet
from cdstream.planner.options import OptionTable
from cdstream.solver.board import Place
from cdstream.solver.conflicts import approach
from cdstream.solver.dispersal import straightest
from cdstream.solver.tables import OFF, cost_at
from cdstream.wire.clearances import Avoided, Reason

MAX_AVOIDED: Final = 100
MAX_NAMED_IN_TEXT: Final = 3


def utc(time_s: float) -> datetime:
    return datetime.fromtimestamp(round(time_s, 3), UTC)


def flights_in_way(fleet: Fleet, slot: int, place: Place) -> list[Avoided]:
    """Nearest first."""
    avoided = []
    for other in fleet.board.blockers(slot, place)[:MAX_AVOIDED]:
        nearest = approach(fleet.board.tables, slot, place.angle, other)
        avoided.append(
            Avoided(
                flight_id=fleet.by_slot[other].id,
                level=fleet.sector.levels[place.level],
                time=utc(nearest.first_s),
                distance_nmi=round(nearest.distance_nmi, 2),
            )
        )
    return sorted(avoided, key=lambda each: (each.distance_nmi, each.flight_id))


def why_not_as_wanted(fleet: Fleet, slot: int, options: OptionTable) -> Reason | None:
    """None if the flight is direct at its requested level, or direct and has asked for none."""
    levels, place = fleet.sector.levels, fleet.board.place(slot)
    requested = options.release.requested_level
    if requested is not None and requested not in levels:
        nearest = min(
            range(len(levels)), key=lambda index: (abs(levels[index] - requested), index != place.level)
        )
        text = f"FL{requested:03d} is not a level of this sector."
        further = _why_not_direct(fleet, slot, options, nearest) if place != (nearest, 0) else None
        return Reason(
            kind="rule",
            text=f"{text} {further.text}" if further else text,
            avoided=further.avoided if further else (),
        )
    wanted = place.level if requested is None else levels.index(requested)
    if place == (wanted, 0):
        return None
    if reason := _why_not_direct(fleet, slot, options, wanted):
        return reason
    if place == fleet.board.home(slot):
        return Reason(kind="kept", text="Keeps its clearance: the gain is not worth a change.")
    return Reason(kind="traffic", text="Made room for traffic that has since been moved.")


def why_amended(fleet: Fleet, slot: int, options: OptionTable) -> Reason:
    board = fleet.board
    home, still = board.home(slot), why_not_as_wanted(fleet, slot, options)
    if avoided := flights_in_way(fleet, slot, home):
        reason = Reason(
            kind="traffic", text=f"As cleared before it {_passes(avoided)}.", avoided=tuple(avoided)
        )
    elif cost_at(board.tables, slot, *board.place(slot)) < cost_at(board.tables, slot, *home):
        reason = Reason(kind="improved", text="A better level or leg has become free.")
    else:
        return still or Reason(kind="traffic", text="Made room for traffic that has since been moved.")
    if still is None or set(still.avoided) <= set(reason.avoided):
        return reason
    both = tuple(dict.fromkeys(reason.avoided + still.avoided))
    return Reason(kind=reason.kind, text=f"{reason.text} {still.text}", avoided=both)


def why_unresolved(fleet: Fleet, slot: int, options: OptionTable) -> Reason:
    """Names what is in the way of the straightest leg that the rules allow on each level."""
    board, levels = fleet.board, range(len(fleet.sector.levels))
    if (occupied := board.place(slot)).level != OFF:
        avoided = flights_in_way(fleet, slot, occupied)
        problems = [f"is {ban.because}" for ban in options.bans_on(*occupied)] + [_passes(avoided)] * bool(
            avoided
        )
        text = f"Has entered at FL{fleet.sector.levels[occupied.level]:03d}, and {' and '.join(problems)}."
        return Reason(kind="entered", text=text, avoided=(*_areas_in_way(options, occupied), *avoided))
    places = [place for level in levels if (place := straightest(board, slot, level))]
    if not places:
        areas = [area for level in levels for area in _areas_in_way(options, Place(level, 0))]
        causes = dict.fromkeys(ban.because for level in levels for ban in options.bans_on(level, 0))
        text = f"The rules leave it no level: each is {' or '.join(causes)}."
        return Reason(kind="area" if areas else "rule", text=text, avoided=tuple(areas))
    avoided = [each for place in places for each in flights_in_way(fleet, slot, place)][:MAX_AVOIDED]
    text = f"No level and leg were found free{f': it {_passes(avoided)}' if avoided else ''}."
    return Reason(kind="traffic", text=text, avoided=tuple(avoided))


def why_reconfigured(reason: Reason | None) -> Reason:
    text = f"The sector's configuration has changed. {reason.text if reason else ''}".strip()
    return Reason(kind="reconfigured", text=text, avoided=reason.avoided if reason else ())


def _why_not_direct(fleet: Fleet, slot: int, options: OptionTable, level: int) -> Reason | None:
    direct, name = Place(level, 0), f"FL{fleet.sector.levels[level]:03d}"
    bans = options.bans_on(*direct)
    if rule := next((ban for ban in bans if ban.area is None), None):
        text = f"Direct at {name} is {rule.because}."
        # It may also be off the best that the rules leave it.
        place = fleet.board.place(slot)
        avoided = [
            *_areas_in_way(options, Place(place.level, 0)),
            *flights_in_way(fleet, slot, Place(place.level, 0)),
        ]
        if avoided:
            text += f" Direct at FL{avoided[0].level:03d} it {_passes(avoided)}."
        return Reason(kind="rule", text=text, avoided=tuple(avoided))
    if avoided := [*_areas_in_way(options, direct), *flights_in_way(fleet, slot, direct)]:
        text = f"Direct at {name} it {_passes(avoided)}."
        return Reason(kind="area" if bans else "traffic", text=text, avoided=tuple(avoided))
    return None


def _areas_in_way(options: OptionTable, place: Place) -> list[Avoided]:
    avoided = []
    for area in (ban.area for ban in options.bans_on(*place) if ban.area):
        start_s = area.start.timestamp() - options.time_uncertainty_s if area.start else -math.inf
        time_s = first_inside_s(options.route, float(place.angle), options.sector.outline(area), start_s)
        level = options.sector.levels[place.level]
        avoided.append(Avoided(area_id=area.id, level=level, time=utc(time_s), distance_nmi=0.0))
    return avoided


def _passes(avoided: list[Avoided]) -> str:
    named = [
        f"enter {each.area_id} at {each.time:%H:%M:%S}"
        if each.area_id
        else f"pass {each.distance_nmi:.2f} nmi from {each.flight_id} at {each.time:%H:%M:%S}"
        for each in avoided[:MAX_NAMED_IN_TEXT]
    ]
    more = len(avoided) - len(named)
    return f"would {' and '.join(named)}" + (f", and meet {more} more" if more else "")
