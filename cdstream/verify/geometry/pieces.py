"""Cuts trajectories into short pieces, in each of which nothing turns a corner and the band changes evenly.

A flight's *band* runs from the lowest to the highest that it is within its climb uncertainty of the time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Final, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cdstream.verify.geometry.surface import Floats
from cdstream.verify.geometry.trajectories import Trajectory

Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]

# From this altitude up, flights need twice the vertical separation (ICAO Annex 2, Appendix 3).
UPPER_FT: Final = 41_000.0
# About 40 nmi: few pieces, yet few neighbours for each. Twice or half this is slower on a European day.
LONGEST_S: Final = 300.0
# Ten times the rounding of a time since 1970. Cuts that are closer than this are one cut.
_SHORTEST_S: Final = 2e-6


@dataclass(frozen=True)
class Pieces:
    """Each field has an entry for each piece, along its last axis."""

    owner: Indices
    """Which trajectory it is of."""
    track: Indices
    """Which of all the trajectories' tracks it lies on."""
    span_s: Floats
    """Its first and its last moment."""
    low_ft: Floats
    """The bottom of the band at those two moments."""
    high_ft: Floats
    inside: Flags
    """False in the guard."""
    upper: Flags
    """Whether the top of the band is at `UPPER_FT` or above."""

    def taken(self, chosen: Indices | Flags) -> Self:
        return type(self)(*(values[..., chosen] for values in vars(self).values()))


def cut(trajectories: Sequence[Trajectory]) -> Pieces:
    """All are cut at once, laid end to end on one axis of time."""
    first_s = np.array([each.profile[0, 0] for each in trajectories])
    durations_s = np.array([each.profile[-1, 0] for each in trajectories]) - first_s
    climb_s = np.array([each.uncertainty.climb_s for each in trajectories])
    slots_s = np.ceil(durations_s + 2 * climb_s + 4)
    starts = slots_s.cumsum() - slots_s + np.ceil(climb_s) + 1
    ends = starts + durations_s

    def on_axis(parts: list[Floats]) -> tuple[Floats, Indices]:
        owner = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        return np.clip(np.concatenate(parts) - first_s[owner], 0, durations_s[owner]) + starts[owner], owner

    turns, _ = on_axis([each.turns_s for each in trajectories])
    knots, knot_owner = on_axis([each.profile[:, 0] for each in trajectories])
    entries_and_exits = np.array([(each.entry_s, each.exit_s) for each in trajectories]).T - first_s + starts
    band = _Band(knots, np.concatenate([each.profile[:, 1] for each in trajectories]), knot_owner, climb_s)

    def between(*cuts: Floats) -> tuple[Floats, Indices]:
        ordered = np.sort(np.concatenate(cuts))
        spans = np.array([ordered[:-1], ordered[1:]])
        middles = spans.mean(axis=0)
        owner = starts.searchsorted(middles) - 1
        flown = (owner >= 0) & (middles < ends[owner]) & (spans[1] - spans[0] > _SHORTEST_S)
        return spans[:, flown], owner[flown]

    spans, owner = between(starts, ends, turns, *entries_and_exits, band.corners)
    spans, owner = between(spans[0], ends, band.crossings(spans, owner), _even_cuts(spans))
    heights_ft = band.candidates_ft(spans, owner)
    high_ft, middles = heights_ft.max(axis=0), spans.mean(axis=0)
    return Pieces(
        owner=owner,
        # Each trajectory has one track more than it has turns.
        track=np.sort(turns).searchsorted(middles) + owner,
        span_s=spans - starts[owner] + first_s[owner],
        low_ft=heights_ft.min(axis=0),
        high_ft=high_ft,
        inside=(entries_and_exits[0, owner] < middles) & (middles < entries_and_exits[1, owner]),
        upper=high_ft.mean(axis=0) >= UPPER_FT - 1e-6,
    )


def owners_and_numbers(counts: Indices) -> tuple[Indices, Indices]:
    """For counts of 2 and 3: the owner of each item (0, 0, 1, 1, 1), and its number (0, 1, 0, 1, 2)."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (counts.cumsum() - counts)[owner]


class _Band:
    """The bands of profiles that lie end to end."""

    def __init__(self, knots: Floats, altitudes_ft: Floats, owner: Indices, climb_s: Floats) -> None:
        self._knots, self._altitudes_ft, self._climb_s = knots, altitudes_ft, climb_s
        trajectories = np.arange(len(climb_s))
        self._limits = knots[
            [owner.searchsorted(trajectories), owner.searchsorted(trajectories, "right") - 1]
        ]
        climbs = np.pad(altitudes_ft[1:] != altitudes_ft[:-1], 1)
        bends = climbs[1:] | climbs[:-1]
        self.corners = (knots[bends] + np.outer([-1, 1], climb_s[owner[bends]])).ravel()
        """Where a bend of the profile comes within the climb uncertainty, or passes out of it."""

    def candidates_ft(self, spans: Floats, owner: Indices) -> Floats:
        """Four altitudes at both ends of each span. Between corners each is linear, and they bound the band.

        They are the profile when early, the profile when late, and its lowest and highest point in between.
        """
        climb_s, (first, last) = self._climb_s[owner], self._limits[:, owner]
        early, late = (
            np.interp(np.clip(spans + shift_s, first, last), self._knots, self._altitudes_ft)
            for shift_s in (climb_s, -climb_s)
        )
        middles = spans.mean(axis=0)
        start, stop = self._knots.searchsorted([middles - climb_s, middles + climb_s])
        bounds, padded_ft = np.column_stack([start, stop]).ravel(), np.append(self._altitudes_ft, 0.0)
        extremes = [
            np.where(start < stop, extreme.reduceat(padded_ft, bounds)[::2], early)
            for extreme in (np.minimum, np.maximum)
        ]
        return np.array([early, late, *extremes])

    def crossings(self, spans: Floats, owner: Indices) -> Floats:
        """Where one candidate passes another, or `UPPER_FT`."""
        early, late, lowest, highest = self.candidates_ft(spans, owner)
        pairs = [*combinations((early, late, UPPER_FT), 2)]
        pairs += [(moving, extreme) for moving in (early, late) for extreme in (lowest, highest)]
        found = []
        for one, other in pairs:
            before_ft, after_ft = np.subtract(one, other)
            passes = before_ft * after_ft < -1e-3
            shares = before_ft[passes] / (before_ft[passes] - after_ft[passes])
            found.append(spans[0, passes] + shares * (spans[1, passes] - spans[0, passes]))
        return np.concatenate(found)


def _even_cuts(spans: Floats) -> Floats:
    durations_s = spans[1] - spans[0]
    more = (durations_s // LONGEST_S).astype(np.intp)
    owner, number = owners_and_numbers(more)
    cuts: Floats = spans[0, owner] + durations_s[owner] * (number + 1) / (more[owner] + 1)
    return cuts
