"""The paper's planar solver."""

import math
from dataclasses import dataclass

import numpy as np

from cdstream.airspace.ground import Floats
from cdstream.solver.clusters.planar import PlanarProblem


@dataclass(frozen=True)
class GradientDescent:
    """Descends the total conflict score along its normalised gradient (equation 20)."""

    rate_deg: float = 2.0
    """The first step. The paper does not give one."""
    stop_gain: float = 1e-7
    """T_GD: a step that gains no more than this is the last."""
    slow_gain: float = 1e-3
    """T'_GD: a step that gains no more than this lengthens the next."""
    speed_up: float = 1.5
    """W_U"""
    slow_down: float = 0.5
    """W_D, after a step that was taken back."""
    max_steps: int = 200

    def __call__(self, problem: PlanarProblem, /) -> Floats:
        angles_deg, rate_deg = problem.angles_deg, self.rate_deg
        score = problem.score(angles_deg)
        for _ in range(self.max_steps):
            # A flight held at a bound must not use up the step of the others.
            held = np.where(score.gradient > 0, angles_deg <= problem.low_deg, angles_deg >= problem.high_deg)
            gradient = np.where(held, 0.0, score.gradient)
            steepness = math.sqrt(gradient @ gradient)
            if not (score.conflicts and steepness and problem.has_time()):
                break
            stepped_deg = angles_deg - rate_deg / steepness * gradient
            tried_deg = np.minimum(np.maximum(stepped_deg, problem.low_deg), problem.high_deg)
            tried = problem.score(tried_deg)
            gain = score.total - tried.total
            if gain < 0:
                rate_deg *= self.slow_down
                continue
            angles_deg, score = tried_deg, tried
            if gain <= self.stop_gain:
                break
            if gain <= self.slow_gain:
                rate_deg *= self.speed_up
        return angles_deg
