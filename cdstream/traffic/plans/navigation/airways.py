"""The way along airways from one point to another."""

import heapq
from collections.abc import Sequence
from itertools import count
from typing import Final

import numpy as np
import shapely

from cdstream.airspace.ground import Ellipsoid
from cdstream.traffic.plans.navigation.navdata import Airway, Fix, distance_nmi, nearest

# Two files may place one fix a little apart, and coordinates may be filed in whole degrees.
# Namesakes are much further from each other.
_ON_AIRWAY_NMI: Final = 10.0
# About as far as a SID or a STAR reaches.
_FROM_AERODROME_NMI: Final = 100.0


def fixes_between(airways: Sequence[Airway], start: Fix, end: Fix) -> list[Fix] | None:
    """The shortest way along these airways in turn, without its two ends. None if they do not lead there."""
    entries, exits = _gates(airways[0], start), _gates(airways[-1], end)
    if len(airways) == 1 and len(entries) == 2 and entries.keys() == exits.keys():
        # Both lie beside one segment.
        return []
    order = count()
    queue: list[tuple[float, int, int, tuple[Fix, ...]]] = sorted(
        (nmi, next(order), 0, (fix,)) for fix, nmi in entries.items()
    )
    seen = set()
    while queue:
        flown_nmi, _, airway, way = heapq.heappop(queue)
        if airway == len(airways):
            return [fix for fix in way if not (_is_same(fix, start) or _is_same(fix, end))]
        if (airway, here := way[-1]) in seen:
            continue
        seen.add((airway, here))
        moves = [(distance_nmi(here, fix), airway, (*way, fix)) for fix in airways[airway][here]]
        if airway + 1 < len(airways):
            moves += [(0, airway + 1, (*way[:-1], fix)) for fix in airways[airway + 1] if _is_same(fix, here)]
        elif here in exits:
            moves.append((exits[here], airway + 1, way))
        for nmi, then, further in moves:
            heapq.heappush(queue, (flown_nmi + nmi, next(order), then, further))
    return None


def is_on(airway: Airway, fix: Fix) -> bool:
    return any(_is_same(fix, other) for other in airway)


def _is_same(one: Fix, other: Fix) -> bool:
    return one.name == other.name and distance_nmi(one, other) <= _ON_AIRWAY_NMI


def _gates(airway: Airway, point: Fix) -> dict[Fix, float]:
    """The fixes at which a flight over the point may join or leave the airway, and the distance to each."""
    if same := [fix for fix in airway if _is_same(fix, point)]:
        return dict.fromkeys(same, 0.0)
    if point.is_aerodrome:
        gate = nearest(airway, point)
        return {gate: 0.0} if distance_nmi(gate, point) <= _FROM_AERODROME_NMI else {}
    # A level may change at a point between two fixes, and old data lack the fixes that were added since.
    segments = [(fix, other) for fix, neighbours in airway.items() for other in neighbours]
    ends = np.array([fix.coordinates for segment in segments for fix in segment])
    bearings_deg, ranges_nmi = Ellipsoid.courses(np.broadcast_to(point.coordinates, ends.shape), ends)
    around = ranges_nmi * np.array([np.sin(np.radians(bearings_deg)), np.cos(np.radians(bearings_deg))])
    off_nmi = shapely.distance(shapely.linestrings(around.T.reshape(-1, 2, 2)), shapely.Point(0, 0))
    # This chart tears at the far side of the globe, where a short segment seems to pass over its centre.
    off_nmi[ranges_nmi[::2] > 5400] = np.inf
    if off_nmi.min() > _ON_AIRWAY_NMI:
        return {}
    return {fix: distance_nmi(fix, point) for fix in segments[off_nmi.argmin()]}
