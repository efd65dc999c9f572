"""A spreadsheet with a flight a row. Each row becomes an event, checked like any other."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, Final, NamedTuple

import polars as pl

from cdstream.traffic.delimited import Delimited
from cdstream.traffic.errors import NeedsOptionError
from cdstream.traffic.headings import LIST_COLUMNS, TRACK_COLUMNS, Column, check_columns, find_columns
from cdstream.traffic.numbers import has_decimal_commas, number, without_fl
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.times import read_times, with_dates
from cdstream.wire.arrivals import Arrival, read_arrival
from cdstream.wire.rejections import EventError, Rejection, Source
from cdstream.wire.values import MAX_ID_LENGTH

_PLANAR: Final = ("entry_x", "entry_y", "exit_x", "exit_y")
_GEOGRAPHIC: Final = ("entry_lat", "entry_lon", "exit_lat", "exit_lon")
_TIMES: Final = ("issued_at", "entry_time")
_LEVELS: Final = ("requested_level", "previous_level")
_NUMBERS: Final = (
    *_PLANAR,
    "speed_kt",
    "max_angle_deg",
    "time_uncertainty_s",
    "max_level_change_ft",
    "priority",
)
_KNOTS_IN: Final = {"kt": 1.0, "km/h": 1000 / 1852, "m/s": 3600 / 1852}


class FlightList(NamedTuple):
    events: list[Arrival | Rejection]
    assumed: list[str]


def is_flight_list(table: Delimited, options: ReadOptions) -> bool:
    listed = find_columns(table.headings, LIST_COLUMNS, options.columns)
    tracked = find_columns(table.headings, TRACK_COLUMNS, options.columns)
    return bool(listed.keys() & {*_PLANAR, *_GEOGRAPHIC}) or len(listed) > len(tracked)


def read_flight_list(table: Delimited, options: ReadOptions, default_sector: str | None) -> FlightList:
    columns = find_columns(table.headings, LIST_COLUMNS, options.columns)
    ends = _PLANAR if columns.keys() & _PLANAR else _GEOGRAPHIC
    check_columns(table.headings, columns, ["flight_id", "entry_time", *ends, "speed_kt"], options.columns)
    if "sector" not in columns and default_sector is None:
        raise NeedsOptionError("there is no column for sector; say which one is meant with --sector")
    width = len(table.headings)
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in table.rows()]
    cells = pl.DataFrame(
        [
            pl.Series(name, [row[column.place] for _, row in rows], pl.String)
            for name, column in columns.items()
        ]
    )
    # `type` is as often the aircraft's.
    if "type" in cells and not cells["type"].str.contains("(?i)^(release|cancel)").any():
        del columns["type"]
    values, assumed = _values(cells.select(*columns), columns, options)

    events: list[Arrival | Rejection] = []
    for (line, row), parsed in zip(rows, values.iter_rows(named=True), strict=True):
        source = Source(file=table.file.name, line=line)
        written = {name: row[column.place] for name, column in columns.items() if name in parsed}
        try:
            if any(row[width:]):
                raise EventError("malformed", f"the row has more cells than the {width} headings")
            event = {"type": "release", "sector": default_sector} | _event(written, parsed)
            events.append(read_arrival(json.dumps(event, ensure_ascii=False).encode(), source))
        except EventError as error:
            original = table.separator.join(row).encode()
            events.append(
                error.rejection(original, source, flight_id=written["flight_id"][:MAX_ID_LENGTH] or None)
            )
    remarks = _remarks(table.headings, columns, events)
    return FlightList(events, [f"flight list ({table.layout})", *assumed, *remarks])


def _values(
    cells: pl.DataFrame, columns: Mapping[str, Column], options: ReadOptions
) -> tuple[pl.DataFrame, list[str]]:
    """The cells in their fields' types; null where that fails."""
    speed = columns["speed_kt"]
    unit = options.speed_unit or speed.unit
    if unit is None:
        raise NeedsOptionError(
            f"the unit of {speed.heading!r} is not stated; give it with --speed-unit kt, km/h or m/s"
        )
    assumed = [f"ground speeds in {unit}"]
    commas = has_decimal_commas(cells, (*_GEOGRAPHIC, *_NUMBERS))
    if commas:
        assumed.append("decimal commas")
    values = cells.with_columns(
        *(number(pl.col(name)) for name in _GEOGRAPHIC if name in cells),
        *(number(pl.col(name), commas) for name in _NUMBERS if name in cells),
        *(number(without_fl(pl.col(name)), commas) for name in _LEVELS if name in cells),
    )
    if unit != "kt":
        values = values.with_columns((pl.col("speed_kt") * _KNOTS_IN[unit]).round(3))
    for name in filter(columns.__contains__, _TIMES):
        times = read_times(with_dates(cells, name), options, columns[name].unit)
        values = values.with_columns(times.seconds.alias(name))
        assumed += [words for words in times.assumed if words not in assumed]
    return values.drop("date", strict=False), assumed


def _event(written: Mapping[str, str], parsed: Mapping[str, Any]) -> dict[str, Any]:
    event: dict[str, Any] = {}
    for name, cell in written.items():
        if not cell:
            continue
        value = _field(name, cell, parsed[name])
        if name in (*_PLANAR, *_GEOGRAPHIC):
            end, axis = name.split("_")
            event.setdefault(end, {})[axis] = value
        else:
            event[name] = value
    return event


def _field(name: str, cell: str, value: Any) -> Any:
    if name in _TIMES:
        try:
            return (datetime.fromtimestamp(0, UTC) + timedelta(seconds=value)).isoformat()
        except (TypeError, OverflowError):
            problem = "is not a date and time, or is one that its zone skips or repeats"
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
        return cell.lower() if name == "type" else " ".join(unicodedata.normalize("NFC", cell).split())
    raise EventError("invalid", f"{name}: {cell[:60]!r} {problem}", name)


def _remarks(
    headings: list[str], columns: Mapping[str, Column], events: list[Arrival | Rejection]
) -> list[str]:
    remarks = []
    used = {column.place for column in columns.values()}
    if ignored := [
        repr(heading[:30]) for place, heading in enumerate(headings) if heading and place not in used
    ]:
        remarks.append(f"columns ignored: {', '.join(ignored)}")
    released = (item.event for item in events if isinstance(item, Arrival) and item.event.type == "release")
    rows_of = Counter((release.sector, release.flight_id) for release in released)
    if repeated := [flight_id for (_, flight_id), count in rows_of.items() if count > 1]:
        remarks.append(f"ids on several rows (the last issued counts): {len(repeated)}, like {repeated[0]!r}")
    return remarks
