"""Dates that were not turned over, or not at the right moment, when a flight passed midnight."""

from typing import Final

import polars as pl

from cdstream.traffic.recordings.steps import (
    MAX_RECORDED_KT,
    POSITION_NOISE_NMI,
    TIME,
    length,
    starts,
    steps_nmi,
)
from cdstream.traffic.units import DAY_S

# Over a longer step, only an airliner's speed is evidence that the aircraft flew on into the next day.
_SHORT_STEP_S: Final = 3600
_LONG_STEP_LEAST_KT: Final = 250
# The share of a track's steps that go one way in time, if its rows are to count as being in order.
_IN_ORDER: Final = 0.9


def days_to_add(reports: pl.DataFrame) -> pl.Series:
    """For reports by `source` and `track`, in the order of their file: by how many days each date is wrong.

    Dates are moved only in a stretch of reports whose clock falls back by most of a day while the
    aircraft flies on. The stretch keeps the date of its earliest report.
    """
    written_s = pl.when(~starts("source", "track")).then(TIME.diff())
    if not reports.select((written_s.abs() > DAY_S / 2).any() & (written_s < 0).any()).item():
        return pl.zeros(len(reports), eager=True)
    slipped_days, elapsed_s, nmi = pl.col("slipped_days"), pl.col("elapsed_s"), pl.col("nmi")
    # Each step as written is split into whole days, which may be an error, and the rest of the time.
    steps = (
        reports.select(
            "source", "track", "time_s", "ends_segment", written_s=written_s, nmi=length(steps_nmi())
        )
        .with_columns(slipped_days=(pl.col("written_s") / DAY_S).round())
        .with_columns(elapsed_s=pl.col("written_s") - slipped_days * DAY_S)
    )
    # Some exports have the newest report first. The mean sign of the steps shows which way a track runs.
    order = pl.when(elapsed_s != 0).then(elapsed_s.sign()).mean().over("source", "track")
    in_segments = pl.col("ends_segment").any().over("source", "track")
    # 1 if the track runs forwards in time, -1 if backwards, and null if its rows are in no order.
    direction = pl.when(in_segments).then(1).when(order.abs() >= 2 * _IN_ORDER - 1).then(order.sign())
    flown_s = elapsed_s * pl.col("direction")
    flew_on = (
        (flown_s >= 0)
        & (pl.col("ends_segment") | (nmi <= MAX_RECORDED_KT / 3600 * flown_s + POSITION_NOISE_NMI))
        & ((flown_s <= _SHORT_STEP_S) | (nmi >= _LONG_STEP_LEAST_KT / 3600 * flown_s))
    )
    joined = (slipped_days == 0) | ((slipped_days.abs() == 1) & flew_on)
    added = pl.col("added")
    return (
        steps.with_columns(direction=direction)
        .with_columns(joined=joined.fill_null(False))
        .with_columns(
            stretch=(~pl.col("joined")).cum_sum(),
            slipped_days=pl.when("joined").then(slipped_days).otherwise(0),
        )
        .with_columns(added=-slipped_days.cum_sum())
        # Counted from the earliest report of the stretch, which keeps its date.
        .with_columns(added - added.get((TIME + added * DAY_S).arg_min()).over("stretch"))
        # Only where the clock fell back somewhere: a jump forwards alone may be the next day's flight.
        .select(
            pl.when((slipped_days * pl.col("direction") < 0).any().over("stretch")).then(added).otherwise(0)
        )
        .to_series()
    )
