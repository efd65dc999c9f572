"""The least distance between two pieces while they are vertically too close, however early or late.

Branch and bound, on many pairs at once. Between the chords of two pieces the least distance has a closed
form, and no piece strays further from its chord than its sagitta. A pair of parts that cannot hold the
closest approach is dropped; the rest are halved until the sagittas are negligible.
"""

from dataclasses import dataclass
from typing import Final, Self

import numpy as np

from cdstream.verify.geometry.pieces import Flags, Indices, Pieces
from cdstream.verify.geometry.surface import Floats, Surface
from cdstream.verify.geometry.tracks import CURVATURE, END, LENGTH, START, places

# About a metre: a fortieth of what a planner keeps to spare.
PRECISION_NMI: Final = 0.0005
# ICAO Doc 4444, 5.3.2.
VERTICAL_FT: Final = 1000.0
# An altitude may be published to the foot.
ROUNDING_FT: Final = 1.0
# A few times the rounding of a time since 1970, so that flights that just touch in time do meet.
_ROUNDING_S: Final = 1e-6


@dataclass(frozen=True)
class Chords:
    """Pieces, flown straight from end to end. Each field has an entry for each along its last axis."""

    track: Indices
    span_s: Floats
    low_ft: Floats
    high_ft: Floats
    upper: Flags
    uncertainty_s: Floats
    ends: Floats
    """Cartesian coordinates, by axis and then end."""
    sagitta_nmi: Floats

    @classmethod
    def of(cls, surface: Surface, tracks: Floats, pieces: Pieces, uncertainty_s: Floats) -> Self:
        own = tracks[pieces.track].T
        shares = (pieces.span_s[1] - pieces.span_s[0]) / np.maximum(own[END] - own[START], 1e-9)
        return cls(
            pieces.track,
            pieces.span_s,
            pieces.low_ft,
            pieces.high_ft,
            pieces.upper,
            uncertainty_s,
            surface.cartesian(places(surface, own, pieces.span_s)),
            own[CURVATURE] * (own[LENGTH] * shares) ** 2 / 8,
        )

    def taken(self, chosen: Indices | Flags) -> Self:
        return type(self)(*(values[..., chosen] for values in vars(self).values()))

    def rate(self, values: Floats) -> Floats:
        """The change in a second of something that is given at both ends."""
        rates: Floats = (values[..., 1, :] - values[..., 0, :]) / np.maximum(
            self.span_s[1] - self.span_s[0], 1e-9
        )
        return rates

    def halved(self, surface: Surface, tracks: Floats, chosen: Flags) -> Self:
        """Twice as many: the first halves, then the second. Those not chosen stay whole in both."""
        middles = np.zeros_like(self.ends[:, 0])
        middle_s = self.span_s[:, chosen].mean(axis=0)
        middles[:, chosen] = surface.cartesian(places(surface, tracks[self.track[chosen]].T, middle_s))

        def halves(values: Floats, middle: Floats | None = None) -> Floats:
            middle = values.mean(axis=0) if middle is None else middle
            first, second = values.copy(), values.copy()
            first[..., 1, chosen] = second[..., 0, chosen] = middle[..., chosen]
            return np.concatenate([first, second], axis=-1)

        return type(self)(
            np.tile(self.track, 2),
            halves(self.span_s),
            halves(self.low_ft),
            halves(self.high_ft),
            np.tile(self.upper, 2),
            np.tile(self.uncertainty_s, 2),
            halves(self.ends, middles),
            np.tile(self.sagitta_nmi / np.where(chosen, 4, 1), 2),
        )


def could_be_within(a: Chords, b: Chords, within_nmi: float) -> Flags:
    """A quick test that is never wrongly false. It takes both to be on time, and allows for that."""
    slack_s, a_velocity, b_velocity = a.uncertainty_s + b.uncertainty_s, a.rate(a.ends), b.rate(b.ends)
    lead_s = a.span_s[0] - b.span_s[0]
    gap, closing = a.ends[:, 0] - b.ends[:, 0] - b_velocity * lead_s, a_velocity - b_velocity
    first_s = np.maximum(0, -lead_s - slack_s)
    last_s = np.minimum(a.span_s[1], b.span_s[1] + slack_s) - a.span_s[0]
    gap += closing * np.clip(_ratio(-_dot(gap, closing), _dot(closing, closing)), first_s, last_s)
    allowance_nmi = np.sqrt(_dot(b_velocity, b_velocity)) * slack_s + a.sagitta_nmi + b.sagitta_nmi
    return np.less(np.sqrt(_dot(gap, gap)), within_nmi + allowance_nmi + PRECISION_NMI)


