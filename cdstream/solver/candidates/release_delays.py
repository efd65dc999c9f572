"""How much later a flight on the grid would have to enter to fit in."""

import math

from cdstream.airspace.compiled import compiled
from cdstream.airspace.trajectories import Trajectory, fill_level
from cdstream.solver.board.conflicts import conflict_time_s, is_heeded
from cdstream.solver.board.index import neighbours
from cdstream.solver.board.paths import path_along
from cdstream.solver.board.restrictions import leaves_sector
from cdstream.solver.board.tables import HOME_BIT, Tables
from cdstream.solver.candidates.release_collisions import lay_out_arcs


@compiled
def first_fitting_delay(tables: Tables, slot: int, level: int, bits: int, least_s: int, below_s: int) -> int:
    """The least whole delay from `least_s` that leaves one of those bits clear; at most `below_s`."""
    altitude_ft, count, turn = tables.levels_ft[level], 0, 0
    legs, band, _, uncertainty_s, radius_nmi, _ = lay_out_arcs(tables, slot, bits)
    any_delay = Trajectory(
        legs, band, (least_s + below_s) / 2, uncertainty_s + (below_s - least_s) / 2, radius_nmi, math.inf
    )
    others = neighbours(tables, slot, any_delay, -math.inf, math.inf, 0.0, 0.0)
    for other in others:
        near = tables.level_reach[level, 0] <= tables.places[other].level <= tables.level_reach[level, 1]
        if (near or tables.flights[other].routed) and is_heeded(tables, other):
            others[count] = other
            count += 1
    hazards = count + len(tables.areas)
    for bit in range(HOME_BIT):
        if not bits >> bit & 1:
            continue
        fill_level(tables.trial_band, tables.grid_legs[bit], altitude_ft, altitude_ft)
        delay_s, clear = least_s, 0
        # Whoever was in the way a second ago most likely still is, so the round starts there.
        while delay_s < below_s and clear < hazards:
            path = path_along(tables, slot, tables.grid_legs[bit], tables.trial_band[:2], float(delay_s))
            hazard = others[turn] if turn < count else ~(turn - count)
            if conflict_time_s(tables, slot, path, hazard, -math.inf, math.inf) < math.inf:
                delay_s, clear = delay_s + 1, 0
            else:
                turn, clear = (turn + 1) % hazards, clear + 1
        if delay_s < below_s and not (bit and leaves_sector(tables, slot, tables.grid_legs[bit, 1])):
            below_s = delay_s
    return below_s
