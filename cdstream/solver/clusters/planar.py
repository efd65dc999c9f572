"""The protocol between Cluster & Disperse and a planar solver."""

from typing import NamedTuple, Protocol

from numpy.typing import ArrayLike

from cdstream.airspace.ground import Floats


class Score(NamedTuple):
    """How badly the flights of a `PlanarProblem` conflict at some angles."""

    total: float
    """The paper's total conflict score: over all pairs, by how many nmi they miss s + s0."""
    conflicts: int
    """How many pairs are not separated."""
    gradient: Floats
    """Of `total`, per degree of each flight's angle."""


class PlanarProblem(Protocol):
    """The flights of one cluster on one level. Angles are in degrees; positive turns right."""

    angles_deg: Floats
    """Where each flight is now."""
    low_deg: Floats
    high_deg: Floats
    """Each flight may take any angle from its low to its high. For a frozen one they are equal."""

    def score(self, angles_deg: ArrayLike) -> Score:
        """Judges angles as they would be flown: within their bounds, to a tenth of a degree."""

    def has_time(self) -> bool:
        """False once the solver should return what it has."""


class PlanarSolver(Protocol):
    """Bends the legs of one cluster. It is called for each cluster in each round of Cluster & Disperse."""

    def __call__(self, problem: PlanarProblem, /) -> ArrayLike:
        """Returns an angle for each flight. Conflicts may remain; the result is checked, never trusted."""
