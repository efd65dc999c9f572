"""What a flight would have met, in the words of a reason."""

import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Final

from cdstream.planner.flights.fleet import Fleet
from cdstream.solver.board.conflicts import is_area
from cdstream.solver.board.explaining import conflicts_at
from cdstream.solver.board.tables import Place
from cdstream.wire.clearances import Avoided, Reason

# Choices that keep a message small and its text readable: how many conflicts a reason lists, and names.
MAX_AVOIDED: Final = 100
MAX_NAMED_IN_TEXT: Final = 3
KEPT: Final = Reason(kind="kept", text="Keeps its clearance: the gain is not worth a change.")
# A search that is cut short, or has no improving step, may leave a flight off a place that has become free.
LEFT_OVER: Final = Reason(kind="traffic", text="Made room for traffic that has since been moved.")
GONE: Final = Reason(
    kind="silent", text="Has no flight plan, and is no longer heard on its way through the sector."
)


def rounded_time(time_s: float) -> datetime:
    """To the millisecond."""
    return datetime.fromtimestamp(round(time_s, 3), UTC)


def in_the_way(
    fleet: Fleet, slot: int, place: Place, from_s: float = -math.inf, to_s: float = math.inf
) -> list[Avoided]:
    """What it would meet at that place between those times: areas, then flights, nearest first."""
    areas: dict[str, Avoided] = {}
    flights = []
    for hazard, time_s, distance_nmi, altitude_ft in conflicts_at(fleet.board, slot, place, from_s, to_s):
        level, time = min(max(round(altitude_ft / 100), 0), 990), rounded_time(time_s)
        if is_area(hazard):
            name = fleet.context.areas.ids[~hazard]
            areas.setdefault(name, Avoided(area_id=name, level=level, time=time, distance_nmi=0.0))
        else:
            name = fleet.by_slot[hazard].id
            flights.append(
                Avoided(flight_id=name, level=level, time=time, distance_nmi=round(distance_nmi, 2))
            )
    flights.sort(key=lambda each: (each.distance_nmi, each.flight_id))
    return [*areas.values(), *flights][:MAX_AVOIDED]


def because_of(avoided: Sequence[Avoided], subject: str) -> Reason:
    """For a sentence like "`subject` would pass 2.00 nmi from ..."."""
    kind = "area" if any(each.area_id for each in avoided) else "traffic"
    return Reason(kind=kind, text=f"{subject} {would_meet(avoided)}.", avoided=tuple(avoided))


def no_manoeuvre_clears(avoided: Sequence[Avoided]) -> Reason:
    """Why a flight plan is unresolved."""
    text = "No manoeuvre was found that clears it"
    return because_of(avoided, f"{text}: it") if avoided else Reason(kind="traffic", text=f"{text}.")


def would_meet(avoided: Sequence[Avoided]) -> str:
    named = [
        f"enter {each.area_id} at {each.time:%H:%M:%S}"
        if each.area_id
        else f"pass {each.distance_nmi:.2f} nmi from {each.flight_id} at {each.time:%H:%M:%S}"
        for each in avoided[:MAX_NAMED_IN_TEXT]
    ]
    more = len(avoided) - len(named)
    return f"would {' and '.join(named)}" + (f", and meet {more} more" if more else "")


def why_moved(fleet: Fleet, slot: int, still: Reason | None) -> Reason:
    """For an amendment. `still` is why the flight's new place is not the one that it asked for."""
    board, home = fleet.board, fleet.board.home(slot)
    if avoided := in_the_way(fleet, slot, home):
        reason = because_of(avoided, "As cleared before it")
    elif board.cost_at(slot, board.place(slot)) < board.cost_at(slot, home):
        better = "way" if board.is_routed(slot) else "level or leg"
        reason = Reason(kind="improved", text=f"A better {better} has become free.")
    else:
        return still or LEFT_OVER
    repeats_it = still and still.avoided and set(still.avoided) <= set(reason.avoided)
    return reason if repeats_it else joined([reason, still])


def why_reconfigured(reason: Reason | None) -> Reason:
    return joined([Reason(kind="reconfigured", text="The sector's configuration has changed."), reason])


def joined(reasons: Iterable[Reason | None]) -> Reason:
    """Of the kind of the first. At least one must be a reason."""
    given = list(dict.fromkeys(filter(None, reasons)))
    avoided = tuple(dict.fromkeys(each for reason in given for each in reason.avoided))[:MAX_AVOIDED]
    return Reason(kind=given[0].kind, text=" ".join(reason.text for reason in given), avoided=avoided)
