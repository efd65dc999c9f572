"""The ground that a sector or an area covers, and the tracks that cross it."""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Final

import numpy as np
import shapely

from cdstream.verify.geometry.pieces import owners_and_numbers
from cdstream.verify.geometry.surface import Floats, surface_of
from cdstream.verify.geometry.tracks import Track, places
from cdstream.wire.values import Position

# How far the straight steps that draw a curve may stray from it: a fifth of the tolerance of an area.
SAGITTA_NMI: Final = 0.001
# Even 2,500 nmi from the middle of a chart, a geodesic this long bends by less than the sagitta above.
EDGE_STEP_NMI: Final = 5.0
# Half the tolerance of an excursion.
_EXCURSION_STEP_NMI: Final = 0.1
# Bounds the work on an absurd leg. At the finest step it covers 2,000 nmi.
_MAX_SAMPLES: Final = 20_000

Stretch = tuple[Track, float, float]
"""A track from one time to another."""


class Footprint:
    """What an odd number of rings surround, on a chart about its own middle or that of another footprint."""

    def __init__(self, rings: Sequence[Sequence[Position]], chart_of: "Footprint | None" = None) -> None:
        self._surface = surface_of(rings[0][0])
        corners = [np.array([corner.coordinates for corner in ring]).T for ring in rings]
        self._middle: Floats = chart_of._middle if chart_of else self._surface.middle(np.hstack(corners))
        polygons: list[shapely.Geometry] = [shapely.make_valid(self._polygon(ring)) for ring in corners]
        self._whole = reduce(shapely.symmetric_difference, polygons)
        self._grown: dict[float, shapely.Geometry] = {}
        shapely.prepare(self._whole)

    def covers(self, stretch: Stretch, margin_nmi: float) -> bool:
        """A positive margin grows it, and a negative one shrinks it."""
        return bool(shapely.covers(self.grown_by(margin_nmi), self._line(stretch)))

    def meets(self, stretch: Stretch, margin_nmi: float) -> bool:
        return bool(shapely.intersects(self.grown_by(margin_nmi), self._line(stretch)))

    def charted(self, coordinates: Floats) -> Floats:
        return self._surface.chart(coordinates, self._middle)

    def excursion_nmi(self, stretches: Iterable[Stretch]) -> float:
        """How far they reach outside."""
        points = np.vstack([self._along(stretch, _EXCURSION_STEP_NMI) for stretch in stretches])
        outside = points[~shapely.contains_xy(self._whole, points)]
        return float(np.max(shapely.distance(self._whole, shapely.points(outside)), initial=0.0))

    def grown_by(self, margin_nmi: float) -> shapely.Geometry:
        if margin_nmi not in self._grown:
            self._grown[margin_nmi] = shapely.buffer(self._whole, margin_nmi)
            shapely.prepare(self._grown[margin_nmi])
        return self._grown[margin_nmi]

    def _line(self, stretch: Stretch) -> shapely.LineString:
        step_nmi = math.sqrt(8 * SAGITTA_NMI / max(stretch[0].curvature_per_nmi, 1e-12))
        return shapely.LineString(self._along(stretch, step_nmi))

    def _along(self, stretch: Stretch, step_nmi: float) -> Floats:
        track, from_s, to_s = stretch
        length_nmi = track.length_nmi * (to_s - from_s) / max(track.end_s - track.start_s, 1e-9)
        times_s = np.linspace(from_s, to_s, 2 + int(min(length_nmi / step_nmi, _MAX_SAMPLES)))
        return self._surface.chart(places(self._surface, track, times_s), self._middle).T

    def _polygon(self, corners: Floats) -> shapely.Polygon:
        """With points added along the edges, which are geodesics."""
        bearings_deg, lengths_nmi = self._surface.measure(corners, np.roll(corners, -1, axis=1))
        step_nmi = EDGE_STEP_NMI if self._surface.curvature_per_nmi else math.inf
        steps = 1 + (lengths_nmi / step_nmi).astype(np.intp)
        edge, number = owners_and_numbers(steps)
        ranges_nmi = lengths_nmi[edge] * number / steps[edge]
        outline = self._surface.reach(corners[:, edge], bearings_deg[edge], ranges_nmi)
        return shapely.Polygon(self._surface.chart(outline, self._middle).T)
