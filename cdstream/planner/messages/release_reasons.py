"""Why a release is where it is, judged against the plan as it will be published."""

from collections import defaultdict

from cdstream.planner.flights.fleet import Fleet
from cdstream.planner.flights.release_passage import ReleasePassage
from cdstream.planner.messages.reasons import (
    KEPT,
    LEFT_OVER,
    MAX_AVOIDED,
    because_of,
    in_the_way,
    joined,
    would_meet,
)
from cdstream.solver.board.tables import Place
from cdstream.solver.clusters.dispersal import straightest
from cdstream.wire.clearances import Reason


def why_not_as_wanted(fleet: Fleet, passage: ReleasePassage) -> Reason | None:
    """For a flight on the grid. None if it is direct, and at its requested level if it has one."""
    levels, place = fleet.context.sector.levels, fleet.board.place(passage.slot)
    requested = passage.request.requested_level
    if requested is None or requested in levels:
        return _why_not_direct(fleet, passage, place.level if requested is None else levels.index(requested))
    nearest = min(
        range(len(levels)), key=lambda index: (abs(levels[index] - requested), index != place.level)
    )
    missing = Reason(kind="rule", text=f"FL{requested:03d} is not a level of this sector.")
    return joined([missing, _why_not_direct(fleet, passage, nearest)])


def why_unresolved_in_the_air(fleet: Fleet, passage: ReleasePassage, level: int) -> Reason:
    place = fleet.board.place(passage.slot)
    rules = (
        passage.broken_rules
        if passage.fixed
        else [ban.because for ban in passage.options.bans_on(place.level, 0)]
    )
    avoided = in_the_way(fleet, passage.slot, place)
    problems = [f"is {because}" for because in rules] + ([would_meet(avoided)] if avoided else [])
    text = f"Has entered at FL{level:03d}, and {' and '.join(problems) or 'could not be checked'}."
    return Reason(kind="entered", text=text, avoided=tuple(avoided))


def why_withdrawn(fleet: Fleet, passage: ReleasePassage) -> Reason:
    """For a flight that loses its clearance to an area. If it was not yet frozen, also why it cannot move."""
    entered = in_the_way(fleet, passage.slot, fleet.board.home(passage.slot))
    why = because_of(entered, "As cleared it") if entered else None
    if why and passage.movable_until_s(True) < fleet.board.now_s:
        return joined([why, Reason(kind=why.kind, text="It is too near its entry to be amended.")])
    return joined([why, why_unresolved(fleet, passage)])


def why_unresolved(fleet: Fleet, passage: ReleasePassage) -> Reason:
    """Names what is in the way of the straightest leg that the rules allow on each level."""
    slot, levels = passage.slot, range(fleet.board.levels)
    places = [place for level in levels if (place := straightest(fleet.board.tables, slot, level)).cleared]
    if places:
        avoided = [each for place in places for each in in_the_way(fleet, slot, place)][:MAX_AVOIDED]
        text = f"No level and leg were found free{f': it {would_meet(avoided)}' if avoided else ''}."
        return Reason(kind="traffic", text=text, avoided=tuple(avoided))
    areas, banned = [], defaultdict(list)
    for level in levels:
        entered = [each for each in in_the_way(fleet, slot, _direct(level)) if each.area_id]
        rules = [ban.because for ban in passage.options.bans_on(level, 0)]
        areas += entered
        banned[rules[0] if rules else f"through restricted area {entered[0].area_id}"].append(
            _name(fleet, level)
        )
    causes = " ".join(f"Direct at {', '.join(names)} is {because}." for because, names in banned.items())
    text = f"The rules leave it no level and leg. {causes}"
    return Reason(kind="area" if areas else "rule", text=text, avoided=tuple(areas[:MAX_AVOIDED]))


def _why_not_direct(fleet: Fleet, passage: ReleasePassage, level: int) -> Reason | None:
    place, options, levels = fleet.board.place(passage.slot), passage.options, fleet.context.sector.levels
    if place == _direct(level):
        return None
    if bans := options.bans_on(level, 0):
        ruled_out = Reason(kind="rule", text=f"Direct at {_name(fleet, level)} is {bans[0].because}.")
        left = [index for index in range(len(levels)) if not options.bans_on(index, 0)]
        best = min(
            left, key=lambda index: (abs(levels[index] - levels[level]), index != place.level), default=level
        )
        return joined([ruled_out, _in_way_of_direct(fleet, passage.slot, best)])
    if reason := _in_way_of_direct(fleet, passage.slot, level):
        return reason
    return KEPT if place == fleet.board.home(passage.slot) else LEFT_OVER


def _in_way_of_direct(fleet: Fleet, slot: int, level: int) -> Reason | None:
    avoided = in_the_way(fleet, slot, _direct(level))
    return because_of(avoided, f"Direct at {_name(fleet, level)} it") if avoided else None


def _direct(level: int) -> Place:
    return Place(level, 0, 0, True)


def _name(fleet: Fleet, level: int) -> str:
    return f"FL{fleet.context.sector.levels[level]:03d}"
