"""Which trajectories come close, in continuous time and three dimensions."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Final, NamedTuple, TypeAlias

import numpy as np

from cdstream.verify.geometry.least_distance import (
    ROUNDING_FT,
    VERTICAL_FT,
    Chords,
    could_be_within,
    least_distances,
)
from cdstream.verify.geometry.pieces import LONGEST_S, Flags, Indices, cut, owners_and_numbers
from cdstream.verify.geometry.surface import Floats, Surface
from cdstream.verify.geometry.trajectories import Trajectory

Since: TypeAlias = Callable[[Indices, Indices], Floats]
"""From when pairs of trajectories count: minus infinity for always, and infinity for never."""

# These bound the memory in use, at about 100 MB on a European day. They do not change the result.
_STARTS_AT_ONCE: Final = 2500
_CANDIDATES_AT_ONCE: Final = 100_000
_PAIRS_AT_ONCE: Final = 4000
# Layers of 1,000 ft. A guard that climbs on beyond them is counted in the outermost.
_LAYERS: Final = 128


class Approaches(NamedTuple):
    """Pairs of trajectories, the lower index first, with their least distance and the first one's time."""

    first: Indices
    second: Indices
    distance_nmi: Floats
    time_s: Floats

    def taken(self, chosen: Indices | Flags) -> "Approaches":
        return Approaches(
            self.first[chosen], self.second[chosen], self.distance_nmi[chosen], self.time_s[chosen]
        )


def approaches(
    surface: Surface, trajectories: Sequence[Trajectory], within_nmi: float, since: Since | None = None
) -> Approaches:
    """The pairs that come within `within_nmi` while vertically too close, with one of them in the sector."""
    found = [Approaches(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0), np.empty(0))]
    earliest_s = np.array([each.earliest_s for each in trajectories])
    latest_s = np.array([each.latest_s for each in trajectories])
    for period_s in pairwise([*np.unique(np.sort(earliest_s)[::_STARTS_AT_ONCE]), np.inf]):
        flying = np.flatnonzero((earliest_s <= period_s[1]) & (latest_s >= period_s[0]))
        found += _during(period_s, surface, trajectories, flying, within_nmi, since)
    every = Approaches(*map(np.concatenate, zip(*found, strict=True)))
    pair = every.first * len(trajectories) + every.second
    order = np.lexsort((every.distance_nmi, pair))
    return every.taken(order[np.diff(pair[order], prepend=-1) != 0])


def _during(
    period_s: tuple[float, float],
    surface: Surface,
    trajectories: Sequence[Trajectory],
    flying: Indices,
    within_nmi: float,
    since: Since | None,
) -> Iterator[Approaches]:
    """An entry for each pair of pieces, so a pair of trajectories may have several."""
    chosen = [trajectories[index] for index in flying.tolist()]
    pieces, tracks = cut(chosen), np.concatenate([each.tracks for each in chosen])
    uncertainty_s = np.array([each.uncertainty.time_s for each in chosen])[pieces.owner]
    due = (pieces.span_s[0] - uncertainty_s <= period_s[1]) & (
        pieces.span_s[1] + uncertainty_s >= period_s[0]
    )
    if not due.any():
        return
    pieces = pieces.taken(due)
    chords, owner = Chords.of(surface, tracks, pieces, uncertainty_s[due]), flying[pieces.owner]
    for one, other in _neighbours(chords, within_nmi):
        # Pieces are in the order of their trajectories.
        one, other = np.minimum(one, other), np.maximum(one, other)
        since_s = np.full(len(one), -np.inf) if since is None else since(owner[one], owner[other])
        counts = (
            (since_s < np.inf) & (owner[one] != owner[other]) & (pieces.inside[one] | pieces.inside[other])
        )
        near = np.flatnonzero(counts)
        near = near[could_be_within(chords.taken(one[near]), chords.taken(other[near]), within_nmi)]
        for start in range(0, len(near), _PAIRS_AT_ONCE):
            pairs = near[start : start + _PAIRS_AT_ONCE]
            a, b = one[pairs], other[pairs]
            distance_nmi, time_s = least_distances(
                surface, tracks, chords.taken(a), chords.taken(b), since_s[pairs], within_nmi
            )
            close = distance_nmi < within_nmi
            yield Approaches(owner[a[close]], owner[b[close]], distance_nmi[close], time_s[close])


def _neighbours(chords: Chords, within_nmi: float) -> Iterator[tuple[Indices, Indices]]:
    """The pairs whose boxes in time, altitude and space overlap, each once.

    Boxes are sorted into cells of time and altitude, and each cell is swept along one axis of space.
    """
    reach_nmi, reach_s = within_nmi / 2 + chords.sagitta_nmi, chords.uncertainty_s + 1e-6
    reach_ft = (np.where(chords.upper, 2 * VERTICAL_FT, VERTICAL_FT) - ROUNDING_FT) / 2
    lows = [
        chords.span_s[0] - reach_s,
        chords.low_ft.min(axis=0) - reach_ft,
        *chords.ends.min(axis=1) - reach_nmi,
    ]
    highs = [
        chords.span_s[1] + reach_s,
        chords.high_ft.max(axis=0) + reach_ft,
        *chords.ends.max(axis=1) + reach_nmi,
    ]

    first_slot, last_slot = ((box[0] // LONGEST_S).astype(np.intp) for box in (lows, highs))
    first_layer, last_layer = (
        np.clip(np.rint(box[1] / VERTICAL_FT), 0, _LAYERS - 1).astype(np.intp) for box in (lows, highs)
    )
    layers = last_layer - first_layer + 1
    piece, number = owners_and_numbers((last_slot - first_slot + 1) * layers)
    later, higher = np.divmod(number, layers[piece])
    cell = np.unique(
        (first_slot[piece] + later) * _LAYERS + first_layer[piece] + higher, return_inverse=True
    )[1]

    axis = 2 + int(np.argmax([np.std(low) for low in lows[2:]]))
    # The cells are laid end to end along that axis, so that one sweep serves them all.
    offset_nmi = cell * (highs[axis].max() - lows[axis].min() + 1)
    order = np.argsort(offset_nmi + lows[axis][piece])
    piece, offset_nmi = piece[order], offset_nmi[order]
    # Two boxes may share several cells. They are paired in the first: there, one starts and one is lowest.
    starts_here, lowest_here = (later == 0)[order], (higher == 0)[order]
    reached = np.searchsorted(offset_nmi + lows[axis][piece], offset_nmi + highs[axis][piece], "right")
    followers = reached - np.arange(1, len(piece) + 1)

    batches = np.flatnonzero(np.diff(followers.cumsum() // _CANDIDATES_AT_ONCE)) + 1
    for start, stop in pairwise([0, *batches.tolist(), len(piece)]):
        leader, number = owners_and_numbers(followers[start:stop])
        leader += start
        follower = leader + number + 1
        first_shared = starts_here[leader] | starts_here[follower]
        first_shared &= lowest_here[leader] | lowest_here[follower]
        one, other = piece[leader[first_shared]], piece[follower[first_shared]]
        for low, high in zip(lows[::-1], highs[::-1], strict=True):
            overlap = (low[one] <= high[other]) & (low[other] <= high[one])
            one, other = one[overlap], other[overlap]
        yield one, other
