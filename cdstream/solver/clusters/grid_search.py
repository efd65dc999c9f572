"""A planar solver that needs no gradient."""

from dataclasses import dataclass

import numpy as np

from cdstream.airspace.ground import Floats
from cdstream.solver.clusters.planar import PlanarProblem


@dataclass(frozen=True)
class GridSearch:
    """Gives each flight in turn its best angle on a grid.

    It is slower than descent, but can take a flight across an obstacle to pass on the other side.
    """

    step_deg: float = 2.5
    sweeps: int = 3

    def __call__(self, problem: PlanarProblem, /) -> Floats:
        def rank(angles_deg: Floats) -> tuple[int, float, float]:
            score = problem.score(angles_deg)
            return score.conflicts, score.total if score.conflicts else 0.0, float(angles_deg @ angles_deg)

        best_deg = problem.angles_deg
        for turn in range(self.sweeps * len(best_deg)):
            if rank(best_deg)[0] == 0 or not problem.has_time():
                break
            flight = turn % len(best_deg)
            low_deg, high_deg = problem.low_deg[flight], problem.high_deg[flight]
            grid_deg = [best_deg[flight], high_deg, *np.arange(low_deg, high_deg, self.step_deg)]
            tries = np.tile(best_deg, (len(grid_deg), 1))
            tries[:, flight] = grid_deg
            best_deg = min(tries, key=rank)
        return best_deg
