"""The tactical flights of one cluster, as a `PlanarProblem`: each gets an arc round its conflict."""

import math
from collections.abc import Callable, Sequence
from typing import Final

import numpy as np
from numpy.typing import ArrayLike

from cdstream.airspace.compiled import compiled
from cdstream.airspace.ground import Floats
from cdstream.airspace.legs import TENTHS_PER_DEG
from cdstream.airspace.manoeuvres import DETOUR
from cdstream.airspace.prediction.layout import in_force, route_time_at_s
from cdstream.solver.board.board import Board
from cdstream.solver.board.conflicts import NO_HAZARD, closest, conflict_time_s, is_heeded
from cdstream.solver.board.drafts import add_to_draft, copy_variant, fixed_until_s
from cdstream.solver.board.index import neighbours
from cdstream.solver.board.paths import placed_path
from cdstream.solver.board.places import put, spare_variant
from cdstream.solver.board.predictions import SOURCE, layout_of, listens
from cdstream.solver.board.rows import manoeuvres_of
from cdstream.solver.board.tables import DRAFT, ROUTED, Place, Tables
from cdstream.solver.board.work_prices import SCORE_NS
from cdstream.solver.candidates.tactical.choosing import EARLY_S, first_conflict
from cdstream.solver.candidates.tactical.trials import draft_without
from cdstream.solver.candidates.tactical.turns import (
    LEAST_S,
    Frame,
    detour_in,
    detour_leaves_sector,
    first_turn_s,
    frame_turn,
)
from cdstream.solver.clusters.planar import PlanarSolver, Score

# The gradient is measured over this change of an angle.
NUDGE_DEG: Final = 0.5
# An arc that leaves the sector or enters an area scores as much as a collision.
BARRED_NMI: Final = 6.0


class TacticalProblem:
    """Scoring moves the flights on the board, so use it within a checkpoint, and end with `solve_with`."""

    def __init__(
        self, board: Board, slots: Sequence[int], margin_nmi: float, go_on: Callable[[], bool]
    ) -> None:
        self._board, self._margin_nmi, self._go_on = board, margin_nmi, go_on
        framed = {slot: _frame_arc(board.tables, slot) for slot in slots}
        self._frames = {slot: frame for slot, (frame, _) in framed.items() if frame.widest_tenths > 0}
        self._widest_deg = np.array([frame.widest_tenths / TENTHS_PER_DEG for frame in self._frames.values()])
        self._first_deg = np.array([framed[slot][1] / TENTHS_PER_DEG for slot in self._frames])
        self._first = {slot: board.variant_at(board.place(slot)) for slot in self._frames}
        self._costs = {
            slot: board.tables.variants[board.place(slot).variant]["cost"] for slot in self._frames
        }
        self.low_deg, self.high_deg = -self._widest_deg, self._widest_deg.copy()
        self.angles_deg = self._first_deg.copy()

    def solve_with(self, solver: PlanarSolver) -> None:
        if not self._frames:
            return
        for slot, first_deg, angle_deg in zip(
            self._frames, self._first_deg, self._bounded(solver(self)), strict=True
        ):
            if abs(angle_deg - first_deg) < NUDGE_DEG or not self._bend(slot, angle_deg):
                self._put_back(slot)

    def score(self, angles_deg: ArrayLike) -> Score:
        tables, bounded_deg = self._board.tables, self._bounded(angles_deg).tolist()
        self._board.charge(SCORE_NS * len(bounded_deg))
        flyable = [
            self._bend(slot, angle_deg) for slot, angle_deg in zip(self._frames, bounded_deg, strict=True)
        ]
        total, conflicts, gradient = BARRED_NMI * flyable.count(False), flyable.count(False), []
        for slot, angle_deg in zip(self._frames, bounded_deg, strict=True):
            crowding_nmi, count = _crowding(tables, slot, self._margin_nmi)
            self._bend(slot, angle_deg + NUDGE_DEG)
            gradient.append((_crowding(tables, slot, self._margin_nmi)[0] - crowding_nmi) / NUDGE_DEG)
            self._bend(slot, angle_deg)
            total, conflicts = total + crowding_nmi, conflicts + count
        return Score(total, conflicts, np.array(gradient))

    def has_time(self) -> bool:
        return self._go_on()

    def _bounded(self, angles_deg: ArrayLike) -> Floats:
        bounded: Floats = np.fmin(np.fmax(angles_deg, -self._widest_deg), self._widest_deg).round(1)
        return bounded

    def _bend(self, slot: int, angle_deg: float) -> bool:
        return _bend(self._board.tables, slot, self._frames[slot], float(angle_deg * TENTHS_PER_DEG))

    def _put_back(self, slot: int) -> None:
        board, place = self._board, self._board.home(slot)
        if self._first[slot] != board.variant_at(place):
            place = board.place_for(slot, self._first[slot])
            board.tables.variants[place.variant]["cost"] = self._costs[slot]
        board.put(slot, place._replace(cleared=True))


