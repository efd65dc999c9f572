"""Tactical level changes: to another level, a stop on the way to one, or longer at the present one."""

import math
from typing import Final

from cdstream.airspace.compiled import compiled
from cdstream.airspace.manoeuvres import COST_PER_FT_S, LEVEL_CHANGE, MANOEUVRE_COST, Manoeuvre
from cdstream.airspace.prediction.anchor import CLIMB_SPREAD
from cdstream.airspace.prediction.climbs import ASSIGNED_SPREAD, USUAL_CLIMB_FT_S, filed_rate_ft_s
from cdstream.airspace.prediction.layout import in_force, route_time_at_s, time_at_s
from cdstream.airspace.trajectories import altitudes_at, altitudes_during, row_at
from cdstream.solver.board.conflicts import is_area
from cdstream.solver.board.drafts import add_to_draft, remove_from_draft
from cdstream.solver.board.predictions import has_reported
from cdstream.solver.board.restrictions import is_closed
from cdstream.solver.board.rows import filed_profile, manoeuvres_of
from cdstream.solver.board.tables import DRAFT, Tables
from cdstream.solver.candidates.tactical.trials import Task, draft_without, try_draft

# How much longer than the conflict a level may be held. The last is to the exit.
LONGER_S: Final = (10.0, 70.0, 180.0, 400.0, math.inf)
# A level further from the flight's than this is never the cheapest way out of traffic.
MAX_STEP_FT: Final = 4500.0
# The next sector expects a flight at its filed level.
HAND_OVER_COST: Final = 1.0
# A level above all that it has filed may be refused, which loses a minute.
UNFILED_HEIGHT_COST: Final = 0.3
# Telling a flight to stay longer at the level that it was given is less work than a new one.
STAYING_COST: Final = 0.4
# A level is reached this long before it is needed, and a hold is this much longer than the least.
SPARE_S: Final = 15.0
# A change begins at least this long before the conflict if it can, so that there is time to act if it is not
# flown.
BEGUN_AHEAD_S: Final = 200.0
# The search counts only this share of the cost of being off the profile: one long hold spares a second
# instruction.
OFF_PROFILE_SHARE: Final = 0.6


@compiled
def try_levels(tables: Tables, task: Task, ceiling: float) -> float:
    """Returns the new ceiling."""
    limits, levels_ft = tables.limits[task.slot], tables.levels_ft
    if not limits.climb_ft_s:
        return ceiling
    low_ft, high_ft = altitudes_during(task.profile, task.start_s, task.end_s)
    reach_ft = (2 if is_area(task.hazard) else 1) * MAX_STEP_FT + (high_ft - low_ft) / 2
    middle_ft, above = (low_ft + high_ft) / 2, 0
    while above < len(levels_ft) and levels_ft[above] <= middle_ft:
        above += 1
    # Outwards, so that a cheap change is found early and bounds the rest.
    for turn in range(2 * len(levels_ft)):
        level = above + turn // 2 if turn % 2 else above - 1 - turn // 2
        if not 0 <= level < len(levels_ft) or levels_ft[level] > limits.ceiling_ft:
            continue
        if abs(levels_ft[level] - middle_ft) > reach_ft or low_ft == high_ft == levels_ft[level]:
            continue
        start_s, reached_s, rate_ft_s = _stop_at(task, levels_ft[level])
        if start_s < math.inf:
            ceiling = _try_holds(tables, task, level, start_s, reached_s, rate_ft_s, ceiling)
        else:
            ceiling = _try_starts(tables, task, level, ceiling)
    return ceiling


@compiled
def _stop_at(task: Task, level_ft: float) -> tuple[float, float, float]:
    """If the flight would pass or leave that level: when to tell it not to, when it is there, and its rate.

    The first is infinite if it would not.
    """
    for index, step in enumerate(task.steps):
        start_s = max(step.time_s, task.earliest_s)
        if step.time_s > task.end_s:
            break
        if index + 1 < len(task.steps) and task.steps[index + 1].time_s <= start_s:
            continue
        to_go_ft = level_ft - altitudes_at(task.profile, start_s)[0]
        if step.target_ft == level_ft or to_go_ft * (step.target_ft - level_ft) < 0:
            continue
        for point in range(row_at(task.profile, start_s), len(task.profile) - 1):
            first, second = task.profile[point], task.profile[point + 1]
            if (first.low_ft - level_ft) * (second.low_ft - level_ft) <= 0:
                share = (level_ft - first.low_ft) / (second.low_ft - first.low_ft) if to_go_ft else 0.0
                reached_s = max(first.time_s + share * (second.time_s - first.time_s), start_s)
                return start_s, reached_s, step.rate_ft_s if to_go_ft else 0.0
    return math.inf, math.inf, 0.0


