"""Altitudes in a table of any kind, and their units."""

import re
from typing import Final

import polars as pl

from cdstream.traffic.levels import METRIC_RVSM_LEVELS_FT
from cdstream.traffic.tables.headings import Column, plain
from cdstream.traffic.tables.numbers import number, number_or
from cdstream.traffic.units import FEET_PER_METRE

FEET_IN: Final = {"ft": 1.0, "m": FEET_PER_METRE, "fl": 100.0}
STATES_ITS_UNIT: Final = r"(?i)^\s*(FL?\s*\d|A\d{3}\s*$|[SM]\d{4}\s*$)|\d\s*(ft|feet|m)\s*$"


def feet(cell: pl.Expr, feet_per_unit: float, decimal_commas: bool) -> pl.Expr:
    """A cell that says FL350, A045, S1130, 35000 ft or 10668 m means that, whatever the column's unit."""

    def stated(pattern: str) -> pl.Expr:
        return number(pl.col("cell").str.extract(rf"(?i)^\s*{pattern}\s*$"), decimal_commas)

    metric_level = 10 * stated(r"[SM](\d{4})")
    worded = pl.coalesce(
        stated(r"(?:FL?|A)\s*(.+?)") * FEET_IN["fl"],
        stated(r"(.+?)\s*(?:ft|feet)"),
        stated(r"(.+?)\s*m") * FEET_PER_METRE,
        metric_level.replace_strict(METRIC_RVSM_LEVELS_FT, default=metric_level * FEET_PER_METRE),
    )
    bare = number(pl.col("cell"), decimal_commas) * feet_per_unit
    return number_or(cell, bare, lambda texts: texts.to_frame("cell").select(worded).to_series())


def altitude_unit_question(altitude: Column) -> str:
    return f"the unit of {altitude.heading!r} is not stated; give it with --altitude-unit ft, m or fl"


def geometric_warning(altitude: Column) -> list[str]:
    """A note if the heading suggests a geometric altitude. Only `--column` can have chosen such a column."""
    if not re.search("geo|gps|gnss|wgs|ellips", plain(altitude.heading)):
        return []
    return [f"{altitude.heading!r} seems to be geometric, not pressure altitude: levels may be 1,000 ft off"]
