"""The candidates of a routed flight: delays, each with manoeuvres made around its conflicts in turn."""

import math
from typing import Final

from cdstream.airspace.compiled import compiled
from cdstream.airspace.manoeuvres import COST_PER_DELAY_S, DETOUR, MANOEUVRE_COST
from cdstream.airspace.trajectories import Trajectory
from cdstream.solver.board.conflicts import (
    NO_HAZARD,
    conflict_time_s,
    first_hazard,
    is_area,
    near_conflict_time_s,
)
from cdstream.solver.board.drafts import (
    ConflictPeriod,
    add_to_draft,
    begin_draft,
    copy_variant,
    delays_open_s,
    end_draft,
    fly_draft,
    free_period_s,
    is_draft,
    remove_from_draft,
    saving,
)
from cdstream.solver.board.index import neighbours
from cdstream.solver.board.paths import path_along
from cdstream.solver.board.places import LEAST_GAIN, eviction_cost, is_home, load_place, put, spare_variant
from cdstream.solver.board.tables import DRAFT, MAX_MANOEUVRES, NOWHERE, ROUTED, Place, Tables
from cdstream.solver.candidates.detours import cheapest_detour, narrowed_detour
from cdstream.solver.candidates.level_changes import cheapest_level_change, shortened_level_change

# A manoeuvre is taken to part no two flights within this long of its start or its end. A choice: more gives
# up on a delay sooner, and less seeks more manoeuvres in vain.
REACTION_S: Final = 8.0
# After a delay has been worked out in full, the next is this much later; the step grows by half each time.
FIRST_STRIDE_S: Final = 3
MAX_STRIDE_S: Final = 24
# Once the budget is spent, only every so many seconds of delay are looked at.
HURRIED_STRIDE_S: Final = 5
# The ends of a conflict are found to this precision.
CONFLICT_STEP_S: Final = 4.0


@compiled
def cheapest_variant(tables: Tables, slot: int, ceiling: float, eviction_price: float) -> Place:
    """The cheapest variant under `ceiling`, evictions included; or `NOWHERE`.

    A manoeuvre that begins within the flight's fixed part is kept.
    """
    flight, home, best = tables.flights[slot], load_place(tables.homes[slot]), NOWHERE
    if flight.forbidden:
        return best
    ceiling /= flight.weight
    if home.cleared:
        begin_draft(tables, home.variant, tables.variants[home.variant].delay_s, math.inf)
        cost = tables.variants[DRAFT].cost
        path = fly_draft(tables, slot)
        cost += _evict_all(tables, slot, path, -math.inf, math.inf, ceiling - cost, eviction_price)
        if cost < ceiling:
            best, ceiling = home, cost
        ceiling -= tables.state.amendment_cost + LEAST_GAIN
    found = search_delays(tables, slot, *delays_open_s(tables, slot), ceiling, eviction_price)
    return found if found.cleared else best


