"""What flight lists and waypoint tables share: rows with line numbers, and cells as the fields of events."""

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, Final, NamedTuple

import polars as pl

from cdstream.traffic.errors import EmptyFileError, MissingOptions
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.tables.altitudes import FEET_IN, altitude_unit_question, feet
from cdstream.traffic.tables.delimited import Delimited
from cdstream.traffic.tables.headings import Column, check_columns
from cdstream.traffic.tables.numbers import decimal_mark, groups_with_points, number, without_fl
from cdstream.traffic.tables.times import BARE_TIME, read_times, with_dates
from cdstream.traffic.units import DAY_S, KT_PER_KM_H, KT_PER_M_S
from cdstream.wire.arrivals import Arrival, read_arrival
from cdstream.wire.rejections import EventError, Rejection, Source
from cdstream.wire.values import MAX_ID_LENGTH

_TIMES: Final = ("issued_at", "entry_time", "time")
_LEVELS: Final = ("requested_level", "previous_level")
# These run into thousands and need no three decimals, so a mark in them shows nothing about the decimal one.
_LARGE: Final = (
    "altitude",
    "max_level_change_ft",
    "max_above_filed_ft",
    "climb_fpm",
    "descent_fpm",
    "max_delay_s",
)
_TEXTS: Final = ("type", "sector", "flight_id", "waypoint", "allowed_levels", "date")
_KNOTS_IN: Final = {"kt": 1.0, "km/h": KT_PER_KM_H, "m/s": KT_PER_M_S}


class SheetEvents(NamedTuple):
    """What a flight list or a waypoint table holds."""

    events: list[Arrival | Rejection]
    assumed: list[str]
    """The format first."""


class Row(NamedTuple):
    """A row of a spreadsheet, both as written and as understood."""

    line: int
    original: bytes
    written: dict[str, str]
    """The cells that are filled, by our names for their columns."""
    parsed: dict[str, Any]
    """The same in their fields' types, times as seconds; None where that fails."""
    overflows: bool
    """Whether it has more cells than there are headings."""

    def fields(self, width: int) -> dict[str, Any]:
        """As they go into an event. Raises an `EventError` for the first cell that cannot."""
        if self.overflows:
            raise EventError("malformed", f"the row has more cells than the {width} headings")
        return {name: _field(name, cell, self.parsed[name]) for name, cell in self.written.items()}


