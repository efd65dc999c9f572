"""Holds tracks against a sector's boundary and its restricted areas."""

import math
from collections.abc import Iterator, Sequence
from typing import Final

import numpy as np
import shapely

from cdstream.verify.surface import Floats, surface_of
from cdstream.verify.tracks import Track, places
from cdstream.wire.sector import RestrictedArea, Sector
from cdstream.wire.values import Position

EXCURSION_TOLERANCE_NMI: Final = 0.2
AREA_TOLERANCE_NMI: Final = 0.005
_SAGITTA_NMI: Final = 0.001
_EDGE_STEP_NMI: Final = 10.0
_EXCURSION_STEP_NMI: Final = 0.1
_MAX_SAMPLES: Final = 20_000


class Airspace:
    def __init__(self, sector: Sector) -> None:
        self._surface = surface_of(sector.boundary[0])
        self._middle = np.array(sector.boundary[0].coordinates)
        self._boundary = self._polygon(sector.boundary)
        self._well_inside = self._boundary.buffer(EXCURSION_TOLERANCE_NMI)
        self._areas = [
            (area, self._polygon(area.boundary).buffer(-AREA_TOLERANCE_NMI)) for area in sector.restricted
        ]
        shapely.prepare([self._boundary, self._well_inside, *(polygon for _, polygon in self._areas)])

    def contains(self, track: Track) -> bool:
        return bool(self._well_inside.covers(self._line(track, 0.0, 1.0)))

    def excursion_nmi(self, track: Track) -> float:
        """How far the track reaches outside the boundary."""
        points = self._charted(track, 0.0, 1.0, track.length_nmi / _EXCURSION_STEP_NMI)
        outside = points[~shapely.contains_xy(self._boundary, points)]
        return float(np.max(shapely.distance(self._boundary, shapely.points(outside)), initial=0.0))

    def areas_entered(self, track: Track, level: int) -> Iterator[RestrictedArea]:
        """Those that the flight is in while they are active, however early or late it may be."""
        duration_s = max(track.end_s - track.start_s, 1e-9)
        for area, polygon in self._areas:
            opens_s = area.start.timestamp() - track.uncertainty_s if area.start else -math.inf
            closes_s = area.end.timestamp() + track.uncertainty_s if area.end else math.inf
            first = max((opens_s - track.start_s) / duration_s, 0.0)
            last = min((closes_s - track.start_s) / duration_s, 1.0)
            active = first < last and (area.levels is None or level in area.levels)
            if active and polygon.intersects(self._line(track, first, last)):
                yield area

    def _line(self, track: Track, first: float, last: float) -> shapely.LineString:
        steps = track.length_nmi * math.sqrt(track.curvature_per_nmi / (8 * _SAGITTA_NMI))
        return shapely.LineString(self._charted(track, first, last, steps))

    def _charted(self, track: Track, first: float, last: float, steps: float) -> Floats:
        shares = np.linspace(first, last, 2 + int(min(steps, _MAX_SAMPLES)))
        return self._surface.chart(places(self._surface, track, shares), self._middle).T

    def _polygon(self, corners: Sequence[Position]) -> shapely.Polygon:
        """With points added along the edges, which are geodesics."""
        starts = np.array([corner.coordinates for corner in corners]).T
        bearings_deg, lengths_nmi = self._surface.measure(starts, np.roll(starts, -1, axis=1))
        steps = np.ceil(np.clip(lengths_nmi / _EDGE_STEP_NMI, 1, 200)).astype(int)
        edge = np.repeat(np.arange(len(steps)), steps)
        shares = np.concatenate([np.arange(count) / count for count in steps])
        outline = self._surface.reach(starts[:, edge], bearings_deg[edge], shares * lengths_nmi[edge])
        return shapely.Polygon(self._surface.chart(outline, self._middle).T)
