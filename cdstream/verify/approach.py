"""Which tracks come close, in continuous time and for every combination of early and late.

Branch and bound, on many pairs at once. A *cell* is a stretch of one flight against a stretch of another.
Between the chords of two stretches the least distance has a closed form, and no stretch strays further from
its chord than its sagitta. A cell that cannot hold the pair's closest approach is dropped; the rest are
halved until the sagittas are negligible.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Final, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cdstream.verify.surface import Floats, Surface
from cdstream.verify.tracks import places

Indices: TypeAlias = NDArray[np.intp]
PairFilter: TypeAlias = Callable[[Indices, Indices], NDArray[np.bool_]]

PRECISION_NMI: Final = 0.0005
_PAIRS_AT_ONCE: Final = 20_000
_START, _END, _UNCERTAINTY, _LENGTH, _CURVATURE = range(5)


class Approaches(NamedTuple):
    """Pairs of tracks, by index, each with its least distance and the first one's planned time then."""

    first: Indices
    second: Indices
    distance_nmi: Floats
    time_s: Floats


def approaches(
    surface: Surface, tracks: Floats, within_nmi: float, wanted: PairFilter | None = None
) -> Iterator[Approaches]:
    """The pairs that come closer than `within_nmi`, in batches. `tracks` has a `Track` in each row."""
    columns = np.ascontiguousarray(tracks.T)
    whole = _Chords.along(surface, columns, columns[_START], columns[_END])
    for first, second in _airborne_together(columns):
        if wanted is not None:
            chosen = wanted(first, second)
            first, second = first[chosen], second[chosen]
        slack_s = columns[_UNCERTAINTY, first] + columns[_UNCERTAINTY, second]
        a, b = whole.taken(first), whole.taken(second)
        distance_nmi, time_s = _closest(a, b, slack_s)
        error_nmi = a.sagitta_nmi + b.sagitta_nmi
        doubtful = (distance_nmi - error_nmi < within_nmi) & (error_nmi > PRECISION_NMI)
        if doubtful.any():
            distance_nmi[doubtful], time_s[doubtful] = _refine(
                surface, columns[:, first[doubtful]], columns[:, second[doubtful]], within_nmi
            )
        close = distance_nmi < within_nmi
        yield Approaches(first[close], second[close], distance_nmi[close], time_s[close])


def _airborne_together(columns: Floats) -> Iterator[tuple[Indices, Indices]]:
    earliest_s = columns[_START] - columns[_UNCERTAINTY]
    order = np.argsort(earliest_s, kind="stable")
    latest_s = (columns[_END] + columns[_UNCERTAINTY])[order]
    followers = np.searchsorted(earliest_s[order], latest_s, side="right") - np.arange(1, len(order) + 1)
    ends = np.cumsum(followers)
    for offset in range(0, int(followers.sum()), _PAIRS_AT_ONCE):
        pairs = np.arange(offset, min(offset + _PAIRS_AT_ONCE, ends[-1]))
        leaders = np.searchsorted(ends, pairs, side="right")
        yield order[leaders], order[leaders + ends[leaders] - pairs]


@dataclass(frozen=True)
class _Chords:
    """Stretches of tracks, flown straight from end to end."""

    from_s: Floats
    to_s: Floats
    origin: Floats
    velocity: Floats
    sagitta_nmi: Floats

    @classmethod
    def along(cls, surface: Surface, columns: Floats, from_s: Floats, to_s: Floats) -> Self:
        duration_s = np.maximum(columns[_END] - columns[_START], 1e-9)
        origin, end = (
            surface.cartesian(places(surface, columns, (time_s - columns[_START]) / duration_s))
            for time_s in (from_s, to_s)
        )
        flown_nmi = columns[_LENGTH] * (to_s - from_s) / duration_s
        velocity = (end - origin) / np.maximum(to_s - from_s, 1e-9)
        return cls(from_s, to_s, origin, velocity, columns[_CURVATURE] * flown_nmi**2 / 8)

    def taken(self, indices: Indices) -> Self:
        return type(self)(*(np.take(values, indices, axis=-1) for values in vars(self).values()))


