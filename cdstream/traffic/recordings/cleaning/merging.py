"""One aircraft that was recorded twice: in two files, or under two names."""

from dataclasses import dataclass
from typing import Final

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cdstream.airspace.ground import Floats
from cdstream.traffic.recordings.cleaning.identity import ADDRESS
from cdstream.traffic.recordings.steps import (
    ELSEWHERE_NMI,
    MAX_RECORDED_KT,
    SILENCE_S,
    TIME,
    XYZ,
    row_ranges,
    timeline_s,
)

# Two aircraft are never this close for long: it is a fifth of radar separation, and half of vertical.
_SAME_PLACE_NMI: Final = 1.0
_SAME_ALTITUDE_FT: Final = 500.0
# How far a turn or a change of climb takes an aircraft from where it was heading, for each second unseen.
_DRIFT_NMI_PER_S: Final = 0.01
_DRIFT_FT_PER_S: Final = 10.0
# However long unseen, never as much as the 1,000 ft between two aircraft on neighbouring levels.
_MOST_APART_FT: Final = 900.0
_LONGEST_GAP_BETWEEN_NAMES_S: Final = 300.0
_VELOCITY_OVER_S: Final = 30.0
# A filed route and the flight that follows it differ by some minutes. The likeliest come first.
_DELAYS_S: Final = sorted(range(-900, 901, 30), key=abs)


def covered(reports: pl.DataFrame, whole: str, part: str) -> pl.Series:
    """Which reports to drop, because a fuller recording of the same flight covers their time.

    `whole` and `part` name columns: the track or flight, and the recording of it that a report is from.
    `reports` is sorted by `whole` and time. Two recordings of a flight never agree exactly, so mixing them
    would make it zigzag.
    """
    spans = reports.group_by(whole, part).agg(first=TIME.min(), last=TIME.max()).sort(whole, "first")
    overlapping = spans.filter(pl.col("first") < pl.col("last").cum_max().shift().over(whole))[whole]
    verdicts = np.zeros(len(reports), bool)
    wholes, parts, times_s, in_segment = (
        reports[name].to_numpy() for name in (whole, part, "time_s", "ends_segment")
    )
    ranges = row_ranges(reports[whole])
    for first, end in ranges[np.isin(wholes[ranges[:, 0]], overlapping.to_numpy())]:
        numbers, counts = np.unique(parts[first:end], return_counts=True)
        kept, *others = (
            first + np.flatnonzero(parts[first:end] == n) for n in numbers[np.argsort(-counts, kind="stable")]
        )
        for rows in others:
            after = np.searchsorted(times_s[kept], times_s[rows])
            following, preceding = kept[after.clip(max=len(kept) - 1)], kept[(after - 1).clip(min=0)]
            unbroken = (times_s[following] - times_s[preceding] <= SILENCE_S) | in_segment[following]
            verdicts[rows] = (times_s[following] == times_s[rows]) | (unbroken & (following != preceding))
            kept = np.union1d(kept, rows[~verdicts[rows]])
    return pl.Series(verdicts)


@dataclass(frozen=True)
class _Flight:
    source: int
    callsign: str | None
    times_s: Floats
    places: Floats
    """x, y and z in nmi, and the altitude in ft."""

    def at(self, times_s: Floats) -> Floats:
        return np.column_stack([np.interp(times_s, self.times_s, axis) for axis in self.places.T])

    def beyond(self, end_s: float, time_s: float) -> Floats:
        """Where it would be at `time_s`, flying on from one of its ends."""
        inward_s = np.clip(end_s + np.copysign(_VELOCITY_OVER_S, end_s - time_s), *self.times_s[[0, -1]])
        end, inward = self.at(np.array([end_s, inward_s]))
        return np.asarray(
            end if inward_s == end_s else end + (end - inward) * (time_s - end_s) / (end_s - inward_s)
        )


def merged_flights(reports: pl.DataFrame) -> dict[int, int]:
    """For reports by `flight` and time: each flight that is the same as another, to the other's number.

    Different addresses are different aircraft, and so are different ids in one file.
    """
    usual_callsign = pl.col("callsign").drop_nulls().str.to_uppercase().mode().sort().first()
    flights = reports.group_by("flight", maintain_order=True).agg(
        pl.col("track", "source", "aircraft").first(), first_s=TIME.first(), last_s=TIME.last()
    )
    flights = flights.with_columns(addressed=pl.col("aircraft").str.contains(ADDRESS).fill_null(False))
    if flights["addressed"].all() or (
        flights["source"].n_unique() == 1 and not flights["aircraft"].has_nulls()
    ):
        return {}
    flights = flights.hstack(
        reports.group_by("flight", maintain_order=True).agg(usual_callsign).drop("flight")
    )
    times_s, places = reports["time_s"].to_numpy(), reports.select(*XYZ, "altitude_ft").to_numpy()
    ranges = row_ranges(reports["flight"])
    flown = [
        _Flight(source, callsign, times_s[first:end], places[first:end])
        for (source, callsign), (first, end) in zip(flights["source", "callsign"].rows(), ranges, strict=True)
    ]
    addresses = flights.select(pl.when("addressed").then(pl.col("aircraft").str.to_lowercase())).to_series()
    groups = {row: [row] for row in range(len(flights))}
    for one, other in _candidates(flights, times_s, places[:, :3], ranges):
        if groups[one] is not groups[other] and _is_same(flown[one], flown[other]):
            group = groups[one] + groups[other]
            if addresses[group].drop_nulls().n_unique() <= 1:
                groups |= dict.fromkeys(group, group)
    numbers = flights["flight"].to_list()
    return {numbers[row]: numbers[group[0]] for row, group in groups.items() if row != group[0]}


