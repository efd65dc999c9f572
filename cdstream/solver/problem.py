"""One cluster on the board, as a `PlanarProblem`."""

from collections.abc import Callable, Sequence
from typing import Final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cdstream.airspace.compiled import allocating, compiled
from cdstream.airspace.ground import Floats
from cdstream.airspace.legs import TENTHS_PER_DEG, Leg, envelope, leg_of, position
from cdstream.airspace.separation import TOLERANCE_NMI, closest
from cdstream.airspace.vectors import Vector, dot, minus, norm, scaled
from cdstream.solver.board import Board
from cdstream.solver.conflicts import CLOSEST_NS
from cdstream.solver.pairs import KERNEL_NS, collides, company, leg_now, needed_nmi, spread_s
from cdstream.solver.planar import PlanarSolver, Score
from cdstream.solver.tables import Slots, Tables, is_allowed, is_movable, place_of

SCORE_NS: Final = 20_000
COINCIDENT_NMI: Final = 0.01


class ClusterProblem:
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
        self._board.tables.places["angle"][self._slots] = self._in_tenths(solver(self))

    def score(self, angles_deg: ArrayLike) -> Score:
        self._board.charge(SCORE_NS)
        tables, angles = self._board.tables, self._in_tenths(angles_deg)
        return Score(*_score(tables, self._slots, angles, self._pairs, self._margin_nmi))

    def has_time(self) -> bool:
        return self._go_on()

    def _in_tenths(self, angles_deg: ArrayLike) -> Floats:
        bounded: Floats = np.fmin(np.fmax(angles_deg, self._ranges_deg[0]), self._ranges_deg[2])
        return np.rint(bounded * TENTHS_PER_DEG)


@allocating
def _ranges(t: Tables, slots: Slots) -> NDArray[np.int64]:
    """Each flight's angle, between the ends of the unbroken run of allowed angles around it."""
    ranges = np.empty((3, len(slots)), np.int64)
    for index, slot in enumerate(slots):
        level, angle = place_of(t, slot)
        low = high = ranges[1, index] = angle
        while is_movable(t, slot) and is_allowed(t, slot, level, low - 1):
            low -= 1
        while is_movable(t, slot) and is_allowed(t, slot, level, high + 1):
            high += 1
        ranges[0, index], ranges[2, index] = low, high
    return ranges


@allocating
def _pairs_at_risk(t: Tables, slots: Slots, margin_nmi: float, whole_level: bool) -> NDArray[np.int64]:
    """Rows of a member's index, the other's slot, and the other's index or -1 if it is no member."""
    pairs = []
    for index, slot in enumerate(slots):
        rough, reach_nmi = envelope(t.routes[slot], float(t.flights[slot].widest))
        for later in range(index + 1, len(slots)):
            pairs.append((index, slots[later], later))
        for other in company(t, slot):
            outsider = whole_level and t.places[other].level == t.places[slot].level and other not in slots
            if outsider and collides(t, slot, rough, other, reach_nmi + margin_nmi):
                pairs.append((index, other, -1))
    rows = np.empty((len(pairs), 3), np.int64)
    for row, pair in enumerate(pairs):
        rows[row, 0], rows[row, 1], rows[row, 2] = pair
    return rows


@allocating
def _score(
    t: Tables, slots: Slots, angles: Floats, pairs: NDArray[np.int64], margin_nmi: float
) -> tuple[float, int, Floats]:
    total, conflicts, gradient = 0.0, 0, np.zeros(len(slots))
    legs = [leg_of(t.routes[slot], angles[index]) for index, slot in enumerate(slots)]
    for row in range(len(pairs)):
        index, other, member = pairs[row, 0], pairs[row, 1], pairs[row, 2]
        slot, a, b = slots[index], legs[index], legs[member] if member >= 0 else leg_now(t, other)
        needed = needed_nmi(t, slot, other) + 2 * TOLERANCE_NMI
        distance_nmi, a_s, b_s = closest(a, b, spread_s(t, slot, other), needed + margin_nmi)
        t.state.work_ns += 2 * KERNEL_NS
        if distance_nmi < needed + margin_nmi:
            t.state.work_ns += CLOSEST_NS
            total += needed + margin_nmi - distance_nmi
            conflicts += distance_nmi < needed
            away = _away(a, a_s, b, b_s)
            gradient[index] -= _shift_nmi(leg_of(t.routes[slot], angles[index] + 1), a, a_s, away)
            if member >= 0:
                gradient[member] += _shift_nmi(leg_of(t.routes[other], angles[member] + 1), b, b_s, away)
    return total, conflicts, gradient * TENTHS_PER_DEG


@compiled
def _away(a: Leg, a_s: float, b: Leg, b_s: float) -> Vector:
    """The direction in which `a` gains distance from `b` at their closest."""
    gap = minus(position(a, a_s), position(b, b_s))
    if norm(gap) < COINCIDENT_NMI:
        # No side is better than the other. Leftwards of the relative motion, a head-on pair both
        # turn right, and an overtaking pair part.
        x, y, _ = minus(minus(position(a, a_s + 1), position(b, b_s + 1)), gap)
        gap = (-y, x, 0.0) if x or y else (-a.ahead[1], a.ahead[0], 0.0)
    return scaled(gap, 1 / norm(gap))


@compiled
def _shift_nmi(bent: Leg, leg: Leg, time_s: float, direction: Vector) -> float:
    return dot(minus(position(bent, time_s), position(leg, time_s)), direction)
