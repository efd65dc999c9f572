"""The level changes that could take a routed flight over or under a conflict."""

import math
from typing import Final

from cdstream.airspace.compiled import compiled
from cdstream.airspace.manoeuvres import (
    IMPOSSIBLE,
    LEVEL_CHANGE,
    MANOEUVRE_COST,
    Manoeuvre,
    Rates,
    filed_climb_ft_s,
    fly_level_changes,
    level_change,
    store_manoeuvre,
)
from cdstream.airspace.trajectories import Trajectory, altitudes_at, fill_band
from cdstream.solver.board.conflicts import NO_HAZARD, first_hazard
from cdstream.solver.board.drafts import ConflictPeriod, merit, room_for, saving
from cdstream.solver.board.paths import path_along
from cdstream.solver.board.restrictions import is_closed
from cdstream.solver.board.rows import filed_profile, manoeuvres_of
from cdstream.solver.board.tables import DRAFT, Tables
from cdstream.solver.board.work_prices import LEVEL_CHANGE_BAND_NS, LEVEL_CHANGE_SHAPE_NS

# How much longer than the conflict and the climb uncertainty a level may be held, before and after. They
# are a choice: each is about twice the last, and the work grows with the square of their number.
PADS_S: Final = (0.0, 20.0, 50.0, 110.0, 240.0, 500.0)
# The steps by which a hold is shortened afterwards, from coarse to fine. A finer one saves next to nothing.
TRIMS_S: Final = (32.0, 8.0, 2.0)
# A level this near to the filed altitude is no change.
SAME_LEVEL_FT: Final = 50.0
# Where traffic is the hazard, a level further than this from the filed one is never the cheapest way out.
MAX_STEP_FT: Final = 10_000.0


@compiled
def cheapest_level_change(
    tables: Tables, slot: int, path: Trajectory, period: ConflictPeriod, ceiling: float, bound: float
) -> tuple[Manoeuvre, float]:
    """The clear level change that costs least after its `merit`, and that net cost.

    `IMPOSSIBLE` unless one costs under `ceiling`, and under `bound` after its merit.
    """
    best, room = IMPOSSIBLE, room_for(tables, slot, LEVEL_CHANGE, period.start_s)
    limits, anchor_s = tables.limits[slot], (period.start_s + period.end_s) / 2
    if not (limits.climb_ft_s and room[0] < anchor_s < room[1]):
        return best, bound
    filed_ft = altitudes_at(filed_profile(tables, slot), anchor_s)[0]
    first_s = math.floor(period.start_s - limits.climb_uncertainty_s)
    last_s = math.ceil(period.end_s + limits.climb_uncertainty_s)
    short_s = math.ceil(max(limits.min_hold_s - (last_s - first_s), 0.0) / 2)
    first_s, last_s = first_s - short_s, last_s + short_s
    above = 0
    while above < len(tables.levels_ft) and tables.levels_ft[above] <= filed_ft:
        above += 1
    # Outwards from the filed altitude, so that a cheap change is found early and bounds the rest.
    for turn in range(2 * len(tables.levels_ft)):
        level = above + turn // 2 if turn % 2 else above - 1 - turn // 2
        if not 0 <= level < len(tables.levels_ft) or tables.levels_ft[level] > limits.ceiling_ft:
            continue
        if not SAME_LEVEL_FT < abs(tables.levels_ft[level] - filed_ft) <= MAX_STEP_FT:
            continue
        for before_s in PADS_S:
            for after_s in PADS_S:
                change = _shaped(tables, slot, level, anchor_s, (first_s - before_s, last_s + after_s), room)
                if change.cost == math.inf and limits.min_hold_s:
                    # It may have been cut short, and a longer one may do.
                    continue
                if change.cost >= min(ceiling, bound + saving(tables, period, -math.inf, math.inf)):
                    break
                net_cost = change.cost - merit(tables, period, change.start_s, change.end_s)
                covers = change.start_s - limits.climb_uncertainty_s <= period.start_s + 1
                covers &= change.end_s + limits.climb_uncertainty_s >= period.end_s - 1
                is_better = covers and net_cost < bound
                if is_better and _is_clear(tables, slot, path, change, period.start_s, period.end_s):
                    best, bound = change, net_cost
    return best, bound