@compiled
def search_delays(
    tables: Tables, slot: int, least_s: int, most_s: int, ceiling: float, eviction_price: float
) -> Place:
    """The cheapest variant under `ceiling`, which is not weighted, with a delay in that range; or `NOWHERE`.

    Every whole second is looked at, but manoeuvres are sought only at growing strides, or when a conflict
    has gone.
    """
    home, best = load_place(tables.homes[slot]), NOWHERE
    begun_before_s = free_period_s(tables, slot, float(tables.variants[home.variant].delay_s))[0]
    begin_draft(tables, home.variant, least_s, begun_before_s)
    kept_cost, spare = tables.variants[DRAFT].cost - COST_PER_DELAY_S * least_s, spare_variant(tables, slot)
    bare = fly_draft(tables, slot)
    stride_s, next_s, first, second = FIRST_STRIDE_S, least_s, NO_HAZARD, NO_HAZARD
    for delay_s in range(least_s, most_s + 1):
        cost = kept_cost + COST_PER_DELAY_S * delay_s
        out_of_time = first != NO_HAZARD and tables.state.work_ns > tables.state.stop_ns
        if cost >= ceiling or (out_of_time and min(ceiling, eviction_price) < math.inf):
            break
        path = path_along(tables, slot, bare.legs, bare.band, float(delay_s))
        # Without any place so far, it is still worth a quick look for a delay that needs no manoeuvre.
        if out_of_time and (
            delay_s % HURRIED_STRIDE_S or first_hazard(tables, slot, path, -math.inf, math.inf) != NO_HAZARD
        ):
            continue
        if delay_s < next_s and _remains(tables, slot, path, first) and _remains(tables, slot, path, second):
            continue
        begin_draft(tables, home.variant, delay_s, begun_before_s)
        evictions_cost = _evict_at_ends(tables, slot, path, ceiling - cost, eviction_price)
        if evictions_cost == math.inf:
            continue
        evictions_cost, first, second = _resolve(tables, slot, path, evictions_cost, ceiling, eviction_price)
        if tables.variants[DRAFT].cost + evictions_cost < ceiling:
            ceiling = tables.variants[DRAFT].cost + evictions_cost - LEAST_GAIN
            copy_variant(tables, spare, DRAFT, delay_s, math.inf)
            best = Place(ROUTED, 0, home.variant if is_draft(tables, home.variant) else spare, True)
        next_s, stride_s = delay_s + stride_s, min(stride_s + stride_s // 2, MAX_STRIDE_S)
        begin_draft(tables, home.variant, delay_s, begun_before_s)
        bare = fly_draft(tables, slot)
    end_draft(tables)
    return best


@compiled
def _remains(tables: Tables, slot: int, path: Trajectory, hazard: int) -> bool:
    """Does `path` still conflict with that hazard? True also if there was none."""
    return hazard == NO_HAZARD or conflict_time_s(tables, slot, path, hazard, -math.inf, math.inf) < math.inf


@compiled
def _eviction_cost_at(tables: Tables, slot: int, hazard: int, time_s: float, eviction_price: float) -> float:
    """The cost of evicting the hazard of a conflict at that time, in the units of this flight's cost."""
    if is_area(hazard):
        return math.inf
    if tables.flights[hazard].routed and not tables.flights[hazard].tactical and eviction_price < math.inf:
        least_s, most_s = delays_open_s(tables, hazard)
        first_s, last_s = free_period_s(tables, hazard, float(least_s))
        if least_s == most_s and not first_s + REACTION_S < time_s - least_s < last_s - REACTION_S:
            return math.inf
    return float(eviction_cost(tables, hazard, eviction_price) / tables.flights[slot].weight)


@compiled
def _evict_all(
    tables: Tables,
    slot: int,
    path: Trajectory,
    from_s: float,
    to_s: float,
    ceiling: float,
    eviction_price: float,
) -> float:
    """The cost of evicting all that is in the way between those times; infinite if it reaches `ceiling`."""
    evictions_cost = 0.0
    while evictions_cost < ceiling:
        hazard = first_hazard(tables, slot, path, from_s, to_s)
        if hazard == NO_HAZARD:
            return evictions_cost
        if eviction_price == math.inf:
            break
        time_s = conflict_time_s(tables, slot, path, hazard, from_s, to_s)
        evictions_cost += _eviction_cost_at(tables, slot, hazard, time_s, eviction_price)
        if evictions_cost < ceiling:
            tables.flights[hazard].evicted_by = tables.state.draft
    return math.inf


@compiled
def _evict_at_ends(
    tables: Tables, slot: int, path: Trajectory, ceiling: float, eviction_price: float
) -> float:
    """The cost of evicting all that no manoeuvre can avoid: in the fixed part, and at entry and exit."""
    first_s, last_s = free_period_s(tables, slot, path.delay_s)
    from_s = -math.inf if tables.flights[slot].whole_leg else tables.state.since_s - path.uncertainty_s
    free_s, exit_s = first_s + path.delay_s + REACTION_S, last_s + path.delay_s - REACTION_S
    cost = _evict_all(tables, slot, path, from_s, free_s, ceiling, eviction_price)
    return cost + _evict_all(tables, slot, path, exit_s, math.inf, ceiling - cost, eviction_price)


@compiled
def _resolve(
    tables: Tables, slot: int, path: Trajectory, evictions_cost: float, ceiling: float, eviction_price: float
) -> tuple[float, int, int]:
    """Removes the draft's conflicts in turn, each by its cheapest manoeuvre or by an eviction.

    Returns the cost of all evictions, infinite if it cannot be done under `ceiling`; and the first and last
    hazards that it met.
    """
    first = last = NO_HAZARD
    while True:
        conflicts = _list_conflicts(tables, slot, path)
        if not conflicts:
            return evictions_cost, first, last
        hazard, time_s = tables.conflicts[0].hazard, tables.conflicts[0].time_s
        first, last = hazard if first == NO_HAZARD else first, hazard
        left = ceiling - evictions_cost - tables.variants[DRAFT].cost
        cost_to_evict = _eviction_cost_at(tables, slot, hazard, time_s, eviction_price)
        found = False
        if left > MANOEUVRE_COST and tables.variants[DRAFT].manoeuvres < MAX_MANOEUVRES:
            start_s = _edge_s(tables, slot, path, hazard, time_s, -1)
            end_s = _edge_s(tables, slot, path, hazard, time_s, 1)
            period = ConflictPeriod(hazard, start_s - path.delay_s, end_s - path.delay_s, conflicts)
            found = _add_manoeuvre(tables, slot, path, period, left, cost_to_evict)
            if not found and cost_to_evict >= left and left > 2 * MANOEUVRE_COST:
                # No manoeuvre is clear of everything. One that meets other traffic will do, if that can
                # be dealt with.
                tables.state.sole_hazard = tables.state.last_hazard = hazard
                alone = ConflictPeriod(hazard, period.start_s, period.end_s, 1)
                found = _add_manoeuvre(tables, slot, path, alone, left - MANOEUVRE_COST, math.inf)
                tables.state.sole_hazard = NO_HAZARD
            if found:
                path = fly_draft(tables, slot)
        if not found:
            if cost_to_evict >= left:
                return math.inf, first, last
            evictions_cost += cost_to_evict
            tables.flights[hazard].evicted_by = tables.state.draft


@compiled
def _add_manoeuvre(
    tables: Tables, slot: int, path: Trajectory, period: ConflictPeriod, ceiling: float, bound: float
) -> bool:
    """Adds the better of the two kinds to the draft, within the limits that `cheapest_detour` takes."""
    if bound + saving(tables, period, -math.inf, math.inf) <= MANOEUVRE_COST:
        return False
    change, bound = cheapest_level_change(tables, slot, path, period, ceiling, bound)
    detour, _ = cheapest_detour(tables, slot, path, period, ceiling, bound)
    best = detour if detour.cost < math.inf else change
    if best.cost < math.inf:
        add_to_draft(tables, best)
    return best.cost < math.inf


@compiled
def _list_conflicts(tables: Tables, slot: int, path: Trajectory) -> int:
    """Puts the earliest in `conflicts`, areas before flights and each in order of time. Returns how many.

    In order of time alone, a small detour for earlier traffic could take the room that a wide one needs.
    """
    count = 0
    from_s = -math.inf if tables.flights[slot].whole_leg else tables.state.since_s - path.uncertainty_s
    for row in range(len(tables.areas)):
        time_s = conflict_time_s(tables, slot, path, ~row, from_s, math.inf)
        count = _note_conflict(tables, count, ~row, time_s)
    for other in neighbours(tables, slot, path, from_s, math.inf, 0.0, 0.0):
        time_s = near_conflict_time_s(tables, slot, path, other, from_s, math.inf)
        count = _note_conflict(tables, count, other, time_s)
    return count


@compiled
def _note_conflict(tables: Tables, count: int, hazard: int, time_s: float) -> int:
    if time_s == math.inf:
        return count
    index, rank = count, _rank(hazard, time_s)
    while index and _rank(tables.conflicts[index - 1].hazard, tables.conflicts[index - 1].time_s) > rank:
        tables.conflicts[index] = tables.conflicts[index - 1]
        index -= 1
    tables.conflicts[index].hazard, tables.conflicts[index].time_s = hazard, time_s
    return min(count + 1, len(tables.conflicts) - 1)


@compiled
def _rank(hazard: int, time_s: float) -> tuple[bool, float]:
    return not is_area(hazard), time_s


@compiled
def _edge_s(tables: Tables, slot: int, path: Trajectory, hazard: int, time_s: float, direction: int) -> float:
    """When a conflict that holds at `time_s` ends (`direction` 1) or begins (-1)."""
    step_s, growing = 4 * CONFLICT_STEP_S, True
    while step_s >= CONFLICT_STEP_S:
        probe_s = time_s + direction * step_s
        if conflict_time_s(tables, slot, path, hazard, probe_s - 0.5, probe_s + 0.5) < math.inf:
            time_s = probe_s
        else:
            growing = False
        step_s = 2 * step_s if growing else step_s / 2
    return time_s + direction * CONFLICT_STEP_S / 2


@compiled
def trim_variant(tables: Tables, slot: int) -> None:
    """Makes a flight's new manoeuvres and its delay as small as they can be while it stays clear."""
    place = load_place(tables.places[slot])
    if is_home(tables, slot, place) or not tables.variants[place.variant].cost:
        return
    delay_s, least_s = tables.variants[place.variant].delay_s, delays_open_s(tables, slot)[0]
    begin_draft(tables, place.variant, delay_s, math.inf)
    flown = fly_draft(tables, slot)
    while delay_s > least_s:
        free_from_s = free_period_s(tables, slot, delay_s - 1.0)[0]
        if tables.variants[DRAFT].manoeuvres and tables.manoeuvres[DRAFT, 0].start_s < free_from_s:
            break
        earlier = path_along(tables, slot, flown.legs, flown.band, delay_s - 1.0)
        if first_hazard(tables, slot, earlier, -math.inf, math.inf) != NO_HAZARD:
            break
        delay_s -= 1
    begin_draft(tables, place.variant, delay_s, math.inf)
    for index in range(tables.variants[DRAFT].manoeuvres):
        if tables.manoeuvres[DRAFT, index].start_s >= free_period_s(tables, slot, float(delay_s))[0]:
            manoeuvre = remove_from_draft(tables, index)
            if manoeuvre.kind == DETOUR:
                add_to_draft(tables, narrowed_detour(tables, slot, fly_draft(tables, slot), manoeuvre))
            else:
                add_to_draft(tables, shortened_level_change(tables, slot, fly_draft(tables, slot), manoeuvre))
    if tables.variants[DRAFT].cost < tables.variants[place.variant].cost - LEAST_GAIN:
        home, spare = tables.homes[slot].variant, spare_variant(tables, slot)
        copy_variant(tables, spare, DRAFT, delay_s, math.inf)
        put(tables, slot, Place(ROUTED, 0, home if is_draft(tables, home) else spare, True))