@compiled
def _try_starts(tables: Tables, task: Task, level: int, ceiling: float) -> float:
    """At an assigned rate: as late as will do, at once, and before the entry."""
    slot, limits, level_ft = task.slot, tables.limits[task.slot], tables.levels_ft[level]
    first_s, entry_s = task.layout.legs[0].time_s, time_at_s(task.layout, tables.flights[slot].entry_s)
    # One that is still below the sector is somebody else's to climb.
    is_up = has_reported(tables, slot) and tables.anchors[slot].altitude_ft >= tables.state.floor_ft
    soonest_s = task.earliest_s if is_up else max(task.earliest_s, entry_s + 1)
    late_s = task.start_s - _ramp_s(tables, task, level_ft, task.start_s) - SPARE_S
    needs_early = late_s <= soonest_s
    late_s = min(late_s, task.start_s - BEGUN_AHEAD_S)
    for start_s in late_s, soonest_s:
        if start_s > soonest_s + SPARE_S or start_s == soonest_s:
            rate_ft_s = (
                limits.climb_ft_s
                if level_ft > altitudes_at(task.profile, start_s)[0]
                else limits.descent_ft_s
            )
            reached_s = start_s + abs(level_ft - altitudes_at(task.profile, start_s)[0]) / rate_ft_s
            ceiling = _try_holds(tables, task, level, start_s, reached_s, rate_ft_s, ceiling)
    if has_reported(tables, slot) or not needs_early:
        return ceiling

    filed_ft, next_ft = (
        tables.anchors[slot].altitude_ft,
        altitudes_at(filed_profile(tables, slot), tables.flights[slot].entry_s + 30)[0],
    )
    # One that enters in a climb is as high as it can be.
    if level_ft > filed_ft and next_ft > filed_ft:
        return ceiling
    rate_ft_s = limits.climb_ft_s if level_ft > filed_ft else limits.descent_ft_s
    # No profile shows the rate before the entry, so there is time to get there at its own.
    own_ft_s = filed_rate_ft_s(
        filed_profile(tables, slot), filed_ft, math.copysign(1.0, level_ft - filed_ft), 0.0
    )[0]
    slowest_s = abs(level_ft - filed_ft) * CLIMB_SPREAD / min(own_ft_s, rate_ft_s)
    start_s = min(entry_s - tables.flights[slot].uncertainty_s - slowest_s, first_s - 1)
    if start_s >= task.earliest_s:
        ceiling = _try_holds(tables, task, level, start_s, entry_s, rate_ft_s, ceiling)
    return ceiling


@compiled
def _ramp_s(tables: Tables, task: Task, level_ft: float, time_s: float) -> float:
    """The longest that the flight may take to that level, from where it would be at that time."""
    limits, change_ft = tables.limits[task.slot], level_ft - altitudes_at(task.profile, time_s)[0]
    rate_ft_s = limits.descent_ft_s / ASSIGNED_SPREAD
    if change_ft > 0:
        anchor = tables.anchors[task.slot]
        rate_ft_s = min(
            limits.climb_ft_s / ASSIGNED_SPREAD, USUAL_CLIMB_FT_S * anchor.climb_pace / anchor.climb_spread
        )
    return float(abs(change_ft) / rate_ft_s + limits.climb_uncertainty_s)


