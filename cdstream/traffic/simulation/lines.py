"""A way over the ground as straight legs, with places on it measured in nmi from its start."""

from bisect import bisect_right
from typing import Final

import numpy as np

from cdstream.airspace.ground import Coordinates, Floats, Ground

# Nearer points than this give a leg no usable track.
LEAST_LEG_NMI: Final = 0.005


def turn_deg(from_deg: float, to_deg: float) -> float:
    """The shorter way round. Positive is to the right."""
    return (to_deg - from_deg + 180) % 360 - 180


class Line:
    """The lists have an item for each leg; `points` and `along_nmi` have one more."""

    def __init__(self, ground: Ground, points: Floats) -> None:
        self._ground = ground
        is_apart = ground.courses(points[:-1], points[1:])[1] >= LEAST_LEG_NMI
        self.points = points[np.append(True, is_apart)] if is_apart.any() else points[[0, -1]]
        starts, ends = self.points[:-1], self.points[1:]
        first_deg, lengths_nmi = ground.courses(starts, ends)
        self.first_deg: list[float] = first_deg.tolist()
        self.last_deg: list[float] = (ground.courses(ends, starts)[0] + 180).tolist()
        self.lengths_nmi: list[float] = np.maximum(lengths_nmi, LEAST_LEG_NMI).tolist()
        self.along_nmi: list[float] = [0.0, *np.cumsum(self.lengths_nmi).tolist()]
        self.corners: list[Coordinates] = [(a, b) for a, b in self.points.tolist()]

    @property
    def length_nmi(self) -> float:
        return self.along_nmi[-1]

    def leg_at(self, along_nmi: float) -> int:
        return min(max(bisect_right(self.along_nmi, along_nmi), 1), len(self.lengths_nmi)) - 1

    def nearest_nmi(self, place: Coordinates) -> float:
        """How far along it the point lies that is nearest to that place."""
        starts = self.points[:-1]
        bearings_deg, ranges_nmi = self._ground.courses(starts, np.broadcast_to(place, starts.shape))
        # As complex numbers, with each leg on the real axis.
        seen = ranges_nmi * np.exp(1j * np.radians(bearings_deg - self.first_deg))
        into_nmi = seen.real.clip(0, self.lengths_nmi)
        leg = int(abs(seen - into_nmi).argmin())
        return self.along_nmi[leg] + float(into_nmi[leg])