def least_distances(
    surface: Surface, tracks: Floats, a: Chords, b: Chords, since_s: Floats, within_nmi: float
) -> tuple[Floats, Floats]:
    """Each pair's least distance from `since_s` on, and a's time; infinite if not under `within_nmi`."""
    least_nmi, when_s = np.full(len(since_s), np.inf), np.zeros(len(since_s))
    ceiling_nmi = np.full(len(since_s), within_nmi)
    pair = np.arange(len(since_s))
    while len(pair):
        distance_nmi, time_s = _between_chords(a, b, since_s[pair])
        error_nmi = a.sagitta_nmi + b.sagitta_nmi
        np.minimum.at(ceiling_nmi, pair, distance_nmi + error_nmi)

        settled = error_nmi <= PRECISION_NMI
        np.minimum.at(least_nmi, pair[settled], distance_nmi[settled])
        best = settled & (distance_nmi == least_nmi[pair])
        when_s[pair[best]] = time_s[best]

        live = ~settled & (distance_nmi - error_nmi <= ceiling_nmi[pair])
        a, b, pair = a.taken(live), b.taken(live), np.tile(pair[live], 2)
        more_curved = a.sagitta_nmi >= b.sagitta_nmi
        a, b = a.halved(surface, tracks, more_curved), b.halved(surface, tracks, ~more_curved)
    return np.where(least_nmi < within_nmi, least_nmi, np.inf), when_s


def _between_chords(a: Chords, b: Chords, since_s: Floats) -> tuple[Floats, Floats]:
    """With s and t the seconds into each chord, the squared distance is convex over a polygon of (s, t).

    Its least value is on one of the polygon's edges, or where its gradient vanishes.
    """
    on_s, on_t, limit = _polygon(a, b, since_s)
    gap, a_velocity, b_velocity = a.ends[:, 0] - b.ends[:, 0], a.rate(a.ends), b.rate(b.ends)
    aa, ab, bb = _dot(a_velocity, a_velocity), _dot(a_velocity, b_velocity), _dot(b_velocity, b_velocity)
    ga, gb = _dot(gap, a_velocity), _dot(gap, b_velocity)

    # The line of each edge, as a point and a direction. The last has no direction: it is the free minimum.
    s = np.vstack([on_s * limit, _ratio(gb * ab - ga * bb, aa * bb - ab * ab)])
    t = np.vstack([on_t * limit, _ratio(gb * aa - ga * ab, aa * bb - ab * ab)])
    ds, dt = np.pad(-on_t, ((0, 1), (0, 0))), np.pad(on_s, ((0, 1), (0, 0)))
    least, most = np.full(s.shape, -np.inf), np.full(s.shape, np.inf)
    for edge_s, edge_t, edge_limit in zip(on_s, on_t, limit, strict=True):
        # Adding zero turns -0.0 into 0.0, so a parallel line beyond the edge gets a bound of minus infinity.
        towards = edge_s * ds + edge_t * dt + 0.0
        with np.errstate(divide="ignore", invalid="ignore"):
            bound = (edge_limit + _ROUNDING_S - edge_s * s - edge_t * t) / towards
        np.fmin(most, bound, out=most, where=towards >= 0)
        np.fmax(least, bound, out=least, where=towards < 0)
    meets = (least <= most) & (most > -np.inf)
    slope = ds * (ga + aa * s - ab * t) - dt * (gb + ab * s - bb * t)
    step = np.clip(_ratio(-slope, aa * ds * ds - 2 * ab * ds * dt + bb * dt * dt), least, most)
    step[~meets] = 0.0
    s, t = s + step * ds, t + step * dt

    between = gap[:, None] + a_velocity[:, None] * s - b_velocity[:, None] * t
    squares = np.where(meets, _dot(between, between), np.inf)
    best = squares.argmin(axis=0), np.arange(len(since_s))
    return np.sqrt(squares[best]), a.span_s[0] + s[best]


def _polygon(a: Chords, b: Chords, since_s: Floats) -> Floats:
    """The edges `on_s * s + on_t * t <= limit` within which the two may be vertically too close."""
    lead_s, slack_s = a.span_s[0] - b.span_s[0], a.uncertainty_s + b.uncertainty_s
    needed_ft = np.where(a.upper & b.upper, 2 * VERTICAL_FT, VERTICAL_FT) - ROUNDING_FT
    edges: list[tuple[Floats | int, Floats | int, Floats]] = [
        (-1, 0, np.minimum(0, a.span_s[0] + a.uncertainty_s - since_s)),
        (0, -1, np.minimum(0, b.span_s[0] + b.uncertainty_s - since_s)),
        (1, 0, a.span_s[1] - a.span_s[0]),
        (0, 1, b.span_s[1] - b.span_s[0]),
        (1, -1, slack_s - lead_s),
        (-1, 1, slack_s + lead_s),
        (a.rate(a.low_ft), -b.rate(b.high_ft), needed_ft - 1e-3 - a.low_ft[0] + b.high_ft[0]),
        (-a.rate(a.high_ft), b.rate(b.low_ft), needed_ft - 1e-3 - b.low_ft[0] + a.high_ft[0]),
    ]
    polygon = np.empty((3, len(edges), len(since_s)))
    for number, edge in enumerate(edges):
        polygon[0, number], polygon[1, number], polygon[2, number] = edge
    sizes = np.hypot(polygon[0], polygon[1])
    scaled: Floats = polygon / np.where(sizes > 0, sizes, 1)
    return scaled


def _dot(left: Floats, right: Floats) -> Floats:
    products: Floats = np.einsum("i...,i...->...", left, right)
    return products


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Where the denominator vanishes, any time is as close as any other."""
    return numerator / np.maximum(denominator, 1e-24)
