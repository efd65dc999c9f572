"""Recorded crossings as releases: one leg, one speed and one level each."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from typing import Any, Final

import numpy as np
import polars as pl

from cdstream.traffic.recordings.events.crossings import Crossings, FlightIds, summarised, vertical_limits_ft
from cdstream.traffic.recordings.steps import MAX_RECORDED_KT, TIME, least_speed_kt
from cdstream.wire.events import Release
from cdstream.wire.sector import Sector
from cdstream.wire.values import LatLon

MIN_LENGTH_IN_SEPARATIONS: Final = 2.0
"""Entry to exit, in multiples of `separation_nmi`. A shorter crossing gets no release."""
MIN_STRAIGHTNESS: Final = 0.5
"""Entry to exit, as a share of the distance flown. Below this, a leg says little about the flight."""
# In this time a flight climbs or descends about five levels.
_NEARBY_S: Final = 300.0


def releases_in(
    sector: Sector, flights: pl.DataFrame, crossings: Crossings, lead_s: float, remarks: Counter[str]
) -> list[Release]:
    """A release for each crossing, in the order of entry. The rest are counted in `crossings.dropped`."""
    summary = _with_levels(sector, summarised(crossings.steps), crossings.steps, flights)
    summary = summary.with_columns(
        *(
            pl.Series(end, sector.ground.from_chart(summary[f"{end}_x", f"{end}_y"].to_numpy()).round(6))
            for end in ("entry", "exit")
        ),
        least_kt=least_speed_kt(100 * pl.col("level")),
    )
    releases, ids = [], FlightIds()
    shortest_nmi = MIN_LENGTH_IN_SEPARATIONS * sector.separation_nmi
    for crossing in summary.iter_rows(named=True):
        if crossing["direct_nmi"] < shortest_nmi:
            crossings.dropped[f"exit within {shortest_nmi:g} nmi of entry"] += 1
        elif crossing["direct_nmi"] < MIN_STRAIGHTNESS * crossing["flown_nmi"]:
            crossings.dropped["circled or turned back"] += 1
        elif not crossing["least_kt"] <= (speed_kt := _speed_kt(sector, crossing)) <= MAX_RECORDED_KT:
            crossings.dropped["too slow or too fast to fly at that level"] += 1
        else:
            try:
                releases.append(_release(sector, ids.take(crossing["name"]), crossing, speed_kt, lead_s))
                if crossing["passing"]:
                    remarks["never level in or near the sector, given the highest level reached"] += 1
            except (ValueError, OverflowError):
                crossings.dropped["time outside a release's limits"] += 1
    return releases


def _with_levels(
    sector: Sector, summary: pl.DataFrame, steps: pl.DataFrame, flights: pl.DataFrame
) -> pl.DataFrame:
    """The `level` held for the longest in the sector, else the one held just before or after it.

    A flight that held none is `passing`.
    """
    levels = np.array(sector.levels)
    halfway_ft = 100 * (levels[:-1] + levels[1:]) / 2

    def with_nearest(rows: pl.DataFrame, altitude_ft: pl.Expr, name: str) -> pl.DataFrame:
        feet = rows.select(altitude_ft).to_series().to_numpy()
        return rows.with_columns(pl.Series(name, levels[np.searchsorted(halfway_ft, feet)]))

    held = (
        with_nearest(
            steps.select("crossing", "entry_s", "exit_s", "held_ft").drop_nulls(), pl.col("held_ft"), "held"
        )
        .group_by("crossing", "held", maintain_order=True)
        .agg(held_s=(pl.col("exit_s") - pl.col("entry_s")).sum().round(3))
        .group_by("crossing")
        .agg(pl.col("held").get(pl.col("held_s").arg_max()))
    )
    summary = summary.join(held, "crossing", "left", maintain_order="left")

    unheld = summary.filter(pl.col("held").is_null())
    level_steps = flights.filter(pl.col("flight").is_in(unheld["flight"].implode()))
    level_steps = level_steps.select("flight", "time_s", "held_ft", until_s=TIME.shift(-1))
    level_steps = level_steps.filter(pl.col("held_ft").is_between(*vertical_limits_ft(sector)))
    away_s = pl.max_horizontal(TIME - pl.col("exit_s"), pl.col("entry_s") - pl.col("until_s"))
    nearby = (
        unheld.join(level_steps, "flight", maintain_order="left_right")
        .filter(away_s <= _NEARBY_S)
        .group_by("crossing")
        .agg(nearby_ft=pl.col("held_ft").get(away_s.arg_min()))
    )
    highest = steps.group_by("crossing").agg(highest_ft=pl.max_horizontal("entry_ft", "exit_ft").max())
    for more in (nearby, highest):
        summary = summary.join(more, "crossing", "left", maintain_order="left")
    return with_nearest(summary, pl.coalesce("nearby_ft", "highest_ft"), "other").with_columns(
        level=pl.coalesce("held", "other"), passing=pl.coalesce("held", "nearby_ft").is_null()
    )


def _speed_kt(sector: Sector, crossing: dict[str, Any]) -> float:
    """The speed that keeps the real exit time on a direct leg, whatever the aircraft reported."""
    _, length_nmi = sector.ground.course(crossing["entry"], crossing["exit"])
    return float(round(length_nmi / (crossing["exit_s"] - crossing["entry_s"]) * 3600, 2))


def _release(
    sector: Sector, flight_id: str, crossing: dict[str, Any], speed_kt: float, lead_s: float
) -> Release:
    entry, exit_ = (LatLon(lon=crossing[end][0], lat=crossing[end][1]) for end in ("entry", "exit"))
    entry_time = datetime.fromtimestamp(round(crossing["entry_s"], 3), UTC)
    return Release(
        sector=sector.id,
        flight_id=flight_id,
        issued_at=entry_time - timedelta(seconds=lead_s),
        entry_time=entry_time,
        entry=entry,
        exit=exit_,
        speed_kt=speed_kt,
        requested_level=crossing["level"],
    )
