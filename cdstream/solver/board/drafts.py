"""The variant that the search is putting together for a routed flight, and the limits of what it may hold."""

import math
from typing import Final, NamedTuple

from cdstream.airspace.compiled import compiled
from cdstream.airspace.manoeuvres import COST_PER_DELAY_S, Manoeuvre, load_manoeuvre, store_manoeuvre
from cdstream.airspace.trajectories import Trajectory
from cdstream.solver.board.paths import draft_path
from cdstream.solver.board.rows import manoeuvres_of
from cdstream.solver.board.tables import DRAFT, ROUTED, Place, Tables

# Manoeuvres of one kind keep this far from each other, and from the entry and the exit.
GAP_S: Final = 1.0
# What a manoeuvre is credited with for also removing a later conflict. It is an estimate of the manoeuvre
# that this saves: `MANOEUVRE_COST`, and a little for its size.
CONFLICT_COST: Final = 1.15
# A manoeuvre that has begun cannot be changed. Without this price, a detour of an hour would be chosen to
# save a tenth of a mile.
COST_PER_S_TIED_UP: Final = 0.02 / 60


class ConflictPeriod(NamedTuple):
    """The conflict that a manoeuvre is to remove, in the flight's filed times."""

    hazard: int
    start_s: float
    end_s: float
    conflicts: int
    """How many the draft has in all. They are in `Tables.conflicts`."""


@compiled
def fixed_until_s(tables: Tables, slot: int) -> float:
    """Nothing that the flight flies before this time may change."""
    return float(tables.state.now_s + tables.limits[slot].fixed_ahead_s)


@compiled
def free_period_s(tables: Tables, slot: int, delay_s: float) -> tuple[float, float]:
    """The filed times between which a flight with that delay may be given a manoeuvre."""
    flight = tables.flights[slot]
    return max(fixed_until_s(tables, slot) - delay_s, flight.entry_s + GAP_S), flight.exit_s - GAP_S


@compiled
def delays_open_s(tables: Tables, slot: int) -> tuple[int, int]:
    """The least and the greatest delay that a flight may be given: near its first point, only its own."""
    limits, own_s = tables.limits[slot], tables.variants[tables.homes[slot].variant].delay_s
    least_s = math.ceil(max(fixed_until_s(tables, slot) - limits.first_point_s, 0.0))
    return (least_s, limits.max_delay_s) if least_s <= min(own_s, limits.max_delay_s) else (own_s, own_s)


@compiled
def copy_variant(tables: Tables, to: int, source: int, delay_s: int, begun_before_s: float) -> None:
    """With that delay, and only the manoeuvres that begin before that filed time."""
    count, cost = 0, COST_PER_DELAY_S * delay_s
    for row in manoeuvres_of(tables, source):
        if row.start_s < begun_before_s:
            tables.manoeuvres[to, count] = row
            count, cost = count + 1, cost + row.cost
    variant = tables.variants[to]
    variant.delay_s, variant.manoeuvres, variant.cost = delay_s, count, cost


@compiled
def begin_draft(tables: Tables, source: int, delay_s: int, begun_before_s: float) -> None:
    """Starts from part of a variant, with nobody evicted."""
    copy_variant(tables, DRAFT, source, delay_s, begun_before_s)
    end_draft(tables)


@compiled
def end_draft(tables: Tables) -> None:
    """The flights that the draft counted on to make way are heeded again."""
    tables.state.serial += 1
    tables.state.draft = tables.state.serial


@compiled
def add_to_draft(tables: Tables, manoeuvre: Manoeuvre) -> None:
    draft, rows = tables.variants[DRAFT], tables.manoeuvres[DRAFT]
    index = draft.manoeuvres
    while index and rows[index - 1].start_s > manoeuvre.start_s:
        rows[index] = rows[index - 1]
        index -= 1
    store_manoeuvre(rows[index], manoeuvre)
    draft.manoeuvres, draft.cost = draft.manoeuvres + 1, draft.cost + manoeuvre.cost


@compiled
def remove_from_draft(tables: Tables, index: int) -> Manoeuvre:
    draft, rows = tables.variants[DRAFT], tables.manoeuvres[DRAFT]
    removed = load_manoeuvre(rows[index])
    draft.manoeuvres, draft.cost = draft.manoeuvres - 1, draft.cost - removed.cost
    for later in range(index, draft.manoeuvres):
        rows[later] = rows[later + 1]
    return removed


@compiled
def fly_draft(tables: Tables, slot: int) -> Trajectory:
    return draft_path(tables, slot, Place(ROUTED, 0, DRAFT, True))


@compiled
def is_draft(tables: Tables, variant: int) -> bool:
    """Is that variant the same as the draft?"""
    draft, other = tables.variants[DRAFT], tables.variants[variant]
    same = draft.delay_s == other.delay_s and draft.manoeuvres == other.manoeuvres
    for index in range(draft.manoeuvres):
        ours, theirs = tables.manoeuvres[DRAFT, index], tables.manoeuvres[variant, index]
        same = same and ours.start_s == theirs.start_s and ours.end_s == theirs.end_s
        same = same and ours.angle_tenths == theirs.angle_tenths and ours.altitude_ft == theirs.altitude_ft
        same = same and ours.outbound_nmi == theirs.outbound_nmi
    return bool(same)


@compiled
def room_for(tables: Tables, slot: int, kind: int, time_s: float) -> tuple[float, float]:
    """The period around a filed time that the draft has free for that kind of manoeuvre. It may be empty."""
    first_s, last_s = free_period_s(tables, slot, float(tables.variants[DRAFT].delay_s))
    for each in manoeuvres_of(tables, DRAFT):
        if each.kind == kind and each.start_s <= time_s:
            first_s = max(first_s, each.end_s + GAP_S)
        elif each.kind == kind:
            last_s = min(last_s, each.start_s - GAP_S)
    return first_s, last_s


@compiled
def saving(tables: Tables, period: ConflictPeriod, start_s: float, end_s: float) -> float:
    """What a clear manoeuvre between those filed times saves on the draft's other conflicts."""
    removed = 0
    for conflict in tables.conflicts[1 : period.conflicts]:
        if start_s < conflict.time_s - tables.variants[DRAFT].delay_s < end_s:
            removed += 1
    return CONFLICT_COST * removed


@compiled
def merit(tables: Tables, period: ConflictPeriod, start_s: float, end_s: float) -> float:
    """What is taken off a manoeuvre's cost when choosing: its saving, less a price on how long it lasts."""
    return saving(tables, period, start_s, end_s) - COST_PER_S_TIED_UP * (end_s - start_s)
