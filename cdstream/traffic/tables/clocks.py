"""Times of day without a date, and aviation's times without a colon."""

from datetime import date
from typing import Final, NamedTuple

import polars as pl

from cdstream.traffic.errors import NeedsOptionError
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.tables.blanks import is_blank

BARE_TIME: Final = r"(?i)^\s*(\d\d?[:h]|\d{3,6}\s*(z|utc)?\s*$)"

_CLOCK: Final = r"(?i)^([01]?\d|2[0-4])([0-5]\d)([0-5]\d)?\s*(?:z|utc)?$"
_DAY_AND_CLOCK: Final = r"(?i)^(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])[0-5]\d\s*(?:z|utc)?$"
_SAYS_UTC: Final = r"(?i)(z|utc)$"
# Of numbers that count seconds or minutes, 60% end in 00 to 59.
_LEAST_SHARE_OF_CLOCKS: Final = 0.8


class Dated(NamedTuple):
    """A column of times as text, and what was assumed to give each a date."""

    cells: pl.Series
    assumed: list[str]


def with_dates(cells: pl.DataFrame, name: str, options: ReadOptions, unit: str | None) -> Dated:
    """The column `name`, with the column `date`, or else `--day`, put before bare times of day.

    `unit` is what the heading or the format says: that of numbers, or "utc".
    """
    if "date" not in cells and options.day is None:
        return Dated(cells[name], [])
    time = pl.col("time")
    frame = cells.select(
        time=pl.when(~is_blank(pl.col(name))).then(pl.col(name).str.strip_chars()),
        date=pl.col("date").str.strip_chars() if "date" in cells else pl.lit(str(options.day)),
    )
    assumed = []
    if unit in (None, "utc") and options.time_unit is None and _holds_clocks(frame["time"]):
        _refuse_days_of_the_month(frame, options.day)
        # Aviation's times are in UTC unless they say otherwise (ICAO Annex 2, 3.5.1).
        zone = pl.when(time.str.contains(_SAYS_UTC) | (options.timezone is None)).then(pl.lit("Z"))
        clock = time.str.replace(_CLOCK, "$1:$2:$3").str.strip_suffix(":") + zone.fill_null("")
        frame = frame.with_columns(time=pl.when(time.str.contains(_CLOCK)).then(clock).otherwise(time))
        assumed.append(f"times like 1200 as hours and minutes, in {options.timezone or 'UTC'}")
    joined = pl.concat_str("date", time, separator=" ")
    dated = frame.select(pl.when(time.str.contains(r"(?i)^\d\d?[:h]")).then(joined).otherwise(time))
    return Dated(dated.to_series().alias(name), assumed)


def _holds_clocks(times: pl.Series) -> bool:
    """Whether the numbers among these are times of day, and count no seconds."""
    numbers = times.filter(times.str.contains(r"(?i)^[\d.,]+\s*(z|utc)?$"))
    clocks = numbers.filter(numbers.str.contains(_CLOCK))
    if clocks.is_empty():
        return False
    if clocks.str.contains(rf"{_SAYS_UTC}|^0(\d{3}|\d{5})$").any():
        return True
    # A spreadsheet drops the leading zero of 093000, but most seconds since midnight have five digits too.
    return int((clocks.str.len_bytes() != 5).sum()) >= _LEAST_SHARE_OF_CLOCKS * len(numbers)


def _refuse_days_of_the_month(frame: pl.DataFrame, day: date | None) -> None:
    """211200Z is noon on the 21st in a message, and 21:12 in a log."""
    frame = frame.filter(pl.col("time").str.contains(r"(?i)^\d{6}\s*(z|utc)?$"))
    if frame.is_empty() or not frame["time"].str.contains(_DAY_AND_CLOCK).all():
        return
    parts_of_date = pl.col("date").str.extract_all(r"\d\d")
    could_be_day = parts_of_date.list.contains(pl.col("time").str.head(2))
    if day:
        could_be_day = pl.col("time").str.starts_with(f"{day:%d}")
    if len(doubtful := frame.filter(could_be_day)["time"]):
        raise NeedsOptionError(
            f"the time {doubtful[0]!r} could start with the day or with the hour; write it like 12:00:00"
        )