@compiled
def _shaped(
    tables: Tables,
    slot: int,
    level: int,
    anchor_s: float,
    hold: tuple[float, float],
    room: tuple[float, float],
) -> Manoeuvre:
    """`level_change` for this flight; `IMPOSSIBLE` also if the level is closed to it meanwhile."""
    limits = tables.limits[slot]
    tables.state.work_ns += LEVEL_CHANGE_SHAPE_NS
    profile, level_ft = filed_profile(tables, slot), tables.levels_ft[level]
    filed_ft_s = filed_climb_ft_s(profile, level_ft, anchor_s) if limits.may_climb_as_filed else 0.0
    rates = Rates(max(limits.climb_ft_s, filed_ft_s), limits.descent_ft_s)
    change = level_change(profile, level_ft, anchor_s, hold, room, rates)
    if change.left_s - change.reached_s < limits.min_hold_s or is_closed(
        tables, slot, level, change.reached_s, change.left_s
    ):
        return IMPOSSIBLE
    return change


@compiled
def _is_clear(
    tables: Tables, slot: int, path: Trajectory, change: Manoeuvre, from_s: float, to_s: float
) -> bool:
    """With this change added to the draft, wherever it alters the band, and between those filed times."""
    uncertainty_s, count = tables.limits[slot].climb_uncertainty_s, 0
    tables.state.work_ns += LEVEL_CHANGE_BAND_NS
    drafted = manoeuvres_of(tables, DRAFT)
    while count < len(drafted) and drafted[count].start_s < change.start_s:
        count += 1
    for index in range(len(drafted)):
        tables.trial_manoeuvres[index + 1 if index >= count else index] = drafted[index]
    store_manoeuvre(tables.trial_manoeuvres[count], change)
    manoeuvres = tables.trial_manoeuvres[: len(drafted) + 1]
    points = fly_level_changes(tables.trial_profile, filed_profile(tables, slot), manoeuvres)
    points = fill_band(tables.trial_band, tables.trial_profile[:points], uncertainty_s)
    trial = path_along(tables, slot, path.legs, tables.trial_band[:points], path.delay_s)
    from_s, to_s = min(from_s, change.start_s - uncertainty_s), max(to_s, change.end_s + uncertainty_s)
    return first_hazard(tables, slot, trial, from_s + path.delay_s, to_s + path.delay_s) == NO_HAZARD


@compiled
def shortened_level_change(tables: Tables, slot: int, path: Trajectory, change: Manoeuvre) -> Manoeuvre:
    """Trims each end of the hold for as long as that is cheaper and clear. The draft must not hold it."""
    level, room = 0, room_for(tables, slot, LEVEL_CHANGE, change.reached_s)
    while level < len(tables.levels_ft) - 1 and tables.levels_ft[level] < change.altitude_ft:
        level += 1
    from_s = change.start_s - tables.limits[slot].climb_uncertainty_s
    to_s = change.end_s + tables.limits[slot].climb_uncertainty_s
    for trim_s in TRIMS_S:
        for start_trim_s, end_trim_s in (trim_s, 0.0), (0.0, trim_s):
            while change.left_s - change.reached_s > 2 * trim_s and change.cost > MANOEUVRE_COST:
                hold = change.reached_s + start_trim_s, change.left_s - end_trim_s
                found = _shaped(tables, slot, level, (hold[0] + hold[1]) / 2, hold, room)
                if found.cost >= change.cost - 1e-6 or not _is_clear(tables, slot, path, found, from_s, to_s):
                    break
                change = found
    return change
