"""From dirty position reports to flights. Every format comes through here."""

import math
from collections import Counter
from typing import Final

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cdstream.airspace.ground import METRES_PER_NMI, Ellipsoid, Floats

SILENCE_S: Final = 600.0
"""A longer gap ends a flight, unless the aircraft evidently flew on through it."""
MAX_BRIDGED_GAP_S: Final = 3 * 3600.0
MIN_CRUISE_KT: Final = 100.0
CRUISE_ALTITUDE_FT: Final = 28_000.0
MAX_SPEED_KT: Final = 780.0
MAX_ACCELERATION_M_S2: Final = 10.0
POSITION_NOISE_NMI: Final = 0.5
MAX_CLIMB_FT_PER_MIN: Final = 10_000.0
ALTITUDE_NOISE_FT: Final = 500.0
ALTITUDES_FT: Final = (-2_000.0, 66_000.0)
MAX_ALTITUDE_AGE_S: Final = 300.0

_NEIGHBOURS: Final = 15
_SPACE: Final = ("x", "y", "z")
_TIME: Final = pl.col("time_s")


class Cleaner:
    """Counts what it takes out, by reason."""

    def __init__(self) -> None:
        self.dropped: Counter[str] = Counter()
        self.replaced_altitudes: Counter[str] = Counter()

    def flights(self, reports: pl.DataFrame) -> pl.DataFrame:
        """`flight` (a number), `name`, `time_s`, `lat`, `lon` and `altitude_ft`, by flight and time.

        Only `altitude_ft` may be null: where the flight reported none for minutes.
        """
        reports = self._usable(reports)
        reports = _with_tracks(reports)
        same_track = ~_starts("track")
        reports = self._drop(reports, "duplicate", same_track & (_TIME.diff() == 0))
        still = (pl.col("lat").diff() == 0) & (pl.col("lon").diff() == 0)
        reports = self._drop(reports, "frozen position", same_track & still)
        reports = _with_points(reports)
        reports = self._drop(reports, "too slow to fly at that altitude", _hovering(reports))
        reports = self._drop(reports, "position jump", _lone_outliers(reports))
        reports = _with_flights(reports)
        steady = _steady(reports, _SPACE, MAX_SPEED_KT / 3600, POSITION_NOISE_NMI)
        reports = self._drop(reports, "position jump", ~pl.lit(pl.Series(steady)))
        return self._with_altitudes(reports.select("flight", "name", "time_s", "lat", "lon", "altitude_ft"))

    def _usable(self, reports: pl.DataFrame) -> pl.DataFrame:
        lat, lon = pl.col("lat"), pl.col("lon")
        reports = reports.with_columns(_tidy(reports["aircraft"]), _tidy(reports["callsign"]))
        for reason, unusable in {
            "no readable time": _TIME.is_null(),
            "no readable position": lat.is_null() | lon.is_null(),
            "position off the globe": (lat.abs() > 90) | ~lon.is_between(-180, 360),
            "on the ground": pl.col("on_ground"),
            "no aircraft or callsign": pl.coalesce("aircraft", "callsign").is_null(),
        }.items():
            reports = self._drop(reports, reason, unusable)
        return reports

    def _drop(self, reports: pl.DataFrame, reason: str, condition: pl.Expr) -> pl.DataFrame:
        kept = reports.filter(~condition.fill_null(False))
        self.dropped[reason] += len(reports) - len(kept)
        return kept

    def _with_altitudes(self, reports: pl.DataFrame) -> pl.DataFrame:
        """A bad altitude does not cost the position: its neighbours stand in for it."""
        altitude = pl.col("altitude_ft")
        given = reports.with_row_index().filter(altitude != 0)
        known = given.filter(altitude.is_between(*ALTITUDES_FT))
        known = known.filter(_steady(known, ("altitude_ft",), MAX_CLIMB_FT_PER_MIN / 60, ALTITUDE_NOISE_FT))
        self.replaced_altitudes.update(
            {"missing or zero": len(reports) - len(given), "spike": len(given) - len(known)}
        )

        good = pl.repeat(False, len(reports), eager=True).scatter(known["index"], True)
        reports = reports.with_columns(pl.when(good).then(altitude), known_at=pl.when(good).then(_TIME))
        known_at = pl.col("known_at")
        filled = pl.coalesce(
            altitude.interpolate_by("time_s"),
            pl.when(_TIME - known_at.forward_fill() <= MAX_ALTITUDE_AGE_S).then(altitude.forward_fill()),
            pl.when(known_at.backward_fill() - _TIME <= MAX_ALTITUDE_AGE_S).then(altitude.backward_fill()),
        )
        return reports.with_columns(filled.over("flight")).drop("known_at")


def _tidy(names: pl.Series) -> pl.Series:
    distinct = names.drop_nulls().unique()
    tidied = distinct.str.normalize("NFC").str.replace_all(r"[\p{C}\p{Z}]+", " ").str.strip_chars()
    return names.replace(distinct, tidied.replace("", None))


def _starts(*keys: str) -> pl.Expr:
    return pl.any_horizontal(pl.col(key).ne_missing(pl.col(key).shift()) for key in keys)