@compiled
def _frame_arc(tables: Tables, slot: int) -> tuple[Frame, float]:
    """The ends of a flight's arc, and its previous angle: that of an arc that it has there already, or 0."""
    variant, home = tables.places[slot].variant, tables.homes[slot].variant
    hazard, time_s = first_conflict(tables, slot, placed_path(tables, slot))
    if hazard == NO_HAZARD or not (tables.limits[slot].may_fly_arcs and listens(tables, slot)):
        return Frame(0.0, 0.0, 0.0, 0.0, 0.0, -1), 0.0
    layout, given = layout_of(tables, slot, home, SOURCE, math.inf), manoeuvres_of(tables, variant)
    earliest_s = fixed_until_s(tables, slot) + tables.flights[slot].uncertainty_s + EARLY_S
    start_s = first_turn_s(tables, slot, layout, earliest_s)
    end_route_s = route_time_at_s(layout, time_s + max(time_s - start_s, 2 * LEAST_S))
    index = in_force(given, DETOUR, route_time_at_s(layout, time_s))[0]
    if index < 0 or given[index].outbound_nmi:
        return frame_turn(tables, slot, layout, start_s, end_route_s), 0.0
    arc = given[index]
    frame = frame_turn(tables, slot, layout, start_s, arc.end_s)
    # The same circle over a shorter chord.
    return frame, arc.angle_tenths * min((arc.end_s - frame.start_s) / (arc.end_s - arc.start_s), 1.0)


@compiled
def _bend(tables: Tables, slot: int, frame: Frame, angle_tenths: float) -> bool:
    """Puts a flight at its home with that arc. False if the arc leaves the sector."""
    arc = detour_in(tables, slot, frame, angle_tenths, 0.0)
    stays_inside = not detour_leaves_sector(tables, slot)
    cost = arc.cost + draft_without(tables, slot, tables.homes[slot].variant, DETOUR, frame.start_s)
    add_to_draft(tables, arc)
    spare = spare_variant(tables, slot)
    copy_variant(tables, spare, DRAFT, tables.variants[DRAFT].delay_s, math.inf)
    tables.variants[spare].cost = cost
    put(tables, slot, Place(ROUTED, 0, spare, True))
    for row in range(len(tables.areas)):
        if conflict_time_s(tables, slot, placed_path(tables, slot), ~row, -math.inf, math.inf) < math.inf:
            return False
    return stays_inside


@compiled
def _crowding(tables: Tables, slot: int, margin_nmi: float) -> tuple[float, int]:
    """By how many nmi a flight misses its separation and the margin, over all others; and its conflicts."""
    path, total_nmi, conflicts = placed_path(tables, slot), 0.0, 0
    for other in neighbours(tables, slot, path, tables.state.since_s, path.until_s, margin_nmi, 0.0):
        if is_heeded(tables, other):
            reach_nmi = path.radius_nmi + tables.flights[other].radius_nmi + margin_nmi
            short_nmi = (
                reach_nmi - closest(tables, slot, path, other, -math.inf, math.inf, reach_nmi).distance_nmi
            )
            # Half the margin is kept too, or the next report would bring the conflict back.
            total_nmi, conflicts = total_nmi + short_nmi, conflicts + (short_nmi > margin_nmi / 2)
    return total_nmi, conflicts
