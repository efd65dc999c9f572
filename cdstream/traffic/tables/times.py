"""Times as people write them, to seconds since 1970. What could be meant two ways is asked, not guessed."""

import re
from typing import Final, NamedTuple, get_args

import polars as pl

from cdstream.traffic.errors import MissingOptions, NeedsOptionError
from cdstream.traffic.options import DateOrder, ReadOptions
from cdstream.traffic.tables.blanks import is_blank
from cdstream.traffic.tables.numbers import number
from cdstream.traffic.units import DAY_S, PLAUSIBLE_TIMES_S

KNOWN_FORMS: Final = (
    "known forms are 2026-01-02T13:00:00Z, 02.01.2026 13:00, 2 Jan 2026 1:00 PM, numbers (see --time-unit), "
    "and 13:00 or 1300Z with a column for the date or with --day"
)

# Per unit: seconds in one, and its zero in seconds since 1970. Spreadsheets count from 30 December 1899.
_UNITS: Final = {
    "s": (1, 0),
    "ms": (1e-3, 0),
    "us": (1e-6, 0),
    "ns": (1e-9, 0),
    "excel": (DAY_S, -25569 * DAY_S),
}
_MONTHS: Final = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ORDER_WORDS: Final = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_OFFSET: Final = r"(?P<sign>[-+])(?P<zone_h>[01]?\d)(?::?(?P<zone_min>[0-5]\d))?"
_RESPELLINGS: Final = {
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s*": "",
    r"^([a-z]{3,9})\.?\s+(\d\d?),?\s": "$2 $1 ",
    # The military's date-time group, as in 021300Z JAN 26.
    r"^(\d\d)(\d{4}z) ?([a-z]{3}) ?(\d\d|\d{4})$": "$1 $3 $4 $2",
    r"^(\d\d?)([a-z]{3})(\d)": "$1 $2 $3",
    r"^(\d{4})(\d\d)(\d\d)[t _]?(\d{4}|\d\d?[:h])": "$1-$2-$3 $4",
    r"^(\d\d)(\d\d)(\d\d)[t _](\d)": "$1-$2-$3 $4",
    r"(\d[t ]+)(\d\d)(\d\d)(\d\d)([^\d:][^:]*(:\d\d)?)?$": "$1$2:$3:$4$5",
    r"(\d[t ]+)(\d\d)(\d\d)(\s*(z|utc|gmt)|\s*[-+][\d:]+)?$": "$1$2:$3$4",
    r"(\d)h(\d\d)": "$1:$2",
    # Flightradar24's granular files have the fraction of a second after the zone.
    r"(:\d\d)\s*(z|utc|gmt)([.,]\d+)$": "$1$3$2",
}
_DIGITS_OF_A_DATE: Final = r"^\s*(19[7-9]|20\d)\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d([0-5]\d)?\s*$"
# a, b and c are the parts of the date as they stand. `_dates` works out which is the year, month and day.
_WRITTEN: Final = (
    r"^(?<a>\d{1,4})(?<mark>[-/. ]) ?(?<b>\d\d?|[a-z]{3,9})(?:[-/.,] ?| )(?<c>\d{1,4})(?:t|,?\s+)"
    r"(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>[0-5]\d(?:[.,]\d+)?))?\s*(?<half>am|pm)?"
    rf"\s*(?<utc>z|utc|gmt)?\s*(?:{_OFFSET})?$"
)


class Times(NamedTuple):
    """A column of times in seconds since 1970, and what was assumed to read it."""

    seconds: pl.Series
    """Null where a cell is no time, or one that its zone skips or repeats."""
    assumed: list[str]


def read_times(cells: pl.Series, options: ReadOptions, unit: str | None = None) -> Times:
    """`unit` is what the heading or the format says: that of numbers, or "utc"."""
    values = cells.to_frame("cell").select(number(pl.col("cell"))).to_series()
    filled = cells.to_frame("cell").select((~is_blank(pl.col("cell"))).sum()).item()
    has_unit = options.time_unit or unit in _UNITS
    dates = 0 if has_unit else cells.str.contains(_DIGITS_OF_A_DATE).sum()
    if 2 * (values.count() - dates) > filled:
        return _from_numbers(values, options, unit)
    distinct = cells.drop_nulls().unique(maintain_order=True)
    seconds, assumed = _from_text(distinct, options, "UTC" if unit == "utc" else options.timezone)
    return Times(cells.replace_strict(distinct, seconds, default=None, return_dtype=pl.Float64), assumed)


