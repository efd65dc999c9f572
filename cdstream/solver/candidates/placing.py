"""Choosing a place for one flight, given where all the others are. The search needs no more than this."""

import math
from typing import Final

from cdstream.airspace.compiled import compiled
from cdstream.solver.board.conflicts import NO_HAZARD, first_hazard
from cdstream.solver.board.paths import placed_path
from cdstream.solver.board.places import LEAST_GAIN, cost_at, load_place, put, store_place, uniform
from cdstream.solver.board.tables import ROUTED, WHOLE_GRID, Place, Tables
from cdstream.solver.candidates.release_arcs import cheapest_arc, cheapest_direct, narrow_arc
from cdstream.solver.candidates.tactical.choosing import cheapest_tactic
from cdstream.solver.candidates.variants import cheapest_variant, trim_variant

# Ceilings that are tried in turn, so that a cheap place on the grid is found without comparing the wide
# arcs. They are a choice: arcs of about 4 and 11 degrees cost this much.
CEILING_STEPS: Final = (0.1, 0.6, math.inf)


@compiled
def cheapest(tables: Tables, slot: int, bits: int, ceiling: float, eviction_price: float) -> Place:
    """The place that costs least and under `ceiling`; or `NOWHERE`. On the grid, only `bits` are tried.

    Each flight in the way adds its `eviction_cost`, so at an infinite price only clear places count.
    """
    uniform(tables)
    if tables.flights[slot].tactical:
        return cheapest_tactic(tables, slot, ceiling, eviction_price)
    if tables.flights[slot].routed:
        return cheapest_variant(tables, slot, ceiling, eviction_price)
    return cheapest_arc(tables, slot, bits, ceiling, eviction_price)


def place_clear(tables: Tables, slot: int, ceiling: float) -> bool:
    """Moves a flight to its cheapest clear place, if that costs less than `ceiling`."""
    return _put_if_cleared(tables, slot, cheapest(tables, slot, WHOLE_GRID, ceiling, math.inf))


def place_new(tables: Tables, slot: int) -> bool:
    """Moves a flight to its cheapest clear place, whatever that costs. False if it has none."""
    if tables.flights[slot]["routed"]:
        return place_clear(tables, slot, math.inf)
    # A clear direct leg spares comparing the arcs that cost more.
    direct = cheapest_direct(tables, slot, math.inf)
    cost, weight = cost_at(tables, slot, direct), tables.flights[slot]["weight"]
    if cost:
        for step in CEILING_STEPS:
            if place_clear(tables, slot, min(cost, step * weight)):
                return True
    return _put_if_cleared(tables, slot, direct)


@compiled
def place_as_asked(tables: Tables, slot: int) -> bool:
    """Clears a flight that has no clearance to keep, if it can have all that it asked for. Most can.

    The place comes from the exact tests that check the search, so it needs no other check.
    """
    home = load_place(tables.homes[slot])
    if home.cleared or tables.flights[slot].forbidden:
        return False
    if tables.flights[slot].routed:
        place = Place(ROUTED, 0, home.variant, True)
        if (
            tables.variants[home.variant].cost
            or first_hazard(tables, slot, placed_path(tables, slot), -math.inf, math.inf) != NO_HAZARD
        ):
            return False
        store_place(tables.places[slot], place)
        return True
    place = cheapest_direct(tables, slot, LEAST_GAIN)
    if place.cleared:
        put(tables, slot, place)
    return place.cleared


def tighten(tables: Tables, slot: int) -> None:
    """Candidates are coarse: this makes the chosen one as cheap as it can be while it stays clear."""
    if not tables.flights[slot]["routed"]:
        narrow_arc(tables, slot)
    elif not tables.flights[slot]["tactical"]:
        # A tactical flight keeps its round figures, and the room that they leave.
        trim_variant(tables, slot)


def _put_if_cleared(tables: Tables, slot: int, place: Place) -> bool:
    if place.cleared:
        put(tables, slot, place)
    return place.cleared
