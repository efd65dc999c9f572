"""Why a flight is where it is, judged against the plan as it will be published."""

import math
from collections import defaultdict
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
# Only a search without the improving step leaves a flight off a place that has become free.
LEFT_OVER: Final = Reason(kind="traffic", text="Made room for traffic that has since been moved.")


def utc(time_s: float) -> datetime:
    return datetime.fromtimestamp(round(time_s, 3), UTC)


def flights_in_way(fleet: Fleet, slot: int, place: Place) -> list[Avoided]:
    """Nearest first."""
    avoided = []
    for other in fleet.board.blockers(slot, place):
        nearest = approach(fleet.board.tables, slot, place.angle, other)
        avoided.append(
            Avoided(
                flight_id=fleet.by_slot[other].id,
                level=fleet.sector.levels[place.level],
                time=utc(nearest.first_s),
                distance_nmi=round(nearest.distance_nmi, 2),
            )
        )
    return sorted(avoided, key=lambda each: (each.distance_nmi, each.flight_id))[:MAX_AVOIDED]


def why_not_as_wanted(fleet: Fleet, slot: int, options: OptionTable) -> Reason | None:
    """None if the flight is direct at its requested level, or direct and has asked for none."""
    levels, place = fleet.sector.levels, fleet.board.place(slot)
    requested = options.release.requested_level
    if requested is None or requested in levels:
        return _why_not_direct(
            fleet, slot, options, place.level if requested is None else levels.index(requested)
        )
    nearest = min(
        range(len(levels)), key=lambda index: (abs(levels[index] - requested), index != place.level)
    )
    missing = Reason(kind="rule", text=f"FL{requested:03d} is not a level of this sector.")
    return _joined(missing, _why_not_direct(fleet, slot, options, nearest))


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
        return still or LEFT_OVER
    repeats_it = still and still.avoided and set(still.avoided) <= set(reason.avoided)
    return reason if repeats_it else _joined(reason, still)


def why_unresolved(fleet: Fleet, slot: int, options: OptionTable) -> Reason:
    """Names what is in the way of the straightest leg that the rules allow on each level."""
    board, levels = fleet.board, range(len(fleet.sector.levels))
    if (occupied := board.place(slot)).level != OFF:
        avoided = flights_in_way(fleet, slot, occupied)
        problems = [f"is {ban.because}" for ban in options.bans_on(*occupied)] + [_passes(avoided)] * bool(
            avoided
        )
        text = f"Has entered at {_name(options, occupied.level)}, and {' and '.join(problems)}."
        return Reason(kind="entered", text=text, avoided=(*_areas_in_way(options, occupied), *avoided))
    places = [place for level in levels if (place := straightest(board, slot, level))]
    if not places:
        areas = [area for level in levels for area in _areas_in_way(options, Place(level, 0))]
        banned: dict[str, list[str]] = defaultdict(list)
        for level in levels:
            banned[options.bans_on(level, 0)[0].because].append(_name(options, level))
        causes = " ".join(f"Direct at {', '.join(names)} is {because}." for because, names in banned.items())
        text = f"The rules leave it no level and leg. {causes}"
        return Reason(kind="area" if areas else "rule", text=text, avoided=tuple(areas))
    avoided = [each for place in places for each in flights_in_way(fleet, slot, place)][:MAX_AVOIDED]
    text = f"No level and leg were found free{f': it {_passes(avoided)}' if avoided else ''}."
    return Reason(kind="traffic", text=text, avoided=tuple(avoided))


def why_reconfigured(reason: Reason | None) -> Reason:
    return _joined(Reason(kind="reconfigured", text="The sector's configuration has changed."), reason)


def _why_not_direct(fleet: Fleet, slot: int, options: OptionTable, level: int) -> Reason | None:
    place = fleet.board.place(slot)
    if place == (level, 0):
        return None
    if rule := next((ban for ban in options.bans_on(level, 0) if ban.area is None), None):
        ruled_out = Reason(kind="rule", text=f"Direct at {_name(options, level)} is {rule.because}.")
        levels = options.sector.levels
        left = [index for index in range(len(levels)) if all(ban.area for ban in options.bans_on(index, 0))]
        best = min(
            left, key=lambda index: (abs(levels[index] - levels[level]), index != place.level), default=level
        )
        return _joined(ruled_out, _in_way_of_direct(fleet, slot, options, best))
    if reason := _in_way_of_direct(fleet, slot, options, level):
        return reason
    if place == fleet.board.home(slot):
        return Reason(kind="kept", text="Keeps its clearance: the gain is not worth a change.")
    return LEFT_OVER


def _in_way_of_direct(fleet: Fleet, slot: int, options: OptionTable, level: int) -> Reason | None:
    areas = _areas_in_way(options, Place(level, 0))
    if avoided := [*areas, *flights_in_way(fleet, slot, Place(level, 0))]:
        text = f"Direct at {_name(options, level)} it {_passes(avoided)}."
        return Reason(kind="area" if areas else "traffic", text=text, avoided=tuple(avoided))
    return None


def _joined(first: Reason, second: Reason | None) -> Reason:
    if second is None:
        return first
    avoided = tuple(dict.fromkeys(first.avoided + second.avoided))
    return Reason(kind=first.kind, text=f"{first.text} {second.text}", avoided=avoided)


def _name(options: OptionTable, level: int) -> str:
    return f"FL{options.sector.levels[level]:03d}"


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
