"""The detours that a routed flight could fly around a conflict."""

import math
from typing import Final

from cdstream.airspace.arcs import widest_angle_tenths
from cdstream.airspace.compiled import compiled
from cdstream.airspace.legs import MAX_KERNEL_CHORD_NMI, RAD_PER_TENTH, duration_s
from cdstream.airspace.manoeuvres import (
    DETOUR,
    IMPOSSIBLE,
    MANOEUVRE_COST,
    NOT_TACTICAL,
    Manoeuvre,
    frame_detour,
    length_between_nmi,
    speeds_between_nmi_s,
    store_detour,
)
from cdstream.airspace.trajectories import Trajectory, row_at
from cdstream.solver.board.conflicts import NO_HAZARD, conflict_time_s, first_hazard, is_area
from cdstream.solver.board.drafts import ConflictPeriod, merit, room_for
from cdstream.solver.board.paths import path_along
from cdstream.solver.board.places import extra_distance_pct
from cdstream.solver.board.restrictions import leaves_sector
from cdstream.solver.board.rows import filed_legs
from cdstream.solver.board.tables import Tables
from cdstream.solver.board.work_prices import DETOUR_NS

# How long before a conflict a detour may start, and how long after it end. Longer ones add less distance.
# They are a choice: each is roughly twice the last, and the work grows with the square of their number.
LEADS_S: Final = (50.0, 110.0, 200.0, 340.0, 560.0, 900.0, 1500.0, 2500.0, 4200.0, 7000.0)
# Traffic needs only this many of them. Within the limit on its length, a detour round an area may need all.
LEADS_FOR_TRAFFIC: Final = 7
# From one angle to the next, the middle of an arc moves by about this much.
OFFSET_STEP_NMI: Final = 0.8
# A detour that would leave or rejoin this near to a corner of the route does so at the corner.
SNAP_S: Final = 10.0
# A detour over a shorter chord cannot move a flight usefully aside.
LEAST_CHORD_NMI: Final = 1.0
# Half the step of the angles, so that a short detour can still have the very limit.
FLAT_SLACK_DEG: Final = 0.05
# A direct leg that saves less than this is the filed route itself.
LEAST_SHORTCUT_NMI: Final = 0.002
# A way round an area is sought this long past the budget, so that even the smallest finds one round a single
# cell.
AREA_GRACE_NS: Final = 8_000_000


@compiled
def cheapest_detour(
    tables: Tables, slot: int, path: Trajectory, period: ConflictPeriod, ceiling: float, bound: float
) -> tuple[Manoeuvre, float]:
    """The clear detour that costs least after its `merit`, and that net cost.

    `IMPOSSIBLE` unless one costs under `ceiling`, and under `bound` after its merit.
    """
    best, (first_s, last_s) = IMPOSSIBLE, room_for(tables, slot, DETOUR, period.start_s)
    if tables.limits[slot].max_stretch == 0 or not first_s < period.start_s <= period.end_s < last_s:
        return best, bound
    last_start_s, leads = math.nan, len(LEADS_S) if is_area(period.hazard) else LEADS_FOR_TRAFFIC
    for before in range(leads):
        start_s = max(_snapped_s(tables, slot, period.start_s - LEADS_S[before]), first_s)
        last_end_s = math.nan
        for after in range(leads):
            end_s = min(_snapped_s(tables, slot, period.end_s + LEADS_S[after]), last_s)
            if is_area(period.hazard) and tables.state.work_ns > tables.state.stop_ns + AREA_GRACE_NS:
                return best, bound
            if start_s != last_start_s and end_s != last_end_s:
                allowance = merit(tables, period, start_s, end_s)
                limit = min(ceiling, bound + allowance)
                found = _cheapest_between(tables, slot, path, period.hazard, start_s, end_s, limit)
                if found.cost < math.inf:
                    best, bound = found, found.cost - allowance
            last_end_s = end_s
        last_start_s = start_s
    return best, bound


@compiled
def _snapped_s(tables: Tables, slot: int, time_s: float) -> float:
    legs = filed_legs(tables, slot)
    corner_s = legs[row_at(legs, time_s + SNAP_S)].time_s
    return float(corner_s if abs(corner_s - time_s) <= SNAP_S else math.floor(time_s))