class Spreadsheet:
    """A table with its numbers and times read.

    Raises a `NeedsOptionError` with all the options that it needs, if the table does not state enough.
    """

    def __init__(
        self,
        table: Delimited,
        columns: Mapping[str, Column],
        required: Iterable[str],
        options: ReadOptions,
        default_sector: str | None,
    ) -> None:
        self._table, self._options, self._missing = table, options, MissingOptions()
        self.width = len(table.headings)
        self.assumed: list[str] = []
        with self._missing.gathered():
            check_columns(table.headings, columns, required, options.columns)
        if "sector" not in columns and default_sector is None:
            self._missing.add("there is no column for sector; say which one is meant with --sector")
        self._rows = [(line, cells + [""] * (self.width - len(cells))) for line, cells in table.rows()]
        cells = pl.DataFrame(
            [
                pl.Series(name, [row[column.index] for _, row in self._rows], pl.String)
                for name, column in columns.items()
            ]
        )
        # A column `type` often holds the aircraft's type, not the event's.
        if "type" in cells and not cells["type"].str.contains("(?i)^(release|flight.?plan|cancel)").any():
            cells = cells.drop("type")
        # The points of a route may share the date that stands beside the first.
        if {"date", "time"} <= set(cells.columns):
            cells = cells.with_columns(pl.col("date").replace("", None).forward_fill())
        self._columns = {name: columns[name] for name in cells.columns}
        self._values = self._numbers(cells).with_columns(self._times(cells)).drop("date", strict=False)
        self._missing.raise_if_any()
        if not self._rows:
            raise EmptyFileError
        used = {column.index for column in self._columns.values()}
        if ignored := [
            repr(heading[:30]) for at, heading in enumerate(table.headings) if heading and at not in used
        ]:
            self.assumed.append(f"columns ignored: {', '.join(ignored)}")

    def rows(self) -> Iterator[Row]:
        for (line, cells), parsed in zip(self._rows, self._values.iter_rows(named=True), strict=True):
            written = {name: cell for name in parsed if (cell := cells[self._columns[name].index])}
            yield Row(
                line, self._table.separator.join(cells).encode(), written, parsed, any(cells[self.width :])
            )

    def arrival(self, event: Mapping[str, Any], row: Row) -> Arrival | Rejection:
        return read_arrival(json.dumps(event, ensure_ascii=False).encode(), self.source(row))

    def rejection(self, error: EventError, row: Row, flight_id: str | None) -> Rejection:
        return error.rejection(
            row.original, self.source(row), flight_id=flight_id and flight_id[:MAX_ID_LENGTH]
        )

    def source(self, row: Row) -> Source:
        return Source(file=self._table.file.name, line=row.line)

    def _numbers(self, cells: pl.DataFrame) -> pl.DataFrame:
        names = [name for name in cells.columns if name not in (*_TIMES, *_TEXTS)]
        mark = decimal_mark(cells, [name for name in names if name not in (*_LEVELS, *_LARGE)])

        def decimal_commas(name: str) -> bool:
            if mark is None and name in _LARGE:
                return groups_with_points(cells[name])
            return mark == ","

        values = {}
        for name in names:
            cell = without_fl(pl.col(name)) if name in _LEVELS else pl.col(name)
            # Degrees are never grouped in thousands.
            values[name] = number(cell, None if name.endswith(("lat", "lon")) else decimal_commas(name))
        if speed := self._columns.get("speed_kt"):
            if (speed_unit := self._options.speed_unit or speed.unit) is None:
                self._missing.add(
                    f"the unit of {speed.heading!r} is not stated; give it with --speed-unit kt, km/h or m/s"
                )
            elif speed_unit != "kt":
                values["speed_kt"] = (values["speed_kt"] * _KNOTS_IN[speed_unit]).round(3)
            self.assumed.append(f"ground speeds in {speed_unit}")
        if altitude := self._columns.get("altitude"):
            all_levels = cells["altitude"].str.contains("^([Ff]|$)").all()
            unit = self._options.altitude_unit or altitude.unit or ("fl" if all_levels else None)
            if unit is None:
                self._missing.add(altitude_unit_question(altitude))
            # Flight levels never reach a thousand.
            commas = mark == "," if unit == "fl" else decimal_commas("altitude")
            values["altitude"] = feet(pl.col("altitude"), FEET_IN[unit or "ft"], commas).round()
            self.assumed.append(f"altitudes in {unit}")
        if mark == ",":
            self.assumed.append("decimal commas")
        return cells.with_columns(**values)

    def _times(self, cells: pl.DataFrame) -> list[pl.Series]:
        seconds = {}
        for name in _TIMES:
            if name not in self._columns:
                continue
            with self._missing.gathered():
                times = read_times(
                    with_dates(cells, name, self._options.day), self._options, self._columns[name].unit
                )
                seconds[name] = times.seconds
                self.assumed += [words for words in times.assumed if words not in self.assumed]
        # The date is the flight's, and one that starts just after midnight was issued the day before.
        if "issued_at" in seconds and (start_s := seconds.get("entry_time", seconds.get("time"))) is not None:
            eve = cells["issued_at"].str.contains(BARE_TIME) & (seconds["issued_at"] - start_s > DAY_S / 2)
            if eve.any():
                seconds["issued_at"] -= eve.fill_null(False).cast(pl.Float64) * DAY_S
                self.assumed.append(f"times of issue moved to the day before their flight: {eve.sum():,}")
        return [values.alias(name) for name, values in seconds.items()]


def _field(name: str, cell: str, value: Any) -> Any:
    if name in _TIMES:
        try:
            return (datetime.fromtimestamp(0, UTC) + timedelta(seconds=value)).isoformat()
        except (TypeError, OverflowError):
            problem = (
                "has no date; add a column for it, or give it with --day"
                if re.fullmatch(r"\d\d?:[\d:]+", cell)
                else "is not a date and time like 2026-01-02T13:00Z, or its zone skips or repeats it"
            )
    elif name == "allowed_levels":
        levels = re.sub(r"(?i)FL?|[\[\],;/|]", " ", cell).split()
        if all(re.fullmatch("[0-9]{1,5}", level) for level in levels):
            return [int(level) for level in levels]
        problem = "is not a list of levels, like 340 360 380"
    elif value is None:
        problem = "is not a number"
    elif isinstance(value, float):
        return int(value) if value.is_integer() else value
    elif "\N{REPLACEMENT CHARACTER}" in cell:
        problem = "has bytes that do not fit the file's encoding (see --encoding)"
    else:
        return re.sub("^flight.?plan$", "flight_plan", cell.lower()) if name == "type" else tidy(cell)
    raise EventError("invalid", f"{name}: {cell[:60]!r} {problem}", name)


def tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())
