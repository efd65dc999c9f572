"""A published leg as a position in time."""

from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cdstream.verify.geometry.surface import Floats, Surface, surface_of
from cdstream.wire.clearances import ArcLeg, Clearance
from cdstream.wire.route_clearances import ArcRouteLeg, RouteLeg
from cdstream.wire.values import Position

# Of an arc: short enough to be straight, and long enough to be far above pyproj's rounding.
_PROBE_SHARE: Final = 1e-3


class Track(NamedTuple):
    """A bearing and a range from a pivot, both changing evenly from entry to exit.

    A direct leg pivots on its entry and keeps its bearing; an arc pivots on its centre and keeps its range.
    Before its start and after its end, a direct leg goes straight on.
    """

    start_s: float
    end_s: float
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


# The columns of an array that has a track in each row.
START, END, LENGTH, CURVATURE, PIVOT_X, PIVOT_Y, BEARING, SWEEP, FIRST_RANGE, LAST_RANGE, SKEW = range(11)


def direct_tracks(surface: Surface, entries: Floats, exits: Floats) -> Floats:
    """A row for each leg. The rows of `entries` and `exits` begin with a time and two coordinates."""
    tracks = np.zeros((len(entries), len(Track._fields)))
    tracks[:, START], tracks[:, END] = entries[:, 0], exits[:, 0]
    tracks[:, PIVOT_X : PIVOT_Y + 1], tracks[:, CURVATURE] = entries[:, 1:3], surface.curvature_per_nmi
    tracks[:, BEARING], lengths_nmi = surface.measure(entries[:, 1:3].T, exits[:, 1:3].T)
    tracks[:, LENGTH] = tracks[:, LAST_RANGE] = lengths_nmi
    return tracks


def direct_track(clearance: Clearance) -> Track:
    """A release flown straight from entry to exit, whatever it was cleared for."""
    surface, entry = surface_of(clearance.entry), clearance.entry.coordinates
    bearing_deg, length_nmi = map(float, surface.measure(entry, clearance.exit.coordinates))
    track = Track(0, 0, length_nmi, surface.curvature_per_nmi, *entry, bearing_deg, 0.0, 0.0, length_nmi)
    return _at_released_speed(track, clearance)


def published_track(clearance: Clearance) -> Track:
    """Flown by centre, turn and speed: the stated angle, length and exit time are not trusted."""
    if not isinstance(clearance.leg, ArcLeg):
        return direct_track(clearance)
    return _at_released_speed(_arc_track(clearance.entry, clearance.exit, clearance.leg, 0, 0), clearance)


def leg_ends(legs: Sequence[RouteLeg]) -> tuple[Floats, Floats]:
    """The entries and the exits, each a row of time and coordinates."""
    entries = [(leg.entry_time.timestamp(), *leg.entry.coordinates) for leg in legs]
    exits = [(leg.exit_time.timestamp(), *leg.exit.coordinates) for leg in legs]
    return np.array(entries), np.array(exits)


def published_tracks(legs: Sequence[RouteLeg]) -> Floats:
    """Flown by their ends, times, centres and turns: the stated speeds and lengths are not trusted."""
    tracks = direct_tracks(surface_of(legs[0].entry), *leg_ends(legs))
    for track, leg in zip(tracks, legs, strict=True):
        if isinstance(leg, ArcRouteLeg):
            track[:] = _arc_track(leg.entry, leg.exit, leg, track[START], track[END])
    return tracks


def places(surface: Surface, tracks: Track | Floats, times_s: ArrayLike) -> Floats:
    """Coordinates at these times, on one track or on an array with a column for each time."""
    start_s, end_s, _, _, pivot_x, pivot_y, bearing_deg, sweep_deg, first_nmi, last_nmi, skew = tracks
    shares = (np.asarray(times_s) - start_s) / np.maximum(end_s - start_s, 1e-9)
    turned = shares + skew * shares * (1 - shares)
    return surface.reach(
        (pivot_x, pivot_y), bearing_deg + turned * sweep_deg, first_nmi + shares * (last_nmi - first_nmi)
    )


def abeam(surface: Surface, track: Track, place: ArrayLike) -> tuple[float, float]:
    """The share of the track at which a place lies abeam, and how far off it is, in nmi."""
    bearing_deg, range_nmi = map(float, surface.measure((track.pivot_x, track.pivot_y), place))
    if track.sweep_deg:
        from_middle_deg = (bearing_deg - track.bearing_deg - track.sweep_deg / 2 + 180) % 360 - 180
        return 0.5 + from_middle_deg / track.sweep_deg, abs(range_nmi - track.first_range_nmi)
    off = np.radians(bearing_deg - track.bearing_deg)
    return range_nmi * np.cos(off) / track.length_nmi, range_nmi * abs(np.sin(off))


def _arc_track(
    entry: Position, exit_: Position, leg: ArcLeg | ArcRouteLeg, start_s: float, end_s: float
) -> Track:
    surface, center = surface_of(entry), leg.center.coordinates
    first_deg, first_nmi = map(float, surface.measure(center, entry.coordinates))
    last_deg, last_nmi = map(float, surface.measure(center, exit_.coordinates))
    sweep_deg = (last_deg - first_deg) % 360 if leg.turn == "right" else -((first_deg - last_deg) % 360)
    radius_nmi = max((first_nmi + last_nmi) / 2, 1e-9)

    # Simpson's rule over the length per share of the sweep, probed at the start, the middle and the end.
    probes_deg = first_deg + sweep_deg * np.array([0.0, 0.5, 1.0])
    behind = surface.reach(center, probes_deg - sweep_deg * _PROBE_SHARE / 2, radius_nmi)
    ahead = surface.reach(center, probes_deg + sweep_deg * _PROBE_SHARE / 2, radius_nmi)
    early, middle, late = (surface.measure(behind, ahead)[1] / _PROBE_SHARE).tolist()
    length_nmi = (early + 4 * middle + late) / 6
    return Track(
        start_s,
        end_s,
        length_nmi,
        1 / radius_nmi + surface.curvature_per_nmi,
        *center,
        first_deg,
        sweep_deg,
        first_nmi,
        last_nmi,
        skew=(late - early) / (2 * length_nmi) if length_nmi else 0.0,
    )


def _at_released_speed(track: Track, clearance: Clearance) -> Track:
    start_s = clearance.entry_time.timestamp()
    return track._replace(start_s=start_s, end_s=start_s + 3600 * track.length_nmi / clearance.speed_kt)