@compiled
def _cheapest_between(
    tables: Tables, slot: int, path: Trajectory, hazard: int, start_s: float, end_s: float, ceiling: float
) -> Manoeuvre:
    best = IMPOSSIBLE
    if ceiling <= MANOEUVRE_COST:
        return best
    filed_nmi, widest_tenths = frame(tables, slot, start_s, end_s, True)
    if widest_tenths < 0:
        return best
    if is_area(hazard) and _bars_all_arcs(tables, slot, path, hazard, start_s, end_s, widest_tenths):
        return best
    direct_nmi = tables.trial_chord.direct_nmi
    # The middle of a slight arc lies a quarter of its chord aside for each radian.
    step = max(1, int(4 * OFFSET_STEP_NMI / max(direct_nmi, LEAST_CHORD_NMI) / RAD_PER_TENTH))
    for index in range((widest_tenths + step - 1) // step + 1):
        size = min(index * step, widest_tenths)
        # The planar length is near enough to pass over what cannot win.
        extra_nmi = direct_nmi * (1 + extra_distance_pct(size) / 100) - filed_nmi
        if extra_nmi >= ceiling - MANOEUVRE_COST:
            break
        if -extra_nmi < ceiling - MANOEUVRE_COST:
            for angle_tenths in size, -size:
                found = clear_detour(tables, slot, path, (start_s, end_s), filed_nmi, angle_tenths, ceiling)
                if found.cost < ceiling:
                    best, ceiling = found, found.cost
                if not size:
                    break
    return best


@compiled
def _bars_all_arcs(
    tables: Tables, slot: int, path: Trajectory, area: int, start_s: float, end_s: float, widest_tenths: int
) -> bool:
    """An area that the direct leg and the widest arc on either side all enter is taken to lie across them."""
    for side in -1, 0, 1:
        store_detour(tables.trial_legs[0], tables.trial_chord, start_s, end_s, float(side * widest_tenths))
        trial = path_along(tables, slot, tables.trial_legs[:1], path.band, path.delay_s)
        if conflict_time_s(tables, slot, trial, area, -math.inf, math.inf) == math.inf:
            return False
    return True


@compiled
def lengths_open_nmi(tables: Tables, slot: int, start_s: float, end_s: float) -> tuple[float, float]:
    """The least and the greatest length of a detour: its one speed must be near each filed one on the way."""
    (low_nmi_s, high_nmi_s), stretch = (
        speeds_between_nmi_s(filed_legs(tables, slot), start_s, end_s),
        tables.limits[slot].max_stretch,
    )
    return (1 - stretch) * high_nmi_s * (end_s - start_s), (1 + stretch) * low_nmi_s * (end_s - start_s)


@compiled
def frame(tables: Tables, slot: int, start_s: float, end_s: float, at_each_moment: bool) -> tuple[float, int]:
    """Prepares `clear_detour` for those ends. Returns the filed length, and the widest angle or -1.

    Unless `at_each_moment`, only its mean speed is held to the limit.
    """
    filed, limits, chord = filed_legs(tables, slot), tables.limits[slot], tables.trial_chord
    frame_detour(chord, tables.globe, filed, start_s, end_s)
    tables.state.work_ns += DETOUR_NS
    if not LEAST_CHORD_NMI < chord.direct_nmi < MAX_KERNEL_CHORD_NMI:
        return 0.0, -1
    filed_nmi, (shortest_nmi, longest_nmi) = (
        length_between_nmi(filed, start_s, end_s),
        lengths_open_nmi(tables, slot, start_s, end_s),
    )
    if not at_each_moment:
        longest_nmi = (1 + limits.max_stretch) * filed_nmi
    elif max(shortest_nmi, chord.direct_nmi) > longest_nmi:
        return filed_nmi, -1
    most_pct = 100 * (longest_nmi / chord.direct_nmi - 1)
    # The first term of `extra_distance_pct`, 100 a²/6, gives an angle a little too wide, which is narrowed.
    widest_tenths = int(math.sqrt(0.06 * max(most_pct, 0.0)) / RAD_PER_TENTH)
    # Whoever works out the angle from chord and radius as on a plane must find it within the limit too.
    # On the globe that comes out wider, by a tenth of a degree for a chord of about 400 nmi.
    flat_radius_nmi = chord.direct_nmi / 2 / math.sin(math.radians(limits.max_angle_deg + FLAT_SLACK_DEG))
    least_radius_nmi = max(limits.min_radius_nmi, flat_radius_nmi)
    flyable_tenths = widest_angle_tenths(chord, limits.max_angle_deg, least_radius_nmi)
    widest_tenths = min(widest_tenths, flyable_tenths)
    while widest_tenths and extra_distance_pct(widest_tenths) > most_pct:
        widest_tenths -= 1
    return filed_nmi, widest_tenths


@compiled
def clear_detour(
    tables: Tables,
    slot: int,
    path: Trajectory,
    ends_s: tuple[float, float],
    filed_nmi: float,
    angle_tenths: int,
    ceiling: float,
) -> Manoeuvre:
    """The detour at that angle, if it is within the limits, clear and under `ceiling`; else `IMPOSSIBLE`."""
    chord, (start_s, end_s) = tables.trial_chord, ends_s
    tables.state.work_ns += DETOUR_NS
    # The chord is flown at one mile a second, so a duration is a length.
    length_nmi = duration_s(chord, float(angle_tenths))
    differs_nmi, (shortest_nmi, longest_nmi) = (
        abs(length_nmi - filed_nmi),
        lengths_open_nmi(tables, slot, start_s, end_s),
    )
    if not shortest_nmi <= length_nmi <= longest_nmi or MANOEUVRE_COST + differs_nmi >= ceiling:
        return IMPOSSIBLE
    if not angle_tenths and differs_nmi < LEAST_SHORTCUT_NMI:
        return IMPOSSIBLE
    store_detour(tables.trial_legs[0], chord, start_s, end_s, float(angle_tenths))
    trial = path_along(tables, slot, tables.trial_legs[:1], path.band, path.delay_s)
    if first_hazard(tables, slot, trial, start_s + path.delay_s, end_s + path.delay_s) != NO_HAZARD:
        return IMPOSSIBLE
    if leaves_sector(tables, slot, tables.trial_legs[0]):
        return IMPOSSIBLE
    return Manoeuvre(
        DETOUR,
        start_s,
        end_s,
        MANOEUVRE_COST + differs_nmi,
        float(angle_tenths),
        0.0,
        0.0,
        0.0,
        *NOT_TACTICAL,
    )


@compiled
def narrowed_detour(tables: Tables, slot: int, path: Trajectory, detour: Manoeuvre) -> Manoeuvre:
    """Changes the angle, a tenth of a degree at a time, for as long as that is cheaper and clear."""
    ends_s = detour.start_s, detour.end_s
    filed_nmi, widest_tenths = frame(tables, slot, *ends_s, True)
    for step in -1, 1:
        while abs(detour.angle_tenths + step) <= widest_tenths:
            angle_tenths = int(detour.angle_tenths) + step
            found = clear_detour(tables, slot, path, ends_s, filed_nmi, angle_tenths, detour.cost)
            if found.cost == math.inf:
                break
            detour = found
    return detour
