"""Exact looks at a board that use none of the search's shortcuts or stored results."""

import math

from cdstream.airspace.compiled import allocating
from cdstream.airspace.separation import TOLERANCE_NMI, closest
from cdstream.solver.pairs import blockers, company, leg_now
from cdstream.solver.tables import OFF, Slots, Tables, is_allowed, place_of


@allocating
def is_sound(t: Tables, slot: int) -> bool:
    """Is the flight at a place that its rules allow, and separated from every cleared flight?"""
    level, angle = place_of(t, slot)
    if level == OFF or not is_allowed(t, slot, level, angle):
        return False
    # The kernel may answer either way within its tolerance, so the search keeps that much more.
    unseparated = 0
    for other in blockers(t, slot, level, angle, -TOLERANCE_NMI):
        unseparated += not t.flights[other].obstacle
    return unseparated == 0


@allocating
def least_separation_nmi(t: Tables, slots: Slots) -> float:
    """Between those flights, on time, and the cleared flights on their levels."""
    least_nmi = math.inf
    for slot in slots:
        leg = leg_now(t, slot)
        for other in company(t, slot):
            if t.places[other].level == t.places[slot].level and not t.flights[other].obstacle:
                least_nmi = closest(leg, leg_now(t, other), 0.0, least_nmi).distance_nmi
    return least_nmi
