"""Points along the legs of a route, each leg the shortest way over the ellipsoid."""

import numpy as np
from numpy.typing import NDArray

from cdstream.airspace.ground import GEOD, METRES_PER_NMI, Floats


class Geodesics:
    """The legs between points, measured by the distance from the first point."""

    def __init__(self, coordinates: Floats) -> None:
        self._starts = coordinates[:-1]
        self._tracks_deg, _, metres = GEOD.inv(*self._starts.T.tolist(), *coordinates[1:].T.tolist())
        self.lengths_nmi: Floats = np.array(metres) / METRES_PER_NMI
        self.along_nmi: Floats = np.concatenate([[0.0], np.cumsum(self.lengths_nmi)])

    def within(self, legs: NDArray[np.intp], from_start_nmi: Floats) -> tuple[Floats, Floats]:
        """The coordinates so far along these legs, and the true tracks there."""
        tracks_deg, metres = np.array(self._tracks_deg)[legs], from_start_nmi * METRES_PER_NMI
        start_lons, start_lats = self._starts[legs].T.tolist()
        lons, lats, back_deg = GEOD.fwd(start_lons, start_lats, tracks_deg.tolist(), metres.tolist())
        return np.column_stack([lons, lats]), (np.array(back_deg) + 180) % 360

    def at(self, along_nmi: Floats) -> tuple[Floats, Floats]:
        """The same, so far along the whole route."""
        legs = np.searchsorted(self.along_nmi[1:-1], along_nmi, side="right")
        return self.within(legs, along_nmi - self.along_nmi[legs])


def in_steps(lengths: Floats, longest: float) -> tuple[NDArray[np.intp], Floats, Floats]:
    """Cuts each length into equal steps shorter than `longest`.

    For each step: the index of its length, and the shares of that length at its start and at its end.
    """
    counts = (lengths // longest).astype(np.intp) + 1
    rows = np.repeat(np.arange(len(lengths)), counts)
    numbers = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    return rows, numbers / counts[rows], (numbers + 1) / counts[rows]


def directions(coordinates: Floats) -> Floats:
    """Unit vectors from the centre of the earth, taken for a sphere."""
    lon, lat = np.radians(coordinates).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
