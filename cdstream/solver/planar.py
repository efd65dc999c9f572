"""The planar problem of one cluster, and the protocol of whatever solves it."""

from collections.abc import Callable, Sequence
from typing import Final, NamedTuple, Protocol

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
from cdstream.solver.tables import Slots, Tables, is_allowed, is_movable

SCORE_NS: Final = 20_000
COINCIDENT_NMI: Final = 0.01


class Score(NamedTuple):
    total: float
    """The paper's total conflict score: over all pairs, by how many nmi they miss s + s0."""
    conflicts: int
    """How many pairs are not separated."""
    gradient: Floats
    """Of `total`, per degree of each flight's angle."""


class PlanarProblem:
    """The flights of one cluster on one level. Angles are in degrees; positive turns right."""

    def __init__(
        self,
        board: Board,
        slots: Sequence[int],
        margin_nmi: float,
        whole_level: bool,
        go_on: Callable[[], bool],
    ) -> None:
        self._board, self._slots, self._margin_nmi = board, np.array(slots), margin_nmi
        self._pairs = _pairs_at_risk(board.tables, self._slots, margin_nmi, whole_level)
        self._go_on = go_on
        low, start, high = _ranges(board.tables, self._slots) / TENTHS_PER_DEG
        self.angles_deg: Floats = start
        """Where each flight is now."""
        self.low_deg: Floats = low
        self.high_deg: Floats = high
        """Each flight may take any angle from its low to its high. For a frozen one they are equal."""

    def score(self, angles_deg: ArrayLike) -> Score:
        """Judges angles as they would be flown: within their bounds, to a tenth of a degree."""
        self._board.charge(SCORE_NS)
        tables, angles = self._board.tables, self._in_tenths(angles_deg)
        return Score(*_score(tables, self._slots, angles, self._pairs, self._margin_nmi))

    def has_time(self) -> bool:
        """False once the solver should return what it has."""
        return self._go_on()

    def _in_tenths(self, angles_deg: ArrayLike) -> Floats:
        bounded: Floats = np.fmin(np.fmax(angles_deg, self.low_deg), self.high_deg)
        return np.rint(bounded * TENTHS_PER_DEG)


class PlanarSolver(Protocol):
    def __call__(self, problem: PlanarProblem, /) -> ArrayLike:
        """Returns an angle for each flight. Conflicts may remain; the result is checked, never trusted."""


def solve_cluster(problem: PlanarProblem, solver: PlanarSolver) -> None:
    """Lets `solver` bend the cluster's flights."""
    problem._board.tables.places["angle"][problem._slots] = problem._in_tenths(solver(problem))


@allocating
def _ranges(t: Tables, slots: Slots) -> NDArray[np.int64]:
    """Each flight's angle, between the ends of the unbroken run of allowed angles around it."""
    ranges = np.empty((3, len(slots)), np.int64)
    for index, slot in enumerate(slots):
        level = np.int64(t.places[slot].level)
        low = high = ranges[1, index] = np.int64(t.places[slot].angle)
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
