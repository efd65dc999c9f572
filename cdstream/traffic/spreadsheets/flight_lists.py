"""A spreadsheet with a flight a row. Each row becomes an event, checked like any other."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, Final

from cdstream.traffic.options import ReadOptions
from cdstream.traffic.spreadsheets.rows import SheetEvents, Spreadsheet
from cdstream.traffic.tables.delimited import Delimited
from cdstream.traffic.tables.headings import LIST_COLUMNS, TRACK_COLUMNS, find_columns
from cdstream.wire.arrivals import Arrival
from cdstream.wire.rejections import EventError, Rejection
from cdstream.wire.sector import Sector

_PLANAR: Final = ("entry_x", "entry_y", "exit_x", "exit_y")
_GEOGRAPHIC: Final = ("entry_lat", "entry_lon", "exit_lat", "exit_lon")


def is_flight_list(table: Delimited, options: ReadOptions) -> bool:
    listed = find_columns(table.headings, LIST_COLUMNS, options.columns)
    tracked = find_columns(table.headings, TRACK_COLUMNS, options.columns)
    return bool(listed.keys() & {*_PLANAR, *_GEOGRAPHIC}) or len(listed) > len(tracked)


def read_flight_list(
    table: Delimited, options: ReadOptions, default_sector: str | None, sectors: Mapping[str, Sector]
) -> SheetEvents:
    columns = find_columns(table.headings, LIST_COLUMNS, options.columns)
    ends = _PLANAR if columns.keys() & _PLANAR else _GEOGRAPHIC
    sheet = Spreadsheet(
        table, columns, ["flight_id", "entry_time", *ends, "speed_kt"], options, default_sector, sectors
    )
    events: list[Arrival | Rejection] = []
    for row in sheet.rows():
        event: dict[str, Any] = {"type": "release", "sector": default_sector}
        try:
            for name, value in row.fields(sheet.width).items():
                if name in (*_PLANAR, *_GEOGRAPHIC):
                    end, axis = name.split("_")
                    event.setdefault(end, {})[axis] = value
                else:
                    event[name] = value
            events.append(sheet.arrival(event, row))
        except EventError as error:
            events.append(sheet.rejection(error, row, row.written.get("flight_id")))
    return SheetEvents(events, [f"flight list ({table.layout})", *sheet.assumed, *_repeats(events)])


def _repeats(events: list[Arrival | Rejection]) -> list[str]:
    released = (item.event for item in events if isinstance(item, Arrival) and item.event.type == "release")
    rows_of = Counter((release.sector, release.flight_id) for release in released)
    if repeated := [flight_id for (_, flight_id), count in rows_of.items() if count > 1]:
        return [f"ids on several rows (the last issued counts): {len(repeated)}, like {repeated[0]!r}"]
    return []
