"""What flight lists and waypoint tables share: rows with line numbers, and cells as the fields of events."""

import json
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, Final, NamedTuple

import polars as pl

from cdstream.traffic.errors import EmptyFileError, MissingOptions
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.tables.altitudes import FEET_IN, STATES_ITS_UNIT, altitude_unit_question, feet
from cdstream.traffic.tables.blanks import is_blank
from cdstream.traffic.tables.clocks import BARE_TIME, with_dates
from cdstream.traffic.tables.degrees import degrees, halves
from cdstream.traffic.tables.delimited import Delimited
from cdstream.traffic.tables.headings import Column, check_columns
from cdstream.traffic.tables.numbers import decimal_mark, groups_with_points, number, without_fl
from cdstream.traffic.tables.times import read_times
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
_NAMES: Final = ("sector", "flight_id", "waypoint")
_TEXTS: Final = (*_NAMES, "type", "allowed_levels", "date")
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
        sector_ids: Collection[str],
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
        cells = self._without_blanks(cells, sector_ids)
        # A column `type` often holds the aircraft's type, not the event's.
        if "type" in cells and not cells["type"].str.contains("(?i)^(release|flight.?plan|cancel)").any():
            cells = cells.drop("type")
        # The points of a route may share the date that stands beside the first.
        if {"date", "time"} <= set(cells.columns):
            cells = cells.with_columns(pl.col("date").replace("", None).forward_fill())
        self._columns = {name: columns[name] for name in cells.columns}
        if "position" in cells:
            # A cell that does not split stays whole, to be named in its rejection.
            position = pl.col("position")
            split = {axis: half.fill_null(position) for axis, half in halves(position).items()}
            cells = cells.with_columns(**split).drop("position")
        self._written = cells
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
        rows = self._rows, self._written.iter_rows(named=True), self._values.iter_rows(named=True)
        for (line, cells), texts, parsed in zip(*rows, strict=True):
            written = {name: texts[name] for name in parsed if texts[name]}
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

    def _without_blanks(self, cells: pl.DataFrame, sector_ids: Collection[str]) -> pl.DataFrame:
        """Empties the cells that say that they have no value."""
        blank = {name: is_blank(pl.col(name), holds_names=name in _NAMES) for name in cells.columns}
        if "sector" in blank:
            blank["sector"] &= ~pl.col("sector").is_in(list(sector_ids))
        # Half a position is an error, which is best shown by what the cell says.
        if axes := [name for name in blank if name.endswith(("lat", "lon"))]:
            blank |= dict.fromkeys(axes, pl.all_horizontal(blank[name] for name in axes))
        emptied = cells.with_columns(
            pl.when(is_so).then(pl.lit("")).otherwise(name).alias(name) for name, is_so in blank.items()
        )
        if words := [word for old in cells for word in old.filter(old != emptied[old.name])]:
            self.assumed.append(f"cells taken as blank: {len(words):,}, like {words[0]!r}")
        return emptied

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
            if name.endswith(("lat", "lon")):
                values[name] = degrees(cell, "lat" if name.endswith("lat") else "lon")
            else:
                values[name] = number(cell, decimal_commas(name))
        if speed := self._columns.get("speed_kt"):
            if (speed_unit := self._options.speed_unit or speed.unit) is None:
                self._missing.add(
                    f"the unit of {speed.heading!r} is not stated; give it with --speed-unit kt, km/h or m/s"
                )
            elif speed_unit != "kt":
                values["speed_kt"] = (values["speed_kt"] * _KNOTS_IN[speed_unit]).round(3)
            self.assumed.append(f"ground speeds in {speed_unit}")
        if altitude := self._columns.get("altitude"):
            unit = self._options.altitude_unit or altitude.unit
            if unit is None and not cells["altitude"].str.contains(f"^$|{STATES_ITS_UNIT}").all():
                self._missing.add(altitude_unit_question(altitude))
            commas = decimal_commas("altitude")
            if unit == "fl" and not cells["altitude"].str.contains("(?i)[tm]$").any():
                # Flight levels never reach a thousand.
                commas = mark == ","
            values["altitude"] = feet(pl.col("altitude"), FEET_IN[unit or "ft"], commas).round()
            self.assumed.append(f"altitudes in {unit or 'the units that they state'}")
        if mark == ",":
            self.assumed.append("decimal commas")
        return cells.with_columns(**values)

    def _times(self, cells: pl.DataFrame) -> list[pl.Series]:
        seconds = {}
        for name in _TIMES:
            if name not in self._columns:
                continue
            with self._missing.gathered():
                dated = with_dates(cells, name, self._options, self._columns[name].unit)
                times = read_times(dated.cells, self._options, self._columns[name].unit)
                seconds[name] = times.seconds
                self.assumed += [
                    words for words in dated.assumed + times.assumed if words not in self.assumed
                ]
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
                if re.fullmatch(r"(?i)(\d\d?:[\d:]+|\d{4}|\d{6}) ?(z|utc)?", cell)
                else "is not a date and time like 2026-01-02T13:00Z, or its zone skips or repeats it"
            )
    elif name == "allowed_levels":
        levels = re.sub(r"(?i)FL?|[\[\],;/|]", " ", cell).split()
        if all(re.fullmatch("[0-9]{1,5}", level) for level in levels):
            return [int(level) for level in levels]
        problem = "is not a list of levels, like 340 360 380"
    elif value is None:
        problem = "is not a number"
        if name.endswith(("lat", "lon")):
            problem += f", nor like {'473000N' if name.endswith('lat') else '0081500E'}"
    elif isinstance(value, float):
        return int(value) if value.is_integer() else value
    elif "\N{REPLACEMENT CHARACTER}" in cell:
        problem = "has bytes that do not fit the file's encoding (see --encoding)"
    else:
        return re.sub("^flight.?plan$", "flight_plan", cell.lower()) if name == "type" else tidy(cell)
    raise EventError("invalid", f"{name}: {cell[:60]!r} {problem}", name)


def tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())
