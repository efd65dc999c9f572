"""The figures of a sector as it stands."""

import math
from datetime import datetime
from typing import Final

import numpy as np

from cdstream.airspace.manoeuvres import MANOEUVRE_COST
from cdstream.planner.flights.fleet import Fleet, Flight
from cdstream.planner.flights.phases import Phase
from cdstream.planner.flights.release_passage import ReleasePassage
from cdstream.planner.results import Census
from cdstream.solver.board.audit import least_separation_nmi
from cdstream.solver.board.conflicts import is_area
from cdstream.solver.board.explaining import conflicts_at
from cdstream.solver.board.tables import OFF
from cdstream.wire.region import Region
from cdstream.wire.route_clearances import RouteClearance

# The nearest pair is sought within each of these multiples of the separation in turn, since wide searches
# are slow.
SEARCH_FACTORS: Final = 1.1, 4.0, 40.0


def take_census(fleet: Fleet, clock: datetime | None) -> Census:
    now_s, sector = clock.timestamp() if clock else -math.inf, fleet.context.sector
    by_level = dict.fromkeys(sector.levels, 0)
    load = {member.id: 0 for member in sector.members} if isinstance(sector, Region) else {}
    slots, unresolved, open_conflicts, unavoidable, extra_nmi = [], 0, 0, 0, 0.0
    for flight in fleet.flights.values():
        message, passage = flight.clearance, flight.passage
        if message is None or flight.phase(now_s) in (Phase.LEFT, Phase.CANCELLED):
            continue
        if message.status == "unresolved":
            unresolved += 1
            open_conflicts += len(message.blockers or ())
            unavoidable += bool(unavoidable_blockers(fleet, flight, now_s))
        elif passage and fleet.board.place(passage.slot).cleared:
            slots.append(passage.slot)
            for crossing in message.crossings or ():
                # A stored message may name a member that has since been renamed.
                if crossing.sector in load:
                    load[crossing.sector] += (
                        crossing.entry_time.timestamp() <= now_s < crossing.exit_time.timestamp()
                    )
            if isinstance(message, RouteClearance):
                altitude_ft = _altitude_ft(message, now_s)
                by_level[min(sector.levels, key=lambda level: abs(100 * level - altitude_ft))] += 1
                extra_nmi += _extra_nmi(message)
            elif isinstance(passage, ReleasePassage) and message.leg and message.level is not None:
                by_level[message.level] += 1
                if message.leg.kind == "RF":
                    extra_nmi += message.leg.length_nmi - passage.direct_nmi
    least_nmi, areas = _least_separation_nmi(fleet, slots), fleet.context.areas.count_closed(now_s)
    return Census(
        by_level,
        unresolved,
        open_conflicts,
        least_nmi,
        extra_nmi,
        load,
        areas,
        unavoidable,
        len(fleet.unplanned),
    )


def unavoidable_blockers(fleet: Fleet, flight: Flight, now_s: float) -> frozenset[str]:
    """The flights with which an unresolved one loses separation before any plan could change that."""
    if not flight.passage or (place := fleet.board.place(flight.slot)).cleared or place.level == OFF:
        return frozenset()
    fixed_until_s = now_s + flight.passage.fixed_ahead_s
    met = conflicts_at(fleet.board, flight.slot, place, now_s, fixed_until_s)
    return frozenset(fleet.by_slot[hazard].id for hazard, *_ in met if not is_area(hazard))


def _altitude_ft(message: RouteClearance, now_s: float) -> float:
    profile = message.profile or ()
    return float(
        np.interp(now_s, [each.time.timestamp() for each in profile], [each.altitude_ft for each in profile])
    )


def _extra_nmi(message: RouteClearance) -> float:
    """By how much its detours differ from the route, which is what they cost beyond the fixed part."""
    return sum(each.cost - MANOEUVRE_COST for each in message.manoeuvres or () if each.kind == "detour")


def _least_separation_nmi(fleet: Fleet, slots: list[int]) -> float | None:
    for factor in SEARCH_FACTORS:
        within_nmi = factor * fleet.context.sector.separation_nmi
        least_nmi = least_separation_nmi(fleet.board.tables, np.array(slots, np.int64), within_nmi)
        if least_nmi < within_nmi:
            return least_nmi
    return None