def _from_numbers(values: pl.Series, options: ReadOptions, implied_unit: str | None) -> Times:
    typical = values.drop_nulls().sort()[values.count() // 2]
    fitting = [
        unit
        for unit, (step, zero) in _UNITS.items()
        if PLAUSIBLE_TIMES_S[0] < typical * step + zero < PLAUSIBLE_TIMES_S[1]
    ]
    unit = options.time_unit or implied_unit
    if unit not in fitting:
        problem = f"is not a date in {unit}" if unit in _UNITS else "is a number of unknown unit"
        advice = (
            f"say which with --time-unit ({fitting[0]} would fit)"
            if fitting
            else "write full dates, or give 1200Z its date with --day"
        )
        needs_zone = fitting == ["excel"] and implied_unit != "utc" and options.timezone is None
        also = [_no_zone(f"{typical:.15g}")] if needs_zone else []
        raise NeedsOptionError(f"the time {typical:.15g} {problem}; {advice}", *also)
    step, zero = _UNITS[unit]
    seconds = (values * step + zero).round(3)
    seconds = seconds.set(~seconds.is_between(*PLAUSIBLE_TIMES_S).fill_null(False), None)
    if unit != "excel":
        return Times(seconds, [f"times in {unit} since 1970 UTC"])
    zone = "UTC" if implied_unit == "utc" else options.timezone
    if zone is None:
        raise NeedsOptionError(_no_zone(f"{typical:.15g}"))
    local = (seconds * 1000).round().cast(pl.Int64).cast(pl.Datetime("ms"))
    return Times(_from_zone(local, zone), [f"times in spreadsheet days, {zone}"])


def _from_text(cells: pl.Series, options: ReadOptions, zone: str | None) -> Times:
    text = cells.str.normalize("NFKC").str.strip_chars().str.to_lowercase()
    for pattern, replacement in _RESPELLINGS.items():
        text = text.str.replace(pattern, replacement)
    parts = text.str.extract_groups(_WRITTEN).struct.unnest().with_columns(cell=cells)
    missing = MissingOptions()
    with missing.gathered():
        dates, assumed = _dates(parts, options.date_order)
    unzoned = parts.filter(pl.col("hour").is_not_null(), pl.coalesce("utc", "sign").is_null())["cell"]
    if zone is None and len(unzoned):
        missing.add(_no_zone(unzoned[0]))
    missing.raise_if_any()

    def value(name: str) -> pl.Expr:
        return number(pl.col(name)).fill_null(0)

    half, hour = pl.col("half"), value("hour")
    hour = pl.when(half.is_null()).then(hour).when(hour <= 12).then(hour % 12 + 12 * (half == "pm"))
    of_day_s = pl.when(value("minute") < 60).then(hour * 3600 + value("minute") * 60 + value("second"))
    local_s = dates.cast(pl.Float64) * DAY_S + pl.when(of_day_s <= DAY_S).then(of_day_s)
    offset_s = (value("zone_h") * 3600 + value("zone_min") * 60) * pl.when(sign="-").then(-1).otherwise(1)
    parts = parts.with_columns(
        local_s=local_s, offset_s=pl.when(pl.coalesce("utc", "sign").is_not_null()).then(offset_s)
    )
    seconds = parts["local_s"] - parts["offset_s"]
    if zone is None or unzoned.is_empty():
        return Times(seconds, [*assumed, "times in the zones that they state"])
    local = (parts["local_s"] * 1e6).round().cast(pl.Int64).cast(pl.Datetime("us"))
    return Times(seconds.fill_null(_from_zone(local, zone)), [*assumed, f"times in {zone}"])


def _dates(parts: pl.DataFrame, order: DateOrder | None) -> tuple[pl.Series, list[str]]:
    """Of the possible orders, the one under which the most dates exist."""
    named = pl.col("b").str.head(3).replace_strict(_MONTHS, range(1, 13), default=None).cast(pl.String)
    evident = (
        pl.when(pl.col("a").str.len_bytes() == 4)
        .then(pl.lit("ymd"))
        .when(named.is_not_null())
        .then(pl.lit("ymd" if order == "ymd" else "dmy"))
    )
    parts = parts.with_columns(evident=evident, b=pl.coalesce(named, "b"))
    open_to_doubt = parts.filter(pl.col("evident").is_null(), pl.col("a").is_not_null())
    if open_to_doubt.is_empty():
        return _in_order(parts, "ymd"), []
    if order is None and (open_to_doubt["mark"] == ".").all():
        return _in_order(parts, "dmy"), ["dates with points day first (see --date-order)"]
    readings = {each: _in_order(parts, each) for each in ([order] if order else get_args(DateOrder))}
    best, dates = max(readings.items(), key=lambda reading: reading[1].count())
    for other, other_dates in readings.items():
        differing = other_dates.is_not_null() & other_dates.ne_missing(dates)
        # The best order is in doubt if another reads as many dates, or reads one that the best cannot.
        if differing.any() and (other_dates.count() == dates.count() or (differing & dates.is_null()).any()):
            raise NeedsOptionError(
                f"{parts['cell'].filter(differing)[0]!r} could be {_ORDER_WORDS[best]} "
                f"or {_ORDER_WORDS[other]}; "
                f"say which with --date-order {best} or --date-order {other}"
            )
    return dates, [f"dates {_ORDER_WORDS[best]}"]


def _in_order(parts: pl.DataFrame, order: str) -> pl.Series:
    def read(fields: str) -> pl.Expr:
        year, month, day = (pl.col("abc"[fields.index(field)]) for field in "ymd")
        full_year = pl.when(year >= "70").then("19" + year).otherwise("20" + year)
        year = pl.when(year.str.len_bytes() == 2).then(full_year).when(year.str.len_bytes() == 4).then(year)
        text = pl.concat_str(year, month, day, separator="-")
        return pl.when(day.str.len_bytes() <= 2).then(text.str.to_date("%Y-%m-%d", strict=False))

    evident = pl.when(evident="ymd").then(read("ymd")).when(evident="dmy").then(read("dmy"))
    return parts.select(evident.otherwise(read(order))).to_series()


def _no_zone(example: str) -> str:
    return f"the time {example!r} has no zone; give it with --timezone, as in UTC or Europe/Zurich"


def _from_zone(local: pl.Series, zone: str) -> pl.Series:
    if fixed := re.fullmatch(rf"(?:utc|gmt|z|(?:utc|gmt)?{_OFFSET})", zone.lower()):
        offset_s = int(fixed["zone_h"] or 0) * 3600 + int(fixed["zone_min"] or 0) * 60
        return local.dt.epoch("us") / 1e6 + (offset_s if fixed["sign"] == "-" else -offset_s)
    try:
        return local.dt.replace_time_zone(zone, ambiguous="null", non_existent="null").dt.epoch("us") / 1e6
    except pl.exceptions.PolarsError:
        raise NeedsOptionError(f"--timezone {zone!r} is not like UTC, Europe/Zurich or +01:00") from None
