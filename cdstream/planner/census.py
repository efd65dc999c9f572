"""The figures of a sector as it stands."""

import math
from datetime import datetime

import numpy as np

from cdstream.planner.fleet import Fleet
from cdstream.planner.results import Census
from cdstream.solver.audit import least_separation_nmi


def take_census(fleet: Fleet, clock: datetime | None) -> Census:
    now_s = clock.timestamp() if clock else -math.inf
    by_level = dict.fromkeys(fleet.sector.levels, 0)
    slots, unresolved, open_conflicts, extra_nmi = [], 0, 0, 0.0
    for flight in fleet.flights.values():
        clearance = flight.clearance
        if clearance is None or flight.gone_at_s < now_s:
            continue
        if clearance.status == "unresolved":
            unresolved += 1
            open_conflicts += len(clearance.blockers or ())
        elif clearance.leg and clearance.level is not None and flight.slot is not None:
            by_level[clearance.level] += 1
            slots.append(flight.slot)
            if clearance.leg.kind == "RF":
                extra_nmi += clearance.leg.length_nmi - float(
                    fleet.board.tables.routes["direct_nmi"][flight.slot]
                )
    least_nmi = least_separation_nmi(fleet.board.tables, np.array(slots, np.int64))
    return Census(
        by_level, unresolved, open_conflicts, None if least_nmi == math.inf else least_nmi, extra_nmi
    )
