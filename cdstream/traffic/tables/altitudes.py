"""Altitudes in a table of any kind: their units, and which of them are possible."""

import re
from typing import Final

import polars as pl

from cdstream.traffic.tables.headings import Column, plain
from cdstream.traffic.tables.numbers import number, without_fl
from cdstream.traffic.units import FEET_PER_METRE

FEET_IN: Final = {"ft": 1.0, "m": FEET_PER_METRE, "fl": 100.0}
# From below the lowest aerodrome to above the ceiling of any civil aircraft.
POSSIBLE_ALTITUDES_FT: Final = (-2_000.0, 66_000.0)
# No aerodrome lies higher, so an aircraft above this is in the air however slow it seems.
HIGHEST_AERODROME_FT: Final = 15_000.0


def feet(cell: pl.Expr, feet_per_unit: float, decimal_commas: bool) -> pl.Expr:
    """A cell that says FL350 means that, whatever the column's unit."""
    scale = pl.when(cell.str.contains("^ *[Ff]")).then(FEET_IN["fl"]).otherwise(feet_per_unit)
    return number(without_fl(cell), decimal_commas) * scale


def altitude_unit_question(altitude: Column) -> str:
    return f"the unit of {altitude.heading!r} is not stated; give it with --altitude-unit ft, m or fl"


def geometric_warning(altitude: Column) -> list[str]:
    """A note if the heading suggests a geometric altitude. Only `--column` can have chosen such a column."""
    if not re.search("geo|gps|gnss|wgs|ellips", plain(altitude.heading)):
        return []
    return [f"{altitude.heading!r} seems to be geometric, not pressure altitude: levels may be 1,000 ft off"]