def _candidates(
    flights: pl.DataFrame, times_s: Floats, points: Floats, ranges: NDArray[np.intp]
) -> list[tuple[int, int]]:
    """Pairs of rows of `flights`: the second starts near the first, or under its callsign."""
    track, source, addressed, first_s, last_s = (
        flights[name].to_numpy() for name in ("track", "source", "addressed", "first_s", "last_s")
    )
    has_id, callsign = (
        flights["aircraft"].is_not_null().to_numpy(),
        flights["callsign"].rank("dense").to_numpy(),
    )
    keys = timeline_s(times_s, ranges)
    offsets_s = keys[ranges[:, 0]] - first_s
    pairs, aloft = [], np.zeros(0, np.intp)
    for new in np.argsort(first_s, kind="stable").tolist():
        aloft = aloft[last_s[aloft] + SILENCE_S >= first_s[new]]
        distinct = (addressed[aloft] & addressed[new]) | (
            has_id[aloft] & has_id[new] & (source[aloft] == source[new])
        )
        others = aloft[~distinct & (track[aloft] != track[new])]
        # The row of each one's last report by the time that the new flight starts. 1e-4 s absorbs rounding.
        latest = (
            np.searchsorted(keys, np.minimum(first_s[new], last_s[others]) + offsets_s[others] + 1e-4) - 1
        )
        reach_nmi = MAX_RECORDED_KT / 3600 * (first_s[new] - times_s[latest]) + _SAME_PLACE_NMI
        near = np.linalg.norm(points[latest] - points[ranges[new, 0]], axis=1) <= reach_nmi
        pairs += [(other, new) for other in others[near | (callsign[others] == callsign[new])].tolist()]
        aloft = np.append(aloft, new)
    return pairs


def _is_same(earlier: _Flight, later: _Flight) -> bool:
    """Whether one aircraft flew both: the later continues the earlier, or they coincide while both fly."""
    named_alike = earlier.callsign is not None and earlier.callsign == later.callsign
    dense, sparse = sorted((earlier, later), key=lambda flight: -len(flight.times_s))
    if (gap_s := later.times_s[0] - earlier.times_s[-1]) >= 0:
        step_nmi = np.linalg.norm(later.places[0, :3] - earlier.places[-1, :3])
        if named_alike:
            return bool(step_nmi <= MAX_RECORDED_KT / 3600 * gap_s + _SAME_PLACE_NMI)
        near, far = (-1, 0) if dense is earlier else (0, -1)
        miss = dense.beyond(dense.times_s[near], sparse.times_s[far]) - sparse.places[far]
        return bool(gap_s <= _LONGEST_GAP_BETWEEN_NAMES_S) and _coincide(miss[np.newaxis], gap_s)
    if named_alike:
        delays_s = _DELAYS_S if earlier.source != later.source else [0]
        return any(_distance_nmi(_misses(dense, sparse, delay_s)) <= ELSEWHERE_NMI for delay_s in delays_s)
    # Under a damaged callsign, an aircraft's reports fill the holes in those under its own.
    both_named = earlier.callsign is not None and later.callsign is not None
    if both_named and (earlier.source != later.source or np.isin(sparse.times_s, dense.times_s).any()):
        return False
    return _coincide(_misses(dense, sparse, 0), 0)


def _misses(dense: _Flight, sparse: _Flight, delay_s: float) -> Floats:
    """How far one flight is from the other in x, y, z and altitude, at up to 20 times at which both fly."""
    first_s = max(dense.times_s[0], sparse.times_s[0] + delay_s)
    last_s = min(dense.times_s[-1], sparse.times_s[-1] + delay_s)
    times_s = (
        sparse.times_s[(first_s <= sparse.times_s + delay_s) & (sparse.times_s + delay_s <= last_s)] + delay_s
    )
    if not len(times_s) and first_s <= last_s:
        times_s = np.array([first_s, last_s])
    times_s = times_s[:: len(times_s) // 20 + 1]
    return dense.at(times_s) - sparse.at(times_s - delay_s)


def _distance_nmi(misses: Floats) -> float:
    return float(np.median(np.linalg.norm(misses[:, :3], axis=1))) if len(misses) else np.inf


def _coincide(misses: Floats, unseen_s: float) -> bool:
    if _distance_nmi(misses) > _SAME_PLACE_NMI + _DRIFT_NMI_PER_S * unseen_s:
        return False
    apart_ft = np.abs(misses[~np.isnan(misses[:, 3]), 3])
    allowed_ft = min(_SAME_ALTITUDE_FT + _DRIFT_FT_PER_S * unseen_s, _MOST_APART_FT)
    return bool(len(apart_ft) and np.median(apart_ft) <= allowed_ft)
