"""Telling a table of waypoints from a recorded track. Both have a position a row."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Final

import numpy as np
import polars as pl

from cdstream.traffic.errors import NeedsOptionError
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.tables.blanks import is_blank_name
from cdstream.traffic.tables.clocks import with_dates
from cdstream.traffic.tables.delimited import Delimited
from cdstream.traffic.tables.headings import (
    ADDRESS_HEADINGS,
    LIST_COLUMNS,
    PLAN_LIMITS,
    TRACK_COLUMNS,
    WAYPOINT_COLUMNS,
    Column,
    find_columns,
    plain,
)
from cdstream.traffic.tables.times import read_times

# More than most filed routes have, and fewer than a recording of a crossing.
_FEW_POINTS: Final = 25
# Radars, receivers and tracking sites report at least once a minute. This allows for a late report.
_RECORDED_STEP_S: Final = 90.0
# A recording may be thinned to a steady beat, but hardly to so slow a one.
_THINNED_STEP_S: Final = 300.0


def is_waypoint_table(table: Delimited, options: ReadOptions) -> bool:
    """Looks for a sign that no recording shows."""
    columns = find_columns(table.headings, WAYPOINT_COLUMNS, options.columns)
    tracked = find_columns(table.headings, TRACK_COLUMNS, options.columns)
    addressed = "aircraft" in tracked and plain(tracked["aircraft"].heading) in ADDRESS_HEADINGS.split()
    listed = any(
        name.startswith("exit_") for name in find_columns(table.headings, LIST_COLUMNS, options.columns)
    )
    if (
        addressed
        or listed
        or "aircraft" in options.columns
        or not columns.keys() & {"lat", "lon", "position", "x", "y", "waypoint"}
    ):
        return False
    # Headings such as `name` or `point` prove nothing, unlike `waypoint` and `wpt`.
    if "waypoint" in columns and (
        plain(columns["waypoint"].heading).startswith("w") or "waypoint" in options.columns
    ):
        return True
    if "flight_id" not in columns:
        return False
    rows = table.first_rows()

    def cells(name: str) -> list[str]:
        found = [(row[columns[name].index :] or [""])[0] for row in rows if name in columns]
        return ["" if is_blank_name(cell) else cell for cell in found]

    names, ids = cells("waypoint"), cells("flight_id")
    named = {(flight, name) for flight, name in zip(ids, names, strict=False) if re.search(r"[^\W\d]", name)}
    flights = len(set(ids))
    has_plan_fields = bool(columns.keys() & {"issued_at", *PLAN_LIMITS})
    is_planar = "x" in columns and "lat" not in columns
    has_level_heading = "altitude" in columns and "altitude" not in tracked
    names_its_points = len(named) > flights and len(named) >= len(rows) / 2
    has_speeds_for_times = "speed_kt" in columns and cells("time").count("") >= len(rows) / 3 > 0
    if has_plan_fields or is_planar or has_level_heading or names_its_points or has_speeds_for_times:
        return True
    timing: dict[str, list[str]] = {
        name: cells(name) for name in ("flight_id", "time", "date") if name in columns
    }
    if "time" in timing and "on_ground" not in tracked and _is_sparse(timing, columns, options):
        return True
    # Flight plans come of it either way, and so few points are better kept than cleaned and simplified.
    only_flight_ids = plain(columns["flight_id"].heading) == "flightid" and "callsign" not in tracked
    in_blocks = 2 * sum(before == after for before, after in pairwise(ids)) >= len(ids)
    return options.flight_plans and only_flight_ids and in_blocks and len(rows) <= _FEW_POINTS * flights


def _is_sparse(texts: Mapping[str, list[str]], columns: Mapping[str, Column], options: ReadOptions) -> bool:
    """Whether a flight's rows are minutes apart, as its turns are, and not seconds, as its reports are."""
    cells = pl.DataFrame(texts, dict.fromkeys(texts, pl.String)).select(pl.all().replace("", None))
    cells = cells.with_columns(pl.exclude("time").forward_fill())
    # Only the steps count here, so any zone, day and order of dates will do.
    lenient = replace(options, timezone="UTC", day=options.day or date(2000, 1, 1))
    unit = columns["time"].unit
    for order in options.date_order, "dmy":
        try:
            dated = with_dates(cells, "time", lenient, unit).cells
            seconds = read_times(dated, replace(lenient, date_order=order), unit).seconds
            break
        except NeedsOptionError:
            continue
    else:
        return False
    timed = cells.with_columns(time=seconds).drop_nulls("time")
    steps = timed.select(pl.col("time").sort().diff().over("flight_id")).filter(pl.col("time") > 0)
    if steps.is_empty():
        return False
    short_s, usual_s, long_s = np.percentile(steps["time"].to_numpy(), [25, 50, 75])
    is_steady = len(steps) > 2 and long_s <= 1.1 * short_s
    return bool(usual_s >= _THINNED_STEP_S or (usual_s > _RECORDED_STEP_S and not is_steady))
