"""Reports that do not fit the motion of those around them."""

import math
from typing import Final

import numpy as np
import polars as pl

from cdstream.airspace.ground import METRES_PER_NMI, Floats
from cdstream.traffic.recordings.steps import (
    FLYING_KT,
    MAX_RECORDED_KT,
    POSITION_NOISE_NMI,
    TIME,
    least_speed_kt,
    length,
    speed_kt,
    steps_nmi,
)

# About 1 g: a turn at 45° of bank.
MAX_ACCELERATION_M_S2: Final = 10.0
# The reports over which `hovering` takes the median speed.
_NEIGHBOURS: Final = 15


def hovering(reports: pl.DataFrame) -> pl.Expr:
    """Reports in a run that is too slow for its altitude.

    A spoofed receiver circles one spot for minutes, which no single step gives away.
    """
    speeds = reports.select("track", speed_kt=pl.min_horizontal(speed_kt(), speed_kt().shift(-1)))
    usual_kt = pl.col("speed_kt").rolling_median(_NEIGHBOURS, min_samples=_NEIGHBOURS // 2, center=True)
    return (
        least_speed_kt(pl.col("altitude_ft")).clip(upper_bound=FLYING_KT)
        > speeds.select(usual_kt.over("track")).to_series()
    )


def lone_outliers(reports: pl.DataFrame) -> pl.Expr:
    """Reports further from the line between their neighbours than a hard turn could take them."""
    before_s, after_s = TIME.diff(), TIME.diff().shift(-1)
    share = before_s / (before_s + after_s)
    across = [step + step.shift(-1) for step in steps_nmi()]
    aside_nmi = length([step - share * both for step, both in zip(steps_nmi(), across, strict=True)])
    neighbours_agree = length(across) <= MAX_RECORDED_KT / 3600 * (before_s + after_s) + POSITION_NOISE_NMI
    allowed_nmi = POSITION_NOISE_NMI + MAX_ACCELERATION_M_S2 * before_s * after_s / 2 / METRES_PER_NMI
    excess = reports.select((aside_nmi - allowed_nmi).fill_null(0)).to_series()
    # An outlier also pulls its neighbours' lines aside, by less.
    worst = (excess > excess.shift().fill_null(0).clip(0)) & (excess >= excess.shift(-1).fill_null(0))
    return neighbours_agree & worst


def steady(reports: pl.DataFrame, axes: tuple[str, ...], rate_per_s: float, noise: float) -> pl.Series:
    """Which reports can be reached, at that rate, from their flight's longest run without a jump."""
    flights, times, values = (
        reports["flight"].to_numpy(),
        reports["time_s"].to_numpy(),
        reports[axes].to_numpy(),
    )
    moved = np.linalg.norm(np.diff(values, axis=0), axis=1)
    jumps = np.flatnonzero((np.diff(flights) == 0) & (moved > rate_per_s * np.diff(times) + noise)) + 1
    verdicts = np.ones(len(reports), bool)
    for flight in np.unique(flights[jumps]):
        first, end = np.searchsorted(flights, np.array([flight, flight + 1], flights.dtype))
        cuts = np.r_[first, jumps[slice(*np.searchsorted(jumps, [first, end]))], end]
        anchor = cuts[np.diff(cuts).argmax()]
        for rows in (np.arange(anchor, end), np.arange(anchor, first - 1, -1)):
            verdicts[rows] = _reachable(times[rows], values[rows], rate_per_s, noise)
    return pl.Series(verdicts)


def _reachable(times: Floats, values: Floats, rate_per_s: float, noise: float) -> list[bool]:
    """Whether each report is within reach of the last one that was.

    That cannot be done on whole arrays, so `steady` calls this only for flights with a jump.
    """
    verdicts = []
    last_time, last_value = times[0], values[0].tolist()
    for time, value in zip(times.tolist(), values.tolist(), strict=True):
        verdicts.append(math.dist(value, last_value) <= rate_per_s * abs(time - last_time) + noise)
        if verdicts[-1]:
            last_time, last_value = time, value
    return verdicts
