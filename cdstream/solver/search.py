"""The parameters of the one search loop."""

from dataclasses import dataclass, field
from typing import Final

from cdstream.solver.clusters.descent import GradientDescent
from cdstream.solver.clusters.planar import PlanarSolver


@dataclass(frozen=True, kw_only=True)
class Search:
    """How Cluster & Disperse is run. The defaults are ours; `PAPER` has the paper's."""

    planar_solver: PlanarSolver = field(default_factory=lambda: GradientDescent(rate_deg=4.0, max_steps=30))
    max_iterations: int = 3
    """N: rounds of cluster, solve and disperse, for each flight that finds no clear place."""
    per_cluster: int = 1
    """r: flights dispersed from a cluster in one sweep."""
    per_level: int = 2
    """R: flights dispersed from a level in one round."""
    events_per_cluster: int | None = 5
    """Sets the k of k-means. None makes one cluster of each level's events."""
    margin_nmi: float = 0.625
    """s0: how far beyond the separation the repulsion reaches."""
    time_scale_kt: float = 533.0
    """V0: turns time into distance for clustering."""
    informed: bool = True
    """Place and disperse flights where they conflict least, not by round robin and at random."""
    warm_start: bool = True
    """Solve from the previous angles, not from direct legs."""
    whole_level: bool = True
    """The planar solver also sees the level's flights outside its cluster."""
    memory: bool = True
    """Prefer to move flights that have not moved lately, against cycling."""
    chains: int = 20
    """Chains of evictions tried for each flight worth improving. 0 turns improving off."""
    amendment_cost: float = 0.25
    """The least that changing a published clearance costs, in percent of extra distance."""

    def __post_init__(self) -> None:
        least = {"per_cluster": 1, "per_level": 1, "events_per_cluster": 1}
        for name, value in vars(self).items():
            if isinstance(value, int | float) and not value >= least.get(name, 0):
                raise ValueError(f"{name} must be at least {least.get(name, 0)}")


PAPER: Final = Search(
    planar_solver=GradientDescent(),
    max_iterations=10,
    informed=False,
    warm_start=False,
    whole_level=False,
    memory=False,
    chains=0,
)
