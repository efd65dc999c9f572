"""How much later a flight would have to enter to fit in."""

from cdstream.airspace.compiled import allocating, compiled
from cdstream.airspace.legs import Leg, leg_of
from cdstream.airspace.separation import too_close
from cdstream.solver.pairs import KERNEL_NS, SPREAD_FACTOR, contemporaries, leg_now, needed_nmi, spread_s
from cdstream.solver.tables import HOME_BIT, Tables, grid_angle


@allocating
def first_fitting_delay(t: Tables, slot: int, level: int, below_s: int) -> int:
    """The least whole delay under `below_s` that leaves an angle clear on that level; else `below_s`."""
    around = contemporaries(t, t.flights[slot].first_s, t.flights[slot].last_s + below_s)
    others = [other for other in around if t.places[other].level == level]
    legs, culprit = [leg_now(t, other) for other in others], 0
    for bit in range(HOME_BIT):
        if not t.grids[slot, level] >> bit & 1:
            continue
        leg, delay_s, clear = leg_of(t.routes[slot], float(grid_angle(t, slot, bit))), 0, 0
        # Whoever was in the way a second ago most likely still is, so the round starts there.
        while delay_s < below_s and clear < len(others):
            spread, needed = spread_s(t, slot, others[culprit]), needed_nmi(t, slot, others[culprit])
            t.state.work_ns += KERNEL_NS * (SPREAD_FACTOR if spread else 1)
            if too_close(_delayed(leg, float(delay_s)), legs[culprit], spread, needed):
                delay_s, clear = delay_s + 1, 0
            else:
                culprit, clear = (culprit + 1) % len(others), clear + 1
        below_s = min(below_s, delay_s)
    return below_s


@compiled
def _delayed(leg: Leg, delay_s: float) -> Leg:
    times = leg.entry_s + delay_s, leg.middle_s + delay_s, leg.exit_s + delay_s
    return Leg(leg.middle, leg.ahead, leg.bend, leg.curvature, leg.speed_nmi_s, times[0], times[1], times[2])