def _refine(surface: Surface, first: Floats, second: Floats, within_nmi: float) -> tuple[Floats, Floats]:
    """Each pair's least distance and its time; infinite where that is surely not under `within_nmi`."""
    slack_s = first[_UNCERTAINTY] + second[_UNCERTAINTY]
    least_nmi, when_s = np.full(len(slack_s), np.inf), np.zeros(len(slack_s))
    ceiling_nmi = np.full(len(slack_s), within_nmi)
    pair = np.arange(len(slack_s))
    cells = np.array([first[_START], first[_END], second[_START], second[_END]])
    while len(pair):
        slack = slack_s[pair]
        a = _Chords.along(surface, first[:, pair], *_near(cells[:2], cells[2:], slack))
        b = _Chords.along(surface, second[:, pair], *_near(cells[2:], cells[:2], slack))
        distance_nmi, time_s = _closest(a, b, slack)
        error_nmi = a.sagitta_nmi + b.sagitta_nmi
        np.minimum.at(ceiling_nmi, pair, distance_nmi + error_nmi)

        settled = error_nmi <= PRECISION_NMI
        np.minimum.at(least_nmi, pair[settled], distance_nmi[settled])
        best = settled & (distance_nmi == least_nmi[pair])
        when_s[pair[best]] = time_s[best]

        live = ~settled & (distance_nmi - error_nmi <= ceiling_nmi[pair])
        cells = np.array([a.from_s, a.to_s, b.from_s, b.to_s])[:, live]
        cells, pair = _halved(cells, (a.sagitta_nmi >= b.sagitta_nmi)[live]), np.tile(pair[live], 2)
    return least_nmi, when_s


def _near(own: Floats, other: Floats, slack_s: Floats) -> tuple[Floats, Floats]:
    """The part of each stretch that is flown within `slack_s` of the other stretch."""
    return np.clip(other[0] - slack_s, own[0], own[1]), np.clip(other[1] + slack_s, own[0], own[1])


def _halved(cells: Floats, split_first: NDArray[np.bool_]) -> Floats:
    row, column = np.where(split_first, 0, 2), np.arange(cells.shape[1])
    early, late = cells.copy(), cells.copy()
    early[row + 1, column] = late[row, column] = (cells[row, column] + cells[row + 1, column]) / 2
    return np.hstack([early, late])


def _closest(a: _Chords, b: _Chords, slack_s: Floats) -> tuple[Floats, Floats]:
    """The least distance between `a` at any time and `b` at any time within `slack_s` of it, and a's time.

    With s and t the seconds into each stretch, the squared distance is convex over a polygon: a rectangle
    cut by two diagonals. Its least value is on one of those six edges, or where its gradient vanishes.
    """
    lead_s, a_span_s, b_span_s = a.from_s - b.from_s, a.to_s - a.from_s, b.to_s - b.from_s
    gap = a.origin - b.origin
    aa, ab, bb = _dot(a.velocity, a.velocity), _dot(a.velocity, b.velocity), _dot(b.velocity, b.velocity)
    ga, gb = _dot(gap, a.velocity), _dot(gap, b.velocity)
    low_s = np.maximum(0, -lead_s - slack_s)
    high_s = np.minimum(a_span_s, b_span_s - lead_s + slack_s)

    def on_diagonal(shift_s: Floats) -> Floats:
        s = _ratio(gb - ga + shift_s * (ab - bb), aa - 2 * ab + bb)
        return np.clip(s, -shift_s, b_span_s - shift_s)

    candidates = [on_diagonal(lead_s + slack_s)]
    if slack_s.any():
        candidates += [on_diagonal(lead_s - slack_s), low_s, high_s]
        candidates += [
            np.clip(_ratio(t * ab - ga, aa), t - lead_s - slack_s, t - lead_s + slack_s)
            for t in (0.0, b_span_s)
        ]
        candidates.append(_ratio(gb * ab - ga * bb, aa * bb - ab * ab))
    s = np.clip(candidates, low_s, high_s)
    t = np.clip(np.clip(_ratio(gb + s * ab, bb), s + lead_s - slack_s, s + lead_s + slack_s), 0, b_span_s)
    between = gap[:, None] + a.velocity[:, None] * s - b.velocity[:, None] * t
    squares = _dot(between, between)
    best = squares.argmin(axis=0), np.arange(len(slack_s))
    return np.where(low_s <= high_s + 1e-6, np.sqrt(squares[best]), np.inf), a.from_s + s[best]


def _dot(left: Floats, right: Floats) -> Floats:
    products: Floats = np.einsum("i...,i...->...", left, right)
    return products


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Where the denominator vanishes, any time is as close as any other."""
    return numerator / np.maximum(denominator, 1e-18)
