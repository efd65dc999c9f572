"""Where a tactical message has its flight, once it is moved to a report as a pilot would read it."""

from typing import Final, NamedTuple

import numpy as np

from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.pieces import Indices
from cdstream.verify.geometry.surface import Floats
from cdstream.verify.geometry.trajectories import Trajectory
from cdstream.verify.memory.conformance import is_well_inside
from cdstream.verify.memory.heard import Heard

# What cannot be known from messages. An aircraft may be this far from where it is put, and this share of
# what it has flown since its report, by its own pace.
_ERROR_NMI, _PACE_SHARE = 0.25, 0.04
# It may take this many times as long for a climb or a descent, and begin it this much later or sooner.
_RATE_SPREAD, _LAG_S = 1.6, 20.0
# One that is further off a level than this may be leaving it.
_ON_LEVEL_FT: Final = 100.0
# A new prediction must bring a message if it is a minute late or 8 nmi off. These are somewhat wider.
_NEWS_S, _NEWS_NMI = 90.0, 10.0
# The legs are drawn in steps of this, which an arc leaves by under 0.05 nmi.
_STEP_S: Final = 20.0
# Where legs double back, the time of a report decides: each second off counts as this distance.
_DOUBLING_BACK_NMI_S: Final = 1e-3


class Samples(NamedTuple):
    """Where flights will be. Each field has an entry for each sample, along its last axis."""

    look_s: Floats
    """When that is foreseen."""
    time_s: Floats
    places: Floats
    error_nmi: Floats
    low_ft: Floats
    high_ft: Floats


class Prediction:
    """A flight's legs and profile, beside its reports if those are known."""

    def __init__(self, flown: Trajectory, heard: Heard | None, airspace: Airspace) -> None:
        self._flown, self._heard, self._airspace = flown, heard, airspace
        turns_s = flown.turns_s.clip(flown.entry_s, flown.exit_s)
        self._times_s = np.unique([*np.arange(flown.entry_s, flown.exit_s, _STEP_S), *turns_s, flown.exit_s])
        self._corners = airspace.surface.cartesian(flown.places_at(airspace.surface, self._times_s))

    def misses(self, row: int) -> bool:
        """Whether a report from inside the sector is so far off that it needs a new message."""
        assert self._heard
        report, flown = self._heard[row], self._flown
        is_off = not flown.entry_s - _NEWS_S <= report.time_s <= flown.exit_s + _NEWS_S
        is_off = is_off or self._abeam(np.array([row]))[1][0] > _NEWS_NMI
        return bool(is_off) and is_well_inside(report, self._airspace)

    def samples(self, looks_s: Floats, ahead_s: Floats) -> Samples:
        """For each look at which its place is known, and each time ahead at which it is in the sector."""
        flown, heard = self._flown, self._heard
        # For each look: when its legs pass the last known place, how late it is there, and how high.
        from_s, late_s, high_ft = np.full(len(looks_s), flown.entry_s), *np.zeros((2, len(looks_s)))
        is_known = np.ones(len(looks_s), bool)
        if heard:
            rows = heard.issued_s.searchsorted(looks_s, "right") - 1
            looks, rows = np.flatnonzero(rows >= 0), rows[rows >= 0]
            from_s[looks], off_nmi = self._abeam(rows)
            late_s[looks] = heard.times_s[rows] - from_s[looks]
            high_ft[looks] = heard.altitudes_ft[rows] - self._altitudes_ft(from_s[looks])
            is_level = self._altitudes_ft(from_s[looks] - _LAG_S) == self._altitudes_ft(
                from_s[looks] + _LAG_S
            )
            is_known[looks] = (
                (heard.flies[rows] | (rows == 0))
                & (off_nmi <= self._airspace.sector.position_tolerance_nmi / 2)
                & (np.abs(late_s[looks]) <= _NEWS_S)
                & ~(is_level & (np.abs(high_ft[looks]) > _ON_LEVEL_FT))
            )
        own_s = (looks_s - late_s)[:, None] + ahead_s
        look, step = np.nonzero(is_known[:, None] & (own_s >= flown.entry_s) & (own_s <= flown.exit_s))
        own_s, from_s, high_ft = own_s[look, step], from_s[look], high_ft[look]
        taken_s = np.maximum(own_s - from_s, 0.0)
        spread_s = [taken_s / _RATE_SPREAD - _LAG_S, taken_s, taken_s * _RATE_SPREAD + _LAG_S]
        band_ft = self._altitudes_ft(from_s + np.array(spread_s))
        along_nmi = np.append(0.0, np.linalg.norm(np.diff(self._corners), axis=0).cumsum())
        flown_nmi = np.abs(
            np.interp(own_s, self._times_s, along_nmi) - np.interp(from_s, self._times_s, along_nmi)
        )
        return Samples(
            looks_s[look],
            looks_s[look] + ahead_s[step],
            flown.places_at(self._airspace.surface, own_s),
            _ERROR_NMI + _PACE_SHARE * flown_nmi,
            band_ft.min(axis=0) + np.minimum(high_ft, 0.0),
            band_ft.max(axis=0) + np.maximum(high_ft, 0.0),
        )

    def _altitudes_ft(self, times_s: Floats) -> Floats:
        return np.asarray(np.interp(times_s, *self._flown.profile.T))

    def _abeam(self, rows: Indices) -> tuple[Floats, Floats]:
        """When its legs pass nearest to each of these reports, and how near."""
        assert self._heard
        points = self._airspace.surface.cartesian(self._heard.places[:, rows])
        offsets, steps = points[:, :, None] - self._corners[:, None, :-1], np.diff(self._corners)[:, None]
        shares = ((offsets * steps).sum(axis=0) / np.maximum((steps**2).sum(axis=0), 1e-18)).clip(0, 1)
        off_nmi = np.linalg.norm(offsets - shares * steps, axis=0)
        times_s = self._times_s[:-1] + shares * np.diff(self._times_s)
        doubt_nmi = _DOUBLING_BACK_NMI_S * np.abs(times_s - self._heard.times_s[rows, None])
        best = np.arange(len(rows)), (off_nmi + doubt_nmi).argmin(axis=1)
        return times_s[best], off_nmi[best]