def _with_tracks(reports: pl.DataFrame) -> pl.DataFrame:
    """A track is one aircraft under one callsign, in time order. Not every report carries the callsign."""
    callsign = pl.col("callsign")
    stretch = (_starts("owner") | (_TIME.diff() > SILENCE_S)).cum_sum()
    return (
        reports.with_columns(owner=pl.coalesce(pl.col("aircraft").str.to_lowercase(), "callsign"))
        .sort("owner", "time_s", maintain_order=True)
        .with_columns(stretch=stretch)
        .with_columns(callsign.forward_fill().backward_fill().over("stretch"))
        .with_columns(name=pl.coalesce("callsign", "aircraft"))
        .sort("owner", "name", maintain_order=True)
        .select(
            "name",
            "time_s",
            "lat",
            "lon",
            "altitude_ft",
            "ends_segment",
            track=_starts("owner", "name").cum_sum(),
        )
    )


def _with_points(reports: pl.DataFrame) -> pl.DataFrame:
    points = Ellipsoid((0, 0)).to_space(reports.select("lon", "lat").to_numpy())
    return reports.with_columns(
        pl.Series(axis, values) for axis, values in zip(_SPACE, points.T, strict=True)
    )


def _steps_nmi() -> list[pl.Expr]:
    """From the report before, along each axis."""
    return [pl.when(~_starts("track")).then(pl.col(axis).diff()) for axis in _SPACE]


def _speed_kt() -> pl.Expr:
    return _length(_steps_nmi()) / _TIME.diff() * 3600


def _length(axes: list[pl.Expr]) -> pl.Expr:
    return pl.sum_horizontal((axis**2 for axis in axes), ignore_nulls=False).sqrt()


def _hovering(reports: pl.DataFrame) -> pl.Expr:
    """A spoofed receiver circles one spot for minutes, which no single step gives away."""
    speeds = reports.select("track", speed_kt=pl.min_horizontal(_speed_kt(), _speed_kt().shift(-1)))
    usual_kt = pl.col("speed_kt").rolling_median(_NEIGHBOURS, min_samples=_NEIGHBOURS // 2, center=True)
    slow = speeds.select(usual_kt.over("track") < MIN_CRUISE_KT).to_series()
    return (pl.col("altitude_ft") > CRUISE_ALTITUDE_FT) & slow


def _lone_outliers(reports: pl.DataFrame) -> pl.Expr:
    """Reports further from the line between their neighbours than a hard turn could take them."""
    before_s, after_s = _TIME.diff(), _TIME.diff().shift(-1)
    share = before_s / (before_s + after_s)
    across = [step + step.shift(-1) for step in _steps_nmi()]
    aside_nmi = _length([step - share * both for step, both in zip(_steps_nmi(), across, strict=True)])
    neighbours_agree = _length(across) <= MAX_SPEED_KT / 3600 * (before_s + after_s) + POSITION_NOISE_NMI
    allowed_nmi = POSITION_NOISE_NMI + MAX_ACCELERATION_M_S2 * before_s * after_s / 2 / METRES_PER_NMI
    excess = reports.select((aside_nmi - allowed_nmi).fill_null(0)).to_series()
    # An outlier also pulls its neighbours' lines aside, by less.
    worst = (excess > excess.shift().fill_null(0).clip(0)) & (excess >= excess.shift(-1).fill_null(0))
    return neighbours_agree & worst


def _with_flights(reports: pl.DataFrame) -> pl.DataFrame:
    """Across a gap, the same flight has gone on in the same direction at much its usual speed."""
    reports = reports.with_columns(
        speed_kt=_speed_kt(), turned_back=pl.sum_horizontal(step * step.shift() for step in _steps_nmi()) < 0
    )
    speed_kt = pl.col("speed_kt")
    least_kt = (0.6 * speed_kt.median().over("track")).clip(lower_bound=MIN_CRUISE_KT)
    flew_on = (
        (_TIME.diff() <= MAX_BRIDGED_GAP_S)
        & speed_kt.is_between(least_kt, MAX_SPEED_KT)
        & ~pl.col("turned_back")
    )
    ended = (_TIME.diff() > SILENCE_S) & ~pl.col("ends_segment") & ~flew_on
    return reports.with_columns(flight=(_starts("track") | ended).cum_sum())


def _steady(
    reports: pl.DataFrame, axes: tuple[str, ...], rate_per_s: float, noise: float
) -> NDArray[np.bool_]:
    """Which reports can be reached, at that rate, from their flight's longest run without a jump."""
    flights, times, values = (
        reports["flight"].to_numpy(),
        reports["time_s"].to_numpy(),
        reports[axes].to_numpy(),
    )
    moved = np.linalg.norm(np.diff(values, axis=0), axis=1)
    jumps = np.flatnonzero((np.diff(flights) == 0) & (moved > rate_per_s * np.diff(times) + noise)) + 1
    steady = np.ones(len(reports), bool)
    for flight in np.unique(flights[jumps]):
        first, end = np.searchsorted(flights, np.array([flight, flight + 1], flights.dtype))
        cuts = np.r_[first, jumps[slice(*np.searchsorted(jumps, [first, end]))], end]
        anchor = cuts[np.diff(cuts).argmax()]
        for rows in (np.arange(anchor, end), np.arange(anchor, first - 1, -1)):
            steady[rows] = _reachable(times[rows], values[rows], rate_per_s, noise)
    return steady


def _reachable(times: Floats, values: Floats, rate_per_s: float, noise: float) -> list[bool]:
    """Each verdict depends on the last report kept, so this one step is a loop; clean flights skip it."""
    verdicts = []
    last_time, last_value = times[0], values[0].tolist()
    for time, value in zip(times.tolist(), values.tolist(), strict=True):
        verdicts.append(math.dist(value, last_value) <= rate_per_s * abs(time - last_time) + noise)
        if verdicts[-1]:
            last_time, last_value = time, value
    return verdicts
