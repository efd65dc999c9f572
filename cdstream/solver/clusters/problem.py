"""One cluster on the board, as a `PlanarProblem`."""

import math
from collections.abc import Callable, Sequence
from typing import Final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cdstream.airspace.approach import TOLERANCE_NMI
from cdstream.airspace.compiled import Rows, allocating, compiled
from cdstream.airspace.ground import Floats
from cdstream.airspace.legs import TENTHS_PER_DEG
from cdstream.airspace.separation import approach, loss_time_s
from cdstream.airspace.trajectories import LEG, LEGS_OF_AN_ARC, Trajectory, fill_arc, fill_level, position_on
from cdstream.airspace.vectors import Vector, dot, minus, norm, scaled
from cdstream.solver.board.board import Board
from cdstream.solver.board.conflicts import is_heeded
from cdstream.solver.board.index import neighbours
from cdstream.solver.board.paths import envelope_path, placed_path, separated_since_s
from cdstream.solver.board.places import is_movable
from cdstream.solver.board.restrictions import is_allowed
from cdstream.solver.board.tables import Slots, Tables
from cdstream.solver.board.work_prices import CLOSEST_APPROACH_NS, SCORE_NS, SCORE_PAIR_NS
from cdstream.solver.clusters.planar import PlanarSolver, Score

# Two flights that pass nearer than this have no side to be pushed to. Any small distance would do.
COINCIDENT_NMI: Final = 0.01


class ClusterProblem:
    """The releases of one cluster, for a planar solver. Only `solve_with` changes the board."""

    def __init__(
        self,
        board: Board,
        slots: Sequence[int],
        margin_nmi: float,
        whole_level: bool,
        go_on: Callable[[], bool],
    ) -> None:
        self._board, self._slots, self._margin_nmi, self._go_on = board, np.array(slots), margin_nmi, go_on
        self._pairs = _pairs_at_risk(board.tables, self._slots, margin_nmi, whole_level)
        self._ranges_deg = _ranges(board.tables, self._slots) / TENTHS_PER_DEG
        # Copies, so that a solver that writes to them cannot widen its own bounds.
        self.low_deg, self.angles_deg, self.high_deg = self._ranges_deg.copy()

    def solve_with(self, solver: PlanarSolver) -> None:
        angles_tenths = self._in_tenths(solver(self)).tolist()
        for slot, angle_tenths in zip(self._slots.tolist(), angles_tenths, strict=True):
            self._board.put(slot, self._board.place(slot)._replace(angle_tenths=int(angle_tenths)))

    def score(self, angles_deg: ArrayLike) -> Score:
        self._board.charge(SCORE_NS)
        tables, angles_tenths = self._board.tables, self._in_tenths(angles_deg)
        return Score(*_score(tables, self._slots, angles_tenths, self._pairs, self._margin_nmi))

    def has_time(self) -> bool:
        return self._go_on()

    def _in_tenths(self, angles_deg: ArrayLike) -> Floats:
        bounded: Floats = np.fmin(np.fmax(angles_deg, self._ranges_deg[0]), self._ranges_deg[2])
        return np.rint(bounded * TENTHS_PER_DEG)


@allocating
def _ranges(tables: Tables, slots: Slots) -> NDArray[np.int64]:
    """Each flight's angle, between the ends of the unbroken run of allowed angles around it."""
    ranges = np.empty((3, len(slots)), np.int64)
    for index, slot in enumerate(slots):
        level, angle_tenths = tables.places[slot].level, tables.places[slot].angle_tenths
        low = high = ranges[1, index] = angle_tenths
        while is_movable(tables, slot) and is_allowed(tables, slot, level, low - 1):
            low -= 1
        while is_movable(tables, slot) and is_allowed(tables, slot, level, high + 1):
            high += 1
        ranges[0, index], ranges[2, index] = low, high
    return ranges


