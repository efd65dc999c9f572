"""The step from one report to the next, as polars expressions, and what an aircraft can do in one."""

from typing import Final

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cdstream.airspace.ground import Ellipsoid, Floats

SILENCE_S: Final = 600.0
"""A longer gap ends a flight, unless the aircraft evidently flew on through it."""
# An airliner's 500 kt in the strongest jet streams.
MAX_RECORDED_KT: Final = 780.0
FLYING_KT: Final = 100.0
"""Faster than any taxiing, and slower than any airliner in the air."""
# Positions are better than this, but their times can be a few seconds off.
POSITION_NOISE_NMI: Final = 0.5
ELSEWHERE_NMI: Final = 5.0
"""No noise or late timestamp puts a report this far from the aircraft."""

XYZ: Final = ("x", "y", "z")
"""The columns of a report's point in three dimensions, in nmi. `with_points` adds them."""
TIME: Final = pl.col("time_s")


def least_speed_kt(altitude_ft: pl.Expr) -> pl.Expr:
    """The slowest that anything flies over the ground at that altitude, into a strong wind.

    From 30 kt, the least of a release, up to 8,000 ft, to 150 kt from FL320: a turboprop in a jet stream.
    """
    return (altitude_ft.fill_null(0) / 200 - 10).clip(30, 150)


def greatest_speed_kt(altitude_ft: pl.Expr) -> pl.Expr:
    """The fastest, for minutes on end: an airliner at 350 kt indicated, with a storm behind it."""
    return (altitude_ft / 100 + 500).clip(upper_bound=MAX_RECORDED_KT).fill_null(MAX_RECORDED_KT)


def starts(*keys: str) -> pl.Expr:
    """Whether a row differs from the one before in any of these columns."""
    return pl.any_horizontal(pl.col(key).ne_missing(pl.col(key).shift()) for key in keys)


def with_points(reports: pl.DataFrame) -> pl.DataFrame:
    """Adds the columns `XYZ`, in which neither ±180° nor a pole is special."""
    points = Ellipsoid((0, 0)).to_space(reports.select("lon", "lat").to_numpy())
    return reports.with_columns(pl.Series(axis, values) for axis, values in zip(XYZ, points.T, strict=True))


def steps_nmi() -> list[pl.Expr]:
    """From the report before in the same `track`, along each axis."""
    return [pl.when(~starts("track")).then(pl.col(axis).diff()) for axis in XYZ]


def length(axes: list[pl.Expr]) -> pl.Expr:
    return pl.sum_horizontal((axis**2 for axis in axes), ignore_nulls=False).sqrt()


def speed_kt() -> pl.Expr:
    return length(steps_nmi()) / TIME.diff() * 3600


def turns_back() -> pl.Expr:
    """Whether the step turns by more than a right angle from the one before."""
    return pl.sum_horizontal(step * step.shift() for step in steps_nmi()) < 0


def lands_elsewhere() -> pl.Expr:
    """Whether the step is far longer than any aircraft flies in its time."""
    reach_nmi = MAX_RECORDED_KT / 3600 * TIME.diff() + ELSEWHERE_NMI
    return (length(steps_nmi()) > reach_nmi).fill_null(False)


def row_ranges(keys: pl.Series) -> NDArray[np.intp]:
    """For each run of equal keys, its first row and the row after its last."""
    lengths = keys.rle().struct.field("len").to_numpy().astype(np.intp)
    return np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)])


def rows_by_flight(flights: pl.DataFrame) -> dict[int, tuple[int, int]]:
    """For reports sorted by `flight`: each flight's first row and the row after its last."""
    numbers, ranges = flights["flight"].unique(maintain_order=True), row_ranges(flights["flight"]).tolist()
    return {number: (first, end) for number, (first, end) in zip(numbers, ranges, strict=True)}


def timeline_s(times_s: Floats, ranges: NDArray[np.intp]) -> Floats:
    """The times, with each range of rows shifted to start a second after the one before it ends.

    They then rise throughout, so one `searchsorted` can search in all flights at once.
    """
    first_s, last_s = times_s[ranges[:, 0]], times_s[ranges[:, 1] - 1]
    return times_s + np.repeat(np.cumsum(last_s - first_s + 1) - last_s, ranges[:, 1] - ranges[:, 0])
