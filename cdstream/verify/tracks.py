"""A published leg as a position in time."""

from typing import Final, NamedTuple

import numpy as np

from cdstream.verify.surface import Floats, Surface, surface_of
from cdstream.wire.clearances import ArcLeg, Clearance

_PROBE_SHARE: Final = 1e-3


class Track(NamedTuple):
    """A bearing and a range from a pivot, both changing evenly from entry to exit.

    A direct leg pivots on its entry and keeps its bearing; an arc pivots on its centre and keeps its range.
    """

    start_s: float
    end_s: float
    uncertainty_s: float
    length_nmi: float
    curvature_per_nmi: float
    """An upper bound, in Cartesian space."""
    pivot_x: float
    pivot_y: float
    bearing_deg: float
    sweep_deg: float
    first_range_nmi: float
    last_range_nmi: float
    skew: float = 0.0
    """On an ellipsoid, equal angles about a far centre are not quite equal lengths."""


def direct_track(clearance: Clearance, uncertainty_s: float) -> Track:
    """The flight flown straight from entry to exit, whatever it was cleared for."""
    surface, entry = surface_of(clearance.entry), clearance.entry.coordinates
    bearing_deg, length_nmi = map(float, surface.measure(entry, clearance.exit.coordinates))
    return Track(
        *_times_s(clearance, length_nmi),
        uncertainty_s,
        length_nmi,
        surface.curvature_per_nmi,
        *entry,
        bearing_deg,
        sweep_deg=0.0,
        first_range_nmi=0.0,
        last_range_nmi=length_nmi,
    )


def published_track(clearance: Clearance, uncertainty_s: float) -> Track:
    """Flown by centre, turn and speed: the stated angle, length and exit time are not trusted."""
    leg = clearance.leg
    if not isinstance(leg, ArcLeg):
        return direct_track(clearance, uncertainty_s)
    surface, center = surface_of(clearance.entry), leg.center.coordinates
    first_deg, first_nmi = map(float, surface.measure(center, clearance.entry.coordinates))
    last_deg, last_nmi = map(float, surface.measure(center, clearance.exit.coordinates))
    sweep_deg = (last_deg - first_deg) % 360 if leg.turn == "right" else -((first_deg - last_deg) % 360)
    radius_nmi = max((first_nmi + last_nmi) / 2, 1e-9)

    # Simpson's rule over the length per share of the sweep, probed at the start, the middle and the end.
    probes_deg = first_deg + sweep_deg * np.array([0.0, 0.5, 1.0])
    behind = surface.reach(center, probes_deg - sweep_deg * _PROBE_SHARE / 2, radius_nmi)
    ahead = surface.reach(center, probes_deg + sweep_deg * _PROBE_SHARE / 2, radius_nmi)
    early, middle, late = (surface.measure(behind, ahead)[1] / _PROBE_SHARE).tolist()
    length_nmi = (early + 4 * middle + late) / 6
    return Track(
        *_times_s(clearance, length_nmi),
        uncertainty_s,
        length_nmi,
        1 / radius_nmi + surface.curvature_per_nmi,
        *center,
        first_deg,
        sweep_deg,
        first_nmi,
        last_nmi,
        skew=(late - early) / (2 * length_nmi) if length_nmi else 0.0,
    )


def places(surface: Surface, tracks: Track | Floats, shares: Floats | float) -> Floats:
    """Coordinates at shares of the way, 0 to 1, of one track, or of an array with a column per track."""
    *_, pivot_x, pivot_y, bearing_deg, sweep_deg, first_nmi, last_nmi, skew = tracks
    turned = shares + skew * shares * (1 - shares)
    return surface.reach(
        (pivot_x, pivot_y), bearing_deg + turned * sweep_deg, first_nmi + shares * (last_nmi - first_nmi)
    )


def _times_s(clearance: Clearance, length_nmi: float) -> tuple[float, float]:
    start_s = clearance.entry_time.timestamp()
    return start_s, start_s + 3600 * length_nmi / clearance.speed_kt