@allocating
def _pairs_at_risk(tables: Tables, slots: Slots, margin_nmi: float, whole_level: bool) -> NDArray[np.int64]:
    """Rows of a member's index, the other's slot, and the other's index or -1 if it is no member."""
    pairs = []
    for index, slot in enumerate(slots):
        for later in range(index + 1, len(slots)):
            pairs.append((index, slots[later], later))
        level_ft = tables.levels_ft[tables.places[slot].level]
        widest_tenths = tables.flights[slot].widest_tenths
        legs, band, _, off_s, radius_nmi, _ = envelope_path(tables, slot, widest_tenths, level_ft, level_ft)
        rough = Trajectory(legs, band, 0.0, off_s, radius_nmi + margin_nmi, math.inf)
        for other in neighbours(tables, slot, rough, -math.inf, math.inf, 0.0, 0.0):
            in_no_cluster = tables.flights[other].routed or not tables.places[other].cleared
            if (whole_level or in_no_cluster) and is_heeded(tables, other) and other not in slots:
                since_s = separated_since_s(tables, slot, other)
                if loss_time_s(rough, placed_path(tables, other), -math.inf, math.inf, since_s) < math.inf:
                    pairs.append((index, other, -1))
    rows = np.empty((len(pairs), 3), np.int64)
    for row, pair in enumerate(pairs):
        rows[row, 0], rows[row, 1], rows[row, 2] = pair
    return rows


@allocating
def _score(
    tables: Tables, slots: Slots, angles_tenths: Floats, pairs: NDArray[np.int64], margin_nmi: float
) -> tuple[float, int, Floats]:
    total, conflicts, gradient = 0.0, 0, np.zeros(len(slots))
    # Each member at its angle, and a tenth of a degree further.
    legs, band = np.empty((len(slots), 2, LEGS_OF_AN_ARC), LEG), tables.trial_band[:2]
    for index, slot in enumerate(slots):
        chord, guard_s = tables.chords[slot], tables.flights[slot].guard_s
        for nudge in range(2):
            fill_arc(legs[index, nudge], chord, angles_tenths[index] + nudge, guard_s)
    for row in range(len(pairs)):
        index, other, member = pairs[row, 0], pairs[row, 1], pairs[row, 2]
        slot, altitude_ft = slots[index], tables.levels_ft[tables.places[slots[index]].level]
        fill_level(band, legs[index, 0], altitude_ft, altitude_ft)
        ours, b = tables.flights[slot], placed_path(tables, other)
        a = Trajectory(legs[index, 0], band, 0.0, ours.uncertainty_s, ours.radius_nmi, math.inf)
        if member >= 0:
            fill_level(tables.draft_band, legs[member, 0], altitude_ft, altitude_ft)
            b = Trajectory(
                legs[member, 0], tables.draft_band[:2], 0.0, b.uncertainty_s, b.radius_nmi, math.inf
            )
        needed_nmi = a.radius_nmi + b.radius_nmi + 2 * TOLERANCE_NMI
        since_s = separated_since_s(tables, slot, other)
        distance_nmi, a_s, b_s = approach(
            a, b, -math.inf, math.inf, since_s, needed_nmi + margin_nmi, -math.inf
        )
        tables.state.work_ns += SCORE_PAIR_NS
        if distance_nmi < needed_nmi + margin_nmi:
            tables.state.work_ns += CLOSEST_APPROACH_NS
            total += needed_nmi + margin_nmi - distance_nmi
            conflicts += distance_nmi < needed_nmi
            away = _away(a.legs, a_s, b.legs, b_s - b.delay_s)
            gradient[index] -= _shift_nmi(legs[index], a_s, away)
            if member >= 0:
                gradient[member] += _shift_nmi(legs[member], b_s, away)
    return total, conflicts, gradient * TENTHS_PER_DEG


@compiled
def _away(a: Rows, a_s: float, b: Rows, b_s: float) -> Vector:
    """The direction in which the legs `a` gain distance from the legs `b` at their closest."""
    gap = minus(position_on(a, a_s), position_on(b, b_s))
    if norm(gap) < COINCIDENT_NMI:
        # No side is better than the other. Leftwards of the relative motion, a head-on pair both
        # turn right, and an overtaking pair part.
        x, y, _ = minus(minus(position_on(a, a_s + 1), position_on(b, b_s + 1)), gap)
        gap = (-y, x, 0.0) if x or y else (-a[1].ahead[1], a[1].ahead[0], 0.0)
    return scaled(gap, 1 / norm(gap))


@compiled
def _shift_nmi(legs: Rows, time_s: float, direction: Vector) -> float:
    """How far a member moves that way when its angle is nudged."""
    return dot(minus(position_on(legs[1], time_s), position_on(legs[0], time_s)), direction)
