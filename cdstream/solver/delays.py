"""How much later a flight would have to enter to fit in."""

from cdstream.airspace.compiled import allocating, compiled
from cdstream.airspace.legs import Leg, leg_of
from cdstream.airspace.separation import too_close
from cdstream.solver.pairs import KERNEL_NS, contemporaries, leg_now, needed_nmi, spread_s
from cdstream.solver.tables import HOME_BIT, Tables, grid_angle


@allocating
def first_fitting_delay(t: Tables, slot: int, last_s: int) -> int:
    """The least whole delay up to `last_s` that leaves an option clear, or -1."""
    flight, best_s = t.flights[slot], last_s + 1
    around = contemporaries(t, flight.first_s, flight.last_s + last_s)
    for level in range(t.grids.shape[1]):
        others = [other for other in around if other != slot and t.places[other].level == level]
        legs = [leg_now(t, other) for other in others]
        culprit = 0
        for bit in range(HOME_BIT):
            if not t.grids[slot, level] >> bit & 1:
                continue
            leg, delay_s, clear = leg_of(t.routes[slot], float(grid_angle(t, slot, bit))), 0, 0
            # Whoever was in the way a second ago most likely still is, so the round starts there.
            while delay_s < best_s and clear < len(others):
                other = others[culprit]
                t.state.work_ns += KERNEL_NS
                spread, needed = spread_s(t, slot, other), needed_nmi(t, slot, other)
                if too_close(_delayed(leg, delay_s), legs[culprit], spread, needed):
                    delay_s, clear = delay_s + 1, 0
                else:
                    culprit, clear = (culprit + 1) % len(others), clear + 1
            best_s = min(best_s, delay_s)
    return best_s if best_s <= last_s else -1


@compiled
def _delayed(leg: Leg, delay_s: int) -> Leg:
    times = leg.entry_s + delay_s, leg.middle_s + delay_s, leg.exit_s + delay_s
    return Leg(leg.middle, leg.ahead, leg.bend, leg.curvature, leg.speed_nmi_s, times[0], times[1], times[2])