@compiled
def _try_holds(
    tables: Tables, task: Task, level: int, start_s: float, reached_s: float, rate_ft_s: float, ceiling: float
) -> float:
    """Tries ever longer holds of a level. The two times are real ones."""
    slot, limits, level_ft = task.slot, tables.limits[task.slot], tables.levels_ft[level]
    exit_s, route = tables.flights[slot].exit_s, task.layout
    start_route_s, reached_route_s = route_time_at_s(route, start_s), route_time_at_s(route, reached_s)
    if start_route_s >= exit_s or (rate_ft_s and reached_route_s >= exit_s):
        return ceiling
    # It may be slower to get there than is likely.
    least_s = reached_s + (reached_s - start_s) / 3 + limits.min_hold_s + SPARE_S
    last_s, given = -math.inf, manoeuvres_of(tables, task.source)
    held = in_force(given, LEVEL_CHANGE, start_route_s - 0.01)[0]
    stays = held >= 0 and given[held].altitude_ft == level_ft
    for longer_s in LONGER_S:
        left_s = route_time_at_s(
            route, min(max(task.end_s + longer_s, start_s + 60 if stays else least_s), start_s + 1e5)
        )
        if left_s > exit_s - SPARE_S:
            left_s = task.layout.route_times_s[0] + 1e5
        if left_s == last_s or is_closed(tables, slot, level, reached_route_s, min(left_s, exit_s)):
            continue
        last_s = left_s
        change = _change(tables, level_ft, (start_route_s, reached_route_s, left_s), rate_ft_s, 0.0)
        published = _cost(tables, slot, change)
        cost = MANOEUVRE_COST + OFF_PROFILE_SHARE * (published - MANOEUVRE_COST)
        if stays:
            draft_without(tables, task.slot, task.source, LEVEL_CHANGE, math.inf)
            index = in_force(manoeuvres_of(tables, DRAFT), LEVEL_CHANGE, start_route_s - 0.01)[0]
            old = remove_from_draft(tables, index)
            cost, published = cost - MANOEUVRE_COST + STAYING_COST, old.cost + published - MANOEUVRE_COST
            start, reached, rate = old.start_s, old.reached_s, old.rate_ft_s
        else:
            cost += draft_without(tables, task.slot, task.source, LEVEL_CHANGE, start_route_s)
            cost += UNFILED_HEIGHT_COST if level_ft > limits.highest_filed_ft else 0.0
            start, reached, rate = start_route_s, reached_route_s, rate_ft_s
        add_to_draft(tables, _change(tables, level_ft, (start, reached, left_s), rate, published))
        ceiling, is_free = try_draft(tables, task, cost, ceiling)
        if is_free:
            break
    return ceiling


@compiled
def _change(
    tables: Tables, level_ft: float, times_s: tuple[float, float, float], rate_ft_s: float, cost: float
) -> Manoeuvre:
    """The route times are when it begins, when the level is reached, and when that is left."""
    start_s, reached_s, left_s = times_s
    tactical = tables.state.now_s, rate_ft_s, 0.0, 0.0, 0.0
    return Manoeuvre(LEVEL_CHANGE, start_s, left_s, cost, 0.0, level_ft, reached_s, left_s, *tactical)


@compiled
def _cost(tables: Tables, slot: int, change: Manoeuvre) -> float:
    """As it is published: by how far off the filed profile it is, from the entry to the exit."""
    profile, flight, level_ft = filed_profile(tables, slot), tables.flights[slot], change.altitude_ft
    from_s, to_s = max(change.reached_s, flight.entry_s), min(change.left_s, flight.exit_s)
    off_ft_s = (
        abs(level_ft - altitudes_at(profile, from_s)[0])
        * max(from_s - max(change.start_s, flight.entry_s), 0.0)
        / 2
    )
    while from_s < to_s:
        point = row_at(profile, from_s) + 1
        next_s = min(profile[point].time_s, to_s) if point < len(profile) else to_s
        off_ft_s += abs(level_ft - altitudes_at(profile, (from_s + next_s) / 2)[0]) * (next_s - from_s)
        from_s = next_s
    back_ft = altitudes_at(profile, to_s)[0] - level_ft
    rate_ft_s = filed_rate_ft_s(profile, level_ft, math.copysign(1.0, back_ft), to_s)[0]
    # Behind a filed climb or descent, it catches up only once that has ended.
    goal_ft, back_s = level_ft + back_ft, abs(back_ft) / rate_ft_s
    for _ in range(3):
        goal_ft = altitudes_at(profile, min(to_s + back_s, flight.exit_s))[0]
        back_s = abs(goal_ft - level_ft) / rate_ft_s
    off_ft_s += abs(back_ft) * min(max(back_s - abs(back_ft) / rate_ft_s / 2, 0.0), flight.exit_s - to_s)
    is_off_level = to_s + back_s > flight.exit_s + 500 / rate_ft_s
    return float(MANOEUVRE_COST + COST_PER_FT_S * off_ft_s + HAND_OVER_COST * is_off_level)
